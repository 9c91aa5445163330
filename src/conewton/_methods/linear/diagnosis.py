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
from ..monitor import Finished, Monitor
from .careful_program import solve_carefully
from .path_following import new_path
from .scaled_program import ScaledProgram

_MOST_STEPS = 100


def diagnose(problem: ConeProgram, monitor: Monitor, *, diverged: bool, operations: float) -> None:
    """All that is left to try once the fast steps have failed, whose factorization took `operations`."""
    if diverged:
        _ask_both(problem, monitor)
    if solve_carefully(problem, monitor, operations) and not diverged:
        diverged = True
        _ask_both(problem, monitor)
    if diverged:
        monitor.give_up("the program seems infeasible or unbounded, but no certificate passes within tol")


def _ask_both(problem: ConeProgram, monitor: Monitor) -> None:
    certify_infeasible(problem, monitor)
    certify_unbounded(problem, monitor)


def certify_infeasible(problem: ConeProgram, monitor: Monitor) -> Status:
    """End the solve if no point is feasible. Otherwise return `solved` if one was found."""
    status, answer = _solve(problem._updated(c=np.zeros(len(problem.c)), P=None), monitor)
    if status == Status.INFEASIBLE and answer.z is not None:
        monitor.certify(status, problem._assess_infeasibility(answer.z))
    return status


def certify_unbounded(problem: ConeProgram, monitor: Monitor) -> None:
    """End the solve if the objective falls along some x with Px = 0 and -Ax in K."""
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


def _solve(question: ConeProgram, monitor: Monitor) -> tuple[Status, Point]:
    """Solve another program within the monitor's limits, and log its steps there."""

    def log(entry: Iteration) -> None:
        assert entry.x is not None
        point = Point(entry.x)
        monitor.record(
            point, phase="diagnosis", mu=entry.mu, step=entry.step, merit=entry.residual, estimate=math.inf
        )

    inner = Monitor(question, tol=monitor.tol, max_iter=monitor.max_iter + 1, callback=log)
    status, program = Status.STALLED, ScaledProgram(question)
    try:
        path = new_path(program.equations)
        path.is_cautious = True
        path.follow(program, inner, _MOST_STEPS)
        inner.confirm()
        solve_carefully(question, inner, program.equations.newton.matrix.operations)
    except Finished as ending:
        status = ending.status
        if status not in (Status.SOLVED, Status.INFEASIBLE, Status.UNBOUNDED):
            raise
    finally:
        monitor.factorizations += inner.factorizations
    return status, Point(np.zeros(0)) if inner.certificate is None else Point(*inner.certificate[1][:3])
