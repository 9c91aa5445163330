"""Block-diagonal matrices in the form that an unsymmetric Newton matrix is assembled from."""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from .._jit import kernel
from .._types import Dense, Indices, Matrix, Sparse, Vector
from .layout import Layout
from .second_order import places_of
from .spectral import SpectralOperator

# The share of entries from which BLAS multiplies faster.
_DENSE = 0.05


class BlockDiagonal(NamedTuple):
    """``diag(diagonal)``, plus on each block the sum over k of ``outer(columns[k], rows[k])``, plus `whole`.

    `columns` and `rows` have the shape (rank, size). `whole` holds the blocks that have no low rank, if there
    are any; the other parts are zero on its rows.
    """

    layout: Layout
    diagonal: Vector
    columns: Dense
    rows: Dense
    whole: Sparse | None = None

    @classmethod
    def of_diagonal(cls, layout: Layout, diagonal: Vector) -> "BlockDiagonal":
        return cls(layout, diagonal, np.zeros((0, layout.size)), np.zeros((0, layout.size)))

    @classmethod
    def of(cls, operator: "SpectralOperator | BlockDiagonal") -> "BlockDiagonal":
        if isinstance(operator, BlockDiagonal):
            return operator
        layout, eigenvalues, frames = operator
        if layout.linear == layout.size:
            return cls.of_diagonal(layout, eigenvalues)
        diagonal, rank = np.zeros(layout.size), 2 if layout.soc_count else 0
        columns, rows = np.zeros((2, rank, layout.size))
        _second_order_terms(layout.starts, eigenvalues, frames, diagonal, columns, rows)
        return cls(
            layout, diagonal, columns, rows, _dense_blocks(operator) if layout.psd_and_nonsymmetric else None
        )

    def __matmul__(self, other: Matrix) -> Matrix:
        """The product with a vector or a matrix, which stays sparse under a diagonal."""
        if not isinstance(other, np.ndarray):
            if self.layout.linear == self.layout.size:
                return scipy.sparse.diags_array(self.diagonal, shape=(self.layout.size,) * 2) @ other
            other = other.toarray()
        matrix = np.ascontiguousarray(other if other.ndim == 2 else other[:, None])
        product = np.empty(matrix.shape)
        _multiply(self.layout.block_starts, self.diagonal, self.columns, self.rows, matrix, product)
        if self.whole is not None:
            product += self.whole @ matrix
        return product.reshape(other.shape)

    def absorb_whole(self, matrix: Matrix, right: "BlockDiagonal") -> tuple["BlockDiagonal", Matrix]:
        """Another left factor and matrix for ``self @ matrix + right``, so that no `whole` need be read."""
        if self.whole is None:
            return self, matrix
        is_whole = np.arange(self.layout.size) >= self.layout.starts[-1]
        factor = self.whole + scipy.sparse.diags_array(1.0 - is_whole)
        matrix = (factor.toarray() if factor.nnz > _DENSE * len(is_whole) ** 2 else factor) @ matrix
        left = self._replace(diagonal=self.diagonal + is_whole, whole=None)
        return left, matrix if right.whole is None else matrix + right.whole

    def add_to(self, matrix: Dense) -> None:
        """Add all but `whole` to a square matrix."""
        _add(self.layout.block_starts, self.diagonal, self.columns, self.rows, matrix)


def _dense_blocks(operator: SpectralOperator) -> Sparse:
    """The operator on semidefinite and nonsymmetric cones, from their blocks of a Newton matrix."""
    size = operator.layout.size
    diagonal, lower = np.zeros(size), scipy.sparse.csr_array((size, size))
    for cones in operator.layout.psd_and_nonsymmetric_cones(operator.eigenvalues, operator.direction):
        count = cones.block_size()[0]
        entries, (first, second) = np.empty(count), np.empty((2, count), np.uint32)
        cones.block_pattern(0, 0, first, second)
        cones.block_values(diagonal, entries)
        lower += scipy.sparse.csr_array((entries, (first, second)), shape=lower.shape)
    return -(lower + lower.T + scipy.sparse.diags_array(diagonal))


@kernel(reorder=True)
def _second_order_terms(
    starts: Indices, eigenvalues: Vector, frames: Vector, diagonal: Vector, columns: Dense, rows: Dense
) -> None:
    for row in range(starts[0]):
        diagonal[row] = eigenvalues[row]
    for cone in range(len(starts) - 1):
        pair, rest = places_of(starts, cone)
        for row in range(starts[cone], starts[cone + 1]):
            diagonal[row] = eigenvalues[rest]
            for term in range(2):
                rows[term, row] = 1.0 if row == starts[cone] else (2.0 * term - 1.0) * frames[row]
                columns[term, row] = 0.5 * (eigenvalues[pair + term] - eigenvalues[rest]) * rows[term, row]


@kernel(allocates=True, reorder=True)
def _multiply(
    starts: Indices, diagonal: Vector, columns: Dense, rows: Dense, matrix: Dense, product: Dense
) -> None:
    width = matrix.shape[1]
    for row in range(len(diagonal)):
        for column in range(width):
            product[row, column] = diagonal[row] * matrix[row, column]
    combined = np.empty(width)
    for block in range(len(starts) - 1):
        for term in range(len(rows)):
            for column in range(width):
                combined[column] = 0.0
            for row in range(starts[block], starts[block + 1]):
                for column in range(width):
                    combined[column] += rows[term, row] * matrix[row, column]
            for row in range(starts[block], starts[block + 1]):
                for column in range(width):
                    product[row, column] += columns[term, row] * combined[column]


@kernel(reorder=True)
def _add(starts: Indices, diagonal: Vector, columns: Dense, rows: Dense, matrix: Dense) -> None:
    for row in range(len(diagonal)):
        matrix[row, row] += diagonal[row]
    for block in range(len(starts) - 1):
        for term in range(len(rows)):
            for row in range(starts[block], starts[block + 1]):
                for column in range(starts[block], starts[block + 1]):
                    matrix[row, column] += columns[term, row] * rows[term, column]
