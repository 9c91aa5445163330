"""A complementarity system, linearized at its solution or at the nearby solution of its smoothed system.

The solution is differentiable where the Jacobian of that system is regular, and the law has no kink.
"""

import numpy as np

from .._cones.law import ConeLaw, Law
from .._linalg.rows import Rows
from .._linalg.vectors import max_norm
from .._methods.linearized.factors import PivotedFactors
from .._methods.linearized.forms import NOT_UNIQUE
from .._methods.linearized.newton import EXACT, AffineNewton
from .._methods.linearized.scaled import ScaledData
from .._problems.base import ComplementaritySystem
from .._types import Vector

# These apply to the scaled system, whose matrix and solution have entries of about 1.
_KINK = 1e-9  # A kink this near counts as at the solution.
_UNSOLVED = 1e-6  # The Jacobian counts as singular if refinement leaves this much of a random right side.
_SETTLED = 1e-9  # A nonlinear system is linearized anew until a step is this short.
_MOST_LINEARIZATIONS, _MOST_HALVINGS = 50, 30
_NO_PARAMETERS = np.zeros(0)


class Linearization:
    """Maps a shift of the value to the change of the solution.

    `point` is the solution after polishing or smoothing, and `matrix` the value's Jacobian. `defect` says why
    it is not differentiable, or is None. If the only defect is that the solution is not unique, `null_vector`
    is a random direction in which it can move. The first `primal` unknowns get a scale of their own.
    """

    null_vector: Vector | None = None

    def __init__(
        self,
        system: ComplementaritySystem,
        primal: int = 0,
        smoothing: float = 0.0,
        *,
        law: Law | None = None,
        parameters: Vector = _NO_PARAMETERS,
        redundancy: str = NOT_UNIQUE,
    ) -> None:
        self._system, self._primal, self._parameters, self._redundancy = (
            system,
            primal,
            parameters,
            redundancy,
        )
        self._law = ConeLaw(system.layout) if law is None else law
        self._smoothing = smoothing
        self._linearize(system.start)
        self.defect = self._smooth() if smoothing else self._polish()
        self.point = self.units * self._newton.x

    def forward(self, shift: Vector, parameter_change: Vector | None = None) -> Vector:
        """The change of w for a shift of the value, and a change of the law's parameters."""
        unchanged = np.zeros(len(self._parameters))
        return self._newton.forward(shift, unchanged if parameter_change is None else parameter_change)

    def reverse(self, gradient: Vector) -> Vector:
        """The transpose of `forward`, in the shift."""
        return self.gradients(gradient, np.zeros(len(gradient)))[0]

    def gradients(self, by_w: Vector, by_value: Vector) -> tuple[Vector, Vector]:
        """Those in the shift and in the parameters, of a function of w and the value."""
        by_shift, by_parameters = by_value.copy(), np.zeros(len(self._parameters))
        self._newton.reverse(np.ascontiguousarray(by_w), by_shift, by_parameters)
        return by_shift, by_parameters

    def _linearize(self, w: Vector) -> None:
        system = self._system
        self.matrix = matrix = system.jacobian(w)
        q = system.value(np.zeros(len(w))) if system.affine else system.value(w) - matrix @ w
        rows = Rows.of(matrix, len(w))
        rows.values = rows.values.copy()
        data = ScaledData(PivotedFactors(self._law, rows), np.array(q), self._parameters, self._primal)
        data.equilibrate()
        self._newton, self.units = AffineNewton(data), data.units
        self._newton.start(w, self._smoothing)

    def _polish(self) -> str | None:
        newton = self._newton
        if not self._is_regular():
            if self._law.kink(newton.v, _KINK) is None:
                self.null_vector = self.units * newton.dx / max_norm(newton.dx)
            return self._redundancy
        start, is_exact = newton.v.copy(), newton.polish(EXACT)
        kink = self._law.kink(newton.v, _KINK) if is_exact else None
        if is_exact and self._is_regular():
            return kink
        newton.v[:] = start  # This side of the kink is known to be regular.
        newton.evaluate(0.0)
        return kink or "it is degenerate, or not accurate enough to show which constraints are active"

    def _smooth(self) -> str | None:
        is_found = self._newton.smooth(self._smoothing)
        if not self._system.affine:
            is_found = self._follow_linearizations() and self._newton.smooth(self._smoothing)
        if not is_found:
            return "no smoothed solution was found near it, as where no point is strictly inside the cones"
        if self._is_regular():
            return None
        self.null_vector = self.units * self._newton.dx / max_norm(self._newton.dx)
        return self._redundancy

    def _follow_linearizations(self) -> bool:
        """The method of Josephy (1979): linearize at the smoothed solution of the last linearization."""
        w = self._system.start
        for _ in range(_MOST_LINEARIZATIONS):
            step = self.units * self._newton.x - w
            for _ in range(_MOST_HALVINGS):
                if np.isfinite(self._system.value(w + step)).all():
                    break
                step *= 0.5
            else:
                return False
            w = w + step
            self._linearize(w)
            if max_norm(step / self.units) <= _SETTLED:
                return True
            self._newton.smooth(self._smoothing)
        return False

    def _is_regular(self) -> bool:
        probe = np.random.default_rng(0).uniform(0.5, 1.0, len(self.units))
        return self._newton.solve(probe, False) <= _UNSOLVED
