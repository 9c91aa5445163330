"""The kernels that fill in the Newton matrix. Small blocks are indexed by row and column."""

import math

import numpy as np

from ..._cones.coulomb import Slopes
from ..._jit import kernel, signed
from ..._linalg.unsymmetric.block_rows import BlockRows, inner, load
from ..._types import Dense, Integers, Vector
from .scaling import Scaled


@kernel(reorder=True)
def local_blocks(system: Scaled, slopes: Slopes, epsilon: float, blocks: Dense) -> None:
    """The blocks of W S, in the order of the matrix, and then the diagonal blocks of R + E S.

    S and R are the slopes, and E is epsilon plus the compliance. A row of `blocks` is a column of a block.
    """
    values, height, end = system.matrix.values, slopes.shape[2], system.matrix.pointers[-1]
    for first in range(0, end, height):
        contact = system.matrix.columns[first] // np.uint32(height)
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
                for k in range(height):
                    total += values[first + k, row] * slopes[0, contact, k, column]
                blocks[first + column, row] = total
    for contact in range(slopes.shape[1]):
        for column in range(height):
            for row in range(height):
                softness = epsilon + system.compliance[height * contact + row]
                entry = slopes[1, contact, row, column] + softness * slopes[0, contact, row, column]
                blocks[end + height * contact + column, row] = entry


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
    system: Scaled,
    slopes: Slopes,
    epsilon: float,
    slots: Integers,
    eliminated: Slopes,
    blocks: Dense,
    weighted: Dense,
) -> bool:
    """Add H G H' to the blocks, with the G of `eliminate`. `weighted` is room for a group's columns."""
    pointers, values, width, pair = system.matrix.pointers, system.matrix.values, blocks.shape[1], 0
    if not eliminate(system, slopes, epsilon, eliminated):
        return False
    for contact in range(len(pointers) - 1):
        own, gain = values[pointers[contact] : pointers[contact + 1]], eliminated[1, contact]
        for at in range(len(own)):
            for row in range(len(gain)):
                weighted[at, row] = dot_rows(gain, row, own, at)
        for first in range(0, len(own), width):
            for second in range(0, len(own), width):
                block = blocks[slots[pair]]
                pair += 1
                for column in range(width):
                    for row in range(width):
                        block[column, row] += dot_rows(own, first + row, weighted, second + column)
    return True


@kernel(reorder=True, inline=False)
def eliminate(system: Scaled, slopes: Slopes, epsilon: float, eliminated: Slopes) -> bool:
    """For each group, inv(R + E S) and G = S inv(R + E S). False if one does not exist."""
    height = slopes.shape[2]
    for group in range(slopes.shape[1]):
        slope, inverse, gain = slopes[0, group], eliminated[0, group], eliminated[1, group]
        size = system.rows.groups[group, 1]
        for row in range(height):
            softness = epsilon + system.compliance[height * group + row]
            for column in range(height):
                gain[row, column] = slopes[1, group, row, column] + softness * slope[row, column]
        if not _invert(gain, inverse, size):
            return False
        for row in range(height):
            for column in range(height):
                total = 0.0
                for k in range(size):
                    total += slope[row, k] * inverse[k, column]
                gain[row, column] = total
    return True


@kernel(reorder=True, inline=True)
def dot_rows(left: Dense, row: int, right: Dense, other: int) -> float:
    i, j, height = np.uint64(row), np.uint64(other), left.shape[1]
    if height == 3:
        return left[i, 0] * right[j, 0] + left[i, 1] * right[j, 1] + left[i, 2] * right[j, 2]
    return inner(load(left[i], 0, height), load(right[j], 0, height))


@kernel(reorder=True)
def _invert(block: Dense, inverse: Dense, size: int) -> bool:
    """Gauss-Jordan elimination of the rows before the padding. The law's slopes need no exchange of rows."""
    height = len(inverse)
    for row in range(height):
        for column in range(height):
            inverse[row, column] = 1.0 if row == column else 0.0
    for step in range(size):
        scale = 1.0 / block[step, step]
        if not 0.0 < abs(scale) < math.inf:
            return False
        for column in range(size):
            block[step, column] *= scale
            inverse[step, column] *= scale
        for row in range(size):
            multiple = block[row, step]
            if row != step and multiple:
                for column in range(size):
                    block[row, column] -= multiple * block[step, column]
                    inverse[row, column] -= multiple * inverse[step, column]
    return True


@kernel(reorder=True, inline=False)
def apply_blocks(blocks: Dense, vector: Vector, product: Vector) -> None:
    """Multiply each group's part of a vector by its block. The two arrays may be the same."""
    height = blocks.shape[1]
    for group in range(len(blocks)):
        part = load(vector, group, height)
        for row in range(height):
            product[height * group + row] = inner(load(blocks[group, row], 0, height), part)
