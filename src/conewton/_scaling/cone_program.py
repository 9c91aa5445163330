"""The scale factors of a cone program: equilibrated matrices, and b and c of typical size 1."""

import math

import numpy as np

from .._jit import Compiled, kernel, signed
from .._linalg.rows import Rows
from .._linalg.vectors import fill, max_norm
from .._types import Indices, Vector
from .curtis_reid import fit_program
from .ruiz import ruiz

_MOST_PASSES = 8  # Of Ruiz's method. Units that need more get Curtis and Reid's.
# The standard deviation of the variables' factors, in decades, from which they do.
_FAR_APART = 1.0
# An inequality whose bound exceeds the others by this factor counts as loose, and sets no unit but its own.
_LOOSE = 1e4


class ScaleFactors(Compiled):
    """The user's (x, z) is `of_point` times ours, and likewise their residuals, whose rows are those of y."""

    of_point: Vector
    of_residual: Vector
    objective: float

    def __init__(self, size: int) -> None:
        self.of_point, self.of_residual = np.empty(size), np.empty(size)

    @kernel(allocates=True)
    def choose(self, P: Rows, A: Rows, c: Vector, b: Vector, zero: int, starts: Indices, other: bool) -> None:
        """Set the factors for unscaled data. With `other`, take the scaling that would be passed over."""
        # Where the user's units are far apart, equilibration stops at a balance that still reflects them.
        if (self._balance(P, A, c, b, zero, starts, True) > _FAR_APART) != other:
            firm = self.of_residual[len(c) :]
            for row in range(len(b)):  # A loose bound is its own unit.
                firm[row] = 0.0 if firm[row] == b[row] else b[row]
            fit_program(P, A, firm, c, starts, self.of_point)
            self._balance(P, A, c, b, zero, starts, False)

    @kernel(reorder=True)
    def scale_matrices(self, P: Rows, A: Rows) -> None:
        P.scale(self.of_point, 1.0 / self.objective, self.of_point)
        A.scale(self.of_point[len(P.pointers) - 1 :], 1.0 / self.objective, self.of_point)

    @kernel(reorder=True, inline=False)
    def _balance(
        self, P: Rows, A: Rows, c: Vector, b: Vector, zero: int, starts: Indices, afresh: bool
    ) -> float:
        """Set the factors from those in `of_point`, and return the spread of those of the variables."""
        scales, work, size = self.of_point, self.of_residual, len(c)
        if afresh:
            fill(scales, 1.0)
        ruiz(P, A, c[:0], starts[:1], starts, _MOST_PASSES, True, scales, work[:size])
        total = squares = 0.0
        for column in range(size):
            logarithm = math.log10(scales[column])
            total, squares = total + logarithm, squares + logarithm * logarithm
            work[column] = c[column] * scales[column]
        for row in range(len(b)):
            work[size + row] = b[row] * scales[size + row]
        loose = _set_loose_aside(work[size:], zero, signed(starts[0]))
        primal = typical_size(work[size:]) or 1.0
        dual = max(typical_size(work[:size]), primal * _typical_curvature(P, scales)) or 1.0
        self.objective = primal * dual
        for index in range(len(scales)):
            row = index - size
            if zero <= row < starts[0] and b[row] * scales[index] > loose:
                work[index] = b[row]
            else:
                work[index] = (dual if row < 0 else primal) / scales[index]
            scales[index] = self.objective / work[index]
        return math.sqrt(max(squares / size - (total / size) * (total / size), 0.0)) if size else 0.0


@kernel(reorder=True)
def _set_loose_aside(b: Vector, first: int, end: int) -> float:
    """Zero the bounds of the inequalities that are far above the rest of b, and return the limit.

    A positive bound holds at x = 0, so it does not show that x must be large. Going up from what the other
    rows need, the loose ones start at the first wide gap.
    """
    firm, least = 0.0, math.inf
    for row in range(len(b)):
        if first <= row < end and b[row] > 0.0:
            least = min(least, b[row])
        else:
            firm = max(firm, abs(b[row]))
    reach, firm = max(firm, min(least, 1.0)) if firm else least, 0.0
    while reach > firm:
        firm = reach
        for row in range(first, end):
            reach = max(reach, b[row]) if b[row] <= _LOOSE * firm else reach
        reach = reach if reach > 2.0 * firm else firm
    for row in range(first, end):
        b[row] = 0.0 if b[row] > _LOOSE * firm else b[row]
    return _LOOSE * firm


@kernel(reorder=True)
def _typical_curvature(P: Rows, scales: Vector) -> float:
    squares = count = 0.0
    for row in range(len(P.pointers) - 1):
        for at in range(P.pointers[row], P.pointers[row + 1]):
            entry = P.values[at] * scales[row] * scales[P.columns[at]]
            squares, count = squares + entry * entry, count + (entry != 0.0)
    return math.sqrt(squares / count) if 1e-200 < squares < math.inf else 0.0


@kernel(reorder=True)
def typical_size(values: Vector) -> float:
    """The root mean square of the nonzero entries, or 0 if they have no size that can serve as a unit."""
    largest, squares, count = max_norm(values), 0.0, 0.0
    if not 1e-100 < largest < 1e150:
        return 0.0
    for at in range(len(values)):
        squares, count = squares + values[at] * values[at], count + (values[at] != 0.0)
    return math.sqrt(squares / count)
