"""From an iterate far out to a certificate that holds entry by entry.

Such an iterate is a certificate plus noise. A column that only noise reaches is out of balance by about the
size of its terms, so the entries that reach an unbalanced column are taken for noise, and set to zero.

Far out along a cone's edge, a vector can pass beside the cone's largest row and still prove nothing. So here
each row has its own size, and a cone that states a product is judged by its factors.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
import scipy.sparse

from ..._cones.boost import Products
from ..._cones.jordan import project, project_dual
from ..._cones.layout import Layout
from ..._jit import kernel
from ..._linalg.rows import Rows
from ..._linalg.vectors import max_norm
from ..._termination.componentwise import column_sums
from ..._types import Mask, Sparse, Vector

# Entries below these shares of the largest are dropped to begin with, in one trial after another.
_NOISE = (1e-6, 1e-11, 0.0)
_MOST_ROUNDS = 100  # Each round drops the neighbours of the last, so a chain takes one for each link.
_DECISIVE = 1e-2  # The share of a proof that its misses may undo.
# What a projection may change in any row by rounding, as a share of the cone's largest.
_ROUNDING = 1e-14


def exact_multipliers(
    A: Rows, b: Vector, layout: Layout, z: Vector, variables: int, tol: float
) -> Iterator[Vector]:
    """Parts of z, in the dual cone, with A'z = 0 to `tol` of its terms and b'z < 0."""
    if not b @ z < 0.0:
        return
    products = Products(layout, A, variables)
    if products.heads.size:
        halves = products.mixing(0.5, 0.5)
        A, b, z = Rows.of(halves @ as_sparse(A, variables), len(b)), halves @ b, products.mixing() @ z
    products_of_rows, reached = np.empty((2, len(b)))

    def plain(factors: Vector) -> Vector:
        return halves @ factors if products.heads.size else factors

    def denoise(z: Vector) -> Vector:
        sums, terms = column_sums(A, z, variables)
        A.multiply_with_sizes(np.where(np.abs(sums) > tol * terms, 1.0, 0.0), products_of_rows, reached)
        z = np.where(reached > 0.0, 0.0, z)
        if layout.linear == layout.size:
            z[layout.zero :] = np.maximum(z[layout.zero :], 0.0)
            return z
        z[products.lacking(z, tol * np.abs(z))] = 0.0
        rows = plain(z)
        outside = _beyond(project_dual(layout, rows) - rows, np.abs(rows), layout, tol)
        return np.where(layout.largest_by_block(outside), 0.0, z)

    for part in _cleaned(z, b, denoise):
        if _is_decisive(A, np.abs(column_sums(A, part, variables)[0]), b, part):
            yield plain(part)


def exact_ray(P: Rows, A: Rows, c: Vector, layout: Layout, x: Vector, tol: float) -> Iterator[Vector]:
    """Parts of x with Px = 0 and -Ax in K to `tol` of their terms, and c'x < 0."""
    if not c @ x < 0.0:
        return
    matrix = scipy.sparse.vstack([as_sparse(P, len(c)), as_sparse(A, len(c))], format="csr")
    sizes, rows = abs(matrix), layout.with_equations(len(c))
    products = Products(rows, Rows.of(matrix, rows.size), len(c))
    pairs = products.mixing() @ matrix if products.heads.size else None

    def denoise(x: Vector) -> Vector:
        motion, magnitudes = -(matrix @ x), np.abs(x)
        misses = _beyond(project(rows, motion) - motion, sizes @ magnitudes, rows, tol)
        if pairs is not None:
            misses |= products.lacking(-(pairs @ x), tol * (abs(pairs) @ magnitudes))
        return np.where(misses @ sizes > 0.0, 0.0, x)

    for part in _cleaned(x, c, denoise):
        motion = -(matrix @ part)
        if _is_decisive(Rows.of(matrix.T.tocsr(), len(c)), np.abs(project(rows, motion) - motion), c, part):
            yield part


def as_sparse(rows: Rows, width: int) -> Sparse:
    end = rows.pointers[-1]
    parts = rows.values[:end], rows.columns[:end].view(np.int32), rows.pointers.view(np.int32)
    return scipy.sparse.csr_array(parts, shape=(len(rows.pointers) - 1, width))


def _beyond(misses: Vector, sizes: Vector, layout: Layout, tol: float) -> Mask:
    return np.abs(misses) > tol * sizes + min(tol, _ROUNDING) * layout.largest_by_block(sizes)


@kernel(unroll=False)
def _is_decisive(matrix: Rows, misses: Vector, data: Vector, vector: Vector) -> bool:
    """Whether the misses are too small to undo the proof at a point as large as the data asks for.

    A part of the vector that proves nothing can swell the terms, and so hide the misses of the rest.
    """
    undone = terms = proof = 0.0
    for row in range(len(data)):
        least, term = math.inf, data[row] * vector[row]
        for at in range(matrix.pointers[row], matrix.pointers[row + 1]):
            if matrix.values[at]:
                least = min(least, misses[matrix.columns[at]] / abs(matrix.values[at]))
        undone += abs(term * data[row]) * least if least < math.inf else 0.0
        terms, proof = terms + abs(term), proof - term
    return undone <= _DECISIVE * proof * terms


def _cleaned(vector: Vector, costs: Vector, denoise: Callable[[Vector], Vector]) -> Iterator[Vector]:
    for share in _NOISE:
        part = np.where(np.abs(vector) > share * max_norm(vector), vector, 0.0)
        for _ in range(_MOST_ROUNDS):
            if not costs @ part < 0.0:
                break
            part, previous = denoise(part), part
            if np.array_equal(part, previous):
                yield part
                break
