"""The solve of a program in other terms, where that pays: by its cliques, or with real matrix variables."""

from typing import Any

from ..._problems.base import Point
from ..._result import Status
from ..._termination.cone_program import ProgramCriterion
from ..monitor import Outcome
from ..stages import Context
from .decomposition import Decomposition
from .hermitian import RealForm

# The errors of the parts add up. If the answer then fails on the user's program, the steps go on.
_SHARES_OF_TOL = (0.5, 0.01)
_MOST_STEPS = 150
# With more variables, one step on a Hermitian block as it was stated takes longer than all on its real form.
_MOST_VARIABLES_RETRIED = 3000


class _Kept:
    """The restated program, its analysis, and its last answer."""

    form: Decomposition | RealForm | None = None
    states: dict[type, Any]
    last: Point | None

    def restate(self, kind: type[Decomposition | RealForm], problem: Any) -> bool:
        if self.form is None or not self.form.update(problem):
            self.form, self.states, self.last = kind(problem), {}, None
        return self.form.program is not None


class _KeptRealForm(_Kept):
    pass


def solve_decomposed(context: Context) -> None:
    kept, start, monitor = context.kept(_Kept), context.start, context.monitor
    if not kept.restate(Decomposition, context.problem):
        return
    # A user's start has no shares for the cliques, so it counts only if it is an answer already.
    if start is not None and kept.last is None and monitor.consider(start) <= monitor.tol:
        monitor.record(start)
    _solve(context, kept)


def solve_real_form(context: Context) -> Outcome | None:
    kept = context.kept(_KeptRealForm)
    if not kept.restate(RealForm, context.problem):
        return None
    assert isinstance(kept.form, RealForm)
    kept.last = None if context.start is None else kept.form.translate(context.start)
    _solve(context, kept)
    if len(context.problem.c) > _MOST_VARIABLES_RETRIED:
        return Outcome(
            Status.STALLED, "the steps on the real form of the Hermitian variables stopped gaining"
        )
    return None


def _solve(context: Context, kept: _Kept) -> None:
    for share in _SHARES_OF_TOL:
        if _solve_to(share * context.monitor.tol, context, kept) != Status.SOLVED:
            break
    kept.states, kept.last = {}, None  # Two factorizations are never held at once.


def _solve_to(tol: float, context: Context, kept: _Kept) -> Status | None:
    form, monitor = kept.form, context.monitor
    assert form is not None and form.program is not None
    nested = monitor.nested(form.program, tol, _MOST_STEPS, form.variables)
    try:
        status = context.subsolve(nested, kept.last, kept.states)
    finally:  # At a limit too, the best point is the restated program's.
        if nested.history and nested.certificate is None:
            kept.last = Point(*nested.best_answer()[:3])
            monitor.prefer(form.restore(kept.last), nested.best_scaled_error)
    if nested.certificate is None:
        monitor.confirm()
        return status
    (status, certificate), criterion = nested.certificate, ProgramCriterion(context.problem)
    x, _, z = form.restore(Point(*certificate[:3]), 0.0)
    assert z is not None
    is_ray, context.is_restated, monitor.is_feasible = status == Status.UNBOUNDED, True, nested.is_feasible
    monitor.certify(
        status, criterion.assess_unboundedness(x) if is_ray else criterion.assess_infeasibility(z)
    )
    context.is_restated = False
    monitor.forget_best()  # Its residual was the restated program's.
    return status
