"""The derivatives of either cone's barrier, and the primal-dual scaling of Dahl and Andersen (2022).

Both barriers are ``-log(below) - log(above) - (1 - a) log(u1) - weight log(u2)``, where `below` is the height
less w. `above` is the height plus w, and infinite for the exponential cone.
"""

import math
from typing import NamedTuple

from ..._jit import kernel
from .algebra import Columns, Triple, combine, dot, dots, moved, times
from .geometry import shadow

# Nearer to the central path than this share of mu, the second secant equation is mostly rounding error.
_CENTRAL = 1e-3


class Barrier(NamedTuple):
    """The barrier at a point."""

    a: float
    weight: float
    u: Triple
    heights: Triple  # What `height` returns.
    over_below: float
    over_above: float


@kernel()
def barrier_at(a: float, u: Triple, heights: Triple, margin: float) -> Barrier:
    if not a:
        return Barrier(a, 1.0, u, heights, 1.0 / margin, 0.0)
    near, far = 1.0 / margin, 1.0 / (heights[0] + abs(u[2]))
    return Barrier(a, a, u, heights, near if u[2] > 0.0 else far, far if u[2] > 0.0 else near)


@kernel()
def hessian_factors(at: Barrier) -> tuple[Columns, Columns]:
    """L and the transpose of its inverse, where L L' is the inverse of the Hessian.

    They come from completing squares, in dw, then p = du2 / u2, then d = du1 / u1 - p. Near the boundary the
    columns of L are the ray, the tangent and a step off the boundary, and nothing cancels.
    """
    (u1, u2, _), (value, first, bend), own = at.u, at.heights, 1.0 - at.a
    below, above = at.over_below * at.over_below, at.over_above * at.over_above
    follows, rest = (below - above) / (below + above), 4.0 * below * (above / (below + above))
    pivot = own + at.weight + rest * value * value
    lean = (own + rest * first * value) / pivot
    tilt = first - lean * value
    turning = bend * (at.over_below + at.over_above) + own * (1.0 - lean) * (1.0 - lean)
    ray, off = math.sqrt(pivot), math.sqrt(below + above)
    tangent = math.sqrt(turning + at.weight * lean * lean + rest * tilt * tilt)
    return (
        times(1.0 / ray, (u1, u2, follows * value)),
        times(1.0 / tangent, ((1.0 - lean) * u1, -lean * u2, follows * tilt)),
        (0.0, 0.0, 1.0 / off),
    ), (
        times(ray, (lean / u1, (1.0 - lean) / u2, 0.0)),
        times(tangent, (1.0 / u1, -1.0 / u2, 0.0)),
        times(off, (-follows * first / u1, follows * (first - value) / u2, 1.0)),
    )


@kernel()
def third_order(at: Barrier, dy: Triple, dz: Triple) -> Triple:
    """Minus half the third derivative along dy and ``inverse(Hessian) dz``. On the orthant, dy dz / y."""
    factor, (value, first, bend), (u1, u2, _) = hessian_factors(at)[0], at.heights, at.u
    other = combine(factor, dots(factor, dz))
    p, q = (dy[0] / u1, dy[1] / u2, dy[2]), (other[0] / u1, other[1] / u2, other[2])
    p_turn, q_turn = p[0] - p[1], q[0] - q[1]
    both = p_turn * q_turn
    bending = (
        at.a * both - p[0] * q_turn - q[0] * p_turn,
        (1.0 - at.a) * both + p[1] * q_turn + q[1] * p_turn,
        0.0,
    )
    total = (1.0 - at.a) * p[0] * q[0], at.weight * p[1] * q[1], 0.0
    for sign, inverse in ((-1.0, at.over_below), (1.0, at.over_above)):
        normal, half = times(inverse, (first, value - first, sign)), 0.5 * bend * inverse
        p_rise, q_rise = dot(normal, p), dot(normal, q)
        total = moved(moved(total, p_rise * q_rise + half * both, normal), -half, bending)
        total = moved(total, half * (p_turn * q_rise + q_turn * p_rise), (1.0, -1.0, 0.0))
    return total[0] / u1, total[1] / u2, total[2]


@kernel()
def scaling(at: Barrier, z: Triple, z_margin: float) -> tuple[Columns, Columns, Triple]:
    """B, the transpose of its inverse, and (sqrt(y'z), s, t), where B' times minus the gradient is (s, t, 0).

    H = B B' takes z to y, and minus the gradient to the shadow of z. The rest of it is that of the Hessian,
    by the update of Broyden, Fletcher, Goldfarb and Shanno. In the coordinates of `hessian_factors` it takes
    two numbers beyond y and z, which are 1 and 0 on the central path, so rounding cannot spoil H z = y.
    """
    factor, inverse = hessian_factors(at)
    y_local, z_local = dots(inverse, at.u), dots(factor, z)
    gap = y_local[0] * z_local[0] + y_local[2] * z_local[2]
    y_length, mu, root = (
        math.sqrt(y_local[0] * y_local[0] + y_local[2] * y_local[2]),
        gap / 3.0,
        math.sqrt(gap),
    )
    axis = y_local[0] / y_length, 0.0, y_local[2] / y_length
    sideways = axis[0] * z_local[2] - axis[2] * z_local[0]
    off_centre = math.sqrt(z_local[1] * z_local[1] + sideways * sideways)
    cosine, sine = (z_local[1] / off_centre, sideways / off_centre) if off_centre else (1.0, 0.0)
    towards, across = (-sine * axis[2], cosine, sine * axis[0]), (-cosine * axis[2], -sine, cosine * axis[0])
    stretch, shear = 1.0, 0.0
    if off_centre > _CENTRAL * mu:
        away = dots(inverse, moved(at.u, -mu, shadow(at.a, z, z_margin)))
        along = dot(away, towards)
        if along > 0.0:
            stretch, shear = along * mu / off_centre, dot(away, across) / along
    second, third = math.sqrt(stretch / mu), math.sqrt((1.0 + shear * shear) / mu)
    back = -off_centre * y_length / gap
    return (
        (
            times(1.0 / root, at.u),
            times(second, combine(factor, moved(moved(towards, back, axis), shear, across))),
            times(third, combine(factor, across)),
        ),
        (
            times(1.0 / root, z),
            times(1.0 / second, combine(inverse, towards)),
            times(1.0 / third, combine(inverse, moved(across, -shear, towards))),
        ),
        (root, 3.0 / root, second * back * y_length),
    )
