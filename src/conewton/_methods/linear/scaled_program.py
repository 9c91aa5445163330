"""A cone program in balanced units, with its Newton system."""

import math

import numpy as np

from ..._cones.jordan import max_norm
from ..._jit import inplace_kernel, subroutine, summing_subroutine
from ..._linalg.equilibration import centre_logarithms, equilibrate
from ..._linalg.newton.dense_kkt import dense_kkt
from ..._linalg.newton.kkt import NewtonSystem
from ..._linalg.newton.sparse_kkt import SparseKKT
from ..._linalg.rows import Rows
from ..._linalg.vectors import dot
from ..._problems.base import Answer, Point
from ..._problems.cone_program import ConeProgram
from ..._result import Status
from ..._types import Indices, Vector
from .scaled_system import Iterate, Residuals, ScaledSystem, typical_size

# A certificate must hold to this accuracy in balanced units too: in the user's, a feasible program with a
# large b has multipliers that pass for one.
_CERTIFICATE = 1e-8
# The standard deviation of the variables' scales, in decades.
_FAR_APART = 1.0


class ScaledProgram(ScaledSystem):
    """The program with equilibrated matrices, and with b and c of typical size 1.

    The user's x is `x_unit` times ours, and likewise for y and z. A `second_attempt` takes the other of
    two scalings, and the more stable of the factorizations.
    """

    def __init__(self, problem: ConeProgram, *, second_attempt: bool = False) -> None:
        self._second_attempt = second_attempt
        self.layout = problem.cones._layout
        self.variables = len(problem.c)
        self._read_matrices(problem)
        self._choose_units(problem)
        self._analyse()
        self._set_vectors(problem)

    def update(self, problem: ConeProgram, *, rescale: bool = False) -> None:
        """Take new data. The units stay unless asked for, and the analysis stays while the patterns do."""
        old, P, A = self.problem, self._P, self._A
        same_rows = np.array_equal(problem._vacuous_rows, old._vacuous_rows)
        if rescale or problem.P is not old.P or problem.A is not old.A or not same_rows:
            self._read_matrices(problem)
            same_patterns = P.same_pattern(self._P) and A.same_pattern(self._A)
            if rescale or not (same_patterns and same_rows):
                self._choose_units(problem)
            if same_patterns:
                self._matrix.set_values(*self._scaled_matrices())
                self.newton.is_factored = False
            else:
                self._analyse()
        self._set_vectors(problem)

    def point(self, x: Vector, z: Vector) -> Point:
        return Point(x * self.x_unit, z=z * self.z_unit)

    def residuals(self, x: Vector, y: Vector, z: Vector) -> Residuals:
        """Measure a point. Where a cone's slack is large, y is moved in place to take up rounding errors."""
        vector, Px = np.zeros(len(x) + len(y)), np.empty(len(x))
        self._matrix.products(x, z, Px, vector[len(x) :], vector[: len(x)])
        return Residuals(vector, Px, _measure(*self._measuring, x, y, z, Px, vector))

    def scaled(self, point: Point) -> tuple[Vector, Vector, Vector]:
        problem, x = self.problem, point.x / self.x_unit
        slack = (problem.b - problem.A @ point.x if point.y is None else point.y) / self.y_unit
        slack[problem._vacuous_rows] = 1.0
        return x, slack, np.zeros(len(slack)) if point.z is None else point.z / self.z_unit

    def gap_terms(self, iterate: Iterate, residuals: Residuals) -> tuple[Vector, float]:
        return np.concatenate([self.c + 2.0 * residuals.image, self.b]), dot(iterate.x, residuals.image)

    def certificate(self, iterate: Iterate, residuals: Residuals) -> tuple[Status, Answer] | None:
        dual, primal, Px = (
            residuals.vector[: self.variables],
            residuals.vector[self.variables :],
            residuals.image,
        )
        if max_norm(dual - self.c - Px) < _CERTIFICATE * -dot(self.b, iterate.z):
            return Status.INFEASIBLE, self.problem._assess_infeasibility(iterate.z * self.z_unit)
        if max(max_norm(primal + self.b), max_norm(Px)) < _CERTIFICATE * -dot(self.c, iterate.x):
            return Status.UNBOUNDED, self.problem._assess_unboundedness(iterate.x * self.x_unit)
        return None

    def _read_matrices(self, problem: ConeProgram) -> None:
        self._P, self._A = Rows.of(problem.P, self.variables), Rows.of(problem.A, self.layout.size)
        if problem._vacuous_rows.size:
            # Such a row becomes 0 <= 1, so that the pattern does not depend on b.
            kept = np.ones(self.layout.size)
            kept[problem._vacuous_rows] = 0.0
            self._A = self._A.scaled(kept, np.ones(self.variables))

    def _choose_units(self, problem: ConeProgram) -> None:
        rows, columns = np.ones(self.layout.size), np.ones(self.variables)
        equilibrate(self._P, self._A, self.layout, rows, columns)
        # Where the user's units are far apart, equilibration alone stops at a balance that still reflects
        # them.
        if (columns.size > 0 and np.log10(columns).std() > _FAR_APART) != self._second_attempt:
            centre_logarithms(self._P, self._A, problem._finite_b, problem.c, self.layout, rows, columns)
            equilibrate(self._P, self._A, self.layout, rows, columns)
        primal = typical_size(problem._finite_b * rows) or 1.0
        curvature = typical_size(self._P.scaled(columns, columns).values)
        dual = max(typical_size(problem.c * columns), primal * curvature) or 1.0
        self.x_unit, self.y_unit, self.z_unit = primal * columns, primal / rows, dual * rows
        self.gradient_unit, self._objective_unit = dual / columns, primal * dual

    def _scaled_matrices(self) -> tuple[Rows, Rows]:
        return self._P.scaled(1.0 / self.gradient_unit, self.x_unit), self._A.scaled(
            1.0 / self.y_unit, self.x_unit
        )

    def _analyse(self) -> None:
        P, A = self._scaled_matrices()
        dense = None if self._second_attempt else dense_kkt(P, A, self.layout)
        self._matrix = dense or SparseKKT(P, A, self.layout, equations_wait=self._second_attempt)
        self.newton = NewtonSystem(self._matrix, self.variables)

    def _set_vectors(self, problem: ConeProgram) -> None:
        self.problem = problem
        self.b, self.c = problem._finite_b / self.y_unit, problem.c / self.gradient_unit
        self.b[problem._vacuous_rows] = 1.0
        sizes = (
            max(1.0, max_norm(problem._finite_b)),
            max(1.0, max_norm(problem.c)),
            1.0 / self._objective_unit,
        )
        self._measuring = (
            self.layout.zero,
            self.layout.starts,
            self.b,
            self.c,
            self.y_unit,
            self.gradient_unit,
            *sizes,
        )


@inplace_kernel
def _measure(
    zero: int,
    starts: Indices,
    b: Vector,
    c: Vector,
    y_unit: Vector,
    gradient_unit: Vector,
    b_size: float,
    c_size: float,
    least_objective: float,
    x: Vector,
    y: Vector,
    z: Vector,
    Px: Vector,
    vector: Vector,
) -> float:
    """Turn (A'z, Ax) into the residuals, and return the error."""
    primal = _primal_residual(zero, starts, b, y, y_unit, b_size, vector[len(x) :])
    dual = _dual_residual(c, Px, gradient_unit, c_size, vector[: len(x)])
    xPx, cx, products = _dot(x, Px), _dot(c, x), _dot(y, z)
    objective, difference = abs(0.5 * xPx + cx), abs(xPx + cx + _dot(b, z))
    # The gap's terms can cancel by chance long before y and z are complementary.
    gap = max(difference, 0.1 * products) / max(least_objective, objective)
    # The user's test can be blind to rows and costs in small units, so the balanced errors count as well.
    balanced = max(_largest(vector, 0.0) / _largest(x, _largest(z, 1.0)), products / max(1.0, objective))
    return (
        max(primal, dual, gap, 0.01 * balanced)
        if math.isfinite(primal + dual + difference + balanced)
        else math.inf
    )


@summing_subroutine
def _dot(first: Vector, second: Vector) -> float:
    total = 0.0
    for at in range(len(first)):
        total += first[at] * second[at]
    return total


@subroutine
def _largest(vector: Vector, largest: float) -> float:
    for entry in vector:
        largest = max(largest, abs(entry))
    return largest


@subroutine
def _primal_residual(
    zero: int, starts: Indices, b: Vector, y: Vector, unit: Vector, size: float, Ax: Vector
) -> float:
    """Turn Ax into Ax + y - b, and return the user's measure of the distance of b - Ax from the cone."""
    distance = 0.0
    for row in range(starts[0]):
        size = max(size, unit[row] * abs(Ax[row]))
        Ax[row] -= b[row]
        distance = max(distance, unit[row] * (abs(Ax[row]) if row < zero else Ax[row]))
        Ax[row] += y[row]
    for cone in range(len(starts) - 1):
        head, end = starts[cone], starts[cone + 1]
        size = max(size, unit[head] * abs(Ax[head]))
        excess = Ax[head] - b[head]
        Ax[head] = excess + y[head]
        squares = y_squares = along = 0.0
        for row in range(head + 1, end):
            size = max(size, unit[head] * abs(Ax[row]))
            squares += (Ax[row] - b[row]) ** 2
            Ax[row] = Ax[row] - b[row] + y[row]
            y_squares += y[row] * y[row]
            along += y[row] * Ax[row]
        distance = max(distance, unit[head] * max(excess, 0.5 * (excess + math.sqrt(squares))))
        radius = math.sqrt(y_squares)
        shift = 0.5 * (Ax[head] + along / radius)
        if abs(shift) < 1e-3 * radius:  # It changes the high spectral value alone, and only slightly.
            for row in range(head, end):
                change = shift if row == head else shift / radius * y[row]
                y[row] -= change
                Ax[row] -= change
    return distance / size


@subroutine
def _dual_residual(c: Vector, Px: Vector, unit: Vector, size: float, Atz: Vector) -> float:
    """Turn A'z into Px + c + A'z, and return the user's measure of it."""
    largest = 0.0
    for column in range(len(c)):
        size = max(size, unit[column] * max(abs(Px[column]), abs(Atz[column])))
        Atz[column] += Px[column] + c[column]
        largest = max(largest, unit[column] * abs(Atz[column]))
    return largest / size
