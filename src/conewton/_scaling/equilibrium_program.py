"""Units for the rows and the objective of an equilibrium program, from those of its unknowns."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._cones.layout import Layout
from .._linalg.rows import Rows
from .._types import Vector


class Units(NamedTuple):
    """Typical sizes: dividing by them brings values and slopes near 1."""

    x: Vector
    rows: Vector
    objective: float


def units_for(
    sizes: Vector, y: Vector, gradient: Vector, jacobian: Rows, hessian: Rows, layouts: Sequence[Layout]
) -> Units:
    """Each is the largest term at these sizes of x. The rows of a cone, as `layouts` have them, share one."""
    rows = np.zeros(len(y))
    np.maximum.at(rows, jacobian.row_of_entry(), _magnitudes(jacobian.values * sizes[jacobian.columns]))
    parts = np.split(
        np.where(rows > 0.0, rows, _magnitudes(y)), np.cumsum([one.size for one in layouts[:-1]])
    )
    rows = np.concatenate([one.largest_by_block(part) for one, part in zip(layouts, parts, strict=True)])
    terms = np.append(gradient * sizes, hessian.scaled(sizes, sizes).values)
    return Units(sizes, np.where(rows > 0.0, rows, 1.0), float(_magnitudes(terms).max(initial=0.0)) or 1.0)


def _magnitudes(values: Vector) -> Vector:
    return np.where(np.isfinite(values), np.abs(values), 0.0)
