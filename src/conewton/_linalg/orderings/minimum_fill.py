"""A greedy ordering by approximate minimum fill.

It works on the quotient graph with the degree bounds of Amestoy, Davis and Duff (1996), and picks pivots by
the mean fill of Rothberg and Eisenstat (1998). An eliminated node becomes an *element*, which stands for the
clique of its neighbours. Nodes with the same neighbours merge into one, whose weight counts them.
"""

import math
from typing import Any

import numpy as np

from ..._jit import kernel, signed, unsigned
from ..._types import Indices, Mask
from .graph import Graph

_NONE = 2**32 - 1
_NEVER_CROWDED = 128

_NODE = np.dtype(
    [
        # The node's list in the pool: first its elements, then its plain neighbours. An element lists its
        # clique.
        ("start", np.uint32),
        ("length", np.uint32),
        ("elements", np.uint32),
        ("weight", np.int32),  # 0 once the node is eliminated, merged or set aside.
        ("degree", np.int32),  # For an element, the weight of its clique; 0 once it is absorbed.
        ("outside", np.int32),  # For an element, the weight of its clique outside the newest one.
        ("visit", np.uint32),  # The last pivot that reached this node.
        ("compared", np.uint32),  # The last comparison of lists that saw this node.
        ("key", np.uint32),  # Its bucket: by score while it waits, by hash while it is in the newest clique.
        ("next", np.uint32),
        ("previous", np.uint32),
        ("follower", np.uint32),  # The nodes merged into this one form a ring.
    ]
)


def minimum_fill_order(graph: Graph, weak: Mask) -> Indices:
    """The nodes in the order of elimination. A weak node waits until one of its neighbours has gone."""
    size, edges = graph.size, len(graph.neighbours)
    order = np.empty(size, np.uint32)
    pool = np.empty(2 * (edges + edges // 2 + 2 * size), np.uint32)
    nodes, buckets = np.zeros(size, _NODE), np.empty(3 * size + 3, np.uint32)
    crowded = _crowded(graph) if size > _NEVER_CROWDED else _NEVER_CROWDED
    _eliminate(graph, crowded, weak, nodes, pool, buckets, order)
    return order


def _crowded(graph: Graph) -> int:
    """The degree above which a node goes last unexamined, as its list would be scanned again and again.

    Setting k nodes aside may add a dense block of order k, which is small beside their edges if each has k.
    """
    degrees = graph.pointers[1:] - graph.pointers[:-1]
    if degrees.max() <= _NEVER_CROWDED:
        return _NEVER_CROWDED
    largest = np.sort(degrees[degrees > _NEVER_CROWDED])[::-1]
    too_many = largest[largest < np.arange(1, len(largest) + 1)]
    return min(int(too_many[0]), int(10.0 * math.sqrt(graph.size))) if too_many.size else _NEVER_CROWDED


@kernel(unroll=False)
def _eliminate(
    graph: Graph, crowded: int, weak: Mask, nodes: Any, pool: Indices, buckets: Indices, order: Indices
) -> None:
    for at in range(len(buckets)):
        buckets[at] = _NONE
    hashes, queue = buckets[: len(nodes) + 1], buckets[len(nodes) + 1 :]
    active, free = _prepare(graph, crowded, weak, nodes, pool, queue, order)
    half = len(pool) // 2
    limit, placed, lowest, comparisons = half, 0, 0, signed(0)
    while placed < active:
        while queue[lowest] == _NONE:
            lowest += 1
        pivot = queue[lowest]
        if free + active - placed > limit:
            free = _compact(nodes, pool, limit % len(pool))
            limit = limit % len(pool) + half
        _dequeue(nodes, queue, pivot)
        _form_element(nodes, pool, queue, pivot, free)
        _measure_elements(nodes, pool, pivot)
        _prune_lists(nodes, pool, hashes, pivot)
        comparisons = _merge_twins(nodes, pool, hashes, pivot, comparisons)
        member = pivot
        while True:
            order[placed] = member
            placed += 1
            member = nodes[member].follower
            if member == pivot:
                break
        lowest = min(lowest, _score_clique(nodes, pool, queue, pivot, active - placed))
        free += nodes[pivot].length


@kernel(unroll=False)
def _prepare(
    graph: Graph, crowded: int, weak: Mask, nodes: Any, pool: Indices, queue: Indices, order: Indices
) -> tuple[int, int]:
    """Fill the pool and the queue, and put the crowded nodes at the end of the order."""
    pointers, neighbours, active, free = graph.pointers, graph.neighbours, len(nodes), 0
    for index in range(len(nodes)):
        nodes[index].visit, nodes[index].follower = _NONE, index
        if pointers[index + 1] > pointers[index] + crowded:
            active -= 1
            order[active] = index
        else:
            nodes[index].weight = 1
    for index in range(len(nodes) - 1, -1, -1):
        node = nodes[index]
        if node.weight:
            node.start = free
            for at in range(pointers[index], pointers[index + 1]):
                if active == len(nodes) or nodes[neighbours[at]].weight:
                    pool[free] = neighbours[at]
                    free += 1
            node.length = node.degree = free - node.start
            key = _bucket(signed(node.degree), signed(0), 1.0)
            _enqueue(nodes, queue, unsigned(index), len(queue) - 1 if weak[index] and node.degree else key)
    return active, free


@kernel(inline=True)
def _bucket(degree: int, clique: int, divisor: float) -> int:
    """The fill that a pivot adds when some of its neighbours are a clique, on a square-root scale."""
    return int(2.0 * math.sqrt((degree * (degree - 1) - clique * (clique - 1)) / divisor))


@kernel(inline=True)
def _enqueue(nodes: Any, queue: Indices, index: Any, key: int) -> None:
    node = nodes[index]
    node.key, node.next, node.previous = key, queue[key], _NONE
    if node.next != _NONE:
        nodes[node.next].previous = index
    queue[key] = index


@kernel(inline=True)
def _dequeue(nodes: Any, queue: Indices, index: Any) -> None:
    node = nodes[index]
    if node.next != _NONE:
        nodes[node.next].previous = node.previous
    if node.previous != _NONE:
        nodes[node.previous].next = node.next
    else:
        queue[node.key] = node.next


@kernel(inline=True)
def _absorb(nodes: Any, keeper: Any, index: Any) -> None:
    """Have a node eliminated together with the keeper."""
    nodes[keeper].follower, nodes[index].follower = nodes[index].follower, nodes[keeper].follower
    nodes[index].weight = nodes[index].length = nodes[index].degree = 0


@kernel(unroll=False)
def _compact(nodes: Any, pool: Indices, free: int) -> int:
    """Move the live lists to the other half of the pool."""
    for index in range(len(nodes)):
        node = nodes[index]
        for offset in range(node.length):
            pool[free + offset] = pool[node.start + offset]
        node.start = free
        free += node.length
    return free


@kernel(unroll=False)
def _form_element(nodes: Any, pool: Indices, queue: Indices, pivot: Any, free: int) -> None:
    """Turn the pivot into an element whose clique joins its neighbours and the cliques of its elements."""
    element = nodes[pivot]
    element.weight, end = 0, free
    for turn in range(element.elements + 1):
        if turn < element.elements:
            older = nodes[pool[element.start + turn]]
            first, last = signed(older.start), signed(older.start + older.length)
            older.length = older.degree = 0
        else:
            first, last = signed(element.start + element.elements), signed(element.start + element.length)
        for at in range(first, last):
            index = pool[np.uint64(at)]
            if nodes[index].weight and nodes[index].visit != pivot:
                nodes[index].visit = pivot
                _dequeue(nodes, queue, index)
                pool[np.uint64(end)] = index
                end += 1
    element.start, element.length, element.degree = free, end - free, 0


@kernel(unroll=False)
def _measure_elements(nodes: Any, pool: Indices, pivot: Any) -> None:
    """For each element that meets the new clique, find the weight that it has outside."""
    for at in range(nodes[pivot].start, nodes[pivot].start + nodes[pivot].length):
        node = nodes[pool[at]]
        for entry in range(node.start, node.start + node.elements):
            element = nodes[pool[entry]]
            outside = element.outside if element.visit == pivot else element.degree
            element.visit, element.outside = pivot, outside - node.weight


@kernel(unroll=False)
def _prune_lists(nodes: Any, pool: Indices, hashes: Indices, pivot: Any) -> None:
    """Drop what the new element covers from its members' lists, and bound their degrees outside it."""
    for at in range(nodes[pivot].start, nodes[pivot].start + nodes[pivot].length):
        index = pool[at]
        node = nodes[index]
        end, outside, checksum = node.start, 0, 0
        for entry in range(node.start, node.start + node.elements):
            element = nodes[pool[entry]]
            if element.outside > 0:
                outside += element.outside
                checksum += pool[entry]
                pool[end] = pool[entry]
                end = unsigned(end + 1)
            else:
                element.length = element.degree = 0
        first_plain = end
        for entry in range(node.start + node.elements, node.start + node.length):
            other = nodes[pool[entry]]
            if other.weight and other.visit != pivot:
                outside += other.weight
                checksum += pool[entry]
                pool[end] = pool[entry]
                end = unsigned(end + 1)
        if outside == 0:
            _absorb(nodes, pivot, index)
            continue
        # The list has lost the pivot or one of its elements, so there is room for the new one.
        pool[end] = pool[first_plain]
        pool[first_plain] = pivot
        node.elements, node.length = first_plain + 1 - node.start, end + 1 - node.start
        node.degree = min(node.degree, outside)
        node.key = unsigned(checksum) % unsigned(len(hashes))
        node.next = hashes[node.key]
        hashes[node.key] = index


@kernel(unroll=False)
def _merge_twins(nodes: Any, pool: Indices, hashes: Indices, pivot: Any, comparisons: int) -> int:
    """Merge the members of the new clique that have the same lists."""
    for at in range(nodes[pivot].start, nodes[pivot].start + nodes[pivot].length):
        if not nodes[pool[at]].weight:
            continue
        keeper = hashes[nodes[pool[at]].key]
        hashes[nodes[pool[at]].key] = _NONE
        while keeper != _NONE and nodes[keeper].next != _NONE:
            node = nodes[keeper]
            if node.weight:
                comparisons += 1
                for entry in range(node.start, node.start + node.length):
                    nodes[pool[entry]].compared = comparisons
                index = node.next
                while index != _NONE:
                    twin = nodes[index]
                    same = twin.length == node.length
                    for entry in range(twin.start, twin.start + twin.length):
                        same = same and nodes[pool[entry]].compared == comparisons
                        if not same:
                            break
                    if same:
                        node.weight += twin.weight
                        _absorb(nodes, keeper, index)
                    index = twin.next
            keeper = node.next
    return comparisons


@kernel(unroll=False)
def _score_clique(nodes: Any, pool: Indices, queue: Indices, pivot: Any, remaining: int) -> int:
    """Put the members of the new clique back in the queue, and return their lowest bucket."""
    element = nodes[pivot]
    end = element.start
    for at in range(element.start, element.start + element.length):
        if nodes[pool[at]].weight:
            element.degree += nodes[pool[at]].weight
            pool[end] = pool[at]
            end = unsigned(end + 1)
    element.length = end - element.start
    lowest = len(queue)
    for at in range(element.start, end):
        node = nodes[pool[at]]
        clique = element.degree - node.weight
        node.degree = min(node.degree + clique, remaining - node.weight)
        key = _bucket(signed(node.degree), clique, math.sqrt(node.weight))
        _enqueue(nodes, queue, pool[at], key)
        lowest = min(lowest, key)
    return lowest
