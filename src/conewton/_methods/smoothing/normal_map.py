"""The smoothed normal map, which the default method solves (Robinson 1992; Qi, Sun and Zhou 2000).

One vector v splits into a point x(v) strictly inside its set and a slack y(v), which are complementary in the
limit mu = 0. What is left to solve is F(x) - y = 0, so F is never needed outside the set.
"""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from ..._problems.base import Point
from ..._types import Vector
from ..monitor import Monitor


class Iterate(NamedTuple):
    """The map at one point. All but `state`, which is the map's own, is scaled to be near 1 in size."""

    v: Vector
    mu: float
    x: Vector
    residual: Vector
    state: Any

    def regularized(self, epsilon: float, centre: Vector) -> Vector:
        """The residual with F replaced by F(x) + epsilon (x - centre)."""
        return self.residual + epsilon * (self.x - centre)


class NormalMap(ABC):
    """A problem in scaled variables."""

    # Whether F is affine, so that a step of any length is safe to try.
    affine: bool

    @abstractmethod
    def at(self, v: Vector, mu: float) -> Iterate:
        """Evaluate the map. Outside the domain of F the residual is not finite."""

    @abstractmethod
    def factor(self, iterate: Iterate, epsilon: float) -> bool:
        """Factor the Jacobian in v of the regularized residual; False if it is singular."""

    @abstractmethod
    def solve(self, rhs: Vector) -> Vector:
        """Solve with the last factorization."""

    @abstractmethod
    def measure(self, iterate: Iterate) -> tuple[Point, float]:
        """The point in the user's variables, and the problem's residual there."""

    def is_badly_scaled(self) -> bool:
        """Whether the last Jacobian has drifted far from the one that set the scales."""
        return False

    def record(self, iterate: Iterate, monitor: Monitor, phase: str, step: float = math.nan) -> float:
        point, error = self.measure(iterate)
        merit = rms(iterate.residual)
        return monitor.record(point, phase=phase, mu=iterate.mu, step=step, merit=merit, estimate=error)


def rms(vector: Vector) -> float:
    """The root mean square, or infinity if an entry is not finite."""
    squares = float(vector.dot(vector))
    return math.sqrt(squares / max(len(vector), 1)) if squares < math.inf else math.inf
