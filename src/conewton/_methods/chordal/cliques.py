"""The cliques of a chordal extension of a pattern, merged for as long as that makes a step cheaper."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ..._kkt.reduced import DENSE_ENTRY_WORK, SPARSE_ENTRY_WORK
from ..._linalg.orderings.choice import best_tree
from ..._linalg.orderings.graph import Graph
from ..._types import Indices, Integers

# A step's time, in operations of BLAS: for each block, and for n^3 and n^2 of its order n.
_BLOCK, _CUBE, _SQUARE = 2e5, 8.0, 2500.0
# Each pass merges cliques that then cost this share. Taking any gain at once lets one grow far too large.
_SHARES = (0.6, 0.75, 0.9, 1.0)
_LEAST_GAIN = 1.3  # In the cost of a step, since the cliques take more steps.


class Clique(NamedTuple):
    """Its indices are `own`, which no ancestor has, and `shared` with its parent. A root's parent is -1."""

    own: Integers
    shared: Integers
    parent: int


@dataclass
class _Node:
    """A clique in the making. Constraints are the unknowns of the Schur complement."""

    columns: list[int]  # Of the factor. A node that has joined its parent has none.
    shared: int
    local: float  # The constraints that can be eliminated here, and no lower.
    spread: float  # The others that have entries here or below.
    below: float = 0.0  # The entries that the children share with it.
    parent: "_Node | None" = None

    @property
    def overlap(self) -> float:
        return self.shared * (self.shared + 1) / 2

    def cost(self, more_indices: int = 0, more_pivots: float = 0.0) -> float:
        order = len(self.columns) + self.shared + more_indices
        return _cost(order, self.local + self.below + more_pivots, self.overlap + self.spread)

    def above(self) -> "_Node | None":
        node = self.parent
        while node and not node.columns:
            node = node.parent
        stale, self.parent = self.parent, node
        while stale and stale is not node:
            stale.parent, stale = node, stale.parent
        return node

    def joins_parent(self, share: float) -> bool:
        parent, pivots = self.above(), self.local + self.below - self.overlap
        assert parent is not None
        if not parent.cost(len(self.columns), pivots) < share * (parent.cost() + self.cost()):
            return False
        parent.columns.extend(self.columns)
        parent.local, parent.below = parent.local + self.local, parent.below + self.below - self.overlap
        self.columns = []
        return True


def _cost(order: float, pivots: float, passed_on: float, entry: float = SPARSE_ENTRY_WORK) -> float:
    """A block's own work, and that of its front in the factorization."""
    front = pivots + passed_on
    return (
        _BLOCK + (_CUBE * order + _SQUARE) * order**2 + entry * front**2 / 2 + (front**3 - passed_on**3) / 3
    )


def find_cliques(
    order: int, pattern: Integers, entries: Integers, constraints: Integers
) -> list[Clique] | None:
    """Parents come before their children. None if the whole block is about as cheap.

    `pattern` and `entries` have a row of first and one of second indices. `constraints` has one an entry.
    """
    edges = pattern[:, pattern[0] != pattern[1]].astype(np.uint32)
    graph = Graph.of_edges(order, edges[0].copy(), edges[1].copy())
    tree = best_tree(graph)
    column_of = np.argsort(tree.order)
    local, spread = _count_constraints(column_of[entries].min(axis=0), constraints, tree.parents)

    nodes = [
        _Node([at], *sizes) for at, sizes in enumerate(zip(tree.counts.tolist(), local, spread, strict=False))
    ]
    for node, parent in zip(nodes, tree.parents.tolist(), strict=True):
        if parent < order:
            node.parent = above = nodes[parent]
            above.below, above.spread = above.below + node.overlap, above.spread + node.spread
    _merge(nodes)
    nodes = [node for node in nodes if node.columns]
    cost = sum(node.cost() for node in nodes) + local[order] ** 3 / 3
    if not _LEAST_GAIN * cost < _cost(order, sum(local), 0.0, DENSE_ENTRY_WORK):
        return None

    numbers = {id(node): len(nodes) - 1 - at for at, node in enumerate(nodes)}
    cliques, indices, reached = [], tree.order.astype(np.int64), defaultdict[int, list[Integers]](list)
    for node in nodes:
        own, parent = indices[node.columns], numbers.get(id(node.above()), -1)
        neighbours = [column_of[graph.neighbours[graph.pointers[at] : graph.pointers[at + 1]]] for at in own]
        columns = np.unique(np.concatenate(neighbours + reached[numbers[id(node)]]))
        reached[parent].append(columns[columns > node.columns[0]])
        cliques.append(Clique(own, indices[reached[parent][-1]], parent))
    return cliques[::-1]


def _count_constraints(
    homes: Integers, constraints: Integers, parents: Indices
) -> tuple[list[int], list[int]]:
    """For each column, and last for a root above all: `local`, and what it adds to its children's `spread`.

    A constraint is passed up from the columns of its entries to their lowest common ancestor.
    """
    size = len(parents) + 1
    owners, homes = np.divmod(np.unique(constraints.astype(np.int64) * size + homes), size)
    # In a postorder, the path from a column meets that of the next where it first reaches or passes it.
    has_next = np.flatnonzero(owners[1:] == owners[:-1])
    meetings, climbing = homes[has_next], np.arange(len(has_next))
    while len(climbing):
        meetings[climbing] = parents[meetings[climbing]]
        climbing = climbing[meetings[climbing] < homes[has_next[climbing] + 1]]
    highest = homes.copy()
    highest[has_next] = meetings
    tops = np.maximum.reduceat(highest, np.flatnonzero(np.diff(owners, prepend=-1)))
    entering, joining, local = (np.bincount(part, minlength=size) for part in (homes, meetings, tops))
    return local.tolist(), (entering - joining - local).tolist()


def _merge(nodes: list[_Node]) -> None:
    """The widest overlaps go first, so that the narrow ones are left to cut at."""
    children = sorted((node for node in nodes if node.parent), key=lambda node: -node.shared)
    for _, equals in groupby(children, lambda node: node.shared):
        group = list(equals)
        for share in _SHARES:
            group = [node for node in group if not node.joins_parent(share)]
    for node in children:
        if node.columns:
            node.joins_parent(1.0)
