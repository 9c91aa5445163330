"""Symmetric matrices as their lower triangles, in the order of ``np.tril_indices``."""

import numpy as np

from .._types import Integers, Vector


def triangle_sizes(orders: Integers) -> Integers:
    return orders * (orders + 1) // 2


def starts_of(sizes: Integers) -> Integers:
    """Where each of these consecutive blocks begins."""
    return np.cumsum(sizes) - sizes


def places_within(sizes: Integers) -> Integers:
    """For each entry of these consecutive blocks, its place in its own block."""
    return np.arange(sizes.sum()) - np.repeat(starts_of(sizes), sizes)


def place_in_triangle(rows: Integers, columns: Integers) -> Integers:
    """The place of each entry, or of its mirror image."""
    return triangle_sizes(np.maximum(rows, columns)) + np.minimum(rows, columns)


def cone_weights(orders: Integers) -> Vector:
    """The factors that turn the entries of these matrices into the rows of their cones."""
    sizes, steps = triangle_sizes(orders), places_within(orders)
    weights = np.full(sizes.sum(), np.sqrt(2.0))
    weights[np.repeat(starts_of(sizes), orders) + place_in_triangle(steps, steps)] = 1.0
    return weights
