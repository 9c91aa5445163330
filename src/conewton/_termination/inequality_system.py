"""The test of an inequality system's solution."""

import math

import numpy as np

from .._cones.jordan import project
from .._linalg.vectors import max_norm
from .._problems.base import Answer, Point
from .._problems.inequality_system import InequalitySystem
from .criterion import Criterion


class InequalityCriterion(Criterion[InequalitySystem]):
    def assess(self, point: Point) -> Answer:
        y = -self.problem._value(point.x)
        distance = (
            max_norm(y - project(self.problem.cones._layout, y)) if np.isfinite(point.x).all() else math.inf
        )
        return Answer(point.x, y, None, None, distance)
