"""Products with a sparse row, and with some rows of a dense matrix that is too small to gain from BLAS."""

import numpy as np

from ..._jit import kernel, signed
from ..._linalg.rows import Rows
from ..._linalg.vectors import add_multiple, dot
from ..._types import Dense, Vector


@kernel(reorder=True)
def row_product(matrix: Rows, row: int, x: Vector) -> tuple[float, float]:
    """A row times x, and the sum of the terms' sizes."""
    columns, values, first, end = (
        matrix.columns,
        matrix.values,
        matrix.pointers[row],
        matrix.pointers[row + 1],
    )
    total, terms, length = 0.0, 0.0, signed(end) - signed(first)
    if (
        length >= 8 and signed(columns[end - 1]) - signed(columns[first]) < length
    ):  # No gaps: this vectorizes.
        for at in range(length):
            term = values[np.uint64(first + at)] * x[np.uint64(columns[first] + at)]
            total, terms = total + term, terms + abs(term)
    else:
        for at in range(first, end):
            term = values[at] * x[columns[at]]
            total, terms = total + term, terms + abs(term)
    return total, terms


@kernel(reorder=True, inline=False)
def multiply(matrix: Dense, end: int, vector: Vector, product: Vector, triangular: bool) -> None:
    """Set the product of the rows before `end` with a vector."""
    for row in range(0, end - 3, 4):
        a, b, c, d = matrix[row], matrix[row + 1], matrix[row + 2], matrix[row + 3]
        first = second = third = fourth = 0.0
        for at in range(row + 4 if triangular else len(vector)):
            first, second = first + a[at] * vector[at], second + b[at] * vector[at]
            third, fourth = third + c[at] * vector[at], fourth + d[at] * vector[at]
        product[row], product[row + 1], product[row + 2], product[row + 3] = first, second, third, fourth
    for row in range(end - end % 4, end):
        product[row] = dot(vector, matrix[row])


@kernel(reorder=True, inline=False)
def add_rows(matrix: Dense, first: int, end: int, weights: Vector, total: Vector, triangular: bool) -> int:
    """Add the rows from `first` to `end`, each times its weight. Returns about how many have one."""
    used = rest = (end - first) % 4
    for row in range(first, end - 3, 4):
        p, q, r, s = weights[row], weights[row + 1], weights[row + 2], weights[row + 3]
        if p or q or r or s:
            a, b, c, d = matrix[row], matrix[row + 1], matrix[row + 2], matrix[row + 3]
            for at in range(row + 4 if triangular else len(total)):
                total[at] += p * a[at] + q * b[at] + r * c[at] + s * d[at]
            used += 4
    for row in range(end - rest, end):
        add_multiple(total, weights[row], matrix[row])
    return used


@kernel(reorder=True, inline=False)
def add_outer_product(matrix: Dense, first: int, weights: Vector, vector: Vector) -> int:
    """To each row from `first` on, add the vector times the row's weight. Returns how many have one."""
    used = 0
    for row in range(first, len(matrix)):
        target, weight = matrix[row], weights[row]
        if weight:
            for at in range(len(vector)):
                target[at] += weight * vector[at]
            used += 1
    return used
