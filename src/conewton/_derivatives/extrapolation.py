"""Directional derivatives to about ten digits, by Ridders' (1982) extrapolation of differences."""

import numpy as np

from .._types import Vector
from .scope import check_time
from .steps import EPSILON, ROUNDING, VectorFunction

# The levels span 21 orders of magnitude, so that they reach unknowns in tiny units.
_NARROWING, _LEVELS, _HIGHEST_ORDER = 3.0, 45, 4
# The error at which a row is done, and the relative one from which its estimate is believed.
_PRECISE, _CREDIBLE = 1e-11, 1e-6


def extrapolated(function: VectorFunction, x: Vector, step: Vector, value: Vector, two_sided: bool) -> Vector:
    """The derivative along `step`. Each row keeps its most consistent estimate."""
    best, least_error = np.full(len(value), np.nan), np.full(len(value), np.inf)
    previous: list[Vector] = []
    previous_bend, is_done = np.full(len(value), np.nan), ~np.isfinite(value)
    is_credible = np.zeros(len(value), bool)
    goal = np.full(len(value), _PRECISE * np.abs(step).max())
    for level in range(_LEVELS):
        check_time()
        width = _NARROWING**-level
        if ((x + width * step == x) | (step == 0.0)).all():
            break
        ahead = function(x + width * step)
        behind = function(x - width * step) if two_sided else value
        estimates = [(ahead - behind) / ((2.0 if two_sided else 1.0) * width)]
        variation = (np.abs(ahead - value) + np.abs(behind - value)) / width
        goal = np.fmin(goal, _PRECISE * variation)  # A row in tiny units needs its digits too.
        magnitude = np.abs(ahead) + np.abs(behind)
        # Estimates may agree by accident while the step is wider than the function's features.
        bend = np.abs(ahead + behind - 2.0 * value)
        resolved = ~is_done & (bend <= 0.5 * previous_bend + ROUNDING * magnitude + goal * width)
        error_before = least_error.copy()
        for order, coarser in enumerate(previous[:_HIGHEST_ORDER], 1):
            gain = _NARROWING ** (2 * order if two_sided else order)
            estimate = estimates[-1] + (estimates[-1] - coarser) / (gain - 1.0)
            error = np.abs(estimate - estimates[-1]) + EPSILON * magnitude / width
            disagreement = np.abs(estimate - coarser)
            refutes = (disagreement < _CREDIBLE * np.abs(estimate)) & ~is_credible
            better = resolved & ((error < least_error) | refutes)
            best[better], least_error[better] = estimate[better], error[better]
            is_credible[better] = (disagreement <= _CREDIBLE * variation)[better]
            estimates.append(estimate)
        # The bend's share of the rounding error falls with the step. The rest only grows.
        floor = _NARROWING * EPSILON * (2.0 * np.abs(value) + np.abs(ahead - behind)) / width
        is_done |= least_error <= np.fmax(goal, np.where(floor < np.inf, floor, 0.0))
        is_done |= (least_error == error_before) & is_credible
        # A row that no longer moves has drowned in the rounding of terms that cancel.
        is_done |= (ahead == value) & (behind == value) & (least_error < np.inf)
        if is_done.all():
            break
        previous, previous_bend = estimates, bend
    return best
