"""The Newton system of a barrier subproblem, with the inertia of its matrix.

It is ``[[H + shifts, J'], [J, -D - shifts]] (dx, -dz) = right side``, where D is slack over multiplier.
Bounds are condensed into the diagonal, and the rest is factored without pivoting. That is stable only with
a small regularization, which is part of the system: it damps the steps as a proximal term in x and z would,
and changes no solution. Everything is in the user's units, since no pivot depends on them.
"""

import numpy as np

from ..._cones.second_order import SecondOrder
from ..._jit import Compiled, kernel
from ..._kkt.derivatives import Derivatives
from ..._linalg.symmetric.ldl import SparseLDL
from ..._linalg.vectors import add_multiple, max_norm, set_multiple, set_products
from ..._types import Indices, Mask, Vector
from .subproblem import Subproblem

_LOST_PIVOT = 1e-15  # Of its terms.
# The share of the regularization for a pivot that needs none for stability, but must not be 0.
_TOKEN = 1e-10
# Below this, dependent equations would turn rounding errors into large multipliers.
_LEAST_DUAL_REGULARIZATION = 1e-15
_CONE_ROUNDING = 2e-15  # Of a cone's block, whose least eigenvalue must keep its sign.
# The refinement's goal and its measure are those of IPOPT.
_REFINED, _SOLUTION_SHARE, _MOST_REFINEMENTS = 1e-10, 1e-6, 8


class NewtonSystem(Compiled):
    """Vectors have an entry for each unknown, and then one for each row."""

    lost_pivots: int
    refinements: int  # Of the last solve.
    _at: Derivatives
    _cones: SecondOrder
    _factors: SparseLDL
    _zero: int
    _negatives: int  # The negative eigenvalues, if the Hessian is convex along the rows.
    _is_bound: Mask
    _condensed: Indices
    _from_hessian: Indices  # The entries that are edges of the matrix's graph.
    _from_jacobian: Indices
    _entries: Vector
    _diagonal: Vector
    _shares: Vector  # Of the regularization.
    _shifts: Vector
    _weights: Vector  # They turn a residual into units of the objective,
    _step_weights: Vector  # and these a solution.
    _residual: Vector
    _change: Vector
    _image: Vector

    def __init__(self, subproblem: Subproblem, is_bound: Mask) -> None:
        self._at, self._cones, self._zero = subproblem.at, subproblem.cones, subproblem.zero
        self._is_bound = is_bound
        self._shifts, self._weights, self._step_weights, self._residual, self._change, self._image = np.zeros(
            (6, len(subproblem.right))
        )
        self.analyse()

    def analyse(self) -> None:
        """Find an order of elimination for the present patterns."""
        jacobian, hessian, size = self._at.jacobian, self._at.hessian, len(self._at.gradient)
        count, (cone_edges, added) = len(self._shifts), self._cones.block_size()
        is_condensed = self._is_bound & (jacobian.lengths == 1)
        hessian_rows, jacobian_rows = hessian.row_of_entry(), jacobian.row_of_entry()
        lower, kept = (
            np.flatnonzero(hessian.columns < hessian_rows),
            np.flatnonzero(~is_condensed[jacobian_rows]),
        )
        ends = np.empty((2, len(lower) + len(kept) + cone_edges), np.uint32)
        plain = ends.shape[1] - cone_edges
        np.concatenate([hessian_rows[lower], size + jacobian_rows[kept]], out=ends[0, :plain])
        np.concatenate([hessian.columns[lower], jacobian.columns[kept]], out=ends[1, :plain])
        if cone_edges:
            self._cones.block_pattern(size, count, ends[0, plain:], ends[1, plain:])
        self._diagonal = signs = np.concatenate([np.ones(size), np.full(count - size, -1.0), added])
        is_node = np.ones(len(signs), bool)
        is_node[size:count] = ~is_condensed
        labels, nodes = np.flatnonzero(is_node).astype(np.uint32), np.cumsum(is_node, dtype=np.uint32) - 1
        is_equation = (labels >= size) & (labels < size + self._zero)
        self._factors = SparseLDL(nodes[ends[0]], nodes[ends[1]], signs[labels], is_equation, labels)
        self._factors.is_indefinite, self._negatives = True, len(labels) - size - len(added) // 2
        self._condensed = np.flatnonzero(is_condensed).astype(np.uint32)
        self._from_hessian, self._from_jacobian = lower.astype(np.uint32), kept.astype(np.uint32)
        self._entries = np.empty(ends.shape[1])
        self._shares = np.concatenate([np.full(size, _TOKEN), ~is_condensed])
        self._shares[jacobian.columns[kept]] = 1.0
        self._shares[size : size + self._zero].clip(_TOKEN, out=self._shares[size : size + self._zero])

    @kernel(unroll=False)
    def factor(self, subproblem: Subproblem, shift: float, regularization: float) -> int:
        """Returns the number of directions along the rows in which the shifted Hessian curves down."""
        jacobian, hessian, size = self._at.jacobian, self._at.hessian, len(self._at.gradient)
        diagonal, entries, edges = self._diagonal, self._entries, len(self._from_hessian)
        self._set_shifts(subproblem, shift, regularization)
        for edge in range(edges):
            entries[edge] = hessian.values[self._from_hessian[edge]]
        for edge in range(len(self._from_jacobian)):
            entries[edges + edge] = jacobian.values[self._from_jacobian[edge]]
        self._cones.block_values(diagonal[size:], entries[edges + len(self._from_jacobian) :])
        for column in range(size):
            diagonal[column] = subproblem.curvatures[column] + self._shifts[column]
        for row in range(len(self._at.rows)):
            if row < self._cones.starts[0]:
                diagonal[size + row] = -self._cones.weights[row]
            else:
                self._shifts[size + row] -= _CONE_ROUNDING * diagonal[size + row]
            diagonal[size + row] -= self._shifts[size + row]
            extent = self._step_weights[size + row]
            self._weights[size + row] = 1.0 / (extent / subproblem.dual_scale - diagonal[size + row] / extent)
        for row in self._condensed:
            place = jacobian.pointers[row]
            slope = jacobian.values[place]
            diagonal[jacobian.columns[place]] -= slope * slope / diagonal[size + row]
        self._factors.clear()
        self._factors.place(0, entries)
        self.lost_pivots = self._factors.eliminate(diagonal, _LOST_PIVOT)
        return self._factors.negative_pivots() - self._negatives

    @kernel(unroll=False)
    def _set_shifts(self, subproblem: Subproblem, shift: float, regularization: float) -> None:
        """The regularization is measured against the present sizes, and `shift` against the units."""
        size, scale, extents = len(self._at.gradient), subproblem.dual_scale, subproblem.extents
        for column in range(size):
            extent, unit = extents[column], subproblem.units[column]
            self._shifts[column] = regularization * self._shares[column] * scale / (extent * extent)
            self._shifts[column] += shift * subproblem.cost / (unit * unit)
            self._weights[column] = extent
            self._step_weights[column] = max(scale / extent, abs(subproblem.curvatures[column]) * extent)
        dual = max(regularization, _LEAST_DUAL_REGULARIZATION) / scale
        for index in range(size, len(extents)):
            self._step_weights[index] = extent = extents[index]
            self._shifts[index] = (
                dual * self._shares[index] * extent * extent + subproblem.softness[index - size]
            )

    @kernel(inline=False)
    def solve(self, right: Vector, solution: Vector) -> float:
        """Solve with iterative refinement, and return the relative residual."""
        residual, change = self._residual, self._change
        set_multiple(solution, 1.0, right)
        self._solve_factored(solution)
        set_products(change, right, self._weights)
        size = max_norm(change)
        set_products(change, solution, self._step_weights)
        size += _SOLUTION_SHARE * max_norm(change)
        error, self.refinements = self._find_residual(right, solution), 0
        while _REFINED * size < error < np.inf and self.refinements < _MOST_REFINEMENTS:
            self.refinements += 1
            set_multiple(change, 1.0, residual)
            self._solve_factored(change)
            add_multiple(solution, 1.0, change)
            previous, error = error, self._find_residual(right, solution)
            if not error < previous:
                add_multiple(solution, -1.0, change)
                return previous / size
        return error / size if size else 0.0

    @kernel(unroll=False)
    def _solve_factored(self, vector: Vector) -> None:
        jacobian, size, diagonal = self._at.jacobian, len(self._at.gradient), self._diagonal
        for row in self._condensed:
            place = jacobian.pointers[row]
            vector[jacobian.columns[place]] -= (
                jacobian.values[place] * vector[size + row] / diagonal[size + row]
            )
        self._factors.solve_into(vector, vector)
        for row in self._condensed:
            place = jacobian.pointers[row]
            moved = jacobian.values[place] * vector[jacobian.columns[place]]
            vector[size + row] = (vector[size + row] - moved) / diagonal[size + row]

    @kernel(unroll=False)
    def _find_residual(self, right: Vector, solution: Vector) -> float:
        """Returns its largest weighted entry."""
        size, cones, residual = len(self._at.gradient), self._cones, self._residual
        self._at.hessian.multiply(solution, residual)
        self._at.jacobian.multiply_both(solution, solution[size:], residual[size:], residual)
        for column in range(size):
            residual[column] = right[column] - residual[column] - self._shifts[column] * solution[column]
        for index in range(size, len(right)):
            residual[index] = right[index] - residual[index] + self._shifts[index] * solution[index]
        image = self._image
        set_products(image[: cones.starts[0]], cones.weights, solution[size:])
        cones.apply(cones.weights, cones.frames, solution[size:], image)
        add_multiple(residual[size:], 1.0, image)
        set_products(image, residual, self._weights)
        return max_norm(image)
