"""Sparse matrices in dense blocks of one shape."""

import numpy as np

from ..._jit import Compiled, kernel
from ..._types import Dense, Indices, Vector
from ..rows import Rows

# A vector as long as a group of up to 6 rows is high, filled up with zeros. It stays in registers.
Short = tuple[float, float, float, float, float, float]


class BlockRows(Compiled):
    """Group i of rows has the columns ``columns[pointers[i]:pointers[i + 1]]``, each with a row of `values`.

    The columns come in aligned runs as long as a block is wide, so a block is stored column by column.
    """

    pointers: Indices
    columns: Indices
    values: Dense

    def __init__(self, pointers: Indices, columns: Indices, values: Dense) -> None:
        self.pointers, self.columns, self.values = pointers, columns, values


@kernel(allocates=True)
def in_blocks(matrix: Rows, size: int, height: int, width: int) -> tuple[Indices, Indices, Dense]:
    """The fields of `BlockRows`, for a matrix with `size` columns."""
    pointers, columns, values = matrix.pointers, matrix.columns, matrix.values
    count = (len(pointers) - 1) // height
    block_of = np.empty(size, np.uint32)
    for column in range(size):
        block_of[column] = column // width
    seen, places = np.full(size // width, -1), np.empty(size // width, np.int64)
    starts, total = np.zeros(count + 1, np.uint32), 0
    for group in range(count):
        for at in range(pointers[height * group], pointers[height * (group + 1)]):
            total += width * (seen[block_of[columns[at]]] != group)
            seen[block_of[columns[at]]] = group
        starts[group + 1] = total
    listed, blocks, total = np.empty(total, np.uint32), np.zeros((total, height)), 0
    for group in range(count):
        for row in range(height):
            for at in range(pointers[height * group + row], pointers[height * group + row + 1]):
                block = block_of[columns[at]]
                if seen[block] != count + group:
                    seen[block], places[block] = count + group, total - width * block
                    for offset in range(width):
                        listed[total + offset] = width * block + offset
                    total += width
                blocks[places[block] + columns[at], row] = values[at]
    return starts, listed, blocks


@kernel(reorder=True, inline=True)
def group_product(matrix: BlockRows, group: int, height: int, vector: Vector) -> Short:
    """A group's rows times a vector."""
    columns, values = matrix.columns, matrix.values
    first, end = matrix.pointers[np.uint64(group)], matrix.pointers[np.uint64(group + 1)]
    a = b = c = 0.0
    if height == 3:  # The usual height, unrolled.
        for at in range(first, end):
            entry = vector[columns[at]]
            a, b, c = a + values[at, 0] * entry, b + values[at, 1] * entry, c + values[at, 2] * entry
        return a, b, c, 0.0, 0.0, 0.0
    total = a, b, c, 0.0, 0.0, 0.0
    for at in range(first, end):
        total = combine(total, vector[columns[at]], load(values[at], 0, height))
    return total


@kernel(reorder=True, inline=True)
def add_group(matrix: BlockRows, group: int, height: int, weights: Short, vector: Vector) -> None:
    """Add a group's rows, weighted, to a vector."""
    columns, values = matrix.columns, matrix.values
    first, end = matrix.pointers[np.uint64(group)], matrix.pointers[np.uint64(group + 1)]
    if height == 3:
        a, b, c = weights[0], weights[1], weights[2]
        for at in range(first, end):
            vector[columns[at]] += values[at, 0] * a + values[at, 1] * b + values[at, 2] * c
        return
    for at in range(first, end):
        vector[columns[at]] += inner(weights, load(values[at], 0, height))


@kernel(reorder=True, inline=True)
def load(vector: Vector, group: int, height: int) -> Short:
    at = np.uint32(height * group)
    if height == 3:
        return vector[at], vector[at + 1], vector[at + 2], 0.0, 0.0, 0.0
    if height < 3:
        return vector[at], vector[at + 1] if height == 2 else 0.0, 0.0, 0.0, 0.0, 0.0
    fifth, sixth = vector[at + 4] if height > 4 else 0.0, vector[at + 5] if height > 5 else 0.0
    return vector[at], vector[at + 1], vector[at + 2], vector[at + 3], fifth, sixth


@kernel(reorder=True, inline=True)
def store(entries: Short, vector: Vector, group: int, height: int) -> None:
    at = np.uint32(height * group)
    if height == 3:
        vector[at], vector[at + 1], vector[at + 2] = entries[0], entries[1], entries[2]
        return
    for row in range(height):
        vector[at + row] = entries[row]


@kernel(reorder=True)
def combine(a: Short, weight: float, b: Short) -> Short:
    """a + weight b."""
    return (
        a[0] + weight * b[0],
        a[1] + weight * b[1],
        a[2] + weight * b[2],
        a[3] + weight * b[3],
        a[4] + weight * b[4],
        a[5] + weight * b[5],
    )


@kernel(reorder=True)
def inner(a: Short, b: Short) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3] + a[4] * b[4] + a[5] * b[5]
