"""The Newton matrix of a cone program with semidefinite cones, which are eliminated; see `schur_plan`."""

from typing import Any

import numpy as np

from .._cones.cone import Cone
from .._cones.factored import FactoredSemidefinite
from .._cones.layout import Layout
from .._cones.semidefinite import Semidefinite
from .._linalg.memory import require_memory
from .._linalg.rows import Rows
from .._types import Indices, Integers, Vector
from .kkt import NewtonMatrix
from .patterns import Patterns
from .reduced import DENSE_ENTRY_WORK, SPARSE_ENTRY_WORK, DenseReduced, OrthogonalReduced, SparseReduced
from .schur_complement import SchurComplement
from .schur_plan import Plan, plan_elimination

# The bytes that a solve needs for each entry of a block, and for each entry of a sparse complement.
_BLOCK_BYTES, _SPARSE_BYTES = 260.0, 70.0
# The operations of a step and of a solve on a block of order n, over n^3; and those that take no time.
_STEP_WORK, _SOLVE_WORK, _NEGLIGIBLE_WORK = 30.0, 20.0, 1e6
# The QR factorization may take this multiple of a step's work, and this many numbers.
_MOST_QR_WORK, _MOST_ROOTS = 40.0, 3e7


class SchurKKT(NewtonMatrix):
    """While the primal blocks are `semidefinite.scaled`, so are their right sides and their steps."""

    interpreted = True
    eliminates_semidefinite = True
    semidefinite: Any
    hkm_blocks: Any  # The `HkmBlocks` that take the place of the cones' scaling, or None.
    uses_qr: bool  # Whether to take the QR factorization, if that is affordable.
    primal: Integers
    dual: Integers
    primal_rows: Any  # An index of all the rows.
    multipliers: Vector  # The z of the last `products`, with no block scaled.
    P: Rows
    A: Rows
    plan: Plan
    complement: SchurComplement
    _patterns: Patterns
    _full: Integers  # The primal blocks that are not among those.
    reduced: Any
    _orthogonal: OrthogonalReduced | None
    _solver: Any  # Whichever of the two has the last factorization.
    kept: Integers  # The unknowns of the reduced matrix, before those that the cones add.
    own_columns: Integers
    own_values: Vector
    _sources: tuple[Integers, Integers]  # The entries of P and of A that stay.
    _entries: Vector  # Those, the entries of the other cones, and the diagonal.
    _places: Any
    _complement_places: Indices
    _diagonal: Vector
    _unknowns: Integers  # Those that are kept, and those that the cones add.
    _given: Vector
    _sides: Vector
    _image: Vector

    def __init__(self, P: Rows, A: Rows, layout: Layout) -> None:
        self.P, self.A, self.variables = P, A, len(P.pointers) - 1
        self.cones, cone = _factored_cones(layout)
        self.semidefinite, self.hkm_blocks = cone, None
        triangles, variables = cone.triangles, self.variables
        self.plan = plan = plan_elimination(P, A, cone.rows.start + triangles.rows)
        self.primal, self.dual = np.flatnonzero(~plan.is_dual), np.flatnonzero(plan.is_dual)
        self.primal_rows = cone.rows
        if len(self.dual):
            self.primal_rows = cone.rows.start + np.flatnonzero(
                np.repeat(~plan.is_dual, np.diff(triangles.rows))
            )
        self._patterns = Patterns(triangles, ~plan.is_dual, A.lengths[cone.rows] > 0)
        self._full = np.setdiff1d(self.primal, self._patterns.chosen, assume_unique=True)
        self.kept, self.own_columns = (
            np.flatnonzero(plan.is_kept),
            A.columns[plan.own_entries].astype(np.int64),
        )

        cone_edges, added = self.cones.block_size()
        node_of = np.cumsum(np.append(plan.is_kept, np.ones(len(added), bool)), dtype=np.int64) - 1
        signs = np.append(np.where(self.kept < variables, 1.0, -1.0), added)
        self.complement = SchurComplement(
            triangles,
            np.where(plan.is_dual, -1.0, 1.0),
            plan.matrices,
            node_of[plan.unknowns],
            plan.pointers,
            plan.rows,
        )
        self._prepare(signs, self._keys(node_of, len(signs), cone_edges))
        self._diagonal = np.zeros(len(node_of))
        self._diagonal[len(plan.is_kept) :] = added
        self.regularized = plan.is_kept.astype(float)
        self.regularized[variables + layout.zero :][A.lengths[layout.zero :] <= 1] = 0.0
        self.regularized[plan.unknowns] = 0.0  # A complement has eigenvalues far below any fixed shift.
        self._unknowns = np.append(self.kept, np.arange(len(plan.is_kept), len(node_of)))
        self.multipliers, self._image = np.empty(layout.size), np.empty(layout.size)
        self._given, self._sides = np.empty(len(plan.is_kept)), np.zeros(len(node_of))
        self.take_values()

    def _keys(self, node_of: Integers, size: int, cone_edges: int) -> Integers:
        """The keys of the entries of P, of A, of the other cones, and of the diagonal."""
        P, A, is_kept = self.P, self.A, self.plan.is_kept
        of_P, of_A = P.row_of_entry(), self.variables + A.row_of_entry()
        in_P, in_A = np.flatnonzero(P.columns <= of_P), np.flatnonzero(is_kept[of_A] & is_kept[A.columns])
        self._sources, edges = (in_P, in_A), np.empty((2, cone_edges), np.uint32)
        if cone_edges:
            self.cones.block_pattern(self.variables, len(is_kept), edges[0], edges[1])
        first = node_of[np.concatenate([of_P[in_P], of_A[in_A], edges[0]])]
        second = node_of[np.concatenate([P.columns[in_P], A.columns[in_A], edges[1]])]
        return np.append(
            np.maximum(first, second) * size + np.minimum(first, second), np.arange(size) * (size + 1)
        )

    def _prepare(self, signs: Vector, keys: Integers) -> None:
        """Choose the form of the reduced matrix."""
        complement, size = self.complement, len(signs)
        orders, widths = complement.blocks.orders.astype(float), np.diff(complement.matrices).astype(float)
        pairs, cubes = widths @ (widths + 1.0) / 2.0, (orders**3).sum()
        unavoidable = widths.max() ** 3 / 3.0 + _STEP_WORK * cubes
        sparse_work = (widths**3).sum() / 3.0 + SPARSE_ENTRY_WORK * (pairs + len(keys))
        is_dense = size**3 / 3.0 < max(
            2.0 * unavoidable + _NEGLIGIBLE_WORK, sparse_work - DENSE_ENTRY_WORK * size * size / 2
        )
        require_memory(
            _BLOCK_BYTES * (orders @ orders) + (8.0 * size * size if is_dense else _SPARSE_BYTES * pairs)
        )
        self._entries = np.empty(len(keys))
        if is_dense:
            self.reduced, self._places, self._complement_places = (
                DenseReduced(signs),
                keys,
                np.empty(0, np.uint32),
            )
        else:
            keys = np.append(keys, np.empty(int(pairs), np.int64))
            complement.pairs(size, keys[len(self._entries) :])
            weak = np.zeros(size, bool)
            weak[: np.searchsorted(self.kept, self.variables)] = (self.P.lengths == 0)[
                self.plan.is_kept[: self.variables]
            ]
            weak[complement.nodes] = False
            self.reduced = SparseReduced(signs, weak, keys)
            self._places, self._complement_places = np.split(self.reduced.places, [len(self._entries)])
        self.operations = (
            self.reduced.operations
            + _STEP_WORK * cubes
            + widths @ np.diff(complement.pointers[complement.matrices]) * 10.0
        )
        self._orthogonal, work = None, 2.0 * complement.blocks.rows[-1] * size * size
        is_affordable = (
            work < _MOST_QR_WORK * self.operations and size * complement.blocks.rows[-1] < _MOST_ROOTS
        )
        if is_dense and is_affordable and len(complement.nodes) and not (len(self.primal) and len(self.dual)):
            self._orthogonal = OrthogonalReduced(signs, complement.signs[0])
        self.solve_operations = self.reduced.solve_operations + _SOLVE_WORK * cubes + 4.0 * len(self.A.values)

    def take_values(self) -> None:
        plan, values, (in_P, in_A) = self.plan, np.append(self.A.values, (1.0, -1.0)), self._sources
        self.complement.take_values(values[plan.numerators] / values[plan.denominators])
        self._entries[: len(in_P) + len(in_A)] = np.append(self.P.values[in_P], values[in_A])
        self.own_values = values[plan.own_entries]

    def products(self, x: Vector, z: Vector, top: Vector, bottom: Vector) -> None:
        cone, multipliers = self.semidefinite, self.multipliers
        multipliers[:] = z
        self.congruence(cone.scaled, cone.inverses, False, multipliers)
        self.P.multiply(x, top)
        self.A.multiply_both(x, multipliers, bottom, top)
        if len(cone.scaled):
            bottom[self.primal_rows] = 0.0

    def factor(self, regularization: Vector, least_pivot: float) -> None:
        cone, reduced, entries, diagonal = self.semidefinite, self.reduced, self._entries, self._diagonal
        edges = self.cones.block_values(diagonal[self.variables :], entries[sum(map(len, self._sources)) :])
        pivots = entries[sum(map(len, self._sources)) + edges :]
        pivots[:] = diagonal[self._unknowns]
        pivots[: len(self.kept)] += regularization[self.kept]
        reduced.values.fill(0.0)
        np.add.at(reduced.values, self._places, entries)
        if self.hkm_blocks:
            X, W = self.hkm_blocks.dense, self.hkm_blocks.inverses
            self.complement.add_hkm(X, W, len(pivots), self._complement_places, reduced.values)
            reduced.factor(least_pivot)
            return
        if self.uses_qr and self._orthogonal:
            roots = np.zeros((len(pivots), cone.triangles.rows[-1]))
            self.complement.stack(cone.factors if len(self.dual) else cone.inverses, roots)
            self._orthogonal.factor(reduced.values, roots)
            self._solver = self._orthogonal
        else:
            self.complement.add(
                cone.factors, cone.inverses, len(pivots), self._complement_places, reduced.values
            )
            reduced.factor(least_pivot)
            self._solver = reduced
        if len(self._patterns.chosen):
            self._patterns.take_factors(cone.inverses)

    def solve(self, right_side: Vector, solution: Vector) -> None:
        cone, size, A, primal = self.semidefinite, self.variables, self.A, self.primal_rows
        given, reduced, image, own_rows = self._given, self._sides, self._image, self.plan.own_rows
        given[:] = reduced[: len(given)] = right_side
        sides, x, z, has_duals = given[size:], solution[:size], solution[size:], len(self.dual) > 0
        if not len(cone.scaled):
            self.congruence(self.primal, cone.inverses, True, sides)

        # What the eliminated unknowns would be if the others were zero.
        solution.fill(0.0)
        if has_duals:
            z[own_rows] = forces = given[self.own_columns] / self.own_values
            reduced[size : len(given)] = slack = self._plus_weighted(sides, z)
            x[self.own_columns], z[own_rows] = slack[own_rows] / self.own_values, 0.0
        z[primal] = sides[primal]
        self.congruence(self._full, cone.inverses, False, z)
        if len(self._patterns.chosen):
            self._patterns.sample(z[cone.rows])
        A.multiply_both(x, z, image, reduced)
        if has_duals:
            reduced[size : len(given)] -= image

        unknowns = reduced[self._unknowns]
        self._solver.solve(unknowns)
        solution.fill(0.0)
        solution[self.kept] = unknowns[: len(self.kept)]

        reduced[:size] = 0.0
        A.multiply_both(x, z, image, reduced)
        if has_duals:
            z[own_rows] = forces - reduced[self.own_columns] / self.own_values
            x[self.own_columns] = self._plus_weighted(sides, z)[own_rows] / self.own_values
        self.congruence(self._full, cone.inverses, True, image)
        if len(self._patterns.chosen):
            self._patterns.spread(image[cone.rows])
        image -= sides
        z[primal] = image[primal]
        if not len(cone.scaled):
            self.congruence(self.primal, cone.inverses, False, z)

    def _plus_weighted(self, sides: Vector, z: Vector) -> Vector:
        """The sides plus Hz, for a z that is zero on the primal blocks, with H on the dual blocks alone."""
        cone, total = self.semidefinite, np.zeros(len(z))
        cone.triangles.congruence(self.dual, cone.factors, True, z[cone.rows], total[cone.rows])
        self.congruence(self.dual, cone.factors, False, total)
        total += sides
        return total

    def congruence(self, blocks: Integers, frames: Vector, inward: bool, vector: Vector) -> None:
        if len(blocks):
            own = vector[self.semidefinite.rows]
            self.semidefinite.triangles.congruence(blocks, frames, inward, own, own)


def _factored_cones(layout: Layout) -> tuple[Cone, FactoredSemidefinite]:
    """The layout's cones, and the semidefinite ones among them."""
    kinds = [
        (FactoredSemidefinite if kind is Semidefinite else kind, shapes)
        for kind, shapes in layout.psd_and_nonsymmetric
    ]
    cones: Any = Layout(layout.zero, layout.starts, kinds).new_cones()
    product = cones
    while not isinstance(product.rest, FactoredSemidefinite):
        product = product.first
    return cones, product.rest
