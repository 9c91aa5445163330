"""Sparse matrices as bare compressed rows, for kernels."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._jit import Compiled, kernel
from .._types import Dense, Indices, Matrix, Vector

# The place of a column that is left out.
NOWHERE = 2**32 - 1
_INT32, _UINT32 = np.dtype(np.int32), np.dtype(np.uint32)


class Rows(Compiled):
    """Row i has the entries ``values[pointers[i]:pointers[i + 1]]``, in ascending `columns`."""

    pointers: Indices
    columns: Indices
    values: Vector

    def __init__(self, pointers: Indices, columns: Indices, values: Vector) -> None:
        self.pointers, self.columns, self.values = pointers, columns, values

    def __iter__(self) -> Iterator[Any]:
        return iter((self.pointers, self.columns, self.values))

    @classmethod
    def empty(cls, height: int, entries: int) -> "Rows":
        """Room for a matrix. Pages that stay untouched cost no memory."""
        return cls(np.zeros(height + 1, np.uint32), np.empty(entries, np.uint32), np.empty(entries))

    @classmethod
    def of(cls, matrix: Matrix | None, height: int) -> "Rows":
        """The rows of a validated matrix, sharing its arrays where it is sparse. None stands for zeros."""
        if matrix is None:
            return cls.empty(height, 0)
        if isinstance(matrix, np.ndarray):
            rows = cls.empty(height, matrix.size)
            return rows.trimmed(rows._compress(matrix))
        return cls(
            _unsigned(matrix.indptr), _unsigned(matrix.indices), np.ascontiguousarray(matrix.data, float)
        )

    @classmethod
    def stored(cls, matrix: Matrix | None, height: int) -> "Rows":
        """As `of`, but a dense matrix keeps its zeros, so that the pattern serves any values."""
        if not isinstance(matrix, np.ndarray):
            return cls.of(matrix, height)
        columns = np.arange(matrix.shape[1], dtype=np.uint32)
        return cls(
            np.arange(height + 1, dtype=np.uint32) * np.uint32(len(columns)),
            np.tile(columns, height),
            matrix.ravel(),
        )

    @property
    def lengths(self) -> Indices:
        return self.pointers[1:] - self.pointers[:-1]

    def trimmed(self, entries: int) -> "Rows":
        self.columns, self.values = self.columns[:entries], self.values[:entries]
        return self

    def row_of_entry(self) -> Indices:
        return np.repeat(np.arange(len(self.pointers) - 1, dtype=np.uint32), self.lengths)

    def scaled(self, row_scale: Vector, column_scale: Vector) -> "Rows":
        scaled = Rows(self.pointers, self.columns, self.values.copy())
        scaled.scale(row_scale, 1.0, column_scale)
        return scaled

    @kernel()
    def same_pattern(self, other: "Rows") -> bool:
        """Of two matrices with as many rows."""
        differences = 0
        for row in range(len(self.pointers)):
            differences += self.pointers[row] != other.pointers[row]
        for at in range(0 if differences else self.pointers[-1]):
            differences += self.columns[at] != other.columns[at]
        return not differences

    @kernel()
    def take(self, other: "Rows") -> None:
        """Become a copy of a matrix with as many rows, for whose entries there is room."""
        for row in range(len(self.pointers)):
            self.pointers[row] = other.pointers[row]
        for at in range(other.pointers[-1]):
            self.columns[at], self.values[at] = other.columns[at], other.values[at]

    @kernel(unroll=False)
    def scatter(self, dense: Dense) -> None:
        """Write the entries into a dense matrix."""
        for row in range(len(dense)):
            for at in range(self.pointers[row], self.pointers[row + 1]):
                dense[row, self.columns[at]] = self.values[at]

    @kernel(unroll=False)
    def scale(self, row_scale: Vector, factor: float, column_scale: Vector) -> None:
        pointers, columns, values = self.pointers, self.columns, self.values
        for row in range(len(pointers) - 1):
            for at in range(pointers[row], pointers[row + 1]):
                values[at] *= factor * row_scale[row] * column_scale[columns[at]]

    @kernel(unroll=False)
    def select(self, source: "Rows", rows: Indices, places: Indices) -> None:
        """Fill with some rows of another matrix, whose column j goes to ``places[j]``."""
        count = np.uint64(0)
        for index in range(len(self.pointers) - 1):
            for at in range(source.pointers[rows[index]], source.pointers[rows[index] + 1]):
                if places[source.columns[at]] != NOWHERE:
                    self.columns[count], self.values[count] = places[source.columns[at]], source.values[at]
                    count += np.uint64(1)
            self.pointers[index + 1] = count

    @kernel(unroll=False)
    def multiply(self, x: Vector, product: Vector) -> None:
        """Set product = A x."""
        pointers, columns, values = self.pointers, self.columns, self.values
        for row in range(len(pointers) - 1):
            total = 0.0
            for at in range(pointers[row], pointers[row + 1]):
                total += values[at] * x[columns[at]]
            product[row] = total

    @kernel(unroll=False)
    def multiply_both(self, x: Vector, z: Vector, product: Vector, transposed_sum: Vector) -> None:
        """Set product = A x, and add A'z to the sum, in one pass."""
        pointers, columns, values = self.pointers, self.columns, self.values
        for row in range(len(pointers) - 1):
            total, weight = 0.0, z[row]
            for at in range(pointers[row], pointers[row + 1]):
                total += values[at] * x[columns[at]]
                transposed_sum[columns[at]] += values[at] * weight
            product[row] = total

    @kernel(unroll=False)
    def multiply_with_sizes(self, x: Vector, product: Vector, sizes: Vector) -> None:
        """Set product = A x and sizes = |A||x|."""
        pointers, columns, values = self.pointers, self.columns, self.values
        for row in range(len(pointers) - 1):
            total = size = 0.0
            for at in range(pointers[row], pointers[row + 1]):
                term = values[at] * x[columns[at]]
                total, size = total + term, size + abs(term)
            product[row], sizes[row] = total, size

    @kernel(unroll=False)
    def multiply_both_with_sizes(self, x: Vector, z: Vector, images: Vector, sizes: Vector) -> None:
        """Add A'z to the first entries of `images` and put Ax after them; likewise their terms' sizes."""
        pointers, columns, values, first = self.pointers, self.columns, self.values, np.uint64(len(x))
        for row in range(len(pointers) - 1):
            total, size, weight = 0.0, 0.0, z[row]
            for at in range(pointers[row], pointers[row + 1]):
                column = columns[at]
                term, mirrored = values[at] * x[column], values[at] * weight
                total, size = total + term, size + abs(term)
                images[column] += mirrored
                sizes[column] += abs(mirrored)
            images[first + np.uint64(row)], sizes[first + np.uint64(row)] = total, size

    @kernel(reorder=True)
    def _compress(self, matrix: Dense) -> int:
        count = np.uint64(0)
        for row in range(matrix.shape[0]):
            for column in range(matrix.shape[1]):
                if matrix[row, column] != 0.0:
                    self.columns[count], self.values[count] = column, matrix[row, column]
                    count += np.uint64(1)
            self.pointers[row + 1] = count
        return int(count)


def is_symmetric(matrix: Matrix) -> bool:
    """Whether a validated matrix equals its transpose exactly, in its stored pattern too."""
    if isinstance(matrix, np.ndarray):
        return np.array_equal(matrix, matrix.T)
    return mirrors_itself(Rows.of(matrix, matrix.shape[0]), np.zeros(matrix.shape[0], np.uint32))


@kernel(unroll=False)
def mirrors_itself(matrix: Rows, matched: Indices) -> bool:
    """Going through the rows in order meets the mirror images of each row's entries in order."""
    for row in range(len(matched)):
        for at in range(matrix.pointers[row], matrix.pointers[row + 1]):
            column = matrix.columns[at]
            mirror = matrix.pointers[column] + matched[column]
            if mirror == matrix.pointers[column + 1] or matrix.columns[mirror] != row:
                return False
            if matrix.values[mirror] != matrix.values[at]:
                return False
            matched[column] += 1
    return True


def _unsigned(indices: Any) -> Indices:
    is_int32 = indices.dtype == _INT32 and indices.flags.c_contiguous
    return indices.view(_UINT32) if is_int32 else indices.astype(np.uint32)
