"""The proof that a linear complementarity problem has no feasible point."""

import math

import numpy as np

from .._cones.jordan import project, project_dual
from .._types import Vector
from .base import Answer
from .linear_complementarity import LinearComplementarity

# What a sum may lose to rounding, as a share of its terms.
_ROUNDING = 2e-16


def assess_infeasibility(problem: LinearComplementarity, z: Vector, tol: float) -> Answer:
    """Move z into the dual cone, scale it to q'z = -1, and measure how far -M'z is from K.

    If it is in K, then z'(Mx + q) <= -1 for every x in the dual cone, so Mx + q is never in K. The residual
    is the least share by which entries of M must change for that. It is infinite unless q'z stays negative
    when those of q change by `tol`.
    """
    layout, residual = problem.cones._layout, math.inf
    z = project_dual(layout, z)
    support = float(problem.q @ z)
    if -math.inf < support < -max(tol, _ROUNDING) * float(np.abs(problem.q) @ np.abs(z)):
        z = z / -support
        image, terms = -(z @ problem.M), np.abs(z) @ abs(problem.M)
        miss = np.abs(image - project(layout, image))
        if np.isfinite(terms).all():
            residual = float((miss[miss != 0.0] / terms[miss != 0.0]).max(initial=0.0)) + _ROUNDING
    return Answer(np.full(len(z), np.nan), np.full(len(z), np.nan), z, None, residual)
