"""The Newton system of a cone program, [P A'; A -H], with its regularization and refinement."""

import math
from collections.abc import Callable
from typing import ClassVar

import numpy as np

from .._cones.cone import Cone
from .._jit import Compiled, kernel
from .._linalg.vectors import add_multiple, dot, multiply, norm, set_multiple, set_products
from .._types import Dense, Vector

_FIRST_SHIFT, _LEAST_SHIFT, _MOST_SHIFT = 1e-10, 1e-15, 1e-6
# Pivots below this share of their terms count as rounding error; see `SparseLDL.eliminate`.
_FIRST_LEAST_PIVOT, _MOST_LEAST_PIVOT = 5e-16, 1e-8
# A solution that misses its goals by this factor is of no use.
USELESS = 1e4
_MOST_REFINEMENTS = 16


class NewtonMatrix(Compiled):
    """The data of [P A'; A -H], and a way to factor it. H is that of the cones."""

    eliminates_semidefinite: ClassVar[bool] = False  # Its steps then stay in the cones' coordinates.
    cones: Cone
    variables: int
    regularized: Vector  # 1 for the diagonal entries that take the regularization, and 0 for the others.
    operations: float  # Of a factorization.
    solve_operations: float

    def run_large(self, step: Callable[[], int]) -> int:
        """Run a step that factors the matrix at most once, where that takes long enough to share."""
        return step()

    def take_values(self) -> None:
        """Read the data again, whose values have changed in place."""
        raise NotImplementedError

    def products(self, x: Vector, z: Vector, top: Vector, bottom: Vector) -> None:
        """Set top = Px + A'z and bottom = Ax."""
        raise NotImplementedError

    def factor(self, regularization: Vector, least_pivot: float) -> None:
        """Factor the matrix plus ``diag(regularization)``."""
        raise NotImplementedError

    def solve(self, right_side: Vector, solution: Vector) -> None:
        """Solve with the last factorization. The two may be one array."""
        raise NotImplementedError


class NewtonSystem(Compiled):
    """Solves for (dx, dz).

    The matrix is factored without pivoting, with a small shift added on the variables and another subtracted
    on the rows. Too little lets rounding errors grow, and too much biases the solution. Each refinement
    measures the two effects and moves the shifts for the next factorization.
    """

    matrix: NewtonMatrix
    is_factored: bool  # With the matrix's present values.
    factorizations: int
    refinements: int  # The steps of the last refinement.
    work: Vector  # Holds a refinement's residual, and is free for others in between.
    _primal_shift: float
    _dual_shift: float
    _least_pivot: float
    _dual_goal: float
    _primal_goal: float
    _allowance: float
    _regularization: Vector
    _weighted: Vector
    _basis: Dense  # Corrections, each followed by its image.

    def __init__(self, matrix: NewtonMatrix) -> None:
        self.matrix, size = matrix, len(matrix.regularized)
        self._regularization, self.work = np.empty(size), np.empty(size)
        self._weighted, self._basis = (
            np.empty(size - matrix.variables),
            np.empty((2 * _MOST_REFINEMENTS, size)),
        )

    @kernel(reorder=True)
    def reset(self) -> None:
        """Forget what earlier solves taught about the regularization."""
        self._primal_shift = self._dual_shift = _FIRST_SHIFT
        self._least_pivot = _FIRST_LEAST_PIVOT

    @kernel(reorder=True)
    def factor(self) -> None:
        size, regularized = self.matrix.variables, self.matrix.regularized
        set_multiple(self._regularization, -self._dual_shift, regularized)
        set_multiple(self._regularization[:size], self._primal_shift, regularized)
        self.matrix.factor(self._regularization, self._least_pivot)
        self.is_factored = True
        self.factorizations += 1

    @kernel(reorder=True)
    def subtract_weighted(self, dz: Vector, vector: Vector) -> None:
        """Subtract H dz."""
        cones = self.matrix.cones
        cones.apply(cones.weights, cones.frames, dz, self._weighted)
        add_multiple(vector, -1.0, self._weighted)

    @kernel(reorder=True)
    def refine(
        self, solution: Vector, right_side: Vector, dual_goal: float, primal_goal: float, mu: float
    ) -> float:
        """Improve a solution in place, until the two parts of its residual are about their goals.

        Returns the residual as a multiple of the goals.
        """
        self._dual_goal, self._primal_goal = dual_goal, primal_goal
        self._allowance, self.refinements = 1e-5 * math.sqrt(abs(mu)) / primal_goal, 0
        size, residual, bias = self.matrix.variables, self.work, self._basis[0]
        self._multiply(solution, residual)
        multiply(residual, -1.0)
        add_multiple(residual, 1.0, right_side)
        self._weigh(residual, -1.0)
        error = norm(residual)
        if error < 0.3:
            return error
        set_products(bias, self._regularization, solution)
        self._weigh(bias, -1.0)
        primal_bias, dual_bias = norm(bias[:size]), norm(bias[size:])
        add_multiple(bias, -1.0, residual)
        rounding, largest_bias = norm(bias), max(primal_bias, dual_bias)
        rounding = rounding if rounding < math.inf else math.inf

        error = self._minimize_residual(solution, error)
        if not error < USELESS and not rounding < largest_bias:
            self._least_pivot = min(30.0 * self._least_pivot, _MOST_LEAST_PIVOT)
        mostly_rounding = self.refinements > 1 and rounding > 10.0 * largest_bias
        self._primal_shift = _adapted(self._primal_shift, primal_bias, rounding, mostly_rounding)
        self._dual_shift = _adapted(self._dual_shift, dual_bias, rounding, mostly_rounding)
        return error

    @kernel(reorder=True)
    def _minimize_residual(self, solution: Vector, error: float) -> float:
        """Generalized conjugate residuals (Eisenstat, Elman and Schultz 1983), aiming at an error of 1.

        Unlike plain refinement it removes, in a few steps, the few directions that regularization spoils.
        """
        basis, residual, slow_steps = self._basis, self.work, 0
        while error > 1.0 and self.refinements < _MOST_REFINEMENTS and slow_steps < 3:
            correction, image = basis[2 * self.refinements], basis[2 * self.refinements + 1]
            set_multiple(correction, 1.0, residual)
            self._weigh(correction, 1.0)
            self.matrix.solve(correction, correction)
            self._multiply(correction, image)
            self._weigh(image, -1.0)
            for earlier in range(self.refinements):
                overlap = dot(basis[2 * earlier + 1], image)
                add_multiple(image, -overlap, basis[2 * earlier + 1])
                add_multiple(correction, -overlap, basis[2 * earlier])
            length = norm(image)
            if not 0.0 < length < math.inf:
                break
            multiply(image, 1.0 / length)
            multiply(correction, 1.0 / length)
            self.refinements += 1
            share, previous = dot(image, residual), error
            add_multiple(solution, share, correction)
            add_multiple(residual, -share, image)
            error = norm(residual)
            slow_steps = slow_steps + 1 if error > 0.85 * previous else 0
        return error

    @kernel(reorder=True, inline=False)
    def _multiply(self, vector: Vector, product: Vector) -> None:
        size = self.matrix.variables
        self.matrix.products(vector[:size], vector[size:], product[:size], product[size:])
        self.subtract_weighted(vector[size:], product[size:])

    @kernel(reorder=True, inline=False)
    def _weigh(self, errors: Vector, power: float) -> None:
        """Multiply by the power, 1 or -1, of the goals."""
        top, bottom = errors[: self.matrix.variables], errors[self.matrix.variables :]
        multiply(top, self._dual_goal if power > 0.0 else 1.0 / self._dual_goal)
        multiply(bottom, self._primal_goal if power > 0.0 else 1.0 / self._primal_goal)
        self.matrix.cones.discount(self._allowance, power, bottom)


@kernel(reorder=True)
def _adapted(shift: float, bias: float, rounding: float, mostly_rounding: bool) -> float:
    if bias > max(0.3, rounding):
        return max(0.1 * shift, _LEAST_SHIFT)
    if rounding > 1.0 and (mostly_rounding or not bias >= 0.03):
        return min(10.0 * shift, _MOST_SHIFT)
    return shift
