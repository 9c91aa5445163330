"""The steps of differences: their side of the bounds, and their length where the units of x are unknown."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from .._linalg.memory import require_memory
from .._types import Dense, Vector
from .scope import check_time

Bounds: TypeAlias = tuple[Vector, Vector]
VectorFunction: TypeAlias = Callable[[Vector], Vector]

EPSILON = float(np.finfo(np.float64).eps)
# Balances truncation against rounding in a forward difference (Nocedal and Wright 2006, section 8.1).
FORWARD_STEP = EPSILON ** (1 / 2)
# A change below this share of the value is mostly rounding error.
ROUNDING = 1e3 * EPSILON
# An entry smaller than this share of its unit takes the step of an entry of that size.
_SMALLEST_SIZE = 1e-2
# Shorter steps are tried in these ratios, which reach unknowns of 1e-15, until two estimates agree.
_SHORTENING, _MOST_SHORTENINGS, _AGREEMENT = 1e-2, 7, 1e-3
# The bytes for each entry of a dense derivative, with the copies that a solve makes.
_BYTES_PER_ENTRY = 32.0


def typical_sizes(x: Vector, units: Vector | None) -> Vector:
    return np.maximum(np.abs(x), _SMALLEST_SIZE * (1.0 if units is None else np.minimum(units, 1e100)))


def fitted(x: Vector, sizes: Vector, bounds: Bounds | None) -> Vector:
    """Steps away from zero, turned or shortened to stay within the bounds, and exact in floating point."""
    steps = np.copysign(sizes, x + 0.0)
    if bounds is not None:
        below, above = x - bounds[0], bounds[1] - x
        inside = (below >= 0.0) & (above >= 0.0)
        cramped = inside & (np.abs(steps) >= np.where(steps > 0.0, above, below))
        turned = np.minimum(np.abs(steps), 0.5 * np.maximum(above, below))
        steps = np.where(cramped, np.where(above >= below, turned, -turned), steps)
    return (x + steps) - x


def change_along(
    function: VectorFunction, x: Vector, step: Vector, value: Vector, bounds: Bounds | None
) -> Vector:
    """The change of the function, from the other side for rows that are not finite on this one."""
    check_time()
    change = function(x + step) - value
    if np.isfinite(change).all():
        return change
    behind = x - step
    if bounds is not None and ((step != 0.0) & ((behind <= bounds[0]) | (behind >= bounds[1]))).any():
        return change
    return np.where(np.isfinite(change), change, value - function(behind))


def shortened(change_at: Callable[[float], Vector], first: Vector, noise: Vector) -> tuple[Vector, Vector]:
    """The change of each row for a step that proves short enough, as if along the whole, and that share.

    An entry of 1e-12 may be nearly zero, or of full size in tiny units, and only the function can tell.
    `first` is ``change_at(1)``. A row keeps it unless shorter steps agree among themselves or fall steeply.
    """
    best, shares, previous = first.copy(), np.ones(len(first)), first
    undecided = ~(np.abs(first) <= noise)
    for level in range(1, _MOST_SHORTENINGS + 1):
        if not undecided.any():
            break
        share = _SHORTENING**level
        estimate = change_at(share) / share
        undecided &= ~(np.abs(estimate) <= noise / share)
        agrees = np.abs(estimate - previous) <= _AGREEMENT * np.abs(estimate) + noise / share
        falls = ~(np.abs(estimate) > 3.0 * _SHORTENING * np.abs(previous))
        taken = undecided & np.isfinite(estimate) & (agrees & (level > 1) | falls)
        best[taken], shares[taken] = estimate[taken], share
        undecided, previous = undecided & ~agrees, estimate
    return best, shares


def generic_point(x: Vector, bounds: Bounds | None) -> Vector:
    """A point near x. Starts such as 0 or (1, ..., 1) hide wrong terms, and often lie on a kink."""
    shift = np.random.default_rng(0).uniform(0.01, 0.02, len(x)) * np.where(x == 0.0, 1.0, np.abs(x))
    if bounds is None:
        return x + shift
    lower, upper = bounds
    x = np.clip(x, lower, upper)
    shift = np.minimum(shift, 0.25 * (upper - lower))
    return np.where(x + 2.0 * shift <= upper, x + shift, x - shift)


def room_for(rows: int, columns: int, what: str) -> Dense:
    """A matrix of zeros for a dense Jacobian or Hessian, or a MemoryError that says how to do without."""
    try:
        require_memory(_BYTES_PER_ENTRY * rows * columns)
    except MemoryError:
        name = "hess" if what == "Hessian" else "jac"
        raise MemoryError(
            f"a dense {what} of {rows * columns:,} entries cannot fit in memory; "
            f"give a sparse {name}, or a {name}_sparsity without dense rows"
        ) from None
    return np.zeros((rows, columns))
