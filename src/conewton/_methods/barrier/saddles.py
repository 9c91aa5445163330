"""The escape from a maximum or a saddle, which passes the test of a solution as a minimum does."""

import numpy as np

from ..._linalg.vectors import max_norm
from ..._types import Vector
from .line_search import LineSearch

# Beside the Hessian's largest scaled entry, curvature that rounding or differences cannot have made up.
_CLEARLY_NEGATIVE, _LEAST_CURVATURE = 1e-4, 1e-10
_REGULARIZATION = 1e-9
_BISECTIONS, _INVERSE_ITERATIONS = 6, 20


def negative_curvature(search: LineSearch) -> Vector | None:
    """A direction of scaled size 1 that keeps the active rows, along which the Lagrangian curves down.

    The inertia tells whether there is one, and brackets the least eigenvalue for inverse iteration.
    """
    point, system, hessian = search.subproblem, search.system, search.subproblem.at.hessian
    units, size = point.units[: len(point.x)], len(point.x)
    largest = max_norm(hessian.values * units[hessian.columns] * units[hessian.row_of_entry()]) / point.cost

    def curves_down(shift: float) -> bool:
        search.factorizations += 1
        return system.factor(point, shift, _REGULARIZATION) > 0

    least = low = max(_CLEARLY_NEGATIVE * largest, _LEAST_CURVATURE)
    if not (largest and point.linearize() and curves_down(low)):
        return None
    high = 2.0 * largest * hessian.lengths.max()  # No eigenvalue is below minus this.
    for _ in range(_BISECTIONS):
        middle = np.sqrt(low * high)
        low, high = (middle, high) if curves_down(middle) else (low, middle)
    curves_down(high)
    right, solution, image = np.zeros(len(point.right)), np.zeros(len(point.right)), np.zeros(size)
    direction = units * np.random.default_rng(0).standard_normal(size)
    for _ in range(_INVERSE_ITERATIONS):
        right[:size] = point.cost * direction / units**2
        system.solve(right, solution)
        direction = solution[:size] / max_norm(solution[:size] / units)
    hessian.multiply(direction, image)
    is_clear = direction @ image < -0.5 * least * point.cost * np.sum((direction / units) ** 2)
    return direction if is_clear else None
