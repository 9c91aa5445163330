"""What path following and the warm smoothing steps need of a problem with linear data."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ..._cones.jordan import max_norm
from ..._cones.layout import Layout
from ..._linalg.newton.kkt import NewtonSystem
from ..._linalg.vectors import norm
from ..._problems.base import Answer, Point
from ..._result import Status
from ..._types import Vector


class Iterate(NamedTuple):
    """Free variables x, a slack y and multipliers z inside their cones, and the embedding's kappa."""

    x: Vector
    y: Vector
    z: Vector
    kappa: float


class Residuals(NamedTuple):
    vector: Vector  # The equations of x, and then those that define y.
    image: Vector  # The gradient of the quadratic term.
    error: float  # The user's residual, or a little more.


class ScaledSystem(ABC):
    """Px + c + A'z = 0 and Ax + y = b, or y = Mz + b alone, with y and z complementary; in balanced units."""

    layout: Layout
    variables: int
    b: Vector
    c: Vector
    newton: NewtonSystem

    @abstractmethod
    def point(self, x: Vector, z: Vector) -> Point:
        """A point in the user's units."""

    @abstractmethod
    def scaled(self, point: Point) -> tuple[Vector, Vector, Vector]:
        """A user's point as x, y and z, which need not lie in their cones."""

    @abstractmethod
    def residuals(self, x: Vector, y: Vector, z: Vector) -> Residuals:
        """Measure a point."""

    @abstractmethod
    def gap_terms(self, iterate: Iterate, residuals: Residuals) -> tuple[Vector, float]:
        """The gradient of the duality gap in (x, z), and the gap's quadratic term."""

    def certificate(self, iterate: Iterate, residuals: Residuals) -> tuple[Status, Answer] | None:
        """The proof that there is no solution, if the iterate is one."""
        return None

    def cold_start(self) -> Iterate:
        return Iterate(np.zeros(self.variables), self.layout.identity(), self.layout.identity(), 1.0)


def typical_size(values: Vector) -> float:
    """The root mean square of the nonzero entries, or 0 if they have no size that can serve as a unit."""
    largest = max_norm(values)
    if not 1e-100 < largest < 1e150:
        return 0.0
    return largest * norm(values / largest) / math.sqrt(np.count_nonzero(values))
