"""A linear complementarity problem for the pivoted fallback."""

import numpy as np
import scipy.sparse

from ..._problems.base import Point
from ..._problems.linear_complementarity import LinearComplementarity
from ..._scaling.bordered import BorderedScaling
from ..._types import Vector
from ..stages import Context
from .pivoted_path import Restatement, follow_pivoted

_MOST_ENTRIES = 100_000
# Where the units are closer than this, the fast steps have failed for another reason.
_FAR_APART = 1e3


def solve_pivoted(context: Context) -> None:
    problem = context.problem
    M, block = scipy.sparse.csr_array(problem.M, copy=True), problem.cones._layout.block_of_row
    M.eliminate_zeros()
    if not 0 < M.nnz + problem.cones._layout.cones.block_size()[0] <= _MOST_ENTRIES:
        return
    # Rows and variables in units of their own can hide that a problem is monotone.
    both, size = scipy.sparse.block_array([[None, M], [M.T, None]]), len(block)
    shifts = BorderedScaling(both, np.zeros(2 * size), np.append(block, block[-1] + 1 + block)).fit()
    weights = np.exp(shifts[:size] - shifts[size:-1])
    for form in (_Weighted(problem, M, np.ones(size)), _Weighted(problem, M, weights)):
        scales = BorderedScaling(form.M, form.q, block).fitted()
        if max(scales.max() / scales.min(), weights.max() / weights.min()) > _FAR_APART:
            follow_pivoted(form, context.monitor)


class _Weighted(Restatement):
    """Each cone's rows are multiplied by a weight, which changes no solution."""

    def __init__(self, problem: LinearComplementarity, M: scipy.sparse.csr_array, weights: Vector) -> None:
        self.problem, self.layout = problem, problem.cones._layout
        self.M, self.q = scipy.sparse.diags_array(weights) @ M, weights * problem.q

    def point(self, w: Vector) -> Point:
        return Point(w)
