"""Units for the unknowns and the rows of nonlinear functions, which follow any change of the user's units."""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from .._types import Integers, Matrix, Vector
from .curtis_reid import Entries, fit_logarithms

# Beside a slope's weight of 1: that of a guess at an unknown's size, and the pull of the user's own units.
_GUESS, _OWN_UNITS = 0.1, 1e-6
# Reweighting turns squares into absolute values, so an entry that is nearly zero by chance does no harm.
_REWEIGHTINGS, _ACCURACY, _MOST_STEPS = 4, 1e-12, 300
# A constant below this share of its row's terms is what rounding has left of zero.
_CANCELLED = 1e-9
_LARGEST_LOGARITHM = 100.0


class Units(NamedTuple):
    """Typical sizes: dividing by them brings values and slopes near 1."""

    x: Vector
    rows: Vector


def fit_units(x: Vector, values: Vector, jacobian: Matrix, blocks: Integers, guesses: Vector) -> Units:
    """Curtis and Reid's (1972) fit to the linearization at x. The rows of one block share their unit.

    `guesses` are sizes of the unknowns, or 0. They set the common factor where the rows have no constants.
    """
    slopes, size = scipy.sparse.coo_array(jacobian), len(x)
    constants = values - jacobian @ x
    constants[np.abs(constants) <= _CANCELLED * (abs(jacobian) @ np.abs(x))] = 0.0
    one = size + int(blocks.max(initial=-1)) + 1  # The column of the constants, whose factor stays 1.
    first = np.concatenate([size + blocks[slopes.row], size + blocks, np.arange(size)])
    second = np.append(slopes.col, np.full(len(values) + size, one))
    with np.errstate(divide="ignore"):
        logarithms = np.log(np.abs(np.concatenate([slopes.data, constants, 1.0 / guesses])))
    known = np.isfinite(logarithms)
    weights = np.where(np.arange(len(first)) < len(first) - size, 1.0, _GUESS)[known]
    entries = Entries(
        first[known].astype(np.uint32), second[known].astype(np.uint32), logarithms[known], weights, 0
    )
    ridge = np.append(np.full(one, _OWN_UNITS), [len(first) / _OWN_UNITS, 1.0])
    for _ in range(_REWEIGHTINGS):
        shifts = fit_logarithms(entries, ridge, _ACCURACY, _MOST_STEPS)
        misfits = entries.logarithms + shifts[entries.first] + shifts[entries.second]
        entries = entries._replace(weights=weights / np.hypot(1.0, misfits))
    factors = np.exp(shifts.clip(-_LARGEST_LOGARITHM, _LARGEST_LOGARITHM))
    return Units(factors[:size], 1.0 / factors[size + blocks])
