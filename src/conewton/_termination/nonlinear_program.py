"""The test of a nonlinear program's KKT point."""

import math

import numpy as np

from .._cones.jordan import natural_residual
from .._cones.layout import Layout
from .._derivatives.differences import resolution
from .._linalg.vectors import max_norm
from .._problems.base import Answer, Point
from .._problems.nonlinear_program import Linearization, NonlinearProgram
from .._types import Vector
from .active_bounds import LEEWAY
from .criterion import Criterion


class NonlinearProgramCriterion(Criterion[NonlinearProgram]):
    def assess(self, point: Point) -> Answer:
        local, z = (
            self.problem._linearize(point.x),
            np.zeros(self.problem.cones.size) if point.z is None else point.z,
        )
        return Answer(point.x, local.rows, z, self.problem._sense * local.objective, self.residual(local, z))

    def residual(self, local: Linearization, z: Vector) -> float:
        if not math.isfinite(local.objective):
            return math.inf
        # Differences cannot vouch for a gradient below their own rounding error.
        unseen = 0.0 if self.problem._objective.derivative else resolution(local.objective, local.x)
        complementarity = max_norm(natural_residual(self.problem.cones._layout, z, local.rows))
        # Large multipliers that cancel can round to a small sum by luck.
        rounding = 2e-16 * max_norm(np.abs(z) @ abs(local.jacobian))
        weighed = _weighed_complementarity(self.problem.cones._layout, local, z) / LEEWAY
        return max(max_norm(local.stationarity(z)) + rounding, complementarity, unseen, weighed)


def _weighed_complementarity(layout: Layout, local: Linearization, z: Vector) -> float:
    """What the natural residual overlooks beside a large number.

    A tiny multiplier on a steep row that does not bind still balances the gradient. And a tiny slack under a
    huge multiplier still costs much of the objective.
    """
    blocks, slopes = layout.block_of_row, abs(local.jacobian)
    steepness = np.ones(blocks.max(initial=-1) + 1)
    np.maximum.at(steepness, blocks, slopes @ np.ones(len(local.x)))
    steep = max_norm(natural_residual(layout, steepness[blocks] * z, local.rows))
    gaps = np.abs(np.bincount(blocks, z * local.rows))
    terms = np.bincount(blocks, np.abs(z) * (slopes @ np.abs(local.x)))
    binding = np.bincount(blocks, np.abs(z) - np.abs(local.rows)) > 0.0
    return max(steep, max_norm(binding * gaps / np.maximum(terms, max(1.0, abs(local.objective)))))
