"""Conjugate gradients for ``s - R T s = rhs``, where R and T are symmetric, with eigenvalues in [-1, 1].

The matrix is symmetric in the indefinite inner product of T, which gives the short recurrence (Freund and
Nachtigal 1994). Its residuals are erratic, so they are smoothed to fall (Zhou and Walker 1994). On clustering
programs this takes a third of the products of restarted GMRES, and a seventh of those of CGLS.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from ..._linalg.vectors import add_multiple, dot, norm
from ..._types import Vector

Operator = Callable[[Vector], Vector]


def conjugate_gradients(R: Operator, T: Operator, rhs: Vector) -> Iterator[tuple[Vector, float]]:
    """Yield T s, in one array, and the norm of the residual: for s = 0, and then until a breakdown."""
    solution, direction, image, smoothed = np.zeros((4, len(rhs)))  # All but the direction are times T.
    residual, least, product = rhs.copy(), rhs.copy(), math.inf
    while True:
        yield smoothed, norm(least)
        reflected = T(residual)
        product, previous = dot(residual, reflected), product
        for vector, new in ((direction, residual), (image, reflected)):
            vector *= product / previous
            vector += new
        change = direction - R(image)
        curvature = dot(image, change)
        if not 0.0 < abs(product * curvature) < math.inf:
            return
        add_multiple(solution, product / curvature, image)
        add_multiple(residual, -product / curvature, change)

        np.subtract(residual, least, out=change)
        share = -dot(least, change) / (dot(change, change) or 1.0)
        add_multiple(least, share, change)
        smoothed *= 1.0 - share
        add_multiple(smoothed, share, solution)
