"""Run conewton and its peers on folders of cone programs, check every answer, and report.

    python -m benchmarks.compare ../shared/data/{socp,qp,lp,lp-infeasible} --race --save results.json

Each solve runs alone, in a fork of a process that has done its imports and loaded the kernels. Its time
covers the solver's set-up and solve, from arrays in the solver's own best format, and not reading the file.
Its memory is the peak of resident memory above the level before the solve, plus one copy of the data.
A peer whose optimum fails the check is asked again, for a hundredth of the tolerance, and that run counts.
`python -m benchmarks.report` prints the report again from saved results.
"""

import argparse
import json
import math
import sys
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import conewton as cn

from . import report, tables
from .arguments import existing_path, new_parser, problem_files, problem_name
from .measure import OUTRUN, REPEAT_BUDGET, data_bytes, measure, warm_up
from .release import Release
from .solvers import SOLVERS, Request, without_vacuous_rows

_CHOICES = [name for name in SOLVERS if name != report.RELEASED]


def main(argv: Sequence[str] | None = None) -> None:
    options = _parser().parse_args(argv)
    release = Release(options.released, options.threads) if options.released else None
    chosen = [name for name in SOLVERS if name in options.solvers or (release and name == report.RELEASED)]
    limits = dict.fromkeys(chosen, options.time_limit) | dict(options.limit)
    warm_up(options.solvers, options.threads)
    results: dict[str, Any] = {
        "version": report.FORMAT_VERSION,
        "machine": tables.machine(),
        "tol": options.tol,
        "threads": options.threads,
        "clock": "cpu" if options.cpu else "time",
        "solvers": {name: {"version": SOLVERS[name].version(), "limit": limits[name]} for name in chosen},
        "refused": [],
        "records": [],
    }
    if release:
        results["solvers"][report.RELEASED]["version"] = release.version
    for path in problem_files(options.folders, options.only):
        label = {"set": path.resolve().parent.name, "name": problem_name(path)}
        try:
            problem = read_program(path)
        except ValueError as error:
            results["refused"].append(label | {"reason": str(error).replace(str(path), path.name)})
            continue
        label["bytes"] = data_bytes(problem)
        for record in _records(problem, results, options, release):
            results["records"].append(label | record)
            print(_progress(label | record, results["clock"]), file=sys.stderr, flush=True)
        if options.save:
            _save(results, options.save)
    if release:
        release.close()
    report.present(results, options)


def _records(
    problem: cn.ConeProgram, results: dict[str, Any], options: argparse.Namespace, release: Release | None
) -> Iterator[dict[str, Any]]:
    # The best time of a peer for each kind of answer. Only the report knows which kind counts.
    best: dict[bool, float] = {}
    for solver, about in results["solvers"].items():
        if not SOLVERS[solver].accepts(problem):
            continue
        is_peer = solver not in (report.US, report.RELEASED)
        request = Request(options.tol, about["limit"], options.threads)
        to_beat = max(best.values(), default=math.inf) if is_peer and options.race else math.inf
        run = release.measure if release and solver == report.RELEASED else measure
        run = partial(run, solver, problem, repeats=options.repeats, cpu_limit=options.cpu, to_beat=to_beat)
        record = run(request)
        if is_peer and record["claim"] == "solved" and not _passes(record):
            # Its own test is laxer than the checker's here, which is no reason to leave it out.
            stricter = run(request._replace(tol=0.01 * options.tol))
            record = stricter if _passes(stricter) or stricter["status"] == OUTRUN else record
        if is_peer and _passes(record):
            is_point = record["claim"] in ("solved", None)
            best[is_point] = min(best.get(is_point, math.inf), record[results["clock"]])
        yield record


def _passes(record: dict[str, Any]) -> bool:
    return record["error"] is not None and record["error"] <= report.PASS


def read_program(path: Path) -> cn.ConeProgram:
    problem = cn.read(path)
    if not isinstance(problem, cn.ConeProgram):
        raise ValueError(f"a {type(problem).__name__} is not a cone program")
    return without_vacuous_rows(problem)


def _progress(record: dict[str, Any], clock: str) -> str:
    return (
        f"{record['name']:<24}{record['solver']:<15}{tables.error(record['error']):>8}"
        f"{tables.text(record['iterations']):>8}{tables.seconds(record[clock]):>10}  {record['status']}"
    )


def _save(results: dict[str, Any], path: Path) -> None:
    draft = path.with_name(path.name + ".part")
    draft.write_text(json.dumps(results, indent=1))
    draft.replace(path)


def _solver_limit(setting: str) -> tuple[str, float]:
    solver, _, limit = setting.partition("=")
    if solver not in SOLVERS:
        raise argparse.ArgumentTypeError(f"{setting} is not of the form scs=2")
    return solver, float(limit)


def _parser() -> argparse.ArgumentParser:
    parser = new_parser(__doc__)
    add = parser.add_argument
    add("folders", nargs="+", type=existing_path, metavar="FOLDER", help="a folder is a set; files work too")
    usual = [name for name in _CHOICES if name not in ("ecos", "scs") and SOLVERS[name].is_installed()]
    add(
        "--solvers",
        nargs="+",
        choices=_CHOICES,
        default=usual,
        help="all that are installed but ecos and scs",
    )
    add("--released", type=existing_path, metavar="FOLDER", help="also run the conewton of another checkout")
    add("--race", action="store_true", help="stop a peer once it is clearly slower than one that has passed")
    add("--only", nargs="+", metavar="PATTERN", help="names of problems, with shell wildcards")
    add("--tol", type=float, default=1e-8, help="the tolerance that every solver is asked for (1e-8)")
    add("--time-limit", type=float, default=10.0, help="seconds for each solve (10)")
    add("--limit", type=_solver_limit, action="append", default=[], help="one solver's own limit, as scs=2")
    add("--threads", type=int, default=1, help="threads for each solver (1)")
    add(
        "--repeats",
        type=int,
        default=3,
        help=f"best of this many runs, or those within {REPEAT_BUDGET} s (3)",
    )
    add("--cpu", action="store_true", help="limit and report CPU time, for a machine that is busy")
    add("--save", type=Path, metavar="FILE", help="keep the raw results as JSON, updated after each problem")
    report.add_options(parser)
    return parser


if __name__ == "__main__":
    main()
