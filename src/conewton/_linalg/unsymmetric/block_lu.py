"""LU factors of a sparse matrix whose entries are square blocks of one size.

The blocks are eliminated in a fixed order, and rows are exchanged only among the pivots of one front, so the
pattern of the factors is known in advance.
"""

import numpy as np

from ..._types import Integers, Vector
from ..memory import require_memory
from ..orderings.choice import best_tree
from ..orderings.graph import Graph
from . import block_fronts


class BlockLU:
    """The analysis of a pattern of `size` by `size` blocks, each of `block` rows.

    Block k is at ``(rows[k], columns[k])``, and blocks at one place are added.
    """

    def __init__(self, size: int, block: int, rows: Integers, columns: Integers) -> None:
        edges = np.sort((np.minimum(rows, columns) * size + np.maximum(rows, columns))[rows != columns])
        edges = edges[np.diff(edges, prepend=-1) > 0]
        graph = Graph.of_edges(size, *(ends.astype(np.uint32) for ends in np.divmod(edges, max(size, 1))))
        tree = best_tree(graph)
        require_memory(16.0 * block * block * tree.entries)
        self.operations = 2.0 * block**3 * tree.operations
        self.fronts, largest, stacked = block_fronts.analyse(block, graph, tree, rows, columns)
        self.entries = int(self.fronts.offsets[-1])
        require_memory(8.0 * (self.entries + largest + stacked))
        self.factors = block_fronts.Factors(
            np.empty(self.entries),
            np.zeros(size * block, np.int32),
            np.empty(largest),
            np.empty(stacked),
            np.empty(size, np.int64),
            np.empty(size * block),
        )

    def factor(self, blocks: Vector) -> bool:
        """Factor the matrix of these blocks, each stored by columns; False if it is singular."""
        return block_fronts.factor(self.fronts, self.factors, blocks.ravel())

    def solve(self, right_side: Vector) -> Vector:
        solution = right_side.copy()
        block_fronts.solve(self.fronts, self.factors, solution)
        return solution
