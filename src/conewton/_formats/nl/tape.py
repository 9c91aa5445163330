"""Expression trees as flat arrays, and the kernels that evaluate and differentiate them.

The trees stand one after another in postfix order. So a node's last operand is the node before it, and each
earlier operand ends just before the next one starts. Tree t, plus a linear part, defines the quantity n + t.
The first n quantities are the variables, and a leaf may stand for any earlier quantity.
"""

import math
from typing import Annotated, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..._jit import Compiled, kernel
from ..._types import Dense, Integers, Vector

# The format's own operation codes.
ADD, SUBTRACT, MULTIPLY, DIVIDE, REMAINDER, POWER, EXCESS = range(7)
MIN, MAX, FLOOR, CEIL, ABS, NEGATE = range(11, 17)
OR, AND, LESS, AT_MOST, EQUAL = range(20, 25)
AT_LEAST, GREATER, UNEQUAL, NOT, IF = 28, 29, 30, 34, 35
TANH, TAN, SQRT, SINH, SIN, LOG10, LOG, EXP, COSH, COS = range(37, 47)
ATANH, ATAN2, ATAN, ASINH, ASIN, ACOSH, ACOS = range(47, 54)
QUOTIENT = 55
LOGISTIC, SIGNED_POWER = 79, 80
CONSTANT, QUANTITY = 100, 101

CURVED = (*range(TANH, ATAN2), *range(ATAN, ACOS + 1), LOGISTIC)
UNARY = (FLOOR, CEIL, ABS, NEGATE, NOT, *CURVED)
# The columns of `partials`: a node's derivatives in its last two operands. A lone operand is the right one.
LEFT, RIGHT, LEFT_LEFT, LEFT_RIGHT, RIGHT_RIGHT = range(5)


_Bytes: TypeAlias = Annotated[NDArray[np.uint8], np.uint8, 1]


class Tape(Compiled):
    """`numbers` holds a leaf's constant or quantity, and `starts` the first node of each node's subtree."""

    operations: _Bytes
    starts: Integers
    numbers: Vector
    roots: Integers
    linear_pointers: Integers
    linear_quantities: Integers
    linear_coefficients: Vector

    def __init__(
        self,
        operations: _Bytes,
        starts: Integers,
        numbers: Vector,
        roots: Integers,
        linear_pointers: Integers,
        linear_quantities: Integers,
        linear_coefficients: Vector,
    ) -> None:
        self.operations = np.ascontiguousarray(operations, np.uint8)
        self.starts, self.roots, self.linear_pointers, self.linear_quantities = (
            np.ascontiguousarray(part, np.int64)
            for part in (starts, roots, linear_pointers, linear_quantities)
        )
        self.numbers, self.linear_coefficients = (
            np.ascontiguousarray(part, np.float64) for part in (numbers, linear_coefficients)
        )


@kernel()
def evaluate(tape: Tape, quantities: Vector, nodes: Vector) -> None:
    """Fill in every node and the quantities after the variables. Outside a domain the value is NaN."""
    size, first = len(quantities) - len(tape.roots), 0
    for tree in range(len(tape.roots)):
        root = tape.roots[tree]
        for node in range(first, root + 1):
            operation = tape.operations[node]
            if operation == CONSTANT:
                nodes[node] = tape.numbers[node]
            elif operation == QUANTITY:
                nodes[node] = quantities[int(tape.numbers[node])]
            else:
                left = tape.starts[node - 1] - 1
                if operation == IF:
                    condition = nodes[tape.starts[left] - 1]
                    chosen = nodes[left] if condition else nodes[node - 1]
                    nodes[node] = math.nan if math.isnan(condition) else chosen
                else:
                    nodes[node] = apply(operation, nodes[max(left, 0)], nodes[node - 1])
        total, first = nodes[root], root + 1
        for at in range(tape.linear_pointers[tree], tape.linear_pointers[tree + 1]):
            total += tape.linear_coefficients[at] * quantities[tape.linear_quantities[at]]
        quantities[size + tree] = total


@kernel()
def differentiate(tape: Tape, nodes: Vector, needed: Any, live: Any, partials: Dense) -> None:
    """Fill in the partial derivatives of the nodes that bear on the `needed` quantities.

    The others keep their zeros, so a branch that is not taken may be undefined. `live` starts as all false.
    """
    size = len(needed) - len(tape.roots)
    for tree in range(len(tape.roots) - 1, -1, -1):
        if not needed[size + tree]:
            continue
        for at in range(tape.linear_pointers[tree], tape.linear_pointers[tree + 1]):
            needed[tape.linear_quantities[at]] = True
        root = tape.roots[tree]
        live[root] = True
        for node in range(root, tape.starts[root] - 1, -1):
            operation = tape.operations[node]
            if not live[node] or operation == CONSTANT:
                continue
            if operation == QUANTITY:
                needed[int(tape.numbers[node])] = True
                continue
            left = max(tape.starts[node - 1] - 1, tape.starts[node])
            if operation == IF:
                taken = 1.0 if nodes[tape.starts[left] - 1] else 0.0
                found = (taken, 1.0 - taken, 0.0, 0.0, 0.0)
            else:
                found = _partials(operation, nodes[left], nodes[node - 1], nodes[node])
            for column in range(5):
                partials[node, column] = found[column]
            smooth = operation <= POWER or TANH <= operation <= ACOS or operation >= LOGISTIC
            live[node - 1] = smooth or found[RIGHT] != 0.0
            if tape.starts[node - 1] > tape.starts[node]:
                live[left] = smooth or found[LEFT] != 0.0


@kernel(reorder=True)
def sweep(
    tape: Tape, partials: Dense, tops: Integers, pointers: Integers, adjoints: Vector, leaves: Vector
) -> None:
    """The derivatives of each top node in the nodes below it, and row by row those in its quantities."""
    for row in range(len(tops)):
        top, at = tops[row], pointers[row + 1]
        adjoints[top] = 1.0
        for node in range(top, tape.starts[top] - 1, -1):
            operation = tape.operations[node]
            if operation == QUANTITY:
                at -= 1
                leaves[at] = adjoints[node]
            elif operation != CONSTANT:
                adjoints[node - 1] = adjoints[node] * partials[node, RIGHT]
                left = tape.starts[node - 1] - 1
                if left >= tape.starts[node]:
                    adjoints[left] = adjoints[node] * partials[node, LEFT]
                    if operation == IF:
                        adjoints[tape.starts[left] - 1] = 0.0


@kernel(reorder=True)
def find_degrees(tape: Tape, quantities: Vector, nodes: Vector) -> None:
    """Each quantity's degree as a polynomial, as it is written; infinity where it is none."""
    size = len(quantities) - len(tape.roots)
    for tree in range(len(tape.roots)):
        root = tape.roots[tree]
        for node in range(tape.starts[root], root + 1):
            operation = tape.operations[node]
            if operation >= CONSTANT:
                nodes[node] = quantities[int(tape.numbers[node])] if operation == QUANTITY else 0.0
                continue
            left, right = nodes[max(tape.starts[node - 1] - 1, tape.starts[node])], nodes[node - 1]
            squared = tape.operations[node - 1] == CONSTANT and tape.numbers[node - 1] == 2.0
            if operation <= SUBTRACT:
                nodes[node] = max(left, right)
            elif operation == NEGATE:
                nodes[node] = right
            elif operation == MULTIPLY or (operation == DIVIDE and right == 0.0):
                nodes[node] = left + right
            else:
                nodes[node] = 2.0 * left if operation == POWER and squared else math.inf
        degree = nodes[root]
        for at in range(tape.linear_pointers[tree], tape.linear_pointers[tree + 1]):
            degree = max(degree, quantities[tape.linear_quantities[at]])
        quantities[size + tree] = degree


@kernel()
def apply(operation: int, a: float, b: float) -> float:
    """An operation on numbers. A lone operand is `b`."""
    if operation == ADD:
        return a + b
    if operation == SUBTRACT:
        return a - b
    if operation == MULTIPLY:
        return a * b
    if operation == DIVIDE:
        return a / b
    if operation == POWER:
        return a * a if b == 2.0 else a**b
    if operation == NEGATE:
        return -b
    if operation == ATAN2:
        return math.atan2(a, b)
    if operation == LOGISTIC:
        return 1.0 / (1.0 + math.exp(-b))
    if operation == SIGNED_POWER:
        return np.sign(a) * abs(a) ** b
    if TANH <= operation <= ACOS:
        return _elementary(operation, b)
    return _piecewise(operation, a, b)


@kernel()
def _elementary(operation: int, b: float) -> float:
    if operation == EXP:
        return math.exp(b)
    if operation == LOG:
        return math.log(b)
    if operation == SQRT:
        return math.sqrt(b)
    if operation == SIN:
        return math.sin(b)
    if operation == COS:
        return math.cos(b)
    if operation == TAN:
        return math.tan(b)
    if operation == LOG10:
        return math.log10(b)
    if operation == SINH:
        return math.sinh(b)
    if operation == COSH:
        return math.cosh(b)
    if operation == TANH:
        return math.tanh(b)
    if operation == ASIN:
        return math.asin(b)
    if operation == ACOS:
        return math.acos(b)
    if operation == ATAN:
        return math.atan(b)
    if operation == ASINH:
        return math.asinh(b)
    if operation == ACOSH:
        return math.acosh(b)
    return math.atanh(b)


@kernel()
def _piecewise(operation: int, a: float, b: float) -> float:
    if operation == ABS:
        return abs(b)
    if operation == FLOOR:
        return np.floor(b)
    if operation == CEIL:
        return np.ceil(b)
    if operation == NOT:
        return b if math.isnan(b) else 1.0 * (b == 0.0)
    # The left side of `and` and `or` may guard the domain of the right.
    if operation == AND and a == 0.0:
        return 0.0
    if operation == OR and abs(a) > 0.0:
        return 1.0
    if math.isnan(a) or math.isnan(b):
        return math.nan
    if operation == MIN:
        return min(a, b)
    if operation == MAX:
        return max(a, b)
    if operation == EXCESS:
        return max(a - b, 0.0)
    if operation == REMAINDER:
        return np.fmod(a, b)
    if operation == QUOTIENT:
        return np.trunc(a / b)
    if operation <= AND:
        return 1.0 * (b != 0.0)
    if a == b:
        return 1.0 * (AT_MOST <= operation <= AT_LEAST)
    if a < b:
        return 1.0 * (operation <= AT_MOST or operation == UNEQUAL)
    return 1.0 * (operation >= AT_LEAST)


@kernel()
def _partials(operation: int, a: float, b: float, value: float) -> tuple[float, float, float, float, float]:
    """At a kink, the derivatives of one side."""
    if operation == ADD:
        return 1.0, 1.0, 0.0, 0.0, 0.0
    if operation == SUBTRACT:
        return 1.0, -1.0, 0.0, 0.0, 0.0
    if operation == MULTIPLY:
        return b, a, 0.0, 1.0, 0.0
    if operation == DIVIDE:
        return 1.0 / b, -value / b, 0.0, -1.0 / b / b, 2.0 * value / b / b
    if operation == POWER:
        return _power_partials(a, b, value)
    if operation == SIGNED_POWER:
        slope, in_power, twice, mixed, twice_in_power = _power_partials(abs(a), b, value)
        return slope, in_power, np.sign(a) * twice if a else 0.0, mixed, twice_in_power
    if operation == LOGISTIC:
        rest = 1.0 / (1.0 + math.exp(b))  # 1 - value, without its cancellation.
        return 0.0, value * rest, 0.0, 0.0, value * rest * (rest - value)
    if operation == ATAN2:
        square = a * a + b * b
        sine, cosine = a / square, b / square
        return cosine, -sine, -2.0 * sine * cosine, sine * sine - cosine * cosine, 2.0 * sine * cosine
    if TANH <= operation <= ACOS:
        slope, curvature = _elementary_partials(operation, b, value)
        return 0.0, slope, 0.0, 0.0, curvature
    left = right = 0.0
    if operation == NEGATE:
        right = -1.0
    elif operation == ABS:
        right = -1.0 if b < 0.0 else 1.0
    elif MIN <= operation <= MAX:
        left, right = 1.0 * (value == a), 1.0 * (value != a)
    elif operation == EXCESS and a > b:
        left, right = 1.0, -1.0
    elif operation == REMAINDER:
        left, right = 1.0, -np.trunc(a / b)
    return left, right, 0.0, 0.0, 0.0


@kernel()
def _power_partials(a: float, b: float, value: float) -> tuple[float, float, float, float, float]:
    lowered = a if b == 2.0 else a ** (b - 1.0)
    twice = 2.0 if b == 2.0 else b * (b - 1.0) * a ** (b - 2.0) if b * (b - 1.0) else 0.0
    log = math.log(a) if value else 0.0
    return b * lowered if b else 0.0, value * log, twice, lowered * (1.0 + b * log), value * log * log


@kernel()
def _elementary_partials(operation: int, b: float, value: float) -> tuple[float, float]:
    if operation == EXP:
        return value, value
    if LOG10 <= operation <= LOG:
        slope = 1.0 / b if operation == LOG else 1.0 / (b * math.log(10.0))
        return slope, -slope / b
    if operation == SQRT:
        return 0.5 / value, -0.25 / (value * b)
    if operation == SIN:
        return math.cos(b), -value
    if operation == COS:
        return -math.sin(b), -value
    if operation == TAN:
        return 1.0 + value * value, 2.0 * value * (1.0 + value * value)
    if operation == SINH:
        return math.cosh(b), value
    if operation == COSH:
        return math.sinh(b), value
    if operation == TANH:
        slope = math.cosh(b) ** -2.0
        return slope, -2.0 * value * slope
    if operation == ATAN:
        slope = 1.0 / (1.0 + b * b)
        return slope, -2.0 * b * slope * slope
    if operation == ATANH:
        slope = 1.0 / ((1.0 - b) * (1.0 + b))
        return slope, 2.0 * b * slope * slope
    if operation == ASINH or operation == ACOSH:  # noqa: SIM109
        slope = 1.0 / math.sqrt(b * b + 1.0 if operation == ASINH else (b - 1.0) * (b + 1.0))
        return slope, -b * slope * slope * slope
    slope = (1.0 if operation == ASIN else -1.0) / math.sqrt((1.0 - b) * (1.0 + b))
    return slope, b * slope * slope * slope
