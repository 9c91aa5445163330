"""Hessians by differences: of the gradient if it is given, and otherwise of values."""

from collections.abc import Callable

import numpy as np
import scipy.sparse

from .._types import Matrix, Sparse, Vector
from .colouring import Operator
from .differences import Differences
from .scope import check_time
from .sparsity import SparseRecovery
from .steps import (
    FORWARD_STEP,
    ROUNDING,
    Bounds,
    VectorFunction,
    change_along,
    fitted,
    room_for,
    shortened,
    typical_sizes,
)

# Near the cube root of the machine's precision, which balances the errors of a one-sided second difference.
_SECOND_STEP = 2e-5
# Its rounding error is larger, so an entry smaller than this share of its unit takes the step of that size.
_SMALLEST_SIZE = 0.3
# A step beyond this share of its entry may be too long for the entry's units.
_SUSPECT = 0.1


def from_gradients(
    gradient_for: Callable[[Vector], VectorFunction],
    weights: Vector,
    recovery: SparseRecovery,
    x: Vector,
    bounds: Bounds | None,
    units: Vector | None,
) -> Matrix:
    """The Hessian of a weighted sum of rows, sparse if `recovery` has a pattern or finds one."""
    gradient, steps = gradient_for(weights), _forward_steps(x, bounds, units)
    value, generic = gradient(x), gradient_for(generic_weights(len(weights)))
    scaled = recovery.matrix(
        _scaled_operator(gradient, x, value, bounds, units),
        lambda near: _scaled_operator(generic, near, generic(near), bounds, units),
        x,
        bounds,
    )
    if scaled is None:
        room_for(len(x), len(x), "Hessian")
        estimate = Differences(None).forward(gradient, x, value, bounds, units=units)
        return 0.5 * (estimate + estimate.T)
    scaled.data /= 2.0 * np.repeat(steps, np.diff(scaled.indptr)) * steps[scaled.indices]
    return sparse_sum(scaled, scaled.T)


def from_values(
    function: Callable[[Vector], float],
    pattern: Sparse | None,
    x: Vector,
    bounds: Bounds | None,
    units: Vector | None,
) -> Matrix:
    """Second differences, one call for each entry of the lower triangle."""
    hessian = room_for(len(x), len(x), "Hessian") if pattern is None else pattern.copy()
    sizes = _SECOND_STEP * np.maximum(np.abs(x), _SMALLEST_SIZE * (1.0 if units is None else units))
    steps, value = 0.5 * fitted(x, 2.0 * sizes, bounds), function(x)
    steps[steps == 0.0] = FORWARD_STEP

    def moved(*indices: int, share: float = 1.0) -> float:
        check_time()
        point = x.copy()
        for index in indices:
            point[index] += share * steps[index]
        return function(point)

    for index in range(len(x)):
        if not np.isfinite(moved(index, index)):
            steps[index] = -steps[index]
        if units is None and abs(steps[index]) > _SUSPECT * abs(x[index]):

            def bend_at(share: float, index: int = index) -> Vector:
                bend = moved(index, index, share=share) - 2.0 * moved(index, share=share) + value
                return np.array([bend / share])

            # A step that bends the function by more than its value may be longer than its features.
            if not abs((first := bend_at(1.0))[0]) <= abs(value):
                share = shortened(bend_at, first, np.array([ROUNDING * abs(value)]))[1][0]
                if share < 1.0:  # The entry is in tiny units, and so is its own best measure.
                    steps[index] = np.copysign(_SECOND_STEP * x[index], steps[index]) or share * steps[index]

    single = np.array([moved(index) for index in range(len(x))])
    rows, columns = np.tril_indices(len(x)) if pattern is None else scipy.sparse.tril(pattern).nonzero()
    both = np.array([moved(row, column) for row, column in zip(rows.tolist(), columns.tolist(), strict=True)])
    entries = (both - single[rows] - single[columns] + value) / (steps[rows] * steps[columns])
    hessian[rows, columns] = hessian[columns, rows] = entries
    return hessian


def generic_weights(rows: int) -> Vector:
    """Weights under which no two rows' second derivatives cancel."""
    return np.random.default_rng(0).uniform(0.5, 1.0, rows)


def sparse_sum(first: Sparse, second: Sparse) -> Sparse:
    """The sum on the union of the patterns. SciPy's drops zeros, and each new pattern costs an analysis."""
    first, second = first.tocoo(), second.tocoo()
    places = np.append(first.row, second.row), np.append(first.col, second.col)
    return scipy.sparse.csr_array((np.append(first.data, second.data), places), shape=first.shape)


def _forward_steps(x: Vector, bounds: Bounds | None, units: Vector | None) -> Vector:
    steps = fitted(x, FORWARD_STEP * typical_sizes(x, units), bounds)
    return np.where(steps == 0.0, FORWARD_STEP, steps)


def _scaled_operator(
    gradient: VectorFunction, x: Vector, value: Vector, bounds: Bounds | None, units: Vector | None
) -> Operator:
    """S H S, with the steps on the diagonal of S. It is symmetric, so a dense row is read as a column."""
    steps = _forward_steps(x, bounds, units)

    def product(seed: Vector) -> Vector:
        return steps * change_along(gradient, x, seed * steps, value, bounds)

    return Operator(product, product, ROUNDING * np.abs(steps * value))
