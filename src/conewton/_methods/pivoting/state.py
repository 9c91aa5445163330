"""What the pivoting kernels work on: the equations ``w - Mx + t cover = q``, and a point that solves them.

The variables are numbered x first, then t, then w. So variable n is t, and ``j + n + 1`` is the partner of
x[j]. All but the n basic ones lie on a bound.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._jit import inplace_kernel, signed, summing_subroutine
from ..._types import Indices, Integers, Vector

# The entries of `Path.counters`. The path ends when the variable MISSING, or its partner, meets a bound.
# HASH sums up the basis and the bounds, and SEEN is an earlier one, by which a cycle is found (Brent 1980).
ENTERING, SIGN, MISSING, PIVOTS, REFRESHED, PASSES, GAME, HASH, SEEN = range(9)
_MOST_SWEEPS = 12
_BIAS = 1023  # Of a float's exponent.


class Columns(NamedTuple):
    """The columns of -M, one after another. Those of a dense matrix have no `pointers` and no `rows`."""

    size: int
    values: Vector
    pointers: Indices | None
    rows: Indices | None


class Path(NamedTuple):
    """A point of a complementary path, in scaled units. Each array is long enough for every variable."""

    # By variable:
    values: Vector
    low: Vector
    high: Vector
    sizes: Vector  # Of the terms that made each value, and so the scale of its rounding error.
    ties: Vector  # The change of each value with an infinitesimal, generic change of q.
    scales: Vector  # The user's x is its scale times ours, and our w is its scale times theirs.
    # By row:
    q: Vector
    cover: Vector
    weights: Vector  # How fast t moves each pair's basic variable at the start.
    column: Vector
    magnitudes: Vector
    # By position in the basis. Position n stands for the entering variable.
    direction: Vector  # How fast each falls as the entering variable rises.
    correction: Vector
    noise: Vector
    basic: Integers
    positions: Integers  # By variable; -1 for those on a bound.
    counters: Integers

    @classmethod
    def of_size(cls, size: int) -> "Path":
        length = max(2 * size + 1, 9)
        return cls(*np.zeros((14, length)), *np.zeros((3, length), np.int64))


@summing_subroutine
def column_start(pointers: Indices | None, size: int, column: int) -> int:
    if pointers is None:
        return column * size
    return signed(pointers[column])


@summing_subroutine
def row_of(rows: Indices | None, first: int, at: int) -> int:
    """The row of entry `at` of the column that starts at `first`."""
    if rows is None:
        return at
    return signed(rows[first + at])


@summing_subroutine
def entries_of(columns: Columns, column: int) -> tuple[int, Vector]:
    first = column_start(columns.pointers, columns.size, column)
    return first, columns.values[first : column_start(columns.pointers, columns.size, column + 1)]


@summing_subroutine
def subtract_column(
    columns: Columns, cover: Vector, variable: int, weight: float, total: Vector, magnitudes: Vector
) -> None:
    """Subtract a multiple of a variable's column, and add up the magnitudes of the terms."""
    size = columns.size
    if variable > size:
        total[variable - size - 1] -= weight
        magnitudes[variable - size - 1] += abs(weight)
    elif variable == size:
        for row in range(size):
            total[row] -= weight * cover[row]
            magnitudes[row] += abs(weight * cover[row])
    elif weight != 0.0:
        first, entries = entries_of(columns, variable)
        for at in range(len(entries)):
            row = row_of(columns.rows, first, at)
            total[row] -= weight * entries[at]
            magnitudes[row] += abs(weight * entries[at])


@inplace_kernel
def equilibrate(columns: Columns, scales: Vector, powers: Integers, largest: Integers) -> None:
    """Scale in place by the sweeps of Ruiz (2001), with powers of 2, which round nothing.

    `powers` starts as zeros, and `largest` is space for the largest exponent in each column and row.
    """
    size, bits = columns.size, columns.values.view(np.int64)
    row_powers, row_largest = powers[size + 1 :], largest[size + 1 :]
    for _ in range(_MOST_SWEEPS):
        largest[:] = -_BIAS
        for column in range(size):
            first, entries = entries_of(columns, column)
            own, power, top = bits[first:], powers[column] - _BIAS, -_BIAS
            for at in range(len(entries)):
                row = row_of(columns.rows, first, at)
                exponent = (own[at] >> 52 & 0x7FF) + power + row_powers[row]
                top, row_largest[row] = max(top, exponent), max(row_largest[row], exponent)
            largest[column] = top
        balanced = True
        for variable in range(2 * size + 1):
            largest[variable] *= largest[variable] > -_BIAS // 2  # Empty, or as good as empty.
            balanced &= abs(largest[variable]) <= 3
        if balanced:
            break
        for variable in range(2 * size + 1):
            powers[variable] -= largest[variable] // 2
    for variable in range(2 * size + 1):
        scales[variable] = math.ldexp(1.0, int(powers[variable]))
    row_scales = scales[size + 1 :]
    for column in range(size):
        first, entries = entries_of(columns, column)
        scale = scales[column]
        for at in range(len(entries)):
            entries[at] *= scale * row_scales[row_of(columns.rows, first, at)]
