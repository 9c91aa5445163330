"""The solve of a program's chordal decomposition, where that pays."""

from typing import Any

from ..._problems.base import Point
from ..._result import Status
from ..._termination.cone_program import ProgramCriterion
from ..stages import Context
from .decomposition import Decomposition

# The errors of the cliques add up. If the answer then fails on the user's program, the steps go on.
_SHARES_OF_TOL = (0.5, 0.01)
_MOST_STEPS = 150


class _Kept:
    """The decomposition, the analysis of its program, and that program's last answer."""

    decomposition: Decomposition | None = None
    states: dict[type, Any]
    last: Point | None


def solve_decomposed(context: Context) -> None:
    kept, start, monitor = context.kept(_Kept), context.start, context.monitor
    if kept.decomposition is None or not kept.decomposition.update(context.problem):
        kept.decomposition, kept.states, kept.last = Decomposition(context.problem), {}, None
    if kept.decomposition.program is None:
        return
    # A user's start has no shares for the cliques, so it counts only if it is an answer already.
    if start is not None and kept.last is None and monitor.consider(start) <= monitor.tol:
        monitor.record(start)
    for share in _SHARES_OF_TOL:
        if _solve(context, kept, share * monitor.tol) != Status.SOLVED:
            break
    kept.states, kept.last = {}, None  # Two factorizations are never held at once.


def _solve(context: Context, kept: _Kept, tol: float) -> Status | None:
    decomposition, monitor = kept.decomposition, context.monitor
    assert decomposition is not None and decomposition.program is not None
    nested = monitor.nested(decomposition.program, tol, _MOST_STEPS, decomposition.variables)
    try:
        status = context.subsolve(nested, kept.last, kept.states)
    finally:  # At a limit too, the best point is the decomposed program's.
        if nested.history and nested.certificate is None:
            kept.last = Point(*nested.best_answer()[:3])
            monitor.prefer(decomposition.restore(kept.last), nested.best_scaled_error)
    if nested.certificate is None:
        monitor.confirm()
        return status
    (x, _, z), criterion = (
        decomposition.restore(nested.certificate[1], 0.0),
        ProgramCriterion(context.problem),
    )
    assert z is not None
    is_ray = nested.certificate[0] == Status.UNBOUNDED
    monitor.certify(
        nested.certificate[0],
        criterion.assess_unboundedness(x) if is_ray else criterion.assess_infeasibility(z),
    )
    monitor.forget_best()  # Its residual was the decomposed program's.
    return status
