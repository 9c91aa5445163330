"""The linear algebra of `NonmonotoneSmoothing`: a shifted Jacobian, and damped least squares."""

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.linalg import lapack

from ..._cones.blocks import BlockDiagonal
from ..._cones.layout import Cones, Layout
from ..._cones.spectral import SpectralOperator
from ..._kkt.general import GeneralSystem
from ..._types import Dense, Matrix, Vector
from ..monitor import Monitor
from .published_steps import SINGULAR

# Relative to the Jacobian, a smaller damping would be lost in the rounding of a rank-deficient one.
_LEAST_DAMPING = 1e-12


class ShiftedJacobian:
    """Solves with ``jacobian + shift I``. Where f is affine and mu stays put, one factorization serves."""

    def __init__(self, size: int, monitor: Monitor) -> None:
        self._general = GeneralSystem(Cones(zero=size)._layout)
        self._cholesky: Dense | None = None
        self._monitor = monitor
        self._factored: tuple[Matrix, float] | None = None

    def solve(self, jacobian: Matrix, shift: float, rhs: Vector) -> Vector:
        if self._factored is None or shift != self._factored[1] or not _equal(jacobian, self._factored[0]):
            self._factor(jacobian, shift)
        if self._cholesky is None:
            return self._general.solve(rhs)
        return lapack.dpotrs(self._cholesky, rhs, lower=True)[0]

    def _factor(self, jacobian: Matrix, shift: float) -> None:
        self._monitor.factorizations += 1
        self._factored = jacobian, shift
        self._cholesky, layout = _cholesky(jacobian, shift), self._general.layout
        if self._cholesky is None:
            left, right = (BlockDiagonal.of_diagonal(layout, np.full(layout.size, d)) for d in (1.0, shift))
            if not self._general.factor(jacobian, left, right):
                self._monitor.give_up(SINGULAR)


class DampedLeastSquares:
    """Minimizes ``|weight @ jacobian @ d - rhs|^2 + damping^2 |d|^2``."""

    def __init__(self, layout: Layout, unknowns: int, monitor: Monitor) -> None:
        self._system = GeneralSystem(layout.with_equations(unknowns))
        self._monitor = monitor

    def solve(self, jacobian: Matrix, weight: SpectralOperator, damping: float, rhs: Vector) -> Vector:
        self._monitor.factorizations += 1
        sparse = scipy.sparse.issparse(jacobian)
        largest = float(np.max(np.abs(jacobian.data if sparse else jacobian), initial=0.0))
        if not np.isfinite(largest):
            self._monitor.give_up(SINGULAR)
        damping = max(damping, _LEAST_DAMPING * largest)
        if sparse:
            return self._solve_sparse(jacobian, weight, damping, rhs)
        left, values, right = scipy.linalg.svd(BlockDiagonal.of(weight) @ jacobian, full_matrices=False)
        return (values * (rhs @ left) / (values * values + damping * damping)) @ right

    def _solve_sparse(
        self, jacobian: Matrix, weight: SpectralOperator, damping: float, rhs: Vector
    ) -> Vector:
        """Solve damping d + J' r = 0 and weight^2 J d - damping r = weight rhs."""
        layout, (rows, unknowns) = self._system.layout, jacobian.shape
        matrix = scipy.sparse.block_array([[None, jacobian.T], [jacobian, None]], format="csr")
        matrix.sum_duplicates()
        left = weight.with_eigenvalues(weight.eigenvalues**2).after(layout, np.ones(unknowns))
        right = BlockDiagonal.of_diagonal(layout, np.repeat([damping, -damping], [unknowns, rows]))
        if not self._system.factor(matrix, left, right):
            self._monitor.give_up(SINGULAR)
        return self._system.solve(np.concatenate([np.zeros(unknowns), weight @ rhs]))[:unknowns]


def _cholesky(jacobian: Matrix, shift: float) -> Dense | None:
    """The factor of a dense positive definite matrix, at half the cost of LU; None for any other."""
    if not (isinstance(jacobian, np.ndarray) and jacobian.size and scipy.linalg.issymmetric(jacobian)):
        return None
    matrix = jacobian.copy()
    np.fill_diagonal(matrix, jacobian.diagonal() + shift)
    factor, failed = lapack.dpotrf(matrix.T, lower=True, clean=False, overwrite_a=True)
    return None if failed or not np.isfinite(factor.diagonal()).all() else factor


def _equal(first: Matrix, second: Matrix) -> bool:
    if scipy.sparse.issparse(first) and scipy.sparse.issparse(second):
        return (first != second).nnz == 0
    return isinstance(first, np.ndarray) and isinstance(second, np.ndarray) and np.array_equal(first, second)
