"""Projections on any cones, and the Jordan algebra of the orthant and second-order cones."""

import numpy as np

from .._types import Vector
from .layout import Layout
from .spectral import SpectralOperator, decompose


def arrow(layout: Layout, vector: Vector) -> SpectralOperator:
    """The matrix L_v of the Jordan product: ``arrow(layout, v) @ w`` is v o w."""
    spectrum = decompose(layout, vector)
    eigenvalues = np.concatenate([spectrum.values, vector[layout.starts[:-1]]])
    return SpectralOperator(layout, eigenvalues, spectrum.direction)


def inverse(layout: Layout, vector: Vector, least: float = 0.0) -> Vector:
    """The Jordan inverse, with zeros on the equations, once the spectral values are raised to `least`."""
    spectrum = decompose(layout, vector)
    values = 1.0 / np.maximum(spectrum.values, least)
    values[: layout.zero] = 0.0
    return spectrum.compose(values)


def barrier(layout: Layout, vector: Vector) -> float:
    """The logarithmic barrier of K, whose gradient is minus the inverse."""
    logarithms = np.log(decompose(layout, vector).values)
    return -float(logarithms[layout.zero : layout.linear].sum() + 0.5 * logarithms[layout.linear :].sum())


def reflect_inside(layout: Layout, vector: Vector, depth: float) -> Vector:
    """Mirror the spectral values that are not clearly positive, and add the depth to them."""
    spectrum = decompose(layout, vector)
    values = np.where(spectrum.values > 1e-8, spectrum.values, depth - spectrum.values)
    values[: layout.zero] = 0.0
    return spectrum.compose(values)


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
