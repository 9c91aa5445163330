"""The choice of a fill-reducing ordering."""

import numpy as np

from ..._types import Indices, Mask
from .elimination_tree import EliminationTree
from .graph import Graph
from .minimum_fill import minimum_fill_order

# Nested dissection is tried when a factorization takes more operations than this for each edge, because it
# then costs no more than a few factorizations.
_WORTH_DISSECTING = 2500.0


def best_tree(graph: Graph, weak: Mask | None = None) -> EliminationTree:
    """The elimination tree of the cheaper of minimum fill and nested dissection."""
    tree = EliminationTree.of(
        graph, minimum_fill_order(graph, np.zeros(graph.size, bool) if weak is None else weak)
    )
    if tree.operations > _WORTH_DISSECTING * len(graph.neighbours) + 1e7:
        order = _nested_dissection(graph)
        if order is not None:
            return min(tree, EliminationTree.of(graph, order), key=lambda candidate: candidate.operations)
    return tree


def _nested_dissection(graph: Graph) -> Indices | None:
    try:
        import pymetis
    except ImportError:  # It has no wheels for some platforms.
        return None
    index_type = pymetis.zero_copy_dtype()
    adjacency = pymetis.CSRAdjacency(graph.pointers.astype(index_type), graph.neighbours.astype(index_type))
    return np.asarray(pymetis.nested_dissection(adjacency)[0]).astype(np.uint32)
