"""LU factors of sparse matrices that share a pattern: our own, or SuperLU's where those are unstable."""

from collections.abc import Callable

import numpy as np
import scipy.sparse

from ..._types import Sparse, Vector
from .static import StaticLU

# SuperLU first keeps our order, and a diagonal pivot unless it is below this share of the largest entry in
# its row. Any other pivot spoils the order, so the share is small. Its last try has an order of its own.
_AGGRESSIVE_THRESHOLD, _SAFE_THRESHOLD = 1e-6, 0.1
_REFINEMENTS = 3
# Backward errors: refinement stops at the first, and above the second the pivots were too small.
_ACCURATE, _UNSTABLE = 1e-14, 1e-11


class SparseLU:
    """Analyses a canonical CSR pattern with a full diagonal once, and factors any values on it."""

    def __init__(self, pattern: Sparse) -> None:
        self._static = StaticLU(pattern)
        parts = np.zeros(pattern.nnz), pattern.indices, pattern.indptr
        self._matrix = scipy.sparse.csr_array(parts, shape=pattern.shape)
        self._solve: Callable[[Vector, bool], Vector] | None = None
        self._thresholds: list[float] = []  # Those that SuperLU has yet to try on this matrix.

    def factor(self, values: Vector) -> bool:
        """Factor the matrix with these finite values; False if it is singular."""
        self._matrix.data[:], self._largest = values, _largest(values)
        self._thresholds = [_AGGRESSIVE_THRESHOLD, _SAFE_THRESHOLD]
        self._solve = self._static.solve
        return self._static.factor(values) or self._factor_with_pivoting()

    def solve(self, rhs: Vector, transpose: bool = False) -> Vector:
        solution, error = self._refined(rhs, transpose)
        while (
            error > _UNSTABLE and self._thresholds and _largest(rhs) < np.inf and self._factor_with_pivoting()
        ):
            solution, error = self._refined(rhs, transpose)
        return solution

    def _factor_with_pivoting(self) -> bool:
        from scipy.sparse.linalg import splu

        threshold, order = self._thresholds.pop(0), self._static.order
        keeps_order = threshold == _AGGRESSIVE_THRESHOLD
        self._solve = None  # Free the old factors first.
        self._static.release()
        try:
            # SuperLU takes columns, so it gets the transpose, and pivots along rows, whatever their scales.
            factors = splu(
                self._matrix[order][:, order].T,
                "NATURAL" if keeps_order else "COLAMD",
                threshold,
                relax=4,
                panel_size=4,
                options={"SymmetricMode": keeps_order},
            )
        except RuntimeError:
            self._thresholds.clear()
            return False

        def solve(rhs: Vector, transpose: bool) -> Vector:
            solution = np.empty(len(rhs))
            solution[order] = factors.solve(rhs[order], "N" if transpose else "T")
            return solution

        self._solve = solve
        return True

    def _refined(self, rhs: Vector, transpose: bool) -> tuple[Vector, float]:
        """A solution and its backward error."""
        best, least = np.full(len(rhs), np.nan), np.inf
        if self._solve is None:
            return best, least
        matrix = self._matrix.T if transpose else self._matrix
        solution, residual = np.zeros(len(rhs)), rhs
        for _ in range(_REFINEMENTS + 1):
            solution = solution + self._solve(residual, transpose)
            if not (size := _largest(solution)) <= 1e250:
                break
            residual = rhs - matrix @ solution
            error = _largest(residual) / (self._largest * size + _largest(rhs) + 1e-300)
            if not error < 0.5 * least:
                break
            best, least = solution, error
            if error <= _ACCURATE:
                break
        return best, least


def _largest(vector: Vector) -> float:
    return float(np.abs(vector).max(initial=0.0))
