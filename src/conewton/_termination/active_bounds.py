"""The test that an entry which counts as on its bound may truly be put there.

The natural residual takes 1e-9 for 0. With a slope of 1e12 in another row, that excuses an error of 1000.
"""

import math
from collections.abc import Callable

import numpy as np

from .._derivatives.differences import Bounds
from .._types import Vector

# How much larger the residual may be after the move. Ordinary slopes then cost no further step.
LEEWAY = 100.0
# Beyond this, a point is no candidate for a solution.
_NEAR = 1e-3


def residual_at_active_bounds(
    residual: Callable[[Vector], float], error: float, x: Vector, y: Vector, bounds: Bounds
) -> float:
    """The natural residual `error` of x, raised if it does not survive putting x on its active bounds.

    A row whose `y` is itself within the tolerance needs no bound, so each threshold for `y` is tried.
    """
    if not 0.0 < error <= _NEAR:
        return error
    lower, upper = bounds
    # F may be undefined on the bounds themselves.
    inner = np.nextafter(np.where(y > 0.0, lower + 1e-150, upper - 1e-150), np.copysign(np.inf, y))
    movable = (np.abs(x - inner) <= 2.0 * error) & (lower < upper) & (x != np.where(y > 0.0, lower, upper))
    least, threshold = math.inf, error
    while threshold < least:
        moved = movable & (np.abs(y) > threshold)
        after = residual(np.where(moved, inner, x)) if moved.any() else 0.0
        least = min(least, max(threshold, after / LEEWAY if after < math.inf else 0.0))
        threshold = max(10.0 * threshold, float(np.abs(y[moved]).min(initial=np.inf)))
    return least
