"""Row and column scales that balance a problem's matrices, one factor a cone."""

import math

import numpy as np

from .._cones.layout import Layout
from .._jit import kernel, signed
from .._linalg.rows import Rows
from .._linalg.vectors import add_multiple, dot, fill
from .._types import Indices, Vector

_MOST_PASSES = 8
# The passes end when none changes a scale by more than this factor.
_SETTLED = 1.5


@kernel(reorder=True)
def equilibrate(P: Rows, A: Rows, starts: Indices, scales: Vector, sizes: Vector) -> None:
    """Adjust the scales of the columns and then the rows, until each has its largest entry near 1.

    This is the method of Ruiz (2001) on [P A'; A 0]. `starts` are a layout's `block_starts`, and `sizes` is
    work space, with an entry for each column.
    """
    column_scale, row_scale, linear, change = scales[: len(sizes)], scales[len(sizes) :], starts[0], math.inf
    for turn in range(_MOST_PASSES + 1):
        # The last turn scales the rows alone, and all the way.
        last, change = turn == _MOST_PASSES or change < _SETTLED, 1.0
        for column in range(len(sizes)):
            largest = 0.0
            for at in range(P.pointers[column], P.pointers[column + 1]):
                largest = max(largest, abs(P.values[at]) * column_scale[P.columns[at]])
            sizes[column] = largest
        for block in range(linear + len(starts) - 1):
            head = block if block < linear else signed(starts[block - linear])
            tail = block + 1 if block < linear else signed(starts[block - linear + 1])
            first, end = A.pointers[head], A.pointers[tail]
            # A row with one entry can take any scale, so it says nothing about its variable's.
            if block < linear and end <= first + 1 and not last:
                continue
            largest, scale = 0.0, row_scale[head]
            for at in range(first, end):
                column, entry = A.columns[at], abs(A.values[at])
                largest = max(largest, entry * column_scale[column])
                sizes[column] = max(sizes[column], entry * scale)
            if 1e-150 < largest < 1e150:
                factor = largest * scale if last else math.sqrt(largest * scale)
                change = max(change, max(factor, 1.0 / factor))
                for row in range(head, tail):
                    row_scale[row] = scale / factor
        if last:
            return
        for index in range(len(sizes)):
            if 1e-150 < sizes[index] < 1e150:
                factor = math.sqrt(sizes[index] * column_scale[index])
                change = max(change, max(factor, 1.0 / factor))
                column_scale[index] /= factor


def curtis_reid(P: Rows, A: Rows, b: Vector, c: Vector, layout: Layout, scales: Vector) -> None:
    """Set the scales that make the entries' logarithms least in the sense of squares (Curtis and Reid 1972).

    Unlike that of Ruiz, the result is the same in whatever units the data comes. The vectors count as one
    more column and row, whose scales come last among the unknowns.
    """
    unknowns = np.concatenate([np.arange(len(c)), len(c) + layout.block_of_row]).astype(np.uint32)
    work = np.zeros((5, len(c) + layout.linear + len(layout.block_starts) + 1))
    _least_squares(P, A, np.concatenate([c, b]), unknowns, work)
    np.exp(work[0].take(unknowns).clip(-150.0, 150.0), out=scales)


@kernel(reorder=True)
def _least_squares(P: Rows, A: Rows, vectors: Vector, unknowns: Indices, work: Vector) -> None:
    """Conjugate gradients on the normal equations, preconditioned by the numbers of entries."""
    shifts, residual, direction, image, counts = work[0], work[1], work[2], work[3], work[4]
    _gather(P, A, vectors, unknowns, 0.0, 1.0, shifts, counts)
    _gather(P, A, vectors, unknowns, -1.0, 0.0, shifts, residual)
    size = first_size = 0.0
    for _ in range(200):
        previous, size = size, 0.0
        for at in range(len(shifts)):
            image[at] = residual[at] / max(abs(counts[at]), 1.0)
            size += image[at] * residual[at]
        first_size = max(first_size, size)
        if not size > 1e-7 * first_size:
            return
        for at in range(len(shifts)):
            direction[at] = image[at] + (size / previous * direction[at] if previous else 0.0)
        _gather(P, A, vectors, unknowns, 0.0, 0.0, direction, image)
        length = size / dot(direction, image)
        add_multiple(shifts, length, direction)
        add_multiple(residual, -length, image)


@kernel(reorder=True)
def _gather(
    P: Rows,
    A: Rows,
    vectors: Vector,
    unknowns: Indices,
    weight: float,
    constant: float,
    shifts: Vector,
    sums: Vector,
) -> None:
    """Give each unknown the sum, over its entries, of their shifts, weighted logarithms and a constant."""
    variables, primal, dual = len(P.pointers) - 1, len(sums) - 2, len(sums) - 1
    fill(sums, 0.0)
    for line in range(len(unknowns)):
        is_row = line >= variables
        matrix, row, own, total = A if is_row else P, line - variables * is_row, unknowns[line], 0.0
        base = constant + shifts[own] + (0.0 if is_row else shifts[dual] - shifts[primal])
        for at in range(matrix.pointers[row], matrix.pointers[row + 1]):
            if matrix.values[at]:
                term = base + shifts[matrix.columns[at]]
                term += weight * math.log(abs(matrix.values[at])) if weight else 0.0
                sums[matrix.columns[at]] += term
                total += term
        if not is_row:
            sums[dual] += total
            sums[primal] -= total * (1.0 - 2.0 * constant)
        if vectors[line]:
            other = primal if is_row else dual
            term = (
                constant
                + shifts[own]
                + shifts[other]
                + (weight * math.log(abs(vectors[line])) if weight else 0.0)
            )
            sums[other] += term
            total += term
        sums[own] += total


def equilibrate_square(M: Rows, layout: Layout) -> Vector:
    """The scale d, constant on each cone, that makes the largest entries of ``d M d`` near 1."""
    scale = np.ones(layout.size)
    for _ in range(_MOST_PASSES):
        sizes = np.zeros(layout.size)
        _largest_of_lines(M, scale, sizes)
        sizes = layout.largest_by_block(sizes)
        factors = np.sqrt(np.where((sizes > 1e-150) & (sizes < 1e150), sizes, 1.0))
        scale /= factors
        if (np.maximum(factors, 1.0 / factors) < _SETTLED).all():
            break
    return scale


@kernel(reorder=True)
def _largest_of_lines(M: Rows, scale: Vector, sizes: Vector) -> None:
    for row in range(len(scale)):
        for at in range(M.pointers[row], M.pointers[row + 1]):
            column = M.columns[at]
            size = abs(M.values[at]) * scale[row] * scale[column]
            sizes[row], sizes[column] = max(sizes[row], size), max(sizes[column], size)
