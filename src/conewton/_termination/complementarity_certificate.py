"""The proof that a linear complementarity problem has no feasible point."""

import math

import numpy as np

from .._cones.jordan import project, project_dual
from .._problems.base import Answer
from .._problems.linear_complementarity import LinearComplementarity
from .._types import Vector

# What a sum may lose to rounding, as a share of its terms.
_ROUNDING = 2e-16
# A point that misses a row by this share of its q does not show that the problem is feasible.
_LARGEST_RELATIVE_MISS = 1e-6


def assess_infeasibility(
    problem: LinearComplementarity, z: Vector, tol: float, slack: Vector | None = None
) -> Answer:
    """Move z into the dual cone, scale it to q'z = -1, and measure how far -M'z is from K.

    If it is in K, then z'(Mx + q) <= -1 for every x in the dual cone, so Mx + q is never in K. The residual
    is the least share by which entries of M must change for that. It is infinite unless q'z stays negative
    when those of q change by `tol`. `slack` is a point of K that may need less change than the nearest.
    """
    layout, residual = problem.cones._layout, math.inf
    z = project_dual(layout, z)
    support = float(problem.q @ z)
    if -math.inf < support < -max(tol, _ROUNDING) * float(np.abs(problem.q) @ np.abs(z)):
        z = z / -support
        image, terms = -(z @ problem.M), np.abs(z) @ abs(problem.M)
        if np.isfinite(terms).all():
            for guess in [image] if slack is None else [image, slack / -support]:
                miss = np.abs(image - project(layout, guess))
                shares = np.where(miss == 0.0, 0.0, miss / np.maximum(terms, 1e-300))
                residual = min(residual, float(shares.max(initial=0.0)) + _ROUNDING)
    return Answer(np.full(len(z), np.nan), np.full(len(z), np.nan), z, None, residual)


def may_hide_contradiction(problem: LinearComplementarity, x: Vector) -> bool:
    """Whether x, which may pass the test by its size or by tiny units, misses some row by much beside q."""
    layout, magnitudes, demands = problem.cones._layout, abs(problem.M), np.abs(problem.q)
    if not demands.any():
        return False
    x = project_dual(layout, x)
    y, terms = problem.M @ x + problem.q, magnitudes @ np.abs(x)
    miss = np.abs(y - project(layout, y)) + _ROUNDING * terms
    # A q that is small by chance gives way to the usual size of the others.
    sizes = np.maximum(demands, 0.1 * np.minimum(terms, np.median(demands[demands > 0.0])))
    return bool((miss > _LARGEST_RELATIVE_MISS * layout.largest_by_block(sizes)).any())
