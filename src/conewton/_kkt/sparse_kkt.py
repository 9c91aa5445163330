"""The Newton matrix of a cone program, [P A'; A -H], as one sparse quasi-definite matrix."""

from collections.abc import Callable

import numpy as np

from .._cones.cone import Cone
from .._cones.layout import Layout
from .._jit import kernel
from .._linalg.rows import Rows
from .._linalg.symmetric.ldl import SparseLDL
from .._linalg.vectors import add_multiple, set_multiple
from .._types import Indices, Mask, Vector
from .condensed_bounds import CondensedBounds
from .kkt import NewtonMatrix

# The operations of a factorization from which threads gain more than they cost to start.
_LEAST_SHARED = 5e7


class SparseKKT(NewtonMatrix):
    """Holds P and A, and factors the matrix for one H after another.

    `parents` is as for `CondensedBounds`. With `equations_wait`, no equation is a pivot before one of its
    variables: more stable, but at times much more fill.
    """

    _P: Rows
    _A: Rows
    _factors: SparseLDL
    _condensed: CondensedBounds
    _diagonal: Vector  # Of the variables, all the rows, and the unknowns that the cones add.
    _curvatures: Vector
    _upper: Vector  # The entries of P above its diagonal, and room to spare.
    _upper_count: int
    _cone_entries: Vector

    def __init__(
        self, P: Rows, A: Rows, layout: Layout, cones: Cone, parents: Indices, *, equations_wait: bool = False
    ) -> None:
        self._P, self._A, self.cones = P, A, cones
        variables, condensed = len(P.pointers) - 1, len(parents)
        size, (cone_edges, added) = variables + layout.size, cones.block_size()
        self.variables, self._condensed = (
            variables,
            CondensedBounds(parents, variables, layout.linear - condensed),
        )
        self.regularized, self._diagonal = np.empty(size), np.empty(size + len(added))
        self._curvatures, self._upper = np.empty(variables), np.empty(len(P.values) // 2)
        self._cone_entries = np.empty(cone_edges)

        nodes, most_edges = size + len(added) - condensed, len(self._upper) + len(A.values) + cone_edges
        first, second = np.empty(most_edges, np.uint32), np.empty(most_edges, np.uint32)
        signs, weak, labels = np.empty(nodes), np.zeros(nodes, bool), np.empty(nodes, np.uint32)
        edges = _describe(
            P,
            A,
            self._condensed,
            layout.zero,
            layout.zero * equations_wait,
            self.regularized,
            first,
            second,
            signs,
            weak,
            labels,
        )
        if cone_edges:
            signs[size - condensed :] = self._diagonal[size:] = added
            cones.block_pattern(variables - condensed, size - condensed, first[edges:], second[edges:])
            edges += cone_edges
        self._upper_count = _take_values(P, A, self._condensed, self._curvatures, self._upper)
        self._factors = factors = SparseLDL(
            first[:edges], second[:edges], signs, weak, labels, equations_wait
        )
        self.operations, self.solve_operations = (
            factors.operations,
            factors.solve_operations + 4.0 * condensed,
        )

    def run_large(self, step: Callable[[], int]) -> int:
        if self.operations < _LEAST_SHARED:
            return step()
        from .._linalg.symmetric.thread_pool import with_thread_pool

        return with_thread_pool(self._factors, step)

    @kernel(reorder=True)
    def take_values(self) -> None:
        _take_values(self._P, self._A, self._condensed, self._curvatures, self._upper)

    @kernel(reorder=True)
    def products(self, x: Vector, z: Vector, top: Vector, bottom: Vector) -> None:
        self._P.multiply(x, top)
        self._A.multiply_both(x, z, bottom, top)

    @kernel(reorder=True)
    def factor(self, regularization: Vector, least_pivot: float) -> None:
        factors, diagonal, A, size = self._factors, self._diagonal, self._A, self.variables
        set_multiple(diagonal[:size], 1.0, self._curvatures)
        self.cones.block_values(diagonal[size:], self._cone_entries)
        self._condensed.join_diagonal(self.cones.weights, diagonal)
        add_multiple(diagonal[: len(regularization)], 1.0, regularization)
        general = A.values[: A.pointers[self._condensed.first]]
        in_cones = A.values[A.pointers[self._condensed.first + len(self._condensed.parents)] :]
        factors.clear()
        edge = 0
        for entries in (self._upper[: self._upper_count], general, in_cones, self._cone_entries):
            factors.place(edge, entries)
            edge += len(entries)
        factors.eliminate(diagonal, least_pivot)

    @kernel(reorder=True, inline=False)
    def solve(self, right_side: Vector, solution: Vector) -> None:
        set_multiple(solution, 1.0, right_side)
        self._condensed.join_right_side(self.cones.weights, solution)
        self._factors.solve_into(solution, solution)
        self._condensed.recover(self.cones.weights, solution)


@kernel(unroll=False)
def _describe(
    P: Rows,
    A: Rows,
    condensed: CondensedBounds,
    equations: int,
    waiting: int,
    regularized: Vector,
    first: Indices,
    second: Indices,
    signs: Vector,
    weak: Mask,
    labels: Indices,
) -> int:
    """Describe the nodes as `SparseLDL` takes them, and list and count the edges of P and of A."""
    variables, count, edge = condensed.variables, len(condensed.parents), 0
    for node in range(len(signs)):
        labels[node] = label = node if node < variables + condensed.first else node + count
        row = label - variables
        if row < 0:
            signs[node], regularized[node], weak[node] = 1.0, 1.0, P.pointers[node] == P.pointers[node + 1]
            for at in range(P.pointers[node], P.pointers[node + 1]):
                if P.columns[at] > node:
                    first[edge], second[edge] = node, P.columns[at]
                    edge += 1
        elif label < len(regularized):
            # A cone's row with one entry needs no regularization.
            signs[node], weak[node] = -1.0, row < waiting
            regularized[label] = row < equations or A.pointers[row + 1] > A.pointers[row] + 1
            for at in range(A.pointers[row], A.pointers[row + 1]):
                first[edge], second[edge] = A.columns[at], node
                edge += 1
    for bound in range(count):
        regularized[variables + condensed.first + bound] = 0.0
        if condensed.parents[bound] < variables:  # A bound gives it curvature.
            weak[condensed.parents[bound]] = False
    return edge


@kernel(unroll=False)
def _take_values(P: Rows, A: Rows, condensed: CondensedBounds, curvatures: Vector, upper: Vector) -> int:
    edge = 0
    for row in range(len(curvatures)):
        curvatures[row] = 0.0
        for at in range(P.pointers[row], P.pointers[row + 1]):
            if P.columns[at] == row:
                curvatures[row] = P.values[at]
            elif P.columns[at] > row:
                upper[edge] = P.values[at]
                edge += 1
    condensed.take_values(A)
    return edge
