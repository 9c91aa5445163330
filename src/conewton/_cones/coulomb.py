"""Coulomb's law, smoothed.

A contact's v is its reaction less its velocity. The normal reaction is the smoothed positive part of v_N, and
that of each disc is the smoothed projection of v_T on the disc of radius mu r_N (Alart and Curnier 1991).
"""

import math

from .._jit import kernel
from .._types import Dense, Vector


@kernel(reorder=True)
def split(friction: Dense, v: Vector, mu: float, x: Vector, y: Vector, slopes: Dense) -> None:
    """The reactions x, the velocities y = x - v, and for each contact the Jacobians of x and of -y."""
    count, discs = friction.shape
    height, smoothing = slopes.shape[2], 4.0 * mu * mu
    spatial = height > 1 + discs
    for contact in range(count):
        first, slope, rest = height * contact, slopes[0, contact], slopes[1, contact]
        for row in range(height):
            for column in range(height):
                slope[row, column] = rest[row, column] = 0.0
        normal = v[first]
        root = math.sqrt(normal * normal + smoothing)
        larger = 0.5 * (abs(normal) + root)
        pressure, gap = (larger, mu * mu / larger) if normal > 0.0 else (mu * mu / larger, larger)
        x[first], y[first], slope[0, 0], rest[0, 0] = pressure, gap, pressure / root, gap / root
        for disc in range(discs):
            i = 1 + disc * (height // 2)
            a, b = v[first + i], v[first + i + 1] if spatial else 0.0
            radius = friction[contact, disc] * pressure
            length = math.sqrt(a * a + b * b)
            direction = (a / length, b / length) if length > 0.0 else (1.0, 0.0)
            # The reaction has the length (outer - inner) / 2, the smoothed minimum of the two.
            outer = math.sqrt((length + radius) ** 2 + smoothing)
            inner = math.sqrt((length - radius) ** 2 + smoothing)
            shrink = 2.0 * radius / (outer + inner)
            radial = 0.5 * ((length + radius) / outer - (length - radius) / inner) - shrink
            widening = 0.5 * ((length + radius) / outer + (length - radius) / inner)
            widening *= friction[contact, disc] * pressure / root
            for row in range(1 + spatial):
                at = first + i + row
                x[at], y[at] = shrink * v[at], (shrink - 1.0) * v[at]
                slope[i + row, 0], rest[i + row, 0] = widening * direction[row], -widening * direction[row]
                for column in range(1 + spatial):
                    entry = radial * direction[row] * direction[column]
                    slope[i + row, i + column] = entry + (shrink if row == column else 0.0)
                    rest[i + row, i + column] = (1.0 - shrink if row == column else 0.0) - entry
