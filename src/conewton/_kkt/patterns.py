"""Congruences of large blocks whose rows of A are nearly all empty, at a third of the usual cost."""

import numpy as np

from .._cones.entries import Entries
from .._cones.triangles import Triangles, dtrmm, pack, transpose, unpack
from .._jit import Compiled, kernel
from .._linalg.blas import LEFT, PLAIN, TRANSPOSED, UPPER, dgemm
from .._types import Integers, Mask, Vector

# Measured: for a smaller or fuller block, BLAS on the whole matrix is faster.
_LEAST_ORDER, _MOST_DENSITY = 48, 0.12
# A triangle of a product is formed in this many strips.
_STRIPS = 6


class Patterns(Compiled):
    """Works on the `chosen` blocks, each with its factor G. Vectors have the rows of all blocks."""

    blocks: Triangles
    chosen: Integers
    _entries: Entries
    _transposed: Vector

    def __init__(self, blocks: Triangles, allowed: Mask, is_filled: Mask) -> None:
        self.blocks, orders = blocks, blocks.orders
        most = _MOST_DENSITY * orders * orders * (allowed & (orders >= _LEAST_ORDER))
        self._entries = Entries(blocks, is_filled, most)
        self.chosen = np.flatnonzero(self._entries.is_sparse)
        self._transposed = np.empty(blocks.squares[-1] if len(self.chosen) else 0)

    @kernel(reorder=True)
    def take_factors(self, factors: Vector) -> None:
        for block in self.chosen:
            start = self.blocks.squares[block]
            transpose(factors[start:], self.blocks.orders[block], self._transposed[start:])

    @kernel(reorder=True)
    def sample(self, vector: Vector) -> None:
        """Replace V by GVG' on the pattern."""
        blocks = self.blocks
        for block in self.chosen:
            n, Gt = blocks.orders[block], self._transposed[blocks.squares[block] :]
            matrix, half = blocks.work, blocks.work[n * n :]
            unpack(vector[blocks.rows[block] :], n, matrix)
            for at in range(n):
                matrix[at * n + at] *= 0.5
            for at in range(n * n):
                half[at] = Gt[at]
            dtrmm(LEFT, UPPER, PLAIN, PLAIN, n, n, 1.0, matrix, n, half, n)
            self._entries.sample(block, n, Gt, half, 1.0, vector)

    @kernel(reorder=True)
    def spread(self, vector: Vector) -> None:
        """Replace a V that has the pattern by G'VG."""
        blocks = self.blocks
        for block in self.chosen:
            n, Gt = blocks.orders[block], self._transposed[blocks.squares[block] :]
            matrix, half = blocks.work, blocks.work[n * n :]
            for at in range(n * n):
                half[at] = 0.0
            self._entries.add_product(block, n, 1.0, Gt, vector, half)
            width = 8 * (n // (8 * _STRIPS) + 1)
            for first in range(0, n, width):
                end, strip = min(first + width, n), matrix[first * n :]
                dgemm(PLAIN, TRANSPOSED, end, end - first, n, 1.0, Gt, n, (half, first), n, 0.0, strip, n)
            pack(matrix, n, 1.0, vector[blocks.rows[block] :])
