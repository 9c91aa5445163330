"""Whether a variable with a tiny coefficient could still improve the objective, by moving far.

In ``log(1 + p / 1e9)`` the column of p holds to 1e-9 wherever p is, and has no cost to give it a size.
Its reduced cost is taken here from the multipliers that are plainly not zero, and is weighed by the distance
that the other rows leave the variable.
"""

from .._jit import kernel, signed
from .._linalg.rows import Rows
from .._linalg.vectors import max_norm
from .._types import Dense, Indices, Vector

_REACH = 10.0  # No variable is expected to move by more than this multiple of the largest entry of b or x.
_WITHIN_CONE = 1e-3  # The share of its cone's largest multiplier from which one is not zero either.


@kernel(unroll=False)
def largest_gain(
    P: Rows,
    A: Rows,
    c: Vector,
    b: Vector,
    zero: int,
    starts: Indices,
    x: Vector,
    y: Vector,
    z: Vector,
    share: float,
    work: Dense,
) -> float:
    """Over the columns without a cost whose error exceeds this share of their terms.

    The rows of `work` start with the columns' errors, their terms, Px, and room. The last two change.
    """
    size, linear = len(c), signed(starts[0])
    errors, terms, costs, room = work[0, :size], work[1, :size], work[2, :size], work[3, :size]
    failing, plain = 0, max_norm(errors) / share
    for column in range(size):
        failing += not c[column] and errors[column] > share * terms[column]
        room[column] = abs(costs[column])
    if not failing:
        return 0.0
    for is_ratio_test in (False, True):
        for block in range(linear + len(starts) - 1):
            head = block if block < linear else signed(starts[block - linear])
            end = block + 1 if block < linear else signed(starts[block - linear + 1])
            is_active = _largest_term(A, z, head, end) > plain
            least, slack = _WITHIN_CONE * max_norm(z[head:end]), max_norm(y[head:end])
            for row in range(head, end):
                for at in range(A.pointers[row], A.pointers[row + 1]):
                    column, entry = A.columns[at], A.values[at]
                    if not is_ratio_test and is_active and abs(z[row]) > least:
                        costs[column] += entry * z[row]
                        room[column] += abs(entry * z[row])
                    blocks = zero <= row and entry * costs[column] < 0.0 if row < linear else not is_active
                    if is_ratio_test and blocks and entry:
                        room[column] = min(room[column], slack / abs(entry))
        if not is_ratio_test:
            _set_distances(P, _REACH * max(max_norm(b), max_norm(x)), share, costs, room)
    gain = 0.0
    for column in range(size):
        if not c[column] and errors[column] > share * terms[column]:
            gain = max(gain, min(abs(costs[column]), errors[column]) * room[column])
    return gain


@kernel(unroll=False)
def _largest_term(A: Rows, z: Vector, head: int, end: int) -> float:
    largest = 0.0
    for row in range(head, end):
        for at in range(A.pointers[row], A.pointers[row + 1]):
            largest = max(largest, abs(A.values[at] * z[row]))
    return largest


@kernel(unroll=False)
def _set_distances(P: Rows, farthest: float, share: float, costs: Vector, terms: Vector) -> None:
    """Replace the terms of each reduced cost by how far it pays to move, which curvature limits."""
    for column in range(len(costs)):
        distance = farthest if abs(costs[column]) > share * terms[column] else 0.0
        for at in range(P.pointers[column], P.pointers[column + 1]):
            if P.columns[at] == column and P.values[at] > 0.0:
                distance = min(distance, abs(costs[column]) / P.values[at])
        terms[column] = distance
