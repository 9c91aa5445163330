"""Loops over vectors, for kernels and for Python.

NumPy's own sums would wake the threads of its BLAS, which then compete with those of SciPy's in the
factorization.
"""

import math

from .._jit import inplace_kernel, number_of, rank_of
from .._types import Vector


@inplace_kernel
def dot(first: Vector, second: Vector) -> float:
    total = 0.0
    for at in range(len(first)):
        total += first[at] * second[at]
    return total


@inplace_kernel
def norm(vector: Vector) -> float:
    return math.sqrt(dot(vector, vector))


@inplace_kernel
def max_norm(vector: Vector) -> float:
    """The largest magnitude: 0 for an empty vector, and infinity if an entry is NaN."""
    largest = 0
    for at in range(len(vector)):
        largest = max(largest, rank_of(abs(vector[at])))
    return number_of(largest)


@inplace_kernel
def fill(vector: Vector, value: float) -> None:
    for at in range(len(vector)):
        vector[at] = value


@inplace_kernel
def set_multiple(vector: Vector, factor: float, other: Vector) -> None:
    """Set a vector to ``factor * other``; the two may be the same."""
    for at in range(len(vector)):
        vector[at] = factor * other[at]


@inplace_kernel
def add_multiple(vector: Vector, factor: float, other: Vector) -> None:
    """Add ``factor * other`` in place."""
    for at in range(len(vector)):
        vector[at] += factor * other[at]
