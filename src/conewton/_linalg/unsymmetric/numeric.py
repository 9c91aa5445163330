"""The kernels of the sparse LU factorization with pivots on the diagonal.

The pattern is made symmetric, so L and the transpose of U each take the layout of `symmetric.symbolic`.
L has a unit diagonal, and U has the pivots.
"""

from typing import NamedTuple

import numpy as np

from ..._jit import kernel, signed
from ..._types import Indices, Vector
from ..blas import PLAIN, TRANSPOSED, dgemm
from ..symmetric.symbolic import Structure

_NONE = 2**32 - 1
# Columns of a panel that are factored by plain loops between two calls of BLAS.
_STRIP = 8


class Triangle(NamedTuple):
    """L, or the transpose of U, and the reciprocals of its diagonal."""

    values: Vector
    inverses: Vector


class Space(NamedTuple):
    """What a factorization works in. A finished panel waits in the list of the next one that it updates."""

    product: Vector
    positions: Indices  # Of each row, in the panel at hand.
    relative: Indices  # Those of the rows of the panel that updates it.
    waiting: Indices  # The head of each panel's list.
    following: Indices  # The next in the list.
    progress: Indices  # The first of each panel's rows that it has yet to update.


@kernel(reorder=True)
def factor(structure: Structure, lower: Vector, upper: Vector, inverses: Vector, space: Space) -> bool:
    """Factor in place; the diagonal comes in `upper`. False if a pivot is zero or not finite."""
    _factor_scalars(structure, lower, upper, inverses)
    scalars, first_columns, rows = structure.scalars, structure.first_columns, structure.rows
    row_pointers, value_pointers = structure.row_pointers, structure.value_pointers
    product, positions, relative, waiting, following, progress = space
    waiting[:] = _NONE
    for block in range(scalars, len(first_columns) - 1):
        first, end = signed(first_columns[block]), signed(first_columns[block + 1])
        below, width = rows[row_pointers[block] : row_pointers[block + 1]], end - first
        for column in range(width):
            positions[first + column] = column
        for at in range(len(below)):
            positions[below[at]] = width + at
        own = slice(value_pointers[block], value_pointers[block + 1])
        source = signed(waiting[block])
        while source != _NONE:
            after, left = signed(following[source]), rows[progress[source] : row_pointers[source + 1]]
            places, columns = relative[: len(left)], 0
            for at in range(len(left)):
                places[at] = positions[left[at]]
                columns += left[at] < end
            theirs = slice(value_pointers[source], value_pointers[source + 1])
            depth = signed(first_columns[source + 1]) - signed(first_columns[source])
            _update(lower[own], width, places, columns, lower[theirs], upper[theirs], depth, product)
            _update(upper[own], width, places, columns, upper[theirs], lower[theirs], depth, product)
            progress[source] += columns
            if columns < len(left):
                target = structure.block_of_column[left[columns]]
                following[source], waiting[target] = waiting[target], source
            source = after
        _factor_panel(lower[own], upper[own], inverses[first:end])
        if len(below):
            progress[block], target = row_pointers[block], structure.block_of_column[below[0]]
            following[block], waiting[target] = waiting[target], block
    regular = True
    for inverse in inverses:
        regular &= 0.0 < abs(inverse) < np.inf
    return regular


@kernel(allocates=True, reorder=True)
def _factor_scalars(structure: Structure, lower: Vector, upper: Vector, inverses: Vector) -> None:
    scalars, pointers, pair = structure.scalars, structure.row_pointers, np.uint64(0)
    own_lower, own_upper = lower[scalars:], upper[scalars:]
    for column in range(scalars):
        inverses[column] = inverse = 1.0 / upper[column]
        for at in range(pointers[column], pointers[column + 1]):
            own_lower[at] *= inverse
            for other in range(pointers[column], at + 1):
                lower[structure.targets[pair]] -= own_lower[at] * own_upper[other]
                upper[structure.targets[pair]] -= own_upper[at] * own_lower[other]
                pair += np.uint64(1)


@kernel(allocates=True, reorder=True)
def _update(
    panel: Vector,
    width: int,
    places: Indices,
    columns: int,
    same: Vector,
    other: Vector,
    depth: int,
    product: Vector,
) -> None:
    """Subtract what the last rows of an earlier block contribute, the first `columns` of them as columns.

    `same` is that block's panel in this triangle, and `other` its panel in the other one.
    """
    count, height, stride = len(places), len(panel) // width, len(same) // depth
    left, right = (same, stride - count), (other, stride - count)
    adjacent = places[count - 1] == places[0] + count - 1
    into = (panel, places[0] * (height + 1)) if adjacent else (product, signed(0))
    keep, lead = (1.0, height) if adjacent else (0.0, count)
    dgemm(PLAIN, TRANSPOSED, count, columns, depth, -1.0, left, stride, right, stride, keep, into, lead)
    if not adjacent:
        for column in range(columns):
            target, entries = panel[places[column] * height :], product[column * (count + 1) :]
            later = places[column:]
            for at in range(len(later)):
                target[later[at]] += entries[at]


@kernel(allocates=True, reorder=True)
def _factor_panel(lower: Vector, upper: Vector, inverses: Vector) -> None:
    """Factor the two panels of a block that has had all its updates."""
    width = len(inverses)
    height = len(lower) // width
    for column in range(width):
        _catch_up(lower, upper, column, width, height)
        _catch_up(upper, lower, column, width, height)
        inverses[column] = inverse = 1.0 / upper[column * (height + 1)]
        entries = lower[column * (height + 1) : (column + 1) * height]
        for at in range(len(entries)):
            entries[at] *= inverse


@kernel(allocates=True, reorder=True)
def _catch_up(panel: Vector, other: Vector, column: int, width: int, height: int) -> None:
    """Give a column the updates from the earlier ones of its own panel."""
    if column and column % _STRIP == 0:
        # As in a recursive halving, the columns just finished update as many of the next.
        depth = column & -column
        rows, count, corner = height - column, min(depth, width - column), (column - depth) * height + column
        left, right, into = (panel, corner), (other, corner), (panel, column * (height + 1))
        dgemm(PLAIN, TRANSPOSED, rows, count, depth, -1.0, left, height, right, height, 1.0, into, height)
    entries = panel[column * (height + 1) : (column + 1) * height]
    for earlier in range(column - column % _STRIP, column):
        others, weight = panel[earlier * height + column :], other[earlier * height + column]
        for at in range(len(entries)):
            entries[at] -= weight * others[at]


@kernel(reorder=True)
def solve(structure: Structure, first: Triangle, second: Triangle, vector: Vector, work: Vector) -> None:
    """Solve in place with `first` times the transpose of `second`, in the order of the columns."""
    scalars, first_columns, rows = structure.scalars, structure.first_columns, structure.rows
    row_pointers, value_pointers = structure.row_pointers, structure.value_pointers
    for column in range(scalars):
        vector[column] = known = vector[column] * first.inverses[column]
        for at in range(row_pointers[column], row_pointers[column + 1]):
            vector[rows[at]] -= first.values[np.uint64(scalars + at)] * known
    for block in range(scalars, len(first_columns) - 1):
        own = slice(first_columns[block], first_columns[block + 1])
        panel = first.values[value_pointers[block] : value_pointers[block + 1]]
        below = rows[row_pointers[block] : row_pointers[block + 1]]
        _forward(panel, first.inverses[own], vector[own], below, vector, work)
    for block in range(len(first_columns) - 2, scalars - 1, -1):
        own = slice(first_columns[block], first_columns[block + 1])
        panel = second.values[value_pointers[block] : value_pointers[block + 1]]
        below = rows[row_pointers[block] : row_pointers[block + 1]]
        _backward(panel, second.inverses[own], vector[own], below, vector, work)
    for column in range(scalars - 1, -1, -1):
        known = vector[column]
        for at in range(row_pointers[column], row_pointers[column + 1]):
            known -= second.values[np.uint64(scalars + at)] * vector[rows[at]]
        vector[column] = known * second.inverses[column]


@kernel(allocates=True, reorder=True)
def _forward(
    panel: Vector, inverses: Vector, own: Vector, below: Indices, vector: Vector, work: Vector
) -> None:
    width, height = len(own), len(own) + len(below)
    for at in range(width):
        work[at] = own[at]
    sums = work[width:height]
    sums[:] = 0.0
    for column in range(width):
        own[column] = known = work[column] * inverses[column]
        entries, later = panel[column * (height + 1) + 1 :], work[column + 1 : height]
        for at in range(len(later)):
            later[at] -= known * entries[at]
    for at in range(len(below)):
        vector[below[at]] += sums[at]


@kernel(allocates=True, reorder=True)
def _backward(
    panel: Vector, inverses: Vector, own: Vector, below: Indices, vector: Vector, work: Vector
) -> None:
    width, height = len(own), len(own) + len(below)
    gathered = work[width:height]
    for at in range(len(below)):
        gathered[at] = vector[below[at]]
    for column in range(width - 1, -1, -1):
        entries, later = panel[column * (height + 1) + 1 :], work[column + 1 : height]
        total = 0.0
        for at in range(len(later)):
            total += entries[at] * later[at]
        own[column] = work[column] = (own[column] - total) * inverses[column]
