"""The structure of a sparse LDL' factor, fixed once for a pattern.

One array holds the values: the pivots of the scalar columns, then their entries in the order of `rows`, then
each panel, column-major and with its square top.
"""

from typing import NamedTuple

import numpy as np

from ..._jit import inplace_kernel, signed, subroutine
from ..._types import Indices, Integers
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
    require_memory(8.0 * tree.counts.sum(dtype=np.float64))
    scalars, order, columns, first_columns, block_of_column, parents = Blocks.of(tree)
    counts, marks, visited = np.empty((3, len(first_columns) - 1), np.uint32)
    walk = (*graph, order, columns, block_of_column, parents, scalars, first_columns, counts, marks, visited)
    nothing = np.empty(0, np.uint32)
    _place_rows(*walk, False, *[nothing] * 6)

    heights, widths = counts.astype(np.int64), np.diff(first_columns).astype(np.int64)
    extents = (heights + widths) * widths
    extents[:scalars] -= 1
    pairs = heights[:scalars] * (heights[:scalars] + 1) // 2
    require_memory(8.0 * extents.sum() + 4.0 * (heights.sum() + pairs.sum()))
    row_pointers, value_pointers = _pointers(heights, 0), _pointers(extents, scalars)
    target_pointers = _pointers(pairs, 0)
    rows, targets = np.empty(row_pointers[-1], np.uint32), np.empty(target_pointers[-1], np.uint32)
    edge_slots = np.empty(len(graph.edges) // 2, np.uint32)
    _place_rows(*walk, True, row_pointers, value_pointers, target_pointers, rows, targets, edge_slots)
    layout = row_pointers, rows, value_pointers, targets, edge_slots
    return Structure(scalars, order, first_columns, block_of_column, *layout)


def _pointers(lengths: Integers, first: int) -> Indices:
    pointers = np.empty(len(lengths) + 1, np.int64)
    pointers[0], pointers[1:] = first, lengths
    if pointers.cumsum(out=pointers)[-1] >= 2**32:
        raise MemoryError(
            f"the factorization needs about {8e-9 * pointers[-1]:.3g} GB, above the limit of 34 GB"
        )
    return pointers.astype(np.uint32)


@inplace_kernel
def _place_rows(
    pointers: Indices,
    neighbours: Indices,
    edges: Indices,
    order: Indices,
    columns: Indices,
    block_of_column: Indices,
    block_parents: Indices,
    scalars: int,
    first_columns: Indices,
    counts: Indices,
    marks: Indices,
    visited: Indices,
    filling: bool,
    row_pointers: Indices,
    value_pointers: Indices,
    target_pointers: Indices,
    rows: Indices,
    targets: Indices,
    edge_slots: Indices,
) -> None:
    """Give each row to the blocks on the paths from its entries up to its own: count, or fill in."""
    for block in range(len(counts)):
        counts[block] = 0
    for row in range(len(order)):
        marks[block_of_column[row]] = row
        reached = 0
        for at in range(pointers[order[row]], pointers[order[row] + 1]):
            column = columns[neighbours[at]]
            if column > row:
                continue
            block = block_of_column[column]
            while marks[block] != row:
                marks[block] = row
                if filling:
                    rows[row_pointers[block] + counts[block]] = row
                    if block < scalars:
                        visited[reached] = block
                        reached += 1
                counts[block] += 1
                block = block_parents[block]
            if filling:
                edge_slots[edges[at]] = _slot(
                    row, column, scalars, block_of_column, first_columns, row_pointers, value_pointers, counts
                )
        for index in range(reached):
            block = visited[index]
            for at in range(row_pointers[block], row_pointers[block] + counts[block]):
                targets[target_pointers[block]] = _slot(
                    row,
                    rows[at],
                    scalars,
                    block_of_column,
                    first_columns,
                    row_pointers,
                    value_pointers,
                    counts,
                )
                target_pointers[block] += 1


@subroutine
def _slot(
    row: int,
    column: int,
    scalars: int,
    block_of_column: Indices,
    first_columns: Indices,
    row_pointers: Indices,
    value_pointers: Indices,
    counts: Indices,
) -> int:
    """Where an entry of the row being placed lies; below a block's own columns, that row is its latest."""
    if column < scalars:
        return row if row == column else signed(value_pointers[column]) + counts[column] - 1
    block = block_of_column[column]
    first = signed(first_columns[block])
    width = first_columns[block + 1] - first
    height = width + row_pointers[block + 1] - row_pointers[block]
    within = row - first if row < first + width else width + counts[block] - 1
    return value_pointers[block] + (column - first) * height + within
