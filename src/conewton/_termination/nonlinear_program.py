"""The test of a nonlinear program's KKT point."""

import math

import numpy as np

from .._derivatives.differences import resolution
from .._linalg.vectors import max_norm
from .._problems.base import Answer, Point
from .._problems.evaluator import Evaluator
from .._problems.nonlinear_program import NonlinearProgram
from .._scaling.nonlinear_program import typical_sizes
from .._types import Vector
from .criterion import Criterion
from .kkt_error import DIGITS, ROUNDING, KKTError

# Extrapolated differences are good to this share of their terms.
_PRECISION_OF_DIFFERENCES = 1e-10
_NEAR = 1e-4  # A larger residual is no rounding error of the gradient.
_NEARLY_RIGHT = 1e-2  # Of each row's terms.


class NonlinearProgramCriterion(Criterion[NonlinearProgram]):
    """The typical sizes of the unknowns come from the first point that is assessed, or from `calibrate`."""

    is_at_iterate = False  # A method keeps the measure of errors at its iterate.
    _evaluator: Evaluator | None = None
    _error: KKTError | None = None
    _measured: Answer | None = None

    def evaluator(self, size: int) -> Evaluator:
        """A method may share it. It is left at the point last assessed."""
        if self._evaluator is None:
            self._evaluator = self.problem._evaluator(size)
        return self._evaluator

    def calibrate(self, x: Vector) -> KKTError:
        """The measure of errors. The first call must find the evaluator at x, with its Hessian."""
        if self._error is None:
            at, layout = self.evaluator(len(x)).at, self.problem.cones._layout
            precision = _PRECISION_OF_DIFFERENCES if self.problem._has_differences() else ROUNDING
            self._error = KKTError(layout, len(x), precision)
            self._error.typical = typical_sizes(at, x, layout.zero, layout.starts)
        return self._error

    def assess(self, point: Point) -> Answer:
        x, evaluator = np.array(point.x, np.float64), self.evaluator(len(point.x))
        z = np.zeros(self.problem.cones.size) if point.z is None else np.array(point.z, np.float64)
        evaluator.evaluate(x)
        if not math.isfinite(evaluator.at.objective):
            return Answer(
                x, evaluator.at.rows.copy(), z, self.problem._sense * evaluator.at.objective, math.inf
            )
        evaluator.differentiate()
        if evaluator.interpreted and self.problem.hess is None:
            # A differenced Hessian is costly, and can only make the test more lenient.
            evaluator.at.hessian.values[:] = 0.0
            if (answer := self.assess_evaluated(x, z)).residual > _NEAR:
                return answer
        evaluator.differentiate_twice(1.0, z)
        return self.assess_evaluated(x, z)

    def assess_evaluated(self, x: Vector, z: Vector) -> Answer:
        """The same, where the evaluator has all its derivatives at this point already."""
        at, error = self.evaluator(len(x)).at, self.calibrate(x)
        error.measure(at, x, z)
        self._relative, self._errors = float(error.relative), error.errors.copy()
        residual = float(error.residual)
        if not self.problem._objective.derivative:
            # Differences cannot vouch for a gradient below their own rounding error.
            residual = max(residual, resolution(at.objective, x) - max_norm(error.roundings[: len(x)]))
        self._measured = Answer(x, at.rows.copy(), z, float(self.problem._sense * at.objective), residual)
        return self._measured

    def fails_when_scaled(self, answer: Answer, tol: float) -> bool:
        return not self._measures(answer) or self._relative > max(DIGITS, tol)

    def is_nearly_right(self, answer: Answer, tol: float) -> bool:
        return not self.fails_when_scaled(answer, max(tol, _NEARLY_RIGHT))

    def row_values(self, answer: Answer) -> Vector:
        return answer.y

    def errors_at(self, point: Point) -> tuple[Vector | None, Vector | None]:
        if self._error is None or not self.is_at_iterate:
            return super().errors_at(point)
        return self._error.errors[len(point.x) :], self._error.errors[: len(point.x)]

    def errors(self, answer: Answer) -> tuple[Vector | None, Vector | None]:
        if not self._measures(answer):
            return None, None
        return self._errors[len(answer.x) :], self._errors[: len(answer.x)]

    def _measures(self, answer: Answer) -> bool:
        """Make an answer the one last measured, unless its objective is undefined."""
        return answer is self._measured or self.assess(Point(answer.x, None, answer.z)) is self._measured
