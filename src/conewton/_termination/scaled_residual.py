"""Answers that pass the test of `solved`, and may be wrong all the same.

The test has a floor of 1, below which a cost of 1e-12 goes unseen even if its variable could grow to 1e12.
So each nonzero entry of b, c or q must also be *resolved*: its line holds to a few digits with no floor.
"""

import math

import numpy as np

from .._cones.layout import Layout
from .._jit import kernel
from .._linalg.rows import Rows
from .._linalg.vectors import dot, max_norm, spread_over_blocks
from .._types import Dense, Indices, Vector
from .componentwise import program_terms

# The share of its terms to which a line must hold, as a multiple of a tolerance of at least 1e-8.
_RESOLVED = 1e4
# A term of at least this share of its line carries it.
CARRIES = 0.1
# What `screen_program` may find.
UNRESOLVED, FAINT, CANCELLED = 1, 2, 4


def screen_program(
    P: Rows, A: Rows, c: Vector, b: Vector, layout: Layout, x: Vector, y: Vector, z: Vector, tol: float
) -> tuple[int, Dense]:
    """The grounds for a closer look, and the error, the terms and the grounds of each column and row."""
    lines = np.empty((4, len(c) + len(b)))
    return _screen(P, A, c, b, layout.zero, layout.block_starts, x, y, z, tol, lines), lines


@kernel(reorder=True)
def allowance(tol: float) -> float:
    return _RESOLVED * max(tol, 1e-8)


@kernel(reorder=True)
def _screen(
    P: Rows,
    A: Rows,
    c: Vector,
    b: Vector,
    zero: int,
    starts: Indices,
    x: Vector,
    y: Vector,
    z: Vector,
    tol: float,
    lines: Dense,
) -> int:
    size, errors, terms, grounds, slack = len(c), lines[0], lines[1], lines[2], lines[3]
    program_terms(P, A, b, x, z, lines, slack)
    objective, gap_terms = 0.5 * dot(x, grounds) + dot(c, x), 0.0
    for column in range(size):
        errors[column] = abs(errors[column] + grounds[column] + c[column])
        terms[column] += abs(c[column])
        gap_terms += abs(x[column]) * terms[column]
    residue = 1e-14 * min(1.0, max_norm(b))  # In an empty row, this much is what rounding left of a zero.
    for row in range(len(b)):
        miss = abs(slack[row] - y[row])
        if zero <= row < starts[0]:  # Without a bound, its b is 0 here and its y is huge.
            miss = max(-slack[row], 0.0) if y[row] < 1e19 else 0.0
        errors[size + row] = miss
        if A.pointers[row] == A.pointers[row + 1] and abs(b[row]) <= residue:
            # With terms of 1 it is not faint either. A cone's rows share their terms, so those get none.
            errors[size + row], terms[size + row] = 0.0, 1.0 if row < starts[0] else 0.0
        gap_terms += abs(b[row] * z[row])
        terms[size + row] += abs(b[row])
    spread_over_blocks(starts, terms[size:])
    found = CANCELLED if 1e-15 * gap_terms > tol * max(1.0, abs(objective)) else 0
    found |= _screen_lines(c, errors[:size], terms[:size], tol, grounds[:size])
    return found | _screen_lines(b, errors[size:], terms[size:], tol, grounds[size:])


@kernel(reorder=True)
def _screen_lines(data: Vector, errors: Vector, terms: Vector, tol: float, grounds: Vector) -> int:
    """An entry is faint if it carries its line, and is no larger than the errors of other lines."""
    share, noise = allowance(tol), max_norm(errors)
    found = CANCELLED if 1e-15 * max_norm(terms) > tol * max(1.0, max_norm(data)) else 0
    for line in range(len(data)):
        size, ground = abs(data[line]), 0
        # Far out, the terms can also grow until they hide a miss that is large beside the entry.
        beside_entry = max(0.1 * share * max(size, 0.1), 1e-13 * terms[line])
        if size and errors[line] > min(share * terms[line], beside_entry):
            ground = UNRESOLVED
        elif CARRIES * terms[line] < size and share * size < noise:
            ground = FAINT
        grounds[line] = ground
        found |= ground
    return found


def screen_complementarity(q: Vector, layout: Layout, y: Vector, tol: float) -> Vector | None:
    """How far y is from its cones, on the rows where that tells beside q; None if there are none.

    No gap keeps x from going so far out that its terms hide q, so they do not count here.
    """
    misses = y.copy()
    layout.cones.project(misses)
    return misses if _keep_telling(q, y, 0.01 * _RESOLVED * max(tol, 1e-8), misses) else None


@kernel(reorder=True)
def _keep_telling(q: Vector, y: Vector, share: float, nearest: Vector) -> bool:
    found = False
    for row in range(len(q)):
        miss = abs(nearest[row] - y[row])
        nearest[row] = miss if 0.0 < share * abs(q[row]) < miss < math.inf else 0.0
        found |= nearest[row] > 0.0
    return found
