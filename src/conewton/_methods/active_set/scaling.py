"""The sizes by which variables and rows are compared, which follow any change of the user's units."""

import math

from ..._jit import kernel
from ..._linalg.rows import Rows
from ..._linalg.vectors import fill
from ..._types import Vector

_MOST_PASSES = 8


@kernel(unroll=False)
def find_scale_factors(P: Rows, A: Rows, curvatures: Vector, norms: Vector, borrowed: Vector) -> None:
    """Write each variable's curvature, and each row's norm in the units that make all curvatures 1.

    The curvature is P's diagonal entry. A variable that has none borrows from those that share its rows.
    """
    missing = 0
    for column in range(len(curvatures)):
        curvatures[column] = 0.0
        for at in range(P.pointers[column], P.pointers[column + 1]):
            if P.columns[at] == column:
                curvatures[column] = max(P.values[at], 0.0)
        missing += curvatures[column] == 0.0
    for remaining in range(_MOST_PASSES, -1, -1):
        for column in range(len(curvatures)):
            borrowed[column] = 1.0 / curvatures[column] if curvatures[column] else 0.0
        for row in range(len(norms)):
            squares = 0.0
            for at in range(A.pointers[row], A.pointers[row + 1]):
                squares += A.values[at] * A.values[at] * borrowed[A.columns[at]]
            norms[row] = math.sqrt(squares)
        if not missing:
            return
        fill(borrowed, 0.0)
        for row in range(len(norms)):
            weight = 1.0 / norms[row] if norms[row] else 0.0
            for at in range(A.pointers[row], A.pointers[row + 1]):
                borrowed[A.columns[at]] += (weight * A.values[at]) * (weight * A.values[at])
        missing = 0
        for column in range(len(curvatures)):
            # What no row links to P keeps the user's unit.
            curvatures[column] = curvatures[column] or borrowed[column] or (0.0 if remaining > 1 else 1.0)
            missing += curvatures[column] == 0.0
