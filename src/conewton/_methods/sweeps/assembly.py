"""The kernels that fill in the Newton matrix. Small blocks are indexed by row and column."""

import math

import numpy as np

from ..._jit import kernel, signed
from ..._linalg.unsymmetric.block_rows import BlockRows
from ..._types import Dense, Integers


@kernel(reorder=True)
def local_blocks(rows: BlockRows, slopes: Dense, epsilon: float, blocks: Dense) -> None:
    """The blocks of W S, in the order of `rows`, and then the diagonal blocks of R + epsilon S.

    S and R are the two slopes. The rows of `blocks` are the columns of the blocks.
    """
    values, height = rows.values, slopes.shape[2]
    for first in range(0, len(values), height):
        contact = rows.columns[first] // np.uint32(height)
        for column in range(height):
            if height == 3:  # The usual height, unrolled.
                a, b, c = (
                    slopes[0, contact, 0, column],
                    slopes[0, contact, 1, column],
                    slopes[0, contact, 2, column],
                )
                for row in range(3):
                    total = values[first, row] * a + values[first + 1, row] * b + values[first + 2, row] * c
                    blocks[first + column, row] = total
                continue
            for row in range(height):
                total = 0.0
                for inner in range(height):
                    total += values[first + inner, row] * slopes[0, contact, inner, column]
                blocks[first + column, row] = total
    for contact in range(slopes.shape[1]):
        for column in range(height):
            for row in range(height):
                entry = slopes[1, contact, row, column] + epsilon * slopes[0, contact, row, column]
                blocks[len(values) + height * contact + column, row] = entry


@kernel(allocates=True)
def body_pairs(rows: BlockRows, width: int) -> tuple[Integers, Integers]:
    """The places of the blocks that `global_blocks` adds to, in its order."""
    pointers, total = rows.pointers, 0
    for contact in range(len(pointers) - 1):
        total += (signed(pointers[contact + 1] - pointers[contact]) // width) ** 2
    firsts, seconds, total = np.empty(total, np.int64), np.empty(total, np.int64), 0
    for contact in range(len(pointers) - 1):
        for first in range(pointers[contact], pointers[contact + 1], width):
            for second in range(pointers[contact], pointers[contact + 1], width):
                firsts[total], seconds[total] = rows.columns[first] // width, rows.columns[second] // width
                total += 1
    return firsts, seconds


@kernel(reorder=True)
def global_blocks(
    rows: BlockRows,
    slopes: Dense,
    epsilon: float,
    slots: Integers,
    inverses: Dense,
    blocks: Dense,
    work: Dense,
) -> bool:
    """Add H S inv(R + epsilon S) H' to the blocks, and keep those inverses. False if one does not exist.

    `work` has the shape of a contact's block, and one more row for each of its columns in `rows`.
    """
    pointers, values, height, width = rows.pointers, rows.values, slopes.shape[2], blocks.shape[1]
    pair, weighted = 0, work[height:]
    for contact in range(len(pointers) - 1):
        slope, inverse = slopes[0, contact], inverses[contact]
        for row in range(height):
            for column in range(height):
                work[row, column] = slopes[1, contact, row, column] + epsilon * slope[row, column]
        if not _invert(work, inverse):
            return False
        for row in range(height):
            for column in range(height):
                work[row, column] = 0.0
                for inner in range(height):
                    work[row, column] += slope[row, inner] * inverse[inner, column]
        own = values[pointers[contact] : pointers[contact + 1]]
        for at in range(len(own)):
            for row in range(height):
                weighted[at, row] = _dot(work, row, own, at)
        for first in range(0, len(own), width):
            for second in range(0, len(own), width):
                block = blocks[slots[pair]]
                pair += 1
                for column in range(width):
                    for row in range(width):
                        block[column, row] += _dot(own, first + row, weighted, second + column)
    return True


@kernel(reorder=True)
def _dot(left: Dense, row: int, right: Dense, other: int) -> float:
    i, j = np.uint64(row), np.uint64(other)
    total = left[i, 0] * right[j, 0] + left[i, 1] * right[j, 1]
    if left.shape[1] > 2:
        total += left[i, 2] * right[j, 2]
    if left.shape[1] > 3:
        total += left[i, 3] * right[j, 3] + left[i, 4] * right[j, 4]
    return total


@kernel(reorder=True)
def _invert(block: Dense, inverse: Dense) -> bool:
    """Gauss-Jordan elimination, which destroys the block. The law's slopes need no exchange of rows."""
    height = len(inverse)
    for row in range(height):
        for column in range(height):
            inverse[row, column] = 1.0 if row == column else 0.0
    for step in range(height):
        scale = 1.0 / block[step, step]
        if not 0.0 < abs(scale) < math.inf:
            return False
        for column in range(height):
            block[step, column] *= scale
            inverse[step, column] *= scale
        for row in range(height):
            multiple = block[row, step]
            if row != step and multiple:
                for column in range(height):
                    block[row, column] -= multiple * block[step, column]
                    inverse[row, column] -= multiple * inverse[step, column]
    return True


@kernel(reorder=True)
def apply_blocks(blocks: Dense, vector: Dense, product: Dense) -> None:
    """Multiply each contact's part of a vector by its block."""
    for contact in range(len(blocks)):
        for row in range(blocks.shape[1]):
            product[contact, row] = _dot(blocks[contact], row, vector, contact)
