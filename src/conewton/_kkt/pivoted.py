"""The Newton matrix -(M + H), solved to the precision of each of its rows, whatever their units."""

import math
from collections.abc import Callable

import numpy as np
import scipy.sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from .._cones.layout import Layout
from .._linalg.vectors import max_norm
from .._types import Integers, Sparse, Vector
from .kkt import NewtonMatrix

_SHIFT = 1e-13  # As a share of each row's own terms: just above their rounding.
# LAPACK beats SuperLU up to this size, and above this share of nonzeros.
_LARGEST_ALWAYS_DENSE, _LEAST_DENSITY = 200, 0.2
_MOST_REFINEMENTS = 4  # One is enough in theory (Skeel 1980), and the others remove the shift's bias.


class PivotedMatrix(NewtonMatrix):
    """An LU with pivoting, of rows divided by the size of their terms (Skeel 1979).

    Before each factorization, its owner sets `magnitudes` to the sizes of the unknowns, all positive.
    """

    interpreted = True
    M: Sparse
    magnitudes: Vector
    _entries: scipy.sparse.coo_array
    _pattern: tuple[Integers, Integers]
    _added: list[float]
    _edges: int
    _row_scale: Vector
    _solve: Callable[[Vector], Vector] | None

    def __init__(self, M: Sparse, layout: Layout) -> None:
        self.M, self._entries, size = M, M.tocoo(copy=True), layout.size
        self.cones, self.regularized = layout.new_cones(), np.ones(size)
        # Each step returns to Python, and a factorization counts as ten solves.
        self.operations, self.solve_operations = 1e9, 1e8
        self._edges, self._added = self.cones.block_size()
        first, second = np.empty((2, self._edges), np.uint32)
        self.cones.block_pattern(0, size, first, second)
        diagonal = np.arange(size + len(self._added))
        self._pattern = (
            np.concatenate([diagonal, self._entries.row, first, second]),
            np.concatenate([diagonal, self._entries.col, second, first]),
        )

    def products(self, x: Vector, z: Vector, top: Vector, bottom: Vector) -> None:
        np.negative(self.M @ z, out=bottom)

    def factor(self, regularization: Vector, least_pivot: float) -> None:
        """The shifts are the matrix's own."""
        (rows, columns), size = self._pattern, len(self.magnitudes)
        diagonal, blocks = np.append(np.zeros(size), self._added), np.empty(self._edges)
        self.cones.block_values(diagonal[:size], blocks)
        diagonal[:size] -= _SHIFT * self._stiffness()
        values = np.concatenate([diagonal, -self._entries.data, blocks, blocks])
        magnitudes = np.append(self.magnitudes, np.zeros(len(self._added)))
        if self._added:
            magnitudes[size:] = np.bincount(rows, np.abs(values) * magnitudes[columns])[size:]
        self._row_scale = 1.0 / np.maximum(np.bincount(rows, np.abs(values) * magnitudes[columns]), 1e-200)
        self._solve = _factored(values * self._row_scale[rows], rows, columns, len(diagonal))

    def solve(self, right_side: Vector, solution: Vector) -> None:
        if self._solve is None:
            solution[:] = math.nan
            return
        size, cones, scale = len(right_side), self.cones, self._row_scale
        residual, weighted = np.zeros(len(scale)), np.zeros(size)
        residual[:size], best, least = right_side, np.zeros(size), math.inf
        for turn in range(_MOST_REFINEMENTS):
            trial = best + self._solve(scale * residual)[:size]
            cones.apply(cones.weights, cones.frames, trial, weighted)
            residual[:size] = right_side + self.M @ trial + weighted
            error = max_norm(scale * residual)
            if error < least or not turn:
                best = trial
            if not 1e-15 * max_norm(scale[:size] * right_side) < error < 0.5 * least:
                break
            least = error
        solution[:] = best

    def _stiffness(self) -> Vector:
        """The terms of each row, over the change of its unknown that would first tell in some row."""
        entries, magnitudes = self._entries, self.magnitudes
        sizes = np.abs(entries.data)
        terms = np.bincount(entries.row, sizes * magnitudes[entries.col], len(magnitudes))
        reach = np.zeros(len(terms))
        np.maximum.at(reach, entries.col, sizes / terms[entries.row])
        return np.where(terms * reach > 0.0, terms * reach, 1.0 / magnitudes**2)


def _factored(
    values: Vector, rows: Integers, columns: Integers, size: int
) -> Callable[[Vector], Vector] | None:
    if not np.isfinite(values).all():
        return None
    if size <= _LARGEST_ALWAYS_DENSE or len(values) > _LEAST_DENSITY * size * size:
        dense = np.bincount(columns * size + rows, values, size * size).reshape(size, size).T
        factors, pivots, failed = lapack.dgetrf(dense, overwrite_a=True)
        return None if failed else lambda right_side: lapack.dgetrs(factors, pivots, right_side)[0]
    try:
        return splu(scipy.sparse.csc_array((values, (rows, columns)), shape=(size, size))).solve
    except RuntimeError:
        return None
