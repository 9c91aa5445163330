"""Steps of semidefinite blocks in the HKM direction, which needs no eigenvectors.

It is named after Helmberg, Rendl, Vanderbei and Wolkowicz (1996), Kojima, Shindoh and Hara (1997) and
Monteiro (1997). Of a block's y and z, one is a matrix S that the linear equations give, and is as sparse as
the data. The other is X, with ``dX = sym((mu I - K - X dS) inverse(S)) - X`` for a second-order term K.
"""

import numpy as np

from .._jit import Compiled, kernel
from .._linalg.blas import PLAIN, UPPER, dgemm, routine
from .._types import Mask, Vector
from .boundary import inverse_step_beside
from .entries import Entries
from .triangles import Triangles, dpotrf, mirror, pack, symmetric_product, transpose, unpack

dpotri = routine("lapack", "dpotri")

# A product costs less entry by entry than by BLAS, up to this share of a square matrix.
_MOST_DENSITY = 0.06


class HkmBlocks(Compiled):
    """Vectors have the rows of all blocks. S is z in the blocks that are `is_dual`, and y in the others."""

    blocks: Triangles
    is_dual: Mask
    dense: Vector  # X and the inverse of S, as square matrices.
    inverses: Vector
    _roots: Vector  # The Cholesky factors of Y, and after them those of Z.
    _aims: Vector  # mu I - K.
    _filled: Entries
    _needed: Entries

    def __init__(self, blocks: Triangles, is_dual: Mask, is_filled: Mask, is_needed: Mask) -> None:
        """S can have the entries that are filled, and the linear equations have the needed ones of X."""
        self.blocks, self.is_dual, area = blocks, is_dual, blocks.squares.item(-1)
        self.dense, self.inverses, self._aims = np.empty(area), np.empty(area), np.empty(area)
        self._roots, most = np.empty(2 * area), _MOST_DENSITY * blocks.orders * blocks.orders
        self._filled, self._needed = Entries(blocks, is_filled, most), Entries(blocks, is_needed, most)

    @kernel(allocates=True, reorder=True)
    def take(self, y: Vector, z: Vector) -> bool:
        """Factor a point's matrices, with no aim yet. False unless they are definite."""
        blocks, area, info = self.blocks, len(self.dense), np.empty(1, np.int32)
        for block in range(len(blocks.orders)):
            n, row, start = blocks.orders[block], blocks.rows[block], blocks.squares[block]
            for vector, root in ((y, self._roots[start:]), (z, self._roots[area + start :])):
                unpack(vector[row:], n, root)
                dpotrf(UPPER, n, root, n, info)
                if info[0]:
                    return False
            X, inverse, aim = self.dense[start:], self.inverses[start:], self._aims[start:]
            root = self._roots[start + area * self.is_dual[block] :]
            for at in range(n * n):
                inverse[at], aim[at] = root[at], 0.0
            dpotri(UPPER, n, inverse, n, info)
            mirror(inverse, n)
            unpack((y if self.is_dual[block] else z)[row:], n, X)
            mirror(X, n)
        return True

    @kernel(reorder=True)
    def aim(self, dy: Vector, dz: Vector, mu: float) -> None:
        """Aim at mu, with the second-order term of a predictor."""
        blocks = self.blocks
        for block in range(len(blocks.orders)):
            n, aim = blocks.orders[block], self._aims[blocks.squares[block] :]
            dS, dX = (dz, dy) if self.is_dual[block] else (dy, dz)
            matrix = blocks.work[2 * n * n :]
            unpack(dX[blocks.rows[block] :], n, matrix)
            mirror(matrix, n)
            self._subtract_product(block, matrix, dS, aim)
            for at in range(n):
                aim[at * n + at] += mu

    @kernel(reorder=True)
    def respond(self, y: Vector, z: Vector, dy: Vector, dz: Vector, weight: float, sampled: bool) -> None:
        """Write dX for dS; only its needed entries if `sampled`. `weight` is that of the terms without dS."""
        blocks = self.blocks
        for block in range(len(blocks.orders)):
            n, start, rows = blocks.orders[block], blocks.squares[block], blocks.rows[block : block + 2]
            dS, dX, X = (dz, dy, y) if self.is_dual[block] else (dy, dz, z)
            left, matrix, aim = blocks.work[n * n :], blocks.work, self._aims[start:]
            is_zero = True
            for at in range(n * n):
                left[at] = weight * aim[at]
                is_zero &= left[at] == 0.0
            is_zero &= not self._subtract_product(block, self.dense[start:], dS, left)
            step, point = dX[rows[0] : rows[1]], X[rows[0] : rows[1]]
            if is_zero:
                for at in range(len(step)):
                    step[at] = 0.0
            elif sampled and self._needed.is_sparse[block]:
                transpose(left, n, matrix)
                self._needed.sample(block, n, matrix, self.inverses[start:], 0.5, dX)
            else:
                symmetric_product(left, self.inverses[start:], n, matrix)
                pack(matrix, n, 1.0, step)
            for at in range(len(step)):
                step[at] -= weight * point[at]

    @kernel()
    def add_diagonal(self, share: float, y: Vector, z: Vector, dy: Vector, dz: Vector) -> None:
        """Add a share of the diagonal of X to dX."""
        for block in range(len(self.is_dual)):
            X, dX = (y, dy) if self.is_dual[block] else (z, dz)
            for at in range(self.blocks.orders[block]):
                row = self.blocks.rows[block] + at * (at + 3) // 2
                dX[row] += share * X[row]

    @kernel(reorder=True)
    def _subtract_product(self, block: int, left: Vector, dS: Vector, total: Vector) -> bool:
        """Subtract ``left dS`` from a square matrix. False if dS is zero."""
        blocks, n, has_entries = self.blocks, self.blocks.orders[block], False
        own = dS[blocks.rows[block] : blocks.rows[block + 1]]
        for at in range(len(own)):
            has_entries |= own[at] != 0.0
        if self._filled.is_sparse[block]:
            self._filled.add_product(block, n, -1.0, left, dS, total)
        elif has_entries:
            unpack(own, n, blocks.work)
            mirror(blocks.work, n)
            dgemm(PLAIN, PLAIN, n, n, n, -1.0, left, n, blocks.work, n, 1.0, total, n)
        return has_entries

    @kernel(allocates=True, reorder=True)
    def inverse_step(self, step: Vector, is_of_z: bool, floor: float, accuracy: float) -> float:
        """One over the length to the boundary, if that is above `floor`."""
        blocks, roots = self.blocks, self._roots[len(self.dense) * is_of_z :]
        for block in range(len(blocks.orders)):
            n, root = blocks.orders[block], roots[blocks.squares[block] :]
            unpack(step[blocks.rows[block] :], n, blocks.work)
            floor = inverse_step_beside(blocks.work, root, n, floor, accuracy, blocks.work[n * n :])
        return floor
