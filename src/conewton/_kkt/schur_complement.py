"""Schur complements of semidefinite cones, formed from sparsity (Fujisawa, Kojima and Nakata 1997).

A block has a sparse symmetric constraint matrix A_i for each of its unknowns, and a factor G. It adds the
entries <A_i, W A_j W> for W = GG'. In the HKM direction they are <A_i, X A_j W>, for two matrices X and W.

Matrices are taken from the densest down, so that W A_j W is needed only on the entries of sparser ones. With
A_j = L + L' for an L of few rows, it has low rank, and is formed whole or entry by entry, whichever is
cheaper.
"""

import numpy as np

from .._cones.triangles import ROOT_HALF, SMALL, Triangles, add_mirror, dsyr2k, mirror, pack, transpose
from .._jit import Compiled, kernel
from .._linalg.blas import LOWER, PLAIN, TRANSPOSED, UPPER, dgemm, routine
from .._types import Dense, Indices, Integers, Vector

dsyrk = routine("blas", "dsyrk")

# The operations of BLAS that take as long as one entry of a sparse loop.
_SPARSE_ENTRY = 25.0
# A constraint matrix above this order, whose triangle is a third full, is multiplied as a dense one.
_LEAST_DENSE_ORDER = 16
# A pivot as small as its own rounding error would send its unknown far out, and the errors of dX with it.
_SHIFT = 2e-16


class SchurComplement(Compiled):
    """Adds to the upper triangle of a dense matrix, or to given places, in the order of `pairs`."""

    blocks: Triangles
    signs: Vector  # Of each block's contribution.
    matrices: Integers  # Where each block's constraint matrices start.
    nodes: Integers  # The unknown of each matrix.
    pointers: Integers  # Where each matrix's entries start.
    weights: Vector  # The entries of L.
    _rows: Indices  # Their rows and columns.
    _columns: Indices
    _places: Indices  # The same in the upper triangle of a square matrix.
    _packed: Integers  # And among the block's rows.
    _halves: Vector
    _square: Vector

    def __init__(
        self,
        blocks: Triangles,
        signs: Vector,
        matrices: Integers,
        nodes: Integers,
        pointers: Integers,
        rows: Integers,
    ) -> None:
        """`rows` has the place of each entry in its block's triangle."""
        self.blocks, self.signs, self.matrices, self.nodes, self.pointers = (
            blocks,
            signs,
            matrices,
            nodes,
            pointers,
        )
        self._rows, self._columns, self._places = np.empty((3, len(rows)), np.uint32)
        self.weights, self._halves = np.empty((2, len(rows)))
        self._packed, self._square = rows, np.empty(blocks.largest**2)
        self._arrange(rows)

    def take_values(self, values: Vector) -> None:
        np.multiply(values, self._halves, out=self.weights)

    @kernel(allocates=True, reorder=True)
    def _arrange(self, rows: Integers) -> None:
        """An entry goes to the row of L that has more of them."""
        degrees = np.zeros(self.blocks.largest, np.int64)
        for block in range(len(self.signs)):
            for matrix in range(self.matrices[block], self.matrices[block + 1]):
                entries = range(self.pointers[matrix], self.pointers[matrix + 1])
                for at in entries:
                    i = int((np.sqrt(8.0 * rows[at] + 1.0) - 1.0) / 2.0)
                    j = rows[at] - i * (i + 1) // 2
                    self._rows[at], self._columns[at] = i, j
                    self._places[at] = i * self.blocks.orders[block] + j
                    self._halves[at] = 0.5 if i == j else ROOT_HALF
                    degrees[i] += 1
                    degrees[j] += 1
                for at in entries:
                    if degrees[self._columns[at]] > degrees[self._rows[at]]:
                        self._rows[at], self._columns[at] = self._columns[at], self._rows[at]
                for at in entries:
                    degrees[self._rows[at]] = degrees[self._columns[at]] = 0

    @kernel(reorder=True)
    def pairs(self, size: int, keys: Integers) -> None:
        """List the places that a dense matrix of this size would have."""
        count, nodes = 0, self.nodes
        for block in range(len(self.signs)):
            for matrix in range(self.matrices[block], self.matrices[block + 1]):
                for other in range(matrix, self.matrices[block + 1]):
                    keys[count] = max(nodes[matrix], nodes[other]) * size + min(nodes[matrix], nodes[other])
                    count += 1

    @kernel(allocates=True, reorder=True)
    def add(self, factors: Vector, inverses: Vector, size: int, places: Indices, values: Vector) -> None:
        """G is the block's share of `inverses` if its sign is positive, and otherwise of `factors`."""
        blocks, count = self.blocks, 0
        W, slots, products = self._square, np.full(blocks.largest, -1), np.empty(len(self.nodes))
        for block in range(len(self.signs)):
            n, first, end = blocks.orders[block], self.matrices[block], self.matrices[block + 1]
            if first == end:
                continue
            G = (inverses if self.signs[block] > 0.0 else factors)[blocks.squares[block] :]
            width, is_dense = end - first, self._is_dense(block)
            share = np.empty(width * width if is_dense else 0)
            if is_dense:
                transpose(G, n, W)
                self._dense_share(first, end, n, slots, share)
            else:
                dsyrk(UPPER, PLAIN, n, n, 1.0, G, n, 0.0, W, n)
                mirror(W, n)
            for matrix in range(first, end):
                if is_dense:
                    own = share[(matrix - first) * (width + 1) :]
                else:
                    own = products
                    self._sparse_row(matrix, end, n, self._thin_factors(matrix, n, W, slots), own)
                _scatter(self.signs[block], own, self.nodes[matrix:end], size, places[count:], values)
                count += end - matrix

    @kernel(allocates=True, reorder=True)
    def add_hkm(self, X: Vector, W: Vector, size: int, places: Indices, values: Vector) -> None:
        """X and W are whole square matrices, block after block."""
        blocks, count = self.blocks, 0
        slots, products = np.full(blocks.largest, -1), np.empty(len(self.nodes))
        for block in range(len(self.signs)):
            n, first, end = blocks.orders[block], self.matrices[block], self.matrices[block + 1]
            left, right, width = X[blocks.squares[block] :], W[blocks.squares[block] :], end - first
            is_dense = self._is_dense(block)
            share = np.empty(width * width if is_dense else 0)
            if is_dense:
                self._dense_hkm_share(first, end, n, left, right, slots, share)
            for matrix in range(first, end):
                own = share[(matrix - first) * (width + 1) :] if is_dense else products
                if not is_dense:
                    self._sparse_row(matrix, end, n, self._hkm_factors(matrix, n, left, right, slots), own)
                own[0] += _SHIFT * self._magnitude(matrix, n, left, right)
                _scatter(self.signs[block], own, self.nodes[matrix:end], size, places[count:], values)
                count += end - matrix

    @kernel(reorder=True)
    def _is_dense(self, block: int) -> bool:
        n, first, end = self.blocks.orders[block], self.matrices[block], self.matrices[block + 1]
        return bool(
            (end - first) * n * (n + 1.0) < _SPARSE_ENTRY * (self.pointers[end] - self.pointers[first])
        )

    @kernel(allocates=True, reorder=True)
    def stack(self, factors: Vector, roots: Dense) -> None:
        """Write each matrix's G'AG in the row of its node, and there at the rows of its block."""
        blocks, slots = self.blocks, np.full(self.blocks.largest, -1)
        for block in range(len(self.signs)):
            n = blocks.orders[block]
            transpose(factors[blocks.squares[block] :], n, self._square)
            for matrix in range(self.matrices[block], self.matrices[block + 1]):
                self._scale(matrix, n, slots, roots[self.nodes[matrix], blocks.rows[block] :])

    @kernel(allocates=True, reorder=True)
    def _dense_share(self, first: int, end: int, n: int, slots: Integers, share: Vector) -> None:
        width, height = end - first, n * (n + 1) // 2
        scaled = np.empty(width * height)
        for matrix in range(first, end):
            self._scale(matrix, n, slots, scaled[(matrix - first) * height :])
        dsyrk(LOWER, TRANSPOSED, width, height, 1.0, scaled, height, 0.0, share, width)

    @kernel(allocates=True, reorder=True)
    def _dense_hkm_share(
        self, first: int, end: int, n: int, X: Vector, W: Vector, slots: Integers, share: Vector
    ) -> None:
        width, height, work = end - first, n * (n + 1) // 2, self.blocks.work
        given, images = np.zeros(width * height), np.empty(width * height)
        for matrix in range(first, end):
            start = (matrix - first) * height
            _expand(n, self._hkm_factors(matrix, n, X, W, slots), work)
            pack(work[2 * n * n :], n, 1.0, images[start:])
            for at in range(self.pointers[matrix], self.pointers[matrix + 1]):
                given[start + self._packed[at]] = self.weights[at] / self._halves[at]
        dgemm(TRANSPOSED, PLAIN, width, width, height, 1.0, given, height, images, height, 0.0, share, width)

    @kernel(reorder=True)
    def _scale(self, matrix: int, n: int, slots: Integers, triangle: Vector) -> None:
        """G'AG, where `_square` holds G'."""
        work = self.blocks.work
        _expand(n, self._thin_factors(matrix, n, self._square, slots), work)
        pack(work[2 * n * n :], n, 1.0, triangle)

    @kernel(reorder=True)
    def _sparse_row(self, matrix: int, end: int, n: int, rank: int, products: Vector) -> None:
        """The products of a matrix, whose thin factors are ready, with itself and those after it."""
        pointers, weights, rows, columns = self.pointers[matrix:], self.weights, self._rows, self._columns
        work, entries = self.blocks.work, pointers[end - matrix] - pointers[0]
        if (1.5 * rank - 1.0) * entries > n * n * (0.5 + 4.0 * rank / _SPARSE_ENTRY):
            _expand(n, rank, work)
            whole, places = work[2 * n * n :], self._places
            for other in range(end - matrix):
                total = 0.0
                for at in range(np.uint64(pointers[other]), np.uint64(pointers[other + 1])):
                    total += weights[at] * whole[places[at]]
                products[other] = 2.0 * total
            return
        for turn in range(rank):
            u, v = work[turn * n :], work[(n + turn) * n :]
            if entries == end - matrix:  # One entry each, which is common, needs no inner loop.
                own_weights, i, j = weights[pointers[0] :], rows[pointers[0] :], columns[pointers[0] :]
                for at in range(entries):
                    product = 2.0 * own_weights[at] * (u[i[at]] * v[j[at]] + v[i[at]] * u[j[at]])
                    products[at] = product + (products[at] if turn else 0.0)
                continue
            for other in range(end - matrix):
                total = 0.0
                for at in range(np.uint64(pointers[other]), np.uint64(pointers[other + 1])):
                    total += weights[at] * (u[rows[at]] * v[columns[at]] + v[rows[at]] * u[columns[at]])
                products[other] = 2.0 * total + (products[other] if turn else 0.0)

    @kernel(reorder=True)
    def _thin_factors(self, matrix: int, n: int, F: Vector, slots: Integers) -> int:
        """Write U, and V after n^2 entries, with F A F' = UV' + VU'; return their number of columns."""
        if _is_full(n, self.pointers[matrix + 1] - self.pointers[matrix]):
            return self._square_factors(matrix, n, F, F)
        rank = self._add_columns(matrix, n, F, F, self._rows, self._columns, 1.0, 0, slots)
        self._clear(matrix, slots)
        return rank

    @kernel(reorder=True)
    def _hkm_factors(self, matrix: int, n: int, X: Vector, W: Vector, slots: Integers) -> int:
        """The same for the symmetric part of X A W: by the rows of A, or twice by those of L if fewer."""
        first, end, of_L, others = self.pointers[matrix], self.pointers[matrix + 1], 0, 0
        if _is_full(n, end - first):
            return self._square_factors(matrix, n, X, W)
        for at in range(first, end):
            of_L, slots[self._rows[at]] = of_L + (slots[self._rows[at]] < 0), 0
        for at in range(first, end):
            others, slots[self._columns[at]] = others + (slots[self._columns[at]] < 0), 0
        self._clear(matrix, slots)
        rank = self._add_columns(matrix, n, X, W, self._rows, self._columns, 0.5, 0, slots)
        if others <= of_L:
            rank = self._add_columns(matrix, n, X, W, self._columns, self._rows, 0.5, rank, slots)
        else:
            self._clear(matrix, slots)
            rank = self._add_columns(matrix, n, W, X, self._rows, self._columns, 0.5, rank, slots)
        self._clear(matrix, slots)
        return rank

    @kernel(reorder=True)
    def _magnitude(self, matrix: int, n: int, X: Vector, W: Vector) -> float:
        """What <A, X A W> would be without cancellation, as the diagonals of X and W tell."""
        total = 0.0
        for at in range(self.pointers[matrix], self.pointers[matrix + 1]):
            i, j = self._rows[at] * (n + 1), self._columns[at] * (n + 1)
            total += self.weights[at] * self.weights[at] * (X[i] * W[j] + X[j] * W[i])
        return total

    @kernel(reorder=True)
    def _square_factors(self, matrix: int, n: int, F: Vector, G: Vector) -> int:
        """U = F and V = GA / 2, in which terms that cancel do so early, where that does least harm."""
        work, half = self.blocks.work, self.blocks.work[2 * n * n :]
        for at in range(n * n):
            work[at], half[at] = F[at], 0.0
        for at in range(self.pointers[matrix], self.pointers[matrix + 1]):
            half[self._rows[at] * n + self._columns[at]] += 0.5 * self.weights[at]
            half[self._columns[at] * n + self._rows[at]] += 0.5 * self.weights[at]
        dgemm(PLAIN, PLAIN, n, n, n, 1.0, G, n, half, n, 0.0, (work, n * n), n)
        return n

    @kernel(reorder=True)
    def _add_columns(
        self,
        matrix: int,
        n: int,
        F: Vector,
        G: Vector,
        rows: Indices,
        columns: Indices,
        share: float,
        rank: int,
        slots: Integers,
    ) -> int:
        """Give U the column of F for each of the rows, and V a share of G times that row. Slots say where."""
        first, end, U = self.pointers[matrix], self.pointers[matrix + 1], self.blocks.work
        for at in range(first, end):
            row, weight, source = rows[at], share * self.weights[at], G[columns[at] * n :]
            if slots[row] < 0:
                slots[row], u, v, own = rank, U[rank * n :], U[(n + rank) * n :], F[row * n :]
                rank += 1
                for i in range(n):
                    u[i], v[i] = own[i], weight * source[i]
            else:
                v = U[(n + slots[row]) * n :]
                for i in range(n):
                    v[i] += weight * source[i]
        return rank

    @kernel(reorder=True)
    def _clear(self, matrix: int, slots: Integers) -> None:
        for at in range(self.pointers[matrix], self.pointers[matrix + 1]):
            slots[self._rows[at]] = slots[self._columns[at]] = -1


@kernel(reorder=True)
def _is_full(n: int, entries: int) -> bool:
    return n > _LEAST_DENSE_ORDER and 6 * entries > n * n


@kernel(reorder=True)
def _expand(n: int, rank: int, work: Vector) -> None:
    """The upper triangle of UV' + VU', after them."""
    if n <= SMALL // 2:
        dgemm(PLAIN, TRANSPOSED, n, n, rank, 1.0, work, n, (work, n * n), n, 0.0, (work, 2 * n * n), n)
        add_mirror(work[2 * n * n :], n)
    else:
        dsyr2k(UPPER, PLAIN, n, rank, 1.0, work, n, (work, n * n), n, 0.0, (work, 2 * n * n), n)


@kernel(reorder=True)
def _scatter(
    sign: float, products: Vector, nodes: Integers, size: int, places: Indices, values: Vector
) -> None:
    if len(places):
        for at in range(len(nodes)):
            values[places[at]] += sign * products[at]
    else:
        for at in range(len(nodes)):
            values[np.uint64(max(nodes[0], nodes[at]) * size + min(nodes[0], nodes[at]))] += (
                sign * products[at]
            )
