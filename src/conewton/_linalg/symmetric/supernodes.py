"""The grouping of a factor's columns into blocks.

Short columns near the leaves of the elimination tree are *scalar*: they come first, and are worked on one by
one. The others are grouped into *panels* (supernodes), dense blocks that BLAS works on. Scalar column j is
block j.
"""

from typing import NamedTuple

import numpy as np

from ..._jit import kernel, signed
from ..._types import Indices, Vector
from ..orderings.elimination_tree import EliminationTree

_LONGEST_SCALAR = 14
_WIDEST_PANEL = 160
# Scalar columns this near the leaves are sorted by their level and length. Then successive ones do not wait
# for each other's results, and their loops end predictably.
_SORTED_LEVELS = 8
_KEYS = _SORTED_LEVELS * (_LONGEST_SCALAR + 1) + 2


class Blocks(NamedTuple):
    """The final order of the columns, and its division into blocks."""

    scalars: int  # The number of scalar columns.
    order: Indices  # The node of each column.
    columns: Indices  # The column of each node.
    first_columns: Indices  # Of each block, and then the number of columns.
    block_of_column: Indices
    parents: Indices  # Of each block but the roots.

    @classmethod
    def of(cls, tree: EliminationTree) -> "Blocks":
        size = len(tree.order)
        kept, work = np.empty((5, size + 1), np.uint32), np.empty((4, max(size + 1, _KEYS)), np.uint32)
        arrays = kept[0, :size], kept[1], kept[2], kept[3], kept[4]
        scalars, count = _divide(tree, cls(0, *arrays), work, np.empty(size))
        return cls(scalars, arrays[0], arrays[1], arrays[2][: count + 1], *arrays[3:])


@kernel(unroll=False)
def _divide(tree: EliminationTree, blocks: Blocks, work: Indices, zeros: Vector) -> tuple[int, int]:
    """Fill the arrays, and return the numbers of scalar columns and of blocks."""
    size, tops, widths, siblings, levels = len(tree.order), work[0], work[1], work[2], work[3]
    for column in range(size + 1):
        tops[column], siblings[column], levels[column] = size, size, 0
    _group(tree.parents, tree.counts, tops, widths, siblings, levels, zeros)
    keys, starts = blocks.columns, siblings
    for key in range(_KEYS):
        starts[key] = 0
    for column in range(size):
        if tops[column] == size:
            level = min(signed(levels[column]), _SORTED_LEVELS)
            keys[column] = level * (_LONGEST_SCALAR + 1) + (level < _SORTED_LEVELS) * tree.counts[column]
            starts[keys[column] + 1] += 1
    for key in range(1, _KEYS):
        starts[key] += starts[key - 1]
    scalars, places = signed(starts[_KEYS - 1]), levels
    for column in range(size):
        if tops[column] == size:
            places[column] = place = starts[keys[column]]
            blocks.block_of_column[place] = blocks.first_columns[place] = place
            starts[keys[column]] += 1
    return scalars, _number(tree, tops, widths, places, scalars, blocks)


@kernel(unroll=False)
def _group(
    parents: Indices,
    counts: Indices,
    tops: Indices,
    widths: Indices,
    siblings: Indices,
    levels: Indices,
    zeros: Vector,
) -> None:
    """Give each column that is not scalar the last column of its group as its top."""
    size = len(parents)
    for column in range(size):
        if counts[column] > _LONGEST_SCALAR or tops[column] != size:
            tops[column], tops[parents[column]] = column, parents[column]
        levels[parents[column]] = max(levels[parents[column]], levels[column] + 1)
    # From the roots down, each run of columns with nested patterns joins a group or starts one.
    last = size - 1
    while last >= 0:
        if tops[last] == size:
            last -= 1
            continue
        first = last
        while (
            first > 0
            and tops[first - 1] != size
            and parents[first - 1] == first
            and counts[first - 1] == counts[first] + 1
        ):
            first -= 1
        widths[last], zeros[last] = 0, 0.0
        top = _join(last, last - first + 1, parents, counts, tops, widths, siblings, zeros)
        widths[top] += last - first + 1
        for column in range(first, last + 1):
            tops[column] = top
        last = first - 1


@kernel()
def _join(
    last: int,
    run: int,
    parents: Indices,
    counts: Indices,
    tops: Indices,
    widths: Indices,
    siblings: Indices,
    zeros: Vector,
) -> int:
    """The group that takes a run of columns at the cost of few stored zeros."""
    parent = parents[last]
    if parent == len(parents):
        return last
    above = signed(tops[parent])
    width, below = float(widths[above] + run), float(counts[above])
    added = run * (width - run + below - counts[last])
    share = (zeros[above] + added) / (width * (below + 0.5 * width))
    if share < (0.5 if width <= 8 else 0.25 if width <= 32 else 0.08) and added <= run * (
        0.5 * counts[last] + 8
    ):
        zeros[above] += added
        return above
    # Children that nearly fill their parent's pattern, as the columns of dense data do, share a panel.
    if counts[last] > 0.7 * counts[parent]:
        sibling = signed(siblings[parent])
        if sibling < len(parents) and widths[sibling] + run <= min(4 + counts[last] // 4, 48):
            return sibling
        siblings[parent] = last
    return last


@kernel(unroll=False)
def _number(
    tree: EliminationTree, tops: Indices, widths: Indices, places: Indices, scalars: int, filled: Blocks
) -> int:
    """Place the groups after the scalar columns, cut into panels. Returns the number of blocks."""
    _, order, columns, first_columns, block_of_column, parents = filled
    tree_order, tree_parents = tree.order, tree.parents
    size, blocks, start = len(order), scalars, scalars
    for top in range(size):
        if tops[top] == top:
            width = widths[top]
            widths[top] = start  # From here on, the place of the group's next column.
            pieces = (width + _WIDEST_PANEL - 1) // _WIDEST_PANEL
            for piece in range(pieces):
                first_columns[blocks] = start + piece * width // pieces
                for place in range(first_columns[blocks], start + (piece + 1) * width // pieces):
                    block_of_column[place] = blocks
                parents[blocks] = blocks + 1
                blocks += 1
            start += width
    first_columns[blocks] = size
    for column in range(size):
        if tops[column] != size:
            places[column] = widths[tops[column]]
            widths[tops[column]] += 1
        order[places[column]] = tree_order[column]
        columns[tree_order[column]] = places[column]
    for column in range(size):
        if (tops[column] == size or tops[column] == column) and tree_parents[column] < size:
            parents[block_of_column[places[column]]] = block_of_column[places[tree_parents[column]]]
    return blocks
