"""The typical sizes of a nonlinear program's unknowns, which follow any change of its units.

They are fitted as by Curtis and Reid (1972), so that the point, the rows' constants and the derivatives all
come near 1. At a start many of these are small by accident. So where least squares finds unusual sizes, the
fit is repeated in absolute values, by reweighting, and an entry that is too small counts less than one that
is too large.
"""

import math

import numpy as np

from .._jit import Compiled, kernel, signed
from .._kkt.derivatives import Derivatives
from .._linalg.vectors import fill
from .._types import Indices, Vector
from .curtis_reid import Entries, fit_logarithms

_ORDINARY = 1e3  # Sizes within this factor of 1 are not unusual.
# An entry beyond this, or its reciprocal, comes from a point that touches a bound and says nothing of units.
_EXTREME = 1e60
_CANCELLED = 1e-7  # What is left of a difference below this share of its terms is rounding.
# The weights of an entry that comes out small, and large. An inequality that holds may be a loose bound.
_DERIVATIVE, _START, _SLACK, _UNIT = (0.25, 1.0), (4.0, 0.7), (0.25, 0.02), (0.01, 0.01)
_FIXED = 1e12  # The weight that keeps the number 1 from being scaled.
_ACCURACY, _MOST_STEPS, _REWEIGHTINGS = 1e-9, 50, 6


def typical_sizes(at: Derivatives, x: Vector, zero: int, starts: Indices) -> Vector:
    """The first `zero` rows are equations, and cones lie between the `starts`."""
    fit = _Fit(4 * len(x) + len(at.rows) + len(at.jacobian.values))
    return np.exp(fit.solve(at, x, zero, starts)).clip(1.0 / _EXTREME, _EXTREME)


class _Fit(Compiled):
    """Its unknowns are the logarithmic factors of the columns, the rows, the number 1 and the objective."""

    _first: Indices
    _second: Indices
    _logarithms: Vector
    _if_small: Vector
    _if_large: Vector
    _weights: Vector
    _count: int
    _curvatures: int

    def __init__(self, room: int) -> None:
        self._first, self._second = np.empty((2, room), np.uint32)
        self._logarithms, self._if_small, self._if_large, self._weights = np.empty((4, room))

    @kernel(allocates=True)
    def solve(self, at: Derivatives, x: Vector, zero: int, starts: Indices) -> Vector:
        self._collect(at, x, zero, starts)
        count, size, logarithms = self._count, len(x), self._logarithms
        entries = Entries(
            self._first[:count],
            self._second[:count],
            logarithms[:count],
            self._weights[:count],
            self._curvatures,
        )
        ridge, total = np.empty(size + len(at.rows) + 2), np.empty(size)
        fill(ridge, 0.0)
        fill(total, 0.0)
        ridge[-2] = _FIXED
        for turn in range(_REWEIGHTINGS + 1):
            shifts, largest = fit_logarithms(entries, ridge, _ACCURACY, _MOST_STEPS), 0.0
            for column in range(size):
                total[column] += shifts[column]
                largest = max(largest, abs(total[column]))
            if turn == 0 and largest < math.log(_ORDINARY):
                break
            for entry in range(count):
                logarithms[entry] += shifts[self._first[entry]] + shifts[self._second[entry]]
                logarithms[entry] += shifts[-1] if entry < self._curvatures else 0.0
                weight = self._if_small[entry] if logarithms[entry] < 0.0 else self._if_large[entry]
                self._weights[entry] = weight / max(abs(logarithms[entry]), 1.0)
        return total

    @kernel(unroll=False)
    def _collect(self, at: Derivatives, x: Vector, zero: int, starts: Indices) -> None:
        size, jacobian, hessian, cone = len(x), at.jacobian, at.hessian, 0
        one = size + len(at.rows)
        for column in range(size):
            for place in range(hessian.pointers[column], hessian.pointers[column + 1]):
                if hessian.columns[place] == column:
                    self._add(column, column, hessian.values[place], _DERIVATIVE)
        self._curvatures = self._count
        for column in range(size):
            self._add(column, one + 1, at.gradient[column], _DERIVATIVE)
            self._add(column, one, 1.0 / x[column], _START)
            self._add(column, one, 1.0, _UNIT)
        for row in range(len(at.rows)):
            cone += row >= starts[min(cone + 1, len(starts) - 1)]
            unknown, constant, terms = size + min(row, signed(starts[cone])), at.rows[row], 0.0
            for place in range(jacobian.pointers[row], jacobian.pointers[row + 1]):
                column, slope = signed(jacobian.columns[place]), jacobian.values[place]
                constant, terms = constant - slope * x[column], terms + abs(slope * x[column])
                self._add(column, unknown, slope, _DERIVATIVE)
            if abs(constant) > _CANCELLED * terms:
                holds = zero <= row < starts[0] and at.rows[row] > 0.0
                self._add(unknown, one, constant, _SLACK if holds else _DERIVATIVE)

    @kernel(unroll=False)
    def _add(self, first: int, second: int, entry: float, weights: tuple[float, float]) -> None:
        if 1.0 / _EXTREME < abs(entry) < _EXTREME:
            at = self._count
            self._first[at], self._second[at], self._logarithms[at] = first, second, math.log(abs(entry))
            self._if_small[at], self._if_large[at] = weights
            self._weights[at] = weights[1] ** 2
            self._count += 1
