"""A contact problem in the units and the blocks that the methods work in.

The normal row and each disc of a contact are scaled so that their diagonal block of W has the norm 1, and all
reactions so that the speeds of approach are about 1. The friction coefficients change to match. Every group
of rows is padded to one height.
"""

import math

import numpy as np

from ..._cones.contact_rows import ContactRows
from ..._jit import Compiled, kernel, signed
from ..._linalg.unsymmetric.block_rows import BlockRows, add_group, combine, group_product, load, store
from ..._linalg.vectors import fill
from ..._types import Dense, Integers, Vector

# A part of a contact whose norm is below this share of the largest is rounding error, whatever its units.
_NEGLIGIBLE, _TINY = 1e-30, 1e-300
NO_PUSHES = BlockRows(np.zeros(1, np.uint32), np.zeros(0, np.uint32), np.zeros((0, 0)))


class Scaled(Compiled):
    """The velocities are ``matrix @ motion + compliance x + shift``. The motion is x, or ``pushes' @ x``."""

    rows: ContactRows
    places: Integers  # Of the user's rows.
    matrix: BlockRows  # Of W or of H'.
    pushes: BlockRows  # Of (inv(M) H)', or no groups at all.
    has_own_pushes: bool  # Whether they are neither the matrix nor absent.
    is_compliant: bool
    shift: Vector
    compliance: Vector
    parameters: Vector
    steps: Vector  # For each group, about the reciprocal of the norm of its block.
    reaction_units: Vector
    velocity_units: Vector
    block: Dense
    spread: Dense  # Zero between uses, with a row for each freedom.

    def __init__(
        self, rows: ContactRows, places: Integers, matrix: BlockRows, pushes: BlockRows, freedoms: int
    ) -> None:
        self.rows, self.places, self.matrix, self.pushes = rows, places, matrix, pushes
        self.has_own_pushes = pushes is not matrix and pushes is not NO_PUSHES
        self.shift, self.compliance, self.reaction_units, self.velocity_units = np.zeros((4, rows.size))
        self.parameters, self.steps = np.zeros(rows.parameter_count), np.empty(len(rows.groups) - 1)
        self.block, self.spread = np.empty((rows.height, rows.height)), np.zeros((freedoms, rows.height))

    @kernel(inline=False)
    def scale(self, parameters: Vector, compliance: Vector, q: Vector) -> None:
        """Take the user's data, and scale the blocks in place."""
        matrix, pushes, scales, height = self.matrix, self.pushes, self.reaction_units, self.rows.height
        self.is_compliant = False
        fill(self.shift, 0.0)
        fill(self.compliance, 0.0)
        for row in range(len(q)):
            self.shift[self.places[row]], self.compliance[self.places[row]] = q[row], compliance[row]
            self.is_compliant = self.is_compliant or compliance[row] > 0.0
        approach = 0.0
        for group in range(len(self.steps)):
            self._scale_group(group, parameters)
            speed = self.shift[height * group] * scales[height * group]
            is_joint = group < self.rows.joints
            speed = min(abs(speed), self.parameters[group]) if is_joint else min(speed, 0.0)
            approach = math.hypot(approach, speed)
        for group in range(len(self.steps)):
            for row in range(height):
                factor = scales[height * group + row]
                for at in range(matrix.pointers[group], matrix.pointers[group + 1]):
                    matrix.values[at, row] *= (
                        factor if len(self.spread) else factor * scales[matrix.columns[at]]
                    )
                if self.has_own_pushes:
                    for at in range(pushes.pointers[group], pushes.pointers[group + 1]):
                        pushes.values[at, row] *= factor
        unit = approach / math.sqrt(len(self.steps)) if approach > _TINY else 1.0
        for joint in range(self.rows.joints):
            self.parameters[joint] /= unit
        for row in range(len(scales)):
            self.shift[row], self.velocity_units[row] = (
                self.shift[row] / unit * scales[row],
                unit / scales[row],
            )
            self.compliance[row] *= scales[row] * scales[row]
            scales[row] *= unit

    @kernel()
    def _scale_group(self, group: int, parameters: Vector) -> None:
        groups, discs, block, first = (
            self.rows.groups,
            self.rows.discs,
            self.block,
            self.rows.groups[group, 0],
        )
        scales, largest = self.reaction_units[first : first + len(block)], 0.0
        self._own_block(group)
        for row in range(len(block)):
            block[row, row] += self.compliance[first + row]
            largest = max(largest, abs(block[row, row]))
        fill(scales, _scale_for(abs(block[0, 0]), largest))
        for disc in range(groups[group, 2], groups[group + 1, 2]):
            i, j, parameter = (
                discs[disc, 0] - first,
                discs[disc, 0] + discs[disc, 1] - 1 - first,
                discs[disc, 2],
            )
            a, b, c = abs(block[i, i]), abs(block[j, j]), block[i, j] + block[j, i] if i != j else 0.0
            scales[i] = scales[j] = _scale_for(0.5 * (a + b + math.hypot(a - b, c)), largest)
            self.parameters[parameter] = parameters[parameter] * ((scales[0] if i else 1.0) / scales[i])
            if i != j:
                block[i, j] = block[j, i] = 0.0
        coupling = 0.0
        for row in range(len(block)):
            for other in range(row):
                coupling += (0.5 * (block[row, other] + block[other, row]) * scales[row] * scales[other]) ** 2
        self.steps[group] = 1.0 / (1.0 + math.sqrt(coupling))

    @kernel()
    def _own_block(self, group: int) -> None:
        """A group's diagonal block of W."""
        matrix, pushes, spread, block = self.matrix, self.pushes, self.spread, self.block
        height = len(block)
        for row in range(height):
            fill(block[row], 0.0)
        if not len(spread):
            for at in range(matrix.pointers[group], matrix.pointers[group + 1]):
                column = signed(matrix.columns[at]) - height * group
                if 0 <= column < height:
                    for row in range(height):
                        block[row, column] = matrix.values[at, row]
            return
        for column in range(height):
            for at in range(pushes.pointers[group], pushes.pointers[group + 1]):
                spread[pushes.columns[at], column] = pushes.values[at, column]
            for row in range(height):
                for at in range(matrix.pointers[group], matrix.pointers[group + 1]):
                    block[row, column] += matrix.values[at, row] * spread[matrix.columns[at], column]
            for at in range(pushes.pointers[group], pushes.pointers[group + 1]):
                spread[pushes.columns[at], column] = 0.0

    @kernel(reorder=True, inline=False)
    def add_velocities(self, motion: Vector, weight: float, velocities: Vector) -> None:
        """Add ``weight * matrix @ motion``."""
        height = self.rows.height
        for group in range(len(self.steps)):
            total = combine(
                load(velocities, group, height), weight, group_product(self.matrix, group, height, motion)
            )
            store(total, velocities, group, height)

    @kernel(reorder=True)
    def set_velocities(self, x: Vector, motion: Vector, velocities: Vector) -> None:
        for row in range(len(x)):
            velocities[row] = self.shift[row] + self.compliance[row] * x[row]
        self.add_velocities(motion, 1.0, velocities)

    @kernel()
    def to_reactions(self, x: Vector, reactions: Vector) -> None:
        """From our x to the user's."""
        for row in range(len(reactions)):
            reactions[row] = x[self.places[row]] * self.reaction_units[self.places[row]]

    @kernel()
    def from_reactions(self, reactions: Vector, x: Vector) -> None:
        fill(x, 0.0)
        for row in range(len(reactions)):
            x[self.places[row]] = reactions[row] / self.reaction_units[self.places[row]]


@kernel()
def _scale_for(norm: float, largest: float) -> float:
    norm = norm if norm > _NEGLIGIBLE * largest else largest
    return 1.0 / math.sqrt(norm) if norm > _TINY else 1.0


@kernel(reorder=True, inline=False)
def push(pushes: BlockRows, x: Vector, motion: Vector) -> None:
    """Set motion = pushes' x."""
    fill(motion, 0.0)
    height = pushes.values.shape[1]
    for group in range(len(pushes.pointers) - 1):
        add_group(pushes, group, height, load(x, group, height), motion)
