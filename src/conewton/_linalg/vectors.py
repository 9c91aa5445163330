"""Loops over vectors, for kernels and for Python.

NumPy's own sums would wake the threads of its BLAS, which then compete with those of SciPy's in the
factorization.
"""

import math

from .._jit import kernel, number_of, rank_of
from .._types import Indices, Vector


@kernel(reorder=True, inline=False)
def dot(first: Vector, second: Vector) -> float:
    total = 0.0
    for at in range(len(first)):
        total += first[at] * second[at]
    return total


@kernel(reorder=True, inline=False)
def norm(vector: Vector) -> float:
    return math.sqrt(dot(vector, vector))


@kernel(reorder=True, inline=False)
def max_norm(vector: Vector) -> float:
    """The largest magnitude: 0 for an empty vector, and infinity if an entry is NaN."""
    largest = 0
    for at in range(len(vector)):
        largest = max(largest, rank_of(abs(vector[at])))
    return number_of(largest)


@kernel(reorder=True, inline=False)
def fill(vector: Vector, value: float) -> None:
    for at in range(len(vector)):
        vector[at] = value


@kernel(reorder=True, inline=False)
def set_multiple(vector: Vector, factor: float, other: Vector) -> None:
    """Set a vector to ``factor * other``."""
    for at in range(len(vector)):
        vector[at] = factor * other[at]


@kernel(reorder=True, inline=False)
def add_multiple(vector: Vector, factor: float, other: Vector) -> None:
    """Add ``factor * other`` in place."""
    for at in range(len(vector)):
        vector[at] += factor * other[at]


@kernel(reorder=True, inline=False)
def multiply(vector: Vector, factor: float) -> None:
    for at in range(len(vector)):
        vector[at] *= factor


@kernel(reorder=True, inline=False)
def set_products(vector: Vector, first: Vector, second: Vector) -> None:
    for at in range(len(vector)):
        vector[at] = first[at] * second[at]


@kernel(reorder=True)
def spread_over_blocks(starts: Indices, sizes: Vector) -> None:
    """Give each entry of the blocks between the starts the largest size in its block."""
    for block in range(len(starts) - 1):
        largest = 0.0
        for row in range(starts[block], starts[block + 1]):
            largest = max(largest, sizes[row])
        for row in range(starts[block], starts[block + 1]):
            sizes[row] = largest
