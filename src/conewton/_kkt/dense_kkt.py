"""The Newton matrix of a cone program with dense data, eliminated down to its variables or to its rows.

Blocks of rows with at most one entry a row are *bounds*. They never enter a dense product.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from scipy.linalg.blas import dgemv, dsymv, dsyrk, dtrsm, dtrsv
from scipy.linalg.lapack import dpotrf

from .._cones.layout import Layout
from .._cones.spectral import SpectralOperator
from .._linalg.memory import require_memory
from .._linalg.rows import Rows
from .._types import Dense, Mask, Vector
from .dense_blocks import Selection, add_blocks, apply_to_rows, densify
from .density import DENSITY
from .kkt import NewtonMatrix

# Below this order of the reduced matrix the compiled sparse kernels win.
_LEAST_ORDER = 16


def dense_kkt(P: Rows, A: Rows, layout: Layout) -> NewtonMatrix | None:
    """The cheaper of the two eliminations, or None if neither suits data that `may_be_dense`."""
    variables, lengths = len(P.pointers) - 1, A.lengths
    entries = len(P.values) + len(A.values)
    bounds = _all_rows(layout, lengths <= 1)
    bounds[: layout.zero] = False
    costs: dict[float, tuple[type[DenseKKT], Selection]] = {}
    if np.array_equal(P.columns, P.row_of_entry()):
        simple = Selection(layout, _separable(P, A, layout, bounds))
        rows = layout.size - simple.layout.size
        if rows >= _LEAST_ORDER and rows * max(rows, variables) <= DENSITY * entries:
            costs[rows**2 * (variables + rows / 3)] = (RowElimination, simple)
    simple = Selection(layout, bounds)
    rows = layout.size - simple.layout.size
    if variables >= _LEAST_ORDER and variables * max(rows, variables) <= DENSITY * entries:
        costs[variables**2 * (rows + variables / 3)] = (VariableElimination, simple)
    if not costs:
        return None
    require_memory(8.0 * 4.0 * DENSITY * entries)
    form, simple = costs[min(costs)]
    return _DenseMatrix(form(P, A, layout, simple), P, A, layout)


def _all_rows(layout: Layout, holds: Mask) -> Mask:
    """For each block, whether something holds on all its rows."""
    return np.bincount(layout.block_of_row[~holds], minlength=layout.linear + layout.soc_count) == 0


def _separable(P: Rows, A: Rows, layout: Layout, bounds: Mask) -> Mask:
    """The bounds, less the cones with a constant row or a variable that has another bound or a curvature."""
    rows = np.flatnonzero(bounds[layout.block_of_row] & (A.lengths == 1))
    columns = A.columns[A.pointers[rows]]
    uses = np.bincount(columns, minlength=len(P.lengths)) + P.lengths
    alone = np.zeros(layout.size, dtype=bool)
    alone[rows] = (uses[columns] == 1) & (A.values[A.pointers[rows]] != 0.0)
    alone[: layout.linear] = True
    return bounds & _all_rows(layout, alone)


class DenseKKT(ABC):
    """Holds P and A, and factors [P A'; A -H] for one H after another."""

    def __init__(self, P: Rows, A: Rows, layout: Layout, bounds: Selection) -> None:
        self._variables = len(P.pointers) - 1
        self._bounds, self._general = bounds, Selection(layout, ~bounds.blocks)
        self._filled = A.lengths[bounds.rows] == 1
        self._bound_columns = np.zeros(bounds.layout.size, np.uint32)
        self._bound_columns[self._filled] = A.columns[A.pointers[bounds.rows[self._filled]]]
        # Which diagonal entries take the regularization that `factor` is given.
        self.regularized = np.ones(self._variables + layout.size, dtype=bool)
        self.regularized[self._variables + bounds.rows] = False
        self.order = min(self._variables, self._general.layout.size)

    def set_values(self, P: Rows, A: Rows) -> None:
        """Take new values on the same patterns."""
        self._bound_values = np.zeros(len(self._filled))
        self._bound_values[self._filled] = A.values[A.pointers[self._bounds.rows[self._filled]]]

    @abstractmethod
    def products(self, x: Vector, z: Vector, Px: Vector, Ax: Vector, Atz: Vector) -> None:
        """Set Px and Ax, and then add A'z to Atz, which may be Px."""

    @abstractmethod
    def factor(self, H: SpectralOperator, regularization: Vector, least_pivot: float) -> None:
        """Factor the matrix plus ``diag(regularization)``."""

    @abstractmethod
    def solve(self, right_side: Vector) -> Vector:
        """Solve with the last factorization."""

    def _bound_products(self, x: Vector, z: Vector, Ax: Vector, Atz: Vector) -> None:
        Ax[self._bounds.rows] = self._bound_values * x[self._bound_columns]
        Atz += np.bincount(self._bound_columns, self._bound_values * z[self._bounds.rows], self._variables)


class _DenseMatrix(NewtonMatrix):
    interpreted = True
    elimination: DenseKKT
    _data: tuple[Rows, Rows]
    _layout: Layout

    def __init__(self, elimination: DenseKKT, P: Rows, A: Rows, layout: Layout) -> None:
        self.elimination, self._data, self._layout, self.cones = (
            elimination,
            (P, A),
            layout,
            layout.new_cones(),
        )
        self.variables, self.regularized = len(P.pointers) - 1, elimination.regularized.astype(np.float64)
        self.solve_operations = 4.0 * (len(P.values) + len(A.values))
        self.operations = self.solve_operations * elimination.order / 40.0

    def take_values(self) -> None:
        self.elimination.set_values(*self._data)

    def products(self, x: Vector, z: Vector, top: Vector, bottom: Vector) -> None:
        self.elimination.products(x, z, top, bottom, top)

    def factor(self, regularization: Vector, least_pivot: float) -> None:
        H = SpectralOperator(self._layout, self.cones.weights, self.cones.frames)
        self.elimination.factor(H, regularization, least_pivot)

    def solve(self, right_side: Vector, solution: Vector) -> None:
        solution[:] = self.elimination.solve(right_side)


class VariableElimination(DenseKKT):
    """Factors G = P + A' inverse(H) A over the cones' rows, then its complement on the equations."""

    def __init__(self, P: Rows, A: Rows, layout: Layout, bounds: Selection) -> None:
        super().__init__(P, A, layout, bounds)
        self._equations = layout.zero
        self._factor = np.zeros((self._variables,) * 2, order="F")
        self.set_values(P, A)

    def set_values(self, P: Rows, A: Rows) -> None:
        super().set_values(P, A)
        size = self._variables
        self._P = densify(P, np.arange(size), np.arange(size)) if len(P.values) else None
        self._A = densify(A, self._general.rows, np.arange(size))

    def products(self, x: Vector, z: Vector, Px: Vector, Ax: Vector, Atz: Vector) -> None:
        Px[:] = 0.0 if self._P is None else dsymv(1.0, self._P.T, x)
        Ax[self._general.rows] = _times(self._A, x)
        Atz += _transposed_times(self._A, z[self._general.rows])
        self._bound_products(x, z, Ax, Atz)

    def factor(self, H: SpectralOperator, regularization: Vector, least_pivot: float) -> None:
        size, equations = self._variables, self._equations
        shifts = -regularization[size:]
        general, bounds = self._general.restrict(H, shifts), self._bounds.restrict(H, shifts)
        inverse = 1.0 / general.eigenvalues
        inverse[:equations] = 0.0
        self._inverses = general.with_eigenvalues(inverse), bounds.with_eigenvalues(1.0 / bounds.eigenvalues)
        # The equations count as penalties too, which keeps G definite where only they hold a variable.
        roots = np.sqrt(inverse)
        roots[:equations] = 1.0

        def form_reduced() -> Dense:
            reduced = _gram(apply_to_rows(general.with_eigenvalues(roots), self._A), self._factor)
            if self._P is not None:
                reduced += self._P.T
            reduced.T.reshape(-1)[:: size + 1] += regularization[:size]
            add_blocks(self._inverses[1], self._bound_columns, self._bound_values, reduced.T)
            return reduced

        def form_complement() -> Dense:
            complement = dsyrk(1.0, self._coupling, trans=1, lower=1)
            complement.T.reshape(-1)[:: equations + 1] += shifts[:equations] / (1.0 - shifts[:equations])
            return complement

        self._factor = _cholesky(form_reduced, least_pivot)
        if equations:
            self._equation_shifts = shifts[:equations]
            self._coupling = dtrsm(1.0, self._factor, self._A[:equations].T, lower=1)
            self._complement = _cholesky(form_complement, least_pivot)

    def solve(self, right_side: Vector) -> Vector:
        size, equations = self._variables, self._equations
        general, bounds = right_side[size + self._general.rows], right_side[size + self._bounds.rows]
        weighted = self._inverses[0] @ general
        weighted[:equations] = general[:equations]
        pushes = self._bound_values * (self._inverses[1] @ bounds)
        forces = (
            right_side[:size]
            + _transposed_times(self._A, weighted)
            + np.bincount(self._bound_columns, pushes, size)
        )
        half = dtrsv(self._factor, forces, lower=1)
        if equations:
            reactions = _cholesky_solve(
                self._complement, dgemv(1.0, self._coupling, half, trans=1) - general[:equations]
            )
            half -= dgemv(1.0, self._coupling, reactions)
        solution = np.empty(len(right_side))
        x = solution[:size] = dtrsv(self._factor, half, lower=1, trans=1)
        solution[size + self._general.rows] = self._inverses[0] @ (_times(self._A, x) - general)
        solution[size + self._bounds.rows] = self._inverses[1] @ (
            self._bound_values * x[self._bound_columns] - bounds
        )
        if equations:
            solution[size : size + equations] = reactions / (1.0 - self._equation_shifts)
        return solution


class RowElimination(DenseKKT):
    """Factors H + A inverse(G) A' over the rows that are no bounds; G, P plus bounds, is block diagonal."""

    def __init__(self, P: Rows, A: Rows, layout: Layout, bounds: Selection) -> None:
        super().__init__(P, A, layout, bounds)
        self._orthant = orthant = bounds.layout.linear
        self._in_cones = self._bound_columns[orthant:].astype(np.intp)
        self.regularized[self._in_cones] = False
        self._plain = np.flatnonzero(self.regularized[: self._variables])
        self._order = np.concatenate([self._plain, self._in_cones])
        self._variable_layout = Layout.of(0, len(self._plain), bounds.layout.soc_sizes)
        self._factor = np.zeros((self._general.layout.size,) * 2, order="F")
        self.set_values(P, A)

    def set_values(self, P: Rows, A: Rows) -> None:
        super().set_values(P, A)
        self._curvature = np.bincount(P.columns, P.values, self._variables)
        # A variable in a cone is measured by that cone's row.
        self._units = np.concatenate([np.ones(len(self._plain)), self._bound_values[self._orthant :]])
        self._At = np.divide(densify(A, self._general.rows, self._order).T, self._units[:, None], order="C")

    def products(self, x: Vector, z: Vector, Px: Vector, Ax: Vector, Atz: Vector) -> None:
        np.multiply(self._curvature, x, out=Px)
        Ax[self._general.rows] = _transposed_times(self._At, x[self._order] * self._units)
        Atz[self._order] += _times(self._At, z[self._general.rows]) * self._units
        self._bound_products(x, z, Ax, Atz)

    def factor(self, H: SpectralOperator, regularization: Vector, least_pivot: float) -> None:
        size, orthant = self._variables, self._orthant
        shifts = -regularization[size:]
        general, bounds = self._general.restrict(H, shifts), self._bounds.restrict(H, shifts)
        self._stiffness = 1.0 / bounds.eigenvalues[:orthant]
        diagonal = self._curvature + regularization[:size]
        diagonal += np.bincount(
            self._bound_columns[:orthant], self._stiffness * self._bound_values[:orthant] ** 2, size
        )
        eigenvalues = np.concatenate([1.0 / diagonal[self._plain], bounds.eigenvalues[orthant:]])
        direction = np.concatenate([np.zeros(len(self._plain)), bounds.direction[orthant:]])
        self._inverse = SpectralOperator(self._variable_layout, eigenvalues, direction)
        root, rows = self._inverse.with_eigenvalues(np.sqrt(eigenvalues)), general.layout.size

        def form_reduced() -> Dense:
            reduced = _gram(apply_to_rows(root, self._At), self._factor)
            add_blocks(general, np.arange(rows, dtype=np.uint32), np.ones(rows), reduced.T)
            return reduced

        self._factor = _cholesky(form_reduced, least_pivot)

    def solve(self, right_side: Vector) -> Vector:
        size, orthant, plain = self._variables, self._orthant, len(self._plain)
        bounds = right_side[size + self._bounds.rows]
        columns, values = self._bound_columns[:orthant], self._bound_values[:orthant]
        forces = right_side[:size] + np.bincount(columns, values * self._stiffness * bounds[:orthant], size)
        forces = forces[self._order] / self._units
        # A cone's right side moves its variables directly; going through H and back would lose its digits.
        moves = self._inverse @ forces
        moves[plain:] += bounds[orthant:]
        reactions = _cholesky_solve(
            self._factor, _transposed_times(self._At, moves) - right_side[size + self._general.rows]
        )
        forces -= _times(self._At, reactions)
        moves = self._inverse @ forces
        moves[plain:] += bounds[orthant:]
        solution = np.empty(len(right_side))
        solution[self._order] = moves / self._units
        solution[size + self._general.rows] = reactions
        pushes = self._stiffness * (values * solution[columns] - bounds[:orthant])
        solution[size + self._bounds.rows] = np.concatenate([pushes, forces[plain:]])
        return solution


def _times(matrix: Dense, vector: Vector) -> Vector:
    return dgemv(1.0, matrix.T, vector, trans=1) if matrix.size else np.zeros(matrix.shape[0])


def _transposed_times(matrix: Dense, vector: Vector) -> Vector:
    return dgemv(1.0, matrix.T, vector) if matrix.size else np.zeros(matrix.shape[1])


def _gram(tall: Dense, space: Dense) -> Dense:
    """The lower triangle of ``tall.T @ tall``, written over a column-major array."""
    if tall.size:
        return dsyrk(1.0, tall.T, c=space, lower=1, overwrite_c=1)
    space.fill(0.0)
    return space


def _cholesky(form: Callable[[], Dense], boost: float) -> Dense:
    """The lower factor of a matrix, in place. If there is none, the matrix is formed again and raised."""
    factor, failed = dpotrf(form(), lower=1, clean=0, overwrite_a=1)
    if failed:
        matrix = form()
        diagonal = matrix.diagonal().copy()
        while failed and boost < 1.0 and np.isfinite(diagonal).all():
            np.fill_diagonal(matrix, diagonal + boost * np.abs(diagonal))
            factor, failed = dpotrf(matrix, lower=1, clean=0)
            boost *= 10.0
    return factor


def _cholesky_solve(factor: Dense, vector: Vector) -> Vector:
    return dtrsv(factor, dtrsv(factor, vector, lower=1), lower=1, trans=1, overwrite_x=1)
