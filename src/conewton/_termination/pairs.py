"""The pairs of an equilibrium program at one point: which sides are zero, and what their multipliers may be.

Complementary sides share a spectral frame, in which a second-order cone is two scalar pairs. So the
conditions of Scheel and Scholtes (2000) hold for each spectral value, except at a cone's apex (Ye and Zhou
2016).
"""

from typing import Any

import numpy as np

from .._cones.jordan import project
from .._cones.layout import Layout
from .._cones.spectral import decompose
from .._types import Mask, Vector

# A scaled value up to this counts as zero: well above a solution's error, and well below any real slack.
NEGLIGIBLE = 1e-7
SENSES = ("strong", "M", "C")


class Pairs:
    """Both sides, scaled. Arrays named `values` or `is_...` have an entry for each spectral value."""

    def __init__(self, layout: Layout, left: Vector, right: Vector) -> None:
        self.layout, self.spectrum = layout, decompose(layout, left - right)
        self.block_of_value = np.append(
            np.arange(layout.linear), layout.linear + np.repeat(np.arange(layout.soc_count), 2)
        )
        self.is_left_zero = self.spectrum.values <= 0.0
        # Those of the side that need not vanish.
        self.values = np.maximum(np.where(self.is_left_zero, self.in_frame(right), self.in_frame(left)), 0.0)
        self.is_degenerate = self.values <= NEGLIGIBLE
        self.is_apex = self.throughout(self.is_degenerate) & (self.block_of_value >= layout.linear)

    def branch(self, near: float = NEGLIGIBLE) -> Mask:
        """Where the left side is to be zero. This near an apex the frame is noise, and a whole side is."""
        traces = np.bincount(self.block_of_value, self.spectrum.values)[self.block_of_value]
        return np.where(self.throughout(self.values <= near), traces <= 0.0, self.is_left_zero)

    def in_frame(self, vector: Vector) -> Vector:
        """The spectral values of a vector's part in the common frame."""
        linear = self.layout.linear
        heads, along = (
            vector[self.layout.starts[:-1]],
            self.by_block(self.spectrum.direction * vector)[linear:],
        )
        return np.append(vector[:linear], np.column_stack([heads - along, heads + along]))

    def by_block(self, entries: Vector) -> Vector:
        return np.bincount(self.layout.block_of_row, entries).astype(np.float64)

    def throughout(self, holds: Mask) -> Mask:
        """Whether something holds for both values of each value's cone."""
        return ~np.isin(self.block_of_value, self.block_of_value[~holds])

    def on_rows(self, per_value: Any) -> Any:
        """The entry of each cone's first value, for all of its rows."""
        return per_value[np.searchsorted(self.block_of_value, self.layout.block_of_row)]

    def turning_rates(self, values: Vector) -> tuple[Vector, Vector]:
        """For each row, the ratio in which the two sides move as their frame turns. A zero side stays."""
        linear, signed = self.layout.linear, np.where(self.is_left_zero, -values, values)
        low, high = signed[linear::2], signed[linear + 1 :: 2]
        left, right = (
            np.where(low > 0.0, 1.0, np.maximum(high, 0.0)),
            np.where(high < 0.0, 1.0, np.minimum(low, 0.0)),
        )
        length = np.hypot(left, right) + 1e-300
        rates = (
            np.append(np.zeros(linear), side / length)[self.layout.block_of_row] for side in (left, right)
        )
        return next(rates), next(rates)

    def nearest(self, on_left: Vector, on_right: Vector, sense: str) -> tuple[Vector, Vector, Vector, Vector]:
        """Sides that are exactly complementary, and multipliers that meet the conditions of `sense` there."""
        compose, zero = self.spectrum.compose, self.is_left_zero
        left, right = self.in_frame(on_left), self.in_frame(on_right)
        free, other = np.where(zero, left, right), np.where(zero, right, left)
        # As in a natural residual, the smaller of a value and its multiplier is the one that counts as zero.
        values = np.where(self.values <= np.abs(other), 0.0, self.values)
        other = np.where(values > 0.0, 0.0, other)
        free, other = np.where(
            self.is_degenerate | (values == 0.0), _signed(free, other, sense), (free, other)
        )
        across = [given - compose(part) for given, part in ((on_left, left), (on_right, right))]
        rates = self.turning_rates(values)
        torque = rates[0] * across[0] + rates[1] * across[1]
        multipliers = [
            compose(np.where(zero, *parts)) + rest - rate * torque
            for parts, rest, rate in zip(((free, other), (other, free)), across, rates, strict=True)
        ]
        if self.is_apex.any():
            values[self.is_apex] = 0.0
            multipliers = list(
                np.where(self.on_rows(self.is_apex), self._at_apex(on_left, on_right, sense), multipliers)
            )
        sides = np.where(zero, 0.0, values), np.where(zero, values, 0.0)
        return compose(sides[0]), compose(sides[1]), multipliers[0], multipliers[1]

    def _at_apex(self, left: Vector, right: Vector, sense: str) -> tuple[Vector, Vector]:
        """Of the multipliers that the limiting normal cone allows, "M" knows only the simple ones."""
        blocks, inside = self.layout.block_of_row, (project(self.layout, left), project(self.layout, right))
        if sense == "strong":
            return inside
        zeros, fits = np.zeros(len(left)), (self.by_block(left * right) >= 0.0)[blocks] & (sense == "C")
        choices = np.array([inside, (left, zeros), (zeros, right), np.where(fits, (left, right), 0.0)])
        distances = [self.by_block((one - left) ** 2 + (other - right) ** 2) for one, other in choices]
        chosen = choices[np.argmin(distances, axis=0)[blocks], :, np.arange(len(left))]
        return chosen[:, 0], chosen[:, 1]


def _signed(first: Vector, second: Vector, sense: str) -> tuple[Vector, Vector]:
    """The nearest multipliers that a scalar pair may have where both of its sides are zero."""
    if sense == "strong":
        return np.maximum(first, 0.0), np.maximum(second, 0.0)
    allowed = np.minimum(first, second) >= 0.0 if sense == "M" else np.sign(first) == np.sign(second)
    is_larger = np.abs(first) >= np.abs(second)
    return first * (allowed | is_larger), second * (allowed | ~is_larger)
