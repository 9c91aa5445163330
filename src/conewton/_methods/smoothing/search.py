"""The stages of a complementarity problem that need not be monotone, and their starts."""

import math
from collections.abc import Iterator

import numpy as np

from ..._cones.layout import Cones
from ..._kkt.general import GeneralSystem
from ..._linalg.vectors import max_norm
from ..._types import Vector
from ..monitor import Monitor
from ..stages import Context
from .function_map import FunctionMap, Model, Scaling
from .homotopy import follow_homotopy
from .least_distance import LeastDistance, Step
from .model import model_of
from .proximal_newton import Ending, Tuning, proximal_newton
from .restarts import Budget, random_starts
from .system import Iterate, rms

# Restarts take turns without the proximal term, which gives some games spurious solutions far away.
_TUNINGS = Tuning(patience=25), Tuning(patience=25, weight=1e-9, least_weight=1e-9, growth=1.0)
_FINISHING = Tuning(patience=8)
_MOST_RESCALINGS = 40
_LARGEST_LEAST_SQUARES = 500
_THOROUGH_STARTS = 4  # Those that get the dearer stages too.
_SCALINGS: tuple[Scaling, ...] = ("equilibrated", "relative", "uniform")


class _Analysis:
    newton: GeneralSystem | None = None


class Search:
    """The starts of one solve. `x` is the present one, where F has the finite `value`."""

    model: Model
    steps: "_Search"
    budget: Budget
    guesses: Iterator[tuple[int, Vector]] | None = None
    x: Vector
    value: Vector
    scaling: Scaling
    number = defined = 0
    is_rounding = False  # Whether Newton steps from it ended at the limit of floating point.

    def is_worth_more(self) -> bool:
        return self.number < _THOROUGH_STARTS and not self.is_rounding


def next_start(context: Context) -> bool:
    search, monitor = context.shared(Search), context.monitor
    if search.guesses is None:
        start, kept = (context.start or context.problem._start_point(None)).x, context.kept(_Analysis)
        search.model, default = model_of(context.problem, start)
        if kept.newton is None or kept.newton.layout.size != len(start):
            kept.newton = GeneralSystem(search.model.domain.layout)
        search.steps, search.budget = _Search(search.model, kept.newton, monitor), Budget(monitor, len(start))
        search.guesses = enumerate(random_starts(start, default))
    for number, guess in search.guesses:
        if not search.budget.allows_another(number):
            break
        if (found := defined_near(search.model, guess, monitor)) is not None:
            (search.x, search.value), search.scaling = found, _SCALINGS[search.defined % len(_SCALINGS)]
            search.number = context.start_number = number
            search.defined += 1
            return True
    search.budget.give_up(None if search.defined else "F")


def take_newton_steps(context: Context) -> None:
    search = context.shared(Search)
    ending = search.steps.newton(search.x, search.value, search.scaling, _TUNINGS[search.number % 2])
    search.is_rounding = ending == Ending.ROUNDING
    if search.is_rounding:
        search.budget.note_rounding()


def follow_homotopy_from_start(context: Context) -> None:
    search = context.shared(Search)
    if search.is_worth_more():
        search.steps.homotopy(search.x, search.value, search.scaling, search.budget.share)


def take_least_squares_steps(context: Context) -> None:
    search = context.shared(Search)
    if len(search.x) <= _LARGEST_LEAST_SQUARES and search.number % 2 == 0 and not search.is_rounding:
        search.steps.least_squares(search.x, search.value, search.scaling)


def polish(model: Model, start: Vector, monitor: Monitor) -> None:
    """Newton steps alone, from a point near a solution."""
    search = _Search(model, GeneralSystem(model.domain.layout), monitor)
    value = model.value(start)
    if max_norm(value) < math.inf:
        search.newton(start, value, "equilibrated", _FINISHING)


def defined_near(
    model: Model, guess: Vector, monitor: Monitor, margins: tuple[float, ...] = (1e-10, 1e-4, 1e-2, 1.0)
) -> tuple[Vector, Vector] | None:
    """A point inside the domain by the first of the relative margins at which F is finite, and F there."""
    domain = model.domain
    inside = x = domain.project(guess)
    if model.affine:
        return x, model.value(x)
    size = max_norm(x) or 1.0
    for margin in margins:
        monitor.check_time()
        if margin:
            units = margin * domain.layout.largest_by_block(np.where(x == 0.0, size, np.abs(x)))
            inside = np.clip(units * domain.scaled(units).split(x / units, 1.0).x, *model.inner_bounds())
        value = model.value(inside)
        if max_norm(value) < math.inf:
            monitor.consider(model.point(inside), model.error(inside, value))
            return inside, value
    return None


class _Search:
    def __init__(self, model: Model, newton: GeneralSystem, monitor: Monitor) -> None:
        self._model, self._newton, self._monitor = model, newton, monitor

    def newton(self, x: Vector, value: Vector, scaling: Scaling, tuning: Tuning) -> Ending:
        """Newton steps, with new scales whenever the old ones no longer fit or rounding error prevails."""
        monitor, rounded = self._monitor, False
        if not monitor.history:
            monitor.record(self._model.point(x), estimate=self._model.error(x, value))
        for _ in range(_MOST_RESCALINGS):
            system = FunctionMap(self._model, self._newton, x, value, scaling)
            iterate = system.first_iterate()
            if rms(iterate.residual) == math.inf:
                break
            ending, iterate = proximal_newton(system, iterate, monitor, tuning)
            # After coming a long way, a stall may be the fault of the old scales.
            came_far = system.measure(iterate)[1] < 1e-3 * self._model.error(x, value)
            if (ending == Ending.STALLED and not came_far) or (ending == Ending.ROUNDING and rounded):
                return ending
            if ending == Ending.ROUNDING:
                rounded, scaling = True, "relative"
            x, value = iterate.state[:2]
        return Ending.STALLED

    def least_squares(self, x: Vector, value: Vector, scaling: Scaling) -> None:
        """Levenberg-Marquardt steps with next to no smoothing, for solutions that smoothing would destroy."""
        system = FunctionMap(self._model, self._newton, x, value, scaling)
        v, before = system.first_iterate().v, self._monitor.best_residual
        for mu, most_steps in ((1e-2, 10), (1e-12, 50)):
            v = _least_squares(system, v, mu, most_steps, self._monitor)
        if self._monitor.best_residual < 0.1 * before:
            x, value = system.at(v, mu).state
            self.newton(x, value, scaling, _FINISHING)

    def homotopy(self, x: Vector, value: Vector, scaling: Scaling, budget: int) -> None:
        def finish(iterate: Iterate) -> None:
            self.newton(iterate.state[0], iterate.state[1], scaling, _FINISHING)

        system = FunctionMap(self._model, self._newton, x, value, scaling)
        follow_homotopy(system, system.first_iterate(0.1), finish, self._monitor, budget)


def _least_squares(system: FunctionMap, v: Vector, mu: float, most_steps: int, monitor: Monitor) -> Vector:
    def record(step: Step) -> None:
        system.record(system.at(step.x, mu), monitor, step.length)

    search = LeastDistance(
        Cones(zero=len(v))._layout,
        lambda v: system.at(v, mu).residual,
        lambda v, *_: system.dense_jacobian(system.at(v, mu)),
        monitor,
    )
    return search.run(v, system.at(v, mu).residual, record, most_steps)
