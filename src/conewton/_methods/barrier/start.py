"""Where the barrier method begins: the bounds, the scale factors, the slacks and the multipliers."""

import math
from typing import NamedTuple, Self

import numpy as np

from ..._cones.layout import Layout
from ..._cones.smoothing import smoothed_split
from ..._cones.spectral import decompose
from ..._jit import kernel, signed
from ..._linalg.rows import Rows
from ..._linalg.vectors import fill, max_norm
from ..._problems.evaluator import BoundRows
from ..._types import Integers, Mask, Vector
from .subproblem import Subproblem

MARGIN = 1e-2  # How far inside its bounds a start is put, as in IPOPT.
_TOUCHING = 1e-150  # The margin at a bound of 0, while the unknown's size is not known.
_FLAT = 1e-9  # A box this narrow, beside its bounds, has no inside.
# Typical sizes are used only if they are further than this from 1, in the root mean square of their
# logarithms. On ordinary programs the user's units serve better than the estimate.
_ORDINARY_SIZE = 300.0
# The largest scaled gradient, as in IPOPT, and the reciprocal of the least; and the same in typical sizes.
_ORDINARY_SLOPE, _SCALED_SLOPE = 100.0, 10.0
_LARGEST_PRODUCT = 100.0  # Of a first slack and its multiplier, which is small on a loose bound.
_RELAXATION = 0.1  # Times mu and the row's unit.
_TILT = 1e-5  # The kappa_d of Waechter and Biegler (2006).


class Box(NamedTuple):
    """The bounds that single rows put on single unknowns. An equation makes the two equal."""

    lower: Vector
    upper: Vector
    rows: Integers
    columns: Integers
    slopes: Vector

    @classmethod
    def of(cls, found: BoundRows, x: Vector, layout: Layout) -> Self:
        ends = x[found.columns] - found.values / found.slopes
        usable = (found.rows < layout.linear) & np.isfinite(ends)
        equal = usable & (found.rows < layout.zero)
        lower, upper = np.full(len(x), -np.inf), np.full(len(x), np.inf)
        for bound, tighten, side in (
            (lower, np.maximum, found.slopes > 0.0),
            (upper, np.minimum, found.slopes < 0.0),
        ):
            tighten.at(bound, found.columns[usable & side], ends[usable & side])
        # Rows that leave an unknown no room stay ordinary rows, but for an equation that is the only one.
        fixings = np.bincount(found.columns[equal], minlength=len(x))
        flat = (
            (fixings > 0)
            | (upper - lower < _FLAT * np.minimum(np.abs(lower), np.abs(upper)))
            | (upper <= lower)
        )
        lower[flat], upper[flat] = -np.inf, np.inf
        equal &= fixings[found.columns] == 1
        lower[found.columns[equal]] = upper[found.columns[equal]] = ends[equal]
        kept = equal | (usable & ~flat[found.columns])
        return cls(lower, upper, found.rows[kept], found.columns[kept], found.slopes[kept])

    def mask(self, count: int) -> Mask:
        is_bound = np.zeros(count, bool)
        is_bound[self.rows] = True
        return is_bound

    def inside(self, x: Vector, units: Vector | float, margin: Vector | float = MARGIN) -> Vector:
        """The nearest point that keeps a margin from the bounds."""
        lower, upper = self.lower, self.upper
        room = np.minimum(np.maximum(np.abs(x.clip(lower, upper)), units), upper - lower)
        return x.clip(lower + margin * room, upper - margin * room)

    def barely_inside(self, x: Vector) -> Vector:
        """The same by a rule that needs no units."""
        return np.where((x > self.lower) & (x < self.upper), x, self.inside(x, _TOUCHING))


def are_ordinary(typical: Vector) -> bool:
    logarithms = np.log(typical)
    return bool(logarithms @ logarithms <= len(typical) * math.log(_ORDINARY_SIZE) ** 2)


def set_units(point: Subproblem, layout: Layout, box: Box, units: Vector, is_scaled: bool) -> None:
    """Take units of the unknowns, and choose the rest so that no gradient is far from 1."""
    size = len(units)
    point.units[:size], point.is_soft[:], point.is_soft[box.rows] = units, 1.0, 0.0
    _choose_units(point, _SCALED_SLOPE if is_scaled else _ORDINARY_SLOPE, box.lower, box.upper)


@kernel(unroll=False)
def _choose_units(point: Subproblem, spread: float, lower: Vector, upper: Vector) -> None:
    at, size, units, starts, reach = point.at, len(point.x), point.units, point.cones.starts, point.reach()
    slope = curvature = 0.0
    for column in range(size):
        point.is_free[column] = lower[column] < upper[column]
        point.tilt[column] = (
            _TILT * ((lower[column] > -math.inf) * 1.0 - (upper[column] < math.inf)) / units[column]
        )
        slope = max(slope, abs(at.gradient[column]) * units[column])
        curvature = max(curvature, _largest_slope(at.hessian, column, column + 1, units) * units[column])
    point.cost = _unit(slope, curvature, spread)
    for block in range(starts[0] + len(starts) - 1):
        head = block if block < starts[0] else signed(starts[block - starts[0]])
        end = block + 1 if block < starts[0] else signed(starts[block - starts[0] + 1])
        unit = slope = _largest_slope(at.jacobian, head, end, units)
        if point.is_soft[head]:
            unit = _unit(slope, max_norm(at.rows[head:end]) / reach, spread)
        fill(units[size + head : size + end], unit)
        point.relaxation[head] = _RELAXATION * unit * point.is_soft[head] * (head >= point.zero)


@kernel(unroll=False)
def _largest_slope(matrix: Rows, head: int, end: int, units: Vector) -> float:
    largest = 0.0
    for at in range(matrix.pointers[head], matrix.pointers[end]):
        largest = max(largest, abs(matrix.values[at]) * units[matrix.columns[at]])
    return largest


@kernel()
def _unit(slope: float, other_size: float, spread: float) -> float:
    """The unit nearest to 1 that leaves a slope within `spread` of 1. It may be small by chance, though."""
    unit = max((slope or other_size) / spread, min(max(slope, other_size) * spread, 1.0))
    return unit if 0.0 < unit < math.inf else 1.0


def start_cold(point: Subproblem, layout: Layout, mu: float) -> None:
    """Slacks that are the rows, pushed inside their cones, and multipliers of 1."""
    units = point.units[len(point.x) :]
    spectrum = decompose(layout, point.at.rows / units)
    least = np.full(len(spectrum.values), MARGIN)
    least[: layout.linear][point.is_soft[: layout.linear] == 0.0] = _TOUCHING
    values = np.maximum(spectrum.values, least)
    duals = np.minimum(1.0, _LARGEST_PRODUCT / values)
    values[: layout.zero] = duals[: layout.zero] = 0.0
    point.mu, point.elasticity = mu, 0.0
    point.slack[:], point.z[:] = (
        units * spectrum.compose(values),
        point.cost * spectrum.compose(duals) / units,
    )


def start_split(point: Subproblem, layout: Layout, z: Vector, mu: float, elasticity: float = 0.0) -> None:
    """The slacks and multipliers on the central path whose difference is that of the rows and z.

    With an elasticity and z = 0, that is the best slack for restoration.
    """
    units, rows, weight = point.units[len(point.x) :], point.at.rows, elasticity or 1.0
    split = smoothed_split(
        layout, (rows + mu * point.relaxation) / units - z * units / point.cost, (mu * weight) ** 0.5
    )
    point.mu, point.elasticity = mu, elasticity
    point.slack[:], point.z[:] = units * split.plus, split.minus * point.cost / (units * weight)
    bounds = layout.zero + np.flatnonzero(point.is_soft[layout.zero :] == 0.0)
    point.slack[bounds] = np.maximum(rows[bounds], _TOUCHING * units[bounds])
    point.z[bounds] = np.maximum(z[bounds], mu * point.cost / point.slack[bounds])
