"""Path following where a Schur complement eliminates semidefinite blocks.

The Newton equations of the blocks in the primal form stay in the cones' own coordinates from the
factorization to the move. That saves two thirds of the matrix products, and the digits that a step loses on
its way through H and back. The step of y then comes from the linear equations, which it meets exactly.
"""

import numpy as np

from ..._linalg.newton.schur_kkt import SchurKKT
from ..._types import Vector
from .equations import Equations
from .path_following import Path, _Direction


class SchurPath(Path):
    interpreted = True
    _matrix: SchurKKT
    _saved: list[tuple[Vector, Vector]]
    most = 0.99
    least = 0.9
    gondzio = 1e9

    def __init__(self, equations: Equations) -> None:
        super().__init__(equations)
        assert isinstance(equations.newton.matrix, SchurKKT)
        self._matrix = equations.newton.matrix

    def _advance(self, tol: float) -> bool:
        cone, self._saved = self._matrix.semidefinite, []
        cone.measure_steps_in(self._matrix.primal, self._matrix.dual)
        try:
            return super()._advance(tol)
        finally:
            self._restore()
            cone.measure_steps_in(cone.every[:0], cone.every)

    def _factor(self) -> None:
        """Put the iterate into the cones' coordinates, where y and z are both the scaled point."""
        matrix, current, size = self._matrix, self.current, self.equations.variables
        cone, rows, point = matrix.semidefinite, matrix.primal_rows, np.empty(len(current.y))
        slacks = [current.residual[size:]] + ([] if self._tau_rate > -0.3 else [self.equations.b])
        self._saved = [(vector, vector[rows].copy()) for vector in (current.y, current.point[size:], *slacks)]
        cone.predict(point)
        current.y[rows] = current.point[size:][rows] = point[rows]
        for vector in slacks:
            matrix.congruence(matrix.primal, cone.inverses, True, vector)
        super()._factor()

    def _restore(self) -> None:
        while self._saved:
            vector, values = self._saved.pop()
            vector[self._matrix.primal_rows] = values

    def _predict_and_correct(self) -> tuple[float, float]:
        _, mu = super()._predict_and_correct()
        return self.least + (self.most - self.least) * self._direction.length, mu

    def _recentred(self, mu: float) -> _Direction:
        if self._matrix.operations > self.gondzio * self._matrix.solve_operations:
            return super()._recentred(mu)
        return self._direction

    def _refine(self, direction: _Direction) -> float:
        self._restore()
        size, rows = self.equations.variables, self._matrix.primal_rows
        direction.right_side[size:][rows] = self._tau_column[size:][rows] = 0.0
        return super()._refine(direction)

    def _move(self, direction: _Direction, primal: float, dual: float) -> None:
        matrix, current, size = self._matrix, self.current, self.equations.variables
        rows, dz = matrix.primal_rows, direction.solution[size:]
        if self.equations.newton.refinements:
            matrix.congruence(matrix.primal, matrix.semidefinite.inverses, False, dz)
        else:
            dz[:] = matrix.multipliers
        super()._move(direction, primal, dual)
        left = (1.0 - primal * direction.reduction) / (1.0 + primal * direction.tau)
        matrix.A.multiply(current.point, dz)
        current.y[rows] = self.equations.b[rows] - dz[rows] + left * current.residual[size:][rows]
