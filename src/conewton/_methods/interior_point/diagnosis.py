"""Certificates from linear programs of their own.

With a quadratic objective the embedding nears a certificate only as the square root of its mu, and an
objective of any kind can hide that no point is feasible. Each program here asks one question alone.
"""

import dataclasses
import math

import numpy as np
import scipy.sparse

from ..._problems.base import Point
from ..._problems.cone_program import ConeProgram
from ..._result import Iteration, Status
from ..affine.certificates import exact_multipliers
from ..affine.scaled_program import ScaledProgram
from ..monitor import Finished, Monitor
from .path_following import new_path

_MOST_STEPS = 100
# A certificate is narrowed if it has more rows and cones than this, and A no more entries than that.
_FEW_ROWS, _MOST_NARROWED = 3, 50_000


def diagnose(problem: ConeProgram, monitor: Monitor, *, diverged: bool, operations: float) -> None:
    """All that is left to try once the fast steps have failed, whose factorization took `operations`."""
    seems_unsolvable = diverged and not _has_solution(problem, monitor)
    if _solve_pivoted(problem, monitor, operations) and not diverged:
        seems_unsolvable = not _has_solution(problem, monitor)
    if seems_unsolvable:
        monitor.give_up("the program seems infeasible or unbounded, but no certificate passes within tol")


def _solve_pivoted(problem: ConeProgram, monitor: Monitor, operations: float) -> bool:
    from .pivoted_program import solve_pivoted

    return solve_pivoted(problem, monitor, operations)


def _has_solution(problem: ConeProgram, monitor: Monitor) -> bool:
    """Whether the program is found feasible and bounded. A certificate ends the solve."""
    return {certify_infeasible(problem, monitor), certify_unbounded(problem, monitor)} == {Status.SOLVED}


def certify_infeasible(problem: ConeProgram, monitor: Monitor) -> Status:
    """End the solve if no point is feasible. Otherwise return `solved` if one was found."""
    status, answer = _solve(problem._updated(c=np.zeros(len(problem.c)), P=None), monitor)
    if status == Status.INFEASIBLE and answer.z is not None:
        monitor.certify(status, problem._assess_infeasibility(answer.z))
    return status


def certify_unbounded(problem: ConeProgram, monitor: Monitor) -> Status:
    """End the solve if the objective falls along some x with Px = 0 and -Ax in K; `solved` if along none."""
    blocks = [scipy.sparse.csr_array(block) for block in (problem.P, problem.A) if block is not None]
    rows, cones = scipy.sparse.vstack(blocks), problem.cones
    added = rows.shape[0] - cones.size
    b = np.zeros(rows.shape[0])
    b[added + problem._vacuous_rows] = math.inf
    status, answer = _solve(
        ConeProgram(problem.c, rows, b, dataclasses.replace(cones, zero=cones.zero + added)), monitor
    )
    if status == Status.UNBOUNDED:
        monitor.certify(status, problem._assess_unboundedness(answer.x))
    return status


def narrow_certificate(problem: ConeProgram, monitor: Monitor) -> None:
    """End the solve with a certificate on fewer rows than the monitor's, if one is found.

    A path ends amid all certificates, on every row that any of them uses. The multipliers of the least
    loosening that makes the rows feasible are a vertex, whose rows conflict with none to spare (Gleeson and
    Ryan 1990).
    """
    assert monitor.certificate is not None
    z, layout, size = monitor.certificate[1].z, problem.cones._layout, len(problem.c)
    assert z is not None
    used, A = layout.largest_by_block(np.abs(z)) > 0.0, scipy.sparse.csr_array(problem.A)
    blocks = np.count_nonzero(used[: layout.linear]) + np.count_nonzero(used[layout.block_starts[:-1]])
    if blocks <= _FEW_ROWS or A.nnz > _MOST_NARROWED or not z[layout.zero :].any():
        return
    # Rows loosen in their own units, and unevenly, so that no two vertices tie.
    rates = layout.largest_by_block(abs(A) @ np.ones(size) * (1.0 + np.sin(np.arange(len(z))) ** 2))
    A = scipy.sparse.hstack([A, -(layout.identity() * np.where(rates > 0.0, rates, 1.0))[:, None]], "csr")
    b = problem.b.copy()
    b[layout.zero : layout.linear][~used[layout.zero : layout.linear]] = math.inf
    question = ConeProgram(np.append(np.zeros(size), 1.0), A, b, problem.cones)
    answer = _solve(question, monitor, carefully=False)[1]
    if answer.z is not None:
        for part in exact_multipliers(
            problem._rows()[1], problem._finite_b, layout, answer.z, size, monitor.tol
        ):
            if np.count_nonzero(part) < np.count_nonzero(z):
                monitor.certify(Status.INFEASIBLE, problem._assess_infeasibility(part))


def _solve(question: ConeProgram, monitor: Monitor, *, carefully: bool = True) -> tuple[Status, Point]:
    """Solve another program within the monitor's limits, and log its steps there."""

    def log(entry: Iteration) -> None:
        assert entry.x is not None
        point = Point(entry.x)
        monitor.record(
            point, phase="diagnosis", mu=entry.mu, step=entry.step, merit=entry.residual, estimate=math.inf
        )

    inner = Monitor(
        question,
        tol=monitor.tol if carefully else 1e-3 * monitor.tol,
        max_iter=monitor.max_iter + 1,
        callback=log,
    )
    status, program = Status.STALLED, ScaledProgram(question)
    try:
        path = new_path(program.equations)
        path.is_conservative = True
        path.follow(program, inner, _MOST_STEPS)
        inner.confirm()
        if carefully:
            _solve_pivoted(question, inner, program.equations.newton.matrix.operations)
    except Finished as ending:
        status = ending.status
        if status not in (Status.SOLVED, Status.INFEASIBLE, Status.UNBOUNDED):
            raise
    finally:
        monitor.factorizations += inner.factorizations
    if inner.certificate is not None:
        return status, Point(*inner.certificate[1][:3])
    return status, Point(*inner.best_answer(lambda: question._start_point(None))[:3])
