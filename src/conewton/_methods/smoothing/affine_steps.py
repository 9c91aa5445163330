"""Smoothing Newton steps from near a solution: in x and v = y - z, with y and z the projections of v."""

import math

import numpy as np

from ..._cones.cone import Split
from ..._jit import kernel
from ..._linalg.vectors import add_multiple, set_multiple
from ..._types import Vector
from ..affine.equations import Equations, Iterate
from ..affine.forms import Handover, scaled_system, system_in_use
from ..affine.stepper import ScaledSystem, Stepper
from ..monitor import Monitor
from ..stages import Context

# A step is fast if it leaves at most this share of the least residual so far. One that changes the active set
# is often slow just before a fast one, so a few are allowed, unless the residual grows by much.
_FAST, _MOST_SLOW_STEPS, _MOST_GROWTH = 0.3, 2, 30.0
_MOST_STEPS = 10
# Corrections that reuse a factorization go on while each leaves at most this share.
_WORTH_REUSING = 0.7
_MOST_REUSES = 15
# A start whose scaled residual is larger is no better than a cold one. A path's point must be much nearer.
TOO_FAR, _TOO_FAR_TO_POLISH = 0.3, 1e-3


class _Kept:
    steps: "SmoothingSteps | None" = None


def from_start(context: Context) -> None:
    assert context.start is not None
    system, kept = scaled_system(context), context.kept(_Kept)
    if kept.steps is None or kept.steps.equations is not system.equations:
        kept.steps = SmoothingSteps(system.equations)
        kept.steps.farthest = TOO_FAR
    system.load(context.start, kept.steps.current)
    kept.steps.reuses = system.equations.newton.is_factored
    kept.steps.run(system, context.monitor)


def take_warm_steps(context: Context) -> "SmoothingSteps":
    """Those that `from_start` left. They are kept no longer, which frees their memory."""
    kept = context.kept(_Kept)
    steps, kept.steps = kept.steps, None
    assert steps is not None
    return steps


def from_zero(context: Context) -> None:
    system = scaled_system(context, cold=True)
    steps = SmoothingSteps(system.equations)
    steps.farthest = math.inf
    steps.run(system, context.monitor)


def polish(context: Context) -> None:
    handover = context.shared(Handover)
    iterate, handover.iterate = handover.iterate, None
    if iterate is not None:
        polish_iterate(system_in_use(context), iterate, context.monitor)


def polish_iterate(system: ScaledSystem, iterate: Iterate, monitor: Monitor) -> None:
    steps = SmoothingSteps(system.equations)
    steps.current.point[:], steps.current.y[:], steps.farthest = iterate.point, iterate.y, _TOO_FAR_TO_POLISH
    steps.run(system, monitor)


class SmoothingSteps(Stepper):
    """Here `best` is the iterate with the least merit."""

    farthest: float  # From a start whose residuals have a larger root mean square, no step is taken.
    reuses: bool  # Whether the first step takes the factorization that the last solve left.
    spread: float  # The merit over that root mean square.
    _steps_taken: int
    _slow_steps: int
    _trial: Iterate
    _correction: Vector
    _right_side: Vector
    _slopes: Vector

    def __init__(self, equations: Equations) -> None:
        super().__init__(equations)
        self._trial, size = equations.new_iterate(), len(self.current.point)
        self._correction, self._right_side = np.empty(size), np.empty(size)
        self._slopes, self.spread = np.empty(len(equations.cones.weights)), math.sqrt(max(size, 1))

    @kernel(reorder=True)
    def _begin(self, tol: float) -> None:
        current, given, size = self.current, self._trial, self.equations.variables
        self.mu, self._steps_taken, self._slow_steps = 0.0, 0, 0
        given.take(current)
        add_multiple(current.y, -1.0, current.point[size:])
        self._project(current)
        if tol < current.error < 1e4 * tol:  # Projecting can spoil a start that is already a solution.
            self.equations.cones.settle(given.y, given.point[size:])
            self.equations.measure(given)
            if given.error <= tol:
                current.take(given)

    @kernel(reorder=True)
    def _advance(self, tol: float) -> bool:
        if not self._is_gaining():
            return False
        current = self.current
        self.mu, self.length = math.nan if self.reuses else 0.2 * current.merit / self.spread, 1.0
        if not self.reuses:
            self._factor()
        previous = current.merit
        self._correct(current, True)
        for _ in range(_MOST_REUSES):
            if current.error <= tol or not current.merit < _WORTH_REUSING * previous:
                break
            previous = current.merit
            self._correct(self._trial, False)
            if self._trial.merit < current.merit:
                current.take(self._trial)
        self._steps_taken += 1
        return True

    @kernel(reorder=True)
    def _is_gaining(self) -> bool:
        current, best = self.current, self.best
        if not self._steps_taken:
            best.take(current)
            return 0.0 < current.merit < self.farthest * self.spread
        reused, self.reuses = self.reuses, False
        self._slow_steps += not (current.merit < _FAST * best.merit or reused)
        diverged = not 0.0 < current.merit < (1.0 if reused else _MOST_GROWTH) * best.merit
        if 0.0 < current.merit < best.merit:
            best.take(current)
        # On the orthant an old matrix fails only if the active set has changed; a new one would fail too.
        # On a cone it also ages with the boundary's curvature.
        if diverged and not (reused and self.equations.linear < len(current.y)):
            return False
        if reused:
            current.take(best)
        return self._slow_steps <= _MOST_SLOW_STEPS and self._steps_taken < _MOST_STEPS

    @kernel(reorder=True)
    def _factor(self) -> None:
        """H is the ratio of the slopes of the smoothed split."""
        cones, size, v, trial = self.equations.cones, self.equations.variables, self._correction, self._trial
        weights, slopes, v = cones.weights, self._slopes, v[size:]
        set_multiple(v, 1.0, self.current.y)
        add_multiple(v, -1.0, self.current.point[size:])
        cones.split(v, self.mu, Split(trial.y, trial.point[size:], weights, slopes, cones.frames))
        _divide(weights, slopes)
        self.equations.newton.factor()

    @kernel(reorder=True, inline=False)
    def _correct(self, result: Iterate, refined: bool) -> None:
        """A full step on the unsmoothed equations, with the smoothed ones' matrix: dy = -H dz."""
        newton, size, current, step = (
            self.equations.newton,
            self.equations.variables,
            self.current,
            self._correction,
        )
        set_multiple(self._right_side, -1.0, current.residual)
        newton.matrix.solve(self._right_side, step)
        if refined:
            newton.refine(step, self._right_side, 1e-3 * current.merit, 1e-3 * current.merit, 0.0)
        set_multiple(result.point, 1.0, current.point)
        set_multiple(result.y, 1.0, current.y)
        add_multiple(result.point, 1.0, step)
        newton.subtract_weighted(step[size:], result.y)
        add_multiple(result.y, -1.0, result.point[size:])
        self._project(result)

    @kernel(reorder=True, inline=False)
    def _project(self, iterate: Iterate) -> None:
        """Split the v that an iterate holds in place of y, and measure it."""
        z = iterate.point[self.equations.variables :]
        set_multiple(z, -1.0, iterate.y)
        self.equations.cones.project(iterate.y)
        add_multiple(z, 1.0, iterate.y)
        self.equations.measure(iterate)


@kernel(reorder=True)
def _divide(vector: Vector, divisors: Vector) -> None:
    for at in range(len(vector)):
        vector[at] /= divisors[at]
