"""The kernels of the sparse LDL' factorization, on the layout that `symbolic` describes."""

import numpy as np

from ..._jit import inplace_kernel, signed, subroutine, summing_subroutine, unsigned
from ..._types import Indices, Vector
from ..blas import PLAIN, TRANSPOSED, dgemm

_NONE = 2**32 - 1
# Columns of a panel that are factored by plain loops between two calls of BLAS.
_STRIP = 8


@inplace_kernel
def factor(
    scalars: int,
    order: Indices,
    first_columns: Indices,
    block_of_column: Indices,
    row_pointers: Indices,
    rows: Indices,
    value_pointers: Indices,
    targets: Indices,
    edge_slots: Indices,
    signs: Vector,
    diagonal: Vector,
    entries: Vector,
    values: Vector,
    pivots: Vector,
    work: Vector,
    weighted: Vector,
    positions: Indices,
    relative: Indices,
    waiting: Indices,
    following: Indices,
    progress: Indices,
    least: float,
) -> int:
    """Factor in place, and return the number of pivots replaced.

    Until its column is factored, ``pivots[j]`` sums the magnitudes of the terms of that pivot. Afterwards it
    holds the pivot's reciprocal.
    """
    for at in range(len(values)):
        values[at] = 0.0
    for edge in range(len(edge_slots)):
        values[edge_slots[edge]] = entries[edge]
    for column in range(scalars):
        values[column] = diagonal[order[column]]
    for column in range(len(order)):
        pivots[column] = abs(diagonal[order[column]])

    replaced, pair = 0, np.uint64(0)
    for column in range(scalars):
        pivot = _safe_pivot(values[column], signs[column], pivots[column], least)
        replaced += pivot != values[column]
        pivots[column] = inverse = 1.0 / pivot
        first = row_pointers[column]
        for at in range(first, row_pointers[column + 1]):
            entry = values[np.uint64(scalars + at)]
            values[np.uint64(scalars + at)] = entry * inverse
            pivots[rows[at]] += abs(entry * entry * inverse)
            for other in range(first, at + 1):
                values[targets[pair]] -= entry * values[np.uint64(scalars + other)]
                pair += np.uint64(1)

    # Left-looking: a finished panel waits in the list of the next panel that it updates.
    for block in range(len(waiting)):
        waiting[block] = _NONE
    for block in range(scalars, len(first_columns) - 1):
        first, end = signed(first_columns[block]), signed(first_columns[block + 1])
        below = rows[row_pointers[block] : row_pointers[block + 1]]
        width, height = end - first, end - first + len(below)
        panel = values[value_pointers[block] : value_pointers[block + 1]]
        for column in range(width):
            positions[first + column] = column
            panel[column * height + column] += diagonal[order[first + column]]
        for at in range(len(below)):
            positions[below[at]] = width + at

        source = signed(waiting[block - scalars])
        while True:
            if source == _NONE:
                source, after = block, -1
                replaced += _factor_panel(
                    panel, height, signs[first:end], pivots[first:end], work, weighted, least
                )
                for at in range(len(below)):
                    pivots[below[at]] += work[width + at]
                progress[block - scalars] = row_pointers[block]
            else:
                after = signed(following[source - scalars])
                left = rows[progress[source - scalars] : row_pointers[source + 1]]
                for at in range(len(left)):
                    relative[at] = positions[left[at]]
                progress[source - scalars] += _update_panel(
                    panel,
                    width,
                    relative[: len(left)],
                    values[value_pointers[source] : value_pointers[source + 1]],
                    pivots[first_columns[source] : first_columns[source + 1]],
                    work,
                    weighted,
                )
            if progress[source - scalars] < row_pointers[source + 1]:
                target = block_of_column[rows[progress[source - scalars]]] - scalars
                following[source - scalars] = waiting[target]
                waiting[target] = source
            if after < 0:
                break
            source = after
    return replaced


@summing_subroutine
def _safe_pivot(pivot: float, sign: float, magnitude: float, least: float) -> float:
    """The pivot, unless it has the wrong sign or is lost in the rounding of its terms."""
    if sign * pivot > least * magnitude:
        return pivot
    return sign * max(abs(pivot), least * magnitude, 1e-300)


@summing_subroutine
def _update_panel(
    panel: Vector,
    width: int,
    relative: Indices,
    source: Vector,
    inverses: Vector,
    work: Vector,
    weighted: Vector,
) -> int:
    """Subtract what the last rows of a source panel contribute; `relative` has their places in this panel.

    Returns how many of those rows are columns of this panel.
    """
    count, depth = len(relative), len(inverses)
    height, source_height = len(panel) // width, len(source) // depth
    skipped, columns = source_height - count, 1
    while columns < count and relative[columns] < width:
        columns += 1
    if depth == 1:
        for column in range(columns):
            target, weight = panel[relative[column] * height :], source[skipped + column] / inverses[0]
            places, entries = relative[column:], source[skipped + column :]
            for at in range(len(places)):
                target[places[at]] -= weight * entries[at]
        return columns
    _weigh(source[skipped:], source_height, inverses, columns, weighted)
    left, right = (source, skipped), weighted
    direct = relative[count - 1] == relative[0] + count - 1
    product = (panel, relative[0] * (height + 1)) if direct else (work, signed(0))
    keep, stride = (1.0, height) if direct else (0.0, count)
    dgemm(
        PLAIN,
        TRANSPOSED,
        count,
        columns,
        depth,
        -1.0,
        left,
        source_height,
        right,
        columns,
        keep,
        product,
        stride,
    )
    if direct:
        return columns
    for column in range(columns):
        target, places, entries = (
            panel[relative[column] * height :],
            relative[column:],
            work[column * (count + 1) :],
        )
        for at in range(len(places)):
            target[places[at]] += entries[at]
    return columns


@summing_subroutine
def _weigh(block: Vector, stride: int, inverses: Vector, count: int, weighted: Vector) -> None:
    """Copy the first rows of a block of L, times D."""
    for column in range(len(inverses)):
        pivot, entries, copy = 1.0 / inverses[column], block[column * stride :], weighted[column * count :]
        for at in range(count):
            copy[at] = pivot * entries[at]


@summing_subroutine
def _factor_panel(
    panel: Vector,
    height: int,
    signs: Vector,
    pivots: Vector,
    magnitudes: Vector,
    weighted: Vector,
    least: float,
) -> int:
    """Factor a panel that has had all its updates. `magnitudes` gets what it adds to each row's pivot."""
    width, replaced = len(pivots), 0
    for at in range(height):
        magnitudes[at] = 0.0
    for column in range(width):
        if column and column % _STRIP == 0:
            # As in a recursive halving, the columns just finished update as many of the next.
            depth = column & -column
            count, corner = min(depth, width - column), (column - depth) * height + column
            _weigh(panel[corner:], height, pivots[column - depth : column], count, weighted)
            left, product, rows = (panel, corner), (panel, column * (height + 1)), height - column
            dgemm(
                PLAIN,
                TRANSPOSED,
                rows,
                count,
                depth,
                -1.0,
                left,
                height,
                weighted,
                count,
                1.0,
                product,
                height,
            )
        entries = panel[column * (height + 1) : (column + 1) * height]
        for earlier in range(column - column % _STRIP, column):
            others = panel[earlier * height + column :]
            weight = others[0] / pivots[earlier]
            for at in range(len(entries)):
                entries[at] -= weight * others[at]
        pivot = _safe_pivot(entries[0], signs[column], pivots[column] + magnitudes[column], least)
        replaced += pivot != entries[0]
        pivots[column] = inverse = 1.0 / pivot
        sums = magnitudes[column:]
        for at in range(len(entries)):
            sums[at] += abs(entries[at] * entries[at] * inverse)
            entries[at] *= inverse
    return replaced


@inplace_kernel
def solve(
    scalars: int,
    order: Indices,
    first_columns: Indices,
    row_pointers: Indices,
    rows: Indices,
    value_pointers: Indices,
    values: Vector,
    inverses: Vector,
    vector: Vector,
    work: Vector,
    right_side: Vector,
    solution: Vector,
) -> None:
    """Solve L D L' solution = right_side. Both may leave out the last nodes, which count as zero."""
    given = len(right_side)
    for column in range(len(order)):
        vector[column] = right_side[order[column]] if order[column] < given else 0.0
    entries = values[scalars:]
    for column in range(scalars):
        known = vector[column]
        for at in range(row_pointers[column], row_pointers[column + 1]):
            vector[rows[at]] -= entries[at] * known
    for block in range(scalars, len(first_columns) - 1):
        _forward(
            values[value_pointers[block] : value_pointers[block + 1]],
            vector[first_columns[block] : first_columns[block + 1]],
            rows[row_pointers[block] : row_pointers[block + 1]],
            vector,
            work,
        )
    for column in range(len(order)):
        vector[column] *= inverses[column]
    for block in range(len(first_columns) - 2, scalars - 1, -1):
        _backward(
            values[value_pointers[block] : value_pointers[block + 1]],
            vector[first_columns[block] : first_columns[block + 1]],
            rows[row_pointers[block] : row_pointers[block + 1]],
            vector,
            work,
        )
    for step in range(scalars):
        column = unsigned(scalars - 1 - step)
        vector[column] -= _sparse_dot(entries, rows, row_pointers[column], row_pointers[column + 1], vector)
    for column in range(len(order)):
        if order[column] < given:
            solution[order[column]] = vector[column]


@subroutine
def _sparse_dot(entries: Vector, rows: Indices, first: int, end: int, vector: Vector) -> float:
    total = 0.0
    for at in range(first, end):
        total += entries[at] * vector[rows[at]]
    return total


@summing_subroutine
def _forward(panel: Vector, own: Vector, below: Indices, vector: Vector, work: Vector) -> None:
    width, height = len(own), len(own) + len(below)
    if width == 1:
        known = own[0]
        for at in range(len(below)):
            vector[below[at]] -= known * panel[at + 1]
        return
    for at in range(width):
        work[at] = own[at]
    sums = work[width:height]
    for at in range(len(sums)):
        sums[at] = 0.0
    for column in range(width):
        own[column] = known = work[column]
        entries, later = panel[column * (height + 1) + 1 :], work[column + 1 : height]
        for at in range(len(later)):
            later[at] -= known * entries[at]
    for at in range(len(below)):
        vector[below[at]] += sums[at]


@summing_subroutine
def _backward(panel: Vector, own: Vector, below: Indices, vector: Vector, work: Vector) -> None:
    width, height = len(own), len(own) + len(below)
    if width == 1:
        own[0] -= _sparse_dot(panel[1:], below, unsigned(0), unsigned(len(below)), vector)
        return
    gathered = work[width:height]
    for at in range(len(below)):
        gathered[at] = vector[below[at]]
    for column in range(width - 1, -1, -1):
        entries, later = panel[column * (height + 1) + 1 :], work[column + 1 : height]
        total = 0.0
        for at in range(len(later)):
            total += entries[at] * later[at]
        own[column] = work[column] = own[column] - total
