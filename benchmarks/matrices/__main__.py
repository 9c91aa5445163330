"""Large matrix variables beside SCS, and Hermitian variables beside their dual form. Needs CVXPY and SCS.

Both solvers get the same cone program; where CVXPY compiles it, that time counts for neither. Every answer
must pass the checker at `tol`. SCS's own test is looser, so its tolerance is tightened until its answer does,
and only that run counts. Memory is the peak of resident bytes that a solve adds.

The power flow is on a generated network with as many lines and generators as the IEEE case of 118 buses.
"""

import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

import conewton as cn

from .. import tables
from ..arguments import new_parser
from ..checker import program_error
from ..isolation import limit_threads, watch_memory
from ..solvers.interface import columns, upper_triangle
from . import hermitian, models

# The orders of each model: by default, and with --large.
MODELS = {
    models.correlation_by_squares: ((80, 250), (1000,)),
    models.correlation_by_norm: ((80, 250), (1000,)),
    models.correlation_from_arrays: ((80, 250), (1000,)),
    models.graphical_lasso: ((50, 100), (250,)),
    models.graphical_lasso_from_arrays: ((50, 100), ()),
    models.clustering: ((60, 120), (300,)),
    models.clustering_from_arrays: ((60, 120), ()),
}
_TIGHTENINGS = (1.0, 0.3, 0.1, 0.01)
_HERMITIAN_ORDERS, _BUSES = (20, 50, 100, 200), 118


class Run(NamedTuple):
    seconds: float
    memory: int
    error: float


def measured(
    problem: cn.ConeProgram, solve: Callable[[], tuple[Any, ...]], clock: Callable[[], float]
) -> Run:
    peak, began = watch_memory(), clock()
    answer = solve()
    return Run(clock() - began, peak(), program_error(problem, *answer))


def with_conewton(problem: cn.ConeProgram, tol: float, time_limit: float) -> tuple[Any, ...]:
    stated = cn.ConeProgram(problem.c, problem.A, problem.b, problem.cones, problem.P)
    result = cn.solve(stated, tol=tol, time_limit=time_limit)
    return result.x, result.y, result.z


def scs_solver(problem: cn.ConeProgram, time_limit: float) -> Callable[[float], tuple[Any, ...]]:
    """A function of the tolerance. SCS takes each triangle by columns."""
    import scs

    cones, rows = problem.cones, np.arange(problem.cones.size)
    start = cones.zero + cones.nonneg + sum(cones.soc)
    for order in cones.psd:
        j, i = np.triu_indices(order)
        rows[start : start + len(i)], start = start + i * (i + 1) // 2 + j, start + len(i)
    data = {"A": columns(scipy.sparse.csr_array(problem.A)[rows]), "b": problem.b[rows], "c": problem.c}
    if problem.P is not None:
        data["P"] = upper_triangle(problem)
    sizes = {"z": cones.zero, "l": cones.nonneg, "q": list(cones.soc), "s": list(cones.psd), "ep": cones.exp}
    back = np.argsort(rows)

    def solve(tol: float) -> tuple[Any, ...]:
        found = scs.solve(data, sizes, verbose=False, eps_abs=tol, eps_rel=tol, time_limit_secs=time_limit)
        return found["x"], found["s"][back], found["y"][back]

    return solve


def data_bytes(problem: cn.ConeProgram) -> int:
    matrices = [scipy.sparse.csr_array(matrix) for matrix in (problem.A, problem.P) if matrix is not None]
    arrays = [part for matrix in matrices for part in (matrix.data, matrix.indices, matrix.indptr)]
    return sum(array.nbytes for array in (*arrays, problem.b, problem.c))


def beside_scs(
    large: bool, only: str, tol: float, time_limit: float, clock: Callable[[], float]
) -> list[str]:
    """Print the table, and return the failures. If SCS fails, its time so far stands for its time."""
    rows, ratios, failures = [], [], []
    for model, orders in MODELS.items():
        if only not in model.__name__:
            continue
        small = model(50)  # Loads the kernels and libraries.
        with_conewton(small, 1e-2, time_limit), scs_solver(small, time_limit)(1e-2)
        for order in orders[large]:
            problem, name = model(order), f"{model.__name__.replace('_', ' ')} {order}"
            ours = measured(problem, partial(with_conewton, problem, tol, time_limit), clock)
            solve = scs_solver(problem, time_limit)
            for share in _TIGHTENINGS:
                theirs = measured(problem, partial(solve, share * tol), clock)
                if theirs.error <= tol or theirs.seconds >= time_limit:
                    break
            runs = {"conewton": ours, "SCS": theirs}
            failures += [
                f"{who} on {name} ({run.error:.1e})" for who, run in runs.items() if not run.error <= tol
            ]
            if ours.error <= tol:
                ratios.append(ours.seconds / theirs.seconds)
            times = (
                *map(tables.seconds, (ours.seconds, theirs.seconds)),
                tables.ratio(ours.seconds, theirs.seconds),
            )
            rows.append(
                (name, *times, *map(tables.megabytes, (data_bytes(problem), ours.memory, theirs.memory)))
            )
    print(tables.table(("Model", "conewton", "SCS", "Ratio", "Data", "conewton's memory", "SCS's"), rows))
    print(f"Geometric mean of the ratios: {tables.mean_ratio(ratios)}\n")
    return failures


def beside_dual_forms(tol: float, time_limit: float, clock: Callable[[], float]) -> list[str]:
    """Likewise. Each time is the least of two runs."""
    failures = []

    def seconds(model: Callable[[int], cn.ConeProgram], order: int) -> float:
        problem = model(order)
        run = min(
            measured(problem, partial(with_conewton, problem, tol, time_limit), clock) for _ in range(2)
        )
        if not run.error <= tol:
            failures.append(f"conewton on {model.__name__.replace('_', ' ')} {order} ({run.error:.1e})")
        return run.seconds

    rows = []
    for order in _HERMITIAN_ORDERS:
        times = seconds(hermitian.phase_cut, order), seconds(hermitian.phase_cut_dual, order)
        rows.append((order, *map(tables.seconds, times), tables.ratio(*times)))
    print(tables.table(("Order", "Hermitian variable", "Its dual form", "Ratio"), rows))
    print(
        f"Power flow on {_BUSES} generated buses: {tables.seconds(seconds(hermitian.power_flow, _BUSES))}\n"
    )
    return failures


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument("--large", action="store_true", help="orders up to 1,000 instead, which take minutes")
    parser.add_argument("--only", default="", help="the models whose function has this in its name")
    parser.add_argument("--tol", type=float, default=1e-8)
    parser.add_argument("--time-limit", type=float, help="seconds for each run; 15, or 200 with --large")
    parser.add_argument("--cpu", action="store_true", help="measure processor time")
    options = parser.parse_args()
    limit_threads(1)
    clock = time.process_time if options.cpu else time.perf_counter
    time_limit = options.time_limit or (200.0 if options.large else 15.0)
    print(f"{tables.machine()}, one thread, checked at {options.tol:g}\n")
    failures = beside_scs(options.large, options.only, options.tol, time_limit, clock)
    if not (options.large or options.only):
        failures += beside_dual_forms(options.tol, time_limit, clock)
    print(f"Failures: {', '.join(failures) or 'none'}")


if __name__ == "__main__":
    main()
