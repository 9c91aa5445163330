"""Loops over vectors, for kernels and for Python.

NumPy's own sums would wake the threads of its BLAS, which then compete with those of SciPy's in the
factorization.
"""

import math

from .._jit import number_of, rank_of, vector_kernel
from .._types import Vector


@vector_kernel
def dot(first: Vector, second: Vector) -> float:
    total = 0.0
    for at in range(len(first)):
        total += first[at] * second[at]
    return total


@vector_kernel
def norm(vector: Vector) -> float:
    return math.sqrt(dot(vector, vector))


@vector_kernel
def max_norm(vector: Vector) -> float:
    """The largest magnitude: 0 for an empty vector, and infinity if an entry is NaN."""
    largest = 0
    for at in range(len(vector)):
        largest = max(largest, rank_of(abs(vector[at])))
    return number_of(largest)


@vector_kernel
def fill(vector: Vector, value: float) -> None:
    for at in range(len(vector)):
        vector[at] = value


@vector_kernel
def set_multiple(vector: Vector, factor: float, other: Vector) -> None:
    """Set a vector to ``factor * other``."""
    for at in range(len(vector)):
        vector[at] = factor * other[at]


@vector_kernel
def add_multiple(vector: Vector, factor: float, other: Vector) -> None:
    """Add ``factor * other`` in place."""
    for at in range(len(vector)):
        vector[at] += factor * other[at]


@vector_kernel
def multiply(vector: Vector, factor: float) -> None:
    for at in range(len(vector)):
        vector[at] *= factor


@vector_kernel
def set_products(vector: Vector, first: Vector, second: Vector) -> None:
    for at in range(len(vector)):
        vector[at] = first[at] * second[at]
