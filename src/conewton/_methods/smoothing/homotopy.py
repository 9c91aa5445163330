"""Arclength continuation from a strongly regularized problem down to the problem itself.

The zeros of F(x) + e^s (x - centre) - y form a curve in (v, s) that starts near the centre for large s. For
almost every centre it is smooth, and it reaches a solution unless it escapes to infinity (Chow, Mallet-Paret
and Yorke 1978). Unlike a descent method it may turn back in s, so no minimum of the residual traps it.
"""

import math
from collections.abc import Callable

import numpy as np

from ..._types import Vector
from ..monitor import Monitor
from ..stages import Context
from .proximal_newton import line_search
from .search import Search
from .system import Iterate, SmoothedSystem, rms

_FIRST_S, _LAST_S, _LARGEST_S = math.log(10.0), math.log(1e-13), 50.0
_FIRST_FINISH_S, _FINISH_INTERVAL = math.log(1e-2), math.log(10.0)  # Where Newton steps try to finish.
_LEAST_FIRST_MU = 0.1  # Less smoothing leaves corners in the curve.
# To find the curve: the steps, the residual over mu, and the step that is so short that s grows by the last.
_ENTRY_STEPS, _ENTRY_RESIDUAL, _SHORT_STEP, _ENTRY_GROWTH = 30, 1e-3, 0.1, math.log(4.0)
# The arc is multiplied by a factor for each number of corrections, or by the last after a failure.
_FIRST_ARC, _SHORTEST_ARC, _ARC_FACTORS, _FAILED_ARC = 0.5, 1e-7, (2.0, 1.5, 1.0, 0.7), 0.4
_CORRECTIONS = len(_ARC_FACTORS)
# Each correction must shrink by the first factor, down to this share of the arc and this residual over mu.
_CONTRACTION, _CORRECTED, _ON_CURVE, _ROUNDING = 0.6, 0.05, 0.03, 1e-12
_STRAIGHT = 0.6  # The least cosine of the angle between successive tangents.
_ESCAPED = 1e6


def follow_homotopy_from_start(context: Context) -> None:
    search = context.shared(Search)

    def finish(iterate: Iterate) -> None:
        search.newton.run(iterate.state, search.scaling)

    if search.is_worth_more():
        system = search.newton.scaled_at(search.start, search.scaling)
        follow_homotopy(
            system, system.first_iterate(_LEAST_FIRST_MU), finish, context.monitor, search.budget.share
        )


def follow_homotopy(
    system: SmoothedSystem, start: Iterate, finish: Callable[[Iterate], object], monitor: Monitor, budget: int
) -> None:
    """Follow the curve for `budget` factorizations, and try to `finish` each time e^s has fallen tenfold."""
    curve = _Curve(system, start, monitor)
    found = curve.enter(start)
    if found is None:
        return
    iterate, s, tangent = found
    arc, milestone = _FIRST_ARC, _FIRST_FINISH_S
    while curve.factorizations < budget and arc > _SHORTEST_ARC and _LAST_S < s < _LARGEST_S:
        if rms(iterate.v) > _ESCAPED:
            return
        found, corrections = curve.advance(iterate, s, tangent, arc)
        if found is None:
            arc *= _FAILED_ARC
            continue
        iterate, s, tangent = found
        system.record(iterate, monitor, arc)
        arc = min(arc * _ARC_FACTORS[corrections - 1], 1.0)
        if s < milestone:
            milestone = s - _FINISH_INTERVAL
            finish(iterate)


_Located = tuple[Iterate, float, Vector]


class _Curve:
    """Tangents hold v's part, then s's. Lengths in v are relative to the size of v."""

    def __init__(self, system: SmoothedSystem, start: Iterate, monitor: Monitor) -> None:
        self._system, self._monitor, self._centre, self._largest_mu = system, monitor, start.x, start.mu
        self.factorizations = 0

    def enter(self, iterate: Iterate) -> _Located | None:
        """Find the curve by damped Newton steps, at an s large enough for them."""
        s = _FIRST_S
        for _ in range(_ENTRY_STEPS):
            iterate = self._at(iterate.v, s)
            steps = self._steps(iterate, s)
            length = 0.0
            if steps is not None:
                residual = rms(iterate.regularized(math.exp(s), self._centre))
                if residual <= _ENTRY_RESIDUAL * iterate.mu:
                    tangent = -np.append(steps[1], 1.0)
                    return iterate, s, tangent / _norm(tangent, iterate)
                iterate, length = line_search(
                    self._system, iterate, steps[0], math.exp(s), self._centre, residual, self._monitor
                )
            if length < _SHORT_STEP:
                s += _ENTRY_GROWTH
        return None

    def advance(self, origin: Iterate, s: float, tangent: Vector, arc: float) -> tuple[_Located | None, int]:
        """Predict along the tangent, and correct at right angles to the curve."""
        position, previous = np.append(origin.v, s) + arc * tangent, arc
        for corrections in range(1, _CORRECTIONS + 1):
            s = float(position[-1])
            iterate = self._at(position[:-1], s)
            steps = self._steps(iterate, s)
            if steps is None:
                break
            newton, turned = np.append(steps[0], 0.0), np.append(steps[1], 1.0)
            turned /= _norm(turned, origin)
            correction = newton - _inner(newton, turned, origin) * turned
            size = _norm(correction, origin)
            if not size <= _CONTRACTION * previous:
                break
            position, previous = position + correction, size
            if size <= _CORRECTED * arc:
                s, cosine = float(position[-1]), _inner(turned, tangent, origin)
                iterate = self._at(position[:-1], s)
                residual = rms(iterate.regularized(math.exp(s), self._centre))
                if abs(cosine) < _STRAIGHT or residual == math.inf:
                    break
                if residual <= _ON_CURVE * iterate.mu * max(1.0, math.exp(s)) + _ROUNDING * rms(iterate.v):
                    return (iterate, s, turned / math.copysign(_norm(turned, iterate), cosine)), corrections
        return None, _CORRECTIONS

    def _at(self, v: Vector, s: float) -> Iterate:
        return self._system.at(v, self._largest_mu / (1.0 + math.exp(-s)))

    def _steps(self, iterate: Iterate, s: float) -> tuple[Vector, Vector] | None:
        """The Newton step at a fixed s, and the slope of v in s."""
        self._monitor.check_time()
        self._monitor.factorizations += 1
        self.factorizations += 1
        residual = iterate.regularized(math.exp(s), self._centre)
        if rms(residual) == math.inf or not self._system.factor(iterate, math.exp(s)):
            return None
        # mu is a logistic function of s.
        by_mu = self._system.mu_derivative(iterate, math.exp(s)) * iterate.mu / (1.0 + math.exp(s))
        slope = by_mu + math.exp(s) * (iterate.x - self._centre)
        steps = -self._system.solve(residual), -self._system.solve(slope)
        return steps if rms(steps[0]) + rms(steps[1]) < math.inf else None


def _inner(first: Vector, second: Vector, at: Iterate) -> float:
    size = rms(at.v) + at.mu
    return float(first[:-1] @ second[:-1]) / (len(at.v) * size * size) + float(first[-1] * second[-1])


def _norm(vector: Vector, at: Iterate) -> float:
    return math.sqrt(_inner(vector, vector, at))
