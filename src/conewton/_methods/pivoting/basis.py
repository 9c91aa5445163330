"""The equations ``w - Mx + t cover = q`` in scaled units, and the choice of n basic variables.

The variables are numbered x first, then t, then w. So variable n is t, and ``j + n + 1`` is the partner of
x[j]. Position n of the basis stands for the variable that is about to enter it.
"""

import math

import numpy as np

from ..._jit import Compiled, kernel, rank_of
from ..._types import Integers, Vector

_MOST_SWEEPS = 12
_BIAS = 1023  # Of a float's exponent.


class Basis(Compiled):
    """What the dense and the sparse basis share."""

    size: int
    entries: Vector  # The columns of -M, one after another.
    cover: Vector
    scales: Vector  # By variable. The user's x is its scale times ours, and our w is its scale times theirs.
    basic: Integers  # The variable in each position.
    positions: Integers  # By variable; -1 for those that are not basic.

    def __init__(self, size: int, entries: Vector) -> None:
        self.size, self.entries, length = size, entries, 2 * size + 1
        self.cover, self.scales = np.zeros(size), np.empty(length)
        self.basic, self.positions = np.empty(length, np.int64), np.zeros(length, np.int64)

    def column(self, variable: int) -> tuple[int, Vector]:
        """Where the column of an x starts among the entries, and its own."""
        raise NotImplementedError

    def row(self, first: int, at: int) -> int:
        """The row of entry `at` of the column that starts at `first`."""
        raise NotImplementedError

    def solve(self, rhs: Vector, solution: Vector) -> None:
        """Solve with the matrix of the basic columns, for a vector by position."""
        raise NotImplementedError

    def update(self, direction: Vector, position: int, leaving: int) -> None:
        """Account for a new column in a position; `direction` is the solution for it."""
        raise NotImplementedError

    @kernel(reorder=True)
    def is_full(self) -> bool:
        """Whether it must be factored afresh before the next exchange."""
        return False

    @kernel(reorder=True)
    def exchange(self, direction: Vector, position: int) -> None:
        """Put the entering variable in a position."""
        leaving, entering = self.basic[position], self.basic[self.size]
        self.basic[position], self.positions[entering], self.positions[leaving] = entering, position, -1
        self.update(direction, position, leaving)

    @kernel(reorder=True)
    def subtract_column(self, variable: int, weight: float, total: Vector, magnitudes: Vector) -> None:
        """Subtract a multiple of a variable's column, and add up the magnitudes of the terms."""
        size, cover = self.size, self.cover
        if variable > size:
            total[variable - size - 1] -= weight
            magnitudes[variable - size - 1] += abs(weight)
        elif variable == size:
            for row in range(size):
                total[row] -= weight * cover[row]
                magnitudes[row] += abs(weight * cover[row])
        else:
            first, entries = self.column(variable)
            for at in range(len(entries)):
                total[self.row(first, at)] -= weight * entries[at]
                magnitudes[self.row(first, at)] += abs(weight * entries[at])

    @kernel(reorder=True)
    def equilibrate(self) -> None:
        """Scale a new matrix by the sweeps of Ruiz (2001), with powers of 2, which round nothing."""
        # No basis has been chosen, so its arrays are free to hold exponents.
        size, scales, powers, largest = self.size, self.scales, self.positions, self.basic
        row_scales, row_powers, row_largest = scales[size + 1 :], powers[size + 1 :], largest[size + 1 :]
        for _ in range(_MOST_SWEEPS):
            for variable in range(len(largest)):
                largest[variable] = -_BIAS
            for column in range(size):
                first, entries = self.column(column)
                power, top = powers[column] - _BIAS, -_BIAS
                for at in range(len(entries)):
                    row = self.row(first, at)
                    exponent = (rank_of(abs(entries[at])) >> 52) + power + row_powers[row]
                    top, row_largest[row] = max(top, exponent), max(row_largest[row], exponent)
                largest[column] = top
            balanced = True
            for variable in range(len(largest)):
                largest[variable] *= largest[variable] > -_BIAS // 2  # Else empty, or as good as empty.
                balanced &= abs(largest[variable]) <= 3
            if balanced:
                break
            for variable in range(len(largest)):
                powers[variable] -= largest[variable] // 2
        for variable in range(len(scales)):
            scales[variable] = math.exp2(float(powers[variable]))
        for column in range(size):
            first, entries = self.column(column)
            scale = scales[column]
            for at in range(len(entries)):
                entries[at] *= scale * row_scales[self.row(first, at)]
