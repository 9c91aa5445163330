"""Kernels for many symmetric matrices at once, each stored as the rows of a semidefinite cone.

LAPACK sees such a triangle as the upper one, and every square matrix here is in its column order.
"""

import math

import numpy as np
from numpy.typing import NDArray

from .._jit import Compiled, kernel
from .._linalg.blas import LEFT, PLAIN, RIGHT, TRANSPOSED, UPPER, VECTORS, dgemm, routine
from .._types import Integers, Mask, Vector

dsyr2k, dtrmm, dtrsm, dtrsv = (routine("blas", name) for name in ("dsyr2k", "dtrmm", "dtrsm", "dtrsv"))
dgesvd, dpotrf, dsyevd, dsygst = (
    routine("lapack", name) for name in ("dgesvd", "dpotrf", "dsyevd", "dsygst")
)

ROOT_HALF = math.sqrt(0.5)
_OVERWRITE = np.uint8(ord("O"))
# Up to this order two general products are faster than those that use the symmetry.
SMALL = 80


class Triangles(Compiled):
    """Matrix k has `orders[k]`, and starts at `rows[k]` in a vector and `squares[k]` among square matrices.

    Its eigenvalues start at `spectra[k]`. Methods take the numbers of the matrices to work on, as `chosen`.
    """

    orders: Integers
    rows: Integers
    squares: Integers
    spectra: Integers
    largest: int
    work: Vector  # Empty until `reserve`, so that threads may share the object.

    def __init__(self, orders: Integers) -> None:
        self.orders, self.largest = orders, int(orders.max())
        self.rows, self.squares, self.spectra = (
            np.append(0, np.cumsum(sizes)) for sizes in (orders * (orders + 1) // 2, orders * orders, orders)
        )
        self.work = np.empty(0)

    def reserve(self) -> None:
        """Keep work space. Touching fresh pages for each call costs half as much as the products."""
        self.work = np.empty(_work_size(self.largest))

    @kernel(allocates=True, reorder=True)
    def space(self) -> tuple[Vector, Vector]:
        """Room for a square matrix, and for two more with what LAPACK needs."""
        work = self.work if len(self.work) else np.empty(_work_size(self.largest))
        return work[: self.largest * self.largest], work[self.largest * self.largest :]

    @kernel(allocates=True, reorder=True)
    def congruence(
        self, chosen: Integers, frames: Vector, inward: bool, vector: Vector, result: Vector
    ) -> None:
        """F'VF if `inward`, and otherwise FVF'. The two vectors may be one."""
        matrix, half = self.space()
        for block in chosen:
            n, frame = self.orders[block], frames[self.squares[block] :]
            left, right = (TRANSPOSED, PLAIN) if inward else (PLAIN, TRANSPOSED)
            unpack(vector[self.rows[block] :], n, matrix)
            if n <= SMALL:
                mirror(matrix, n)
                dgemm(PLAIN, right, n, n, n, 1.0, matrix, n, frame, n, 0.0, half, n)
                dgemm(left, PLAIN, n, n, n, 1.0, frame, n, half, n, 0.0, matrix, n)
            else:  # V is a triangle plus its transpose.
                for at in range(n):
                    matrix[at * n + at] *= 0.5
                for at in range(n * n):
                    half[at] = frame[at]
                dtrmm(LEFT if inward else RIGHT, UPPER, PLAIN, PLAIN, n, n, 1.0, matrix, n, half, n)
                dsyr2k(UPPER, left, n, n, 1.0, frame, n, half, n, 0.0, matrix, n)
            pack(matrix, n, 1.0, result[self.rows[block] :])

    @kernel(allocates=True, reorder=True)
    def decompose(self, chosen: Integers, vector: Vector, values: Vector, frames: Vector) -> None:
        """Eigenvalues and eigenvectors; NaN for a matrix that is not finite."""
        work, integers = self.space()[1], np.empty(4 + 5 * self.largest, np.int32)
        for block in chosen:
            n, frame = self.orders[block], frames[self.squares[block] :]
            unpack(vector[self.rows[block] :], n, frame)
            _eigen(frame, n, values[self.spectra[block] :], work, integers)

    @kernel(allocates=True, reorder=True)
    def compose(self, chosen: Integers, values: Vector, frames: Vector, vector: Vector) -> None:
        """The matrices with these eigenvalues and eigenvectors."""
        matrix, half = self.space()
        for block in chosen:
            n, frame, own = self.orders[block], frames[self.squares[block] :], values[self.spectra[block] :]
            first, end = 0, n
            while end > 1 and own[end - 1] == 0.0:
                end -= 1
            while first < end - 1 and own[first] == 0.0:
                first += 1
            for column in range(first, end):
                for at in range(column * n, column * n + n):
                    half[at] = own[column] * frame[at]
            skip = first * n
            dgemm(
                PLAIN, TRANSPOSED, n, n, end - first, 1.0, (half, skip), n, (frame, skip), n, 0.0, matrix, n
            )
            pack(matrix, n, 1.0, vector[self.rows[block] :])

    @kernel(allocates=True, reorder=True)
    def find_outside(self, chosen: Integers, vector: Vector, outside: Mask) -> None:
        """Mark the matrices that are not positive definite once their rows of zeros are left out."""
        matrix, info = self.space()[0], np.empty(1, np.int32)
        for block in chosen:
            n, total = self.orders[block], 0.0
            for row in range(np.uint64(self.rows[block]), np.uint64(self.rows[block + 1])):
                total += abs(vector[row])
            info[0] = total != 0.0
            if 0.0 < total < math.inf:
                unpack(vector[self.rows[block] :], n, matrix)
                _fill_empty_rows(matrix, n)
                dpotrf(UPPER, n, matrix, n, info)
            outside[block] = info[0] != 0

    @kernel(reorder=True)
    def pair(self, values: Vector, multiply: bool, pairs: Vector) -> None:
        """For each entry (i, j), the product or the mean of the values i and j."""
        for block in range(len(self.orders)):
            own, row = values[self.spectra[block] :], self.rows[block]
            for i in range(self.orders[block]):
                entries = pairs[row:]
                for j in range(i + 1):
                    entries[j] = own[i] * own[j] if multiply else 0.5 * (own[i] + own[j])
                row += i + 1

    @kernel(allocates=True, reorder=True)
    def jordan_product(self, first: Vector, second: Vector, product: Vector) -> None:
        """(UV + VU) / 2."""
        one, other = self.space()
        matrix = other[len(one) :]
        for block in range(len(self.orders)):
            n, row = self.orders[block], self.rows[block]
            unpack(first[row:], n, one)
            unpack(second[row:], n, other)
            mirror(one, n)
            mirror(other, n)
            symmetric_product(one, other, n, matrix)
            pack(matrix, n, 1.0, product[row:])

    @kernel(allocates=True, reorder=True)
    def nesterov_todd(self, y: Vector, z: Vector, values: Vector, factors: Vector, inverses: Vector) -> bool:
        """R and inverse(R)', which make R'ZR and inverse(R) Y inverse(R)' one diagonal matrix.

        With Y = U'U, that matrix is the root of the eigenvalues of UZU'. False unless Y and Z are definite.
        """
        (root, work), integers = self.space(), np.empty(4 + 5 * self.largest, np.int32)
        for block in range(len(self.orders)):
            n, own = self.orders[block], values[self.spectra[block] :]
            factor, inverse = factors[self.squares[block] :], inverses[self.squares[block] :]
            unpack(y[self.rows[block] :], n, root)
            unpack(z[self.rows[block] :], n, factor)
            dpotrf(UPPER, n, root, n, integers)
            if integers[0]:
                return False
            dsygst(2, UPPER, n, factor, n, root, n, integers)
            _eigen(factor, n, own, work, integers)
            if not own[0] > 0.0:
                return False
            for column in range(n):
                own[column] = math.sqrt(own[column])
                size = math.sqrt(own[column])
                shrunk, stretched = factor[column * n :], inverse[column * n :]
                for at in range(n):
                    shrunk[at], stretched[at] = shrunk[at] * (1.0 / size), shrunk[at] * size
            dtrmm(LEFT, UPPER, TRANSPOSED, PLAIN, n, n, 1.0, root, n, factor, n)
            dtrsm(LEFT, UPPER, PLAIN, PLAIN, n, n, 1.0, root, n, inverse, n)
        return True

    @kernel(allocates=True, reorder=True)
    def left_singular(self, frames: Vector, values: Vector) -> None:
        """Replace square matrices by their left singular vectors."""
        work, info = np.empty(70 * self.largest), np.empty(1, np.int32)
        for block in range(len(self.orders)):
            n, frame, own = self.orders[block], frames[self.squares[block] :], values[self.spectra[block] :]
            dgesvd(_OVERWRITE, PLAIN, n, n, frame, n, own, work, 1, work, 1, work, len(work), info)


@kernel(reorder=True)
def unpack(triangle: Vector, n: int, matrix: Vector) -> None:
    """Fill the upper triangle of a square matrix."""
    for i in range(n):
        entries, own = matrix[i * n :], triangle[i * (i + 1) // 2 :]
        for j in range(i):
            entries[j] = ROOT_HALF * own[j]
        entries[i] = own[i]


@kernel(reorder=True)
def pack(matrix: Vector, n: int, factor: float, triangle: Vector) -> None:
    for i in range(n):
        entries, own = matrix[i * n :], triangle[i * (i + 1) // 2 :]
        for j in range(i):
            own[j] = 2.0 * ROOT_HALF * factor * entries[j]
        own[i] = factor * entries[i]


@kernel(reorder=True)
def mirror(matrix: Vector, n: int) -> None:
    """Copy the upper triangle to the lower, in strips that stay in the cache."""
    for strip in range(0, n, 16):
        for j in range(min(strip + 16, n)):
            for i in range(max(strip, j + 1), min(strip + 16, n)):
                matrix[np.uint64(j * n + i)] = matrix[np.uint64(i * n + j)]


@kernel(reorder=True)
def add_mirror(matrix: Vector, n: int) -> None:
    """Add its transpose to a matrix, in the upper triangle."""
    for i in range(n):
        for j in range(i + 1):
            matrix[np.uint64(i * n + j)] += matrix[np.uint64(j * n + i)]


@kernel(reorder=True)
def transpose(matrix: Vector, n: int, transposed: Vector) -> None:
    for strip in range(0, n, 16):
        for j in range(n):
            for i in range(strip, min(strip + 16, n)):
                transposed[np.uint64(j * n + i)] = matrix[np.uint64(i * n + j)]


@kernel(reorder=True)
def symmetric_product(left: Vector, symmetric: Vector, n: int, product: Vector) -> None:
    """The upper triangle of the product's symmetric part."""
    if n <= SMALL:
        dgemm(PLAIN, PLAIN, n, n, n, 0.5, left, n, symmetric, n, 0.0, product, n)
        add_mirror(product, n)
    else:
        dsyr2k(UPPER, PLAIN, n, n, 0.5, left, n, symmetric, n, 0.0, product, n)


@kernel(reorder=True)
def _fill_empty_rows(matrix: Vector, n: int) -> None:
    """Put 1 on the diagonal of each row of zeros. A projection would blur a certificate's zeros."""
    for i in range(n):
        if matrix[i * n + i] == 0.0:
            is_empty = True
            for j in range(n):
                is_empty &= matrix[max(i, j) * n + min(i, j)] == 0.0
            matrix[i * n + i] = is_empty


@kernel(reorder=True)
def _work_size(n: int) -> int:
    return 3 * n * n + 70 * n + 4200


@kernel(reorder=True)
def _eigen(matrix: Vector, n: int, values: Vector, work: Vector, integers: NDArray[np.int32]) -> None:
    total = 0.0
    for i in range(n):
        entries = matrix[i * n :]
        for j in range(i + 1):
            total += abs(entries[j])
    integers[0] = 1
    if total < math.inf:
        room = _work_size(n) - n * n
        dsyevd(VECTORS, UPPER, n, matrix, n, values, work, room, (integers, 1), 3 + 5 * n, integers)
    if integers[0]:
        for at in range(n):
            values[at] = math.nan
        for at in range(n * n):
            matrix[at] = math.nan
