"""What a program costs with and without its Schur complement, in operations of BLAS."""

from typing import NamedTuple

import numpy as np

from ..._kkt.reduced import DENSE_ENTRY_WORK
from ..._kkt.schur_plan import plan_elimination
from ..._linalg.memory import require_memory
from ..._problems.cone_program import ConeProgram

# Measured on clustering, Lovasz numbers and assignment bounds: the steps of path following, and the conjugate
# gradient iterations that a degenerate program needs. A nondegenerate one needs a tenth of those.
_PATH_STEPS, _ITERATIONS = 20, 1000
# An iteration takes this for n^3 of a block's order n, for each entry of the data, and for Python's calls.
_CUBE_WORK, _ENTRY_WORK, _CALL_WORK = 10.0, 200.0, 3e6


class Costs(NamedTuple):
    path: float  # Of all its steps; infinite if the complement does not fit in memory.
    iteration: float  # Of the conjugate gradients.


def costs_if_matrix_free(problem: ConeProgram) -> Costs | None:
    """The costs, or None if path following is expected to be faster."""
    if _path_work(len(problem.c)) < _ITERATIONS * _CALL_WORK:
        return None
    orders, (P, A) = np.array(problem.cones.psd, float), problem._rows()
    entries = len(P.values) + len(A.values) + len(problem.b)
    iteration = _CUBE_WORK * (orders**3).sum() + _ENTRY_WORK * entries + _CALL_WORK
    if _path_work(len(problem.c)) < _ITERATIONS * iteration:
        return None  # No complement need be larger than that of all the variables.
    layout = problem.cones._layout
    plan = plan_elimination(P, A, layout.block_starts[layout.soc_count :][: len(orders) + 1].astype(np.int64))
    # The blocks' shares of the complement are dense, and at best they do not overlap or else coincide.
    widths = np.diff(plan.matrices).astype(float)
    path = min(sum(map(_path_work, widths.tolist())), _path_work(len(np.unique(plan.unknowns))))
    if path < _ITERATIONS * iteration:
        return None
    try:
        require_memory(8.0 * widths.max() ** 2)
    except MemoryError:
        path = np.inf
    return Costs(path, iteration)


def _path_work(width: float) -> float:
    return _PATH_STEPS * (width**3 / 3.0 + DENSE_ENTRY_WORK * width**2 / 2.0)
