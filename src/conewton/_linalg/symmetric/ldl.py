"""A supernodal LDL' factorization of sparse symmetric quasi-definite matrices."""

from typing import Any

import numpy as np

from ..._types import Indices, Mask, Vector
from ..orderings.choice import best_tree
from ..orderings.graph import Graph
from . import numeric
from .symbolic import analyse


class SparseLDL:
    """Factors matrices with one pattern and known pivot signs, in one order, without pivoting.

    Off-diagonal entry k is at ``(first[k], second[k])`` and its mirror image; none may repeat. `signs` has +1
    or -1 for each pivot. Pivots of the wrong sign or size are replaced, so solutions need refinement.
    Nodes marked `weak` have next to nothing on the diagonal, and are no pivots until a neighbour has been
    one.
    """

    def __init__(self, first: Indices, second: Indices, signs: Vector, weak: Mask | None = None) -> None:
        size = len(signs)
        graph = Graph.of_edges(size, first, second)
        tree = best_tree(graph, weak)
        self._structure = structure = analyse(graph, tree)
        # The work of a factorization, in units of one solve.
        self.solves_per_factorization = tree.operations / (4.0 * float(tree.counts.sum()) + 4.0 * size + 1.0)
        del graph, tree
        self._signs = signs[structure.order]
        widths = np.diff(structure.first_columns[structure.scalars :])
        heights = np.diff(structure.row_pointers[structure.scalars :]) + widths
        widest, tallest = int(widths.max(initial=0)), int(heights.max(initial=0))
        values, pivots, work = (
            np.empty(structure.value_pointers[-1]),
            np.empty(size),
            np.empty(tallest * widest),
        )
        self._factor_space: tuple[Any, ...] = (
            values,
            pivots,
            work,
            np.empty(widest * widest),
            np.empty(size, np.uint32),
            np.empty(tallest, np.uint32),
            *np.empty((3, len(widths)), np.uint32),
        )
        self._solve_space = (
            structure.scalars,
            structure.order,
            structure.first_columns,
            structure.row_pointers,
            structure.rows,
            structure.value_pointers,
            values,
            pivots,
            np.empty(size),
            work,
        )

    def factor(self, diagonal: Vector, entries: Vector, least_pivot: float = 1e-14) -> int:
        """Factor the matrix with these values, and return the number of pivots that were replaced.

        A pivot is replaced if it has the wrong sign, or is below `least_pivot` times the magnitude of its
        terms.
        """
        arguments: Any = (*self._structure, self._signs, diagonal, entries, *self._factor_space, least_pivot)
        return numeric.factor(*arguments)

    def solve(self, right_side: Vector) -> Vector:
        """Solve with the last factorization. A short right side is padded, and the solution cut."""
        solution = np.empty(len(right_side))
        numeric.solve(*self._solve_space, right_side, solution)
        return solution
