"""Newton's method with each linearized problem solved by pivoting (Josephy 1979; Dirkse and Ferris 1995)."""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np
import scipy.sparse

from ..._problems.base import Point
from ..._scaling.jacobians import balance, scaled_matrix
from ..._types import Matrix, Vector
from ..monitor import Monitor
from ..smoothing.function_map import estimated_residual
from ..smoothing.model import Model
from ..smoothing.search import Search
from ..stages import Context
from .linear_box import Event, LinearBox

# Added in turn to the diagonal of the scaled Jacobian, while the linearization gives no usable step.
_SHIFTS = (0.0, 1e-6, 1e-3, 1e-1, 1.0, 10.0)
_LENGTHS = 0.5 ** np.arange(12)
# A step must improve on the worst of this many merits, the first of which is raised by this factor.
_MEMORY, _FIRST_LEEWAY = 5, 20.0
# The steps end after this many that fail to lower the least merit by a tenth.
_PATIENCE, _PROGRESS = 12, 0.9
_ARMIJO = 1e-4
# Unless cold, they also end when x outgrows its first step by this factor: F may only fade far away.
_RUNAWAY = 1e3
_MOST_ITERATIONS = 200  # Unless patient.
# As a stage, it takes problems up to this size, with this many more paths for each linearization.
_LARGEST, _RESTARTS = 5000, 2


def pivot_from_start(context: Context) -> None:
    search = context.shared(Search)
    model = search.newton.model
    if search.is_worth_more() and model.domain.layout.linear == model.domain.layout.size <= _LARGEST:
        outer = model.domain.lower, model.domain.upper
        lower, upper = np.where(np.isfinite(outer), model.inner_bounds(), outer)
        pivot_on_linearizations(model, *search.start, (lower, upper), context.monitor, _RESTARTS)


def pivot_on_linearizations(
    model: Model,
    x: Vector,
    value: Vector,
    bounds: tuple[Vector, Vector],
    monitor: Monitor,
    restarts: int,
    *,
    patient: bool = False,
    cold: bool = False,
) -> None:
    """Steps from x, where F has the finite `value`, within `bounds`. Returns only if they fail.

    `cold` paths start from the bounds, and so tend to other solutions than the one near x.
    """
    ones, last_iteration = np.ones(len(x)), math.inf if patient else monitor.iterations + _MOST_ITERATIONS
    jacobian = scaled_matrix(model.jacobian(x, value, None), ones, ones)
    rows, units = balance(jacobian, x, value, model.domain.layout, None)
    scaled = model.domain.scaled(units)

    def merit_of(x: Vector, value: Vector) -> float:
        merit = float(np.linalg.norm(scaled.natural_residual(x / units, rows * value)))
        return merit if np.isfinite(value).all() and merit < math.inf else math.inf

    def trials(x: Vector, value: Vector, jacobian: Matrix) -> Iterator[tuple[float, Vector]]:
        for shift in _SHIFTS:
            shifted = _plus_diagonal(jacobian, shift / (rows * units)) if shift else jacobian
            if monitor.iterations > last_iteration:
                return
            target = _solve(model, shifted, x, value, bounds, monitor, restarts, patient and not shift, cold)
            if target is not None and not np.array_equal(target, x):
                for length in _LENGTHS:
                    yield length, target if length == 1.0 else np.clip(x + length * (target - x), *bounds)

    least, idle, reach = merit_of(x, value), 0, 0.0
    merits = deque([_FIRST_LEEWAY * least], _MEMORY)
    while idle < _PATIENCE:
        for length, trial in trials(x, value, jacobian):
            trial_value = model.value(trial)
            if (merit := merit_of(trial, trial_value)) < (1.0 - _ARMIJO * length) * max(merits):
                break
        else:
            return
        reach = reach or _RUNAWAY * max(np.abs(x).max(), np.abs(trial).max())
        if np.abs(trial).max() > reach and not cold:
            return
        x, value = trial, trial_value
        estimate = estimated_residual(
            model.error(x, value), merit / (np.linalg.norm(x / units) + merit or 1.0)
        )
        monitor.record(Point(x), step=length, merit=merit, estimate=estimate)
        merits.append(merit)
        least, idle = (merit, 0) if merit < _PROGRESS * least else (least, idle + 1)
        jacobian = scaled_matrix(model.jacobian(x, value, None), ones, ones)


def _solve(
    model: Model,
    jacobian: Matrix,
    x: Vector,
    value: Vector,
    bounds: tuple[Vector, Vector],
    monitor: Monitor,
    restarts: int,
    patient: bool,
    cold: bool,
) -> Vector | None:
    """The solution of the linearization. The unknown is the step, so that a large x costs no digits."""
    lower, upper = bounds
    below, above = lower - x, upper - x
    box = LinearBox(jacobian, below, above)
    guess = None if cold else (np.zeros(len(x)), value)
    for event, step in box.search(value, guess, monitor, restarts, patient):
        if event in (Event.SOLVED, Event.FAR):
            inside = np.clip(x + step, lower, upper)
            return np.where(step <= below, lower, np.where(step >= above, upper, inside))
        if event is Event.PAUSED:
            monitor.record(Point(x), estimate=model.error(x, value))
        monitor.check_time()
        if event is Event.TOO_LONG and not patient:
            break
    return None


def _plus_diagonal(matrix: Matrix, diagonal: Vector) -> Matrix:
    return matrix + (np.diag if isinstance(matrix, np.ndarray) else scipy.sparse.diags_array)(diagonal)
