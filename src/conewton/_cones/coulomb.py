"""Coulomb's law, smoothed.

A row's v is its reaction x less its velocity y. The normal reaction is the smoothed positive part of v_N, so
that ``x_N y_N = mu^2``. That of a disc is the projection of v_T on it (Alart and Curnier 1991), smoothed by
the disc's logarithmic barrier, as in Dojo (Howell and others 2022): at the radius R,

    y_T = -mu^2 x_T / (R^2 - |x_T|^2).

A joint has twice that, which is the product mu^2 at each of its bounds. No choice of units changes this law.
"""

import math
from typing import Annotated, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._jit import kernel
from .._types import Vector
from .contact_rows import ContactRows

# For each group, the Jacobian in v of x, and then that of -y.
Slopes: TypeAlias = Annotated[NDArray[np.float64], np.float64, 4]

# Newton's method has found a disc's reaction to rounding error after a relative step this small.
_CONVERGED, _MOST_STEPS = 1e-8, 8
_DIFFERENCE = 1e-5  # Relative to mu: about the cube root of the rounding error.


class ContactSplit(NamedTuple):
    x: Vector
    y: Vector
    slopes: Slopes


class CoulombDomain(NamedTuple):
    """The law as a set of the smoothed system."""

    rows: ContactRows
    parameters: Vector

    def split(self, v: Vector, mu: float) -> ContactSplit:
        parts = ContactSplit(np.empty(len(v)), np.empty(len(v)), new_slopes(self.rows))
        split(self.rows, self.parameters, v, mu, *parts, np.empty(len(v)))
        return parts

    def mu_derivative(self, v: Vector, mu: float) -> Vector:
        step = _DIFFERENCE * mu
        return (self.split(v, mu + step).x - self.split(v, mu - step).x) / (2.0 * step)


def new_slopes(rows: ContactRows) -> Slopes:
    return np.zeros((2, len(rows.groups) - 1, rows.height, rows.height))


@kernel(reorder=True, inline=False)
def split(
    rows: ContactRows,
    parameters: Vector,
    v: Vector,
    mu: float,
    x: Vector,
    y: Vector,
    slopes: Slopes,
    widening: Vector,
) -> None:
    """Write x, y = x - v, the slopes, and the derivative of x in its disc's parameter.

    On a kink, where mu is 0, the slopes are those of a contact that opens or slides.
    """
    groups, discs, product = rows.groups, rows.discs, mu * mu
    for group in range(len(groups) - 1):
        first, slope, rest = groups[group, 0], slopes[0, group], slopes[1, group]
        for row in range(len(slope)):
            for column in range(len(slope)):
                slope[row, column], rest[row, column] = 0.0, 1.0 if row == column else 0.0
        for at in range(first, groups[group + 1, 0]):
            x[at], y[at], widening[at] = 0.0, -v[at], 0.0
        is_joint, pressure, closing = group < rows.joints, 1.0, 0.0
        if not is_joint:
            root = math.sqrt(v[first] * v[first] + 4.0 * product)
            if root == 0.0:
                continue
            larger = 0.5 * (abs(v[first]) + root)
            pressure, gap = (larger, product / larger) if v[first] > 0.0 else (product / larger, larger)
            closing = pressure / root
            x[first], y[first], slope[0, 0], rest[0, 0] = pressure, gap, closing, gap / root
        for disc in range(groups[group, 2], groups[group + 1, 2]):
            at, width, coefficient = discs[disc, 0], discs[disc, 1], parameters[discs[disc, 2]]
            i, a, b = at - first, v[at], v[at + 1] if width == 2 else 0.0
            length = math.sqrt(a * a + b * b)
            direction = (a / length, b / length) if length > 0.0 else (0.0, 0.0)
            kept, lost, along, by_radius = _shrink(length, coefficient * pressure, (1 + is_joint) * product)
            for row in range(width):
                x[at + row], y[at + row] = kept * v[at + row], -lost * v[at + row]
                widening[at + row] = by_radius * direction[row] * pressure
                if not is_joint:
                    slope[i + row, 0] = by_radius * direction[row] * coefficient * closing
                    rest[i + row, 0] = -slope[i + row, 0]
                for column in range(width):
                    radial = (along - kept) * direction[row] * direction[column]
                    slope[i + row, i + column] = radial + (kept if row == column else 0.0)
                    rest[i + row, i + column] = (lost if row == column else 0.0) - radial


@kernel(reorder=True)
def _shrink(length: float, radius: float, product: float) -> tuple[float, float, float, float]:
    """|x| and |y| as shares of the length of v, and the derivatives of |x| in that length and in the radius.

    With ``c = product / (radius + |x|)`` held, ``(length - |x|) (radius - |x|) = c |x|`` is a quadratic
    equation. Newton's method makes its root agree with the |x| in c.
    """
    if radius == math.inf or (product == 0.0 and length < radius):
        return 1.0, 0.0, 1.0, 0.0
    if product == 0.0:
        kept = radius / length if length > 0.0 else 0.0
        return kept, 1.0 - kept, 0.0, 1.0
    if radius * radius <= 1e-32 * product:  # The barrier leaves no room.
        return 0.0, 1.0, 0.0, 0.0
    size, total, excess, is_last = min(length, radius), length + radius, length - radius, False
    c = root = spread = 0.0
    for _ in range(_MOST_STEPS):
        c = product / (radius + size)
        spread = c * (2.0 * total + c)
        root = math.sqrt(excess * excess + spread)
        if is_last:
            break
        found = 2.0 * length * radius / (total + c + root)
        step = (found - size) / (1.0 - found * c / (root * (radius + size)))
        size, is_last = size + step, abs(step) <= _CONVERGED * radius
    smaller = spread / (root + abs(excess))  # root - |excess|, without cancellation.
    lost = ((smaller if excess < 0.0 else root + excess) + c) / (total + c + root)
    room = 0.5 * ((smaller if excess > 0.0 else root - excess) - c)
    pivot = root - c * size / (radius + size)
    by_radius = 2.0 * lost * length * radius / ((radius + size) * pivot)
    kept = 2.0 * radius / (total + c + root)
    return kept, lost, (room if size > 0.5 * radius else radius - size) / pivot, by_radius
