"""LU factors of ``A @ diag(right) + diag(added)``, where A is sparse and every entry is a 3 by 3 block.

Pivots are whole diagonal blocks, taken in a fixed order, so the pattern of the factors is known in advance.
"""

import numpy as np
from scipy.linalg import lapack

from ..._jit import inplace_kernel, summing_subroutine
from ..._types import Dense, Indices, Vector
from ..memory import require_memory
from ..orderings.choice import best_tree
from ..orderings.graph import Graph

# LAPACK takes over when the sparse factors need this share of its operations, and at least this many.
_DENSE_SHARE = 0.2
_DENSE_OPERATIONS = 2e4


class BlockLU:
    """The analysis of A's pattern. Block k is at ``(rows[k], columns[k])``; they are listed row by row."""

    def __init__(self, size: int, pointers: Indices, columns: Indices) -> None:
        self._pointers, self._columns = pointers, columns
        rows = np.repeat(np.arange(size), np.diff(pointers))
        edges = np.unique((np.minimum(rows, columns) * size + np.maximum(rows, columns))[rows != columns])
        graph = Graph.of_edges(size, *(ends.astype(np.uint32) for ends in np.divmod(edges, max(size, 1))))
        tree = best_tree(graph)
        self._rows = rows
        self._dense = tree.operations > max(_DENSE_SHARE * size**3 / 3.0, _DENSE_OPERATIONS)
        fill = int(tree.counts.sum(dtype=np.int64))
        require_memory(72.0 * size * size if self._dense else 152.0 * fill)
        if self._dense:
            return
        places = np.empty(size, np.uint32)
        places[tree.order] = np.arange(size)
        lower, upper = np.zeros((2, size + 1), np.uint32)
        np.cumsum(tree.counts, out=upper[1:])
        lower_columns, upper_columns = np.empty((2, fill), np.uint32)
        self._pattern = tree.order, places, lower, lower_columns, upper, upper_columns
        _find_pattern(
            graph.pointers, graph.neighbours, tree.parents, *self._pattern, *np.empty((2, size), np.uint32)
        )
        self._factors = np.empty((fill, 9)), np.empty((size, 9)), np.empty((fill, 9))
        self._row, self._work = np.zeros((size, 9)), np.empty((size, 3))

    def factor(self, blocks: Dense, right: Dense, added: Dense) -> bool:
        """Factor the matrix; False if a pivot is singular. Each block is a row of 9 entries, row-major."""
        if not self._dense:
            return _factor(
                self._pointers, self._columns, blocks, right, added, *self._pattern, *self._factors, self._row
            )
        matrix = np.zeros((3 * len(right), 3 * len(right)))
        _spread(self._pointers, self._columns, blocks, right, added, matrix, np.empty((1, 9)))
        *self._dense_factors, failed = lapack.dgetrf(matrix.T, overwrite_a=True)
        return not failed

    def solve(self, rhs: Vector) -> Vector:
        if self._dense:
            return lapack.dgetrs(*self._dense_factors, rhs, trans=1)[0]
        solution = rhs.copy()
        _solve(*self._pattern, *self._factors, solution, self._work)
        return solution


@inplace_kernel
def _find_pattern(
    pointers: Indices,
    neighbours: Indices,
    parents: Indices,
    order: Indices,
    places: Indices,
    lower: Indices,
    lower_columns: Indices,
    upper: Indices,
    upper_columns: Indices,
    seen_in: Indices,
    ends: Indices,
) -> None:
    """A row of L is the union of the tree's paths from the matrix's entries. U mirrors L."""
    size = len(order)
    for row in range(size):
        seen_in[row], ends[row], lower[row + 1] = row, upper[row], lower[row]
        for at in range(pointers[order[row]], pointers[order[row] + 1]):
            column = places[neighbours[at]]
            while column < row and seen_in[column] != row:
                seen_in[column] = row
                upper_columns[ends[column]] = row
                ends[column] += 1
                lower[row + 1] += 1
                column = parents[column]
    for column in range(size):
        ends[column] = lower[column]
    for column in range(size):
        for at in range(upper[column], upper[column + 1]):
            lower_columns[ends[upper_columns[at]]] = column
            ends[upper_columns[at]] += 1


@summing_subroutine
def _add_product(sign: float, a: Dense, i: int, b: Dense, j: int, c: Dense, k: int) -> None:
    """c[k] += sign a[i] b[j]."""
    b0, b1, b2, b3, b4, b5 = b[j, 0], b[j, 1], b[j, 2], b[j, 3], b[j, 4], b[j, 5]
    b6, b7, b8 = b[j, 6], b[j, 7], b[j, 8]
    for at in range(0, 9, 3):
        a0, a1, a2 = sign * a[i, at], sign * a[i, at + 1], sign * a[i, at + 2]
        c[k, at] += a0 * b0 + a1 * b3 + a2 * b6
        c[k, at + 1] += a0 * b1 + a1 * b4 + a2 * b7
        c[k, at + 2] += a0 * b2 + a1 * b5 + a2 * b8


@summing_subroutine
def _invert(block: Dense, i: int, inverse: Dense, k: int) -> bool:
    """Gauss-Jordan elimination with partial pivoting, which destroys the block.

    Cofactors would lose twice the digits on the nearly singular pivots of redundant contacts.
    """
    for at in range(9):
        inverse[k, at] = 1.0 if at % 4 == 0 else 0.0
    for step in range(3):
        best = step
        for row in range(step + 1, 3):
            if abs(block[i, 3 * row + step]) > abs(block[i, 3 * best + step]):
                best = row
        scale = 1.0 / block[i, 3 * best + step]
        if not 0.0 < abs(scale) < np.inf:
            return False
        for column in range(3):
            here, there = 3 * step + column, 3 * best + column
            block[i, there], block[i, here] = block[i, here], scale * block[i, there]
            inverse[k, there], inverse[k, here] = inverse[k, here], scale * inverse[k, there]
        for row in range(3):
            multiple = block[i, 3 * row + step] if row != step else 0.0
            for column in range(3):
                block[i, 3 * row + column] -= multiple * block[i, 3 * step + column]
                inverse[k, 3 * row + column] -= multiple * inverse[k, 3 * step + column]
    return True


@inplace_kernel
def _factor(
    pointers: Indices,
    columns: Indices,
    blocks: Dense,
    right: Dense,
    added: Dense,
    order: Indices,
    places: Indices,
    lower: Indices,
    lower_columns: Indices,
    upper: Indices,
    upper_columns: Indices,
    lower_blocks: Dense,
    inverse_pivots: Dense,
    upper_blocks: Dense,
    work: Dense,
) -> bool:
    """Eliminate row by row in `work`, which is zero before and after. U has a unit diagonal."""
    regular = True
    for row in range(len(order)):
        node = order[row]
        for entry in range(9):
            work[row, entry] = added[node, entry]
        for at in range(pointers[node], pointers[node + 1]):
            _add_product(1.0, blocks, at, right, columns[at], work, places[columns[at]])
        for at in range(lower[row], lower[row + 1]):
            column = lower_columns[at]
            for entry in range(9):
                lower_blocks[at, entry], work[column, entry] = work[column, entry], 0.0
            for beyond in range(upper[column], upper[column + 1]):
                _add_product(-1.0, lower_blocks, at, upper_blocks, beyond, work, upper_columns[beyond])
        regular &= _invert(work, row, inverse_pivots, row)
        for entry in range(9):
            work[row, entry] = 0.0
        for at in range(upper[row], upper[row + 1]):
            for entry in range(9):
                upper_blocks[at, entry] = 0.0
            _add_product(1.0, inverse_pivots, row, work, upper_columns[at], upper_blocks, at)
            for entry in range(9):
                work[upper_columns[at], entry] = 0.0
    return regular


@inplace_kernel
def _spread(
    pointers: Indices,
    columns: Indices,
    blocks: Dense,
    right: Dense,
    added: Dense,
    matrix: Dense,
    product: Dense,
) -> None:
    for row in range(len(right)):
        for at in range(pointers[row], pointers[row + 1]):
            for entry in range(9):
                product[0, entry] = 0.0
            _add_product(1.0, blocks, at, right, columns[at], product, np.uint32(0))  # type: ignore[arg-type]
            for entry in range(9):
                matrix[3 * row + entry // 3, 3 * columns[at] + entry % 3] = product[0, entry]
        for entry in range(9):
            matrix[3 * row + entry // 3, 3 * row + entry % 3] += added[row, entry]


@summing_subroutine
def _row_product(
    pointers: Indices, columns: Indices, blocks: Dense, row: int, vector: Dense
) -> tuple[float, float, float]:
    first = second = third = 0.0
    for at in range(pointers[row], pointers[row + 1]):
        x, y, z = vector[columns[at], 0], vector[columns[at], 1], vector[columns[at], 2]
        first += blocks[at, 0] * x + blocks[at, 1] * y + blocks[at, 2] * z
        second += blocks[at, 3] * x + blocks[at, 4] * y + blocks[at, 5] * z
        third += blocks[at, 6] * x + blocks[at, 7] * y + blocks[at, 8] * z
    return first, second, third


@inplace_kernel
def multiply(pointers: Indices, columns: Indices, blocks: Dense, vector: Dense, product: Dense) -> None:
    """product = A vector, both with three entries a row."""
    for row in range(len(vector)):
        product[row, 0], product[row, 1], product[row, 2] = _row_product(
            pointers, columns, blocks, row, vector
        )


@inplace_kernel
def _solve(
    order: Indices,
    places: Indices,
    lower: Indices,
    lower_columns: Indices,
    upper: Indices,
    upper_columns: Indices,
    lower_blocks: Dense,
    inverse_pivots: Dense,
    upper_blocks: Dense,
    vector: Vector,
    work: Dense,
) -> None:
    for row in range(len(order)):
        x, y, z = _row_product(lower, lower_columns, lower_blocks, row, work)
        at = 3 * order[row]
        x, y, z = vector[at] - x, vector[at + 1] - y, vector[at + 2] - z
        for axis in range(3):
            first = 3 * axis
            work[row, axis] = (
                inverse_pivots[row, first] * x
                + inverse_pivots[row, first + 1] * y
                + inverse_pivots[row, first + 2] * z
            )
    for row in range(len(order) - 1, -1, -1):
        known = _row_product(upper, upper_columns, upper_blocks, row, work)
        for axis in range(3):
            work[row, axis] -= known[axis]
            vector[3 * order[row] + axis] = work[row, axis]
