"""A contact problem as dense arrays in the user's units, and its termination test."""

import math

import numpy as np

from ..._cones.contact_rows import ContactRows
from ..._jit import Compiled, kernel
from ..._linalg import small_lu
from ..._linalg.vectors import fill, max_norm, set_multiple
from ..._problems.contact_bodies import move_freely
from ..._termination.coulomb_error import residual
from ..._types import Dense, Integers, Vector


class DenseData(Compiled):
    """The local form has no freedoms, W as its `H` and q as its `w`. The data is only read."""

    rows: ContactRows
    M: Dense
    H: Dense
    f: Vector
    w: Vector
    parameters: Vector
    compliance: Vector

    factors: Dense  # Of M.
    swaps: Integers
    free_velocities: Vector
    q: Vector
    weights: Vector
    # At the reactions r, as last measured.
    r: Vector
    u: Vector
    v: Vector
    terms: Vector

    def __init__(self, rows: ContactRows, freedoms: int) -> None:
        self.rows, self.factors, self.swaps = (
            rows,
            np.empty((freedoms, freedoms)),
            np.empty(freedoms, np.int64),
        )
        self.M = self.H = self.factors
        self.f, self.free_velocities, self.v = np.zeros((3, freedoms))
        self.q, self.weights, self.r, self.u, self.terms = np.zeros((5, rows.size))

    @kernel(reorder=True, inline=False)
    def load(self) -> bool:
        """Compute what follows from the data. False if M is singular, or q is not finite."""
        M, H, weights = self.M, self.H, self.weights
        set_multiple(self.q, 1.0, self.w)
        set_multiple(weights, 1.0, self.compliance)
        if not len(M):
            for row in range(len(H)):
                weights[row] += abs(H[row, row])
            return max_norm(self.q) < math.inf
        for freedom in range(len(M)):
            set_multiple(self.factors[freedom], 1.0, M[freedom])
            lumped = 1.0 / abs(M[freedom, freedom]) if M[freedom, freedom] else 0.0
            for row in range(len(weights)):
                weights[row] += lumped * H[freedom, row] * H[freedom, row]
        set_multiple(self.free_velocities, 1.0, self.f)
        return small_lu.factor(self.factors, self.swaps) and move_freely(
            self.factors, self.swaps, H, self.free_velocities, self.q
        )

    @kernel(reorder=True, inline=False)
    def measure(self) -> float:
        """Set u and v from r, and return the residual."""
        H, r, u, v, terms = self.H, self.r, self.u, self.v, self.terms
        fill(u, 0.0)
        fill(terms, 0.0)
        for row in range(len(H)):
            total = size = 0.0
            for column in range(len(r)):
                total, size = total + H[row, column] * r[column], size + abs(H[row, column] * r[column])
            if len(v):
                v[row] = total
            else:
                u[row], terms[row] = total, size
        small_lu.solve(self.factors, self.swaps, v)
        for freedom in range(len(v)):
            motion = v[freedom]
            for row in range(len(r)):
                u[row] += H[freedom, row] * motion
                terms[row] += abs(H[freedom, row] * motion)
            v[freedom] += self.free_velocities[freedom]
        return self._residual()

    @kernel()
    def _residual(self) -> float:
        """q is added last and in order, so that huge terms which cancel cannot absorb it."""
        r, u, terms = self.r, self.u, self.terms
        for row in range(len(r)):
            u[row] = (u[row] + self.compliance[row] * r[row]) + self.q[row]
            terms[row] += abs(self.compliance[row] * r[row])
        return residual(self.rows, self.parameters, self.q, self.weights, r, u, terms)
