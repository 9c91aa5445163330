"""The test of a linear complementarity problem's solution."""

import numpy as np

from .._linalg.rows import Rows
from .._linalg.vectors import max_norm
from .._problems.base import Answer, Point
from .._problems.linear_complementarity import LinearComplementarity
from .._types import Vector
from .componentwise import complementarity_errors
from .criterion import Criterion
from .scaled_residual import screen_complementarity


class LinearCriterion(Criterion[LinearComplementarity]):
    def assess(self, point: Point) -> Answer:
        y, errors = self._errors(point.x)
        if isinstance(self.problem.M, np.ndarray):  # To the last bit as the user would compute it.
            y = self.problem.M @ point.x + self.problem.q
        return Answer(point.x, y, None, None, max_norm(errors))

    def _errors(self, x: Vector) -> tuple[Vector, Vector]:
        return complementarity_errors(
            self.problem.cones._layout, Rows.of(self.problem.M, len(x)), self.problem.q, x
        )

    def fails_when_scaled(self, answer: Answer, tol: float) -> bool:
        layout = self.problem.cones._layout
        # The projection of a cone's x has rounding errors, which differ from one program to the next.
        if answer.residual > 0.25 * tol and 1e-15 * max_norm(answer.x[layout.linear :]) > tol:
            return True
        misses = screen_complementarity(self.problem.q, layout, answer.y, tol)
        if misses is None:
            return False
        from .scale_invariant import complementarity_fails_when_scaled

        return complementarity_fails_when_scaled(self.problem, misses, tol)

    def errors(self, answer: Answer) -> tuple[Vector | None, Vector | None]:
        return self._errors(answer.x)[1], None
