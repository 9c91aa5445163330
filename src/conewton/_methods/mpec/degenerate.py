"""What first derivatives say at pairs whose sides are both zero: a direction of descent, or multipliers.

Each question is a linear cone program in a direction d within a box, on which one, both or neither side of
each degenerate pair is held at zero.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse

from ..._cones.jordan import project
from ..._cones.layout import Cones
from ..._problems.base import Answer
from ..._problems.cone_program import ConeProgram
from ..._scaling.equilibrium_program import Units
from ..._termination.pairs import Pairs
from ..._types import Integers, Mask, Sparse, Vector
from ..stages import Context

# What a side may do.
_GROWS, _STAYS, _ANYTHING = range(3)
_TOL, _MOST_STEPS = 1e-11, 60
# Changes below this are the linear programs' own error, with a box and a gradient of size 1.
_NOISE = 1e-7
# The branches are exponentially many, so the search for a descent ends after this many programs.
_MOST_NODES = 32
# In the search for multipliers: how far each pair's corner is opened, and how often the branch may change.
_OPENING, _MOST_EXCHANGES = 1e-4, 12


class Direction(NamedTuple):
    """`sides` are the changes of the scaled left and right sides; x and z are in the user's units."""

    x: Vector
    slope: float
    sides: tuple[Vector, Vector]
    z: Vector

    @property
    def descends(self) -> bool:
        return self.slope < -_NOISE


class Tangents:
    """The linearized program at a feasible point. `rules` have a row for each side, by spectral value."""

    def __init__(self, context: Context, answer: Answer, pairs: Pairs, units: Units) -> None:
        self._context, self._pairs, self._units, problem = context, pairs, units, context.problem
        local, self._first = problem._functions._linearize(answer.x), problem.cones.size
        rows, columns = (scipy.sparse.diags_array(part) for part in (1.0 / units.rows, units.x))
        self._jacobian = rows @ scipy.sparse.csr_array(local.jacobian) @ columns
        self._size = float(np.abs(local.gradient * units.x).max(initial=0.0)) or 1.0
        self._cost, self._g = (
            local.gradient * units.x / self._size,
            (answer.y / units.rows)[: self._first],
        )
        self._frames, self._turning = _frames(pairs)

    def relaxed(self) -> Direction | None:
        """Both sides of each degenerate pair may grow. Without a descent, its multipliers are strong."""
        return self._solve(self._rules(self._pairs.is_left_zero, np.zeros(len(self._pairs.values), bool)))

    def descents(self, relaxed: Direction, guess: Mask) -> Iterator[Direction]:
        """Directions that descend and keep the pairs complementary, by branch and bound after one guess."""
        pairs = self._pairs
        root = self._rules(pairs.is_left_zero, np.zeros(len(guess), bool))
        nodes = [root, self._rules(guess, pairs.is_degenerate)]
        for _ in range(_MOST_NODES):
            if not nodes:
                return
            rules = nodes.pop()
            found = relaxed if rules is root else self._solve(rules)
            if found is None or not found.descends:
                continue
            overlaps = pairs.by_block(found.sides[0] * found.sides[1])[pairs.block_of_value]
            growth = np.array([pairs.in_frame(side) for side in found.sides])
            overlaps = np.where(pairs.is_apex, overlaps, growth.min(axis=0)) * (rules == _GROWS).all(axis=0)
            worst = int(np.argmax(overlaps))
            # At an apex both sides may also leave along the boundary, which no convex program describes.
            if overlaps[worst] <= _NOISE or pairs.is_apex[worst]:
                yield found
            if overlaps[worst] > _NOISE:
                chosen = (
                    pairs.block_of_value == pairs.block_of_value[worst] if pairs.is_apex[worst] else worst
                )
                for side in np.argsort(-growth[:, worst]):
                    nodes.append(rules.copy())
                    nodes[-1][side, chosen] = _STAYS

    def multipliers(self, is_left_zero: Mask) -> Direction | None:
        """Those of M-stationarity, or a descent that turns up instead.

        With its corner opened a little, a pair whose multipliers have opposite signs is better off
        on its other branch. Where no pair is, the multipliers are the ones sought (compare Harder 2021).
        """
        pairs, is_left_zero = self._pairs, is_left_zero.copy()
        scalar = pairs.is_degenerate & ~pairs.is_apex
        openings = _OPENING * np.random.default_rng(0).uniform(0.5, 1.0, (2, len(scalar))) * scalar
        for _ in range(_MOST_EXCHANGES):
            rules = self._rules(is_left_zero, pairs.is_degenerate)
            if (found := self._solve(rules, openings)) is None:
                return None
            scaled = self._context.problem._parts(found.z * self._units.rows / self._size)[1:]
            forces = np.array([pairs.in_frame(side) for side in scaled])
            is_negative, is_positive = scalar & (forces < -_OPENING), scalar & (forces > _OPENING)
            opposed = is_negative.any(axis=0) & is_positive.any(axis=0)
            if not opposed.any():
                idle = np.where(scalar, np.where(is_negative.any(axis=0), _ANYTHING, _GROWS), rules)
                exact = self._solve(np.where(is_negative, _STAYS, idle))
                return exact if exact is not None and not exact.descends else self._solve(rules)
            is_left_zero ^= opposed
        return None

    def _rules(self, is_left_zero: Mask, is_decided: Mask) -> Integers:
        pairs = self._pairs
        is_zero = np.array([is_left_zero, ~is_left_zero]) & (is_decided | ~pairs.is_degenerate)
        return np.where(is_zero, _STAYS, np.where(pairs.is_degenerate, _GROWS, _ANYTHING))

    def _solve(self, rules: Integers, openings: Vector | None = None) -> Direction | None:
        pairs, own, size = self._pairs, self._context.problem.cones, len(self._cost)
        identity = scipy.sparse.eye_array(self._jacobian.shape[0], format="csr")
        is_scalar, opened = (
            np.tile(~pairs.is_apex, 2),
            np.zeros(rules.size) if openings is None else openings.ravel(),
        )
        stays, grows = (np.flatnonzero(is_scalar & (rules.ravel() == rule)) for rule in (_STAYS, _GROWS))
        stays, pinched = stays[opened[stays] == 0.0], stays[opened[stays] > 0.0]
        grows = np.append(grows, pinched)
        whole = np.concatenate(
            [np.where(pairs.on_rows(pairs.is_apex), pairs.on_rows(side), _ANYTHING) for side in rules]
        )
        cone_stays, cone_grows = (np.flatnonzero(whole == rule) for rule in (_STAYS, _GROWS))
        blocks = np.append(pairs.layout.block_of_row, pairs.layout.size + pairs.layout.block_of_row)
        zero, nonneg, curved = np.split(np.arange(self._first), [own.zero, own._layout.linear])
        frames = scipy.sparse.hstack(
            [scipy.sparse.csr_array((rules.size, self._first)), self._frames], format="csr"
        )
        turning = scipy.sparse.hstack(
            [scipy.sparse.csr_array((self._turning.shape[0], self._first)), self._turning]
        )
        # Rows in y and their constants: equations, inequalities, cones.
        kinds = (
            [
                (identity[zero], 0.0),
                (frames[stays], 0.0),
                (turning, 0.0),
                (identity[self._first + cone_stays], 0.0),
            ],
            [
                (identity[nonneg], np.maximum(self._g[nonneg], 0.0)),
                (frames[grows], opened[grows]),
                (-frames[pinched], opened[pinched]),
            ],
            [
                (identity[curved], project(own._layout, self._g)[curved]),
                (identity[self._first + cone_grows], 0.0),
            ],
        )
        rows = scipy.sparse.vstack([part for kind in kinds for part, _ in kind], format="csr")
        constants = np.concatenate(
            [np.zeros(part.shape[0]) + constant for kind in kinds for part, constant in kind]
        )
        equations, inequalities, _ = (sum(part.shape[0] for part, _ in kind) for kind in kinds)
        soc = *own.soc, *np.unique(blocks[cone_grows], return_counts=True)[1].tolist()
        A, box = -rows @ self._jacobian, scipy.sparse.eye_array(size)
        program = ConeProgram(
            self._cost,
            scipy.sparse.vstack([A[:equations], box, -box, A[equations:]]),
            np.insert(constants, equations, np.ones(2 * size)),
            Cones(equations, inequalities + 2 * size, soc),
        )
        nested = self._context.monitor.nested(program, _TOL, _MOST_STEPS)
        self._context.subsolve(nested)
        answer = nested.best_answer()
        if answer.z is None or not answer.residual <= _NOISE:
            return None
        z = np.delete(answer.z, slice(equations, equations + 2 * size)) @ rows
        _, left, right = self._context.problem._parts(self._jacobian @ answer.x)
        return Direction(
            self._units.x * answer.x,
            float(self._cost @ answer.x),
            (left, right),
            self._size * z / self._units.rows,
        )


def _frames(pairs: Pairs) -> tuple[Sparse, Sparse]:
    """Rows over both sides: their spectral values, and the equations by which their frames turn together."""
    layout, direction = pairs.layout, pairs.spectrum.direction
    blocks, is_head = layout.block_of_row, layout.identity()
    heads, tails = (
        scipy.sparse.csr_array((part, (blocks, np.arange(len(blocks))))) for part in (is_head, direction)
    )
    signs = np.append(np.zeros(layout.linear), np.tile([-1.0, 1.0], layout.soc_count))
    values = heads[pairs.block_of_value] + scipy.sparse.diags_array(signs) @ tails[pairs.block_of_value]
    across = (scipy.sparse.eye_array(layout.size) - tails.T @ tails).tocsr()
    kept = np.flatnonzero((is_head == 0.0) & ~pairs.on_rows(pairs.is_apex))
    left, right = (scipy.sparse.diags_array(rate) @ across for rate in pairs.turning_rates(pairs.values))
    return scipy.sparse.block_diag([values, values]), scipy.sparse.hstack([right, -left], format="csr")[kept]
