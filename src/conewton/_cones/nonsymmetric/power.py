"""The power cone, |w| <= u1^a u2^(1 - a).

Its barrier is ``-log(height^2 - w^2) - (1 - a) log(u1) - a log(u2)`` (Chares 2009).
"""

import math

from ..._jit import kernel
from ..orthant import split_number
from .algebra import Triple


@kernel()
def unit(a: float) -> Triple:
    return math.sqrt(1.0 + a), math.sqrt(2.0 - a), 0.0


@kernel()
def height(a: float, u1: float, u2: float) -> Triple:
    value = u2 * math.pow(u1 / u2, a)
    return value, a * value, a * (1.0 - a) * value


@kernel()
def from_dual(a: float, z: Triple) -> Triple:
    return z[0] / a, z[1] / (1.0 - a), z[2]


@kernel()
def shadow(a: float, z: Triple, margin: float) -> Triple:
    """With 2 r = 1 - (w / height)^2, the equations come down to (share mean(r))^2 = 1 - 2 r."""
    top, odds = abs(z[2]) + margin, a / (1.0 - a)
    share, room = z[2] / top, margin * (top + abs(z[2])) / (top * top)
    squared = share * share
    # The root for a = 1/2, where the mean is 1 + r.
    r, mean = room / (1.0 + squared + math.sqrt(1.0 + 3.0 * squared)), 1.0
    for _ in range(20):
        logarithm = a * math.log1p(r / odds) + (1.0 - a) * math.log1p(r * odds)
        rise, rate = math.expm1(logarithm), a / (odds + r) + a / (1.0 + r * odds)
        mean = 1.0 + rise
        step = (room - 2.0 * r - squared * rise * (2.0 + rise)) / (2.0 + 2.0 * squared * mean * mean * rate)
        r, mean = r + step, mean * (1.0 + rate * step)
        if not abs(step) > 1e-6 * r:
            break
    return (a / r + 1.0 - a) / z[0], ((1.0 - a) / r + a) / z[1], -share * mean * mean / (r * top)


@kernel()
def balance(a: float, v: Triple, mu: float, t: float) -> tuple[float, float]:
    """The error of the split's last row, and its slope. At mu = 0 this is the equation of Hien (2015)."""
    (u1, z1), (u2, z2), push, spare = _first_rows(a, v, mu, t)
    value = height(a, u1, u2)[0]
    rate = a * a / (u1 * (u1 + z1)) + (1.0 - a) * (1.0 - a) / (u2 * (u2 + z2))
    total = value * value + push
    error = math.log(total / value * math.sqrt(spare / push) / max(abs(v[2]), 1e-100))
    return error, spare * (1.0 + (value * value - push) * rate) / total + mu * mu / push


@kernel()
def parts(a: float, v: Triple, mu: float, t: float) -> tuple[Triple, Triple, float]:
    (u1, z1), (u2, z2), push, _ = _first_rows(a, v, mu, t)
    value = height(a, u1, u2)[0]
    share = v[2] / (value * value + push)
    w = share * value * value
    return (u1, u2, w), (z1, z2, -share * push), 2.0 * mu * mu / push * value * value / (value + abs(w))


@kernel()
def _first_rows(
    a: float, v: Triple, mu: float, t: float
) -> tuple[tuple[float, float], tuple[float, float], float, float]:
    """Split the first two rows, for a push of ``2 mu^2 height^2 / (height^2 - w^2)`` = 2 mu^2 + exp(t)."""
    spare = math.exp(t)
    push = 2.0 * mu * mu + spare
    first = split_number(v[0], math.sqrt(a * push + (1.0 - a) * mu * mu))
    return first, split_number(v[1], math.sqrt((1.0 - a) * push + a * mu * mu)), push, spare
