"""How far reactions and velocities are from Coulomb's law.

A contact has a normal row and then one or two *discs* of one or two rows: sliding, and perhaps rolling.
`friction` has a row for each contact and a coefficient for each disc.
"""

import math

import numpy as np

from .._jit import kernel
from .._linalg.rows import Rows
from .._types import Dense, Vector

_EPSILON = 2.0**-52
# Approach speeds below this share of q may be its rounding error, and give no scale.
_NOISE = 1e-8


@kernel(allocates=True)
def measure(
    A: Rows,
    motion: Vector,
    mobility: Vector,
    friction: Dense,
    q: Vector,
    reactions: Vector,
    velocities: Vector,
) -> float:
    """Set the velocities to ``A motion + q``, and return the residual.

    A is W and the motion is r, or A is H' and the motion is inv(M) H r. `mobility` is the diagonal of W,
    or is empty if A has it.
    """
    pointers, columns, values = A.pointers, A.columns, A.values
    terms, diagonal = np.empty(len(q)), np.empty(len(q))
    for row in range(len(q)):
        total, terms[row], diagonal[row] = 0.0, 0.0, mobility[row] if len(mobility) else 0.0
        for at in range(pointers[row], pointers[row + 1]):
            total += values[at] * motion[columns[at]]
            terms[row] += abs(values[at] * motion[columns[at]])
            if columns[at] == row and not len(mobility):
                diagonal[row] = abs(values[at])
        velocities[row] = total + q[row]
    return residual(friction, q, diagonal, reactions, velocities, terms)


@kernel()
def residual(friction: Dense, q: Vector, diagonal: Vector, r: Vector, u: Vector, terms: Vector) -> float:
    """The larger of FCLIB's measure and the worst contact's own error. `terms` is |W||r|."""
    count, discs = friction.shape
    if count == 0:
        return 0.0
    rows = len(q) // count
    planar = rows == 1 + discs
    unit, squares, approach = 0.0, 0.0, 0.0
    for row in range(len(q)):
        unit = max(unit, abs(q[row]))
    per_unit = 1.0 / unit if unit > 1e-300 else 1.0
    for row in range(len(q)):
        squares += (q[row] * per_unit) ** 2
    for contact in range(count):
        approach += min(q[rows * contact] * per_unit, 0.0) ** 2
    size = math.sqrt(squares) if squares else 1.0
    floor = min(per_unit, max(math.sqrt(approach), _NOISE * size)) if approach else min(per_unit, size)

    total, worst = 0.0, 0.0
    for contact in range(count):
        at = rows * contact
        r0, u0 = r[at] * per_unit, u[at] * per_unit
        sliding = _disc(r, u, at + 1, planar, per_unit, friction[contact, 0])
        rolling = (0.0, 0.0, 0.0, 0.0, 0.0)
        if discs == 2:
            rolling = _disc(r, u, at + 1 + rows // 2, planar, per_unit, friction[contact, 1])
        natural = _natural_map_squared(r0, u0, sliding, rolling)
        total += natural
        largest, weight, scale = per_unit, 0.0, floor
        for row in range(at, at + rows):
            largest = max(largest, max(abs(q[row]), terms[row]) * per_unit)
            scale = max(scale, terms[row] * per_unit)
            weight = max(weight, diagonal[row])
        # Times the diagonal of W a reaction is a velocity, so this error depends on no unit.
        weight = weight if weight else 1.0
        own = max(
            abs(min(weight * r0, u0)), _disc_error(r0, sliding, weight), _disc_error(r0, rolling, weight)
        )
        worst = max(worst, math.sqrt(natural) / largest, own / max(scale, weight * abs(r0)))
    return max(math.sqrt(total) / size, worst) if total < math.inf else math.inf


# The coefficient, the reaction and the velocity.
_Disc = tuple[float, float, float, float, float]


@kernel()
def _disc(r: Vector, u: Vector, at: int, planar: bool, scale: float, mu: float) -> _Disc:
    if planar:
        return mu, r[at] * scale, 0.0, u[at] * scale, 0.0
    return mu, r[at] * scale, r[at + 1] * scale, u[at] * scale, u[at + 1] * scale


@kernel()
def _disc_error(r0: float, disc: _Disc, weight: float) -> float:
    """The distance of the weighted r_T from the projection of r_T - u_T on its disc (Alart and Curnier)."""
    mu, r1, r2, u1, u2 = disc
    r1, r2, radius = weight * r1, weight * r2, weight * mu * max(r0, 0.0)
    length = math.sqrt((r1 - u1) ** 2 + (r2 - u2) ** 2)
    if length <= radius:
        return math.sqrt(u1 * u1 + u2 * u2)
    shrink = radius / length
    return math.sqrt((r1 - shrink * (r1 - u1)) ** 2 + (r2 - shrink * (r2 - u2)) ** 2)


@kernel()
def _natural_map_squared(r0: float, u0: float, first: _Disc, second: _Disc) -> float:
    """|r - proj(r - v)|^2 for v = u + (sum of mu |u_T|, 0), in a form where a large r does not absorb v."""
    mu, nu = first[0], second[0]
    r1, u1, outward1, across1, pull1 = _edge(r0, first)
    r2, u2, outward2, across2, pull2 = _edge(r0, second)
    v0 = u0 + mu * math.sqrt(u1) + nu * math.sqrt(u2)
    # The normal part of the error is the least over which discs the projection lies on the edge of.
    normal = min(
        v0,
        (v0 + pull1) / (1.0 + mu * mu),
        (v0 + pull2) / (1.0 + nu * nu),
        (v0 + pull1 + pull2) / (1.0 + mu * mu + nu * nu),
    )
    if not abs(r0 + v0 + pull1 + pull2) < math.inf:
        return math.inf
    if normal >= r0:
        return r0 * r0 + r1 + r2
    total = normal * normal
    for coefficient, speed, outward, across, pull in (
        (mu, u1, outward1, across1, pull1),
        (nu, u2, outward2, across2, pull2),
    ):
        if coefficient and pull >= coefficient * coefficient * normal:
            total += speed
        else:  # A reaction can be placed on the edge only to within its own rounding.
            rounding = _EPSILON * r0 * min(coefficient, 1.0)
            total += (outward + coefficient * normal) ** 2 + across * across + rounding * rounding
    return total


@kernel()
def _edge(r0: float, disc: _Disc) -> tuple[float, float, float, float, float]:
    """|r_T|^2 and |u_T|^2; r_T beyond the edge and across it, seen along r_T - u_T; the edge's pull."""
    mu, r1, r2, u1, u2 = disc
    length = math.sqrt((r1 - u1) ** 2 + (r2 - u2) ** 2)
    d1, d2 = ((r1 - u1) / length, (r2 - u2) / length) if length > 0.0 else (1.0, 0.0)
    reaction, speed, outward = r1 * r1 + r2 * r2, u1 * u1 + u2 * u2, d1 * r1 + d2 * r2 - mu * r0
    across = d1 * r2 - d2 * r1 if reaction < speed else d1 * u2 - d2 * u1
    return reaction, speed, outward, across, mu * (d1 * u1 + d2 * u2 - outward)
