"""Newton steps along the path of smoothed solutions, as the smoothing mu falls.

Each contact's v splits into a reaction x and a velocity y that obey the smoothed law, which leaves the
equation ``Wx + q + epsilon (x - centre) = y``. The proximal term makes redundant reactions unique. Near the
path, a step moves the centre to x and follows the tangent to a smaller mu; elsewhere it returns to the path.
Friction can fold the path, and the steps then become short. A larger epsilon gets past some folds.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._cones.coulomb import split
from ..._types import Dense, Vector
from .forms import Form

# Residuals in units of mu: that of a point near the path, and the most that a prediction may leave.
_NEAR, _FAR = 0.3, 1.2
_LEAST_WEIGHT, _LEAST_EPSILON, _LEAST_MU = 1e-4, 1e-8, 1e-40
# A correction may raise the residual by this factor.
_SLACK = 2.0
_SHORT_STEP, _MOST_CORRECTIONS = 0.1, 5
_STIFFENING = 3.0  # Of the weight, at each setback.
_DIFFERENCE = 1e-5


class Iterate(NamedTuple):
    v: Vector
    mu: float
    x: Vector
    motion: Vector
    slopes: Dense
    residual: Vector  # Without the proximal term.


def evaluate(form: Form, v: Vector, mu: float) -> Iterate:
    friction = form.system.friction
    x, y, height = np.empty(len(v)), np.empty(len(v)), len(v) // len(friction)
    slopes = np.empty((2, len(friction), height, height))
    split(friction, v, mu, x, y, slopes)
    motion = form.motion(x)
    return Iterate(v, mu, x, motion, slopes, form.velocities(motion) - y)


def near(form: Form, x: Vector, smoothing: float, most: float) -> Iterate:
    """An iterate at some reactions, whose mu is a multiple of their residual, up to `most`."""
    v = x - form.velocities(form.motion(x))
    residual = rms(evaluate(form, v, _LEAST_MU).residual)
    return evaluate(form, v, min(max(smoothing * residual, _LEAST_MU), most))


def rms(vector: Vector) -> float:
    """The root mean square, or infinity if an entry is not finite."""
    squares = float(vector.dot(vector))
    return math.sqrt(squares / len(vector)) if squares < math.inf else math.inf


class Path:
    """epsilon is `weight` times mu."""

    def __init__(self, form: Form, start: Iterate, weight: float) -> None:
        self._form, self._centre, self._weight = form, start.x, weight
        self._iterate, self._reduction, self._corrections = start, 0.3, 0
        self.setbacks = 0

    def steps(self) -> Iterator[tuple[Iterate, float]]:
        """The iterate after each factorization, and the length of its step."""
        while True:
            here = self._iterate
            residual, length = self._residual(here), 0.0
            if self._form.factor(here.slopes, self._epsilon(here.mu)):
                if rms(residual) <= _NEAR * here.mu:
                    self._centre, residual = here.x, here.residual
                    newton = -self._form.solve(residual)
                    if self._predict(newton):
                        yield self._iterate, 1.0
                        continue
                else:
                    newton = -self._form.solve(residual)
                length = self._correct(newton, _SLACK * rms(residual))
            self._corrections += 1
            if length < _SHORT_STEP or self._corrections > _MOST_CORRECTIONS:
                self._weight = _STIFFENING * self._epsilon(here.mu) / here.mu
                self._centre, self._corrections = self._iterate.x, 0
                self.setbacks += 1
            yield self._iterate, length

    def _predict(self, newton: Vector) -> bool:
        """Lower mu as far as the tangent stays close to the path; False if that is not far."""
        here = self._iterate
        nearby = evaluate(self._form, here.v, (1.0 - _DIFFERENCE) * here.mu)
        tangent = self._form.solve((here.residual - self._residual(nearby)) / _DIFFERENCE)
        kept = min(max((1.0 - self._reduction) ** 2, 0.01), 0.6)
        for _ in range(4):
            mu = max(kept * here.mu, _LEAST_MU)
            trial = evaluate(self._form, here.v + newton + (1.0 - kept) * tangent, mu)
            if rms(self._residual(trial)) <= _FAR * mu:
                self._iterate, self._reduction, self._corrections = trial, 1.0 - kept, 0
                if kept < 0.5:
                    self._weight = max(0.5 * self._weight, _LEAST_WEIGHT)
                return True
            kept = 3.0 * kept if kept < 0.1 else 0.3 + 0.7 * kept
        return False

    def _correct(self, newton: Vector, bound: float) -> float:
        """Halve a step until its residual is within the bound, and return its length."""
        here = self._iterate
        for halvings in range(7):
            trial = evaluate(self._form, here.v + 0.5**halvings * newton, here.mu)
            if rms(self._residual(trial)) < bound:
                self._iterate = trial
                return 0.5**halvings
        return 0.0

    def _epsilon(self, mu: float) -> float:
        return max(self._weight * mu, _LEAST_EPSILON)

    def _residual(self, iterate: Iterate) -> Vector:
        return iterate.residual + self._epsilon(iterate.mu) * (iterate.x - self._centre)
