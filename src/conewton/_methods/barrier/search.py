"""The stages of a nonlinear program, around the steps of `line_search`."""

import math
from collections.abc import Iterator
from typing import cast

import numpy as np

from ..._cones.jordan import project
from ..._linalg.vectors import max_norm
from ..._problems.base import Answer, Point
from ..._termination.nonlinear_program import NonlinearProgramCriterion
from ..._types import Vector
from ..smoothing.restarts import random_starts
from ..stages import Context
from . import line_search as events
from .line_search import LineSearch
from .reasons import DIVERGING, LOCALLY_INFEASIBLE, largest
from .saddles import negative_curvature
from .start import MARGIN, Box, are_ordinary, set_cost, set_units, start_cold, start_split
from .subproblem import Subproblem

_FIRST_MU, _LARGEST_FIRST_MULTIPLIER = 0.1, 1e3  # As in IPOPT.
_LEAST_WARM_MU, _MOST_WARM_MU, _MOST_WARM_STEPS = 1e-11, 1e-3, 40
_MOST_ESCAPES, _ESCAPE_LENGTH, _ESCAPE_MU = 5, 0.03, 1e-4
# Each restoration from one start must lower the violation by this factor once more than the last.
_RESTORATION_GAIN, _MOST_RESTORATIONS, _RESTORATION_MU = 0.1, 10, 1e-2
_FEASIBLE = 1e-6  # A scaled violation.
# The first start gets IPOPT's limit. Others follow while the steps of all, times the unknowns, are few.
_MOST_FIRST_STEPS, _MOST_LATER_STEPS, _MOST_STARTS, _RESTART_WORK = 3000, 500, 12, 200_000
_MOST_RUNAWAYS = 3
# A compiled loop returns to Python after this many iterates or seconds, so that Ctrl-C is heard.
_LOG_ROWS, _PAUSE = 256, 0.1


class _Search:
    """What the stages of one solve share."""

    method: LineSearch

    def __init__(self) -> None:
        self.starts: Iterator[Vector] | None = None
        self.box: Box | None = None
        self.event, self.is_defined = events.STUCK, False
        self.last_step = self.restorations = self.escapes = self.revision = 0
        self.runaways: list[Vector] = []  # The scaled sizes of the unknowns.
        self.least_violated: tuple[Vector, Vector] | None = None  # An x, and the rows' shares.
        self.was_feasible = False
        self.saddle: Answer | None = None


def start_warm(context: Context) -> None:
    """A few steps from the start's own multipliers, at a barrier parameter that suits their error."""
    start, search, monitor = context.start, context.shared(_Search), context.monitor
    assert start is not None and start.z is not None
    if not _place(context, start.x, _LEAST_WARM_MU):
        return
    method, layout, box = search.method, context.problem.cones._layout, cast(Box, search.box)
    point, size = method.subproblem, len(start.x)
    start_split(point, layout, start.z, _LEAST_WARM_MU)
    point.measure(point.x, point.slack, point.residual)
    point.differentiated()
    mu = min(max(point.distance(monitor.tol) ** 2, _LEAST_WARM_MU), _MOST_WARM_MU)
    # An unknown at a bound goes where its multiplier and mu put it.
    start_split(point, layout, start.z, mu)
    pulls = np.zeros(size)
    np.maximum.at(pulls, box.columns, start.z[box.rows] * point.units[size + box.rows] / point.cost)
    point.x[:] = box.inside(start.x, point.units[:size], mu / (pulls + math.sqrt(mu)))
    if not _is_defined(method):
        return
    start_split(point, layout, start.z, mu)
    method.evaluator.differentiate_twice(1.0, point.z)
    method.reset()
    search.last_step = monitor.iterations + _MOST_WARM_STEPS
    _descend(context)
    search.event = events.STUCK


def next_round(context: Context) -> bool:
    """Go on from a restored point, or else take the next start."""
    search, monitor, problem = context.shared(_Search), context.monitor, context.problem
    if search.event == events.RESTORED:
        return True
    if search.starts is None:
        first = (context.start or problem._start_point(None)).x
        search.starts = _starts(context, first)
    else:
        context.start_number += 1
    x = next(search.starts, None)
    if x is None:
        _give_up(context)
        return False
    search.last_step = monitor.iterations + (_MOST_LATER_STEPS if context.start_number else _MOST_FIRST_STEPS)
    search.restorations, search.event = 0, events.STUCK
    if _place(context, x, MARGIN):
        search.event = events.GOING
    elif hasattr(search, "method") and np.isfinite(search.method.evaluator.at.rows).all():
        search.event = events.NEEDS_RESTORATION  # The objective may be defined where the rows hold.
    return True


def descend(context: Context) -> None:
    search = context.shared(_Search)
    if search.event not in (events.GOING, events.RESTORED):
        return
    method, layout = search.method, context.problem.cones._layout
    is_restored, point = search.event == events.RESTORED, method.subproblem
    start_cold(point, layout, _FIRST_MU)
    if layout.zero:
        method.estimate_multipliers(_LARGEST_FIRST_MULTIPLIER)
    if layout.size:
        method.evaluator.differentiate_twice(1.0, point.z)
    method.reset(keeps_horizon=is_restored)
    _descend(context)


def restore(context: Context) -> None:
    """Lower the violation of the rows, with the objective left out."""
    search, layout = context.shared(_Search), context.problem.cones._layout
    if search.event not in (events.NEEDS_RESTORATION, events.STUCK) or not hasattr(search, "method"):
        return
    method, point = search.method, search.method.subproblem
    before, had_objective = _violations(context), math.isfinite(point.at.objective)
    search.restorations, search.event = search.restorations + 1, events.STUCK
    is_feasible = had_objective and max_norm(before) <= _FEASIBLE
    search.was_feasible |= is_feasible
    if is_feasible or search.restorations > _MOST_RESTORATIONS or not np.isfinite(before).all():
        return
    start_split(point, layout, np.zeros(layout.size), _RESTORATION_MU, max(max_norm(before), _FEASIBLE))
    method.evaluate_all()
    method.reset(keeps_horizon=True)
    method.goal = before.sum() * _RESTORATION_GAIN**search.restorations if had_objective else math.inf
    ending, after = _run(context), _violations(context)
    point.elasticity = 0.0
    has_gained = ending == events.RESTORED or after.sum() < 0.9 * before.sum()
    if has_gained and _is_defined(method):
        if not had_objective:
            set_cost(point, point.at)
        search.event, search.is_defined = events.RESTORED, True
    elif ending == events.STUCK and max_norm(after) > _FEASIBLE and search.least_violated is None:
        search.least_violated = point.x.copy(), after


def _starts(context: Context, first: Vector) -> Iterator[Vector]:
    """The start in both choices of units, and then seeded points around it."""
    search, monitor = context.shared(_Search), context.monitor
    yield first
    units = np.ones(len(first))
    if hasattr(search, "method"):
        units = search.method.subproblem.units[: len(first)].copy()
    for number, x in enumerate(random_starts(first / units, first / units), 1):
        is_spent = number > 2 and monitor.iterations * len(first) > _RESTART_WORK
        if is_spent or number == _MOST_STARTS or len(search.runaways) == _MOST_RUNAWAYS:
            return
        yield units * x


def _place(context: Context, x: Vector, margin: float) -> bool:
    """Put the method at x, inside its bounds and with units. Returns whether all is defined there."""
    search, monitor, layout = context.shared(_Search), context.monitor, context.problem.cones._layout
    criterion = cast(NonlinearProgramCriterion, monitor.criterion)
    evaluator, size = criterion.evaluator(len(x)), len(x)
    if search.box is None:
        search.box = box = Box.of(evaluator.linear_rows(x), x, layout)
        evaluator.guarded = box.rows[box.rows >= layout.zero]
        near = box.barely_inside(x)
        evaluator.evaluate(near)
        evaluator.differentiate()
        evaluator.differentiate_twice(1.0, np.zeros(layout.size))
        point = Subproblem(evaluator.at, criterion.calibrate(near), layout)
        point.x[:], search.revision = near, evaluator.revision
        search.method = LineSearch(evaluator, point, box.mask(layout.size), monitor.tol)
        is_evaluated = True
    else:
        is_evaluated = False
    method, point, typical = search.method, search.method.subproblem, search.method.subproblem.error.typical
    # Every second start takes the other choice of units.
    is_scaled = are_ordinary(typical) == bool(context.start_number % 2)
    units = typical if is_scaled else np.ones(size)
    inside = search.box.inside(x, units, margin)
    if not (is_evaluated and np.array_equal(inside, point.x)):
        point.x[:], point.z[:], point.elasticity = inside, 0.0, 0.0
        method.evaluate_all()
    set_units(point, layout, search.box, units, *((10.0,) if is_scaled else ()))
    _follow_patterns(search)
    is_defined = math.isfinite(point.at.objective + point.at.rows.sum()) and point.at.has_finite_slopes(True)
    search.is_defined |= is_defined
    return is_defined


def _is_defined(method: LineSearch) -> bool:
    at = method.evaluator.at
    method.evaluate_all()
    return math.isfinite(at.objective + at.rows.sum()) and at.has_finite_slopes(True)


def _follow_patterns(search: _Search) -> None:
    if search.revision != search.method.evaluator.revision:
        search.revision = search.method.evaluator.revision
        search.method.system.analyse()


def _descend(context: Context) -> None:
    search = context.shared(_Search)
    search.event, point = _run(context), search.method.subproblem
    if search.event == events.RUNS_AWAY:
        search.runaways.append(np.abs(point.x) / point.units[: len(point.x)])


def _run(context: Context) -> int:
    """Step until the monitor ends the solve, or until another event, which is returned."""
    search, monitor = context.shared(_Search), context.monitor
    method, point, log = search.method, search.method.subproblem, np.empty((_LOG_ROWS, 4))
    criterion, has_passed = cast(NonlinearProgramCriterion, monitor.criterion), False
    while monitor.iterations < search.last_step:
        _follow_patterns(search)
        allowed = monitor.iterates_allowed(1 if method.evaluator.interpreted else _LOG_ROWS)
        count = method.advance(log[:allowed], min(monitor.seconds_left(), _PAUSE))
        monitor.log_many(log[: count - 1].tolist())
        if method.best_residual < min(monitor.best_residual, method.residual):
            monitor.consider(Point(method.best_x.copy(), None, method.best_z.copy()), method.best_residual)
        residual, mu, step, merit = log[count - 1]
        event, is_enough = method.event, True
        found: Point | Answer = Point(point.x.copy(), None, point.z.copy())
        if event == events.CANDIDATE:
            found = answer = criterion.assess_evaluated(point.x.copy(), point.z.copy())
            if _escapes(context):
                search.saddle, found, residual = answer, Point(answer.x, None, answer.z), math.inf
            # Differences are not exact, so a point that barely passes by them is improved once more.
            is_enough = has_passed or residual <= 0.1 * monitor.tol or not context.problem._has_differences()
            event = events.STUCK if has_passed and residual < math.inf else events.GOING
            has_passed = residual < math.inf
        monitor.factorizations, method.factorizations = monitor.factorizations + method.factorizations, 0
        monitor.record(found, mu=mu, step=step, merit=merit, estimate=residual, stop_when_solved=is_enough)
        if event != events.GOING:
            if has_passed:
                monitor.confirm()
            return event
    return events.GOING


def _escapes(context: Context) -> bool:
    """Move a little along a direction of negative curvature, if there is one."""
    search, layout = context.shared(_Search), context.problem.cones._layout
    method, point, box = search.method, search.method.subproblem, cast(Box, search.box)
    if method.shift == 0.0 or search.escapes == _MOST_ESCAPES:
        return False
    _follow_patterns(search)
    direction = negative_curvature(method)
    if direction is None:
        return False
    x, z, trials = point.x.copy(), point.z.copy(), []
    for sign in (1.0, -1.0):
        moved = box.inside(
            x + sign * _ESCAPE_LENGTH * point.reach() * direction, point.units[: len(x)], _ESCAPE_MU
        )
        method.evaluator.evaluate(moved)
        lagrangian = point.at.objective - z @ point.at.rows
        trials.append((lagrangian if math.isfinite(lagrangian) else math.inf, moved))
    point.x[:] = min(trials, key=lambda trial: trial[0])[1]
    if not _is_defined(method):
        point.x[:] = x
        method.evaluate_all()
        return False
    search.escapes += 1
    start_split(point, layout, z, _ESCAPE_MU**2)
    method.reset(keeps_horizon=True)
    return True


def _violations(context: Context) -> Vector:
    """Each row's scaled distance from its cone."""
    point = context.shared(_Search).method.subproblem
    rows = point.at.rows / point.units[len(point.x) :]
    return np.abs(rows - project(context.problem.cones._layout, rows))


def _give_up(context: Context) -> None:
    search, monitor, problem = context.shared(_Search), context.monitor, context.problem
    if search.runaways:
        sizes = search.runaways[0]
        names = largest("variable", sizes, problem._column_names)
        monitor.give_up(f"{DIVERGING} in {names}, so the objective seems to be unbounded")
    if search.saddle is not None:
        monitor.consider(search.saddle)
        monitor.confirm()
    if search.least_violated is not None and not search.was_feasible:
        x, violations = search.least_violated
        monitor.prefer(Point(x))
        names = largest("row", violations, problem._row_names)
        monitor.give_up(f"{LOCALLY_INFEASIBLE}: no nearby point comes closer to satisfying {names}")
    if not search.is_defined:
        monitor.give_up(
            "fun, g or a derivative is NaN or infinite at the start and at every other point tried"
        )
    monitor.give_up("no progress from the start or from any restart")
