"""The graph of a symmetric sparsity pattern."""

from typing import NamedTuple

import numpy as np

from ..._jit import kernel
from ..._types import Indices


class Graph(NamedTuple):
    """Node i has the neighbours ``neighbours[pointers[i]:pointers[i + 1]]``, through the edges in `edges`."""

    pointers: Indices
    neighbours: Indices
    edges: Indices

    @classmethod
    def of_edges(cls, size: int, first: Indices, second: Indices) -> "Graph":
        """Edge k joins two different nodes, ``first[k]`` and ``second[k]``. None may repeat."""
        ends = 2 * len(first)
        graph = cls(np.zeros(size + 1, np.uint32), np.empty(ends, np.uint32), np.empty(ends, np.uint32))
        _link(first, second, *graph)
        return graph

    @property
    def size(self) -> int:
        return len(self.pointers) - 1


@kernel(unroll=False)
def _link(first: Indices, second: Indices, pointers: Indices, neighbours: Indices, edges: Indices) -> None:
    for edge in range(len(first)):
        pointers[first[edge]] += 1
        pointers[second[edge]] += 1
    for node in range(1, len(pointers)):
        pointers[node] += pointers[node - 1]
    # Filling each list from its end leaves the pointers at the starts.
    for edge in range(len(first) - 1, -1, -1):
        one, other = first[edge], second[edge]
        pointers[one] -= 1
        pointers[other] -= 1
        neighbours[pointers[one]], edges[pointers[one]] = other, edge
        neighbours[pointers[other]], edges[pointers[other]] = one, edge
