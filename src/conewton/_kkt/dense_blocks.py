"""Cone blocks and dense matrices: selecting blocks, and applying or adding an operator's."""

import numpy as np

from .._cones.layout import Layout
from .._cones.spectral import SpectralOperator
from .._jit import kernel
from .._linalg.rows import Rows
from .._types import Dense, Indices, Integers, Mask, Vector


class Selection:
    """Some of a layout's blocks, chosen by a mask, as a layout of their own."""

    def __init__(self, layout: Layout, blocks: Mask) -> None:
        self.blocks = blocks
        self.rows = np.flatnonzero(blocks[layout.block_of_row])
        linear, cones = np.flatnonzero(blocks[: layout.linear]), np.flatnonzero(blocks[layout.linear :])
        zero = int(np.count_nonzero(linear < layout.zero))
        self.layout = Layout.of(zero, len(linear) - zero, layout.soc_sizes[cones])
        pairs = layout.linear + (2 * cones[:, None] + np.arange(2)).ravel()
        self._eigenvalues = np.concatenate([linear, pairs, layout.linear + 2 * layout.soc_count + cones])
        heads = layout.starts[cones]
        self._row_of_eigenvalue = np.concatenate([linear, np.repeat(heads, 2), heads])

    def restrict(self, operator: SpectralOperator, shifts: Vector) -> SpectralOperator:
        """These blocks of the operator plus ``diag(shifts)``, which is constant on each cone."""
        eigenvalues = operator.eigenvalues[self._eigenvalues] + shifts[self._row_of_eigenvalue]
        return SpectralOperator(self.layout, eigenvalues, operator.direction[self.rows])


def densify(matrix: Rows, rows: Integers, order: Integers) -> Dense:
    """Some rows of a sparse matrix, with all its columns in the given order."""
    places = np.empty(len(order), np.uint32)
    places[order] = np.arange(len(order))
    dense = np.zeros((len(rows), len(order)))
    _densify(matrix, rows, places, dense)
    return dense


def apply_to_rows(operator: SpectralOperator, matrix: Dense) -> Dense:
    """``operator @ matrix``."""
    product = np.empty(matrix.shape)
    _apply_to_rows(operator.layout.starts, operator.eigenvalues, operator.direction, matrix, product)
    return product


def add_blocks(operator: SpectralOperator, columns: Indices, values: Vector, matrix: Dense) -> None:
    """Add ``B.T @ operator @ B``, where row i of B has the one entry ``values[i]`` in ``columns[i]``."""
    _add_blocks(operator.layout.starts, operator.eigenvalues, operator.direction, columns, values, matrix)


@kernel(reorder=True)
def _densify(matrix: Rows, rows: Integers, places: Indices, dense: Dense) -> None:
    for index in range(len(rows)):
        for at in range(matrix.pointers[rows[index]], matrix.pointers[rows[index] + 1]):
            dense[index, places[matrix.columns[at]]] = matrix.values[at]


@kernel(reorder=True)
def _apply_to_rows(
    starts: Indices, eigenvalues: Vector, direction: Vector, matrix: Dense, product: Dense
) -> None:
    linear, count, width = starts[0], len(starts) - 1, matrix.shape[1]
    for row in range(linear):
        factor = eigenvalues[row]
        for column in range(width):
            product[row, column] = factor * matrix[row, column]
    for cone in range(count):
        head, end = starts[cone], starts[cone + 1]
        low, high = eigenvalues[linear + 2 * cone], eigenvalues[linear + 2 * cone + 1]
        mean, half_gap, rest = 0.5 * (high + low), 0.5 * (high - low), eigenvalues[linear + 2 * count + cone]
        along, first = product[head], matrix[head]
        for column in range(width):
            along[column] = 0.0
        for row in range(head + 1, end):
            share = direction[row]
            for column in range(width):
                along[column] += share * matrix[row, column]
        for row in range(head + 1, end):
            of_first, of_along = half_gap * direction[row], (mean - rest) * direction[row]
            for column in range(width):
                product[row, column] = (
                    rest * matrix[row, column] + of_first * first[column] + of_along * along[column]
                )
        for column in range(width):
            along[column] = mean * first[column] + half_gap * along[column]


@kernel(reorder=True)
def _add_blocks(
    starts: Indices, eigenvalues: Vector, direction: Vector, columns: Indices, values: Vector, matrix: Dense
) -> None:
    linear, count = starts[0], len(starts) - 1
    for row in range(linear):
        matrix[columns[row], columns[row]] += eigenvalues[row] * values[row] * values[row]
    for cone in range(count):
        head, end = starts[cone], starts[cone + 1]
        low, high = eigenvalues[linear + 2 * cone], eigenvalues[linear + 2 * cone + 1]
        mean, half_gap, rest = 0.5 * (high + low), 0.5 * (high - low), eigenvalues[linear + 2 * count + cone]
        matrix[columns[head], columns[head]] += mean * values[head] * values[head]
        for row in range(head + 1, end):
            entry = half_gap * direction[row] * values[row] * values[head]
            matrix[columns[row], columns[head]] += entry
            matrix[columns[head], columns[row]] += entry
            for other in range(head + 1, end):
                entry = (mean - rest) * direction[row] * direction[other] + (rest if other == row else 0.0)
                matrix[columns[row], columns[other]] += entry * values[row] * values[other]
