"""The scaling of Curtis and Reid (1972): least squares on the logarithms of a matrix's entries.

Unlike that of Ruiz, the scaled matrix is the same in whatever units the data comes.
"""

import math
from typing import NamedTuple

import numpy as np

from .._cones.layout import Layout
from .._jit import kernel
from .._linalg.rows import Rows
from .._linalg.vectors import add_multiple, dot, fill
from .._types import Indices, Vector

# Ruiz's passes follow, so a program's fit may be rough: to this share of the first squared residual.
_ROUGH, _MOST_ROUGH_STEPS = 1e-7, 200
_LARGEST_LOGARITHM = 150.0  # Products of four factors then stay finite.


class Entries(NamedTuple):
    """Scaling adds the unknowns ``first[k]`` and ``second[k]`` to ``logarithms[k]``.

    To the first `curvatures` entries it also adds the last unknown, less the one before that.
    """

    first: Indices
    second: Indices
    logarithms: Vector
    weights: Vector
    curvatures: int


def curtis_reid(P: Rows, A: Rows, b: Vector, c: Vector, layout: Layout, scales: Vector) -> None:
    """Set the factors of a program's columns and then its rows, one for each cone."""
    fit_program(P, A, b, c, layout.block_starts, scales)


@kernel(allocates=True)
def fit_program(P: Rows, A: Rows, b: Vector, c: Vector, starts: Indices, scales: Vector) -> None:
    """The vectors count as one more column and row, whose factors are the last two unknowns."""
    size, count = len(c), len(scales) + 2
    unknowns = np.empty(len(scales), np.uint32)  # The rows of a cone share the unknown of the first.
    for index in range(len(scales)):
        unknowns[index] = index
    for block in range(len(starts) - 1):
        for row in range(starts[block], starts[block + 1]):
            unknowns[size + row] = size + starts[block]
    room = P.pointers[size] + A.pointers[len(b)] + len(scales)
    first, second, sizes = np.empty(room, np.uint32), np.empty(room, np.uint32), np.empty(room)
    found = curvatures = 0
    for index in range(len(scales)):
        matrix, row = (P, index) if index < size else (A, index - size)
        for at in range(matrix.pointers[row], matrix.pointers[row + 1]):
            first[found], second[found], sizes[found] = unknowns[index], matrix.columns[at], matrix.values[at]
            found += sizes[found] != 0.0
        curvatures = found if index < size else curvatures
    for index in range(len(scales)):
        first[found], second[found] = unknowns[index], count - 1 if index < size else count - 2
        sizes[found] = c[index] if index < size else b[index - size]
        found += sizes[found] != 0.0
    weights, ridge = np.empty(found), np.empty(count)
    for entry in range(found):
        sizes[entry], weights[entry] = math.log(abs(sizes[entry])), 1.0
    fill(ridge, 0.0)
    entries = Entries(first[:found], second[:found], sizes[:found], weights, curvatures)
    shifts = fit_logarithms(entries, ridge, _ROUGH, _MOST_ROUGH_STEPS)
    for index in range(len(scales)):
        scales[index] = math.exp(min(max(shifts[unknowns[index]], -_LARGEST_LOGARITHM), _LARGEST_LOGARITHM))


@kernel(allocates=True, reorder=True)
def fit_logarithms(entries: Entries, ridge: Vector, accuracy: float, most_steps: int) -> Vector:
    """The unknowns that minimize the weighted squares of the scaled logarithms, plus `ridge` times their own.

    These are conjugate gradients on the normal equations, preconditioned by their diagonal.
    """
    work = np.empty((5, len(ridge)))
    shifts, residual, direction, image, diagonal = work[0], work[1], work[2], work[3], work[4]
    for at in range(len(ridge)):
        shifts[at], direction[at], diagonal[at] = 0.0, 0.0, ridge[at]
    for entry in range(len(entries.weights)):
        diagonal[entries.first[entry]] += entries.weights[entry]
        diagonal[entries.second[entry]] += entries.weights[entry]
    diagonal[-1] += entries.curvatures
    diagonal[-2] += entries.curvatures
    _gradient(entries, ridge, -1.0, shifts, residual)
    size = first_size = 0.0
    for _ in range(most_steps):
        previous, size = size, 0.0
        for at in range(len(shifts)):
            image[at] = residual[at] / (diagonal[at] or 1.0)
            size += image[at] * residual[at]
        first_size = max(first_size, size)
        if not size > accuracy * first_size:
            break
        for at in range(len(shifts)):
            direction[at] = image[at] + (size / previous * direction[at] if previous else 0.0)
        _gradient(entries, ridge, 0.0, direction, image)
        length = size / dot(direction, image)
        add_multiple(shifts, length, direction)
        add_multiple(residual, -length, image)
    return shifts


@kernel(unroll=False)
def _gradient(entries: Entries, ridge: Vector, share: float, shifts: Vector, gradient: Vector) -> None:
    """That of half the sum of squares, with this share of the logarithms."""
    first, second, logarithms, weights, curvatures = entries
    tie, tied = shifts[-1] - shifts[-2], 0.0
    for at in range(len(shifts)):
        gradient[at] = ridge[at] * shifts[at]
    for entry in range(len(weights)):
        misfit = share * logarithms[entry] + shifts[first[entry]] + shifts[second[entry]]
        term = weights[entry] * (misfit + tie if entry < curvatures else misfit)
        gradient[first[entry]] += term
        gradient[second[entry]] += term
        tied += term if entry < curvatures else 0.0
    gradient[-1] += tied
    gradient[-2] -= tied
