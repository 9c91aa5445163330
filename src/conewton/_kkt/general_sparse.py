"""Assembly of a sparse ``left @ jacobian + right`` on a pattern that is built once.

The rows of a small cone share one pattern, unless `left` is diagonal. A large cone instead gets one more
unknown for each rank-one term ``outer(c, r)``: t = r'Jd for a term of `left` and t = r'd for a term of
`right`, where d is the solution.
"""

import numpy as np
import scipy.sparse

from .._cones.blocks import BlockDiagonal
from .._jit import kernel
from .._linalg.unsymmetric.lu import SparseLU
from .._types import Dense, Indices, Integers, Sparse, Vector

_LARGEST_SMALL_CONE = 8


class SparseSystem:
    """The matrix for one pattern of the Jacobian and one rank of each block-diagonal operator."""

    def __init__(self, jacobian: Sparse, left: BlockDiagonal, right: BlockDiagonal) -> None:
        self._layout = left.layout
        self._ranks = len(left.rows), len(right.rows)
        self._pointers = jacobian.indptr.astype(np.uint32)
        self._columns = jacobian.indices.astype(np.uint32)
        pattern = self._pattern(jacobian)
        self._matrix = pattern.indptr.astype(np.uint32), pattern.indices.astype(np.uint32)
        self._values = np.empty(pattern.nnz)
        self._work = np.zeros(pattern.shape[0])
        self._lu = SparseLU(pattern)

    def fits(self, jacobian: Sparse, left: BlockDiagonal, right: BlockDiagonal) -> bool:
        return (
            self._ranks == (len(left.rows), len(right.rows))
            and np.array_equal(_unsigned(jacobian.indptr), self._pointers)
            and np.array_equal(_unsigned(jacobian.indices), self._columns)
        )

    def factor(self, jacobian: Sparse, left: BlockDiagonal, right: BlockDiagonal) -> bool:
        _assemble(
            self._layout.block_starts,
            self._pointers,
            self._columns,
            np.ascontiguousarray(jacobian.data),
            *left[1:4],
            *right[1:4],
            *self._matrix,
            self._values,
            self._work,
        )
        if not np.isfinite(self._values).all():
            self._work[:] = 0.0
            return False
        return self._lu.factor(self._values)

    def solve(self, rhs: Vector, transpose: bool) -> Vector:
        padded = np.zeros(len(self._work))
        padded[: len(rhs)] = rhs
        return self._lu.solve(padded, transpose)[: len(rhs)]

    def _pattern(self, jacobian: Sparse) -> Sparse:
        layout, size = self._layout, self._layout.size
        rows, blocks = np.arange(size), layout.block_of_row
        own = scipy.sparse.csr_array((np.ones(jacobian.nnz), jacobian.indices, jacobian.indptr), (size, size))
        pattern = own + scipy.sparse.eye_array(size, format="csr")
        if any(self._ranks):
            sizes = np.diff(layout.block_starts)
            members = _incidence(blocks, rows, (layout.linear + len(sizes), size))
            shared = members @ pattern if self._ranks[0] else members
            large = layout.linear + np.flatnonzero(sizes > _LARGEST_SMALL_CONE)
            small = ~np.isin(blocks, large)
            pattern = pattern + _incidence(rows[small], blocks[small], members.shape[::-1]) @ shared
            owners = np.repeat(large, sum(self._ranks))
            if owners.size:
                corner = scipy.sparse.eye_array(len(owners))
                pattern = scipy.sparse.block_array(
                    [[pattern, members[owners].T], [shared[owners], corner]], format="csr"
                )
        pattern.sort_indices()
        return pattern


def _incidence(rows: Integers, columns: Integers, shape: tuple[int, int]) -> Sparse:
    return scipy.sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=shape)


def _unsigned(indices: Integers) -> Indices:
    return indices.view(np.uint32) if indices.dtype == np.int32 else indices.astype(np.uint32)


@kernel(allocates=True)
def _assemble(
    starts: Indices,
    pointers: Indices,
    columns: Indices,
    entries: Vector,
    left_diagonal: Vector,
    left_columns: Dense,
    left_rows: Dense,
    right_diagonal: Vector,
    right_columns: Dense,
    right_rows: Dense,
    matrix_pointers: Indices,
    matrix_columns: Indices,
    values: Vector,
    work: Vector,
) -> None:
    """Sum each row of the matrix in `work`, then move it to `values`, which leaves `work` zero again."""
    size, left_rank, rank = len(left_diagonal), len(left_rows), len(left_rows) + len(right_rows)
    cone, extra = 0, size  # The current cone, and the first of its extra unknowns if it is large.
    for row in range(len(work)):
        if row == size:
            cone, extra = 0, size
        if row < size:
            for at in range(pointers[row], pointers[row + 1]):
                work[columns[at]] += left_diagonal[row] * entries[at]
            work[row] += right_diagonal[row]
        else:
            while starts[cone + 1] - starts[cone] <= _LARGEST_SMALL_CONE:
                cone += 1
            work[row] = -1.0
        if rank and row >= starts[0]:
            head, end = starts[cone], starts[cone + 1]
            large = end - head > _LARGEST_SMALL_CONE
            if large and row < size:
                for term in range(left_rank):
                    work[extra + term] = left_columns[term, row]
                for term in range(left_rank, rank):
                    work[extra + term] = right_columns[term - left_rank, row]
            else:
                for other in range(head, end):
                    on_left = on_right = 0.0
                    if row < size:
                        for term in range(left_rank):
                            on_left += left_columns[term, row] * left_rows[term, other]
                        for term in range(rank - left_rank):
                            on_right += right_columns[term, row] * right_rows[term, other]
                    elif row - extra < left_rank:
                        on_left = left_rows[row - extra, other]
                    else:
                        on_right = right_rows[row - extra - left_rank, other]
                    if left_rank:
                        for at in range(pointers[other], pointers[other + 1]):
                            work[columns[at]] += on_left * entries[at]
                    work[other] += on_right
            if row + 1 == (end if row < size else extra + rank):
                cone += 1
                extra += rank if large else 0
        for at in range(matrix_pointers[row], matrix_pointers[row + 1]):
            values[at] = work[matrix_columns[at]]
            work[matrix_columns[at]] = 0.0
