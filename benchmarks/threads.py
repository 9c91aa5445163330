"""conewton's time with two threads over its time with one, and whether its answers repeat.

    python -m benchmarks.threads ../shared/data/{socp,qp,lp} --slowest results.json

`--slowest` picks the five problems that took conewton longest in saved results of `benchmarks.compare`. Each
is solved once with one thread and twice with two. An answer repeats if those two agree in every bit. Times
are wall times with set-up, less any spent on loading kernels.
"""

import math
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numba.core import event

import conewton as cn

from . import checker, report, tables
from .arguments import existing_path, new_parser, problem_files, problem_name
from .compare import read_program
from .isolation import limit_threads
from .solvers import SOLVERS, Request


def _slowest(path: Path) -> list[str]:
    results = report.load([path])
    ours = [record for record in results["records"] if record["solver"] == report.US]
    ours.sort(key=lambda record: record[results["clock"]] or math.inf, reverse=True)
    return [record["name"] for record in ours[:5]]


def _timed(problem: cn.ConeProgram, request: Request) -> tuple[cn.Result, float]:
    limit_threads(request.threads)
    run, loading = SOLVERS["conewton"].adapter(problem, request)[0], []
    with event.install_timer("numba:compiler_lock", loading.append):
        began = time.perf_counter()
        result = run()
        elapsed = time.perf_counter() - began
    return result, elapsed - sum(loading)


def main(argv: Sequence[str] | None = None) -> None:
    parser = new_parser(__doc__)
    add = parser.add_argument
    add("folders", nargs="+", type=existing_path, metavar="FOLDER")
    add("--slowest", type=existing_path, metavar="JSON", help="saved results, to choose the problems by")
    add("--only", nargs="+", metavar="PATTERN", help="names of problems, with shell wildcards")
    add("--threads", type=int, default=2, help="the number to compare with one (2)")
    add("--time-limit", type=float, default=60.0, help="seconds for each solve (60)")
    options = parser.parse_args(argv)
    rows, ratios = [], []
    for path in problem_files(
        options.folders, _slowest(options.slowest) if options.slowest else options.only
    ):
        problem, counts = read_program(path), (1, options.threads, options.threads)
        cn.solve(problem, max_iter=1)  # Makes the imports that this problem needs.
        runs = [_timed(problem, Request(time_limit=options.time_limit, threads=count)) for count in counts]
        (_, alone), (first, shared), (second, again) = runs
        passes = all(checker.result_error(problem, result) <= report.PASS for result, _ in runs)
        repeats = all(np.array_equal(getattr(first, name), getattr(second, name), True) for name in "xyz")
        shared = 0.5 * (shared + again)
        if passes:
            ratios.append(shared / alone)
        marks = ["yes" if holds else "no" for holds in (passes, repeats)]
        rows.append(
            [problem_name(path), *marks, *map(tables.seconds, (alone, shared)), tables.ratio(shared, alone)]
        )
    print(
        tables.table(
            ["Problem", "Passes", "Repeats", "One thread", f"{options.threads} threads", "Ratio"], rows
        )
    )
    print(f"The geometric mean of the ratio, over those that pass: {tables.mean_ratio(ratios)}.")


if __name__ == "__main__":
    main()
