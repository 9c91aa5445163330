"""Unilateral contact with Coulomb friction, in the local form of FCLIB."""

import math
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from .._cones.layout import Layout
from .._jit import kernel
from .._types import Matrix, Vector
from .base import Answer, ComplementaritySystem, Point, Problem
from .validation import as_matrix, as_vector

_EPSILON = 2.0**-52


class FrictionContact(Problem):
    """Find reactions `r` and velocities ``u = Wr + q`` that obey Coulomb's law at every contact.

    Each contact has 2 or 3 rows, the normal one first. It opens (r = 0, u_N >= 0), sticks (u = 0,
    ``|r_T| <= mu r_N``) or slides (u_N = 0, ``r_T = -mu r_N u_T / |u_T|``). The result has r in `x` and u in
    `y`. The residual is FCLIB's: the 2-norm of the natural map over that of `q`, or over 1 if `q` is zero.

    Parameters
    ----------
    W : array_like or sparse, shape (n, n)
        The Delassus matrix. It may be singular.
    q : array_like, shape (n,)
        The velocities without reactions.
    mu : array_like or float
        The friction coefficient of each contact, 0 or more, or one number for all.
    dimension : {2, 3}, optional
        The rows of a contact. Needed only if `mu` is one number and n is a multiple of 6.

    Examples
    --------
    >>> import numpy as np
    >>> import conewton as cn
    >>> result = cn.solve(cn.FrictionContact(np.eye(2), q=[-1, 2], mu=0.5))
    >>> result.x.round(6)
    array([ 1. , -0.5])
    """

    _data = ("W", "q", "mu")

    def __init__(self, W: Any, q: ArrayLike, mu: ArrayLike, *, dimension: int | None = None) -> None:
        self.q = as_vector(q, "q")
        size = len(self.q)
        self.W = as_matrix(W, "W", (size, size))
        count = len(as_vector(mu, "mu")) if np.ndim(mu) else None
        self.dimension = _dimension(size, count, dimension)
        self.mu = _coefficients(mu, size // self.dimension)

    def __repr__(self) -> str:
        return f"<FrictionContact: {len(self.mu)} contacts in {self.dimension}D>"

    def _replace(self, name: str, value: Any) -> None:
        if name == "mu":
            self.mu = _coefficients(value, len(self.mu))
        else:
            super()._replace(name, value)

    def _start_point(self, start: Point | None) -> Point:
        return Point(np.zeros(len(self.q)) if start is None else as_vector(start.x, "start", len(self.q)))

    def _assess(self, point: Point) -> Answer:
        velocities = self.W @ point.x + self.q
        return Answer(point.x, velocities, None, None, self._residual(point.x, velocities))

    def _residual(self, reactions: Vector, velocities: Vector) -> float:
        unit = float(np.abs(self.q).max(initial=0.0))
        error = _natural_map_norm(self.dimension, self.mu, reactions, velocities, unit or 1.0)
        return (
            math.inf if math.isnan(error) else error / (float(np.linalg.norm(self.q / unit)) if unit else 1.0)
        )

    def _as_complementarity(self, start: Point) -> ComplementaritySystem:
        """De Saxce's form on standard cones: r = (w_N, mu w_T), and the value is (u_N + mu |u_T|, mu u_T)."""
        dimension, count = self.dimension, len(self.mu)
        weights = np.repeat(self.mu, dimension)
        weights[::dimension] = 1.0
        scaling = scipy.sparse.diags_array(weights)
        matrix, shift = scaling @ self.W @ scaling, weights * self.q
        tangents = np.arange(len(weights)).reshape(count, dimension)[:, 1:]

        def value(w: Vector) -> Vector:
            velocities = matrix @ w + shift
            velocities[::dimension] += np.linalg.norm(velocities[tangents], axis=1)
            return velocities

        def jacobian(w: Vector) -> Matrix:
            sliding = (matrix @ w + shift)[tangents]
            speeds = np.linalg.norm(sliding, axis=1, keepdims=True)
            directions = np.divide(sliding, speeds, out=np.zeros_like(sliding), where=speeds > 0.0)
            normals = np.repeat(np.arange(count) * dimension, dimension - 1)
            slopes = scipy.sparse.csr_array(
                (directions.ravel(), (normals, tangents.ravel())), shape=matrix.shape
            )
            return as_matrix(matrix + slopes @ matrix, "W", finite=False)

        return ComplementaritySystem(
            Layout.of(0, 0, np.full(count, dimension)),
            value,
            jacobian,
            start=np.divide(start.x, weights, out=np.zeros(len(weights)), where=weights > 0.0),
            point=lambda w: Point(weights * w),
        )


def _dimension(size: int, count: int | None, given: int | None) -> int:
    if given is not None and given not in (2, 3):
        raise ValueError(f"dimension must be 2 or 3; got {given!r}")
    choices = (2, 3) if given is None else (int(given),)
    fitting = [rows for rows in choices if (size % rows == 0 if count is None else size == rows * count)]
    if not fitting:
        contacts = "" if count is None else f" and mu has {count}"
        raise ValueError(
            f"q has {size} entries{contacts}; q needs {' or '.join(map(str, choices))} for each contact"
        )
    if len(fitting) > 1 and size:
        raise ValueError(
            f"q has {size} entries, which fits both 2D and 3D contacts: "
            "give one mu for each contact, or dimension=2 or dimension=3"
        )
    return fitting[-1]


def _coefficients(mu: Any, count: int) -> Vector:
    coefficients = as_vector(mu, "mu", count) if np.ndim(mu) else np.repeat(as_vector(mu, "mu"), count)
    negative = np.flatnonzero(coefficients < 0.0)
    if negative.size:
        raise ValueError(f"mu[{negative[0]}] is {coefficients[negative[0]]:g}; it must be 0 or more")
    return coefficients


@kernel
def _natural_map_norm(
    dimension: int, mu: Vector, reactions: Vector, velocities: Vector, unit: float
) -> float:
    """|r - proj(r - v)| / unit for v = u + (mu |u_T|, 0), in forms where a large r does not absorb v."""
    total = 0.0
    for contact in range(len(mu)):
        at, friction = dimension * contact, mu[contact]
        r0, r1, u0, u1 = reactions[at], reactions[at + 1], velocities[at], velocities[at + 1]
        r2, u2 = (reactions[at + 2], velocities[at + 2]) if dimension == 3 else (0.0, 0.0)
        r0, r1, r2, u0, u1, u2 = r0 / unit, r1 / unit, r2 / unit, u0 / unit, u1 / unit, u2 / unit
        u0 += friction * math.sqrt(u1 * u1 + u2 * u2)
        s0, s1, s2 = r0 - u0, r1 - u1, r2 - u2
        radius = math.sqrt(s1 * s1 + s2 * s2)
        if not math.isfinite(radius + s0):
            return math.nan
        if friction * radius <= -s0:
            total += r0 * r0 + r1 * r1 + r2 * r2
        elif radius <= friction * s0:
            total += u0 * u0 + u1 * u1 + u2 * u2
        else:
            # The parts of the error along the cone's edge, along its normal, and across both.
            d1, d2 = s1 / radius, s2 / radius
            along = u0 + friction * (d1 * u1 + d2 * u2)
            # A reaction can be placed on the edge only to within its own rounding.
            outward = abs(d1 * r1 + d2 * r2 - friction * r0) + (_EPSILON * abs(r0) if friction else 0.0)
            smaller = r1 * r1 + r2 * r2 < u1 * u1 + u2 * u2
            across = d1 * r2 - d2 * r1 if smaller else d1 * u2 - d2 * u1
            total += (along * along + outward * outward) / (1.0 + friction * friction) + across * across
    return math.sqrt(total)
