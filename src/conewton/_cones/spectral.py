"""Symmetric operators on any cones, and spectral decompositions on the orthant and second-order cones.

Such a cone's vector (t, u) has the spectral values t - |u| and t + |u| on the frame (1, -d)/2, (1, d)/2,
where the direction d is u/|u|. A linear row is its own spectral value.
"""

from typing import NamedTuple

import numpy as np

from .._jit import kernel
from .._types import Indices, Vector
from .layout import Layout
from .second_order import direction_of


class Spectrum(NamedTuple):
    """A vector in spectral form.

    `values` holds the linear rows, then the low and the high value of each cone in turn. `direction` holds
    d on each cone's tail rows and zero elsewhere.
    """

    layout: Layout
    values: Vector
    direction: Vector

    def compose(self, values: Vector) -> Vector:
        """The vector with this frame and other spectral values."""
        vector = np.empty(self.layout.size)
        _compose(self.layout.starts, values, self.direction, vector)
        return vector


class SpectralOperator(NamedTuple):
    """A symmetric block-diagonal matrix, as `cone.py` describes it; `direction` holds the frames."""

    layout: Layout
    eigenvalues: Vector
    direction: Vector

    def after(self, layout: Layout, diagonal: Vector) -> "SpectralOperator":
        """The operator on a layout with more equations in front, where it has this diagonal."""
        frames = np.concatenate([np.zeros(len(diagonal)), self.direction])
        return SpectralOperator(layout, np.concatenate([diagonal, self.eigenvalues]), frames)

    def with_eigenvalues(self, eigenvalues: Vector) -> "SpectralOperator":
        return SpectralOperator(self.layout, eigenvalues, self.direction)

    def __matmul__(self, vector: Vector) -> Vector:
        product = np.empty(self.layout.size)
        self.layout.cones.apply(self.eigenvalues, self.direction, vector, product)
        return product


def decompose(layout: Layout, vector: Vector) -> Spectrum:
    """The spectral form of a vector. On a cone's axis any direction serves, and d is a unit vector."""
    values = np.empty(layout.linear + 2 * layout.soc_count)
    direction = np.zeros(layout.size)
    _decompose(layout.starts, vector, values, direction)
    return Spectrum(layout, values, direction)


@kernel(allocates=True)
def _decompose(starts: Indices, vector: Vector, values: Vector, direction: Vector) -> None:
    linear = starts[0]
    for row in range(linear):
        values[row] = vector[row]
    for cone in range(len(starts) - 1):
        head = starts[cone]
        radius = direction_of(vector, head, starts[cone + 1], direction)
        values[linear + 2 * cone], values[linear + 2 * cone + 1] = (
            vector[head] - radius,
            vector[head] + radius,
        )


@kernel(allocates=True)
def _compose(starts: Indices, values: Vector, direction: Vector, vector: Vector) -> None:
    linear = starts[0]
    for row in range(linear):
        vector[row] = values[row]
    for cone in range(len(starts) - 1):
        low, high = values[linear + 2 * cone], values[linear + 2 * cone + 1]
        vector[starts[cone]] = 0.5 * (low + high)
        for row in range(starts[cone] + 1, starts[cone + 1]):
            vector[row] = 0.5 * (high - low) * direction[row]
