"""The end of a solve whose point misses the test by no more than the rounding of its own terms.

A stock that grows to 1e12 satisfies its rows to 1e-4 at best, and no restart can change that. The allowance
is granted only once a path has ended, so that a point which can do without it does.
"""

from ..._problems.base import Answer, Point
from ..._termination.cone_program import ProgramCriterion
from ..monitor import Monitor
from ..stages import Context
from .diagnosis import diagnose
from .program_path import PathEnd

_WITHIN_REACH = 100.0  # As a multiple of tol.


def is_within_reach(monitor: Monitor) -> bool:
    """Whether the best point is so nearly right that its sizes are not what stops the steps."""
    best = monitor.best_answer()
    is_near = monitor.tol < best.residual <= _WITHIN_REACH * monitor.tol
    return is_near and monitor.criterion.is_nearly_right(best, monitor.tol)


def accept_rounding(context: Context) -> None:
    monitor, end = context.monitor, context.shared(PathEnd)
    best = monitor.best_answer()
    if not monitor.best_fails_when_scaled:
        accept_if_rounded(context, Point(best.x, None, best.z))
    if end.point is not None and end.scaled_error <= monitor.tol:
        accept_if_rounded(context, end.point)


def accept_if_rounded(context: Context, point: Point) -> None:
    criterion = ProgramCriterion(context.problem)
    answer = criterion.solution_up_to_rounding(point, context.monitor.tol)
    if answer is not None:
        accept(context, answer)


def rule_out_contradiction(context: Context, answer: Answer) -> None:
    """Where an answer's rounding could hide that there is no solution, look for a certificate."""
    if not context.is_diagnosed and ProgramCriterion(context.problem).may_hide_data(answer):
        diagnose(context)


def accept(context: Context, answer: Answer) -> None:
    """End the solve with an answer that has passed."""
    monitor = context.monitor
    rule_out_contradiction(context, answer)
    monitor.forget_best()
    monitor.consider(answer)
    monitor.confirm()
