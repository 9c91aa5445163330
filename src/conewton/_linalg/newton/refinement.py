"""Iterative refinement that minimizes the residual over all its corrections."""

import math
from collections.abc import Callable

from ..._types import Vector
from ..vectors import add_multiple, dot, norm

_MOST_STEPS = 16


def refine(
    solution: Vector,
    residual: Vector,
    multiply: Callable[[Vector], Vector],
    approximate_solve: Callable[[Vector], Vector],
) -> tuple[float, int]:
    """Improve a solution and its residual in place, aiming at a norm of 1. Returns the norm and the steps.

    This is the method of generalized conjugate residuals (Eisenstat, Elman and Schultz 1983). Unlike plain
    refinement it removes, in a few steps, the few directions that regularization has spoiled.
    """
    size = norm(residual)
    basis: list[tuple[Vector, Vector]] = []
    slow_steps = 0
    while size > 1.0 and len(basis) < _MOST_STEPS and slow_steps < 3:
        correction = approximate_solve(residual)
        image = multiply(correction)
        for earlier, earlier_image in basis:
            overlap = dot(earlier_image, image)
            add_multiple(image, -overlap, earlier_image)
            add_multiple(correction, -overlap, earlier)
        length = norm(image)
        if not 0.0 < length < math.inf:
            break
        image /= length
        correction /= length
        basis.append((correction, image))
        share = dot(image, residual)
        add_multiple(solution, share, correction)
        add_multiple(residual, -share, image)
        size, previous = norm(residual), size
        slow_steps = slow_steps + 1 if size > 0.85 * previous else 0
    return size, len(basis)
