"""The smoothed system of a cone program, solved without the Jacobian of the semidefinite projection.

Its unknown is (x, z), and F is (Px + c + A'z, b - Ax). The Newton equations have the matrix [P A'; A -H] with
H = (I - D) / D. The sparse factors hold that H on all the other cones, and the identity on the blocks. What
this leaves out is a term T dv on the blocks' rows, for the reflection T = I - 2D. If the factors turn a term
u there into the step dz, then dv = 2 dz + u is an affine function of u, whose linear part R is a reflection
too. So dv - R T dv is known, and the spectrum of H no longer sets the pace: only the angles between the
constraints and the cone's face do.
"""

import math

import numpy as np

from ..._cones.domains import ConeDomain
from ..._cones.semidefinite import Semidefinite
from ..._linalg.vectors import norm
from ..._types import Vector
from ..affine.equations import Iterate as ProgramIterate
from ..monitor import Monitor
from ..smoothing.system import Iterate, SmoothedSystem, rms
from .balance import Balance
from .conjugate_gradients import conjugate_gradients
from .program import MatrixFreeProgram

# A solve leaves this share of its right side; a smaller one while it has cost less than the rest of a step.
_FORCING, _TIGHT_FORCING, _CHEAP_ITERATIONS = 0.1, 3e-3, 8
_MOST_ITERATIONS = 500
# Factors without pivoting or refinement keep their digits if H lies between this and its inverse.
LEAST_WEIGHT = 1e-7


class MatrixFreeSystem(SmoothedSystem):
    """In units in which each cone's slack and multiplier are of one size."""

    affine = True
    domain: ConeDomain

    def __init__(
        self, program: MatrixFreeProgram, start: ProgramIterate, balance: Balance, monitor: Monitor
    ) -> None:
        """The start has been measured, and `record` overwrites it."""
        equations, self._measured, self._monitor = program.equations, start, monitor
        self._program, self._balance = program, balance
        self._matrix, self._size = equations.newton.matrix, equations.variables
        self.domain = ConeDomain(equations.layout.with_equations(self._size))
        self._units = np.sqrt(np.append(np.full(self._size, balance.overall), 1.0 / balance.of_rows))
        self._constant = np.append(equations.c, equations.b) * self._units
        blocks = self.domain.layout.psd_and_nonsymmetric_cones(np.empty(0), np.empty(0))[0]
        assert isinstance(blocks, Semidefinite)
        blocks.triangles.reserve()
        self._blocks, self._work = blocks, np.empty(len(self._units))
        self.iterations = 0  # Of the conjugate gradients, in all.

    def start(self) -> tuple[Vector, float]:
        """The v of the start, and the root mean square of its residual."""
        v = self._measured.point / self._units
        v[self._size :] -= self._measured.y * self._units[self._size :]
        return v, rms(self._measured.residual * self._units)

    def evaluate(self, x: Vector) -> tuple[Vector, None]:
        return self.multiply(x) + self._constant, None

    def multiply(self, dx: Vector) -> Vector:
        size, point, product = self._size, dx * self._units, np.empty(len(dx))
        self._matrix.products(point[:size], point[size:], product[:size], product[size:])
        product[size:] *= -1.0
        product *= self._units
        return product

    def mu_derivative(self, iterate: Iterate, epsilon: float) -> Vector:
        """By Euler's identity, since the split is homogeneous in v and mu. That needs no eigenvectors."""
        rate = (iterate.x - iterate.split.slope @ iterate.v) / iterate.mu
        return self.multiply(rate) + (epsilon - 1.0) * rate

    def factor(self, iterate: Iterate, epsilon: float) -> bool:
        slope, rest, own = iterate.split.slope, iterate.split.rest, self._blocks.eigenvalue_range
        self._epsilon, self._reflection = epsilon, slope.with_eigenvalues(rest - slope.eigenvalues)
        weights = rest / (slope.eigenvalues + LEAST_WEIGHT)
        weights[own] = 1.0
        weights = (weights[self._size :] + epsilon) * self._balance.of_eigenvalues
        self._program.factor(epsilon / self._balance.overall, weights, slope.direction[self._size :])
        return True

    def solve(self, rhs: Vector, transpose: bool = False) -> Vector:
        assert not transpose
        rows, sides = self._blocks.rows, rhs / self._units
        sides[self._size :] *= -1.0
        self._matrix.solve(sides, self._work)
        known, size = 2.0 * self._work[rows] / self._units[rows], norm(rhs)
        for count, (term, residual) in enumerate(conjugate_gradients(self._respond, self._reflect, known)):  # noqa: B007
            forcing = _TIGHT_FORCING if count < _CHEAP_ITERATIONS else _FORCING
            if not residual > forcing * size or count == _MOST_ITERATIONS:
                break
            self.iterations += 1
            self._monitor.check_time()
        sides[rows] += term / self._units[rows]
        self._matrix.solve(sides, sides)
        dx = sides / self._units
        return dx + (rhs - self.multiply(dx) - self._epsilon * dx)

    def record(self, iterate: Iterate, monitor: Monitor, step: float = math.nan) -> float:
        np.multiply(iterate.x, self._units, out=self._measured.point)
        np.divide(iterate.split.y[self._size :], self._units[self._size :], out=self._measured.y)
        self._program.record(self._measured, monitor, iterate.mu, step)
        return self._measured.error

    def _reflect(self, dv: Vector) -> Vector:
        """T dv. The next call of this or of `_respond` takes the array back."""
        own = self._work[self._blocks.rows]
        own[:] = dv
        self._blocks.apply(self._reflection.eigenvalues, self._reflection.direction, self._work, self._work)
        return own

    def _respond(self, term: Vector) -> Vector:
        """R u."""
        own, units = self._work[self._blocks.rows], self._units[self._blocks.rows]
        self._work.fill(0.0)
        np.divide(term, units, out=own)
        self._matrix.solve(self._work, self._work)
        return term + 2.0 * own / units
