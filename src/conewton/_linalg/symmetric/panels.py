"""The dense work of the sparse LDL' factorization, on the panels that `symbolic` describes."""

import numpy as np

from ..._jit import Compiled, kernel, signed, unsigned
from ..._types import Indices, Vector
from ..blas import PLAIN, TRANSPOSED, dgemm

# Columns of a panel that are factored by plain loops between two calls of BLAS.
_STRIP = 8


class PanelSpace(Compiled):
    """The work space of one thread."""

    work: Vector
    weighted: Vector
    positions: Indices  # Of each row, in the panel at hand.
    relative: Indices

    def __init__(self, size: int, widest: int, tallest: int) -> None:
        self.work, self.weighted = np.empty(tallest * widest), np.empty(widest * widest)
        self.positions, self.relative = np.empty(size, np.uint32), np.empty(tallest, np.uint32)


@kernel(inline=True)
def safe_pivot(pivot: float, sign: float, magnitude: float, least: float, any_sign: bool) -> float:
    """The pivot, unless it is lost in the rounding of its terms, or has a sign that it may not have."""
    if (abs(pivot) if any_sign else sign * pivot) > least * magnitude:
        return pivot
    return sign * max(abs(pivot), least * magnitude, 1e-300)


@kernel(reorder=True)
def update_panel(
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


@kernel(reorder=True)
def _weigh(block: Vector, stride: int, inverses: Vector, count: int, weighted: Vector) -> None:
    """Copy the first rows of a block of L, times D."""
    for column in range(len(inverses)):
        pivot, entries, copy = 1.0 / inverses[column], block[column * stride :], weighted[column * count :]
        for at in range(count):
            copy[at] = pivot * entries[at]


@kernel(reorder=True)
def factor_panel(
    panel: Vector,
    height: int,
    signs: Vector,
    pivots: Vector,
    magnitudes: Vector,
    weighted: Vector,
    least: float,
    any_sign: bool,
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
        pivot = safe_pivot(entries[0], signs[column], pivots[column] + magnitudes[column], least, any_sign)
        replaced += pivot != entries[0]
        pivots[column] = inverse = 1.0 / pivot
        sums = magnitudes[column:]
        for at in range(len(entries)):
            sums[at] += abs(entries[at] * entries[at] * inverse)
            entries[at] *= inverse
    return replaced


@kernel(inline=True)
def sparse_dot(entries: Vector, rows: Indices, first: int, end: int, vector: Vector) -> float:
    total = 0.0
    for at in range(first, end):
        total += entries[at] * vector[rows[at]]
    return total


@kernel(reorder=True)
def forward(panel: Vector, own: Vector, below: Indices, vector: Vector, work: Vector) -> None:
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


@kernel(reorder=True)
def backward(panel: Vector, own: Vector, below: Indices, vector: Vector, work: Vector) -> None:
    width, height = len(own), len(own) + len(below)
    if width == 1:
        own[0] -= sparse_dot(panel[1:], below, unsigned(0), unsigned(len(below)), vector)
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
