"""The Newton system of a cone program, [P A'; A -H], with its regularization and refinement."""

import math
from typing import Protocol

import numpy as np

from ..._cones.spectral import SpectralOperator
from ..._types import Mask, Vector
from ..vectors import norm
from .refinement import refine

_FIRST_SHIFT, _LEAST_SHIFT, _MOST_SHIFT = 1e-10, 1e-15, 1e-6
# Pivots below this share of their terms count as rounding error; see `SparseLDL.factor`.
_FIRST_LEAST_PIVOT, _MOST_LEAST_PIVOT = 5e-16, 1e-8
# A solution that misses its goals by this factor is of no use.
USELESS = 1e4


class NewtonMatrix(Protocol):
    """The data of [P A'; A -H], and a way to factor it."""

    # Which diagonal entries take the regularization.
    regularized: Mask
    # The work of a factorization, in units of one solve.
    solves_per_factorization: float

    def products(self, x: Vector, z: Vector, Px: Vector, Ax: Vector, Atz: Vector) -> None:
        """Set Px and Ax, and then add A'z to Atz, which may be Px."""

    def factor(self, H: SpectralOperator, regularization: Vector, least_pivot: float) -> None:
        """Factor the matrix plus ``diag(regularization)``."""

    def solve(self, right_side: Vector) -> Vector:
        """Solve with the last factorization."""


class NewtonSystem:
    """Solves for (dx, dz), given the weights H of the cones.

    The matrix is factored without pivoting, with a small shift added on the variables and another subtracted
    on the rows. Too little lets rounding errors grow, and too much biases the solution. Each refinement
    measures the two effects and moves the shifts for the next factorization.
    """

    def __init__(self, matrix: NewtonMatrix, variables: int) -> None:
        self.matrix, self._variables = matrix, variables
        self.is_factored = False  # With the matrix's present values.
        self.reset()

    def reset(self) -> None:
        """Forget what earlier solves taught about the regularization."""
        self._shifts = [_FIRST_SHIFT, _FIRST_SHIFT]
        self._least_pivot = _FIRST_LEAST_PIVOT

    def factor(self, H: SpectralOperator) -> None:
        self.H, size = H, self._variables
        self._regularization: Vector = np.multiply(self.matrix.regularized, self._shifts[0])
        np.multiply(self.matrix.regularized[size:], -self._shifts[1], out=self._regularization[size:])
        self.matrix.factor(H, self._regularization, self._least_pivot)
        self.is_factored = True

    def solve(self, right_side: Vector) -> Vector:
        """An approximate solution, from one pass through the factors."""
        return self.matrix.solve(right_side)

    def multiply(self, vector: Vector) -> Vector:
        size, product = self._variables, np.empty(len(vector))
        top, bottom, z = product[:size], product[size:], vector[size:]
        self.matrix.products(vector[:size], z, top, bottom, top)
        bottom -= self.H @ z
        return product

    def refine(
        self, solution: Vector, right_side: Vector, dual_goal: float, primal_goal: float, mu: float
    ) -> tuple[float, int]:
        """Improve a solution in place, until the two parts of its residual are about their goals.

        Returns the residual as a multiple of the goals, and the number of steps.
        """
        size, H, layout = self._variables, self.H, self.H.layout
        goals = None
        if layout.soc_count:
            # H dz is only accurate to the rounding of H's largest eigenvalue. Along that eigenvector the
            # slack is large, and takes up the error.
            eigenvalues = np.full(len(H.eigenvalues), primal_goal)
            highs = slice(layout.linear + 1, layout.linear + 2 * layout.soc_count, 2)
            eigenvalues[highs] += 1e-5 * np.sqrt(mu * H.eigenvalues[highs])
            goals = H.with_eigenvalues(eigenvalues)
            weights = H.with_eigenvalues(1.0 / eigenvalues)

        def weigh(vector: Vector) -> Vector:
            vector[:size] /= dual_goal
            vector[size:] = vector[size:] / primal_goal if goals is None else weights @ vector[size:]
            return vector

        def precondition(vector: Vector) -> Vector:
            rows = primal_goal * vector[size:] if goals is None else goals @ vector[size:]
            return self.solve(np.concatenate([dual_goal * vector[:size], rows]))

        product = self.multiply(solution)
        residual = weigh(np.subtract(right_side, product, out=product))
        if (error := norm(residual)) < 0.3:
            return error, 0
        bias = weigh(self._regularization * solution)
        biases, rounding = (norm(bias[:size]), norm(bias[size:])), norm(residual - bias)
        error, steps = refine(solution, residual, lambda vector: weigh(self.multiply(vector)), precondition)
        if not error < USELESS and not rounding < max(biases):
            self._least_pivot = min(30.0 * self._least_pivot, _MOST_LEAST_PIVOT)
        self._adapt(biases, rounding if math.isfinite(rounding) else math.inf, steps)
        return error, steps

    def _adapt(self, biases: tuple[float, float], rounding: float, steps: int) -> None:
        mostly_rounding = steps > 1 and rounding > 10.0 * max(biases)
        for part, bias in enumerate(biases):
            if bias > max(0.3, rounding):
                self._shifts[part] = max(0.1 * self._shifts[part], _LEAST_SHIFT)
            elif rounding > 1.0 and (mostly_rounding or not bias >= 0.03):
                self._shifts[part] = min(10.0 * self._shifts[part], _MOST_SHIFT)
