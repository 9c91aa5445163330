"""Solve planted monotone cone complementarity problems, and a folder of small LCPs.

    python -m benchmarks.complementarity ../shared/data/lcp

Each planted matrix is a singular B'B, with a skew part where it is not symmetric. About half of the rows are
inequalities and the rest are cones of 3, 4 and 10. Where a file is left unsolved, HiGHS decides whether it
has a solution.
"""

import itertools
import time
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import scipy.optimize
import scipy.sparse

import conewton as cn

from . import checker, planted, tables
from .arguments import existing_path, new_parser, problem_files, problem_name
from .isolation import in_worker, limit_threads, watch_memory

SIZES = {"dense": (100, 500, 2_000), "banded": (1_000, 100_000), "grid": (10_000, 100_000)}
QUICK_SIZES = {"dense": (60,), "banded": (500,), "grid": (900,)}
TOL = 1e-8
TIME_LIMIT = 120.0
# Up to this size, every choice of which of x_i and y_i is zero is tried.
_LARGEST_ENUMERATED = 12


def planted_problem(pattern: str, size: int, symmetric: bool) -> cn.LinearComplementarity:
    rng = np.random.default_rng([size, symmetric])
    M = planted.monotone_matrix(rng, size, pattern, symmetric=symmetric)
    return planted.complementarity_around(rng, M, planted.mixed_cones(size))[0]


def has_solution(problem: cn.LinearComplementarity) -> bool | None:
    """Whether an LCP over the orthant has a solution, by linear programs. None if it is too large to say."""
    M, q = scipy.sparse.csr_array(problem.M), problem.q

    def feasible(x_most: np.ndarray, y_most: np.ndarray) -> bool:
        rows = scipy.optimize.LinearConstraint(M, -q, y_most - q)
        return scipy.optimize.milp(0.0 * q, constraints=rows, bounds=(0.0, x_most)).status != 2

    unbounded = np.full(len(q), np.inf)
    if not feasible(unbounded, unbounded):
        return False
    if len(q) > _LARGEST_ENUMERATED:
        return None
    supports = map(np.array, itertools.product((False, True), repeat=len(q)))
    return any(feasible(np.where(basic, np.inf, 0.0), np.where(basic, 0.0, np.inf)) for basic in supports)


def _solve(problem: cn.LinearComplementarity) -> list[object]:
    peak_memory, began = watch_memory(), time.perf_counter()
    result = cn.solve(
        cn.LinearComplementarity(problem.M, problem.q, problem.cones), tol=TOL, time_limit=TIME_LIMIT
    )
    cost = [tables.seconds(time.perf_counter() - began), tables.megabytes(peak_memory())]
    error = checker.complementarity_error(problem, result.x)
    return ["yes" if error <= TOL else "no", result.status, tables.error(error), result.iterations, *cost]


def _planted_rows(sizes: dict[str, tuple[int, ...]]) -> Iterator[list[object]]:
    for pattern, some in sizes.items():
        for size, symmetric in itertools.product(some, (True, False)):
            figures = in_worker(partial(_solve, planted_problem(pattern, size, symmetric)))
            yield [f"{pattern}, {'symmetric' if symmetric else 'not symmetric'}", f"{size:,}", *figures]


def _file_rows(folders: Sequence[Path]) -> Iterator[list[object]]:
    for path in problem_files(folders):
        problem = cn.read(path)
        figures = in_worker(partial(_solve, problem))
        solvable = {True: "yes", False: "no", None: "unknown"}[figures[0] == "yes" or has_solution(problem)]
        yield [problem_name(path), len(problem.q), solvable, *figures[:-2]]


def main(argv: Sequence[str] | None = None) -> None:
    parser = new_parser(__doc__)
    parser.add_argument("folders", nargs="*", type=existing_path, metavar="FOLDER")
    parser.add_argument("--quick", action="store_true", help="small sizes")
    options = parser.parse_args(argv)
    limit_threads(1)
    for (pattern, (size,)), symmetric in itertools.product(QUICK_SIZES.items(), (True, False)):
        cn.solve(planted_problem(pattern, size, symmetric))  # Loads the kernels.
    answer = [f"Passes at {TOL:g}", "Status", "Error", "Iterations"]
    rows = _planted_rows(QUICK_SIZES if options.quick else SIZES)
    print(tables.table(["Matrix", "Size", *answer, "Time", "Memory"], rows))
    if options.folders:
        print(tables.table(["Problem", "Size", "Has a solution", *answer], _file_rows(options.folders)))


if __name__ == "__main__":
    main()
