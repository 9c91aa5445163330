"""Congruences of large blocks whose rows of A are nearly all empty, at a third of the usual cost."""

import numpy as np

from ..._cones.triangles import ROOT_HALF, Triangles, dtrmm, pack, unpack
from ..._jit import Compiled, inplace_kernel
from ..._types import Integers, Mask, Vector
from ..blas import LEFT, PLAIN, TRANSPOSED, UPPER, dgemm

_LEAST_ORDER, _MOST_DENSITY = 48, 0.12
# A triangle of a product is formed in this many strips.
_STRIPS = 6


class Patterns(Compiled):
    """Works on the `chosen` blocks, each with its factor G. Vectors have the rows of all blocks."""

    blocks: Triangles
    chosen: Integers
    _pointers: Integers  # Where each chosen block's entries start.
    _rows: Integers
    _first: Integers
    _second: Integers
    _transposed: Vector

    def __init__(self, blocks: Triangles, allowed: Mask, is_filled: Mask) -> None:
        self.blocks, orders, starts = blocks, blocks.orders, blocks.rows
        counts = np.add.reduceat(is_filled, starts[:-1], dtype=np.int64)
        is_chosen = allowed & (orders >= _LEAST_ORDER) & (counts < _MOST_DENSITY * orders * orders)
        self.chosen, counts = np.flatnonzero(is_chosen), counts[is_chosen]
        self._pointers = np.append(0, np.cumsum(counts))
        self._rows = np.flatnonzero(is_filled & np.repeat(is_chosen, np.diff(starts)))
        places = self._rows - np.repeat(starts[self.chosen], counts)
        self._first = ((np.sqrt(8.0 * places + 1.0) - 1.0) / 2.0).astype(np.int64)
        self._second = places - self._first * (self._first + 1) // 2
        self._transposed = np.empty(blocks.squares[-1] if len(counts) else 0)

    @inplace_kernel
    def take_factors(self, factors: Vector) -> None:
        for block in self.chosen:
            n, start = self.blocks.orders[block], self.blocks.squares[block]
            for strip in range(0, n, 16):
                for j in range(n):
                    for i in range(strip, min(strip + 16, n)):
                        self._transposed[np.uint64(start + j * n + i)] = factors[np.uint64(start + i * n + j)]

    @inplace_kernel
    def sample(self, vector: Vector) -> None:
        """Replace V by GVG' on the pattern."""
        blocks = self.blocks
        for index in range(len(self.chosen)):
            block = self.chosen[index]
            n, Gt = blocks.orders[block], self._transposed[blocks.squares[block] :]
            matrix, half = blocks.work, blocks.work[n * n :]
            unpack(vector[blocks.rows[block] :], n, matrix)
            for at in range(n):
                matrix[at * n + at] *= 0.5
            for at in range(n * n):
                half[at] = Gt[at]
            dtrmm(LEFT, UPPER, PLAIN, PLAIN, n, n, 1.0, matrix, n, half, n)
            for entry in range(self._pointers[index], self._pointers[index + 1]):
                i, j, total = self._first[entry], self._second[entry], 0.0
                Gi, Gj, Hi, Hj = Gt[i * n :], Gt[j * n :], half[i * n :], half[j * n :]
                for at in range(n):
                    total += Gi[at] * Hj[at] + Gj[at] * Hi[at]
                vector[self._rows[entry]] = total if i == j else total / ROOT_HALF

    @inplace_kernel
    def spread(self, vector: Vector) -> None:
        """Replace a V that has the pattern by G'VG."""
        blocks = self.blocks
        for index in range(len(self.chosen)):
            block = self.chosen[index]
            n, Gt = blocks.orders[block], self._transposed[blocks.squares[block] :]
            matrix, half = blocks.work, blocks.work[n * n :]
            for at in range(n * n):
                half[at] = 0.0
            for entry in range(self._pointers[index], self._pointers[index + 1]):
                i, j = self._first[entry], self._second[entry]
                value = vector[self._rows[entry]] * (0.5 if i == j else ROOT_HALF)
                for source, target in ((i, j), (j, i)):
                    column, total = Gt[source * n :], half[target * n :]
                    for at in range(n):
                        total[at] += value * column[at]
            width = 8 * (n // (8 * _STRIPS) + 1)
            for first in range(0, n, width):
                end = min(first + width, n)
                dgemm(
                    PLAIN,
                    TRANSPOSED,
                    end,
                    end - first,
                    n,
                    1.0,
                    Gt,
                    n,
                    (half, first),
                    n,
                    0.0,
                    (matrix, first * n),
                    n,
                )
            pack(matrix, n, 1.0, vector[blocks.rows[block] :])
