"""The default for inequality systems: Levenberg-Marquardt steps on the smoothed distance from the cone.

The residual is r = P_mu(f(x)), the smoothed projection on the dual cone; at mu = 0 it is what keeps -f(x)
from K. With mu > 0 rows that nearly fail count too, so the steps aim inside the cone and do not zigzag.
"""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._cones.jordan import project_dual
from ..._cones.layout import Layout
from ..._cones.smoothing import smoothed_split
from ..._derivatives.functions import UserFunction
from ..._linalg.vectors import max_norm
from ..._scaling.jacobians import balance, largest_entries, scaled_matrix
from ..._types import Matrix, Vector
from ..monitor import Monitor
from .damped_steps import DampedLeastSquares
from .system import rms

# The constants are measured on Miao's examples and on planted systems.
_MOST_STEPS = 500
# Steps without halving the error. A failed one counts as several; halving the scaled distance forgives some.
_PATIENCE, _FAILED_STEP, _FORGIVEN = 15, 4, 3
_LONGEST_STEP = 10.0  # Relative to the point.
_HALVINGS, _ARMIJO, _MEMORY = 25, 1e-4, 4
_DRIFT = 1e3  # The scales are renewed when a row has shrunk or grown by this factor.
_FIRST_SMOOTHING, _LEAST_SMOOTHING = 0.3, 1e-3  # mu over the distance.
_FIRST_WEIGHT = 1e-4  # The damping over the residual.
_LEAST_DAMPING = 1e-26
# The weight's factor for a full step that gains at least this share of what was predicted (More 1978).
_GAINS_AND_FACTORS = ((0.75, 0.03), (0.25, 0.3))
# After a shorter step it is the first number over the length, and at most the second.
_SHORTENED_FACTOR, _FAILED_FACTOR = 4.0, 100.0


class Step(NamedTuple):
    x: Vector
    value: Vector
    mu: float
    length: float


class LeastDistance:
    """Brings ``-function(x)`` nearer to K."""

    def __init__(self, layout: Layout, function: UserFunction, monitor: Monitor) -> None:
        self._layout, self._function, self._monitor = layout, function, monitor
        self._solver = DampedLeastSquares(layout)
        # `_rescale` sets these at the first step.
        self._rows = self._units = self._sizes = np.zeros(0)
        self._weight = self._smoothing = self._least_distance = math.nan
        self._recent: deque[float] = deque(maxlen=_MEMORY)

    def run(self, x: Vector, value: Vector, visit: Callable[[Step], None]) -> None:
        """Step until progress ends."""
        layout, least_error, idle = self._layout, math.inf, 0
        for number in range(_MOST_STEPS if len(x) and max_norm(value) < math.inf else 0):
            jacobian = self._function.jacobian(x, value, None, self._units if number else None)
            sizes = layout.largest_by_block(
                largest_entries(jacobian, 1) * (1.0 + max_norm(x)) + np.abs(value)
            )
            if not number or ((sizes * _DRIFT < self._sizes) | (sizes > _DRIFT * self._sizes)).any():
                self._rescale(x, value, jacobian, sizes)
            before = self.distance(value)
            step = self._step(
                x, value, scaled_matrix(jacobian, self._rows, self._units), self._smoothing * before
            )
            x, value = step.x, step.value

            distance, error = self.distance(value), max_norm(project_dual(layout, value))
            # Where the cone's inside cannot be reached, smoothing holds the point away from its boundary.
            if distance > 0.5 * before:
                self._smoothing = max(0.5 * self._smoothing, _LEAST_SMOOTHING)
            idle += 1 if step.length else _FAILED_STEP
            if error < 0.5 * least_error:
                least_error, idle = error, 0
            if distance < 0.5 * self._least_distance:
                self._least_distance, idle = distance, max(idle - _FORGIVEN, 0)
            visit(step)
            if idle >= _PATIENCE:
                break

    def _rescale(self, x: Vector, value: Vector, jacobian: Matrix, sizes: Vector) -> None:
        rows, units = balance(jacobian, x, value, self._layout, None)
        size = max(max_norm(x / units), max_norm(project_dual(self._layout, rows * value))) or 1.0
        self._rows, self._units, self._sizes = rows / size, units * size, sizes
        self._weight, self._smoothing, self._least_distance = (
            _FIRST_WEIGHT,
            _FIRST_SMOOTHING,
            self.distance(value),
        )
        self._recent.clear()

    def distance(self, value: Vector) -> float:
        """From the cone, in the scaled rows."""
        return rms(project_dual(self._layout, self._rows * value))

    def _step(self, x: Vector, value: Vector, jacobian: Matrix, mu: float) -> Step:
        split = smoothed_split(self._layout, -self._rows * value, mu)
        merit = rms(split.minus)
        self._recent.append(merit)
        self._monitor.factorizations += 1
        damping = max(self._weight * merit, _LEAST_DAMPING)
        step = self._solver.solve(jacobian, split.minus_slope, split.minus, damping)
        predicted = merit - rms(split.minus + split.minus_slope @ (jacobian @ step))
        size, longest = max_norm(step), _LONGEST_STEP * (1.0 + max_norm(x / self._units))
        length = 1.0 if size <= longest else longest / size
        for _ in range(_HALVINGS if 0.0 < size < math.inf else 0):
            self._monitor.check_time()
            trial = x + length * self._units * step
            trial_value = self._function.value(trial)
            reached = rms(smoothed_split(self._layout, -self._rows * trial_value, mu).minus)
            if (
                reached <= max(self._recent) - _ARMIJO * length * predicted
                and max_norm(trial_value) < math.inf
            ):
                if length < 1.0:
                    self._weight *= min(_SHORTENED_FACTOR / length, _FAILED_FACTOR)
                else:
                    gains = (
                        factor for share, factor in _GAINS_AND_FACTORS if merit - reached > share * predicted
                    )
                    self._weight *= next(gains, 1.0)
                return Step(trial, trial_value, mu, length)
            length *= 0.5
        self._weight *= _FAILED_FACTOR
        return Step(x, value, mu, 0.0)
