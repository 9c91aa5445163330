"""Scales for the rows and columns of a Jacobian, one for each cone."""

import numpy as np
import scipy.sparse

from .._cones.layout import Layout
from .._types import Matrix, Vector

_SWEEPS = 20


def scaled_matrix(matrix: Matrix, rows: Vector, columns: Vector) -> Matrix:
    """A scaled copy on the same pattern. Entries that are not finite say nothing, and become 0."""
    if isinstance(matrix, np.ndarray):
        scaled = entries = matrix * columns
        scaled *= rows[:, None]
    else:
        entries = matrix.data * columns[matrix.indices] * np.repeat(rows, np.diff(matrix.indptr))
        scaled = scipy.sparse.csr_array((entries, matrix.indices, matrix.indptr), shape=matrix.shape)
        entries = scaled.data
    if not np.isfinite(entries.sum()):
        entries[~np.isfinite(entries)] = 0.0
    return scaled


def largest_entries(matrix: Matrix, axis: int) -> Vector:
    """The largest magnitude of each column (axis 0) or row (axis 1)."""
    if isinstance(matrix, np.ndarray):
        return np.maximum(matrix.max(axis=axis, initial=0.0), -matrix.min(axis=axis, initial=0.0))
    owners = matrix.indices if axis == 0 else np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    largest = np.zeros(matrix.shape[1 - axis])
    np.maximum.at(largest, owners, np.abs(matrix.data))
    return largest


def equilibrate(matrix: Matrix, row_layout: Layout, column_layout: Layout | None) -> tuple[Vector, Vector]:
    """Ruiz's (2001) scales, which bring the largest entry of each block of rows and of columns near 1."""
    rows, columns = np.ones(matrix.shape[0]), np.ones(matrix.shape[1])
    for _ in range(_SWEEPS):
        scaled = scaled_matrix(matrix, rows, columns)
        sizes = [row_layout.largest_by_block(largest_entries(scaled, 1)), largest_entries(scaled, 0)]
        if column_layout is not None:
            sizes[1] = column_layout.largest_by_block(sizes[1])
        for scales, size in zip((rows, columns), sizes, strict=True):
            size[size < 1e-200] = 1.0
            scales /= np.sqrt(size)
        if all(size.min(initial=1.0) > 0.5 and size.max(initial=1.0) < 2.0 for size in sizes):
            break
    return rows, columns


def reciprocal(sizes: Vector) -> Vector:
    """1 / sizes, with the median size standing in for those that are 0 or not finite."""
    usable = (sizes > 1e-200) & (sizes < 1e200)
    return 1.0 / np.where(usable, sizes, np.median(sizes[usable]) if usable.any() else 1.0)
