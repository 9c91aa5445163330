"""One over the length of a semidefinite step to the boundary, or `floor` if that is more."""

import math

import numpy as np

from .._jit import kernel
from .._linalg.blas import LEFT, PLAIN, RIGHT, TRANSPOSED, UPPER, routine
from .._types import Vector
from .triangles import ROOT_HALF, Triangles, dpotrf, dtrsm, dtrsv, mirror

dsymv, dsterf, dsyev = routine("blas", "dsymv"), routine("lapack", "dsterf"), routine("lapack", "dsyev")

# Above this order the Lanczos method gives an estimate.
LARGEST_EXACT = 32
_LANCZOS_STEPS = 60  # The extreme eigenvalue has three digits long before.
FINE = 2e-3  # The accuracy of an estimate that a step relies on.


@kernel(allocates=True, reorder=True)
def weighted_inverse_step(blocks: Triangles, weights: Vector, step: Vector, floor: float) -> float:
    """From the identity, of a step of all blocks that is multiplied by the weights entry by entry."""
    matrix, work = blocks.space()
    for block in range(len(blocks.orders)):
        n, row = blocks.orders[block], blocks.rows[block]
        for i in range(n):
            entries, own, factors = matrix[i * n :], step[row:], weights[row:]
            for j in range(i):
                entries[j] = ROOT_HALF * own[j] * factors[j]
            entries[i] = own[i] * factors[i]
            row += i + 1
        floor = inverse_step_beside(matrix, work[:0], n, floor, FINE, work)
    return floor


@kernel(allocates=True, reorder=True)
def inverse_step_beside(
    step: Vector, root: Vector, n: int, floor: float, accuracy: float, work: Vector
) -> float:
    """From R'R for an upper triangle R, or from the identity if that is empty. The step is spoilt."""
    if len(root) and n <= LARGEST_EXACT:
        mirror(step, n)
        dtrsm(LEFT, UPPER, TRANSPOSED, PLAIN, n, n, 1.0, root, n, step, n)
        dtrsm(RIGHT, UPPER, PLAIN, PLAIN, n, n, 1.0, root, n, step, n)
        root = root[:0]
    total = 0.0
    for i in range(n):
        entries = step[i * n :]
        for j in range(i + 1):
            total += entries[j] * entries[j]
    if not total < math.inf:
        return math.inf
    if not total or (not len(root) and 2.0 * total <= floor * floor):
        return floor
    if n > LARGEST_EXACT:
        return max(floor, -_least_eigenvalue(step, root, n, accuracy, work))
    # Most of many blocks set no limit, which a Cholesky factor shows at a fraction of the cost.
    info = np.empty(1, np.int32)
    for i in range(n):
        for at in range(i * n, i * n + i + 1):
            work[at] = step[at]
        work[i * n + i] += floor
    dpotrf(UPPER, n, work, n, info)
    if not info[0]:
        return floor
    dsyev(PLAIN, UPPER, n, step, n, work, (work, n), 3 * n, info)
    return max(floor, -work[0])


@kernel(allocates=True, reorder=True)
def _least_eigenvalue(matrix: Vector, root: Vector, n: int, accuracy: float, work: Vector) -> float:
    """An estimate, by the Lanczos method, less its last change. The root may be empty."""
    most, info = min(_LANCZOS_STEPS, n), np.empty(1, np.int32)
    old, vector, new, solved, rest = work[:n], work[n:], work[2 * n :], work[3 * n :], work[4 * n :]
    diagonal, beside, values, spoilt = rest[:most], rest[most:], rest[2 * most :], rest[3 * most :]
    length, least, change = 0.0, math.inf, 0.0
    for at in range(n):  # A fixed start with no structure.
        vector[at], new[at] = 0.0, (at * at * 7919 + 104729 * at + 13) % 1009 - 504.5
        length += new[at] * new[at]
    length = math.sqrt(length)
    for steps in range(1, most + 1):
        for at in range(n):
            old[at], vector[at] = vector[at], new[at] * (1.0 / length)
            solved[at] = vector[at]
        if len(root):
            dtrsv(UPPER, PLAIN, PLAIN, n, root, n, solved, 1)
        dsymv(UPPER, n, 1.0, matrix, n, solved, 1, 0.0, new, 1)
        if len(root):
            dtrsv(UPPER, TRANSPOSED, PLAIN, n, root, n, new, 1)
        along = squares = 0.0
        for at in range(n):
            new[at] -= length * old[at]
            along += new[at] * vector[at]
        for at in range(n):
            new[at] -= along * vector[at]
            squares += new[at] * new[at]
        diagonal[steps - 1] = along
        beside[steps - 1] = length = math.sqrt(squares)
        exhausted = length <= 1e-9 * abs(along)
        if steps % 4 == 0 or steps == most or exhausted:
            for at in range(steps):
                values[at], spoilt[at] = diagonal[at], beside[at]
            dsterf(steps, values, spoilt, info)
            least, change = values[0], 0.0 if exhausted else least - values[0]
            if change <= accuracy * max(-least, 0.5):
                break
    return least - change
