"""The smoothed system, on which complementarity, contact and derivatives rest.

One vector v splits into a point x(v, mu) strictly inside a set and a slack y(v, mu) = x - v. They are
complementary at mu = 0, and on a symmetric cone their Jordan product is mu^2 e. What is left to solve is
Robinson's (1992) normal map, smoothed (Qi, Sun and Zhou 2000) and with a proximal term:

    F(x) + epsilon (x - centre) - y = 0.

So F is never needed outside the set. With J the Jacobian of F and D that of x in v, the Jacobian in v is

    H = (J + epsilon I) D + I - D.
"""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Protocol

import numpy as np
import scipy.sparse

from ..._cones.blocks import BlockDiagonal
from ..._cones.domains import Domain
from ..._kkt.general import GeneralSystem
from ..._problems.base import Point
from ..._types import Matrix, Vector
from ..monitor import Monitor


class SmoothedSet(Protocol):
    """A cone, a box or Coulomb's law."""

    def split(self, v: Vector, mu: float) -> Any:
        """A named tuple with `x`, `y` and D, in whatever form the system's `factor` reads."""

    def mu_derivative(self, v: Vector, mu: float) -> Vector:
        """The derivative of x in mu, which is also that of y."""


class Iterate(NamedTuple):
    """The system at one point. `residual` is F(x) - y, and `state` is what `evaluate` kept."""

    v: Vector
    mu: float
    split: Any
    residual: Vector
    state: Any

    @property
    def x(self) -> Vector:
        return self.split.x

    def regularized(self, epsilon: float, centre: Vector) -> Vector:
        """The residual with the proximal term."""
        return self.residual + epsilon * (self.x - centre)


class SmoothedSystem(ABC):
    """The equation for one F and one set. The methods expect both scaled, so that v is near 1 in size."""

    domain: SmoothedSet
    affine: bool  # If F is, a step of any length is safe to try.

    def at(self, v: Vector, mu: float) -> Iterate:
        """Evaluate the system. Outside the domain of F the residual is not finite."""
        split = self.domain.split(v, mu)
        value, state = self.evaluate(split.x)
        return Iterate(v, mu, split, value - split.y, state)

    def mu_derivative(self, iterate: Iterate, epsilon: float) -> Vector:
        """The derivative in mu of the regularized residual, at the iterate last factored."""
        rate = self.domain.mu_derivative(iterate.v, iterate.mu)
        return self.multiply(rate) + (epsilon - 1.0) * rate

    @abstractmethod
    def evaluate(self, x: Vector) -> tuple[Vector, Any]:
        """F(x), and whatever `factor` and `measure` will need."""

    @abstractmethod
    def factor(self, iterate: Iterate, epsilon: float) -> bool:
        """Prepare to solve with H at an iterate; False if it is singular."""

    @abstractmethod
    def multiply(self, dx: Vector) -> Vector:
        """J dx, at the iterate last factored."""

    @abstractmethod
    def solve(self, rhs: Vector, transpose: bool = False) -> Vector:
        """Solve with the H last factored, or with its transpose."""

    def measure(self, iterate: Iterate) -> tuple[Point, float]:
        """The point in the user's variables, and the problem's residual there."""
        return Point(iterate.x), rms(iterate.residual) + iterate.mu

    def is_badly_scaled(self) -> bool:
        """Whether the last Jacobian has drifted far from the one that set the scales."""
        return False

    def record(self, iterate: Iterate, monitor: Monitor, step: float = math.nan) -> float:
        """Log an iterate, which may end the solve, and return the problem's residual."""
        point, error = self.measure(iterate)
        return monitor.record(point, mu=iterate.mu, step=step, merit=rms(iterate.residual), estimate=error)


class FactoredSystem(SmoothedSystem):
    """Over cones or a box, with J as a matrix. It factors G = D (J + epsilon I) + I - D, as D H = G D."""

    domain: Domain
    epsilon = math.nan  # That of the last factorization.

    def __init__(self, domain: Domain, factors: GeneralSystem | None = None) -> None:
        """`factors` keeps its analysis for as long as J keeps its pattern."""
        self.domain, self._factors = domain, factors or GeneralSystem(domain.layout)

    @abstractmethod
    def jacobian(self, iterate: Iterate) -> Matrix:
        """J, as a dense or a canonical CSR array."""

    def factor(self, iterate: Iterate, epsilon: float) -> bool:
        slope, rest = iterate.split.slope, iterate.split.rest
        self._matrix, self._slope, self.epsilon = self.jacobian(iterate), slope, epsilon
        return self._factors.factor(
            self._matrix, slope, slope.with_eigenvalues(epsilon * slope.eigenvalues + rest)
        )

    def multiply(self, dx: Vector) -> Vector:
        return self._matrix @ dx

    def solve_for_x(self, rhs: Vector, transpose: bool = False) -> Vector:
        """The change dx = D dv of x where H dv = rhs, or the transpose of that map."""
        if transpose:
            return self._slope @ self._factors.solve(rhs, transpose=True)
        return self._factors.solve(self._slope @ rhs)

    def solve(self, rhs: Vector, transpose: bool = False) -> Vector:
        if transpose:
            return rhs + self.solve_for_x(rhs - rhs @ self._matrix - self.epsilon * rhs, transpose=True)
        dx = self.solve_for_x(rhs)
        return dx + (rhs - self._matrix @ dx - self.epsilon * dx)

    def matrix(self, iterate: Iterate) -> Matrix:
        """H without the proximal term. It is sparse if J is and D is diagonal, and keeps its pattern."""
        jacobian, (_, _, slope, rest), layout = self.jacobian(iterate), iterate.split, self.domain.layout
        if not isinstance(jacobian, np.ndarray):
            if layout.linear == layout.size:
                entries, diagonal = jacobian.tocoo(), np.arange(layout.size)
                values = np.append(entries.data * slope.eigenvalues[entries.col], rest)
                places = np.append(entries.row, diagonal), np.append(entries.col, diagonal)
                return scipy.sparse.csr_array((values, places), shape=jacobian.shape)
            jacobian = jacobian.toarray()
        identity = np.eye(layout.size)
        return (BlockDiagonal.of(slope) @ (jacobian.T - identity)).T + identity


class AffineSystem(FactoredSystem):
    """F(x) = Mx + q."""

    affine = True

    def __init__(self, domain: Domain, M: Matrix, q: Vector, factors: GeneralSystem | None = None) -> None:
        super().__init__(domain, factors)
        self.M, self.q = M, q

    def evaluate(self, x: Vector) -> tuple[Vector, None]:
        return self.M @ x + self.q, None

    def jacobian(self, iterate: Iterate) -> Matrix:
        return self.M


def rms(vector: Vector) -> float:
    """The root mean square, or infinity if an entry is not finite."""
    squares = float(vector.dot(vector))
    return math.sqrt(squares / max(len(vector), 1)) if squares < math.inf else math.inf
