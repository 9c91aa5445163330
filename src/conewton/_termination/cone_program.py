"""The tests of a cone program's solution, of its infeasibility and of a ray."""

import math
from typing import TYPE_CHECKING

import numpy as np

from .._cones.cone import Cone
from .._cones.jordan import project, project_dual
from .._jit import kernel
from .._lazy import lazy
from .._linalg.rows import Rows
from .._linalg.vectors import fill, max_norm
from .._problems.base import Answer, Point, RoundedPoint
from .._problems.cone_program import ConeProgram
from .._types import Indices, Vector
from .componentwise import column_sums, program_errors, program_terms
from .criterion import Criterion
from .scaled_residual import (
    BELOW_NOISE,
    CANCELLATION,
    LARGE_RESIDUAL,
    OBJECTIVE_ERROR,
    OBJECTIVE_NEAR_ZERO,
    ROUNDING,
    UNBALANCED_CONE,
    allowance,
    measure_program,
    screen_program,
)

if TYPE_CHECKING:
    from .balanced_cones import BalancedCones

# A point is nearly right if it passes the scale-invariant check at this multiple of tol: with two digits.
_NEARLY = 100.0
# The share of its terms that a sum's error may reach once no step can lower it: some hundred roundings.
_ALLOWED_ROUNDING = 5e-14
_VISIBLE = 0.01  # Rounding of this share of a number is no longer small beside it.
_DECISIVE = 1e-3  # A certificate may miss its cones by no more than this share of its margin.
_COSTLESS = 1e-9  # In a message, a variable with no cost counts as having this share of the largest.
_SUM_ROUNDING = 4e-16  # What another order of a sum's terms may change, as a share of them.


class ProgramCriterion(Criterion[ConeProgram]):
    _certain: Answer | None = None  # The last answer, if it is known to pass the whole test.

    def assess(self, point: Point) -> Answer:
        problem, layout = self.problem, self.problem.cones._layout
        if (
            type(point) is not Point
            or point.y is not None
            or point.z is None
            or layout.psd_and_nonsymmetric
            or problem._vacuous_rows.size
        ):
            return self._measure(point)[0]
        # The usual iterate takes one call, since in a control loop calls are most of the time.
        (P, A), x, y, z = problem._rows(), point.x, np.zeros(layout.size), point.z.copy()
        value, residual, is_certain = _complete_and_measure(
            layout.cones, P, A, problem.c, problem.b, layout.zero, layout.block_starts, x, y, z, self.tol
        )
        answer = Answer(x, y, z, problem._sense * (value + problem.offset), residual)
        self._certain = answer if is_certain else None
        return answer

    def _measure(self, point: Point, rounding: float = 0.0) -> tuple[Answer, Vector]:
        """The answer, and the errors of the variables' conditions followed by those of the rows."""
        layout, b, vacuous, x = (
            self.problem.cones._layout,
            self.problem._finite_b,
            self.problem._vacuous_rows,
            point.x,
        )
        y = np.zeros(len(b)) if point.y is None else point.y.copy()
        z = np.zeros(len(b)) if point.z is None else point.z.copy()
        layout.cones.settle(y, z)
        if isinstance(point, RoundedPoint) and point.z is not None:
            z = project_dual(layout, point.z)
        if vacuous.size:
            z[vacuous] = 0.0
        work, slack = np.empty((3, len(x) + len(b))), np.empty(len(b))
        program_terms(*self.problem._rows(), b, x, z, work, slack)
        if vacuous.size:
            unbounded_slack = self.problem.b[vacuous] + slack[vacuous]
            work[0, len(x) + vacuous] = y[vacuous] = slack[vacuous] = 0.0
        if point.y is None:
            layout.cones.settle(slack, y)
            y = slack
        value, residual = program_errors(self.problem.c, b, layout.block_starts, x, y, z, work, rounding)
        if vacuous.size:
            y[vacuous] = unbounded_slack
            if not unbounded_slack.min() >= 0.0:
                residual = math.inf
        return Answer(x, y, z, self.problem._sense * (value + self.problem.offset), residual), work[1]

    def fails_when_scaled(self, answer: Answer, tol: float) -> bool:
        return not (answer is self._certain and tol == self.tol) and self._fails(answer, tol, -1)

    def is_nearly_right(self, answer: Answer, tol: float) -> bool:
        return not self._fails(answer, _NEARLY * tol, ~CANCELLATION)

    def solution_up_to_rounding(self, point: Point, tol: float) -> Answer | None:
        """The answer, if it passes once each error may exceed the norms' bound by its terms' rounding."""
        answer = self._measure(point, _ALLOWED_ROUNDING)[0]
        if not answer.residual <= tol or self._fails(answer, tol, ~CANCELLATION):
            return None
        assert answer.z is not None
        # The terms of the gap can dwarf the objective, and then cancel by chance.
        terms = self._terms(answer) @ np.abs(np.append(answer.x, answer.z))
        costs, prices = self.problem.c * answer.x, self.problem._finite_b * answer.z
        objective = max(1.0, abs(float(costs.sum())), min(float(abs(costs).sum()), float(abs(prices).sum())))
        return answer if ROUNDING * terms <= _VISIBLE * allowance(tol) * objective else None

    def row_error(self, point: Point) -> float:
        """That part of the residual, up to rounding."""
        return max_norm(self._measure(point, _ALLOWED_ROUNDING)[1][len(point.x) :])

    def may_hide_data(self, answer: Answer) -> bool:
        """Whether the rounding of some row, or column, is not small beside the least entry of b, or of c."""
        parts = np.split(self._terms(answer), [len(answer.x)])
        return any(
            ROUNDING * max_norm(terms) > _VISIBLE * np.abs(data[data != 0.0]).min(initial=math.inf)
            for data, terms in zip((self.problem.c, self.problem._finite_b), parts, strict=True)
        )

    def _terms(self, answer: Answer) -> Vector:
        """The sizes of the matrices' terms in each column and row."""
        assert answer.z is not None
        work = np.empty((4, len(answer.x) + len(answer.z)))
        program_terms(*self.problem._rows(), self.problem._finite_b, answer.x, answer.z, work, work[3])
        return work[1]

    def _fails(self, answer: Answer, tol: float, heeded: int) -> bool:
        (x, y, z), problem, layout = answer[:3], self.problem, self.problem.cones._layout
        assert z is not None
        zero, soc, starts = layout.zero, layout.soc_count, layout.block_starts
        (P, A), c, b, work = problem._rows(), problem.c, problem._finite_b, np.empty((4, len(x) + len(y)))
        found, error = screen_program(P, A, c, b, zero, soc, starts, x, y, z, tol, work)
        found &= heeded
        if not found or found & OBJECTIVE_ERROR:
            return bool(found)
        from .scale_invariant import data_fails_when_scaled, error_in_norms

        if found & CANCELLATION and not error_in_norms(problem, answer) <= tol:
            return True
        if found & (LARGE_RESIDUAL | BELOW_NOISE) and data_fails_when_scaled(problem, answer, work, tol):
            return True
        if found & UNBALANCED_CONE and self._balanced.misses_cones(answer, tol):
            return True
        return bool(found & OBJECTIVE_NEAR_ZERO) and self._balanced.hides_objective(error, tol)

    def errors(self, answer: Answer) -> tuple[Vector | None, Vector | None]:
        errors = self._measure(Point(answer.x, None, answer.z))[1]
        return errors[len(self.problem.c) :], errors[: len(self.problem.c)]

    def assess_infeasibility(self, z: Vector) -> Answer:
        """Scale z to b'z = -1, and measure A'z against its terms: it vanishes if no x is feasible."""
        b, z, residual = self.problem._finite_b, z.copy(), math.inf
        z[self.problem._vacuous_rows] = 0.0
        z /= abs(float(b @ z)) or 1.0
        self.problem.cones._layout.cones.settle(np.zeros(len(z)), z)
        if b @ z < 0.0:
            residual = _certificate_error(*column_sums(self.problem._rows()[1], z, len(self.problem.c)))
        return Answer(
            np.full(len(self.problem.c), np.nan),
            np.full(len(z), np.nan),
            z,
            self.problem._sense * math.inf,
            residual,
        )

    def assess_unboundedness(self, x: Vector) -> Answer:
        """Scale x to c'x = -1, and measure against their terms how far Px is from 0 and -Ax from K."""
        layout, x, residual = (
            self.problem.cones._layout,
            x / (abs(float(self.problem.c @ x)) or 1.0),
            math.inf,
        )
        motion = -(self.problem.A @ x)
        y = project(layout, motion)
        y[self.problem._vacuous_rows] = motion[self.problem._vacuous_rows]
        if self.problem.c @ x < 0.0:
            residual = _certificate_error(
                motion - y, layout.largest_by_block(abs(self.problem.A) @ np.abs(x))
            )
            if self.problem.P is not None:
                residual = max(
                    residual, _certificate_error(self.problem.P @ x, abs(self.problem.P) @ np.abs(x))
                )
        return Answer(x, y, np.full(len(y), np.nan), -self.problem._sense * math.inf, residual)

    def proves(self, certificate: Answer, tol: float) -> bool:
        """Whether b'z, or c'x, stays negative if each term changes by `tol`, and the balanced cones hold."""
        problem, is_ray, layout = self.problem, _is_ray(certificate), self.problem.cones._layout
        costs, vector = (problem.c, certificate.x) if is_ray else (problem._finite_b, certificate.z)
        assert vector is not None
        margin = -(costs @ vector) / (np.abs(costs) @ np.abs(vector))
        if not margin > tol:
            return False
        tol = min(tol, _DECISIVE * margin)
        if is_ray:
            return layout.linear == layout.size or not self._balanced.refutes_ray(vector, tol)
        return not (problem.cones.psd and self._balanced.refutes_multipliers(vector, tol))

    @lazy
    def _balanced(self) -> "BalancedCones":
        from .balanced_cones import BalancedCones

        return BalancedCones(self.problem)

    def certificate_weights(self, answer: Answer) -> tuple[Vector | None, Vector | None]:
        if answer.z is None or _is_ray(answer):
            return None, np.abs(answer.x) * (np.abs(self.problem.c) + _COSTLESS * max_norm(self.problem.c))
        # A row's share of the columns that it helps to balance, which does not depend on its unit.
        A, (products, shares) = self.problem._rows()[1], np.empty((2, len(answer.z)))
        terms = column_sums(A, answer.z, len(answer.x))[1]
        A.multiply_with_sizes(1.0 / np.where(terms > 0.0, terms, np.inf), products, shares)
        return np.abs(answer.z) * (shares + np.abs(self.problem._finite_b)), None


def _is_ray(certificate: Answer) -> bool:
    return bool(len(certificate.x)) and not math.isnan(certificate.x[0])


def _certificate_error(sums: Vector, terms: Vector) -> float:
    """The largest sum over the size of its terms, with the rounding that another order of them may have."""
    return max_norm(np.abs(sums) / np.where(terms == 0.0, 1.0, terms)) + _SUM_ROUNDING


@kernel(allocates=True)
def _complete_and_measure(
    cones: Cone,
    P: Rows,
    A: Rows,
    c: Vector,
    b: Vector,
    zero: int,
    starts: Indices,
    x: Vector,
    y: Vector,
    z: Vector,
    tol: float,
) -> tuple[float, float, bool]:
    """Move z into its cones, write y, which comes as zeros, and return what `measure_program` does."""
    work = np.empty((4, len(x) + len(b)))
    cones.settle(y, z)
    program_terms(P, A, b, x, z, work, y)
    fill(work[0], 0.0)
    cones.settle(y, work[0, : len(b)])
    return measure_program(P, A, c, b, zero, len(starts) - 1, starts, x, y, z, tol, work)
