"""The factors that bring the rows of a user's function, and its unknowns, near 1 at a point."""

import math
from typing import Literal

import numpy as np
import scipy.sparse

from ..._kkt.general import in_best_format
from ..._linalg.vectors import max_norm
from ..._scaling.jacobians import balance, largest_entries, reciprocal, scaled_matrix, spread
from ..._scaling.ruiz import equilibrate
from ..._types import Matrix, Vector
from .model import Model
from .system import rms

Scaling = Literal["equilibrated", "relative", "uniform"]

_SUSPECT = 100.0  # Factors that spread by more than this are checked at a second point.
_NEARBY = 0.1  # The relative distance of that point.
_NEARLY_ZERO = 1e-6  # An x of this size shows no unit.
_NO_SIZE = 1e-100
# In relative scaling, the least unit over the median one, and the weight of a row's value beside its slopes.
_LEAST_UNIT, _VALUE_WEIGHT = 1e-3, 0.1


def scale_factors(
    model: Model, jacobian: Matrix, x: Vector, value: Vector, scaling: Scaling
) -> tuple[Vector, Vector]:
    """The factors of the rows of F, and the units of x."""
    rows, units = _factors(model, jacobian, x, value, scaling)
    if not model.affine and max(spread(rows), spread(units)) > _SUSPECT:
        # A derivative that vanishes only here would pass for a tiny scale, so a second point has a say.
        jacobian = abs(jacobian) + _jacobian_nearby(model, x, units)
        rows, units = _factors(model, jacobian, x, value, scaling)
    natural = model.domain.scaled(units).natural_residual(x / units, rows * value)
    size = max(_size(x / units), _size(natural))
    size = size if _NO_SIZE < size < math.inf else 1.0
    return rows / size, units * size


def _factors(
    model: Model, jacobian: Matrix, x: Vector, value: Vector, scaling: Scaling
) -> tuple[Vector, Vector]:
    layout, ones = model.domain.layout, np.ones(len(x))
    if scaling == "equilibrated":
        return (
            equilibrate(jacobian, layout, layout)
            if model.affine
            else balance(jacobian, x, value, layout, layout)
        )
    units = ones
    if scaling == "relative":
        units = layout.largest_by_block(np.abs(x))
        units = 1.0 / reciprocal(units + _LEAST_UNIT * np.median(units))
    sizes = largest_entries(scaled_matrix(jacobian, ones, units), 1)
    if scaling == "relative":
        return reciprocal(layout.largest_by_block(np.maximum(sizes, _VALUE_WEIGHT * np.abs(value)))), units
    return reciprocal(np.full(len(x), sizes.mean())), units


def _jacobian_nearby(model: Model, x: Vector, units: Vector) -> Matrix:
    """The magnitudes of the Jacobian at a point nearby, or zeros if F is not finite there."""
    lower, upper = model.inner_bounds()
    reach = _NEARBY * np.minimum(
        units * (_size(x / units) if _size(x) > _NEARLY_ZERO else math.inf), np.maximum(np.abs(x), 1.0)
    )
    reach = np.minimum(reach, 0.25 * (upper - lower))
    nearby = np.clip(np.where(x + 2.0 * reach < upper, x + reach, x - reach), lower, upper)
    nearby = np.clip(model.domain.project(nearby), lower, upper)
    value = model.value(nearby)
    if max_norm(value) == math.inf:
        return scipy.sparse.csr_array((len(x), len(x)))
    return abs(in_best_format(model.jacobian(nearby, value, None)))


def _size(vector: Vector) -> float:
    """The root mean square, without overflow."""
    largest = max_norm(vector)
    return largest * rms(vector / largest) if 0.0 < largest < math.inf else largest
