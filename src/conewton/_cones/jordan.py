"""The Jordan algebra of a product of cones: products and projections."""

import numpy as np

from .._linalg.vectors import max_norm as max_norm
from .._types import Vector
from .layout import Layout
from .spectral import SpectralOperator, decompose


def arrow(layout: Layout, vector: Vector) -> SpectralOperator:
    """The matrix L_v of the Jordan product: ``arrow(layout, v) @ w`` is v o w."""
    spectrum = decompose(layout, vector)
    eigenvalues = np.concatenate([spectrum.values, vector[layout.starts[:-1]]])
    return SpectralOperator(layout, eigenvalues, spectrum.direction)


def project(layout: Layout, vector: Vector) -> Vector:
    """The nearest point of K."""
    projection = np.array(vector, dtype=np.float64)
    layout.cones.project(projection)
    return projection


def project_dual(layout: Layout, vector: Vector) -> Vector:
    """The nearest point of the dual cone, which is free on the equations."""
    projection = np.array(vector, dtype=np.float64)
    layout.cones.project_dual(projection)
    return projection


def natural_residual(layout: Layout, x: Vector, y: Vector) -> Vector:
    """y - proj_K(y - x), which vanishes exactly when y in K and x in the dual cone are complementary.

    It equals x - proj(x - y) on the dual cone. Either form rounds to zero when the vector in front dwarfs
    the other, so each entry is the larger of the two.
    """
    primal, dual = y - project(layout, y - x), x - project_dual(layout, x - y)
    dual[: layout.zero] = 0.0
    return np.where(np.abs(dual) > np.abs(primal), dual, primal)
