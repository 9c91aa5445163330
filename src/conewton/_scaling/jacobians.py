"""Scaled Jacobians, and the sizes of their rows and columns."""

import numpy as np
import scipy.sparse

from .._cones.layout import Layout
from .._types import Matrix, Vector
from .curtis_reid import Entries, fit_logarithms
from .ruiz import equilibrate

_WIDE_SPREAD = 1e3
# A scaled entry whose logarithm is below the first number is taken to be nearly zero by chance, and one
# beyond the second in size to be a stand-in for zero or infinity.
_TINY, _LARGEST_LOGARITHM = -1.5, 200.0
_REWEIGHTINGS, _ACCURACY, _MOST_STEPS = 4, 1e-8, 100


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


def balance(
    jacobian: Matrix, x: Vector, value: Vector, rows: Layout, columns: Layout | None
) -> tuple[Vector, Vector]:
    """Factors for the rows of a function and the units of x, one for each cone.

    Ruiz's factors are not unique, and depend on the units that they start from. So where they spread widely
    they start again from a fit that does not.
    """
    factors = equilibrate(jacobian, rows, columns)
    if max(spread(part) for part in factors) <= _WIDE_SPREAD:
        return factors
    first = _fitted(jacobian, x, value, rows, columns)
    second = equilibrate(scaled_matrix(jacobian, *first), rows, columns)
    return first[0] * second[0], first[1] * second[1]


def spread(factors: Vector) -> float:
    return float(factors.max() / factors.min()) if len(factors) else 1.0


def _fitted(
    jacobian: Matrix, x: Vector, value: Vector, rows: Layout, columns: Layout | None
) -> tuple[Vector, Vector]:
    """Curtis and Reid's fit to the Jacobian, the value and 1 / x. Tiny entries have little say."""
    (height, width), entries = jacobian.shape, scipy.sparse.coo_array(jacobian)
    of_row = rows.block_of_row
    of_column = height + (np.arange(width) if columns is None else columns.block_of_row)
    ground = height + width  # An unknown that is held at 0.
    first = np.concatenate([of_row[entries.row], of_row, of_column])
    second = np.append(of_column[entries.col], np.full(height + width, ground))
    signs = np.append(np.ones(entries.nnz + height), -np.ones(width))
    logarithms = signs * np.log(np.abs(np.concatenate([entries.data, value, x])))
    kept = np.abs(logarithms) < _LARGEST_LOGARITHM
    first, second, signs, logarithms = (part[kept] for part in (first, second, signs, logarithms))
    ridge, weights, shifts = np.zeros(ground + 2), np.ones(len(signs)), np.zeros(ground + 2)
    ridge[ground] = len(signs) / _ACCURACY
    for _ in range(_REWEIGHTINGS):
        misfits = logarithms + shifts[first] + shifts[second]
        fit = Entries(first.astype(np.uint32), second.astype(np.uint32), misfits, weights, 0)
        shifts += fit_logarithms(fit, ridge, _ACCURACY, _MOST_STEPS)
        sizes = signs * (logarithms + shifts[first] + shifts[second])
        weights = (_TINY / np.minimum(sizes, _TINY)) ** 2
    return np.exp(shifts[of_row]), np.exp(shifts[of_column])


def reciprocal(sizes: Vector) -> Vector:
    """1 / sizes, with the median size standing in for those that are 0 or not finite."""
    usable = (sizes > 1e-200) & (sizes < 1e200)
    return 1.0 / np.where(usable, sizes, np.median(sizes[usable]) if usable.any() else 1.0)
