"""The elimination tree of an ordered graph, and the size of each column of its factor."""

from typing import NamedTuple

import numpy as np

from ..._jit import kernel
from ..._types import Indices
from .graph import Graph


class EliminationTree(NamedTuple):
    """Column j of the factor is node ``order[j]``, and has ``counts[j]`` entries below the diagonal.

    The columns are in postorder. A root's parent is the number of columns.
    """

    order: Indices
    parents: Indices
    counts: Indices
    operations: float  # The multiplications and additions of a factorization.
    entries: float

    @classmethod
    def of(cls, graph: Graph, order: Indices) -> "EliminationTree":
        """The tree of an ordering, which is rearranged without changing its fill."""
        size = len(order)
        arrays = np.empty(size, np.uint32), np.empty(size, np.uint32), np.empty(size, np.uint32)
        return cls(*arrays, *_analyse(graph, order, *arrays, np.empty((5, size + 1), np.uint32)))


@kernel(unroll=False)
def _analyse(
    graph: Graph, given: Indices, order: Indices, parents: Indices, counts: Indices, work: Indices
) -> tuple[float, float]:
    columns, links, sizes, places, spare = work[0], work[1], work[2], work[3], work[4]
    size = len(given)
    for column in range(size):
        columns[given[column]] = column
    _find_parents(graph, given, columns, spare, links)

    # A subtree takes the places just before its root; `links` holds the end of each node's free places.
    for column in range(size + 1):
        sizes[column] = 1
    for column in range(size):
        sizes[spare[column]] += sizes[column]
    places[size] = links[size] = size
    for column in range(size - 1, -1, -1):
        places[column] = links[column] = links[spare[column]] - 1
        links[spare[column]] -= sizes[column]
    for column in range(size):
        order[places[column]] = given[column]
        parents[places[column]] = places[spare[column]]
        columns[given[column]] = places[column]
    for column in range(size):
        spare[places[column]] = places[column] + 1 - sizes[column]
    _count_columns(graph, order, columns, parents, spare, counts, links, sizes)
    operations = entries = 0.0
    for column in range(size):
        operations += float(counts[column]) * counts[column]
        entries += counts[column]
    return operations, entries


@kernel(unroll=False)
def _find_parents(
    graph: Graph,
    order: Indices,
    columns: Indices,
    parents: Indices,
    shortcuts: Indices,
) -> None:
    """Liu's (1986) algorithm, with path compression."""
    size, pointers, neighbours = len(order), graph.pointers, graph.neighbours
    for row in range(size):
        parents[row] = shortcuts[row] = size
        for at in range(pointers[order[row]], pointers[order[row] + 1]):
            column = columns[neighbours[at]]
            while column < row:
                above = shortcuts[column]
                shortcuts[column] = row
                if above == size:
                    parents[column] = row
                column = above


@kernel(unroll=False)
def _count_columns(
    graph: Graph,
    order: Indices,
    columns: Indices,
    parents: Indices,
    first_descendants: Indices,
    counts: Indices,
    links: Indices,
    last_seen: Indices,
) -> None:
    """The method of Gilbert, Ng and Peyton (1994).

    A row of the factor is a subtree. Adding 1 at each of its entries in the matrix, and taking 1 away where
    two successive ones meet and at its root, makes the sum over a column's descendants its count. The
    unsigned sums wrap around and come out right.
    """
    size, pointers, neighbours = len(order), graph.pointers, graph.neighbours
    for column in range(size):
        counts[column], links[column], last_seen[column] = 0, column, size
    for column in range(size):
        for at in range(pointers[order[column]], pointers[order[column] + 1]):
            row = columns[neighbours[at]]
            if row < column:
                continue
            previous = last_seen[row]
            last_seen[row] = column
            if previous == size:
                counts[column] += 1
                counts[row] -= 1
            elif previous < first_descendants[column]:
                while links[previous] != previous:
                    links[previous] = links[links[previous]]
                    previous = links[previous]
                counts[column] += 1
                counts[previous] -= 1
        links[column] = parents[column]
    for column in range(size):
        if parents[column] < size:
            counts[parents[column]] += counts[column]
