"""How far reactions and velocities are from Coulomb's law. The manual's page on contact states the test.

Times its diagonal entry of W, its *weight*, a reaction is a velocity. Over the root of its weight, a velocity
is the root of an energy, which no choice of units for its row changes.
"""

import math

import numpy as np

from .._cones.contact_rows import ContactRows
from .._jit import kernel
from .._linalg.rows import Rows
from .._types import Vector

# Approach speeds below this share of q may be its rounding error, and give no scale.
_NOISE = 1e-8
# What counts as rounding error: of a reaction on the edge of its disc, of a velocity beside its terms, and
# beside the approach. The last keeps huge reactions that cancel from excusing anything.
_EDGE_ROUNDING, _SUM_ROUNDING, _MOST_ROUNDING = 2e-15, 1e-14, 1e-13
# The error that is free of units counts this much, which leaves four digits at a tolerance of 1e-6.
_INVARIANT_SHARE = 1e-2
_TINY = 1e-300

# The coefficient, the reaction and the velocity.
_Disc = tuple[float, float, float, float, float]


@kernel(allocates=True)
def measure(
    A: Rows,
    motion: Vector,
    mobility: Vector,
    compliance: Vector,
    rows: ContactRows,
    parameters: Vector,
    q: Vector,
    r: Vector,
    u: Vector,
) -> float:
    """Set ``u = A motion + compliance r + q``, and return the residual.

    A is W and the motion is r, or A is H' and the motion is inv(M) H r. `mobility` is the diagonal of W.
    """
    terms, weights = np.empty(len(q)), np.empty(len(q))
    A.multiply_with_sizes(motion, u, terms)
    for row in range(len(q)):
        u[row] += compliance[row] * r[row]
        u[row] += q[row]
        terms[row] += abs(compliance[row] * r[row])
        weights[row] = abs(mobility[row]) + compliance[row]
    return residual(rows, parameters, q, weights, r, u, terms)


@kernel(inline=False)
def residual(
    rows: ContactRows, parameters: Vector, q: Vector, weights: Vector, r: Vector, u: Vector, terms: Vector
) -> float:
    """The larger of FCLIB's measure and the worst group's own errors. `terms` is |W||r|."""
    groups, discs = rows.groups, rows.discs
    per_unit, size, floor, approach, least_energy = _scales(rows, parameters, q, weights)
    total, worst = 0.0, 0.0
    for group in range(len(groups) - 1):
        first, first_disc = groups[group, 0], groups[group, 2]
        largest, scale, heaviest = per_unit, floor, 0.0
        for row in range(first, first + groups[group, 1]):
            largest = max(largest, max(abs(q[row]), terms[row]) * per_unit)
            scale, heaviest = max(scale, terms[row] * per_unit), max(heaviest, weights[row])
        heaviest = heaviest if heaviest else 1.0
        weight = weights[first] if weights[first] else heaviest
        r0, u0 = r[first] * per_unit, _velocity(u, terms, weights, first, per_unit, approach)
        scale = max(scale, weight * abs(r0))
        if group < rows.joints:
            bound = parameters[group] * per_unit
            natural, error = _box_error(r0, u0, bound, 1.0) ** 2, _box_error(r0, u0, bound, weight)
        else:
            natural, error = 0.0, abs(min(weight * r0, u0))
        own = max(terms[first] * per_unit, weight * abs(r0), math.sqrt(weight) * least_energy, _TINY)
        worst = max(worst, error / scale, _INVARIANT_SHARE * error / own)
        if group >= rows.joints:
            one = two = three = (0.0, 0.0, 0.0, 0.0, 0.0)
            for index in range(first_disc, groups[group + 1, 2]):
                at, last = discs[index, 0], discs[index, 0] + discs[index, 1] - 1
                disc = (
                    parameters[discs[index, 2]],
                    r[at] * per_unit,
                    r[last] * per_unit if last > at else 0.0,
                    _velocity(u, terms, weights, at, per_unit, approach),
                    _velocity(u, terms, weights, last, per_unit, approach) if last > at else 0.0,
                )
                one, two, three = disc, one, two
                weight = max(weights[at], weights[last])
                weight = weight if weight else heaviest
                error = _disc_error(r0, disc, weight)
                own = max(max(terms[at], terms[last]) * per_unit, weight * max(abs(disc[1]), abs(disc[2])))
                invariant = _INVARIANT_SHARE * error / max(own, math.sqrt(weight) * least_energy, _TINY)
                worst = max(worst, error / max(scale, own), invariant)
            natural = _natural_map_squared(r0, u0, one, two, three)
        total += natural
        worst = max(worst, math.sqrt(natural) / largest)
    return max(math.sqrt(total) / size, worst) if total < math.inf else math.inf


@kernel()
def _scales(
    rows: ContactRows, parameters: Vector, q: Vector, weights: Vector
) -> tuple[float, float, float, float, float]:
    """The factor that brings q to 1, and in that unit: the norm of q, the floor of a group's own scale, the
    greatest approach as the root of an energy, and the floor of a scale of that kind."""
    unit = squares = approach = energy = noise = 0.0
    for row in range(len(q)):
        unit = max(unit, abs(q[row]))
    per_unit = 1.0 / unit if unit > _TINY else 1.0
    for row in range(len(q)):
        squares += (q[row] * per_unit) ** 2
        if weights[row]:
            noise = max(noise, (q[row] * per_unit) ** 2 / weights[row])
    for group in range(len(rows.groups) - 1):
        row = rows.groups[group, 0]
        speed = min(q[row], 0.0) * per_unit
        if group < rows.joints:
            speed = min(abs(q[row]), parameters[group] * (weights[row] if weights[row] else 1.0)) * per_unit
        approach += speed * speed
        if weights[row]:
            energy = max(energy, speed * speed / weights[row])
    size, energy, noise = math.sqrt(squares) if squares else 1.0, math.sqrt(energy), math.sqrt(noise)
    floor = min(per_unit, max(math.sqrt(approach), _NOISE * size) if approach else size)
    return per_unit, size, floor, energy, max(energy, _NOISE * noise) if energy else math.inf


@kernel()
def _velocity(u: Vector, terms: Vector, weights: Vector, row: int, per_unit: float, approach: float) -> float:
    """Zero where it is all rounding error."""
    value = u[row] * per_unit
    if abs(u[row]) <= _SUM_ROUNDING * terms[row]:
        return 0.0 if abs(value) <= _MOST_ROUNDING * math.sqrt(weights[row]) * approach else value
    return value


@kernel()
def _box_error(r: float, u: float, bound: float, weight: float) -> float:
    """The distance of the weighted r from the projection of r - u on its bounds."""
    if not abs(r + u) < math.inf:
        return math.inf
    r = math.copysign(bound, r) if abs(abs(r) - bound) <= _EDGE_ROUNDING * abs(r) else r
    return abs(min(max(u, weight * (r - bound)), weight * (r + bound)))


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
def _natural_map_squared(r0: float, u0: float, one: _Disc, two: _Disc, three: _Disc) -> float:
    """|r - proj(r - v)|^2 for v = u + (sum of mu |u_T|, 0), in a form where a large r does not absorb v."""
    edges = _edge(r0, one), _edge(r0, two), _edge(r0, three)
    v0, pulls, reactions = u0, 0.0, r0 * r0
    for mu, reaction, speed, _, pull in edges:
        v0, pulls, reactions = v0 + mu * math.sqrt(speed), pulls + pull, reactions + reaction
    if not abs(r0 + v0 + pulls) < math.inf:
        return math.inf
    # The normal part of the error is the least over which discs the projection lies on the edge of.
    normal = v0
    for _ in range(len(edges)):
        numerator, denominator = v0, 1.0
        for mu, _, _, _, pull in edges:
            if pull < mu * mu * normal:
                numerator, denominator = numerator + pull, denominator + mu * mu
        normal = min(normal, numerator / denominator)
    if normal >= r0:
        return reactions
    total = normal * normal
    for mu, _, speed, (outward, across), pull in edges:
        sticks = mu and pull >= mu * mu * normal
        total += speed if sticks else (outward + mu * normal) ** 2 + across * across
    return total


@kernel()
def _edge(r0: float, disc: _Disc) -> tuple[float, float, float, tuple[float, float], float]:
    """mu, |r_T|^2 and |u_T|^2; r_T beyond the edge and across it, seen along r_T - u_T; the edge's pull."""
    mu, r1, r2, u1, u2 = disc
    length = math.sqrt((r1 - u1) ** 2 + (r2 - u2) ** 2)
    d1, d2 = ((r1 - u1) / length, (r2 - u2) / length) if length > 0.0 else (1.0, 0.0)
    reaction, speed, outward = r1 * r1 + r2 * r2, u1 * u1 + u2 * u2, d1 * r1 + d2 * r2 - mu * r0
    outward = 0.0 if abs(outward) <= _EDGE_ROUNDING * mu * r0 else outward
    across = d1 * r2 - d2 * r1 if reaction < speed else d1 * u2 - d2 * u1
    return mu, reaction, speed, (outward, across), mu * (d1 * u1 + d2 * u2 - outward)
