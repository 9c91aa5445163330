"""The unsymmetric Newton system ``left @ jacobian + right`` of a complementarity problem."""

import numpy as np
import scipy.sparse
from scipy.linalg import lapack

from .._cones.blocks import BlockDiagonal
from .._cones.layout import Layout
from .._cones.spectral import SpectralOperator
from .._types import Dense, Indices, Matrix, Vector
from .general_sparse import SparseSystem

_LARGEST_ALWAYS_DENSE = 64
_DENSE_ABOVE = 0.25  # The share of a sparse Jacobian's entries from which LAPACK is quicker.
_SPARSE_BELOW = 0.01  # The share of a dense Jacobian's entries below which it is worth compressing.


class GeneralSystem:
    """Factors ``left @ jacobian + right`` again and again, where left and right are block diagonal."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self._sparse: SparseSystem | None = None
        self._dense: tuple[Dense, Indices] | None = None

    def factor(
        self,
        jacobian: Matrix,
        left: SpectralOperator | BlockDiagonal,
        right: SpectralOperator | BlockDiagonal,
    ) -> bool:
        """Factor the matrix; False if it is singular or not finite. A sparse Jacobian is canonical CSR."""
        right = BlockDiagonal.of(right)
        left, jacobian = BlockDiagonal.of(left).absorb_whole(jacobian, right)
        jacobian = in_best_format(jacobian)
        self._dense = None
        if isinstance(jacobian, np.ndarray):
            return self._factor_dense(jacobian, left, right)
        if self._sparse is None or not self._sparse.fits(jacobian, left, right):
            self._sparse = None  # Free the old factors first.
            self._sparse = SparseSystem(jacobian, left, right)
        return self._sparse.factor(jacobian, left, right)

    def solve(self, rhs: Vector, transpose: bool = False) -> Vector:
        """Solve with the matrix last factored, or with its transpose."""
        if self.layout.size == 0:
            return np.zeros(0)
        if self._dense is not None:
            return lapack.dgetrs(*self._dense, rhs, trans=0 if transpose else 1)[0]
        assert self._sparse is not None, "no matrix has been factored"
        return self._sparse.solve(rhs, transpose)

    def _factor_dense(self, jacobian: Dense, left: BlockDiagonal, right: BlockDiagonal) -> bool:
        if self.layout.size == 0:
            return True
        matrix = left @ jacobian
        right.add_to(matrix)
        # LAPACK sees the transpose, so it pivots along rows, whose scales then do not matter.
        factors, pivots, failed = lapack.dgetrf(matrix.T, overwrite_a=True)
        self._dense = factors, pivots
        return not failed and bool(np.isfinite(factors).all())


def in_best_format(matrix: Matrix) -> Matrix:
    """A square matrix as a dense or a CSR array, whichever factors faster."""
    size = matrix.shape[0]
    if not isinstance(matrix, np.ndarray):
        dense = size <= _LARGEST_ALWAYS_DENSE or matrix.nnz > _DENSE_ABOVE * size * size
        return matrix.toarray() if dense else matrix
    if size > 1.0 / _SPARSE_BELOW and np.count_nonzero(matrix) < _SPARSE_BELOW * size * size:
        return scipy.sparse.csr_array(matrix)
    return matrix
