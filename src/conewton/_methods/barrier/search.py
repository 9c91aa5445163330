"""The stages of a nonlinear program, and what is said if they all fail."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from ..._linalg.vectors import max_norm
from ..._problems.base import Point
from ..._termination.kkt_error import DIGITS
from ..._termination.naming import listed
from ..._types import Vector
from ..smoothing.restarts import random_starts
from ..stages import Context
from .descent import Descent
from .line_search import GOING, NEEDS_RESTORATION, RESTORED, RUNS_AWAY, STUCK
from .polish import polish
from .saddles import negative_curvature
from .start import MARGIN, start_cold, start_split

_FIRST_MU, _LARGEST_FIRST_MULTIPLIER = 0.1, 1e3  # As in IPOPT.
# The give of the rows. It is small at first, since it slows the steps on finely discretized equations.
_FIRST_GIVE, _LATER_GIVE = 1e-10, 1e-5
_LEAST_WARM_MU, _MOST_WARM_MU, _WARM_MARGIN, _MOST_WARM_STEPS = 1e-11, 1e-3, 1e-16, 40
# Each restoration from one start must lower the violation by this factor once more than the last. One that
# ends sooner still counts if it leaves no more than the second figure.
_RESTORATION_GAIN, _LEAST_GAIN, _RESTORATION_MU, _MOST_RESTORATIONS = 0.1, 0.9, 1e-2, 10
_MOST_RESUMPTIONS = 2  # From a feasible point, where units and multipliers that have drifted are renewed.
_FEASIBLE = 1e-6  # A scaled violation.
# The first start gets IPOPT's limit. Others follow while the steps of all, times the unknowns, are few.
_MOST_FIRST_STEPS, _MOST_LATER_STEPS, _MOST_STARTS, _RESTART_WORK = 3000, 500, 12, 200_000
_MOST_RUNAWAYS = 3  # So many starts that run away settle the matter.
_NOTABLE = 1e-3  # Beside the largest, for a row or a variable to be named.


class _Search:
    """What the stages of one solve share."""

    def __init__(self) -> None:
        self.descent: Descent | None = None
        self.starts: Iterator[Vector] | None = None
        self.start: Vector | None = None  # Where the next descent begins.
        self.event = STUCK  # How the last stage ended.
        self.last_step = self.rounds = 0  # Of the present start.
        self.was_defined = self.was_feasible = False
        self.runaways: list[Vector] = []  # The scaled sizes of the unknowns.
        self.dead_ends: list[tuple[Vector, Vector]] = []  # Minima of the violation: x, and each row's share.


def _descent_of(context: Context) -> Descent:
    search = context.shared(_Search)
    if search.descent is None:
        search.descent = Descent(context.monitor, (context.start or context.problem._start_point(None)).x)
    return search.descent


def start_warm(context: Context) -> None:
    """A few steps from the start's own multipliers, at a barrier parameter that suits their error."""
    start, descent, monitor = context.start, _descent_of(context), context.monitor
    assert start is not None and start.z is not None
    if not descent.place(descent.box.barely_inside(start.x), _WARM_MARGIN):
        return
    method, point, box, size = descent.method, descent.point, descent.box, len(start.x)
    answer = descent.criterion.assess(Point(point.x, None, start.z))
    passes = answer.residual <= monitor.tol and not descent.criterion.fails_when_scaled(answer, monitor.tol)
    point.give = _FIRST_GIVE
    start_split(point, descent.layout, start.z, _LEAST_WARM_MU)
    descent.evaluate()
    point.measure(point.x, point.slack, point.residual)
    point.differentiated()
    if passes and not method.evaluator.final_mu and negative_curvature(method) is None:
        monitor.record(answer)
    mu = min(max(point.distance(monitor.tol) ** 2, _LEAST_WARM_MU), _MOST_WARM_MU)
    # An unknown at a bound goes where its multiplier and mu put it.
    pulls = np.zeros(size)
    np.maximum.at(pulls, box.columns, start.z[box.rows] * point.units[size + box.rows] / point.cost)
    point.x[:] = box.inside(point.x, point.units[:size], mu / (pulls + math.sqrt(mu)))
    if descent.evaluate():
        start_split(point, descent.layout, start.z, mu)
        method.evaluator.differentiate_twice(1.0, point.z)
        method.reset()
        descent.run(monitor.iterations + _MOST_WARM_STEPS)


def next_round(context: Context) -> bool:
    """Go on from a restored point, or else take the next start."""
    search, descent = context.shared(_Search), _descent_of(context)
    if search.event == RESTORED:
        search.start, search.rounds = descent.point.x.copy(), search.rounds + 1
        return True
    context.start_number += search.starts is not None
    search.starts = search.starts or _starts(context)
    search.start, search.rounds, descent.method.horizon = next(search.starts, None), 0, 0.0
    if search.start is None:
        _give_up(context)
    steps = _MOST_LATER_STEPS if context.start_number else _MOST_FIRST_STEPS
    search.last_step = context.monitor.iterations + steps
    return True


def descend(context: Context) -> None:
    search, descent = context.shared(_Search), _descent_of(context)
    method, point, layout = descent.method, descent.point, descent.layout
    assert search.start is not None
    if not descent.place(search.start, MARGIN, in_other_units=context.start_number == 1):
        search.event = NEEDS_RESTORATION  # The objective may be defined where the rows hold.
        return
    search.was_defined = True
    point.give = _LATER_GIVE if context.start_number or search.rounds else _FIRST_GIVE
    start_cold(point, layout, _FIRST_MU)
    if layout.zero:
        method.estimate_multipliers(_LARGEST_FIRST_MULTIPLIER)
    if layout.size:
        method.evaluator.differentiate_twice(1.0, point.z)
    method.reset()
    search.event = descent.run(search.last_step)
    if (
        search.event == RUNS_AWAY
        and (descent.violations() <= DIGITS * point.error.sizes[len(point.x) :]).all()
    ):
        search.runaways.append(np.abs(point.x) / point.units[: len(point.x)])


def polish_stalled_descent(context: Context) -> None:
    if context.shared(_Search).event in (STUCK, NEEDS_RESTORATION):
        polish(context, _descent_of(context))


def restore(context: Context) -> None:
    """Lower the violation of the rows, with the objective left out."""
    search, descent = context.shared(_Search), _descent_of(context)
    method, point, layout = descent.method, descent.point, descent.layout
    if (
        search.event in (GOING, RUNS_AWAY)
        or search.rounds == _MOST_RESTORATIONS
        or not point.at.is_finite(False)
    ):
        return
    units, has_objective = point.units[len(point.x) :], point.at.is_finite(True)
    before = descent.violations() / units
    if has_objective and max_norm(before) <= _FEASIBLE:
        search.event, search.was_feasible = RESTORED if search.rounds < _MOST_RESUMPTIONS else STUCK, True
        return
    start_split(point, layout, np.zeros(layout.size), _RESTORATION_MU, max(max_norm(before), _FEASIBLE))
    descent.evaluate()
    method.reset()
    method.goal = before.sum() * _RESTORATION_GAIN ** (search.rounds + 1) if has_objective else math.inf
    search.event, after = descent.run(search.last_step), descent.violations() / units
    if search.event == STUCK and after.sum() < _LEAST_GAIN * before.sum():
        search.event = RESTORED
    elif search.event == STUCK and max_norm(after) > _FEASIBLE:
        search.dead_ends.append((point.x.copy(), after))


def _starts(context: Context) -> Iterator[Vector]:
    """The start, in one choice of units and then in the other; and after it seeded points around it."""
    search, monitor = context.shared(_Search), context.monitor
    first = (context.start or context.problem._start_point(None)).x
    yield first
    units = _descent_of(context).point.units[: len(first)].copy()
    for number, x in enumerate(random_starts(first / units, first / units), 1):
        is_spent = number > 2 and monitor.iterations * len(first) > _RESTART_WORK
        if is_spent or number == _MOST_STARTS or len(search.runaways) == _MOST_RUNAWAYS:
            return
        yield units * x


def _give_up(context: Context) -> None:
    search, monitor, descent = context.shared(_Search), context.monitor, _descent_of(context)

    def notable(kind: str, sizes: Vector, name: Callable[[int], str]) -> str:
        return listed(kind, sizes, name, _NOTABLE * sizes.max())

    if search.runaways:
        names = notable("variable", search.runaways[0], descent.criterion.column_name)
        monitor.give_up(f"the points run away in {names}, so the objective seems to be unbounded")
    if descent.saddle is not None:  # No better point came of leaving it.
        monitor.record(descent.saddle)
    if search.dead_ends and not search.was_feasible:
        x, violations = search.dead_ends[0]
        monitor.prefer(Point(x))
        names = notable("row", violations, descent.criterion.row_name)
        monitor.give_up(
            f"the program is locally infeasible: no nearby point comes closer to satisfying {names}"
        )
    if not search.was_defined:
        monitor.give_up(
            "fun, g or a derivative is NaN or infinite at the start and at every other point tried"
        )
    monitor.give_up("no progress from the start or from any restart")
