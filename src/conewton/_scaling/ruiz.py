"""The equilibration of Ruiz (2001), which brings the largest entry of each row and column near 1.

The rows of one cone share a factor, and so may columns: each `starts` is the `block_starts` of a layout.
"""

import math

import numpy as np

from .._cones.layout import Layout
from .._jit import kernel, signed
from .._linalg.rows import Rows
from .._linalg.vectors import spread_over_blocks
from .._types import Indices, Matrix, Vector

# The passes end when none changes a factor by more than this. Each pass halves the decades that are left, so
# 20 suffice for any units.
_CONVERGED, _MOST_PASSES = 1.5, 20
# A row or column with no entry within this range counts as empty, and keeps its factor.
_SMALLEST, _LARGEST = 1e-150, 1e150
NO_BLOCKS, NO_BORDER = np.zeros(1, np.uint32), np.zeros(0)


def equilibrate(matrix: Matrix, rows: Layout | None, columns: Layout | None) -> tuple[Vector, Vector]:
    """The factors of a matrix's rows and of its columns. Entries that are not finite are passed over."""
    height, width = matrix.shape
    scales = np.ones(width + height)
    column_starts = NO_BLOCKS if columns is None else columns.block_starts
    row_starts = np.array([height], np.uint32) if rows is None else rows.block_starts
    P, A = Rows.of(None, width), Rows.of(matrix, height)
    ruiz(P, A, NO_BORDER, column_starts, row_starts, _MOST_PASSES, False, scales, np.empty(width))
    return scales[width:], scales[:width]


def equilibrate_square(
    matrix: Matrix, layout: Layout, start: Vector | None = None, border: Vector = NO_BORDER
) -> Vector:
    """One factor d for the rows and the columns, as in ``d M d``. The entries ``d border`` count too."""
    size = layout.size
    scales = np.ones(size) if start is None else start.copy()
    P, A = Rows.of(matrix, size), Rows.of(None, 0)
    ruiz(P, A, border, layout.block_starts, NO_BLOCKS, _MOST_PASSES, False, scales, np.empty(size))
    return scales


@kernel(reorder=True, inline=False)
def ruiz(
    P: Rows,
    A: Rows,
    border: Vector,
    column_starts: Indices,
    row_starts: Indices,
    passes: int,
    is_program: bool,
    scales: Vector,
    sizes: Vector,
) -> None:
    """Adjust the factors of [P A'; A 0], those of the columns first. `sizes` is work space for the columns.

    In a program a row with one entry is a bound, which can take any factor and so says nothing about its
    variable's. Its rows are scaled once more at the end, and then all the way.
    """
    column_scale, row_scale, change = scales[: len(sizes)], scales[len(sizes) :], math.inf
    linear = row_starts[0]
    for turn in range(passes + 1):
        last, change = turn == passes or change < _CONVERGED, 1.0
        if last and not is_program:
            return
        for column in range(len(sizes)):
            sizes[column] = abs(border[column]) if len(border) else 0.0
        for row in range(len(sizes)):
            largest = sizes[row]
            for at in range(P.pointers[row], P.pointers[row + 1]):
                column, entry = P.columns[at], _magnitude(P.values[at])
                largest = max(largest, entry * column_scale[column])
                sizes[column] = max(sizes[column], entry * column_scale[row])
            sizes[row] = largest
        for block in range(linear + len(row_starts) - 1):
            head = block if block < linear else signed(row_starts[block - linear])
            tail = block + 1 if block < linear else signed(row_starts[block - linear + 1])
            first, end = A.pointers[head], A.pointers[tail]
            if is_program and block < linear and end <= first + 1 and not last:
                continue
            largest, scale = 0.0, row_scale[head]
            for at in range(first, end):
                column, entry = A.columns[at], _magnitude(A.values[at])
                largest = max(largest, entry * column_scale[column])
                sizes[column] = max(sizes[column], entry * scale)
            if _SMALLEST < largest < _LARGEST:
                factor = largest * scale if last else math.sqrt(largest * scale)
                change = max(change, max(factor, 1.0 / factor))
                for row in range(head, tail):
                    row_scale[row] = scale / factor
        if last:
            return
        spread_over_blocks(column_starts, sizes)
        for column in range(len(sizes)):
            if _SMALLEST < sizes[column] < _LARGEST:
                factor = math.sqrt(sizes[column] * column_scale[column])
                change = max(change, max(factor, 1.0 / factor))
                column_scale[column] /= factor


@kernel(inline=True)
def _magnitude(entry: float) -> float:
    return abs(entry) if abs(entry) < math.inf else 0.0
