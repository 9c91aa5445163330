"""The steps that the published methods have in common: recording an iterate, and backtracking."""

import math
from collections.abc import Iterator

from ..._problems.base import Point, Problem
from ..._termination.function_criterion import FunctionCriterion
from ..monitor import Monitor

SINGULAR = "the Newton matrix is singular or not finite"
TOO_SHORT = "the line search found no acceptable step"


def require_second_order(method: object, problem: Problem) -> None:
    """Refuse the cones that the papers do not treat."""
    for field, name in (("psd", "semidefinite"), ("exp", "exponential"), ("power", "power")):
        if getattr(getattr(problem, "cones", None), field, None):
            raise ValueError(
                f"method {type(method).__name__} does not take {name} cones, only equations, inequalities "
                "and second-order cones; leave method out to use the default"
            )


def record_and_test(
    monitor: Monitor,
    point: Point,
    *,
    phase: str,
    mu: float,
    step: float,
    merit: float,
    merit_tol: float | None,
) -> bool:
    """Log an iterate and say whether the paper's test holds. With `merit_tol`, that test replaces `tol`.

    The point that passes is the answer, though an earlier one may have had a smaller residual.
    """
    passed = merit <= (merit_tol or 0.0)
    stops = merit_tol is None
    estimate = monitor.criterion.screen(point) if isinstance(monitor.criterion, FunctionCriterion) else None
    monitor.record(
        point,
        phase=phase,
        mu=mu,
        step=step,
        merit=merit,
        estimate=estimate,
        stop_when_solved=stops,
        is_last=passed,
    )
    if not math.isfinite(merit):
        # Every line search refuses such points, so this is the first iterate.
        monitor.give_up("the function is NaN or overflows at the start")
    if passed:
        monitor.prefer(point)
    return passed


def step_lengths(monitor: Monitor, factor: float, shortest: float) -> Iterator[float]:
    """1, factor, factor^2, ... down to `shortest`."""
    step = 1.0
    while step >= shortest:
        yield step
        monitor.check_time()
        step *= factor
