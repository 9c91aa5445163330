"""The starts of a complementarity problem that need not be monotone, and Newton steps from each."""

import math
from collections.abc import Iterator

import numpy as np

from ..._kkt.general import GeneralSystem
from ..._linalg.vectors import max_norm
from ..._problems.base import Point
from ..._termination.row_sizes import VANISHED
from ..._types import Vector
from ..monitor import Monitor
from ..stages import Context
from .function_map import FunctionMap, State
from .model import Model, model_of
from .proximal_newton import Ending, Tuning, proximal_newton
from .restarts import Budget, random_starts
from .scale_factors import Scaling
from .system import rms

# Restarts take turns without the proximal term, which gives some games spurious solutions far away.
_TUNINGS = Tuning(patience=25), Tuning(patience=25, weight=1e-9, least_weight=1e-9, growth=1.0)
_FINISHING = Tuning(patience=8)
_SCALINGS: tuple[Scaling, ...] = ("equilibrated", "relative", "uniform")
# Each covers about three decades of the rows. The last steps of a solve need few, and else only run away.
_MOST_RESCALINGS, _MOST_FINISHING_RESCALINGS = 40, 4
_RUNAWAY = 1e15  # A run ends when x has grown by this factor, more than any choice of units explains.
_CAME_FAR = 1e-3  # After the residual has fallen by this factor, a stall may be the fault of the old scales.
_THOROUGH_STARTS = 4  # Those that get the dearer stages too.
# A start moves inside its domain by the first of these relative margins at which F is finite.
MARGINS = (1e-10, 1e-4, 1e-2, 1.0)


class _Analysis:
    factors: GeneralSystem | None = None


class Newton:
    """Runs of Newton steps on a model, which share the analysis of their matrix."""

    last: FunctionMap | None = None  # The system whose factors are at hand.

    def __init__(self, model: Model, factors: GeneralSystem, monitor: Monitor) -> None:
        self.model, self.factors, self.monitor = model, factors, monitor

    def scaled_at(self, state: State, scaling: Scaling = "equilibrated") -> FunctionMap:
        self.last = FunctionMap(self.model, self.factors, *state, scaling)
        return self.last

    def run(self, state: State, scaling: Scaling, tuning: Tuning = _FINISHING) -> tuple[Ending, State]:
        """Step, with new scales whenever the old ones no longer fit or rounding error prevails."""
        rounded, limit = False, _RUNAWAY * max(max_norm(state[0]), 1.0)
        for _ in range(_MOST_FINISHING_RESCALINGS if tuning is _FINISHING else _MOST_RESCALINGS):
            if max_norm(state[0]) > limit:
                break
            system = self.scaled_at(state, scaling)
            iterate = system.first_iterate()
            if rms(iterate.residual) == math.inf:
                break
            ending, iterate = proximal_newton(system, iterate, self.monitor, tuning)
            came_far = self.model.error(*iterate.state) < _CAME_FAR * self.model.error(*state)
            state = iterate.state
            if (ending == Ending.STALLED and not came_far) or (ending == Ending.ROUNDING and rounded):
                return ending, state
            if ending == Ending.ROUNDING:
                rounded, scaling = True, "relative"
        return Ending.STALLED, state


class Search:
    """The starts of one solve. `start` is the present one."""

    newton: Newton
    budget: Budget
    guesses: Iterator[tuple[int, Vector]] | None = None
    given: Vector
    start: State
    scaling: Scaling
    end: State  # Where Newton steps led from it.
    first_end: State
    number = defined = 0
    is_exhausted = False  # Whether Newton steps from it ended at the limit of floating point.

    def record_start(self) -> None:
        model, monitor = self.newton.model, self.newton.monitor
        if not monitor.history:
            monitor.record(Point(self.start[0]), estimate=model.error(*self.start))

    def is_worth_more(self) -> bool:
        return self.number < _THOROUGH_STARTS and not self.is_exhausted


def prepared_search(context: Context) -> Search:
    search, monitor = context.shared(Search), context.monitor
    if search.guesses is None:
        start, kept = (context.start or context.problem._start_point(None)).x, context.kept(_Analysis)
        model, default = model_of(context.problem, start)
        if kept.factors is None or kept.factors.layout.size != len(start):
            kept.factors = GeneralSystem(model.domain.layout)
        search.newton, search.budget = Newton(model, kept.factors, monitor), Budget(monitor, len(start))
        monitor.criterion.begin_at(start)
        search.given, search.guesses = start, enumerate(random_starts(start, default))
    return search


def next_start(context: Context) -> bool:
    search, monitor = prepared_search(context), context.monitor
    if not monitor.max_iter and not monitor.history:  # The start is to be checked as it is.
        model = search.newton.model
        monitor.record(Point(np.clip(search.given, *model.inner_bounds())), phase="start")
    for number, guess in search.guesses or ():
        if not search.budget.allows_another(number):
            break
        if (found := defined_near(search.newton.model, guess, monitor)) is not None:
            search.start, search.scaling = found, _SCALINGS[search.defined % len(_SCALINGS)]
            search.number = context.start_number = number
            search.defined, search.is_exhausted = search.defined + 1, False
            return True
    search.budget.give_up(None if search.defined else "F")


def take_newton_steps(context: Context) -> None:
    search = context.shared(Search)
    search.record_start()
    ending, search.end = search.newton.run(search.start, search.scaling, _TUNINGS[search.number % 2])
    if search.defined == 1:
        search.first_end = search.end
    model = search.newton.model
    has_other_rows = model.side_rows is not None or model.condition_bounds is not None
    search.is_exhausted = ending == Ending.ROUNDING and search.budget.note_rounding(has_other_rows)


def defined_near(
    model: Model, guess: Vector, monitor: Monitor, margins: tuple[float, ...] = MARGINS
) -> State | None:
    """A point inside the domain by the first of the relative margins at which F is finite, and F there."""
    domain = model.domain
    inside = x = domain.project(guess)
    if model.affine:
        return x, model.value(x)
    is_zero = np.abs(x) <= VANISHED  # Such an entry shows no unit, and takes the least of the others.
    size = 1.0 if is_zero.all() else float(np.abs(x[~is_zero]).min())
    for margin in margins:
        monitor.check_time()
        if margin:
            units = margin * domain.layout.largest_by_block(np.where(is_zero, size, np.abs(x)))
            inside = np.clip(units * domain.scaled(units).split(x / units, 1.0).x, *model.inner_bounds())
        value = model.value(inside)
        if max_norm(value) < math.inf:
            monitor.consider(Point(inside), model.error(inside, value))
            return inside, value
    return None
