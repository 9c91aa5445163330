"""The default for inequality systems: Levenberg-Marquardt steps on the smoothed distance from the cone.

The residual is r = P_mu(f(x)), the smoothed projection on the dual cone; at mu = 0 it is what keeps -f(x)
from K. With mu > 0 rows that nearly fail count too, so the steps aim inside the cone and do not zigzag.
"""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.linalg import blas, lapack

from ..._cones.blocks import BlockDiagonal
from ..._cones.jordan import project_dual
from ..._cones.layout import Layout
from ..._cones.smoothing import smoothed_split
from ..._cones.spectral import SpectralOperator
from ..._kkt.general import GeneralSystem
from ..._linalg.vectors import max_norm
from ..._problems.base import Point
from ..._problems.nonlinear_program import kkt_matrix
from ..._scaling.jacobians import largest_entries, scaled_matrix
from ..._scaling.ruiz import equilibrate
from ..._types import Matrix, Vector
from ..monitor import Monitor
from ..stages import Context
from .restarts import Budget, random_starts
from .system import rms

_PATIENCE = 15  # Steps without halving the distance.
_LONGEST_STEP = 10.0  # Relative to the point.
_DRIFT = 1e3  # The scales are renewed when a row has shrunk or grown by this factor.
_FIRST_WEIGHT = 1e-4  # The damping over the residual.
_LEAST_DAMPING = 1e-26
# Below this share of the Gram matrix, Cholesky's method would lose the damping to rounding.
_GRAM_PRECISION = 1e-13


class Step(NamedTuple):
    x: Vector
    value: Vector
    mu: float
    length: float


def solve_inequalities(context: Context) -> None:
    problem, monitor = context.problem, context.monitor
    start = (context.start or problem._start_point(None)).x
    layout, function = problem.cones._layout, problem._function

    def record(step: Step) -> None:
        error = max_norm(project_dual(layout, step.value))
        monitor.record(Point(step.x), phase=phase, mu=step.mu, step=step.length, estimate=error)

    search = LeastDistance(
        layout, function.value, lambda x, value, units: function.jacobian(x, value, None, units), monitor
    )
    budget = Budget(monitor, len(start))
    for number, guess in enumerate(random_starts(start, np.zeros(len(start)))):
        if not budget.allows_another(number):
            break
        monitor.check_time()
        phase, value = "restart" if number else "smoothing", function.value(guess)
        if max_norm(value) < math.inf:
            record(Step(guess, value, math.nan, math.nan))
            search.run(guess, value, record)
    budget.give_up(None if monitor.history else "f")


class LeastDistance:
    """Brings ``-function(x)`` nearer to K. `differentiate` takes x, the value there, and the units of x."""

    def __init__(
        self,
        layout: Layout,
        function: Callable[[Vector], Vector],
        differentiate: Callable[[Vector, Vector, Vector | None], Matrix],
        monitor: Monitor,
    ) -> None:
        self._layout, self._function, self._differentiate, self._monitor = (
            layout,
            function,
            differentiate,
            monitor,
        )
        self._solver = _DampedLeastSquares(layout)
        # `_rescale` sets these at the first step.
        self._rows = self._units = self._sizes = np.zeros(0)
        self._weight = self._smoothing = self._least_distance = math.nan
        self._recent: deque[float] = deque(maxlen=4)

    def run(self, x: Vector, value: Vector, visit: Callable[[Step], object], most_steps: int = 500) -> Vector:
        """Step until `visit` returns something true or progress ends, and return the last point."""
        layout, least_error, idle = self._layout, math.inf, 0
        for number in range(most_steps if len(x) and max_norm(value) < math.inf else 0):
            jacobian = self._differentiate(x, value, self._units if number else None)
            sizes = layout.largest_by_block(
                largest_entries(jacobian, 1) * (1.0 + max_norm(x)) + np.abs(value)
            )
            if not number or ((sizes * _DRIFT < self._sizes) | (sizes > _DRIFT * self._sizes)).any():
                self._rescale(x, value, jacobian, sizes)
            before = self._distance(value)
            step = self._step(
                x, value, scaled_matrix(jacobian, self._rows, self._units), self._smoothing * before
            )
            x, value = step.x, step.value

            distance, error = self._distance(value), max_norm(project_dual(layout, value))
            # Where the cone's inside cannot be reached, smoothing holds the point away from its boundary.
            if distance > 0.5 * before:
                self._smoothing = max(0.5 * self._smoothing, 1e-3)
            idle += 1 if step.length else 4
            if error < 0.5 * least_error:
                least_error, idle = error, 0
            if distance < 0.5 * self._least_distance:
                self._least_distance, idle = distance, max(idle - 3, 0)
            if visit(step) or idle >= _PATIENCE:
                break
        return x

    def _rescale(self, x: Vector, value: Vector, jacobian: Matrix, sizes: Vector) -> None:
        rows, units = equilibrate(jacobian, self._layout, None)
        size = max(max_norm(x / units), max_norm(project_dual(self._layout, rows * value))) or 1.0
        self._rows, self._units, self._sizes = rows / size, units * size, sizes
        self._weight, self._smoothing, self._least_distance = _FIRST_WEIGHT, 0.3, self._distance(value)
        self._recent.clear()

    def _distance(self, value: Vector) -> float:
        return rms(project_dual(self._layout, self._rows * value))

    def _step(self, x: Vector, value: Vector, jacobian: Matrix, mu: float) -> Step:
        split = smoothed_split(self._layout, -self._rows * value, mu)
        merit = rms(split.minus)
        self._recent.append(merit)
        self._monitor.factorizations += 1
        damping = max(self._weight * merit, _LEAST_DAMPING)
        step = self._solver.solve(jacobian, split.minus_slope, split.minus, damping)
        predicted = merit - rms(split.minus + split.minus_slope @ (jacobian @ step))
        size, longest = max_norm(step), _LONGEST_STEP * (1.0 + max_norm(x / self._units))
        length = 1.0 if size <= longest else longest / size
        for _ in range(25 if 0.0 < size < math.inf else 0):
            self._monitor.check_time()
            trial = x + length * self._units * step
            trial_value = self._function(trial)
            reached = rms(smoothed_split(self._layout, -self._rows * trial_value, mu).minus)
            if reached <= max(self._recent) - 1e-4 * length * predicted and max_norm(trial_value) < math.inf:
                if length < 1.0:
                    self._weight *= 4.0 / max(length, 0.03)
                elif merit - reached > 0.25 * predicted:
                    self._weight *= 0.03 if merit - reached > 0.75 * predicted else 0.3
                return Step(trial, trial_value, mu, length)
            length *= 0.5
        self._weight *= 100.0
        return Step(x, value, mu, 0.0)


class _DampedLeastSquares:
    """Minimizes |r + D J d|^2 + damping |d|^2, where D is the slope of the projection."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._augmented: GeneralSystem | None = None

    def solve(self, jacobian: Matrix, slope: SpectralOperator, residual: Vector, damping: float) -> Vector:
        if not isinstance(jacobian, np.ndarray):
            return self._solve_sparse(jacobian, slope, residual, damping)
        matrix = BlockDiagonal.of(slope) @ jacobian
        wide = matrix.shape[0] < matrix.shape[1]
        gram = blas.dsyrk(1.0, matrix.T, trans=int(wide))
        diagonal = np.einsum("ii->i", gram)
        if damping > _GRAM_PRECISION * diagonal.max():
            diagonal += damping
            factor, failed = lapack.dpotrf(gram, overwrite_a=True)
            if not failed:
                solution = lapack.dpotrs(factor, residual if wide else matrix.T @ residual)[0]
                return -(matrix.T @ solution if wide else solution)
        # The QR factors of the matrix stacked on the root of the damping keep twice the digits.
        tall = matrix.T if wide else matrix
        size = tall.shape[1]
        stacked = np.zeros((len(tall) + size, size), order="F")
        stacked[: len(tall)] = tall
        np.fill_diagonal(stacked[len(tall) :], math.sqrt(damping))
        rhs = np.zeros(len(stacked))
        rhs[: len(residual)] = residual
        work = int(lapack.dgels_lwork(*stacked.shape, 1)[0])
        solution = lapack.dgels(stacked, rhs, trans="T" if wide else "N", lwork=work, overwrite_a=True)[1]
        return -solution[: matrix.shape[1]]

    def _solve_sparse(
        self, jacobian: Matrix, slope: SpectralOperator, residual: Vector, damping: float
    ) -> Vector:
        """With w = -D (r + D J d) / s and s^2 the damping: s d - J'w = 0 and D^2 J d + s w = -D r."""
        size, root = jacobian.shape[1], math.sqrt(damping)
        if self._augmented is None:
            self._augmented = GeneralSystem(self._layout.with_equations(size))
        layout = self._augmented.layout
        left = slope.with_eigenvalues(slope.eigenvalues**2).after(layout, np.ones(size))
        matrix = kkt_matrix(scipy.sparse.csr_array((size, size)), jacobian)
        if not self._augmented.factor(
            matrix, left, BlockDiagonal.of_diagonal(layout, np.full(layout.size, root))
        ):
            return np.zeros(size)
        return self._augmented.solve(np.append(np.zeros(size), -(slope @ residual)))[:size]
