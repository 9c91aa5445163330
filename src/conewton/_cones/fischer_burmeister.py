"""The smoothed Fischer-Burmeister function x + z - sqrt(x^2 + z^2 + 2 mu^2 e), and its derivatives."""

import math
from typing import NamedTuple

import numpy as np

from .._jit import kernel
from .._types import Indices, Vector
from .jordan import arrow
from .layout import Layout
from .spectral import SpectralOperator


class FischerBurmeisterSlopes(NamedTuple):
    """The derivatives, each multiplied by the arrow matrix of the square root, which keeps them symmetric.

    ``scale @ d(phi) = in_x @ dx + in_z @ dz + in_mu * d(mu)``.
    """

    scale: SpectralOperator
    in_x: SpectralOperator
    in_z: SpectralOperator
    in_mu: Vector


def fischer_burmeister(layout: Layout, x: Vector, z: Vector, mu: float) -> Vector:
    """Zero exactly when x and z lie in the cones with x o z = mu^2 e. Linear rows count as the orthant."""
    return x + z - _root(layout, x, z, mu)


def fischer_burmeister_slopes(layout: Layout, x: Vector, z: Vector, mu: float) -> FischerBurmeisterSlopes:
    """Differentiate root o root = x o x + z o z + 2 mu^2 e."""
    root = _root(layout, x, z, mu)
    return FischerBurmeisterSlopes(
        arrow(layout, root), arrow(layout, root - x), arrow(layout, root - z), -2.0 * mu * layout.identity()
    )


def _root(layout: Layout, x: Vector, z: Vector, mu: float) -> Vector:
    root = np.empty(layout.size)
    _root_of_squares(layout.starts, x, z, 2.0 * mu * mu, root)
    return root


@kernel(allocates=True)
def _root_of_squares(starts: Indices, x: Vector, z: Vector, shift: float, root: Vector) -> None:
    for row in range(starts[0]):
        root[row] = math.sqrt(x[row] * x[row] + z[row] * z[row] + shift)
    for cone in range(len(starts) - 1):
        head, end = starts[cone], starts[cone + 1]
        heads = x[head] * x[head] + z[head] * z[head]
        tails = squares = 0.0
        for row in range(head + 1, end):
            root[row] = x[head] * x[row] + z[head] * z[row]
            tails += x[row] * x[row] + z[row] * z[row]
            squares += root[row] * root[row]
        radius = math.sqrt(squares)
        low = high = heads + tails + 2.0 * radius
        if radius > 0.0:
            # Subtracting 2 radius would leave half the digits after the square root, at every solution on
            # the boundary. The same value is this sum of squares.
            low = 0.0
            for row in range(head + 1, end):
                direction = root[row] / radius
                x_gap, z_gap = x[row] - x[head] * direction, z[row] - z[head] * direction
                low += x_gap * x_gap + z_gap * z_gap
        root[head] = 0.5 * (math.sqrt(low + shift) + math.sqrt(high + shift))
        if radius > 0.0:
            for row in range(head + 1, end):
                root[row] /= root[head]
