"""A nonlinear program with linear rows and a convex quadratic objective, as a `ConeProgram`."""

from typing import Any

import numpy as np

from ..._problems.base import Point
from ..._problems.cone_program import ConeProgram
from ..._problems.convexity import is_semidefinite
from ..._result import Status
from ..stages import Context

# The two tests weigh errors differently. If the answer fails the user's, the steps go on.
_SHARES_OF_TOL = (0.5, 0.001)
_MOST_STEPS = 500


def as_cone_program(problem: Any, size: int) -> ConeProgram | None:
    """Its x, y and z are those of the problem. None if it is not convex, or a constant is not finite."""
    origin = np.zeros(size)
    P = problem.hess(origin, np.zeros(problem.cones.size))
    if not is_semidefinite(P):
        return None
    try:
        program = ConeProgram(
            problem.grad(origin),
            -problem.jac(origin),
            problem.g(origin),
            problem.cones,
            P if abs(P).sum() else None,
            problem.fun(origin),
        )
    except ValueError:
        return None
    program._row_names, program._column_names = problem._row_names, problem._column_names
    return program


def solve_convex(context: Context) -> None:
    problem, monitor = context.problem, context.monitor
    start = context.start or problem._start_point(None)
    if (program := as_cone_program(problem, len(start.x))) is None:
        return
    monitor.record(start)
    # A guess without multipliers is no better than the cold start.
    last, states = None if start.z is None else start, dict[type, Any]()
    for share in _SHARES_OF_TOL:
        nested = monitor.nested(program, share * monitor.tol, _MOST_STEPS, lambda x: x)
        try:
            status = context.subsolve(nested, last, states)
        finally:  # At a limit too, the best point has its multipliers.
            last = start if nested.certificate or not nested.history else Point(*nested.best_answer()[:3])
            monitor.prefer(last)
        if nested.certificate is not None:
            verdict, certificate = nested.certificate
            assert certificate.objective is not None
            monitor.certify(verdict, certificate._replace(objective=problem._sense * certificate.objective))
        monitor.confirm()
        if status != Status.SOLVED:
            return
        context.start = last  # It leaves the next stage little to do.
