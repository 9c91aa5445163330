"""From an iterate far out to a certificate that holds entry by entry.

Such an iterate is a certificate plus noise. A column that only noise reaches is out of balance by about the
size of its terms, so the entries that reach an unbalanced column are taken for noise, and set to zero.
"""

from collections.abc import Callable, Iterator

import numpy as np
import scipy.sparse

from ..._cones.jordan import project, project_dual
from ..._cones.layout import Layout
from ..._linalg.rows import Rows
from ..._linalg.vectors import max_norm
from ..._types import Sparse, Vector

# Entries below these shares of the largest are dropped to begin with, in one trial after another.
_NOISE = (1e-6, 1e-11, 0.0)
_MOST_ROUNDS = 30


def exact_multipliers(
    A: Rows, b: Vector, layout: Layout, z: Vector, variables: int, tol: float
) -> Iterator[Vector]:
    """Parts of z, in the dual cone, with A'z = 0 to `tol` of its terms and b'z < 0."""
    matrix = _sparse(A, variables).T
    sizes = abs(matrix)

    def denoise(z: Vector) -> Vector:
        unbalanced = np.abs(matrix @ z) > tol * (sizes @ np.abs(z))
        z = np.where(unbalanced @ sizes > 0.0, 0.0, z)
        outside = np.abs(project_dual(layout, z) - z) > tol * layout.largest_by_block(np.abs(z))
        return np.where(layout.largest_by_block(outside), 0.0, z)

    return _cleaned(z, b, denoise)


def exact_ray(P: Rows, A: Rows, c: Vector, layout: Layout, x: Vector, tol: float) -> Iterator[Vector]:
    """Parts of x with Px = 0 and -Ax in K to `tol` of their terms, and c'x < 0."""
    matrix = scipy.sparse.vstack([_sparse(P, len(c)), _sparse(A, len(c))], format="csr")
    sizes, rows = abs(matrix), layout.with_equations(len(c))

    def denoise(x: Vector) -> Vector:
        motion = -(matrix @ x)
        misses = np.abs(project(rows, motion) - motion) > tol * rows.largest_by_block(sizes @ np.abs(x))
        return np.where(misses @ sizes > 0.0, 0.0, x)

    return _cleaned(x, c, denoise)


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


def _sparse(rows: Rows, width: int) -> Sparse:
    parts = rows.values, rows.columns.view(np.int32), rows.pointers.view(np.int32)
    return scipy.sparse.csr_array(parts, shape=(len(rows.pointers) - 1, width))
