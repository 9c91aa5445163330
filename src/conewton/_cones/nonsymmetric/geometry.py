"""One cone of either kind: its margin, the way to its boundary, and the split of a vector."""

import math

from ..._jit import kernel
from . import exponential, power
from .algebra import Triple, moved, times

# At this mu, relative to the vector, a split is its pair of projections to all digits.
LEAST_MU = 1e-20
# A step to the boundary leaves this share of u1 and u2, for their logarithms, and is found to that accuracy.
_LEAST_SHARE, _STEP_ACCURACY = 1e-9, 1e-5
# The split's unknown is a logarithm. Beyond these brackets its exponential is lost beside 1, or underflows.
_POWER_BRACKET, _EXPONENTIAL_BRACKET = (-600.0, 3.0), (-120.0, 120.0)
_ROUNDING = 4e-16


@kernel()
def height(a: float, u: Triple) -> Triple:
    """The height, u1 times its slope in u1, and k: its second derivative is -k (du1 / u1 - du2 / u2)^2."""
    return power.height(a, u[0], u[1]) if a else exponential.height(u[0], u[1])


@kernel()
def from_dual(a: float, z: Triple) -> Triple:
    """A linear map that takes the dual cone to the cone."""
    return power.from_dual(a, z) if a else exponential.from_dual(z)


@kernel()
def margin_of(a: float, u: Triple) -> float:
    """How far w is below the height, or minus infinity unless u1 and u2 are positive."""
    if not (u[0] > 0.0 and u[1] > 0.0):
        return -math.inf
    return height(a, u)[0] - (abs(u[2]) if a else u[2])


@kernel()
def shadow(a: float, z: Triple, margin: float) -> Triple:
    """The shadow iterate (Tuncel 2001), where the barrier's gradient is -z. The margin is `from_dual`'s."""
    return power.shadow(a, z, margin) if a else exponential.shadow(z, margin)


@kernel()
def step_to_boundary(a: float, u: Triple, margin: float, step: Triple, length: float) -> float:
    """The longest step up to `length` that stays inside."""
    for at in range(2):
        if u[at] + length * step[at] <= _LEAST_SHARE * u[at]:
            length = (_LEAST_SHARE - 1.0) * u[at] / step[at]
    # The margin is concave along the line, so Newton's method stays outside and a secant lands inside.
    left = 0.0
    for _ in range(30):
        point = moved(u, length, step)
        value, first, _ = height(a, point)
        sign = math.copysign(1.0, point[2]) if a else 1.0
        left = value - sign * point[2]
        if not left < -_STEP_ACCURACY * margin:
            break
        slope = first * step[0] / point[0] + (value - first) * step[1] / point[1] - sign * step[2]
        if not left > slope * length:  # Only rounding errors do this.
            break
        length -= left / slope
    return length if left >= 0.0 else length * margin / (margin - left)


@kernel()
def projections(a: float, v: Triple) -> tuple[Triple, Triple]:
    """The nearest point of the cone to v, and of its dual to -v."""
    zero, opposite = (0.0, 0.0, 0.0), times(-1.0, v)
    if margin_of(a, v) >= 0.0:
        return v, zero
    if margin_of(a, from_dual(a, opposite)) >= 0.0:
        return zero, opposite
    if v[2] == 0.0 if a else v[1] <= 0.0 and v[2] <= 0.0:
        face = max(v[0], 0.0), max(v[1], 0.0), v[2]
        return face, moved(face, -1.0, v)
    size = size_of(v)
    y, z, _ = central_split(a, (v[0] / size, v[1] / size, v[2] / size), LEAST_MU)
    return times(size, y), times(size, z)


@kernel()
def size_of(v: Triple) -> float:
    return max(abs(v[0]), abs(v[1]), abs(v[2]))


@kernel()
def central_split(a: float, v: Triple, mu: float) -> tuple[Triple, Triple, float]:
    """y and z with y - z = v and z = -mu^2 times the barrier's gradient at y, and the margin of y.

    Neither v nor mu is above 1. Each cone leaves one equation, for Newton's method kept inside a bracket.
    """
    low, high = _POWER_BRACKET if a else _EXPONENTIAL_BRACKET
    t, last, earlier = -2.0 if a else 0.0, math.inf, math.inf
    for _ in range(200):
        error, slope = power.balance(a, v, mu, t) if a else exponential.balance(v, mu, t)
        low, high = (t, high) if error < 0.0 else (low, t)
        step, resolution = -error / slope, _ROUNDING * (1.0 + abs(t))
        if (
            not abs(error) > _ROUNDING
            or high - low < resolution
            or (abs(step) < resolution and abs(error) < 1e-3)
        ):
            break
        if not (low < t + step < high and resolution <= abs(step) < 0.9 * earlier):
            step = (
                math.sinh(0.5 * (math.asinh(low) + math.asinh(high))) - t
                if high - low > 1.0
                else 0.5 * (low + high) - t
            )
        t, last, earlier = t + step, abs(step), last
    return power.parts(a, v, mu, t) if a else exponential.parts(v, mu, t)
