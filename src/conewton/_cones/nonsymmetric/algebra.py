"""Vectors of three entries and matrices of three columns, as tuples, which kernels keep in registers."""

import math

from ..._jit import kernel
from ..._types import Vector

Triple = tuple[float, float, float]
Columns = tuple[Triple, Triple, Triple]


@kernel()
def dot(p: Triple, q: Triple) -> float:
    return p[0] * q[0] + p[1] * q[1] + p[2] * q[2]


@kernel()
def times(factor: float, p: Triple) -> Triple:
    return factor * p[0], factor * p[1], factor * p[2]


@kernel()
def moved(p: Triple, length: float, step: Triple) -> Triple:
    return p[0] + length * step[0], p[1] + length * step[1], p[2] + length * step[2]


@kernel()
def combine(matrix: Columns, p: Triple) -> Triple:
    """The product with a vector."""
    return moved(moved(times(p[0], matrix[0]), p[1], matrix[1]), p[2], matrix[2])


@kernel()
def dots(matrix: Columns, p: Triple) -> Triple:
    """The product of the transpose with a vector."""
    return dot(matrix[0], p), dot(matrix[1], p), dot(matrix[2], p)


@kernel()
def triple_at(vector: Vector, at: int) -> Triple:
    return vector[at], vector[at + 1], vector[at + 2]


@kernel()
def columns_at(vector: Vector, at: int) -> Columns:
    return triple_at(vector, at), triple_at(vector, at + 3), triple_at(vector, at + 6)


@kernel()
def store(vector: Vector, at: int, p: Triple) -> None:
    vector[at], vector[at + 1], vector[at + 2] = p


@kernel()
def orthogonalized(matrix: Columns) -> Columns:
    """Orthogonal columns with the same ``matrix @ matrix.T``, by the one-sided method of Jacobi.

    Their squared lengths are its eigenvalues, and even the least is accurate (Demmel and Veselic 1992).
    """
    (p, q, r), settled = matrix, 0
    for _ in range(60):
        overlap, first, second = dot(p, q), dot(p, p), dot(q, q)
        settled += 1
        if overlap * overlap > 1e-30 * first * second:
            gap, settled = second - first, 1
            tangent = (
                2.0 * overlap / (gap + math.copysign(math.sqrt(gap * gap + 4.0 * overlap * overlap), gap))
            )
            cosine = 1.0 / math.sqrt(1.0 + tangent * tangent)
            p, q = times(cosine, moved(p, -tangent, q)), times(cosine, moved(q, tangent, p))
            # After so deep a cancellation, what is left of a column need not be orthogonal to the other.
            settled = int(dot(p, p) * dot(q, q) > 1e-4 * first * second)
        if settled == 3:
            break
        p, q, r = q, r, p
    return p, q, r
