"""The test of an inequality system's solution."""

import numpy as np

from .._cones.jordan import project
from .._problems.inequality_system import InequalitySystem
from .._types import Vector
from .complementarity import shares_of_cone
from .function_criterion import Conditions, FunctionCriterion, graded


class InequalityCriterion(FunctionCriterion[InequalitySystem]):
    def values(self, x: Vector) -> Vector:
        return self.problem._value(x)

    def _slack(self, x: Vector, values: Vector) -> Vector:
        return -values

    def _natural_residual(self, x: Vector, values: Vector) -> Vector:
        return values + project(self.problem.cones._layout, -values)

    def _conditions(self, x: Vector, values: Vector, sizes: Vector) -> Conditions:
        layout = self.problem.cones._layout
        largest = layout.largest_by_block(sizes)
        sizes = largest * shares_of_cone(layout, sizes / np.where(largest > 0.0, largest, 1.0))
        return Conditions(graded(np.abs(self._natural_residual(x, values)), sizes), np.zeros(len(x), bool), x)
