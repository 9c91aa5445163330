"""One solver on one cone program, in a worker of its own: time, memory and the checked error."""

import gc
import math
import os
import resource
import sys
import tempfile
import time
from importlib import import_module
from typing import Any

import numpy as np
import scipy.sparse
from numba.core import event

import conewton as cn

from . import checker
from .isolation import (
    TIMED_OUT,
    WorkerLost,
    in_worker,
    killed_after,
    limit_memory,
    limit_threads,
    watch_memory,
)
from .solvers import SOLVERS, Outcome, Request

# A solve is repeated only while its runs so far add up to fewer seconds than this.
REPEAT_BUDGET = 0.25
OUTRUN = "outrun"
_FIELDS = ("status", "claim", "error", "iterations", "factorizations", "objective", "time", "cpu", "memory")


class _KernelMissing(BaseException):
    """A worker began to load or compile a kernel, which is no part of a solve's time."""


class _KernelGuard(event.Listener):
    def on_start(self, _: Any) -> None:
        raise _KernelMissing

    def on_end(self, _: Any) -> None:
        pass


def warm_up(solvers: list[str], threads: int = 1) -> None:
    """Import the solvers and load conewton's main kernels, so that every worker starts with them.

    Peers first run in the worker, because their thread pools would not survive the fork.
    """
    limit_threads(threads)
    for solver in solvers:
        if module := SOLVERS[solver].module:
            import_module(module)
    if "conewton" in solvers:
        cn.solve(_small_program("conewton"))
    # Spares each worker a walk through, and so a copy of, every object of the imports.
    gc.collect()
    gc.freeze()


def measure(
    solver: str,
    problem: cn.ConeProgram,
    request: Request,
    *,
    repeats: int = 1,
    cpu_limit: bool = False,
    to_beat: float = math.inf,
) -> dict[str, Any]:
    """The record of a solve; a figure that could not be measured is None.

    With `cpu_limit` the time limit counts CPU time, and only the harness enforces it. A solver that is
    clearly slower than `to_beat` seconds is stopped, with the status `OUTRUN`.
    """
    record: dict[str, Any] = {"solver": solver} | dict.fromkeys(_FIELDS)
    # A solver looks at the clock only between its steps, and a first run is slower than the best.
    limit = 1.2 * (request.time_limit or math.inf) + 0.2
    backstop = min(limit, 1.2 * to_beat + min(2.0 * to_beat, 0.1) + 0.02)
    asked = request._replace(time_limit=None) if cpu_limit else request

    def task(*, guarded: bool) -> dict[str, Any] | None:
        tempfile.tempdir = scratch
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # Some peers print whatever they are told.
        limit_memory(0.4)
        if guarded:
            event.register("numba:compiler_lock", _KernelGuard())
        modules = set(sys.modules)
        try:
            figures = _measure(solver, problem, asked, repeats, backstop, cpu_limit)
        except _KernelMissing:
            return None
        # Nor is an import that a solve makes on demand.
        return None if guarded and solver == "conewton" and modules != set(sys.modules) else figures

    try:
        with tempfile.TemporaryDirectory() as scratch:
            if (figures := in_worker(lambda: task(guarded=True))) is None:
                run, read = SOLVERS[solver].adapter(problem, request)
                checked_error(problem, read(run()))
                gc.collect()
                figures = in_worker(lambda: task(guarded=False))
        return record | figures
    except WorkerLost as ending:
        return record | {"status": OUTRUN if str(ending) == TIMED_OUT and backstop < limit else str(ending)}


def checked_error(problem: cn.ConeProgram, outcome: Outcome, tol: float = checker.TOL) -> float:
    """The error of the certificate that a solver claims, or else of its point, whatever its status.

    A certificate gets the benefit of having its smallest entries set to zero.
    """
    x, y, z = outcome.x, outcome.y, outcome.z
    if outcome.claim in ("infeasible", "unbounded"):
        is_ray = outcome.claim == "unbounded"
        error, vector = (checker.unboundedness_error, x) if is_ray else (checker.infeasibility_error, z)
        if vector is None:
            return math.inf
        levels = np.abs(vector).max(initial=0.0) * np.array([0.0, *np.logspace(-15, -4, 12)])
        return min(error(problem, np.where(np.abs(vector) < level, 0.0, vector), tol) for level in levels)
    if y is None and np.shape(x) == problem.c.shape:
        y = checker.project(problem.cones, problem.b - problem.A @ x)
    return checker.program_error(problem, x, y, z)


def data_bytes(problem: cn.ConeProgram) -> int:
    """The size of one copy of the data."""
    arrays = [problem.c, problem.b]
    for matrix in (problem.A, problem.P):
        if matrix is not None:
            arrays += (
                [matrix.data, matrix.indices, matrix.indptr] if scipy.sparse.issparse(matrix) else [matrix]
            )
    return sum(array.nbytes for array in arrays)


def _measure(
    solver: str, problem: cn.ConeProgram, request: Request, repeats: int, backstop: float, cpu_limit: bool
) -> dict[str, Any]:
    adapter = SOLVERS[solver].adapter
    adapter(_small_program(solver), request)[0]()
    run, read = adapter(problem, request)
    peak_memory = watch_memory()
    with killed_after(backstop, cpu=cpu_limit):
        solution, *first = _timed(run)
    memory, outcome, timings = peak_memory(), read(solution), [first]
    while len(timings) < repeats and sum(cpu for _, cpu in timings) < REPEAT_BUDGET:
        with killed_after(backstop, cpu=cpu_limit):
            timings.append(_timed(run)[1:])
    error = checked_error(problem, outcome, request.tol)
    has_point = outcome.claim in ("solved", None) and math.isfinite(error)
    return {
        "status": outcome.status,
        "claim": outcome.claim,
        "error": error if math.isfinite(error) else None,
        "iterations": outcome.iterations,
        "factorizations": outcome.factorizations,
        "objective": _objective(problem, outcome.x) if has_point else None,
        "time": min(wall for wall, _ in timings),
        "cpu": min(cpu for _, cpu in timings),
        "memory": memory + data_bytes(problem),
    }


def _timed(run: Any) -> tuple[Any, float, float]:
    cpu, wall = _cpu_time(), time.perf_counter()
    solution = run()
    return solution, time.perf_counter() - wall, _cpu_time() - cpu


def _cpu_time() -> float:
    """`time.process_time` advances only by whole ticks while a CPU timer is set."""
    usage = resource.getrusage(resource.RUSAGE_SELF)
    return usage.ru_utime + usage.ru_stime


def _objective(problem: cn.ConeProgram, x: np.ndarray) -> float:
    """In the sense of the problem's file."""
    quadratic = 0.0 if problem.P is None else 0.5 * x @ (problem.P @ x)
    return float(problem._sense * (quadratic + problem.c @ x + problem.offset))


def _small_program(solver: str) -> cn.ConeProgram:
    """One that the solver takes, for its first call."""
    is_for_matrices = "zero" not in SOLVERS[solver].takes
    cones = cn.Cones(psd=[2]) if is_for_matrices else cn.Cones(nonneg=3)
    A = scipy.sparse.csr_array([[-1.0, 0.0], [-1.0, -2.0], [0.0, -1.0]])
    return cn.ConeProgram([1.0, 1.0], A, [1.0, -1.0, 1.0], cones)
