"""The sets in which x lies, a box or a dual cone, and their smoothed splits v = x - y."""

from typing import NamedTuple

import numpy as np

from .._jit import kernel
from .._types import Vector
from .jordan import natural_residual, project_dual
from .layout import Cones, Layout
from .smoothing import smoothed_split
from .spectral import SpectralOperator

_LEAST_DISTANCE = 1e-150  # From a bound of 0: its square and the reciprocal of that are still floats.


class Split(NamedTuple):
    """`slope` is the Jacobian of x in v, and `rest` the eigenvalues of the identity less it."""

    x: Vector
    y: Vector
    slope: SpectralOperator
    rest: Vector


class ConeDomain:
    """The dual cone of a layout. `lower` and `upper` are the smallest box around it."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.lower = np.where(layout.identity() > 0.0, 0.0, -np.inf)
        self.upper = np.full(layout.size, np.inf)

    def scaled(self, units: Vector) -> "ConeDomain":
        return self

    def project(self, x: Vector) -> Vector:
        return project_dual(self.layout, x)

    def natural_residual(self, x: Vector, y: Vector) -> Vector:
        return natural_residual(self.layout, x, y)

    def split(self, v: Vector, mu: float) -> Split:
        parts = smoothed_split(self.layout, -v, mu)
        return Split(parts.minus, parts.plus, parts.minus_slope, parts.plus_slope.eigenvalues)

    def mu_derivative(self, v: Vector, mu: float) -> Vector:
        """The derivative of x in mu > 0, by Euler's theorem: the split is homogeneous in v and mu."""
        x, y, slope, rest = self.split(v, mu)
        return (slope.with_eigenvalues(rest) @ x + slope @ y) / mu


class BoxDomain:
    def __init__(self, lower: Vector, upper: Vector) -> None:
        self.layout = Cones(nonneg=len(lower))._layout
        self.lower, self.upper = lower, upper
        self._no_direction = np.zeros(len(lower))

    def scaled(self, units: Vector) -> "BoxDomain":
        return BoxDomain(self.lower / units, self.upper / units)

    def project(self, x: Vector) -> Vector:
        return np.clip(x, self.lower, self.upper)

    def natural_residual(self, x: Vector, y: Vector) -> Vector:
        return box_residual(x, y, self.lower, self.upper)

    def split(self, v: Vector, mu: float) -> Split:
        x, y, slope, rest = np.empty((4, len(v)))
        _split_box(self.lower, self.upper, v, float(mu), x, y, slope, rest)
        return Split(x, y, SpectralOperator(self.layout, slope, self._no_direction), rest)

    def mu_derivative(self, v: Vector, mu: float) -> Vector:
        """The derivative of x in mu > 0."""
        return 2.0 * mu / np.hypot(v - self.lower, 2.0 * mu) - 2.0 * mu / np.hypot(self.upper - v, 2.0 * mu)


Domain = ConeDomain | BoxDomain


@kernel(reorder=True)
def _split_box(
    lower: Vector, upper: Vector, v: Vector, mu: float, x: Vector, y: Vector, slope: Vector, rest: Vector
) -> None:
    """x = lower + P(v - lower) - P(v - upper), written as the projection plus a small push off each bound."""
    for row in range(len(v)):
        below, above = v[row] - lower[row], upper[row] - v[row]
        low_root, high_root = np.hypot(below, 2.0 * mu), np.hypot(above, 2.0 * mu)
        up, down = 2.0 * mu * mu / (abs(below) + low_root), 2.0 * mu * mu / (abs(above) + high_root)
        low_rate, high_rate, push = up / low_root, down / high_root, up - down
        if below <= 0.0:
            x[row], y[row], slope[row] = lower[row] + push, push - below, low_rate - high_rate
        elif above <= 0.0:
            x[row], y[row], slope[row] = upper[row] + push, push + above, high_rate - low_rate
        else:
            x[row], y[row], rest[row] = v[row] + push, push, low_rate + high_rate
            slope[row] = 1.0 - rest[row]
            continue
        rest[row] = 1.0 - slope[row]


def inner_bounds(lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    """The floats just inside the bounds, where there are any: F may be undefined on the bounds."""
    low = np.where(lower > -np.inf, np.nextafter(lower + _LEAST_DISTANCE, np.inf), lower)
    high = np.where(upper < np.inf, np.nextafter(upper - _LEAST_DISTANCE, -np.inf), upper)
    return np.where(low <= high, low, lower), np.where(low <= high, high, upper)


def box_residual(x: Vector, y: Vector, lower: Vector, upper: Vector) -> Vector:
    """x - clip(x - y), in a form where a large x does not absorb y. It is NaN where y is not finite."""
    return np.where(np.isfinite(y), np.clip(y, x - upper, x - lower), np.nan)
