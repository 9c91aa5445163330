"""The typical sizes of a nonlinear program's unknowns, which follow any change of its units."""

import math

import numpy as np

from .._jit import kernel, signed
from .._linalg.rows import Rows
from .._linalg.vectors import fill
from .._types import Indices, Vector
from .curtis_reid import Entries, fit_logarithms

# An entry beyond this, or its reciprocal, comes from a point that touches a bound and says nothing of units.
_EXTREME = 1e60
# An inequality that holds may be a loose bound, so its constant counts less.
_WEIGHT_OF_SLACK = 0.02
# What is left of a difference below this share of its terms is rounding.
_CANCELLED = 1e-7
_RIDGE, _FIXED = 1e-6, 1e12  # Toward a size of 1, where the data says nothing; and for the constant 1.
_ACCURACY, _MOST_STEPS = 1e-11, 100


@kernel(allocates=True)
def typical_sizes(
    x: Vector, rows: Vector, gradient: Vector, jacobian: Rows, hessian: Rows, zero: int, starts: Indices
) -> Vector:
    """Fit the sizes at which the point, the rows' constants and the derivatives are all near 1.

    The unknowns of the fit are the logarithms of the factors of the columns, of the rows, of the number 1
    and of the objective. The first `zero` rows are equations, and cones lie between the `starts`.
    """
    size, count = len(x), len(x) + len(rows) + 2
    one, objective, room = count - 2, count - 1, 3 * size + len(rows) + len(jacobian.values)
    entries = Entries(np.empty(room, np.uint32), np.empty(room, np.uint32), np.empty(room), np.empty(room), 0)
    found = signed(0)
    for column in range(size):
        for at in range(hessian.pointers[column], hessian.pointers[column + 1]):
            if hessian.columns[at] == column:
                found = _add(entries, found, column, column, hessian.values[at], 1.0)
    curvatures, cone = found, 0
    for column in range(size):
        found = _add(entries, found, column, objective, gradient[column], 1.0)
        found = _add(entries, found, column, one, 1.0 / x[column], 1.0)
    for row in range(len(rows)):
        cone += row >= starts[min(cone + 1, len(starts) - 1)]
        unknown, constant, terms = size + min(row, signed(starts[cone])), rows[row], 0.0
        for at in range(jacobian.pointers[row], jacobian.pointers[row + 1]):
            column, slope = signed(jacobian.columns[at]), jacobian.values[at]
            constant, terms = constant - slope * x[column], terms + abs(slope * x[column])
            found = _add(entries, found, column, unknown, slope, 1.0)
        if abs(constant) > _CANCELLED * terms:
            holds = zero <= row < starts[0] and rows[row] > 0.0
            found = _add(entries, found, unknown, one, constant, _WEIGHT_OF_SLACK if holds else 1.0)
    first, second, logarithms, weights, _ = entries
    ridge = np.empty(count)
    fill(ridge, _RIDGE)
    ridge[one] = _FIXED
    entries = Entries(first[:found], second[:found], logarithms[:found], weights[:found], curvatures)
    sizes = fit_logarithms(entries, ridge, _ACCURACY, _MOST_STEPS)[:size]
    for column in range(size):
        sizes[column] = min(max(math.exp(sizes[column]), 1.0 / _EXTREME), _EXTREME)
    return sizes


@kernel(unroll=False)
def _add(entries: Entries, found: int, first: int, second: int, entry: float, weight: float) -> int:
    if not 1.0 / _EXTREME < abs(entry) < _EXTREME:
        return found
    entries.first[found], entries.second[found] = first, second
    entries.logarithms[found], entries.weights[found] = math.log(abs(entry)), weight
    return found + 1
