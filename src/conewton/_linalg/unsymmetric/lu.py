"""LU factors of sparse matrices that share a pattern, by SuperLU in an order that is found once."""

from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import splu

from ..._cones.jordan import max_norm
from ..._types import Sparse, Vector
from ..memory import require_memory
from ..orderings.choice import best_tree
from ..orderings.graph import Graph

# A diagonal pivot is kept unless it is below this share of the largest entry in its row. Any other pivot
# spoils the order, so the share is small and solutions are refined.
_PIVOT_THRESHOLD = 1e-6
_REFINEMENTS = 3
# Backward errors: refinement stops at the first, and above the second the pivots were too bold.
_ACCURATE, _UNSTABLE = 1e-14, 1e-9
_BYTES_PER_ENTRY = 12.0


class SparseLU:
    """Orders a canonical CSR pattern with a full diagonal once, and factors any values on it."""

    def __init__(self, pattern: Sparse) -> None:
        size = pattern.shape[0]
        numbered = scipy.sparse.csr_array(
            (np.arange(1.0, pattern.nnz + 1), pattern.indices, pattern.indptr), pattern.shape
        )
        edges = scipy.sparse.triu(numbered + numbered.T, 1, format="coo")
        tree = best_tree(Graph.of_edges(size, edges.row.astype(np.uint32), edges.col.astype(np.uint32)))
        require_memory(2.0 * _BYTES_PER_ENTRY * float(tree.counts.sum(dtype=np.int64)))
        self._order = order = tree.order.astype(np.intp)
        ordered = numbered[order][:, order]
        ordered.sort_indices()
        self._sources = ordered.data.astype(np.intp) - 1
        # SuperLU takes columns, so it gets the transpose. It then pivots along rows, whatever their scales.
        parts = ordered.data, ordered.indices.astype(np.int32), ordered.indptr.astype(np.int32)
        self._transposed = scipy.sparse.csc_array(parts, shape=pattern.shape)
        self._matrix = self._transposed.T
        self._factors: Any = None
        self._bold = True

    def factor(self, values: Vector) -> bool:
        """Factor the matrix with these finite values; False if it is singular."""
        np.take(values, self._sources, out=self._transposed.data)
        self._matrix.data = self._transposed.data
        self._largest = max_norm(values)
        return self._factor(_PIVOT_THRESHOLD)

    def solve(self, rhs: Vector, transpose: bool = False) -> Vector:
        ordered = rhs[self._order]
        solution, error = self._refined(ordered, transpose)
        if error > _UNSTABLE and self._bold and max_norm(rhs) < np.inf and self._factor(0.1):
            solution, _ = self._refined(ordered, transpose)
        result = np.empty(len(rhs))
        result[self._order] = solution
        return result

    def _factor(self, threshold: float) -> bool:
        self._bold = threshold == _PIVOT_THRESHOLD
        self._factors = None  # Free the old ones first.
        try:
            self._factors = splu(
                self._transposed,
                "NATURAL" if self._bold else "COLAMD",
                threshold,
                relax=4,
                panel_size=4,
                options={"SymmetricMode": self._bold},
            )
        except RuntimeError:
            return False
        return True

    def _refined(self, rhs: Vector, transpose: bool) -> tuple[Vector, float]:
        """A solution and its backward error."""
        best, least = np.full(len(rhs), np.nan), np.inf
        if self._factors is None:
            return best, least
        matrix, mode = (self._transposed, "N") if transpose else (self._matrix, "T")
        solution, residual = np.zeros(len(rhs)), rhs
        for _ in range(_REFINEMENTS + 1):
            solution = solution + self._factors.solve(residual, mode)
            if max_norm(solution) > 1e250:
                break
            residual = rhs - matrix @ solution
            error = max_norm(residual) / (self._largest * max_norm(solution) + max_norm(rhs) + 1e-300)
            if not error < 0.5 * least:
                break
            best, least = solution, error
            if error <= _ACCURATE:
                break
        return best, least
