"""A supernodal LU factorization whose pivots are the diagonal, in an order that is found once."""

import numpy as np

from ..._types import Sparse, Vector
from ..memory import require_memory
from ..orderings.choice import best_tree
from ..orderings.graph import Graph
from ..symmetric.symbolic import analyse
from . import numeric


class StaticLU:
    """Factors any values on one canonical CSR pattern. Nothing guards against small pivots."""

    def __init__(self, pattern: Sparse) -> None:
        size = pattern.shape[0]
        rows, columns = np.repeat(np.arange(size), np.diff(pattern.indptr)), pattern.indices
        ends = np.minimum(rows, columns), np.maximum(rows, columns)
        off = rows != columns
        keys, edge_of_entry = np.unique((ends[0] * size + ends[1])[off], return_inverse=True)
        graph = Graph.of_edges(size, *(end.astype(np.uint32) for end in np.divmod(keys, max(size, 1))))
        self._structure = structure = analyse(graph, best_tree(graph))
        self.order = structure.order.astype(np.intp)
        count = int(structure.value_pointers[-1])
        require_memory(16.0 * count)

        place = np.argsort(self.order)
        blocks = structure.block_of_column[place].astype(np.intp)
        widths = np.diff(structure.first_columns).astype(np.intp)
        heights = widths + np.diff(structure.row_pointers)
        within = (place - structure.first_columns[blocks]) * (heights[blocks] + 1)
        diagonal = np.where(blocks < structure.scalars, place, structure.value_pointers[blocks] + within)
        # Where each entry starts: L comes first in the array of values, and U, with the diagonal, after it.
        self._slots = diagonal[rows]
        self._slots[off] = structure.edge_slots[edge_of_entry]
        self._slots += count * (place[rows] <= place[columns])

        self._count, self._values = count, np.empty(0)
        self._ones, self._inverses = np.ones(size), np.empty(size)
        tallest = int(heights.max(initial=0))
        self._space = numeric.Space(
            np.empty(tallest * int(widths.max(initial=0))),
            np.empty(size, np.uint32),
            np.empty(tallest, np.uint32),
            *np.empty((3, len(widths)), np.uint32),
        )

    def factor(self, values: Vector) -> bool:
        """Factor the matrix with these values; False if a pivot is zero."""
        if len(self._values):
            self._values.fill(0.0)
        else:
            self._values = np.zeros(2 * self._count)
        self._values[self._slots] = values
        lower, upper = self._values.reshape(2, self._count)
        return numeric.factor(self._structure, lower, upper, self._inverses, self._space)

    def solve(self, rhs: Vector, transpose: bool) -> Vector:
        lower, upper = map(numeric.Triangle, self._values.reshape(2, -1), (self._ones, self._inverses))
        first, second = (upper, lower) if transpose else (lower, upper)
        ordered, solution = rhs[self.order], np.empty(len(rhs))
        numeric.solve(self._structure, first, second, ordered, self._space.product)
        solution[self.order] = ordered
        return solution

    def release(self) -> None:
        """Free the factors, and keep the analysis."""
        self._values = np.empty(0)
