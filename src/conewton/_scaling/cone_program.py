"""The units in which a cone program is solved: equilibrated matrices, and b and c of typical size 1."""

import math

import numpy as np

from .._cones.layout import Layout
from .._jit import Compiled, kernel, signed
from .._linalg.rows import Rows
from .._linalg.vectors import fill, max_norm
from .._types import Indices, Vector
from .equilibration import curtis_reid, equilibrate

# The standard deviation of the variables' scales, in decades.
_FAR_APART = 1.0
# A half line whose bound exceeds the others by this factor counts as loose, and sets no unit but its own.
_LOOSE = 1e4


class ScaleFactors(Compiled):
    """The user's (x, z) is `of_point` times ours, and likewise their residuals, whose rows are those of y."""

    of_point: Vector
    of_residual: Vector
    objective: float

    def __init__(self, size: int) -> None:
        self.of_point, self.of_residual = np.empty(size), np.empty(size)

    def choose(self, P: Rows, A: Rows, c: Vector, b: Vector, layout: Layout, *, other: bool = False) -> None:
        """Set the units for unscaled data. With `other`, take the scaling that would be passed over."""
        # Where the user's units are far apart, equilibration stops at a balance that still reflects them.
        if (self._balance(P, A, c, b, layout.zero, layout.block_starts, True) > _FAR_APART) != other:
            firm = np.where(self.of_residual[len(c) :] == b, 0.0, b)  # A loose bound is its own unit.
            curtis_reid(P, A, firm, c, layout, self.of_point)
            self._balance(P, A, c, b, layout.zero, layout.block_starts, False)

    @kernel(reorder=True)
    def _balance(
        self, P: Rows, A: Rows, c: Vector, b: Vector, zero: int, starts: Indices, afresh: bool
    ) -> float:
        """Set the units from the scales in `of_point`, and return the spread of those of the variables."""
        scales, work, size = self.of_point, self.of_residual, len(c)
        if afresh:
            fill(scales, 1.0)
        equilibrate(P, A, starts, scales, work[:size])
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
        for line in range(len(scales)):
            row = line - size
            if zero <= row < starts[0] and b[row] * scales[line] > loose:
                work[line] = b[row]
            else:
                work[line] = (dual if row < 0 else primal) / scales[line]
            scales[line] = self.objective / work[line]
        return math.sqrt(max(squares / size - (total / size) * (total / size), 0.0)) if size else 0.0


@kernel(reorder=True)
def _set_loose_aside(b: Vector, first: int, end: int) -> float:
    """Zero the bounds of the half lines that are far above the rest of b, and return the limit.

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
