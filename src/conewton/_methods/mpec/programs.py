"""The nonlinear programs that stand in for an equilibrium program: the smoothed one, and its branches."""

import sys
from collections.abc import Callable

import numpy as np

from ..._problems.base import Point
from ..._problems.composed_program import ComposedEvaluator, ComposedProgram, Terms
from ..._problems.equilibrium_program import EquilibriumProgram
from ..._types import Integers, Mask, Vector


class SmoothedProgram(ComposedProgram):
    """Each pair solves the smoothed equation ``left o right = k e`` in its cone, for some k up to a bound.

    With k fixed this is the smoothing of Facchinei, Jiang and Qi (1999), whose program is infeasible where g
    holds a side at zero. Letting k fall below the bound mends that, and on the orthant is Scholtes's (2001).
    """

    final_mu = sys.float_info.min  # No point of the path is an answer.

    def __init__(
        self,
        problem: EquilibriumProgram,
        units: Vector,
        bound_at: Callable[[float, Point], float],
        bound: float,
    ) -> None:
        """`bound_at` hears of each barrier parameter and the iterate, and returns the next bound on k."""
        sides, pairs = _Sides(problem, units), problem.pairs
        rows, blocks = np.arange(pairs.size), pairs._layout.block_of_row
        count = pairs.nonneg + len(pairs.soc)
        heads = Terms(blocks, sides.left, sides.right, -sides.factors, np.zeros(count))
        linear, curved = np.split(rows, [pairs.nonneg])
        super().__init__(
            problem,
            [sides.aligned(curved)],
            [*sides.entries(linear, linear), heads],
            sides.entries(curved, curved),
            pairs.soc * 2,
        )
        end = self.cones._layout.linear
        self.bound_at, self.bounds = bound_at, self.terms.constants[end - count : end]
        self.bounds[:] = bound

    def _evaluator(self, size: int) -> "_PathEvaluator":
        return _PathEvaluator(self, size)


class _PathEvaluator(ComposedEvaluator):
    _x: Vector
    _z: Vector

    def evaluate(self, x: Vector) -> None:
        super().evaluate(x)
        self._x = x.copy()

    def differentiate_twice(self, weight: float, z: Vector) -> None:
        super().differentiate_twice(weight, z)
        self._z = z.copy()

    def smooth(self, mu: float) -> bool:
        self._program.bounds[:] = self._program.bound_at(mu, Point(self._x, None, self._z))
        return True


def branch_program(
    problem: EquilibriumProgram, units: Vector, y: Vector, is_left_zero: Mask
) -> ComposedProgram:
    """One side of each spectral pair is zero, and the other may grow.

    Where a cone has one pair of each kind, both sides lie on its boundary and point away from each other.
    """
    sides, layout = _Sides(problem, units), problem.pairs._layout
    blocks, linear = layout.block_of_row, layout.linear
    low = np.append(is_left_zero[:linear], is_left_zero[linear::2])[blocks]
    high = np.append(is_left_zero[:linear], is_left_zero[linear + 1 :: 2])[blocks]
    left_zero, right_zero, boundary = (
        np.flatnonzero(rows) for rows in (low & high, ~low & ~high, low != high)
    )
    # The boundary's equation is regular for the side that is further from the apex.
    heads, (left, right) = sides.heads[boundary], problem._parts(y / units)[1:]
    larger = np.where(left[heads] >= right[heads], sides.left[boundary], sides.right[boundary])
    heads, cone = np.unique(heads, return_inverse=True)
    signs = np.where(boundary == heads[cone], 0.5, -0.5) / np.minimum(units[larger], units[larger] ** 2)
    cones = np.append(blocks[right_zero], len(low) + blocks[left_zero])
    cones = cones[np.append(right_zero, left_zero) >= linear]
    return ComposedProgram(
        problem,
        [
            *sides.entries(left_zero, right_zero),
            sides.aligned(boundary, np.maximum(1.0, np.maximum(units[sides.left], units[sides.right]))),
            Terms(cone, larger, larger, signs, np.zeros(len(heads))),
        ],
        [
            *sides.entries(right_zero[right_zero < linear], left_zero[left_zero < linear]),
            *sides.entries(heads, heads),
        ],
        sides.entries(right_zero[right_zero >= linear], left_zero[left_zero >= linear]),
        np.unique(cones, return_counts=True)[1].tolist(),
    )


class _Sides:
    """Where the rows of the pairs stand in y."""

    def __init__(self, problem: EquilibriumProgram, units: Vector) -> None:
        _, self.left, self.right = problem._parts(np.arange(len(units)))
        self.factors = 1.0 / (units[self.left] * units[self.right])
        blocks = problem.pairs._layout.block_of_row
        self.heads = np.searchsorted(blocks, blocks)

    def entries(self, of_left: Integers, of_right: Integers) -> list[Terms]:
        return [Terms.of_entries(self.left[of_left]), Terms.of_entries(self.right[of_right])]

    def aligned(self, rows: Integers, weights: Vector | float = 1.0) -> Terms:
        """The tails of the Jordan products on these rows, which vanish where the sides share a frame."""
        tails = rows[rows != self.heads[rows]]
        heads, count = self.heads[tails], len(tails)
        return Terms(
            np.tile(np.arange(count), 2),
            self.left[np.append(heads, tails)],
            self.right[np.append(tails, heads)],
            np.tile((weights * self.factors)[tails], 2),
            np.zeros(count),
        )
