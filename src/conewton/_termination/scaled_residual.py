"""The scaled residual: the test of `solved` without its floor of 1, so that no choice of units can pass it.

Below that floor a cost of 1e-12 goes unseen, even if its variable could grow to 1e12. So each row and column
with data, each cone and the objective must also hold to a few digits of their own terms. The kernels here
screen an answer. What they cannot pass for certain goes to the scale-invariant check, and may pass there.
"""

import math

from .._cones.layout import Layout
from .._jit import kernel, signed
from .._linalg.rows import Rows
from .._linalg.vectors import dot, max_norm, spread_over_blocks
from .._types import Dense, Indices, Vector
from .componentwise import program_errors, program_terms
from .reduced_costs import largest_gain

# The bound on a scaled residual is this multiple of the tolerance, or of the default one if that is larger.
_SCALED_TOLERANCES, _DEFAULT_TOL = 1e4, 1e-8
DOMINANT = 0.1  # A term dominates its row from this share of all the terms.
# The rounding error of a sum as a share of its terms: what is usual, what is possible, and a safe bound.
ROUNDING, _MOST_ROUNDING, _SAFE_ROUNDING = 1e-15, 1e-14, 1e-13
_NO_BOUND = 1e19  # A row with such a slack has no bound.
# An objective is plainly not zero if it and the dual one exceed these multiples of the gap and of the
# residuals' effect. Were it zero, the two would lie on either side of zero, up to that effect.
_GAPS, _EFFECTS = 0.05, 3.0
_ERRORS = 100.0  # A gain counts only if it is this many times the error that the objective has anyway.
# A second-order cone may need a boost if one entry comes within this share of the first.
_ON_AN_AXIS = 0.01
COMPLEMENTARITY_SHARE = 0.01  # Of the bound. Without a gap to guard it, y must hold to two more digits.
# What `screen_program` may find, as bits.
LARGE_RESIDUAL = 1  # A row or column with data has a large scaled residual.
BELOW_NOISE = 2  # Data that dominates its row or column is lost in the errors of others.
CANCELLATION = 4  # The rounding of the test itself may exceed the tolerance.
UNBALANCED_CONE = 8  # The error of a cone is not small beside one of its rows.
OBJECTIVE_ERROR = 16  # The objective has too few digits.
OBJECTIVE_NEAR_ZERO = 32  # It may be zero, or else small only because of its units.


@kernel(reorder=True, inline=False)
def measure_program(
    P: Rows,
    A: Rows,
    c: Vector,
    b: Vector,
    zero: int,
    soc: int,
    starts: Indices,
    x: Vector,
    y: Vector,
    z: Vector,
    tol: float,
    work: Dense,
) -> tuple[float, float, bool]:
    """The objective, the residual, and whether the point is a solution for certain.

    y and z lie in their cones. `zero`, `soc` and `starts` are a layout's `zero`, `soc_count` and
    `block_starts`, and `work` has four rows with an entry for each variable and constraint.
    """
    program_terms(P, A, b, x, z, work, work[3])
    objective, residual = program_errors(c, b, starts, x, y, z, work, 0.0)
    if not residual <= tol:
        return objective, residual, False
    return objective, residual, not screen_program(P, A, c, b, zero, soc, starts, x, y, z, tol, work)[0]


@kernel(reorder=True)
def allowance(tol: float) -> float:
    """The bound on a scaled residual."""
    return _SCALED_TOLERANCES * max(tol, _DEFAULT_TOL)


@kernel(reorder=True, inline=False)
def screen_program(
    P: Rows,
    A: Rows,
    c: Vector,
    b: Vector,
    zero: int,
    soc: int,
    starts: Indices,
    x: Vector,
    y: Vector,
    z: Vector,
    tol: float,
    work: Dense,
) -> tuple[int, float]:
    """The findings and the objective's error. Writes the error, terms and findings of each column and row."""
    size, errors, terms, findings, slack = len(c), work[0], work[1], work[2], work[3]
    program_terms(P, A, b, x, z, work, slack)
    quadratic, linear = dot(x, findings), dot(c, x)
    gap_terms = dual_effect = primal_effect = primal_terms = 0.0
    for column in range(size):
        error = errors[column] + findings[column] + c[column]
        errors[column], terms[column] = abs(error), terms[column] + abs(c[column])
        gap_terms, dual_effect = gap_terms + abs(x[column]) * terms[column], dual_effect + x[column] * error
    residue = _MOST_ROUNDING * min(1.0, max_norm(b))  # In an empty row, what rounding left of a zero.
    for row in range(len(b)):
        miss = y[row] - slack[row]
        if zero <= row < starts[0]:
            miss = max(-slack[row], 0.0) if y[row] < _NO_BOUND else 0.0
        errors[size + row] = abs(miss)
        primal_effect += z[row] * miss if row < starts[0] else 0.0
        primal_terms += abs(z[row]) * terms[size + row]
        if A.pointers[row] == A.pointers[row + 1] and abs(b[row]) <= residue and row < starts[0]:
            errors[size + row], terms[size + row] = 0.0, 1.0  # Then b does not dominate it either.
        gap_terms += abs(b[row] * z[row])
        terms[size + row] += abs(b[row])
    for cone in range(len(starts) - 1):  # Unlike the distance from a cone, this survives its automorphisms.
        head, end = starts[cone], starts[cone + 1]
        primal_effect -= min(dot(z[head:end], slack[head:end]), 0.0)
    found, may_balance = _screen_cones(soc, starts, y, errors[size:], terms[size:], allowance(tol))
    spread_over_blocks(starts, terms[size:])
    for row in range(len(b)):
        if A.pointers[row] == A.pointers[row + 1] and abs(b[row]) <= residue:
            errors[size + row] = 0.0
    objective, gap = 0.5 * quadratic + linear, quadratic + linear + dot(b, z)
    effects, rounding = abs(primal_effect) + abs(dual_effect), _MOST_ROUNDING * (gap_terms + primal_terms)
    finding = _screen_objective(objective, gap, effects, rounding, allowance(tol))
    error = abs(gap) + effects
    if finding == OBJECTIVE_NEAR_ZERO and not may_balance:
        # Only tiny entries could make the objective's own unit as small as its error.
        unit = _least(c) * _least(b) * _least(A.values) / max_norm(A.values)
        finding = finding if error > allowance(tol) * unit else 0
    gain = largest_gain(P, A, c, b, zero, starts, x, y, z, allowance(tol), work)
    is_improvable = gain > allowance(tol) * abs(objective) + _ERRORS * error + rounding
    found |= OBJECTIVE_ERROR if is_improvable else finding
    found |= CANCELLATION if abs(gap) + ROUNDING * gap_terms > tol * max(1.0, abs(objective)) else 0
    found |= _screen_data(c, errors[:size], terms[:size], tol, findings[:size])
    return found | _screen_data(b, errors[size:], terms[size:], tol, findings[size:]), error


@kernel(reorder=True)
def _screen_data(data: Vector, errors: Vector, terms: Vector, tol: float, findings: Vector) -> int:
    share, noise = allowance(tol), max_norm(errors)
    found = CANCELLATION if ROUNDING * max_norm(terms) > tol * max(1.0, max_norm(data)) else 0
    for at in range(len(data)):
        size, finding = abs(data[at]), 0
        # Far out, the terms can also grow until they hide an error that is large beside the entry.
        beside_entry = max(DOMINANT * share * max(size, DOMINANT), _SAFE_ROUNDING * terms[at])
        if size and errors[at] > min(share * terms[at], beside_entry):
            finding = LARGE_RESIDUAL
        elif DOMINANT * terms[at] < size and share * size < noise:
            finding = BELOW_NOISE
        findings[at] = finding
        found |= finding
    return found


@kernel(unroll=False)
def _screen_cones(
    soc: int, starts: Indices, y: Vector, errors: Vector, terms: Vector, share: float
) -> tuple[int, bool]:
    """The findings, and whether an automorphism may balance some cone."""
    may_balance = False
    for cone in range(len(starts) - 1):
        head, noise, least, tail = signed(starts[cone]), 0.0, math.inf, 0.0
        for row in range(head, starts[cone + 1]):
            noise, least = max(noise, errors[row]), min(least, terms[row])
            tail = max(tail, abs(y[row])) if row > head else 0.0
        if cone < soc:  # The smaller factor of a product is the difference of two rows.
            noise, least = noise + ROUNDING * terms[head], y[head] - tail
            if not least < _ON_AN_AXIS * y[head]:
                continue
        if noise > share * least:
            return UNBALANCED_CONE, True
        may_balance = True
    return 0, may_balance


@kernel(reorder=True)
def _screen_objective(primal: float, gap: float, effects: float, rounding: float, share: float) -> int:
    """The `effects` are how far the residuals move the optimum, to first order."""
    error, dual = abs(gap) + effects, primal - gap
    if error <= share * abs(primal):
        return 0
    margin = _GAPS * abs(gap) + _EFFECTS * effects + rounding
    is_nonzero = min(primal, dual) > margin or max(primal, dual) < -margin
    if error > rounding + (0.0 if is_nonzero else share * max(1.0, abs(primal))) + share * abs(primal):
        return OBJECTIVE_ERROR
    return OBJECTIVE_NEAR_ZERO if primal else 0


@kernel()
def _least(data: Vector) -> float:
    """The least size of a nonzero entry."""
    least = math.inf
    for entry in data:
        least = min(least, abs(entry)) if entry else least
    return least


def screen_complementarity(q: Vector, layout: Layout, y: Vector, tol: float) -> Vector | None:
    """How far y is from its cones, on the rows where that tells beside q; None if there are none.

    No gap keeps x from going so far out that its terms hide q, so they do not count here.
    """
    misses = y.copy()
    layout.cones.project(misses)
    return misses if _keep_telling(q, y, COMPLEMENTARITY_SHARE * allowance(tol), misses) else None


@kernel(reorder=True)
def _keep_telling(q: Vector, y: Vector, share: float, nearest: Vector) -> bool:
    found = False
    for row in range(len(q)):
        miss = abs(nearest[row] - y[row])
        nearest[row] = miss if 0.0 < share * abs(q[row]) < miss < math.inf else 0.0
        found |= nearest[row] > 0.0
    return found
