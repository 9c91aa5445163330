"""The step of a Levenberg-Marquardt method, from a dense or a sparse Jacobian."""

import math

import numpy as np
import scipy.sparse
from scipy.linalg import blas, lapack

from ..._cones.blocks import BlockDiagonal
from ..._cones.layout import Layout
from ..._cones.spectral import SpectralOperator
from ..._kkt.general import GeneralSystem
from ..._problems.nonlinear_program import kkt_matrix
from ..._types import Matrix, Vector

# Below this share of the Gram matrix, Cholesky's method would lose the damping to rounding.
_GRAM_PRECISION = 1e-13


class DampedLeastSquares:
    """Minimizes |r + D J d|^2 + damping |d|^2, where D is the slope of the projection."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._augmented: GeneralSystem | None = None

    def solve(self, jacobian: Matrix, slope: SpectralOperator, residual: Vector, damping: float) -> Vector:
        if not isinstance(jacobian, np.ndarray):
            return self._solve_sparse(jacobian, slope, residual, damping)
        matrix = BlockDiagonal.of(slope) @ jacobian
        wide = matrix.shape[0] < matrix.shape[1]
        gram = blas.dsyrk(1.0, matrix.T, trans=int(wide))
        diagonal = np.einsum("ii->i", gram)
        if damping > _GRAM_PRECISION * diagonal.max():
            diagonal += damping
            factor, failed = lapack.dpotrf(gram, overwrite_a=True)
            if not failed:
                solution = lapack.dpotrs(factor, residual if wide else matrix.T @ residual)[0]
                return -(matrix.T @ solution if wide else solution)
        # The QR factors of the matrix stacked on the root of the damping keep twice the digits.
        tall = matrix.T if wide else matrix
        size = tall.shape[1]
        stacked = np.zeros((len(tall) + size, size), order="F")
        stacked[: len(tall)] = tall
        np.fill_diagonal(stacked[len(tall) :], math.sqrt(damping))
        rhs = np.zeros(len(stacked))
        rhs[: len(residual)] = residual
        work = int(lapack.dgels_lwork(*stacked.shape, 1)[0])
        solution = lapack.dgels(stacked, rhs, trans="T" if wide else "N", lwork=work, overwrite_a=True)[1]
        return -solution[: matrix.shape[1]]

    def _solve_sparse(
        self, jacobian: Matrix, slope: SpectralOperator, residual: Vector, damping: float
    ) -> Vector:
        """With w = -D (r + D J d) / s and s^2 the damping: s d - J'w = 0 and D^2 J d + s w = -D r."""
        size, root = jacobian.shape[1], math.sqrt(damping)
        if self._augmented is None:
            self._augmented = GeneralSystem(self._layout.with_equations(size))
        layout = self._augmented.layout
        left = slope.with_eigenvalues(slope.eigenvalues**2).after(layout, np.ones(size))
        matrix = kkt_matrix(scipy.sparse.csr_array((size, size)), jacobian)
        if not self._augmented.factor(
            matrix, left, BlockDiagonal.of_diagonal(layout, np.full(layout.size, root))
        ):
            return np.zeros(size)
        return self._augmented.solve(np.append(np.zeros(size), -(slope @ residual)))[:size]
