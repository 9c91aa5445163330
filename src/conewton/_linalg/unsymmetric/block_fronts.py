"""The kernels of `BlockLU`: multifrontal elimination (Duff and Reid 1983) on a graph of equal blocks.

A front is a dense matrix, stored by columns, of some pivot nodes and the later nodes that they touch. Its
factors are kept as its first columns, and then the rest of its first rows.
"""

from typing import NamedTuple

import numpy as np

from ..._jit import kernel
from ..._types import Integers, Pivots, Vector
from ..blas import PLAIN, dgemm
from ..orderings.elimination_tree import EliminationTree
from ..orderings.graph import Graph

# Pivots that are eliminated by plain loops between two calls of BLAS.
_STRIP = 6
# The cost of moving an entry from a front to its parent, and of a front itself, in multiplications.
_MOVE, _FRONT = 12.0, 4000.0


class Fronts(NamedTuple):
    """Nodes are numbered in the order of elimination, and the fronts are in postorder."""

    block: int  # The rows of a node.
    order: Integers  # The given number of each node.
    firsts: Integers  # The first pivot of each front, and then the number of nodes.
    children: Integers  # How many each front has.
    pointers: Integers  # Of each front, into the next two.
    later: Integers  # Its other nodes, ascending.
    in_parent: Integers  # Their places in the parent's front.
    offsets: Integers  # Of each front, into the factors.
    entry_pointers: Integers  # Of each front, into the next.
    entries: Integers  # For each block of the matrix, its number and its row and column in the front.


class Factors(NamedTuple):
    values: Vector
    swaps: Pivots  # The row of its front that each pivot was taken from.
    front: Vector
    stack: Vector  # What finished fronts hand on to their parents.
    waiting: Integers  # Those fronts.
    vector: Vector


@kernel(allocates=True)
def analyse(
    block: int,
    graph: Graph,
    tree: EliminationTree,
    rows: Integers,
    columns: Integers,
) -> tuple[Fronts, int, int]:
    """The fronts of a graph and its elimination tree, the largest one's entries, and those of the stack."""
    pointers, neighbours = graph.pointers, graph.neighbours
    order, parents, counts = tree.order, tree.parents, tree.counts
    size = len(order)
    places, front_of, firsts = (
        np.empty(size, np.int64),
        np.empty(size, np.int64),
        np.zeros(size + 1, np.int64),
    )
    count = 0
    for node in range(size):
        places[order[node]] = node
        joins = False
        if node and parents[node - 1] == node:
            width = float(block * (node - firsts[count - 1]))
            apart, together = float(block * counts[node - 1]), float(block * (counts[node] + 1))
            joins = width * (together - apart) * (together + apart + width) <= _MOVE * apart * apart + _FRONT
        if not joins:
            firsts[count] = node
            count += 1
        front_of[node] = count - 1
    firsts[count] = size

    starts, offsets = np.zeros(count + 1, np.int64), np.zeros(count + 1, np.int64)
    children, held = np.zeros(count, np.int64), np.zeros(count, np.int64)
    above, largest, stacked, highest = np.full(count, -1), 0, 0, 0
    for front in range(count):
        last = firsts[front + 1] - 1
        width, rest = block * (last + 1 - firsts[front]), block * np.int64(counts[last])
        starts[front + 1] = starts[front] + counts[last]
        offsets[front + 1] = offsets[front] + width * (width + 2 * rest)
        stacked += rest * rest - held[front]
        largest, highest = max(largest, (width + rest) ** 2), max(highest, stacked)
        if rest:
            above[front] = front_of[parents[last]]
            children[above[front]] += 1
            held[above[front]] += rest * rest

    # Sort the blocks by the later of their two nodes, to place each when the walk below is at that node.
    heads, links = np.full(size, -1), np.empty(len(rows), np.int64)
    entry_pointers, entries = np.zeros(count + 2, np.int64), np.empty((len(rows), 3), np.int64)
    for entry in range(len(rows)):
        row, column = places[rows[entry]], places[columns[entry]]
        links[entry], heads[max(row, column)] = heads[max(row, column)], entry
        entry_pointers[front_of[min(row, column)] + 2] += 1
    for front in range(count):
        entry_pointers[front + 2] += entry_pointers[front + 1]

    # A node belongs to the fronts on the paths from its earlier neighbours up to its own.
    later, in_parent = np.empty(starts[count], np.int64), np.empty(starts[count], np.int64)
    seen, place, filled = np.full(count, -1), np.empty(count, np.int64), np.zeros(count, np.int64)
    for node in range(size):
        seen[front_of[node]], place[front_of[node]] = node, node - firsts[front_of[node]]
        for at in range(pointers[order[node]], pointers[order[node] + 1]):
            front = front_of[min(places[neighbours[at]], node)]
            while seen[front] != node:
                parent, slot = above[front], starts[front] + filled[front]
                seen[front], place[front] = node, firsts[front + 1] - firsts[front] + filled[front]
                filled[front] += 1
                later[slot] = node
                next_place = firsts[parent + 1] - firsts[parent] + filled[parent]
                in_parent[slot] = place[parent] if seen[parent] == node else next_place
                front = parent
        entry = heads[node]
        while entry >= 0:
            row, column = places[rows[entry]], places[columns[entry]]
            front = front_of[min(row, column)]
            slot = entry_pointers[front + 1]
            entry_pointers[front + 1] += 1
            entries[slot, 0] = entry
            entries[slot, 1] = place[front] if row == node else row - firsts[front]
            entries[slot, 2] = place[front] if column == node else column - firsts[front]
            entry = links[entry]
    given = np.empty(size, np.int64)
    for node in range(size):
        given[node] = order[node]
    layout = starts, later, in_parent, offsets, entry_pointers, entries
    return Fronts(block, given, firsts, children, *layout), largest, highest


@kernel(reorder=True)
def factor(fronts: Fronts, factors: Factors, blocks: Vector) -> bool:
    """Factor the matrix of these blocks, each stored by columns. False if a pivot is zero or not finite."""
    block, pointers = fronts.block, fronts.pointers
    matrix, stack, depth, top = factors.front, factors.stack, 0, 0
    for front in range(len(fronts.children)):
        width = block * (fronts.firsts[front + 1] - fronts.firsts[front])
        rest = block * (pointers[front + 1] - pointers[front])
        size = width + rest
        for at in range(size * size):
            matrix[at] = 0.0
        for at in range(fronts.entry_pointers[front], fronts.entry_pointers[front + 1]):
            source = block * block * fronts.entries[at, 0]
            corner = block * (fronts.entries[at, 1] + size * fronts.entries[at, 2])
            for column in range(block):
                _add(blocks, source + block * column, block, matrix, corner + size * column)
        for _ in range(fronts.children[front]):
            depth -= 1
            child = factors.waiting[depth]
            places = fronts.in_parent[pointers[child] : pointers[child + 1]]
            top -= (block * len(places)) ** 2
            _extend(stack[top:], places, block, matrix, size)

        if not _eliminate(matrix, size, width, factors.swaps[block * fronts.firsts[front] :]):
            return False
        kept = fronts.offsets[front]
        _copy(matrix, 0, size * width, factors.values, kept)
        for column in range(width, size):
            _copy(matrix, size * column, width, factors.values, kept + width * (rest + column))
            _copy(matrix, size * column + width, rest, stack, top)
            top += rest
        if rest:
            factors.waiting[depth] = front
            depth += 1
    return True


@kernel(reorder=True)
def _copy(source: Vector, start: int, count: int, target: Vector, first: int) -> None:
    for at in range(np.uint64(count)):
        target[np.uint64(first) + at] = source[np.uint64(start) + at]


@kernel(reorder=True)
def _add(source: Vector, start: int, count: int, target: Vector, first: int, weight: float = 1.0) -> None:
    for at in range(np.uint64(count)):
        target[np.uint64(first) + at] += weight * source[np.uint64(start) + at]


@kernel(reorder=True)
def _extend(update: Vector, places: Integers, block: int, matrix: Vector, size: int) -> None:
    """Add a child's update to the front, a run of adjacent nodes at a time."""
    height, first = block * len(places), 0
    while first < len(places):
        end = first + 1
        while end < len(places) and places[end] == places[end - 1] + 1:
            end += 1
        source, length = block * first, block * (end - first)
        for node in range(len(places)):
            corner = block * (places[first] + size * places[node])
            for column in range(block):
                _add(update, source, length, matrix, corner + size * column)
                source += height
        first = end


@kernel(reorder=True)
def _eliminate(matrix: Vector, size: int, width: int, swaps: Pivots) -> bool:
    """Eliminate the first columns, exchanging rows only within a strip."""
    for first in range(0, width, _STRIP):
        end = min(first + _STRIP, width)
        for pivot in range(first, end):
            column, best = size * pivot, pivot
            for row in range(pivot + 1, end):
                if abs(matrix[column + row]) > abs(matrix[column + best]):
                    best = row
            if not abs(matrix[column + best]) > 10.0 * abs(matrix[column + pivot]):
                best = pivot
            swaps[pivot] = best
            for at in range(0, size * size if best != pivot else 0, size):
                matrix[at + pivot], matrix[at + best] = matrix[at + best], matrix[at + pivot]
            inverse = 1.0 / matrix[column + pivot]
            if not 0.0 < abs(inverse) < np.inf:
                return False
            below = matrix[column + pivot + 1 : column + size]
            for at in range(len(below)):
                below[at] *= inverse
            for other in range(size * (pivot + 1) + pivot, size * end, size):
                _add(matrix, column + pivot + 1, len(below), matrix, other + 1, -matrix[other])
        # Finish the strip's rows of U.
        for other in range(np.uint64(size * end), np.uint64(size * size), np.uint64(size)):
            for row in range(np.uint64(first + 1), np.uint64(end)):
                total = matrix[other + row]
                for pivot in range(np.uint64(first), row):
                    total -= matrix[np.uint64(size) * pivot + row] * matrix[other + pivot]
                matrix[other + row] = total
        # As in a recursive halving, the strips just finished update as many of the next columns and rows.
        strips = first // _STRIP + 1
        depth = _STRIP * (strips & -strips)
        reach = min(end + depth, width)
        if end < width:
            _subtract(matrix, size, end - depth, end, (end, size), (end, reach))
            _subtract(matrix, size, end - depth, end, (end, reach), (reach, size))
    _subtract(matrix, size, 0, width, (width, size), (width, size))
    return True


@kernel(reorder=True)
def _subtract(
    matrix: Vector, size: int, first: int, end: int, rows: tuple[int, int], columns: tuple[int, int]
) -> None:
    """Subtract what the pivots from `first` to `end` contribute to a range of rows and one of columns."""
    height, count = rows[1] - rows[0], columns[1] - columns[0]
    if height and count:
        left, right = (matrix, size * first + rows[0]), (matrix, size * columns[0] + first)
        product = (matrix, size * columns[0] + rows[0])
        dgemm(PLAIN, PLAIN, height, count, end - first, -1.0, left, size, right, size, 1.0, product, size)


@kernel(reorder=True)
def solve(fronts: Fronts, factors: Factors, right_side: Vector) -> None:
    """Overwrite the right side with the solution."""
    block, pointers, values, vector, work = (
        fronts.block,
        fronts.pointers,
        factors.values,
        factors.vector,
        factors.front,
    )
    for node in range(len(fronts.order)):
        _copy(right_side, block * fronts.order[node], block, vector, block * node)
    for front in range(len(fronts.children)):
        first, later = block * fronts.firsts[front], fronts.later[pointers[front] : pointers[front + 1]]
        width = block * fronts.firsts[front + 1] - first
        size = width + block * len(later)
        _copy(vector, first, width, work, 0)
        for at in range(width, size):
            work[at] = 0.0
        for pivot in range(width):
            swapped = factors.swaps[first + pivot]
            work[pivot], work[swapped] = work[swapped], work[pivot]
        for pivot in range(width):
            below = fronts.offsets[front] + pivot * (size + 1) + 1
            _add(values, below, size - pivot - 1, work, pivot + 1, -work[pivot])
        _copy(work, 0, width, vector, first)
        for at in range(len(later)):
            _add(work, width + block * at, block, vector, block * later[at])
    for front in range(len(fronts.children) - 1, -1, -1):
        first, later = block * fronts.firsts[front], fronts.later[pointers[front] : pointers[front + 1]]
        width = block * fronts.firsts[front + 1] - first
        size, kept = width + block * len(later), fronts.offsets[front]
        column = kept + size * width
        for node in later:
            for known in range(block * node, block * (node + 1)):
                _add(values, column, width, vector, first, -vector[known])
                column += width
        for pivot in range(width - 1, -1, -1):
            vector[first + pivot] /= values[kept + pivot * (size + 1)]
            _add(values, kept + pivot * size, pivot, vector, first, -vector[first + pivot])
    for node in range(len(fronts.order)):
        _copy(vector, block * node, block, right_side, block * fronts.order[node])
