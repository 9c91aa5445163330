"""A linear complementarity problem in balanced units, with its Newton system."""

import numpy as np

from ..._cones.jordan import max_norm, natural_residual
from ..._linalg.equilibration import equilibrate_square
from ..._linalg.newton.kkt import NewtonSystem
from ..._linalg.newton.shifted import ShiftedMatrix
from ..._linalg.rows import Rows
from ..._linalg.vectors import dot
from ..._problems.base import Point
from ..._problems.linear_complementarity import LinearComplementarity
from ..._types import Vector
from .scaled_system import Iterate, Residuals, ScaledSystem, typical_size


class ScaledComplementarity(ScaledSystem):
    """The user's x is `z_unit` times z, their y is `y_unit` times y, and b is q. Our x is empty."""

    def __init__(self, problem: LinearComplementarity) -> None:
        self.layout, self.variables, self.c = problem.cones._layout, 0, np.zeros(0)
        self._matrix = ShiftedMatrix(self.layout)
        self.newton = NewtonSystem(self._matrix, 0)
        self.update(problem, rescale=True)

    def update(self, problem: LinearComplementarity, *, rescale: bool = False) -> None:
        """Take new data. The units stay unless asked for, and the analysis stays while the pattern does."""
        if rescale:
            self._scale = equilibrate_square(Rows.of(problem.M, self.layout.size), self.layout)
            size = typical_size(self._scale * problem.q) or 1.0
            self.z_unit, self.y_unit = size * self._scale, size / self._scale
        if rescale or problem.M is not self.problem.M:
            self._matrix.set_values(problem.M, self._scale)
            self.newton.is_factored = False
        self.problem: LinearComplementarity = problem
        self.b, self._q_size = problem.q / self.y_unit, max(1.0, max_norm(problem.q))

    def point(self, x: Vector, z: Vector) -> Point:
        return Point(z * self.z_unit)

    def scaled(self, point: Point) -> tuple[Vector, Vector, Vector]:
        z = point.x / self.z_unit
        return self.c, self._matrix.M @ z + self.b if point.y is None else point.y / self.y_unit, z

    def residuals(self, x: Vector, y: Vector, z: Vector) -> Residuals:
        Mz = self._matrix.M @ z
        value = Mz + self.b
        error = max_norm(natural_residual(self.layout, z * self.z_unit, value * self.y_unit)) / self._q_size
        return Residuals(y - value, Mz, error)

    def gap_terms(self, iterate: Iterate, residuals: Residuals) -> tuple[Vector, float]:
        return self.b + residuals.image + iterate.z @ self._matrix.M, dot(iterate.z, residuals.image)
