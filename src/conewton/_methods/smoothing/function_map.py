"""The smoothed system of a user's function over a box or a product of cones, in scaled variables."""

import math

import numpy as np

from ..._kkt.general import GeneralSystem, in_best_format
from ..._linalg.vectors import max_norm
from ..._problems.base import Point
from ..._scaling.jacobians import largest_entries, scaled_matrix
from ..._types import Matrix, Vector
from ..monitor import Monitor
from .model import Model
from .scale_factors import Scaling, scale_factors
from .system import FactoredSystem, Iterate, rms

_DRIFT = 1e-3  # The scales are renewed when a row has shrunk by this factor.
_OVERFLOW = 1e300
# A first iterate tries these shares of its mu, until its residual is within this factor of F's.
_FIRST_SMOOTHINGS, _FIRST_GROWTH = (1.0, 1e-2, 1e-4, 1e-12), 1e3
# Above the first scaled residual a point is no solution, however tiny the user's units. Below the second the
# error in huge units may be rounding, which only the problem's test can tell.
_FAR, _NEAR_ROUNDING = 1e-3, 1e-10

State = tuple[Vector, Vector]  # x and F(x), in the user's units.


def estimated_residual(error: float, scaled_error: float) -> float:
    """What to tell the monitor, given the natural residual in the user's units and in the scaled ones."""
    if scaled_error > _FAR:
        return max(error, scaled_error)
    return 0.0 if scaled_error <= _NEAR_ROUNDING else error


class FunctionMap(FactoredSystem):
    """The model, scaled at a point x of its domain where F has the finite `value`.

    The user's x is `units` times ours, and our F is `rows` times theirs.
    """

    def __init__(
        self, model: Model, factors: GeneralSystem, x: Vector, value: Vector, scaling: Scaling
    ) -> None:
        self.affine = model.affine
        self._model, self._inside = model, model.inner_bounds()
        jacobian = in_best_format(model.jacobian(x, value, None))
        self.rows, self.units = scale_factors(model, jacobian, x, value, scaling)
        super().__init__(model.domain.scaled(self.units), factors)
        self._origin = x / self.units, self.rows * value
        self._jacobian = scaled_matrix(jacobian, self.rows, self.units)
        self._first_sizes = self._sizes = np.zeros(0) if self.affine else self._row_sizes(value)

    def first_iterate(self, least_mu: float = 1e-12) -> Iterate:
        """An iterate near the point that set the scales, with mu the size of its residual."""
        x, y = self._origin
        mu = min(max(rms(self.domain.natural_residual(x, y)), least_mu), 1.0)
        # Near a solution x - y is right. Far from one it would move x, perhaps out of the domain of F.
        projection = self.domain.project(x - y)
        candidates = [x, x + (x - y - projection)]
        for share in _FIRST_SMOOTHINGS:
            best = min(
                (self.at(v, share * mu) for v in candidates), key=lambda iterate: rms(iterate.residual)
            )
            if rms(best.residual) < _FIRST_GROWTH * max(1.0, rms(y)):
                break
        return best

    def evaluate(self, x: Vector) -> tuple[Vector, State]:
        x = np.minimum(np.maximum(self.units * x, self._inside[0]), self._inside[1])
        value = self._model.value(x) if max_norm(x) < _OVERFLOW else np.full(len(x), np.nan)
        return self.rows * value, (x, value)

    def jacobian(self, iterate: Iterate) -> Matrix:
        return self.jacobian_at(iterate.state)

    def jacobian_at(self, state: State) -> Matrix:
        if not self.affine:
            jacobian = in_best_format(self._model.jacobian(*state, self.units))
            self._jacobian = scaled_matrix(jacobian, self.rows, self.units)
            self._sizes = self._row_sizes(state[1])
        return self._jacobian

    def measure(self, iterate: Iterate) -> tuple[Point, float]:
        x, value = iterate.state
        return Point(x), self._model.error(x, value)

    def scaled_error(self, state: State) -> float:
        """The natural residual in the scaled variables, relative to x where that is large."""
        x = state[0] / self.units
        return max_norm(self.domain.natural_residual(x, self.rows * state[1])) / max(max_norm(x), 1.0)

    def record(self, iterate: Iterate, monitor: Monitor, step: float = math.nan) -> float:
        return self.record_state(iterate.state, monitor, iterate.mu, step, rms(iterate.residual))

    def record_state(self, state: State, monitor: Monitor, mu: float, step: float, merit: float) -> float:
        estimate = error = self._model.error(*state)
        if not self.affine:
            estimate = estimated_residual(error, self.scaled_error(state))
        monitor.record(Point(state[0]), mu=mu, step=step, merit=merit, estimate=estimate)
        return error

    def is_badly_scaled(self) -> bool:
        return bool((self._sizes < _DRIFT * self._first_sizes).any())

    def _row_sizes(self, value: Vector) -> Vector:
        sizes = largest_entries(self._jacobian, 1) + np.abs(self.rows * value)
        return np.minimum(self.domain.layout.largest_by_block(sizes), 1.0)
