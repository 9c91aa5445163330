"""A linear complementarity problem in balanced units, with its Newton system."""

import numpy as np

from ..._cones.jordan import natural_residual
from ..._kkt.shifted import ShiftedMatrix
from ..._linalg.vectors import dot, max_norm, norm
from ..._problems.base import Point
from ..._problems.linear_complementarity import LinearComplementarity
from ..._scaling.cone_program import typical_size
from ..._scaling.ruiz import equilibrate_square
from ..._types import Vector
from .equations import Equations, Iterate
from .stepper import ScaledSystem

# A path this far out, in balanced units, is likely to lead to no solution.
_FAR_OUT = 1e4


class _ComplementarityEquations(Equations):
    """The user's x is `z_unit` times z, their y is `y_unit` times y, and b is q. Our x is empty."""

    interpreted = True
    shifted: ShiftedMatrix
    z_unit: Vector
    y_unit: Vector
    q_size: float

    def measure(self, iterate: Iterate) -> None:
        z = iterate.point
        iterate.image[:] = self.shifted.M @ z
        value = iterate.image + self.b
        np.subtract(iterate.y, value, out=iterate.residual)
        iterate.merit = norm(iterate.residual)
        iterate.scaled_error = max_norm(natural_residual(self.layout, z, value)) / max(1.0, max_norm(z))
        error = max_norm(natural_residual(self.layout, z * self.z_unit, value * self.y_unit)) / self.q_size
        iterate.error = max(error, 0.01 * iterate.scaled_error)

    def gap_terms(self, iterate: Iterate, gradient: Vector) -> float:
        gradient[:] = self.b + iterate.image + iterate.point @ self.shifted.M
        return dot(iterate.point, iterate.image)

    def nears_certificate(self, iterate: Iterate) -> bool:
        return max_norm(iterate.point) > _FAR_OUT


class ScaledComplementarity(ScaledSystem):
    equations: _ComplementarityEquations

    def __init__(self, problem: LinearComplementarity) -> None:
        layout = problem.cones._layout
        matrix = ShiftedMatrix(layout)
        self.equations = _ComplementarityEquations(matrix, layout, np.zeros(0), np.empty(layout.size))
        self.equations.shifted = matrix
        self.update(problem, rescale=True)

    def update(self, problem: LinearComplementarity, *, rescale: bool = False) -> None:
        """Take new data. The units stay unless asked for, and the analysis stays while the pattern does."""
        equations = self.equations
        if rescale:
            self._scale = equilibrate_square(problem.M, equations.layout)
            size = typical_size(self._scale * problem.q) or 1.0
            equations.z_unit, equations.y_unit = size * self._scale, size / self._scale
        if rescale or problem.M is not self.problem.M:
            equations.shifted.set_values(problem.M, self._scale)
            equations.newton.is_factored = False
        self.problem: LinearComplementarity = problem
        equations.b[:], equations.q_size = problem.q / equations.y_unit, max(1.0, max_norm(problem.q))

    def point(self, iterate: Iterate) -> Point:
        return Point(iterate.point * self.equations.z_unit)

    def load(self, point: Point, iterate: Iterate) -> None:
        y = self.problem.M @ point.x + self.problem.q if point.y is None else point.y
        iterate.point[:], iterate.y[:] = point.x / self.equations.z_unit, y / self.equations.y_unit
