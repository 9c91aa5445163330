"""The componentwise backward error of Oettli and Prager (1964), with a floor of 1.

Each row and column is measured against its own terms, so that one large number excuses no error elsewhere.
"""

import math

import numpy as np

from .._cones.jordan import natural_residual
from .._cones.layout import Layout
from .._jit import kernel
from .._linalg.rows import Rows
from .._linalg.vectors import dot, fill, max_norm, spread_over_blocks
from .._types import Dense, Indices, Vector


@kernel(reorder=True)
def program_terms(P: Rows, A: Rows, b: Vector, x: Vector, z: Vector, work: Dense, slack: Vector) -> None:
    """Write b - Ax, and in the rows of `work`: (A'z, Ax), the sizes of all terms, and Px."""
    images, size = work[0], len(x)
    fill(images, 0.0)
    P.multiply_with_sizes(x, work[2], work[1])
    A.multiply_both_with_sizes(x, z, images, work[1])
    for row in range(len(b)):
        slack[row] = b[row] - images[size + row]


@kernel()
def program_errors(
    c: Vector, b: Vector, starts: Indices, x: Vector, y: Vector, z: Vector, work: Dense, rounding: float
) -> tuple[float, float]:
    """The objective and the residual, from `program_terms`. Each error replaces its terms' size.

    An error may exceed what the norms allow by this share of its terms, for their `rounding`.
    """
    size, Px = len(x), work[2, : len(x)]
    Atz, Ax, column_sizes, row_sizes = work[0, :size], work[0, size:], work[1, :size], work[1, size:]
    column_cap = max(max(1.0, max_norm(c)), max(max_norm(Px), max_norm(Atz)))
    row_cap = max(max(1.0, max_norm(b)), max(max_norm(Ax), max_norm(y)))
    for row in range(len(b)):
        row_sizes[row] = max(row_sizes[row], max(abs(b[row]), 1.0))
    spread_over_blocks(starts, row_sizes)
    for row in range(len(b)):
        row_sizes[row] = _relative(abs(Ax[row] + y[row] - b[row]), row_sizes[row], row_cap, rounding)
    primal_terms = dual_terms = 0.0
    for row in range(len(b) if rounding else 0):
        dual_terms += abs(b[row] * z[row])
    for column in range(size):
        primal_terms += abs(x[column] * c[column])
        terms, error = (
            max(column_sizes[column], max(abs(c[column]), 1.0)),
            Px[column] + c[column] + Atz[column],
        )
        column_sizes[column] = _relative(abs(error), terms, column_cap, rounding)
    quadratic, linear = dot(x, Px), dot(c, x)
    value, gap = 0.5 * quadratic + linear, abs(quadratic + linear + dot(b, z))
    # The terms of one objective alone may be large only because its point has run away.
    floor, terms = max(1.0, abs(value)), min(primal_terms, dual_terms)
    error = max(_relative(gap, max(terms, floor), floor, rounding), max_norm(work[1]))
    return value, error if abs(value) + error + row_cap + column_cap < math.inf else math.inf


@kernel()
def _relative(error: float, terms: float, norms: float, rounding: float) -> float:
    return max(error / terms, (error - rounding * terms) / norms) if error < math.inf else math.inf


def column_sums(A: Rows, z: Vector, variables: int) -> tuple[Vector, Vector]:
    """A'z, and the sizes of its terms."""
    sums, terms = np.zeros((2, variables + len(z)))
    A.multiply_both_with_sizes(np.zeros(variables), z, sums, terms)
    return sums[:variables], terms[:variables]


def complementarity_errors(layout: Layout, M: Rows, q: Vector, x: Vector) -> tuple[Vector, Vector]:
    """y = Mx + q, and the natural residual of each row, with y in the units of its own terms.

    A large q on a row shows only that its y is surely positive, so x gets units of its own: on the orthant it
    counts as zero only if it is small, and also changes no row by much.
    """
    y, sizes, weights = np.empty(len(q)), np.empty(len(q)), np.empty(len(q))
    _complementarity_terms(M, q, layout.zero, layout.block_starts, x, y, sizes, weights)
    if layout.linear == layout.size:
        return y, sizes
    return y, np.abs(natural_residual(layout, x * weights, y / sizes))


@kernel()
def _complementarity_terms(
    M: Rows, q: Vector, zero: int, starts: Indices, x: Vector, y: Vector, sizes: Vector, weights: Vector
) -> None:
    """Write y, the sizes of its terms and the weights of x; without cones, the errors for the sizes."""
    M.multiply_with_sizes(x, y, sizes)
    cap = max(1.0, max_norm(q))
    for row in range(len(q)):
        y[row] += q[row]
        sizes[row] = min(max(sizes[row], max(abs(q[row]), 1.0)), cap)
        weights[row] = max(1.0, abs(x[row]))
    spread_over_blocks(starts, sizes)
    spread_over_blocks(starts, weights)
    for row in range(len(q)):
        weights[row] = 1.0 / min(weights[row], sizes[row])
    for row in range(len(q)):
        for at in range(M.pointers[row], M.pointers[row + 1]):
            if M.columns[at] < starts[0]:
                weights[M.columns[at]] = max(weights[M.columns[at]], abs(M.values[at]) / sizes[row])
    if starts[0] == len(q):
        for row in range(len(q)):
            slack, own = y[row] / sizes[row], x[row] * weights[row]
            sizes[row] = (
                abs(slack if row < zero else min(slack, own)) if abs(slack + own) < math.inf else math.inf
            )
