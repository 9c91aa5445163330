"""The structure of a sparse LDL' factor, fixed once for a pattern.

One array holds the values: the pivots of the scalar columns, then their entries in the order of `rows`, then
each panel, column-major and with its square top.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..._jit import kernel, signed
from ..._types import Indices
from ..memory import require_memory
from ..orderings.elimination_tree import EliminationTree
from ..orderings.graph import Graph
from .supernodes import Blocks


class Structure(NamedTuple):
    """Where everything lies in the factor."""

    scalars: int  # The number of scalar columns.
    order: Indices  # The node of each column.
    first_columns: Indices  # Of each block, and then the number of columns.
    block_of_column: Indices
    row_pointers: Indices  # Of each block, into `rows`.
    rows: Indices  # The rows below each block's own columns, ascending.
    value_pointers: Indices  # Of each block, and then the number of values.
    targets: Indices  # For each pair of entries of each scalar column in turn, the value that it updates.
    edge_slots: Indices  # The value that each edge of the graph starts in.


def analyse(graph: Graph, tree: EliminationTree) -> Structure:
    """The structure of the factor, or MemoryError if it cannot fit."""
    require_memory(8.0 * tree.entries)
    blocks = Blocks.of(tree)
    count = len(blocks.first_columns)
    row_pointers, value_pointers = np.empty(count, np.uint32), np.empty(count, np.uint32)
    work = np.empty((4, count), np.uint32)
    rows, values, targets = _measure(graph, blocks, row_pointers, value_pointers, work)
    require_memory(8.0 * values + 4.0 * (rows + targets))
    if max(values, targets) >= 2**32:
        raise MemoryError(f"the factorization needs about {8e-9 * values:.3g} GB, above the limit of 34 GB")
    structure = Structure(
        blocks.scalars,
        blocks.order,
        blocks.first_columns,
        blocks.block_of_column,
        row_pointers,
        np.empty(rows, np.uint32),
        value_pointers,
        np.empty(targets, np.uint32),
        np.empty(len(graph.edges) // 2, np.uint32),
    )
    _place_rows(graph, blocks, structure, work)
    return structure


def one_panel(size: int, first: Indices, second: Indices) -> Structure:
    """The structure that treats the matrix as dense, and eliminates the last node first."""
    order, first_columns, zeros, value_pointers = _dense_layout(size)
    slots, nothing = np.empty(len(first), np.uint32), zeros[:0]
    _place_densely(size, first, second, slots)
    return Structure(0, order, first_columns, zeros, zeros[:2], nothing, value_pointers, nothing, slots)


@cache
def _dense_layout(size: int) -> tuple[Indices, ...]:
    parts = range(size - 1, -1, -1), (0, size), (0,) * (size + 1), (0, size * size)
    return tuple(np.array(part, np.uint32) for part in parts)


@kernel(unroll=False)
def _place_densely(size: int, first: Indices, second: Indices, slots: Indices) -> None:
    for edge in range(len(slots)):
        row, column = size - 1 - min(first[edge], second[edge]), size - 1 - max(first[edge], second[edge])
        slots[edge] = column * size + row


@kernel(unroll=False)
def _measure(
    graph: Graph, blocks: Blocks, row_pointers: Indices, value_pointers: Indices, work: Indices
) -> tuple[int, int, int]:
    """Set the pointers, those of the targets in the work space, and return where each kind ends.

    A row belongs to the blocks on the paths from its entries up to its own.
    """
    scalars, order, columns, first_columns, block_of_column, parents = blocks
    counts, marks, target_pointers = work[0], work[1], work[2]
    for block in range(len(counts)):
        counts[block] = 0
    for row in range(len(order)):
        marks[block_of_column[row]] = row
        for at in range(graph.pointers[order[row]], graph.pointers[order[row] + 1]):
            column = columns[graph.neighbours[at]]
            if column < row:
                block = block_of_column[column]
                while marks[block] != row:
                    marks[block] = row
                    counts[block] += 1
                    block = parents[block]
    rows, values, targets = 0, scalars, 0
    for block in range(len(counts)):
        row_pointers[block], value_pointers[block], target_pointers[block] = rows, values, targets
        height, counts[block] = signed(counts[block]), 0
        rows += height
        if block < scalars:
            values, targets = values + height, targets + height * (height + 1) // 2
        elif block + 1 < len(counts):
            width = signed(first_columns[block + 1]) - first_columns[block]
            values += (height + width) * width
    return rows, values, targets


@kernel(unroll=False)
def _place_rows(graph: Graph, blocks: Blocks, structure: Structure, work: Indices) -> None:
    """Walk the same paths again, and fill in the rows, the targets and the edges' slots."""
    scalars, order, columns, _, block_of_column, parents = blocks
    counts, marks, target_pointers, visited = work[0], work[1], work[2], work[3]
    row_pointers, rows = structure.row_pointers, structure.rows
    for row in range(len(order)):
        marks[block_of_column[row]] = row
        reached = 0
        for at in range(graph.pointers[order[row]], graph.pointers[order[row] + 1]):
            column = columns[graph.neighbours[at]]
            if column > row:
                continue
            block = block_of_column[column]
            while marks[block] != row:
                marks[block] = row
                rows[row_pointers[block] + counts[block]] = row
                if block < scalars:
                    visited[reached] = block
                    reached += 1
                counts[block] += 1
                block = parents[block]
            structure.edge_slots[graph.edges[at]] = _slot(row, column, structure, counts)
        for index in range(reached):
            block = visited[index]
            for at in range(row_pointers[block], row_pointers[block] + counts[block]):
                structure.targets[target_pointers[block]] = _slot(row, rows[at], structure, counts)
                target_pointers[block] += 1


@kernel(inline=True)
def _slot(row: int, column: int, structure: Structure, counts: Indices) -> int:
    """Where an entry of the row being placed lies; below a block's own columns, that row is its latest."""
    if column < structure.scalars:
        return row if row == column else signed(structure.value_pointers[column]) + counts[column] - 1
    block = structure.block_of_column[column]
    first = signed(structure.first_columns[block])
    width = structure.first_columns[block + 1] - first
    height = width + structure.row_pointers[block + 1] - structure.row_pointers[block]
    within = row - first if row < first + width else width + counts[block] - 1
    return structure.value_pointers[block] + (column - first) * height + within
