"""The first attempt at a semidefinite program: infeasible path following in the HKM direction.

Its steps cost a fraction of those of Nesterov and Todd, but lose more digits, so these finish where it stops
short. The centring and the lengths are those of Toh, Todd and Tutuncu (1999).
"""

import math

from ..._cones.boundary import FINE
from ..._kkt.hkm_system import HkmSystem
from ..._kkt.schur_kkt import SchurKKT
from ..._linalg.vectors import add_multiple, dot, max_norm
from ..._types import Vector
from ..affine.equations import Equations, Iterate
from ..affine.forms import Handover, scaled_system, system_in_use
from ..affine.stepper import Certify, ScaledSystem, Stepper
from ..monitor import Monitor
from ..stages import Context
from .schur_path import SchurPath

# Steps without a gain; fewer are allowed once rounding errors spoil the directions.
_MOST_STEPS, _PATIENCE, _NOISY_PATIENCE = 80, 5, 2
# Without the embedding, a start must be larger than the solution. The side of S is feasible after one step,
# so to overshoot there costs least.
_START, _SPARSE_START = 10.0, 300.0
# Of Toh, Todd and Tutuncu: the share of the way to the boundary, and the exponent of the centring.
_LEAST_FRACTION, _MORE_FRACTION, _CENTRING_EXPONENT = 0.9, 0.09, 3.0
_GAIN = 0.8  # A step gains if it leaves this share of the error.
_ROUGH = 0.05  # The accuracy of the predictor's lengths.
_MARGIN = 2e-15  # Of the diagonal of X, and times the root of the order.
_MOST_REFINEMENTS, _MOST_RETREATS, _RETREAT = 3, 3, 0.2  # The last is a share of the step.
# A direction should miss by less than a share of the residual, or one of the error if that is small.
_FORCING, _ERROR_FORCING = 0.02, 1e-3
# A direction is of no use if it misses its goal by this factor.
_USELESS = 1e3
# The accurate steps go on from a point whose error is below this, or else start afresh.
_WORTH_FINISHING, _MOST_FINISHING_STEPS, _FINISHING_PATIENCE = 1e-3, 30, 4


def follow_hkm_path(context: Context) -> None:
    system = scaled_system(context, cold=True)
    path = _HkmPath(system.equations)
    path.run(system, context.monitor)
    context.monitor.confirm()
    context.shared(Handover).iterate = path.accurate or path.best


def finish_hkm_path(context: Context) -> None:
    system, start = system_in_use(context), context.shared(Handover).iterate
    if start is not None and start.scaled_error < _WORTH_FINISHING:
        equations, path = system.equations, SchurPath(system.equations)
        path.current.take(start)
        path.kappa = dot(start.y, start.point[equations.variables :]) / equations.degree
        path.follow(system, context.monitor, _MOST_FINISHING_STEPS, patience=_FINISHING_PATIENCE)
        context.monitor.confirm()


class _HkmPath(Stepper):
    interpreted = True
    accurate: Iterate | None  # While directions are spoilt by rounding, the last point before that.
    _matrix: SchurKKT
    _system: HkmSystem
    _z: Vector
    _dz: Vector
    _lengths: tuple[float, float]  # Of the last step of (x, y), and of z.
    _gap: float
    _least: float
    _idle: int
    _steps_left: int

    def __init__(self, equations: Equations) -> None:
        super().__init__(equations)
        assert isinstance(equations.newton.matrix, SchurKKT)
        self._matrix, self.accurate, self._lengths = equations.newton.matrix, None, (0.0, 0.0)
        self._system = HkmSystem(self._matrix, equations.layout, equations.c, equations.b)
        self._z, self._dz = (
            part[equations.variables :] for part in (self.current.point, self._system.solution)
        )

    def run(self, system: ScaledSystem, monitor: Monitor, certify: Certify | None = None) -> None:
        self._matrix.hkm_blocks = self._system.blocks
        try:
            super().run(system, monitor, certify)
        finally:
            self._matrix.hkm_blocks, self.equations.newton.is_factored = None, False

    def _begin(self, tol: float) -> None:
        equations, matrix, y, z = self.equations, self._matrix, self.current.y, self._z
        equations.cones.unit(y)
        size = max(_START, math.sqrt(matrix.semidefinite.triangles.largest))
        z[:] = y * size * max(1.0, max_norm(equations.c))
        y *= size * max(1.0, max_norm(equations.b))
        sparse_side = z if 2 * len(matrix.own_columns) > len(y) - self._system.first else y
        sparse_side *= _SPARSE_START
        self._least, self._steps_left = math.inf, _MOST_STEPS
        self._measure()

    def _advance(self, tol: float) -> bool:
        if not (self._is_gaining() and self._take_point()):
            return False
        system = self._system
        system.take_residual(self.current.residual, self.current.y, self._z)
        self.equations.newton.factor()
        system.others.predict(system.step.target)
        self._solve()
        primal, dual = self._longest(min(self._lengths), _ROUGH)
        mu = self._centring(primal, dual) * self._gap
        system.others.correct(system.step, mu, system.step.target)
        system.blocks.aim(system.dy[system.first :], self._dz[system.first :], mu)
        self._solve()
        if not self._refine(tol):
            return False
        self._add_margin()
        self._lengths = self._longest(min(primal, dual), FINE)
        self.length = min(self._lengths)
        self._move(1.0)
        return True

    def _measure(self) -> None:
        equations, current = self.equations, self.current
        equations.measure(current)
        self._gap = dot(current.y, self._z) / equations.degree
        self.mu = math.sqrt(abs(self._gap))
        self.nears_certificate = equations.nears_certificate(current)

    def _is_gaining(self) -> bool:
        current, best = self.current, self.best
        progress, patience = current.merit + self._gap, _NOISY_PATIENCE if self.accurate else _PATIENCE
        gains = current.error < _GAIN * best.error or (progress < _GAIN * self._least and not self.accurate)
        self._idle, self._least = 0 if gains else self._idle + 1, min(self._least, progress)
        if current.error < best.error:
            best.take(current)
        self._steps_left -= 1
        return self._idle <= patience and self._steps_left > 0 and progress < math.inf

    def _take_point(self) -> bool:
        """The lengths are estimates, so a point may have to come part of the way back."""
        system, y, z = self._system, self.current.y, self._z
        for _ in range(_MOST_RETREATS):
            if system.blocks.take(y[system.first :], z[system.first :]):
                return system.others.scale(y, z) >= 0.0
            self._move(-_RETREAT)
        return False

    def _solve(self) -> None:
        system, y, z = self._system, self.current.y, self._z
        system.begin(y, z)
        self._matrix.reduced.solve(system.unknowns)
        system.complete(y, z)

    def _longest(self, last: float, accuracy: float) -> tuple[float, float]:
        """The two lengths. They go the nearer to the boundary, the longer the last step was."""
        fraction = _LEAST_FRACTION + _MORE_FRACTION * last
        primal, dual = self._system.inverse_step(accuracy, fraction)
        if len(self._matrix.P.values):
            primal = dual = max(primal, dual)
        return fraction / primal, fraction / dual

    def _centring(self, primal: float, dual: float) -> float:
        y, z, dy, dz = self.current.y, self._z, self._system.dy, self._dz
        change = primal * (dot(dy, z) + dual * dot(dy, dz)) + dual * dot(y, dz)
        left = 1.0 + change / (self._gap * self.equations.degree)
        return float(min(1.0, max(left, 1e-4)) ** max(1.0, _CENTRING_EXPONENT * min(primal, dual) ** 2))

    def _refine(self, tol: float) -> bool:
        """Whether the direction is accurate enough to gain."""
        system, current = self._system, self.current
        residual, miss = max_norm(current.residual), system.miss()
        goal = max(_FORCING * residual, _ERROR_FORCING * min(max(current.error, tol), _WORTH_FINISHING))
        for _ in range(_MOST_REFINEMENTS):
            if not miss > goal:
                break
            self._matrix.reduced.solve(system.unknowns)
            system.refine(current.y, self._z)
            miss, previous = system.miss(), miss
            if miss > 0.5 * previous:
                break
        if miss <= goal:
            self.accurate = None
        elif not self.accurate:
            self.accurate = self.equations.new_iterate()
            self.accurate.take(current)
        return miss < _USELESS * goal

    def _add_margin(self) -> None:
        """Where the equations allow only singular matrices, aim a little inside, by what rounding may err."""
        share = _MARGIN * math.sqrt(self._matrix.semidefinite.triangles.largest)
        first, system = self._system.first, self._system
        system.blocks.add_diagonal(
            share, self.current.y[first:], self._z[first:], system.dy[first:], self._dz[first:]
        )

    def _move(self, share: float) -> None:
        """Add a share of the last step."""
        system, (primal, dual) = self._system, self._lengths
        add_multiple(self.current.point[: system.variables], share * primal, system.solution)
        add_multiple(self.current.y, share * primal, system.dy)
        add_multiple(self._z, share * dual, self._dz)
        self._measure()
