"""LU factors of a small dense matrix, in place.

Unlike LAPACK's, these loops skip zeros, of which the matrices of mechanisms have many, and wake no threads.
"""

import math

import numpy as np

from .._jit import kernel
from .._types import Dense, Integers, Vector

# The diagonal stays the pivot while it is at least this share of the largest, which keeps the zeros.
_THRESHOLD = 0.1


@kernel(reorder=True, inline=False)
def factor(matrix: Dense, swaps: Integers) -> bool:
    """False if a pivot is zero or not finite. The diagonal gets the reciprocals of the pivots."""
    size = np.uint64(len(matrix))
    for step in range(size):
        best, largest, after = step, abs(matrix[step, step]) / _THRESHOLD, step + np.uint64(1)
        for row in range(after, size):
            if abs(matrix[row, step]) > largest:
                best, largest = row, abs(matrix[row, step])
        swaps[step] = best
        if best != step:
            for column in range(size):
                matrix[step, column], matrix[best, column] = matrix[best, column], matrix[step, column]
        inverse = 1.0 / matrix[step, step]
        if not 0.0 < abs(inverse) < math.inf:
            return False
        matrix[step, step], end = inverse, size
        while end > after and matrix[step, end - np.uint64(1)] == 0.0:
            end -= np.uint64(1)
        for row in range(after, size):
            if matrix[row, step] != 0.0:
                matrix[row, step] *= inverse
                _subtract(matrix[row], matrix[row, step], matrix[step], after, end)
    return True


@kernel(reorder=True)
def _subtract(target: Vector, multiple: float, source: Vector, first: np.uint64, end: np.uint64) -> None:
    for at in range(first, end):
        target[at] -= multiple * source[at]


@kernel(reorder=True, inline=False)
def solve(factors: Dense, swaps: Integers, vector: Vector) -> None:
    """Overwrite the right side with the solution."""
    size = np.uint64(len(factors))
    for row in range(size):
        vector[row], vector[swaps[row]] = vector[swaps[row]], vector[row]
    for row in range(size):
        total = 0.0
        for column in range(row):
            total += factors[row, column] * vector[column]
        vector[row] -= total
    for done in range(size):
        at, total = size - np.uint64(1) - done, 0.0
        for column in range(size - done, size):
            total += factors[at, column] * vector[column]
        vector[at] = (vector[at] - total) * factors[at, at]
