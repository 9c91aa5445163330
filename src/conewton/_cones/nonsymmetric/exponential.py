"""The exponential cone, w <= u2 log(u1 / u2). A user's (x, y, z) is (w, u2, u1).

Its barrier is ``-log(height - w) - log(u1) - log(u2)``.
"""

import math

from ..._jit import kernel
from ..orthant import split_number
from .algebra import Triple

UNIT = 1.290927709856958, 0.8051020015847954, -0.8278383990656786


@kernel()
def height(u1: float, u2: float) -> Triple:
    return u2 * math.log(u1 / u2), u2, u2


@kernel()
def from_dual(z: Triple) -> Triple:
    return z[0], -z[2], z[2] - z[1]


@kernel()
def shadow(z: Triple, margin: float) -> Triple:
    """With r = -1 / (z[2] u2), the equations come down to r + log(1 + r) = -margin / z[2]."""
    goal = -margin / z[2]
    r = goal * (0.5 + goal / (16.0 + 2.0 * goal))
    for _ in range(8):
        error, slope = r + math.log1p(r) - goal, (2.0 + r) / (1.0 + r)
        r -= error / (slope + 0.5 * error / ((1.0 + r) * (2.0 + r)))  # Halley's method.
        if not abs(error) > 1e-4 * r:
            break
    u1, u2 = (1.0 + 1.0 / r) / z[0], -1.0 / (z[2] * r)
    return u1, u2, u2 * (1.0 - r - z[1] / z[2]) + 1.0 / z[2]


@kernel()
def balance(v: Triple, mu: float, t: float) -> tuple[float, float]:
    """The error of the split's first row, and its slope, where t is log(u1 / u2) as in Friberg (2023)."""
    u2, beside, pull, margin = _last_rows(v, mu, t)
    # The derivatives of u2 - beside and of pull - margin, whose parts change in proportion to their sizes.
    first, second = u2 / (u2 + beside), pull / (pull + margin)
    rate = (pull - (t - 1.0) * second * u2) / (1.0 + t * (t - 1.0) * first * second)
    pull_rate, growth = -second * (u2 + t * first * rate), math.exp(t)
    up, down = u2 * growth + max(-v[0], 0.0), (pull + beside) / growth + max(v[0], 0.0)
    down_rate = (pull_rate - beside / (u2 + beside) * rate - pull - beside) / growth
    return math.log(up / down), (first * rate + u2) * growth / up - down_rate / down


@kernel()
def parts(v: Triple, mu: float, t: float) -> tuple[Triple, Triple, float]:
    u2, beside, pull, margin = _last_rows(v, mu, t)
    growth = math.exp(t)
    # Each entry comes from a larger one, as a small one would magnify its rounding error.
    if t > 0.0:
        u1, z1 = split_number(v[0] + pull / growth, mu)
        u2, z1 = u1 / growth, z1 + pull / growth
    else:
        u1 = u2 * growth
        z1 = max(u1 - v[0], 0.0)
        pull = min(pull, z1 * growth)
    return (u1, u2, u2 * t - margin), (z1, pull * (t - 1.0) + beside, -pull), margin


@kernel()
def _last_rows(v: Triple, mu: float, t: float) -> tuple[float, float, float, float]:
    """Solve u2 - beside = v[1] + (t - 1) pull and pull - margin = v[2] - t u2; each pair multiplies to mu^2.

    The pull is convex in u2, so Newton's method converges from anywhere.
    """
    u2 = beside = 0.0
    pull, margin = split_number(v[2] - t * max(v[1], 0.0), mu)
    for _ in range(40):
        share, previous = pull / (pull + margin), pull
        slope = 1.0 + t * (t - 1.0) * share
        u2, beside = split_number(v[1] + (t - 1.0) * share * (v[2] + 2.0 * margin), mu * math.sqrt(slope))
        u2 /= slope
        pull, margin = split_number(v[2] - t * u2, mu)
        if not abs((pull / (pull + margin) - share) * (pull - previous)) > 1e-17 * pull:
            break
    return u2, beside, pull, margin
