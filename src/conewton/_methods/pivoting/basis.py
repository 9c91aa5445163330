"""The equations ``w - Mx + t cover = q`` in scaled units, and the choice of n basic variables.

The variables are numbered x first, then t, then w. So variable n is t, and ``j + n + 1`` is the partner of
x[j]. Position n of the basis stands for the variable that is about to enter it.
"""

import math

import numpy as np

from ..._jit import Compiled, kernel
from ..._types import Integers, Vector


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
    def scale(self, rows: Vector, columns: Vector) -> None:
        """Scale a new matrix by the nearest powers of 4, which round nothing and spare a balanced one."""
        size, scales = self.size, self.scales
        row_scales, scales[size] = scales[size + 1 :], 1.0
        for at in range(size):
            scales[at] = np.exp2(2.0 * np.rint(0.5 * math.log2(columns[at])))
            row_scales[at] = np.exp2(2.0 * np.rint(0.5 * math.log2(rows[at])))
        for column in range(size):
            first, entries = self.column(column)
            scale = scales[column]
            for at in range(len(entries)):
                entries[at] *= scale * row_scales[self.row(first, at)]
