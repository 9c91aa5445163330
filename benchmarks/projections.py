"""Projections on the cones, for the checker. Nothing here imports conewton.

`cones` is any object with the attributes of `Cones`; those of releases without the last three kinds do too.
"""

import math
from typing import Any

import numpy as np
from scipy.special import expit

_EPSILON = np.finfo(float).eps
# Both searches run over an exponent, and beyond this one a double overflows.
_WIDEST = 700.0


def block_sizes(cones: Any) -> np.ndarray:
    """The number of rows of each cone, an equation and a half line being cones of one row."""
    orders, exp, power = psd_and_nonsymmetric_cones(cones)
    triangles = [order * (order + 1) // 2 for order in orders]
    parts = [np.ones(cones.zero + cones.nonneg), cones.soc, triangles, np.full(exp + len(power), 3)]
    return np.concatenate(parts).astype(np.intp)


def psd_and_nonsymmetric_cones(cones: Any) -> tuple[tuple[int, ...], int, tuple[float, ...]]:
    return getattr(cones, "psd", ()), getattr(cones, "exp", 0), getattr(cones, "power", ())


def project(cones: Any, vector: np.ndarray, *, dual: bool = False) -> np.ndarray:
    """The nearest point of K, or of its dual. Blocks that lie in their cone come back unchanged."""
    point = np.array(vector, dtype=float)
    orders, exp, power = psd_and_nonsymmetric_cones(cones)
    lengths = [cones.zero, cones.nonneg, sum(cones.soc), *(n * (n + 1) // 2 for n in orders), 3 * exp]
    equations, orthant, second_order, *triangles, exponential, powers = np.split(point, np.cumsum(lengths))
    if not dual:
        equations[:] = 0.0
    orthant[:] = np.maximum(orthant, 0.0)
    if second_order.size:
        _project_second_order(np.asarray(cones.soc, dtype=np.intp), second_order)
    for order, triangle in zip(orders, triangles, strict=True):
        _project_semidefinite(order, triangle)
    for rows, nearest in ((exponential, _nearest_exponential), (powers, lambda v: _nearest_power(v, power))):
        if rows.size:
            triples = rows.reshape(-1, 3).T
            with np.errstate(all="ignore"):
                # The projection on the dual cone is Moreau's decomposition of the negated vector.
                triples[:] = triples + nearest(-triples) if dual else nearest(triples)
    return point


def _project_second_order(sizes: np.ndarray, blocks: np.ndarray) -> None:
    heads = np.cumsum(sizes) - sizes
    height = blocks[heads]
    blocks[heads] = 0.0
    radius = np.hypot.reduceat(np.abs(blocks), heads)
    inside = radius <= height
    height = np.where(inside, height, np.maximum(0.5 * (height + radius), 0.0))
    blocks *= np.repeat(np.where(inside, 1.0, height / np.where(radius > 0.0, radius, 1.0)), sizes)
    blocks[heads] = height


def _project_semidefinite(order: int, triangle: np.ndarray) -> None:
    if not np.isfinite(triangle).all():
        triangle[:] = np.nan
        return
    rows, columns = np.tril_indices(order)
    weights = np.where(rows == columns, 1.0, math.sqrt(2.0))
    matrix = np.zeros((order, order))
    matrix[rows, columns] = matrix[columns, rows] = triangle / weights
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(matrix)
        # An eigenvalue is known only to rounding, and to remove that would fill a certificate's zeros.
        if values[0] < -4.0 * order * _EPSILON * values[-1]:
            kept = vectors[:, values > 0.0]
            triangle[:] = ((kept * values[values > 0.0]) @ kept.T)[rows, columns] * weights


def _nearest_exponential(triples: np.ndarray) -> np.ndarray:
    """A triple is s (r, 1, e^r) + t (1, 1 - r, -e^-r), on the cone and on its polar (Friberg 2023)."""
    x, y, z = triples
    # The r for which s and t are positive.
    low = np.maximum(np.where(x > 0.0, 1.0 - y / x, -np.inf), np.where(y < 0.0, x / y, -np.inf))
    high = np.minimum(np.where(x < 0.0, 1.0 - y / x, np.inf), np.where(y > 0.0, x / y, np.inf))
    r = _bisect(
        lambda r: ((r - 1.0) * x + y) * np.exp(r) - (x - r * y) * np.exp(-r) < (r * r - r + 1.0) * z,
        np.clip(low, -_WIDEST, _WIDEST),
        np.clip(high, -_WIDEST, _WIDEST),
    )
    ray = np.array([r, np.ones_like(r), np.exp(r)]) * np.exp(-np.maximum(r, 0.0))
    on_ray = ray * np.maximum((ray * triples).sum(axis=0), 0.0) / (ray * ray).sum(axis=0)
    on_face = np.array([np.minimum(x, 0.0), np.zeros_like(y), np.maximum(z, 0.0)])
    raised = np.where(y > 0.0, [x, y, np.maximum(z, y * np.exp(x / y))], on_face)
    candidates = np.array([raised, on_face, on_ray])
    distances = np.nan_to_num(np.hypot.reduce(candidates - triples, axis=1), nan=np.inf)
    return candidates[distances.argmin(axis=0), :, np.arange(len(x))].T


def _nearest_power(triples: np.ndarray, exponents: Any) -> np.ndarray:
    """The first two entries follow from the share of the third that is kept (Hien 2015)."""
    x, y, z = triples
    a, height = np.asarray(exponents), np.abs(z)

    def moved(entry: np.ndarray, push: np.ndarray) -> np.ndarray:
        root = np.sqrt(entry * entry + 4.0 * push)
        return np.where(entry >= 0.0, 0.5 * (entry + root), 2.0 * push / (root - entry))

    def trial(logit: np.ndarray) -> tuple[np.ndarray, ...]:
        kept = height * expit(logit)
        push = kept * height * expit(-logit)
        first, second = moved(x, a * push), moved(y, (1.0 - a) * push)
        return first, second, first**a * second ** (1.0 - a), kept

    widest = np.full(len(x), 0.25 * _WIDEST)
    first, second, mean, kept = trial(_bisect(lambda logit: np.greater(*trial(logit)[2:]), -widest, widest))
    inside = (x >= 0.0) & (y >= 0.0) & (np.abs(x) ** a * np.abs(y) ** (1.0 - a) >= height)
    return np.where(inside, triples, [first, second, np.sign(z) * np.minimum(mean, kept)])


def _bisect(is_below: Any, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    for _ in range(66):
        middle = 0.5 * (low + high)
        below = is_below(middle)
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return low
