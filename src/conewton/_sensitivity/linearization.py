"""An affine complementarity system, linearized at its solution.

The value g and the unknown w are complementary when they are the two parts of Moreau's decomposition of
v = g - w. With D the Jacobian of the projection on K at v, they then change by (I - D) dg + D dw = 0. If the
data shifts the value by s, so that dg = J dw + s, this is

    H dw = -(I - D) s,  where  H = (I - D) J + D.

The solution is differentiable where H is regular and no spectral value of v is zero.
"""

import math

import numpy as np
import scipy.sparse

from .._cones.layout import Layout
from .._cones.smoothing import SmoothedSplit, smoothed_split
from .._kkt.general import GeneralSystem
from .._linalg.vectors import max_norm
from .._problems.base import ComplementaritySystem
from .._types import Matrix, Vector

# These apply to the scaled system, whose matrix and solution have entries of about 1.
# A spectral value of v this small counts as zero.
_KINK = 1e-9
# Added to J in the factorization, so that a singular H still gives the derivatives that exist.
_REGULARIZATION = 1e-11
# H counts as singular if refinement leaves this much of a random right-hand side.
_UNSOLVED = 1e-6
_POLISHED = 1e-12
# Solvers meet absolute tolerances below 1, so a smaller solution may be all error and gives no scale.
_SMALLEST_SCALE = 1e-3

_NEWTON_STEPS = 8
_REFINEMENTS = 20
_EQUILIBRATIONS = 5


class Linearization:
    """Maps a shift of the value to the change of the solution.

    `point` is the solution after polishing. `defect` says why it is not differentiable, or is None. The first
    `primal` unknowns of a cone program get a scale of their own.
    """

    _w: Vector
    _split: SmoothedSplit

    def __init__(self, system: ComplementaritySystem, primal: int = 0) -> None:
        self._layout = layout = system.layout
        matrix = system.jacobian(system.start)
        self._row_scale, self._unit = _scales(layout, matrix, system.start, primal)
        self._matrix = _scaled(matrix, self._row_scale, self._unit)
        self._constant = self._row_scale * system.value(np.zeros(layout.size))
        self._factors = GeneralSystem(layout)
        self._probe = np.random.default_rng(0).uniform(0.5, 1.0, layout.size)
        self.defect = self._polish(system.start / self._unit)
        self.point = self._unit * self._w

    def forward(self, shift: Vector) -> Vector:
        """The change of w for a shift of the value."""
        return -self._unit * self._solve(self._split.minus_slope @ (self._row_scale * shift))[0]

    def reverse(self, gradient: Vector) -> Vector:
        """The transpose of `forward`."""
        adjoint = self._solve(self._unit * gradient, transpose=True)[0]
        return -self._row_scale * (self._split.minus_slope @ adjoint)

    def _polish(self, start: Vector) -> str | None:
        """Take Newton steps to the exact solution, and return the defect.

        An answer that meets a tolerance can lie as far as its square root from a kink, or on the wrong side.
        The first factorization serves every step unless the active set proves to be another.
        """
        self._move_to(start)
        if not self._factor():
            return "it is not unique, or its multipliers are not, as with redundant constraints"
        for _ in range(_NEWTON_STEPS):
            previous = self._w
            self._move_to(previous - self._solve(self._w - self._split.minus)[0])
            exact = max_norm(self._w - self._split.minus) <= _POLISHED * max(1.0, max_norm(self._w))
            if exact and self._at_kink():
                # The last linearization is that of one side, and is known to be regular.
                polished = self._w
                self._move_to(previous)
                self._w = polished
                return "a constraint is active with a zero multiplier"
            if not (self._is_regular() or self._factor()):
                break
            if exact:
                return None
        self._move_to(start)
        self._factor()
        return "it is degenerate, or not accurate enough to show which constraints are active"

    def _move_to(self, w: Vector) -> None:
        self._w = w
        self._split = smoothed_split(self._layout, self._matrix @ w + self._constant - w, 0.0)

    def _at_kink(self) -> bool:
        """Smoothing moves both parts by about mu where a spectral value is within mu of zero."""
        exact, blocks = self._split, self._layout.block_of_row
        smoothed = smoothed_split(self._layout, exact.vector, _KINK)
        moves = smoothed.plus - exact.plus, smoothed.minus - exact.minus
        return bool((np.minimum(*(np.bincount(blocks, move**2) for move in moves)) > 0.16 * _KINK**2).any())

    def _factor(self) -> bool:
        """Factor H at the present point, and say whether it is regular."""
        left, right = self._split.minus_slope, self._split.plus_slope
        right = right.with_eigenvalues(right.eigenvalues + _REGULARIZATION * left.eigenvalues)
        self._factored = self._layout.size > 0 and self._factors.factor(self._matrix, left, right)
        return self._is_regular()

    def _is_regular(self) -> bool:
        return self._solve(self._probe)[1] <= _UNSOLVED

    def _solve(self, rhs: Vector, transpose: bool = False) -> tuple[Vector, float]:
        """Solve with H at the present point by iterative refinement; also return the residual's norm."""
        if not self._factored:
            return np.full(len(rhs), math.nan), math.inf if len(rhs) else 0.0
        solution, residual, error = np.zeros(len(rhs)), rhs, math.inf
        for step in range(_REFINEMENTS):
            trial = solution + self._factors.solve(residual.copy(), transpose=transpose)
            residual = rhs - self._multiply(trial, transpose)
            if step and not max_norm(residual) < 0.5 * error:
                break
            solution, error = trial, max_norm(residual)
            if error <= 1e-14 * max_norm(rhs):
                break
        return solution, error

    def _multiply(self, vector: Vector, transpose: bool) -> Vector:
        left, right = self._split.minus_slope, self._split.plus_slope
        return right @ vector + (
            (left @ vector) @ self._matrix if transpose else left @ (self._matrix @ vector)
        )


def _scales(layout: Layout, matrix: Matrix, w: Vector, primal: int) -> tuple[Vector, Vector]:
    """The factors of the rows and the units of w, each constant on a cone, that bring both to about 1."""
    balance = _equilibrate(layout, matrix)
    first, second = (max(max_norm(part), _SMALLEST_SCALE) for part in np.split(w / balance, [primal]))
    if not primal:
        return balance / second, balance * second
    # A program's stationarity rows are in the units of its multipliers, and its slacks in those of x.
    is_primal = np.arange(layout.size) < primal
    return balance / np.where(is_primal, second, first), balance * np.where(is_primal, first, second)


def _equilibrate(layout: Layout, matrix: Matrix) -> Vector:
    """Ruiz's scaling of rows and columns alike, in the 1-norm."""
    magnitudes, balance = abs(matrix), np.ones(layout.size)
    blocks = layout.block_of_row
    for _ in range(_EQUILIBRATIONS):
        sums = 0.5 * balance * (magnitudes @ balance + balance @ magnitudes)
        means = (np.bincount(blocks, sums) / np.bincount(blocks))[blocks]
        balance /= np.sqrt(np.where(means > 0.0, means, 1.0))
    return balance


def _scaled(matrix: Matrix, rows: Vector, columns: Vector) -> Matrix:
    if not scipy.sparse.issparse(matrix):
        return rows[:, None] * matrix * columns
    scaled = matrix.copy()
    scaled.data *= np.repeat(rows, np.diff(matrix.indptr)) * columns[matrix.indices]
    return scaled
