"""Block-diagonal matrices whose cone blocks are diagonal plus low rank."""

from typing import NamedTuple

import numpy as np

from ..._cones.layout import Layout
from ..._cones.spectral import SpectralOperator
from ..._types import Dense, Matrix, Vector


class BlockDiagonal(NamedTuple):
    """``diag(diagonal)`` plus, on each cone's rows, the sum over k of ``outer(columns[k], rows[k])``.

    `columns` and `rows` have the shape (rank, size), and are zero on the linear rows.
    """

    layout: Layout
    diagonal: Vector
    columns: Dense
    rows: Dense

    @classmethod
    def of_diagonal(cls, layout: Layout, diagonal: Vector) -> "BlockDiagonal":
        return cls(layout, diagonal, np.zeros((0, layout.size)), np.zeros((0, layout.size)))

    @classmethod
    def of(cls, operator: "SpectralOperator | BlockDiagonal") -> "BlockDiagonal":
        if isinstance(operator, BlockDiagonal):
            return operator
        layout, eigenvalues = operator.layout, operator.eigenvalues
        linear, count, sizes = layout.linear, layout.soc_count, layout.soc_sizes
        if count == 0:
            return cls.of_diagonal(layout, eigenvalues)
        rest = eigenvalues[linear + 2 * count :]
        frame = np.stack([-operator.direction, operator.direction])
        frame[:, layout.starts[:-1]] = 1.0
        weights = 0.5 * (eigenvalues[linear : linear + 2 * count].reshape(count, 2).T - rest)
        columns = frame.copy()
        columns[:, linear:] *= np.repeat(weights, sizes, axis=1)
        return cls(layout, np.concatenate([eigenvalues[:linear], np.repeat(rest, sizes)]), columns, frame)

    def __matmul__(self, other: Matrix) -> Dense:
        """The product with a vector or a dense matrix."""
        spread = (slice(None),) + (None,) * (other.ndim - 1)
        product = self.diagonal[spread] * other
        layout = self.layout
        if layout.soc_count:
            for column, row in zip(self.columns, self.rows, strict=True):
                sums = np.add.reduceat(row[spread] * other, layout.starts[:-1].astype(np.intp))
                product[layout.linear :] += column[layout.linear :][spread] * np.repeat(
                    sums, layout.soc_sizes, axis=0
                )
        return product
