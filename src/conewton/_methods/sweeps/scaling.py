"""A contact problem in the units and the blocks that the methods work in.

The normal row and each disc of a contact are scaled so that their diagonal block of W has the norm 1, and all
reactions so that the speeds of approach are about 1. The friction coefficients change to match.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._jit import kernel, signed
from ..._linalg.unsymmetric.block_rows import BlockRows, add_group, combine, group_product, load, store
from ..._termination.coulomb_error import residual
from ..._types import Dense, Vector


class Scaled(NamedTuple):
    """The velocities are ``rows @ motion + shift``, where the motion is x, or else ``pushes' @ x``."""

    rows: BlockRows  # Of W or of H'.
    pushes: BlockRows  # Of (inv(M) H)', or no groups at all.
    shift: Vector
    friction: Dense
    steps: Vector  # For each contact, about the reciprocal of the norm of its block.
    reaction_units: Vector
    velocity_units: Vector
    # In the user's units, for the residual.
    user_friction: Dense
    q: Vector
    diagonal: Vector


@kernel(allocates=True)
def scale(
    rows: BlockRows, pushes: BlockRows, freedoms: int, friction: Dense, q: Vector, diagonal: Vector
) -> Scaled:
    """Scale the blocks in place. `freedoms` is 0 in the local form, and `diagonal` is then filled in."""
    count, discs = friction.shape
    height = len(q) // count
    width = (height - 1) // discs
    scales, steps, scaled_friction = np.empty(len(q)), np.empty(count), np.empty((count, discs))
    block, norms, spread = np.empty((height, height)), np.empty(1 + discs), np.zeros((freedoms, height))
    approach = 0.0
    for contact in range(count):
        first = height * contact
        _own_block(rows, pushes, contact, spread, block)
        norms[0] = largest = abs(block[0, 0])
        for disc in range(discs):
            i, j = 1 + width * disc, width * (disc + 1)
            a, b, c = abs(block[i, i]), abs(block[j, j]), block[i, j] + block[j, i] if i != j else 0.0
            norms[1 + disc] = 0.5 * (a + b + math.hypot(a - b, c))
            largest = max(largest, norms[1 + disc])
        coupling = 0.0
        for row in range(height):
            part = (row + width - 1) // width
            norm = norms[part] if norms[part] > 1e-12 * largest else largest
            scales[first + row] = 1.0 / math.sqrt(norm) if norm > 1e-300 else 1.0
            for other in range(row):
                if (other + width - 1) // width != part:
                    entry = 0.5 * (block[row, other] + block[other, row])
                    coupling += (entry * scales[first + row] * scales[first + other]) ** 2
            if not freedoms:
                diagonal[first + row] = abs(block[row, row])
        steps[contact] = 1.0 / (1.0 + math.sqrt(coupling))
        for disc in range(discs):
            ratio = scales[first] / scales[first + 1 + width * disc]
            scaled_friction[contact, disc] = friction[contact, disc] * ratio
        approach = math.hypot(approach, min(q[first] * scales[first], 0.0))

    for contact in range(count):
        for row in range(height):
            factor = scales[height * contact + row]
            for at in range(rows.pointers[contact], rows.pointers[contact + 1]):
                rows.values[at, row] *= factor if freedoms else factor * scales[rows.columns[at]]
            if freedoms and pushes.values is not rows.values:
                for at in range(pushes.pointers[contact], pushes.pointers[contact + 1]):
                    pushes.values[at, row] *= factor
    unit = approach / math.sqrt(count) if approach > 1e-300 else 1.0
    shift, velocity_units = np.empty(len(q)), np.empty(len(q))
    for row in range(len(q)):
        shift[row], velocity_units[row] = q[row] / unit * scales[row], unit / scales[row]
        scales[row] *= unit
    return Scaled(rows, pushes, shift, scaled_friction, steps, scales, velocity_units, friction, q, diagonal)


@kernel()
def _own_block(rows: BlockRows, pushes: BlockRows, contact: int, spread: Dense, block: Dense) -> None:
    """A contact's diagonal block of W. `spread` is zero before and after, and empty in the local form."""
    height = len(block)
    for row in range(height):
        for column in range(height):
            block[row, column] = 0.0
    if not len(spread):
        for at in range(rows.pointers[contact], rows.pointers[contact + 1]):
            column = signed(rows.columns[at]) - height * contact
            if 0 <= column < height:
                for row in range(height):
                    block[row, column] = rows.values[at, row]
        return
    for column in range(height):
        for at in range(pushes.pointers[contact], pushes.pointers[contact + 1]):
            spread[pushes.columns[at], column] = pushes.values[at, column]
        for row in range(height):
            for at in range(rows.pointers[contact], rows.pointers[contact + 1]):
                block[row, column] += rows.values[at, row] * spread[rows.columns[at], column]
        for at in range(pushes.pointers[contact], pushes.pointers[contact + 1]):
            spread[pushes.columns[at], column] = 0.0


@kernel(reorder=True)
def push(pushes: BlockRows, x: Vector, motion: Vector) -> None:
    """Set motion = pushes' x."""
    for at in range(len(motion)):
        motion[at] = 0.0
    for contact in range(len(pushes.pointers) - 1):
        add_group(pushes, contact, load(x, contact, pushes.values.shape[1]), motion)


@kernel(reorder=True)
def add_velocities(rows: BlockRows, motion: Vector, velocities: Vector) -> None:
    height = rows.values.shape[1]
    for contact in range(len(rows.pointers) - 1):
        total = combine(load(velocities, contact, height), 1.0, group_product(rows, contact, motion))
        store(total, velocities, contact, height)


@kernel(reorder=True)
def user_residual(system: Scaled, x: Vector, motion: Vector, reactions: Vector, work: Dense) -> float:
    """The problem's residual at x, whose reactions are set. `work` has two rows."""
    pointers, columns, values = system.rows
    height, velocities, terms = values.shape[1], work[0], work[1]
    for contact in range(len(pointers) - 1):
        for row in range(height):
            here = height * contact + row
            total, size = system.shift[here], 0.0
            for at in range(pointers[contact], pointers[contact + 1]):
                term = values[at, row] * motion[columns[at]]
                total, size = total + term, size + abs(term)
            reactions[here] = x[here] * system.reaction_units[here]
            velocities[here] = total * system.velocity_units[here]
            terms[here] = size * system.velocity_units[here]
    return residual(system.user_friction, system.q, system.diagonal, reactions, velocities, terms)
