"""The entries that semidefinite blocks can have, for the blocks that have few."""

import numpy as np

from .._jit import Compiled, kernel
from .._types import Integers, Mask, Vector
from .triangles import ROOT_HALF, Triangles


class Entries(Compiled):
    """Block k's entries are ``pointers[k]:pointers[k + 1]``. One that is not `is_sparse` lists none."""

    is_sparse: Mask
    pointers: Integers
    rows: Integers  # Among the rows of all blocks.
    first: Integers  # The two indices in the block's matrix.
    second: Integers

    def __init__(self, blocks: Triangles, is_filled: Mask, most: Vector) -> None:
        """A block is sparse if it has fewer filled rows than its number in `most`."""
        starts = blocks.rows
        counts = np.add.reduceat(is_filled, starts[:-1], dtype=np.int64)
        self.is_sparse = counts < most
        counts *= self.is_sparse
        self.pointers = np.append(0, np.cumsum(counts))
        self.rows = np.flatnonzero(is_filled & np.repeat(self.is_sparse, starts[1:] - starts[:-1]))
        places = self.rows - np.repeat(starts[:-1], counts)
        self.first = ((np.sqrt(8.0 * places + 1.0) - 1.0) / 2.0).astype(np.int64)
        self.second = places - self.first * (self.first + 1) // 2

    @kernel(reorder=True)
    def add_product(self, block: int, n: int, factor: float, F: Vector, V: Vector, total: Vector) -> None:
        """Add a multiple of FV to a square matrix. V is a vector of all blocks, with these entries."""
        for entry in range(self.pointers[block], self.pointers[block + 1]):
            i, j, value = self.first[entry], self.second[entry], factor * V[self.rows[entry]]
            if value and i == j:
                _add_column(n, value, F[i * n :], total[i * n :])
            elif value:
                _add_column(n, ROOT_HALF * value, F[i * n :], total[j * n :])
                _add_column(n, ROOT_HALF * value, F[j * n :], total[i * n :])

    @kernel(reorder=True)
    def sample(self, block: int, n: int, F: Vector, G: Vector, factor: float, V: Vector) -> None:
        """Write these entries of a multiple of F'G + G'F."""
        for entry in range(self.pointers[block], self.pointers[block + 1]):
            i, j, total = self.first[entry], self.second[entry], 0.0
            Fi, Fj, Gi, Gj = F[i * n :], F[j * n :], G[i * n :], G[j * n :]
            for at in range(n):
                total += Fi[at] * Gj[at] + Fj[at] * Gi[at]
            V[self.rows[entry]] = factor * (total if i == j else total / ROOT_HALF)


@kernel(reorder=True)
def _add_column(n: int, factor: float, column: Vector, total: Vector) -> None:
    for at in range(n):
        total[at] += factor * column[at]
