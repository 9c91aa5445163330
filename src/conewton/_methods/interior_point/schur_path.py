"""Path following where a Schur complement eliminates semidefinite blocks.

The Newton equations of the blocks in the primal form stay in the cones' own coordinates from the
factorization to the move. That saves two thirds of the matrix products, and the digits that a step loses on
its way through H and back. The step of y then comes from the linear equations, which it meets exactly.
"""

import numpy as np

from ..._kkt.schur_kkt import SchurKKT
from ..._linalg.vectors import add_multiple
from ..._types import Dense, Vector
from ..affine.equations import Equations
from ..affine.stepper import Certify, ScaledSystem
from ..monitor import Monitor
from .path_following import Path, _Direction

# Matrices that come nearer to the boundary than this take several steps to leave it.
_LEAST_FRACTION, _MOST_FRACTION = 0.9, 0.99
# A centrality corrector needs eigenvectors, and pays only if a factorization costs as much as these solves.
_WORTH_RECENTRING = 4.0


class SchurPath(Path):
    interpreted = True
    _matrix: SchurKKT
    _scaled: list[Vector]  # The vectors that are in the cones' coordinates for now,
    _saved: Dense  # and what they were.

    def __init__(self, equations: Equations) -> None:
        super().__init__(equations)
        assert isinstance(equations.newton.matrix, SchurKKT)
        self._matrix, self._scaled, self._saved = equations.newton.matrix, [], np.empty((4, len(equations.b)))
        self.is_conservative = len(equations.layout.psd_and_nonsymmetric) > 1

    def run(self, system: ScaledSystem, monitor: Monitor, certify: Certify | None = None) -> None:
        matrix, cone = self._matrix, self._matrix.semidefinite
        cone.scaled, cone.plain, cone.defers = matrix.primal, matrix.dual, True
        matrix.uses_qr = False
        try:
            super().run(system, monitor, certify)
        finally:
            self._restore()
            cone.scaled, cone.plain, cone.defers = cone.every[:0], cone.every, False

    def _is_gaining(self) -> bool:
        if not super()._is_gaining():
            return False
        y, z = self.current.y, self.current.point[self.equations.variables :]
        self.left_cone = not self._matrix.semidefinite.finish_scaling(y, z)
        return not self.left_cone

    def _factor(self) -> None:
        """Put the iterate into the cones' coordinates, where y and z are both the scaled point."""
        matrix, current, size = self._matrix, self.current, self.equations.variables
        cone, rows, point = matrix.semidefinite, matrix.primal_rows, self._trial.target
        # Centred equations do without b.
        slacks = [current.residual[size:]] + ([] if self._tau_rate > -0.3 else [self.equations.b])
        for vector, saved in zip((current.y, current.point[size:], *slacks), self._saved, strict=False):
            saved[:] = vector
            self._scaled.append(vector)
        cone.predict(point)
        current.y[rows] = current.point[size:][rows] = point[rows]
        for vector in slacks:
            matrix.congruence(matrix.primal, cone.inverses, True, vector)
        super()._factor()
        assert self._centred or len(slacks) == 2

    def _restore(self) -> None:
        for vector, saved in zip(self._scaled, self._saved, strict=False):
            vector[:] = saved
        self._scaled = []

    def _predict_and_correct(self) -> tuple[float, float]:
        _, mu = super()._predict_and_correct()
        return _LEAST_FRACTION + (_MOST_FRACTION - _LEAST_FRACTION) * self._direction.length, mu

    def _recentred(self, mu: float) -> _Direction:
        if self._matrix.operations > _WORTH_RECENTRING * self._matrix.solve_operations:
            return super()._recentred(mu)
        return self._direction

    def _set_whole_right_side(self, direction: _Direction, vector: Vector) -> None:
        super()._set_whole_right_side(direction, vector)
        vector[self.equations.variables :][self._matrix.primal_rows] = 0.0

    def _refine(self, direction: _Direction) -> float:
        self._restore()
        self._expected_error = 1.0  # Always measured, as that also yields the step of z.
        error = super()._refine(direction)
        if not error <= 1.0 or self.equations.newton.refinements > 1:
            self._matrix.uses_qr = True
        return error

    def _move(self, direction: _Direction, primal: float, dual: float) -> None:
        matrix, current, size = self._matrix, self.current, self.equations.variables
        rows, dz = matrix.primal_rows, direction.solution[size:]
        if self.equations.newton.refinements:
            matrix.congruence(matrix.primal, matrix.semidefinite.inverses, False, dz)
        else:
            dz[:] = matrix.multipliers
        super()._move(direction, primal, dual)
        # The step leaves this share of the residual Ax + y - b.
        left, y = (1.0 - primal * direction.reduction) / (1.0 + primal * direction.tau), self._saved[0]
        matrix.A.multiply(current.point, y)
        np.subtract(self.equations.b, y, out=y)
        add_multiple(y, left, current.residual[size:])
        current.y[rows] = y[rows]
