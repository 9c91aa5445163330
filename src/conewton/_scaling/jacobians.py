"""Scaled Jacobians, and the sizes of their rows and columns."""

import numpy as np
import scipy.sparse

from .._types import Matrix, Vector
from .ruiz import equilibrate as equilibrate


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


def reciprocal(sizes: Vector) -> Vector:
    """1 / sizes, with the median size standing in for those that are 0 or not finite."""
    usable = (sizes > 1e-200) & (sizes < 1e200)
    return 1.0 / np.where(usable, sizes, np.median(sizes[usable]) if usable.any() else 1.0)
