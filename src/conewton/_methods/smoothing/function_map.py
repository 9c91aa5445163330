"""The smoothed system of a user's function over a box or a product of cones, in scaled variables."""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
import scipy.sparse

from ..._cones.domains import Domain
from ..._kkt.general import GeneralSystem, in_best_format
from ..._linalg.vectors import max_norm
from ..._problems.base import Point
from ..._scaling.jacobians import largest_entries, reciprocal, scaled_matrix
from ..._scaling.ruiz import equilibrate
from ..._types import Matrix, Vector
from .system import FactoredSystem, Iterate, rms

# The scales are renewed when a row has shrunk by this factor.
_DRIFT = 1e-3
# Scales that spread by more than this factor are checked at a second point.
_SUSPECT = 100.0

Scaling = Literal["equilibrated", "relative", "uniform"]


class Model(NamedTuple):
    """x in the domain and F(x) complementary to it, in the user's units.

    `jacobian` takes x, F(x), and the typical sizes of x if they are known. The problem's residual is
    the natural one over `error_unit`.
    """

    domain: Domain
    value: Callable[[Vector], Vector]
    jacobian: Callable[[Vector, Vector, Vector | None], Matrix]
    point: Callable[[Vector], Point] = Point
    affine: bool = False
    error_unit: float = 1.0

    def error(self, x: Vector, value: Vector) -> float:
        return max_norm(self.domain.natural_residual(x, value)) / self.error_unit

    def inner_bounds(self) -> tuple[Vector, Vector]:
        """The floats just inside the bounds, where there are any: F may be undefined on the bounds."""
        lower, upper = self.domain.lower, self.domain.upper
        low, high = np.nextafter(lower + 1e-150, np.inf), np.nextafter(upper - 1e-150, -np.inf)
        return np.where(low <= high, low, lower), np.where(low <= high, high, upper)


class FunctionMap(FactoredSystem):
    """The model, scaled at a point x of its domain where F has the finite `value`."""

    def __init__(
        self, model: Model, newton: GeneralSystem, x: Vector, value: Vector, scaling: Scaling
    ) -> None:
        self.affine = model.affine
        self._model, self._inside = model, model.inner_bounds()
        jacobian = in_best_format(model.jacobian(x, value, None))
        rows, units = _scales(model, jacobian, x, value, scaling)
        if (
            not model.affine
            and len(x)
            and max(np.ptp(np.log(rows)), np.ptp(np.log(units))) > math.log(_SUSPECT)
        ):
            # A derivative that vanishes only here would pass for a tiny scale, so a second point has a say.
            rows, units = _scales(model, abs(jacobian) + _second_opinion(model, x, units), x, value, scaling)
        natural = model.domain.scaled(units).natural_residual(x / units, rows * value)
        size = max(_size(x / units), _size(natural))
        size = size if 1e-100 < size < math.inf else 1.0
        self._rows, self._units = rows / size, units * size
        super().__init__(model.domain.scaled(self._units), newton)
        self._origin = x / self._units, self._rows * value
        self._jacobian = scaled_matrix(jacobian, self._rows, self._units)
        self._first_sizes = self._sizes = np.zeros(0) if self.affine else self._row_sizes(value)

    def first_iterate(self, least_mu: float = 1e-12) -> Iterate:
        """An iterate near the point that set the scales, with mu the size of its residual."""
        x, y = self._origin
        mu = min(max(rms(self.domain.natural_residual(x, y)), least_mu), 1.0)
        # Near a solution x - y is right. Far from one it would move x, perhaps out of the domain of F.
        projection = self.domain.project(x - y)
        candidates = [x, x + (x - y - projection)]
        for smoothing in (mu, 1e-2 * mu, 1e-4 * mu, 1e-12 * mu):
            best = min((self.at(v, smoothing) for v in candidates), key=lambda iterate: rms(iterate.residual))
            if rms(best.residual) < 1e3 * max(1.0, rms(y)):
                break
        return best

    def evaluate(self, x: Vector) -> tuple[Vector, tuple[Vector, Vector]]:
        """The state is x and F(x) in the user's units."""
        x = np.minimum(np.maximum(self._units * x, self._inside[0]), self._inside[1])
        value = self._model.value(x) if max_norm(x) < 1e300 else np.full(len(x), np.nan)
        return self._rows * value, (x, value)

    def measure(self, iterate: Iterate) -> tuple[Point, float]:
        x, value = iterate.state
        return self._model.point(x), self._model.error(x, value)

    def is_badly_scaled(self) -> bool:
        return bool((self._sizes < _DRIFT * self._first_sizes).any())

    def jacobian(self, iterate: Iterate) -> Matrix:
        if not self.affine:
            x, value = iterate.state
            jacobian = in_best_format(self._model.jacobian(x, value, self._units))
            self._jacobian = scaled_matrix(jacobian, self._rows, self._units)
            self._sizes = self._row_sizes(value)
        return self._jacobian

    def _row_sizes(self, value: Vector) -> Vector:
        sizes = largest_entries(self._jacobian, 1) + np.abs(self._rows * value)
        return np.minimum(self.domain.layout.largest_by_block(sizes), 1.0)


def _scales(
    model: Model, jacobian: Matrix, x: Vector, value: Vector, scaling: Scaling
) -> tuple[Vector, Vector]:
    """The factors of the rows of F, and the units of x."""
    layout, ones = model.domain.layout, np.ones(len(x))
    if scaling == "equilibrated":
        return equilibrate(jacobian, layout, layout)
    units = ones
    if scaling == "relative":
        units = layout.largest_by_block(np.abs(x))
        units = 1.0 / reciprocal(units + 1e-3 * np.median(units))
    sizes = largest_entries(scaled_matrix(jacobian, ones, units), 1)
    if scaling == "relative":
        return reciprocal(layout.largest_by_block(np.maximum(sizes, 0.1 * np.abs(value)))), units
    return reciprocal(np.full(len(x), sizes.mean())), units


def _second_opinion(model: Model, x: Vector, units: Vector) -> Matrix:
    """The magnitudes of the Jacobian at a point nearby, or zeros if F is not finite there."""
    lower, upper = model.inner_bounds()
    reach = 0.1 * np.minimum(
        units * (_size(x / units) if _size(x) > 1e-6 else math.inf), np.maximum(np.abs(x), 1.0)
    )
    reach = np.minimum(reach, 0.25 * (upper - lower))
    nearby = np.clip(np.where(x + 2.0 * reach < upper, x + reach, x - reach), lower, upper)
    nearby = np.clip(model.domain.project(nearby), lower, upper)
    value = model.value(nearby)
    if max_norm(value) == math.inf:
        return scipy.sparse.csr_array((len(x), len(x)))
    return abs(in_best_format(model.jacobian(nearby, value, None)))


def _size(vector: Vector) -> float:
    """The root mean square, without overflow."""
    largest = max_norm(vector)
    return largest * rms(vector / largest) if 0.0 < largest < math.inf else largest
