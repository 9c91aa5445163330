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


class NonlinearProgramCriterion(Criterion[NonlinearProgram]):
    """The typical sizes of the unknowns come from the first point that is assessed, or from `calibrate`."""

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
            self._error.typical = typical_sizes(
                x, at.rows, at.gradient, at.jacobian, at.hessian, layout.zero, layout.starts
            )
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
        evaluator.differentiate_twice(1.0, z)
        return self.assess_evaluated(x, z)

    def assess_evaluated(self, x: Vector, z: Vector) -> Answer:
        """The same, where the evaluator has all its derivatives at this point already."""
        at, error = self.evaluator(len(x)).at, self.calibrate(x)
        error.measure(at, x, z)
        residual = float(error.residual)
        if not self.problem._objective.derivative:
            # Differences cannot vouch for a gradient below their own rounding error.
            residual = max(residual, resolution(at.objective, x) - max_norm(error.roundings[: len(x)]))
        self._measured = Answer(x, at.rows.copy(), z, float(self.problem._sense * at.objective), residual)
        return self._measured

    def fails_when_scaled(self, answer: Answer, tol: float) -> bool:
        error = self._error_of(answer)
        return error is None or bool(error.relative > max(DIGITS, tol))

    def errors(self, answer: Answer) -> tuple[Vector | None, Vector | None]:
        error = self._error_of(answer)
        if error is None:
            return None, None
        return error.errors[len(answer.x) :].copy(), error.errors[: len(answer.x)].copy()

    def _error_of(self, answer: Answer) -> KKTError | None:
        is_known = answer is self._measured or self.assess(Point(answer.x, None, answer.z)) is self._measured
        return self._error if is_known else None
