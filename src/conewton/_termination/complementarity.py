"""The tests of a nonlinear complementarity problem's solution, over cones or a box."""

import numpy as np

from .._cones.domains import box_residual
from .._cones.jordan import natural_residual
from .._linalg.vectors import max_norm
from .._problems.base import Answer, Point
from .._problems.box_complementarity import BoxComplementarity
from .._problems.complementarity import Complementarity
from .._types import Vector
from .active_bounds import residual_at_active_bounds
from .criterion import Criterion


class ComplementarityCriterion(Criterion[Complementarity]):
    def assess(self, point: Point) -> Answer:
        layout, x, y = self.problem.cones._layout, point.x, self.problem._function.value(point.x)

        def residual(x: Vector) -> float:
            return max_norm(natural_residual(layout, x, self.problem._function.value(x)))

        lower, upper = np.full(len(x), -np.inf), np.full(len(x), np.inf)
        lower[self.problem.cones.zero : self.problem.cones.zero + self.problem.cones.nonneg] = 0.0
        error = residual_at_active_bounds(
            residual, max_norm(natural_residual(layout, x, y)), x, y, (lower, upper)
        )
        return Answer(x, y, None, None, error)


class BoxCriterion(Criterion[BoxComplementarity]):
    def assess(self, point: Point) -> Answer:
        x = np.clip(point.x, self.problem.lower, self.problem.upper)
        y = self.problem._function.value(x)
        return Answer(x, y, None, None, max(self._error(x, y), self.problem._error_of_other_rows(x)))

    def _error(self, x: Vector, y: Vector) -> float:
        def residual(x: Vector) -> float:
            return max_norm(
                box_residual(x, self.problem._function.value(x), self.problem.lower, self.problem.upper)
            )

        error = max_norm(box_residual(x, y, self.problem.lower, self.problem.upper))
        return residual_at_active_bounds(residual, error, x, y, (self.problem.lower, self.problem.upper))
