"""Vectors on their way to the reduced program, and back to the user's rows and variables."""

import numpy as np

from .._jit import kernel, signed
from .._linalg.rows import NOWHERE, Rows
from .._types import Vector
from .reductions import EQUATION, Reductions


@kernel(unroll=False)
def reduce_data(kept: Reductions, c: Vector, b: Vector, reduced_c: Vector, reduced_b: Vector) -> None:
    """The fixed variables' terms move into c and b."""
    for index in range(kept.width):
        column = kept.columns[index]
        reduced_c[index] = c[column] + (_fixed_terms(kept, kept.P, signed(column)) if kept.fixed else 0.0)
    for index in range(kept.height):
        row = kept.rows[index]
        reduced_b[index] = b[row] - (_fixed_terms(kept, kept.A, signed(row)) if kept.fixed else 0.0)


@kernel(unroll=False)
def _fixed_terms(kept: Reductions, matrix: Rows, row: int) -> float:
    total = 0.0
    for at in range(matrix.pointers[row], matrix.pointers[row + 1]):
        if kept.turns[matrix.columns[at]] != NOWHERE:
            total += matrix.values[at] * kept.lower[matrix.columns[at]]
    return total


@kernel(unroll=False)
def reduce_point(kept: Reductions, x: Vector, z: Vector, units: Vector, point: Vector) -> None:
    """Write (x, z) of the reduced program, in its units."""
    for index in range(kept.width):
        point[index] = x[kept.columns[index]] / units[index]
    for index in range(kept.height):
        row = kept.rows[index]
        multiplier = z[row]
        if index < kept.equations and row >= kept.zero:
            multiplier += kept.slopes[kept.partners[row]] * z[kept.partners[row]]
        point[kept.width + index] = multiplier / units[kept.width + index]


def restore(
    kept: Reductions, point: Vector, units: Vector, c: Vector, weight: float
) -> tuple[Vector, Vector]:
    """The user's x and z. The objective has the weight 1, or 0 for a certificate."""
    x, z = np.zeros(len(c)), np.zeros(len(kept.rows))
    if _restore_kept(kept, point, units, x, z):
        _restore_fixed(kept, c, weight, x, z, np.empty(len(x) + len(z)))
    return x, z


@kernel(unroll=False)
def _restore_kept(kept: Reductions, point: Vector, units: Vector, x: Vector, z: Vector) -> int:
    for index in range(kept.width):
        x[kept.columns[index]] = point[index] * units[index]
    for index in range(kept.height):
        row = kept.rows[index]
        z[row] = point[kept.width + index] * units[kept.width + index]
        if z[row] < 0.0 and kept.zero <= row < len(kept.kinds) and kept.kinds[row] == EQUATION:
            opposite = kept.partners[row]
            z[opposite], z[row] = z[row] / kept.slopes[opposite], 0.0
    return kept.fixed


@kernel(unroll=False)
def _restore_fixed(kept: Reductions, c: Vector, weight: float, x: Vector, z: Vector, work: Vector) -> None:
    """The rows that fixed each variable take up its gradient. They hold only variables fixed earlier."""
    for turn in range(kept.fixed):
        x[kept.fixed_columns[turn]] = weight * kept.lower[kept.fixed_columns[turn]]
    gradient = work[: len(x)]
    kept.P.multiply(x, gradient)
    for index in range(len(x)):
        gradient[index] = weight * (gradient[index] + c[index])
    kept.A.multiply_both(x, z, work[len(x) :], gradient)
    A, handled = kept.A, NOWHERE
    for turn in range(kept.fixed - 1, -1, -1):
        column, forcing = kept.fixed_columns[turn], signed(kept.forcing_rows[turn])
        if forcing != NOWHERE and forcing != handled:
            # The least multiplier that holds all the row's variables against their bounds.
            handled, side, least = forcing, kept.slopes[forcing], 0.0
            for at in range(A.pointers[forcing], A.pointers[forcing + 1]):
                other = A.columns[at]
                if A.values[at] and kept.forcing_rows[kept.turns[other]] == forcing:
                    least = max(least, -side * gradient[other] / A.values[at])
            _add_multiplier(A, forcing, side * least, gradient, z)
        row = signed(kept.lower_rows[column] if gradient[column] > 0.0 else kept.upper_rows[column])
        if row != NOWHERE:
            _add_multiplier(A, row, -gradient[column] / kept.slopes[row], gradient, z)


@kernel(unroll=False)
def _add_multiplier(A: Rows, row: int, multiplier: float, gradient: Vector, z: Vector) -> None:
    z[row] += multiplier
    for at in range(A.pointers[row], A.pointers[row + 1]):
        gradient[A.columns[at]] += multiplier * A.values[at]
