"""The Newton matrix of a linear complementarity problem, -(M + H)."""

import math

import numpy as np
import scipy.sparse

from .._cones.blocks import BlockDiagonal
from .._cones.layout import Layout
from .._cones.spectral import SpectralOperator
from .._linalg.rows import Rows
from .._linalg.vectors import max_norm
from .._types import Matrix, Vector
from .general import GeneralSystem, in_best_format
from .kkt import NewtonMatrix


class ShiftedMatrix(NewtonMatrix):
    """A `NewtonMatrix` with rows alone, factored with its rows scaled so that the entries stay bounded."""

    interpreted = True
    M: Matrix
    _general: GeneralSystem
    _left: SpectralOperator | BlockDiagonal
    _regular: bool

    def __init__(self, layout: Layout) -> None:
        self.cones, self.regularized = layout.new_cones(), np.ones(layout.size)
        # Each step returns to Python, and a factorization counts as ten solves.
        self.operations, self.solve_operations = 1e9, 1e8
        self._general = GeneralSystem(layout)

    def set_values(self, M: Matrix, scale: Vector) -> None:
        """Take the matrix ``scale M scale``. The analysis stays while the pattern does."""
        M = in_best_format(M)
        if isinstance(M, np.ndarray):
            self.M = M * scale * scale[:, None]
        else:
            values = Rows.of(M, len(scale)).scaled(scale, scale).values
            self.M = scipy.sparse.csr_array((values, M.indices, M.indptr), shape=M.shape)

    def products(self, x: Vector, z: Vector, top: Vector, bottom: Vector) -> None:
        np.negative(self.M @ z, out=bottom)

    def factor(self, regularization: Vector, least_pivot: float) -> None:
        H = SpectralOperator(self._general.layout, self.cones.weights, self.cones.frames.copy())
        shifted = H.eigenvalues + max_norm(regularization)
        right: SpectralOperator | BlockDiagonal
        if (
            isinstance(self.M, np.ndarray)
            or H.layout.linear == H.layout.size
            or H.layout.psd_and_nonsymmetric
        ):
            self._left = H.with_eigenvalues(1.0 / (1.0 + H.eigenvalues))
            right = H.with_eigenvalues(shifted / (1.0 + H.eigenvalues))
        else:
            # Mixing the rows of a cone would give each the entries of all, and several times the fill.
            layout, diagonal, columns, rows, _ = BlockDiagonal.of(H.with_eigenvalues(shifted))
            scale = 1.0 / (1.0 + diagonal + np.abs(columns).sum(axis=0))
            self._left = BlockDiagonal.of_diagonal(layout, scale)
            right = BlockDiagonal(layout, scale * diagonal, scale * columns, rows)
        self._regular = self._general.factor(self.M, self._left, right)

    def solve(self, right_side: Vector, solution: Vector) -> None:
        solution[:] = -self._general.solve(self._left @ right_side) if self._regular else math.nan
