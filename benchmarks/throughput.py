"""The throughput of `solve_many` with one worker and with more, every answer checked.

    python -m benchmarks.throughput

The problems are seeded sparse cone programs with a planted solution. Each time is the wall time of one call,
with one BLAS thread a process. New workers must first import the package; kept ones are those that the call
before left idle.
"""

import time
from collections.abc import Sequence

import numpy as np
import scipy.sparse
from threadpoolctl import threadpool_limits

import conewton as cn
from conewton._parallel.pool import close_idle

from . import checker, tables
from .arguments import new_parser

PASS_ERROR = 1e-6
CONE_SIZE = 4
BAND = 12


def planted_program(variables: int, seed: int) -> cn.ConeProgram:
    """A banded program with one half line for each variable, and as many rows again in cones."""
    rng = np.random.default_rng(seed)
    count = variables // CONE_SIZE
    cones = cn.Cones(nonneg=variables, soc=[CONE_SIZE] * count)
    rows = np.repeat(np.arange(cones.size), 4)
    columns = (rows + rng.integers(0, BAND, len(rows))) % variables
    A = scipy.sparse.csr_array((rng.standard_normal(len(rows)), (rows, columns)), (cones.size, variables))
    # The two projections of any vector are complementary.
    split = rng.standard_normal(cones.size)
    slack, multipliers = checker.project(cones, split), checker.project(cones, -split)
    return cn.ConeProgram(-(A.T @ multipliers), A, A @ rng.standard_normal(variables) + slack, cones)


def timed(problems: list[cn.ConeProgram], jobs: int) -> tuple[float, list[int]]:
    """The seconds that the batch took, and the problems whose answers fail the check."""
    began = time.perf_counter()
    results = cn.solve_many(problems, jobs=jobs)
    seconds = time.perf_counter() - began
    passes = [
        result.success and checker.result_error(problem, result) <= PASS_ERROR
        for problem, result in zip(problems, results, strict=True)
    ]
    return seconds, [index for index, passed in enumerate(passes) if not passed]


def main(argv: Sequence[str] | None = None) -> None:
    parser = new_parser(__doc__)
    parser.add_argument("--problems", type=int, default=1000)
    parser.add_argument("--variables", type=int, default=1000)
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args(argv)
    problems = [planted_program(options.variables, seed) for seed in range(options.problems)]
    cn.solve(problems[0])  # Compiles the kernels, or loads them.
    close_idle()
    runs = [
        ("1, the calling process", 1),
        (f"{options.jobs}, new", options.jobs),
        (f"{options.jobs}, kept", options.jobs),
    ]
    with threadpool_limits(1):
        measured = {label: timed(problems, jobs) for label, jobs in runs}
    serial = measured[runs[0][0]][0]
    print(
        f"{len(problems)} programs of {options.variables} variables and {problems[0].cones.size} rows, "
        f"{tables.seconds(serial / len(problems))} each. {tables.machine()}.\n"
    )
    header = [
        "Workers",
        "Time",
        "Problems a second",
        "Throughput over one worker's",
        "Passes",
        "Failed seeds",
    ]
    rows = [
        [
            label,
            tables.seconds(seconds),
            f"{len(problems) / seconds:.1f}",
            tables.ratio(serial, seconds),
            len(problems) - len(failed),
            ", ".join(map(str, failed)) or None,
        ]
        for label, (seconds, failed) in measured.items()
    ]
    print(tables.table(header, rows))


if __name__ == "__main__":
    main()
