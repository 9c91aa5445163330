"""Where the barrier method begins: the bounds, the scale factors, the slacks and the multipliers."""

from typing import NamedTuple, Self

import numpy as np

from ..._cones.layout import Layout
from ..._cones.smoothing import smoothed_split
from ..._cones.spectral import decompose
from ..._problems.evaluator import BoundRows, Derivatives
from ..._types import Integers, Mask, Vector
from .subproblem import Subproblem

MARGIN = 1e-2  # How far inside its bounds a start is put, as in IPOPT.
_TOUCHING = 1e-150  # The margin at a bound of 0, while the unknown's size is not known.
_FLAT = 1e-9  # A box this narrow, beside its bounds, has no inside.
# Typical sizes within this factor of 1 are left alone: their estimate is no better than the user's choice.
_ORDINARY_SIZE = 1e3
_ORDINARY_SLOPE = 100.0  # IPOPT's largest scaled gradient. Here its reciprocal is the least.
_RELAXATION = 1e-2  # Times mu and the row's unit.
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
    return bool(typical.max(initial=1.0) < _ORDINARY_SIZE and typical.min(initial=1.0) > 1.0 / _ORDINARY_SIZE)


def set_units(
    point: Subproblem, layout: Layout, box: Box, units: Vector, spread: float = _ORDINARY_SLOPE
) -> None:
    """Take units of the unknowns, and choose the rest so that each gradient is within `spread` of 1."""
    at, size = point.at, len(units)
    slopes = np.zeros(layout.size)
    np.fmax.at(slopes, at.jacobian.row_of_entry(), np.abs(at.jacobian.values) * units[at.jacobian.columns])
    # A row may be flat at the start by chance, or a cone's head constant.
    sizes = layout.largest_by_block(
        np.maximum(slopes, np.abs(at.rows) / np.abs(point.x / units).max(initial=1.0))
    )
    row_units = _unit(layout.largest_by_block(slopes), sizes, spread)
    row_units[box.rows] = np.abs(box.slopes) * units[box.columns]
    point.units[:size], point.units[size:] = units, row_units
    point.is_soft[:] = ~box.mask(layout.size)
    point.relaxation[:] = _RELAXATION * row_units * point.is_soft * layout.identity()
    point.is_free[:] = box.lower < box.upper
    point.tilt[:] = _TILT * (np.isfinite(box.lower) * 1.0 - np.isfinite(box.upper)) / units
    set_cost(point, at, spread)


def set_cost(point: Subproblem, at: Derivatives, spread: float = _ORDINARY_SLOPE) -> None:
    units = point.units[: len(point.x)]
    slope = np.abs(at.gradient * units).max(initial=0.0)
    curvature = np.abs(at.hessian.values * units[at.hessian.columns] * units[at.hessian.row_of_entry()])
    point.cost = float(_unit(slope, max(slope, curvature.max(initial=0.0)), spread))


def _unit(slopes: Vector, sizes: Vector, spread: float) -> Vector:
    units = np.maximum(slopes / spread, np.minimum(sizes * spread, 1.0))
    return np.where((units > 0.0) & (units < np.inf), units, 1.0)


def start_cold(point: Subproblem, layout: Layout, mu: float, is_central: bool = False) -> None:
    """Slacks that mirror the rows into their cones, with multipliers of 1 or else on the central path."""
    units = point.units[len(point.x) :]
    spectrum = decompose(layout, point.at.rows / units)
    values = np.maximum(np.abs(spectrum.values), min(MARGIN, mu))
    is_bound = np.flatnonzero(point.is_soft == 0.0)
    values[is_bound] = np.maximum(spectrum.values[is_bound], _TOUCHING)
    duals = mu / values if is_central else np.ones(len(values))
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
