"""The Newton system of a nonlinear program, with its Hessian shifted until the step descends."""

import math

import numpy as np
import scipy.linalg
import scipy.sparse

from ..._cones.blocks import BlockDiagonal
from ..._cones.layout import Layout
from ..._cones.spectral import SpectralOperator
from ..._kkt.general import GeneralSystem
from ..._linalg.vectors import max_norm
from ..._problems.nonlinear_program import kkt_matrix
from ..._scaling.jacobians import largest_entries
from ..._types import Dense, Matrix, Vector
from ..monitor import Monitor

# Up to this many unknowns, convexity is tested exactly even where the Hessian is sparse.
_LARGEST_EXACT_TEST = 500
# Dependent constraints would make the system singular.
_DUAL_SHIFT = 1e-11
# The most that a constraint weighs in the test, relative to the Hessian.
_STIFFEST = 1e7
# Relative to the Hessian, curvature that differences cannot have made up.
_CLEARLY_NEGATIVE = 1e-4


class ConvexModel:
    """``[[H + shift I, -J'], [J, R]] (dx, dz) = (first, second)``, where R is slack over multiplier."""

    def __init__(self, layout: Layout, size: int) -> None:
        self._layout, self._size = layout, size
        self._system = GeneralSystem(layout.with_equations(size))
        self._identity = BlockDiagonal.of_diagonal(self._system.layout, np.ones(size + layout.size))
        self._shift = self._last_shift = self._damping = 0.0
        self.is_convex = True

    def update(self, hessian: Matrix, jacobian: Matrix, slack_ratio: SpectralOperator) -> None:
        self._hessian, self.jacobian, self.slack_ratio = hessian, jacobian, slack_ratio
        self._largest = float(largest_entries(hessian, 1).max(initial=0.0))
        self._reduced: Dense | None = None

    def first_step(self, first: Vector, second: Vector, monitor: Monitor) -> tuple[Vector, Vector] | None:
        """Choose the shift, factor the system and solve it."""
        matrix, shift = kkt_matrix(self._hessian, self.jacobian), self._damping
        self.is_convex = True
        while shift < 1e30:
            monitor.check_time()
            if not self._is_small() or self._is_definite(shift):
                monitor.factorizations += 1
                # A hair more than the test needs keeps the step finite where the model is flat.
                self._shift = 1.5 * shift + 1e-14 * max_norm(first)
                if self._factor(matrix, self._shift, self.slack_ratio):
                    steps = self.solve(first, second)
                    if max_norm(steps[0]) + max_norm(steps[1]) < math.inf and self._descends(steps[0]):
                        self._last_shift = shift if shift > self._damping else self._last_shift
                        return steps
            self.is_convex &= shift < 1e-9
            shift = max(4.0 * shift, 0.25 * self._last_shift, 1e-6 * self._largest, 1e-12)
        return None

    def solve(self, first: Vector, second: Vector) -> tuple[Vector, Vector]:
        solution = self._system.solve(np.concatenate([first, second]))
        return solution[: self._size], solution[self._size :]

    def note_length(self, length: float) -> None:
        """Damp the next step if the line search had to cut this one short, as a trust region would."""
        if length < 0.05:
            self._damping = max(10.0 * self._damping, 4.0 * self._shift, 1e-6 * self._largest, 1e-10)
        elif length > 0.4:
            self._damping = 0.1 * self._damping if self._damping > 1e-12 else 0.0

    def curvature(self, step: Vector) -> float:
        return float(step @ (self._hessian @ step) + self._shift * (step @ step))

    def multipliers(self, jacobian: Matrix, gradient: Vector) -> Vector:
        """The least-squares multipliers of the equations."""
        layout, size = self._layout, self._size
        weights = SpectralOperator(layout, np.ones(layout.eigenvalue_count), np.zeros(layout.frame_size))
        weights.eigenvalues[: layout.zero] = 1e-8
        zero = (
            np.zeros((size, size))
            if isinstance(jacobian, np.ndarray)
            else scipy.sparse.csr_array((size, size))
        )
        if not self._factor(kkt_matrix(zero, jacobian), 1.0, weights):
            return np.zeros(layout.zero)
        return self.solve(-gradient, np.zeros(layout.size))[1][: layout.zero]

    def negative_curvature(self) -> Vector | None:
        """A unit direction that keeps the active constraints and along which the Lagrangian curves down."""
        if not self._is_small() or self._is_definite(_CLEARLY_NEGATIVE * self._largest + 1e-10):
            return None
        reduced = self._reduced_hessian()
        return (
            scipy.linalg.eigh(reduced, subset_by_index=(0, 0))[1][:, 0]
            if np.isfinite(reduced).all()
            else None
        )

    def _factor(self, matrix: Matrix, shift: float, ratio: SpectralOperator) -> bool:
        shifts = ratio.eigenvalues.copy()
        shifts[: self._layout.zero] += _DUAL_SHIFT
        right = ratio.with_eigenvalues(shifts).after(self._system.layout, np.full(self._size, shift))
        return self._system.factor(matrix, self._identity, right)

    def _is_small(self) -> bool:
        return isinstance(self._hessian, np.ndarray) or self._size <= _LARGEST_EXACT_TEST

    def _stiffness(self) -> SpectralOperator:
        softest = 1.0 / (_STIFFEST * max(self._largest, 1e-6))
        return self.slack_ratio.with_eigenvalues(1.0 / (self.slack_ratio.eigenvalues + softest))

    def _reduced_hessian(self) -> Dense:
        """H + J' inverse(R) J, which is positive definite exactly when the model is convex."""
        if self._reduced is None:
            weighted = BlockDiagonal.of(self._stiffness()) @ self.jacobian
            jacobian = _dense(self.jacobian) if isinstance(weighted, np.ndarray) else self.jacobian
            self._reduced = _dense(self._hessian) + _dense(jacobian.T @ weighted)
        return self._reduced

    def _is_definite(self, shift: float) -> bool:
        matrix = self._reduced_hessian().copy()
        diagonal = np.einsum("ii->i", matrix)
        diagonal += shift + 1e-14 * np.abs(diagonal)
        return not self._size or not scipy.linalg.lapack.dpotrf(matrix.T, overwrite_a=True)[1]

    def _descends(self, step: Vector) -> bool:
        """For large sparse problems, the test of Chiang and Zavala (2016): curvature along the step alone."""
        if self._is_small():
            return True
        change = self.jacobian @ step
        change[: self._layout.zero] = 0.0
        return self.curvature(step) + float(change @ (self._stiffness() @ change)) >= 0.0


def _dense(matrix: Matrix) -> Dense:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
