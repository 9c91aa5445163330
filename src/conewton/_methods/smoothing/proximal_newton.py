"""Regularized smoothing Newton steps on the smoothed system.

Each subproblem solves F(x) + epsilon (x - centre) = y for one mu, roughly. The next subproblem is centred on
that answer and has a smaller mu, though never far below the residual. epsilon is a multiple of mu, which
grows whenever Newton's method struggles: a strong proximal term makes any subproblem easy (Billups and Ferris
1997).
"""

import math
from collections import deque
from enum import Enum, auto
from typing import NamedTuple

from ..._linalg.vectors import max_norm
from ..._types import Vector
from ..monitor import Monitor
from .system import Iterate, SmoothedSystem, rms

# The constants are measured on the collection of test problems, unless a source is named.
_LONGEST_STEP = 10.0  # Relative to the point, where F is not affine.
_HALVINGS, _ARMIJO = 30, 1e-4  # The second is the usual share (Nocedal and Wright 2006, section 3.1).
# The line search accepts a multiple of the largest of some recent residuals (Grippo et al. 1986).
_SLACK, _MEMORY = 3.0, 5
_LEAST_EPSILON = 1e-11  # Keeps a singular matrix factorable.
_LEAST_MU = 1e-60
# Relative to the point, a residual that may be rounding error, and one that is; and the steps allowed there.
_ROUNDING, _NOISE, _PATIENCE_IN_ROUNDING = 1e-12, 1e-15, 8
# A subproblem of at most the first number of steps is easy. It fails at the second, or at a step this short.
_EASY_STEPS, _MOST_STEPS, _SHORT_STEP = 3, 10, 0.02
# mu falls by the first factor, which halves down to the second while subproblems take one step.
_REDUCTION, _STRONGEST_REDUCTION = 0.1, 0.01
# The weight falls by the first factor after an easy subproblem, and grows by the second more after no step.
_DECAY, _EXTRA_GROWTH = 4.0, 10.0
_RESMOOTHING = 0.3  # After a failure, the least mu over the residual.
# A new mu may raise the residual by this factor, and is tried this many times, each nearer to the old one.
_RESMOOTHING_GROWTH, _RESMOOTHING_TRIES = 100.0, 4
# Below this mu, convergence is slow if a tenfold fall takes this many steps. Full steps are then tried.
_SMALL_MU, _SLOW_STEPS = 1e-3, 4
# Their number, their mu and epsilon over the last mu, and the share of the residual that each may leave.
_FULL_STEPS, _FULL_MU, _FULL_EPSILON, _FAST = 6, 1e-3, 1e-4, 0.2


class Tuning(NamedTuple):
    """The weight is epsilon / mu."""

    patience: int  # Steps without halving the residual.
    weight: float = 1e-2
    least_weight: float = 1e-4
    growth: float = 3.0  # Of the weight, after a failed subproblem.


class Ending(Enum):
    STALLED = auto()
    BADLY_SCALED = auto()
    ROUNDING = auto()


def proximal_newton(
    system: SmoothedSystem, iterate: Iterate, monitor: Monitor, tuning: Tuning
) -> tuple[Ending, Iterate]:
    """Iterate until the monitor ends the solve, or return why that is hopeless and the last iterate."""
    subproblem = _Subproblem(iterate.x, tuning)
    progress = _Progress(system.measure(iterate)[1], iterate.mu)
    while True:
        unregularized, rounding = rms(iterate.residual), _ROUNDING * rms(iterate.v)
        if progress.idle >= (
            _PATIENCE_IN_ROUNDING if max(iterate.mu, unregularized) <= rounding else tuning.patience
        ):
            return Ending.ROUNDING if unregularized <= rounding else Ending.STALLED, iterate
        if progress.is_slow(iterate.mu):
            _full_newton_steps(system, iterate, monitor)
        iterate = subproblem.advance(system, iterate, rounding)

        epsilon = subproblem.epsilon(iterate.mu)
        target = iterate.regularized(epsilon, subproblem.centre)
        subproblem.recent.append(rms(target))
        subproblem.steps, subproblem.length = subproblem.steps + 1, 0.0
        monitor.factorizations += 1
        if system.factor(iterate, epsilon):
            step, bound = -system.solve(target), _SLACK * max(subproblem.recent)
            iterate, subproblem.length = line_search(
                system, iterate, step, epsilon, subproblem.centre, bound, monitor
            )
        progress.note(system.record(iterate, monitor, subproblem.length), iterate)
        if system.is_badly_scaled():
            return Ending.BADLY_SCALED, iterate


class _Subproblem:
    """The regularized problem that is being solved, and the steps taken on it so far."""

    def __init__(self, centre: Vector, tuning: Tuning) -> None:
        self.centre, self.steps, self.length = centre, 0, 1.0
        self.recent: deque[float] = deque(maxlen=_MEMORY)
        self._tuning, self._weight, self._reduction = tuning, tuning.weight, _REDUCTION

    def epsilon(self, mu: float) -> float:
        return max(self._weight * mu, _LEAST_EPSILON * max(self._weight, 1.0))

    def advance(self, system: SmoothedSystem, iterate: Iterate, rounding: float) -> Iterate:
        """Begin the next subproblem if this one is solved or has failed, and return the iterate at its mu."""
        tuning, mu = self._tuning, iterate.mu
        residual = rms(iterate.regularized(self.epsilon(mu), self.centre))
        # With little left but rounding error, rows of a small scale may still need a smaller mu.
        is_rounding = residual <= rounding and self.steps >= 2
        if residual <= mu or is_rounding:
            if self.steps == 1 and self.length == 1.0:
                self._reduction = max(0.5 * self._reduction, _STRONGEST_REDUCTION)
            elif self.steps > 2:
                self._reduction = _REDUCTION
            if self.steps <= _EASY_STEPS:
                self._weight = max(self._weight / _DECAY, tuning.least_weight)
            floor = 0.0 if is_rounding else min(mu, rms(iterate.residual))
            self.steps, mu = 0, max(self._reduction * mu, floor, _LEAST_MU)
        elif self.steps >= _MOST_STEPS or self.length < _SHORT_STEP:
            self._weight *= tuning.growth if self.length > 0.0 else _EXTRA_GROWTH * tuning.growth
            self.steps, mu = _EASY_STEPS + 1, max(mu, min(_RESMOOTHING * rms(iterate.residual), 1.0))
        else:
            return iterate
        self.centre = iterate.x
        self.recent.clear()
        return _resmoothed(system, iterate, mu)


def _resmoothed(system: SmoothedSystem, iterate: Iterate, mu: float) -> Iterate:
    """The iterate at a new mu, or as near to it as F allows: more smoothing moves x, and F may be steep."""
    for _ in range(0 if mu == iterate.mu else _RESMOOTHING_TRIES):
        trial = system.at(iterate.v, mu)
        if rms(trial.residual) <= _RESMOOTHING_GROWTH * (rms(iterate.residual) + max(mu, iterate.mu)):
            return trial
        if mu < iterate.mu and rms(trial.residual) < math.inf:
            return trial
        mu = math.sqrt(mu * iterate.mu)
    return iterate


def _full_newton_steps(system: SmoothedSystem, iterate: Iterate, monitor: Monitor) -> None:
    """Full steps with next to no smoothing, for as long as they converge fast.

    Near a degenerate solution of a problem that is not monotone, the smoothed equation may have no zero.
    """
    epsilon, residual = max(_FULL_EPSILON * iterate.mu, _LEAST_EPSILON), math.inf
    for steps in range(_FULL_STEPS):
        iterate = system.at(iterate.v, max(_FULL_MU * iterate.mu, _LEAST_MU))
        previous, residual = residual, rms(iterate.residual)
        if not residual < (previous if steps == 1 else _FAST * previous):
            return
        if steps:
            system.record(iterate, monitor, 1.0)
        monitor.factorizations += 1
        if not system.factor(iterate, epsilon):
            return
        step = system.solve(iterate.residual)
        if not max_norm(step) <= 1.0 + max_norm(iterate.v):
            return
        iterate = iterate._replace(v=iterate.v - step)


def line_search(
    system: SmoothedSystem,
    iterate: Iterate,
    step: Vector,
    epsilon: float,
    centre: Vector,
    bound: float,
    monitor: Monitor,
) -> tuple[Iterate, float]:
    """Halve a step until the regularized residual is within the bound. The length is 0 if none is."""
    size = max_norm(step)
    if size < math.inf:
        longest = math.inf if system.affine else _LONGEST_STEP * (1.0 + max_norm(iterate.v))
        length = 1.0 if size <= longest else longest / size
        for _ in range(_HALVINGS):
            trial = system.at(iterate.v + length * step, iterate.mu)
            if rms(trial.regularized(epsilon, centre)) <= (1.0 - _ARMIJO * length) * bound < math.inf:
                return trial, length
            monitor.check_time()
            length *= 0.5
    return iterate, 0.0


class _Progress:
    """`idle` counts the steps since the user's residual or the scaled one last halved."""

    def __init__(self, error: float, mu: float) -> None:
        self._error, self._merit, self.idle = error, math.inf, 0
        self._milestone, self._steps = mu, 0

    def note(self, error: float, iterate: Iterate) -> None:
        self.idle += 1
        self._steps += 1
        if error < 0.5 * self._error:
            self._error, self.idle = error, 0
        merit = rms(iterate.residual) + iterate.mu
        if _NOISE * rms(iterate.v) < merit < 0.5 * self._merit:
            self._merit, self.idle = merit, 0

    def is_slow(self, mu: float) -> bool:
        """True once each time that a small mu has fallen tenfold, if that took many steps."""
        if mu > _REDUCTION * self._milestone:
            return False
        slow, self._milestone, self._steps = self._steps >= _SLOW_STEPS, mu, 0
        return slow and mu < _SMALL_MU
