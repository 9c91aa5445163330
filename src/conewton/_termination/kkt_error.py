"""The errors of a nonlinear program's KKT point, in the user's units and beside each row's own terms."""

import math

import numpy as np

from .._cones.layout import Layout
from .._jit import Compiled, kernel, signed
from .._kkt.derivatives import Derivatives
from .._types import Indices, Vector

ROUNDING = 1e-13  # Of a row's terms.
DIGITS = 1e-4  # The scale-invariant check.
# Where all the terms of a row vanish, an unknown counts as this share of its typical size; and the
# objective's terms make a floor for each unknown's condition, with this share.
_LEAST_SHARE = 1e-3
_LEAST_COST_SHARE = 1e-4
_VANISHED = 1e-16  # Of their size at the first point, for an objective that is flat to a high order.
# Of |H||x| in a condition's size. In a narrow valley four digits of all of it pass far from the minimum.
_CURVATURE_SHARE = 1e-4
# Multipliers whose terms exceed the objective's by more are cancelling each other, and excuse nothing.
_LARGEST_MULTIPLIER = 1e4
_EPSILON = 2e-16
# How much larger than `tol` the checks on products may be. Ordinary slopes then cost no further step.
_LEEWAY = 100.0
# A cone's slack or multiplier is also measured at no more than this size, or the other's, lest its rounding
# hide the other's error.
_PLAIN_SIZE = 1e4


class KKTError(Compiled):
    """Each array has an entry for each unknown's condition, and then one for each row."""

    residual: float  # The largest of `errors`, which are in the user's units and net of rounding.
    relative: float  # The largest of `shares`, which no change of units alters.
    row_residual: float  # The same two without the unknowns' conditions.
    row_relative: float
    _least_cost: float
    errors: Vector
    shares: Vector
    roundings: Vector
    sizes: Vector  # The terms, with their floors.
    terms: Vector
    typical: Vector  # The sizes of the unknowns.
    _precision: float
    _zero: int
    _starts: Indices
    _stationarity: Vector
    _floored: Vector  # Of x.
    _multiplier_terms: Vector

    def __init__(self, layout: Layout, size: int, precision: float) -> None:
        """`precision` is that of the first derivatives, beside their terms."""
        self._zero, self._starts, self._precision = layout.zero, layout.starts, precision
        self.errors, self.shares, self.roundings, self.sizes, self.terms = np.zeros((5, size + layout.size))
        self._stationarity, self._floored, self._multiplier_terms, self.typical = np.ones((4, size))

    @kernel(unroll=False)
    def measure(self, at: Derivatives, x: Vector, z: Vector) -> None:
        size, starts = len(x), self._starts
        cost = self._measure_conditions(at, x, z)
        for row in range(self._zero):
            excess = abs(at.rows[row]) - self.roundings[size + row]
            self._set(size + row, excess, excess / self.sizes[size + row])
        gap = 0.0
        for row in range(self._zero, starts[0]):
            gap += self._measure_block(at, z, row, row + 1, cost)
        for cone in range(len(starts) - 1):
            gap += self._measure_block(at, z, signed(starts[cone]), signed(starts[cone + 1]), cost)
        self.residual = 0.0 if abs(at.objective) < math.inf else math.inf
        self.relative = gap / (abs(at.objective) + _LEAST_COST_SHARE * cost) if cost else 0.0
        for index in range(len(self.errors) - 1, -1, -1):
            if index == size - 1:
                self.row_residual, self.row_relative = self.residual, self.relative
            self.residual = max(self.residual, self.errors[index])
            self.relative = max(self.relative, self.shares[index])

    @kernel(unroll=False)
    def _measure_conditions(self, at: Derivatives, x: Vector, z: Vector) -> float:
        """Set all the terms and sizes. Returns the objective's largest term, or 0 if it is stationary."""
        size, jacobian, hessian, floored = len(x), at.jacobian, at.hessian, self._floored
        stationarity, weighted, terms, sizes = (
            self._stationarity,
            self._multiplier_terms,
            self.terms,
            self.sizes,
        )
        first_order = cost = heaviest = 0.0
        for column in range(size):
            floored[column] = abs(x[column]) + _LEAST_SHARE * self.typical[column]
            stationarity[column], weighted[column] = at.gradient[column], 0.0
            first_order += abs(at.gradient[column]) * floored[column]
        for row in range(len(z)):
            plain = raised = abs(at.rows[row])
            for place in range(jacobian.pointers[row], jacobian.pointers[row + 1]):
                column, slope = jacobian.columns[place], jacobian.values[place]
                plain, raised = plain + abs(slope * x[column]), raised + abs(slope) * floored[column]
                stationarity[column] -= slope * z[row]
                weighted[column] += abs(slope * z[row])
            terms[size + row], sizes[size + row], self.roundings[size + row] = plain, raised, ROUNDING * plain
            heaviest = max(heaviest, abs(z[row]) * raised)
        trust = min(1.0, _LARGEST_MULTIPLIER * first_order / heaviest) if heaviest else 1.0
        for column in range(size):
            plain = floor = 0.0
            for place in range(hessian.pointers[column], hessian.pointers[column + 1]):
                entry, other = abs(hessian.values[place]), hessian.columns[place]
                plain += entry * abs(x[other])
                floor += entry * max(_LEAST_SHARE * self.typical[other] - abs(x[other]), 0.0)
            slope = abs(at.gradient[column])
            terms[column], sizes[column] = (
                slope + weighted[column] + plain,
                slope + weighted[column] + _CURVATURE_SHARE * plain + floor,
            )
            self.roundings[column] = (
                self._precision * (slope + trust * weighted[column]) + ROUNDING * trust * plain
            )
            cost = max(cost, slope * floored[column] + trust * plain * abs(x[column]))
        self._least_cost = self._least_cost or _VANISHED * cost
        cost = max(cost, self._least_cost) if first_order else 0.0
        for column in range(size):
            sizes[column] += _LEAST_COST_SHARE * cost / (abs(x[column]) + self.typical[column])
            # Large multipliers that cancel can round to a small sum by luck.
            excess = abs(stationarity[column]) + _EPSILON * weighted[column] - self.roundings[column]
            self._set(column, excess, excess / sizes[column] if cost else 0.0)
        return cost

    @kernel(unroll=False)
    def _measure_block(self, at: Derivatives, z: Vector, head: int, end: int, cost: float) -> float:
        """Measure an inequality or a cone, and return its gap."""
        size, jacobian = len(self.typical), at.jacobian
        terms = row_size = length = gap = steepness = 0.0
        # A multiplier is negligible beside the least size at which it counts in some unknown's condition.
        dual_size = math.inf
        for row in range(head, end):
            terms, row_size = max(terms, self.terms[size + row]), max(row_size, self.sizes[size + row])
            length, gap = max(length, abs(z[row])), gap + z[row] * at.rows[row]
            for place in range(jacobian.pointers[row], jacobian.pointers[row + 1]):
                steepness += abs(jacobian.values[place])
                dual_size = min(dual_size, self.sizes[jacobian.columns[place]] / abs(jacobian.values[place]))
        gap = max(gap - ROUNDING * terms * length, 0.0)
        dual_factor = 1.0 / max(dual_size, length, 1e-300) if cost else 0.0
        share = _natural_residual(at.rows, 1.0 / max(row_size, 1e-300), z, dual_factor, head, end)
        if end == head + 1:
            slack = math.copysign(max(abs(at.rows[head]) - ROUNDING * terms, 0.0), at.rows[head])
            # A tiny multiplier on a steep row that does not bind still balances the gradient.
            error = max(abs(min(slack, z[head])), min(slack, steepness * z[head]) / _LEEWAY)
        else:
            common = max(_PLAIN_SIZE, min(terms, length))
            factors = min(1.0, common / terms), min(1.0, common / length)
            error = _natural_residual(at.rows, factors[0], z, factors[1], head, end)
            error -= ROUNDING * min(max(terms, length), common)
            if common < max(terms, length):
                unscaled = _natural_residual(at.rows, 1.0, z, 1.0, head, end)
                error = max(error, unscaled - ROUNDING * max(terms, length))
        if length > abs(at.rows[head]):  # And a tiny slack under a huge multiplier costs much.
            error = max(error, gap / (_LEEWAY * max(terms * length, abs(at.objective), 1.0)))
        for row in range(head, end):
            self._set(size + row, error + 0.0 * (at.rows[row] + z[row]), share)
        return gap

    @kernel(inline=True)
    def _set(self, index: int, error: float, share: float) -> None:
        self.errors[index] = max(error, 0.0) if error < math.inf else math.inf
        self.shares[index] = share if share > 0.0 else 0.0


@kernel(unroll=False)
def _natural_residual(y: Vector, y_factor: float, z: Vector, z_factor: float, head: int, end: int) -> float:
    """The largest entry of ``y - proj(y - z)`` on one cone, after each is multiplied by its factor."""
    axial, radius, largest = y_factor * y[head] - z_factor * z[head], 0.0, 0.0
    for row in range(head + 1, end):
        radius = math.hypot(radius, y_factor * y[row] - z_factor * z[row])
    for row in range(head, end):
        own, other = y_factor * y[row], z_factor * z[row]
        if radius <= abs(axial):
            entry = other if axial > 0.0 else own
        else:
            entry = own - 0.5 * (axial + radius) * (1.0 if row == head else (own - other) / radius)
        largest = max(largest, abs(entry))
    return largest
