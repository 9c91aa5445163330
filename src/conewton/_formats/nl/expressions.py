"""Expressions, from the file's prefix order to a tape. Nothing recurses, and nothing is run as code."""

import math
from array import array

import numpy as np

from ..._types import Integers, Vector
from . import tape as codes
from .products import Pattern
from .source import Source
from .tape import CONSTANT, QUANTITY, Tape

DEEPEST = 100_000
EXTERNAL = "external functions are not supported, since nothing in a file is run as code"

# The powers that some writers tell apart: with a constant exponent or base, and the square.
_POWERS, _SQUARE = (76, 78), 77
_OPERANDS = {
    **dict.fromkeys((*range(codes.EXCESS + 1), *range(codes.OR, codes.EQUAL + 1)), 2),
    **dict.fromkeys((codes.AT_LEAST, codes.GREATER, codes.UNEQUAL, codes.ATAN2, codes.QUOTIENT), 2),
    **dict.fromkeys(codes.UNARY, 1),
    codes.SIGNED_POWER: 2,
    codes.IF: 3,
    _SQUARE: 1,
}
# Operations on a list, and the operation on two that each repeats.
_LISTS = {codes.MIN: codes.MIN, codes.MAX: codes.MAX, 54: codes.ADD, 70: codes.AND, 71: codes.OR}
_PIECEWISE_LINEAR = 64
_UNSUPPORTED = {
    56: "precision",
    57: "round",
    58: "trunc",
    59: "count",
    60: "numberof",
    61: "numberof",
    62: "atleast",
    63: "atmost",
    65: "a symbolic if",
    66: "exactly",
    72: "==>",
    73: "<==>",
    74: "alldiff",
}


class Trees:
    """Collects the trees of a model with `size` variables. `defined` maps file numbers to quantities."""

    def __init__(self, source: Source, size: int) -> None:
        self._source, self._size = source, size
        self._operations, self._starts, self._numbers = array("B"), array("q"), array("d")
        self._roots = array("q")
        self.defined: dict[int, int] = {}

    def quantity(self, index: int) -> int:
        if 0 <= index < self._size:
            return index
        if index not in self.defined:
            self._source.fail(f"v{index} is neither a variable nor defined before this point")
        return self.defined[index]

    def read(self) -> int:
        """Read one expression, and return the quantity that it defines."""
        source, starts, emit = self._source, self._starts, self._emit
        # For each open operation: its code, its first node, the operands to come, and whether it is a list.
        pending: list[list[int]] = []
        while True:
            letter, number = source.node()
            if letter == "v":
                emit(QUANTITY, len(starts), self.quantity(number))
            elif letter != "o":
                emit(CONSTANT, len(starts), self._constant(letter, number))
            elif number == _PIECEWISE_LINEAR:
                self._piecewise_linear()
            else:
                if len(pending) == DEEPEST:
                    source.fail(f"the expression is nested deeper than the limit of {DEEPEST:,}")
                pending.append(self._opened(number))
                continue
            while pending:
                operation, start, missing, is_list = pending[-1]
                if operation == _SQUARE:
                    emit(CONSTANT, len(starts), 2.0)
                    emit(codes.POWER, start)
                elif starts[-1] != start if is_list else missing == 1:
                    emit(operation, start)
                if missing > 1:
                    pending[-1][2] -= 1
                    break
                pending.pop()
            else:
                self._roots.append(len(starts) - 1)
                return self._size + len(self._roots) - 1

    def tape(self, owners: Integers, quantities: Integers, coefficients: Vector) -> Tape:
        """The tape, with linear terms that each add a multiple of a quantity to its owner."""
        kept, count = coefficients != 0.0, len(self._roots)
        linear, order = Pattern.of_entries(owners[kept] - self._size, quantities[kept], (count, 0))
        nodes = map(np.array, (self._operations, self._starts, self._numbers, self._roots))
        operations, starts, numbers, roots = nodes
        starts, roots = starts.view(np.int64), roots.view(np.int64)
        return Tape(operations, starts, numbers, roots, *linear[:2], coefficients[kept][order])

    def _emit(self, operation: int, start: int, number: float = 0.0) -> None:
        self._operations.append(operation)
        self._starts.append(start)
        self._numbers.append(number)

    def _opened(self, code: int) -> list[int]:
        code = codes.POWER if code in _POWERS else code
        if code in _OPERANDS:
            return [code, len(self._starts), _OPERANDS[code], False]
        if code in _LISTS:
            return [_LISTS[code], len(self._starts), self._length(), True]
        name = f" ({_UNSUPPORTED[code]})" if code in _UNSUPPORTED else ""
        self._source.fail(f"the operation o{code}{name} is not supported")

    def _length(self) -> int:
        (length,) = self._source.fields("i", "the length of a list")
        return length if length > 0 else self._source.fail(f"a list cannot have {length} entries")

    def _constant(self, letter: str, number: float) -> float:
        if letter not in "nsl":
            self._source.fail(EXTERNAL if letter in "fh" else "expected a number")
        if not abs(number) < 2**1023 and number not in (math.inf, -math.inf):
            self._source.fail("a constant is NaN or too large")
        return float(number)

    def _piecewise_linear(self) -> None:
        """The first slope times x, plus a hinge at each breakpoint. The whole is zero at zero."""
        numbers = [self._constant(*self._source.node()) for _ in range(2 * self._length() - 1)]
        letter, index = self._source.node()
        if letter != "v":
            self._source.fail("a piecewise-linear term must end with a variable")
        quantity, whole, emit = self.quantity(index), len(self._starts), self._emit

        def leaf(operation: int, number: float) -> None:
            emit(operation, len(self._starts), number)

        leaf(QUANTITY, quantity)
        leaf(CONSTANT, numbers[0])
        emit(codes.MULTIPLY, whole)
        for before, corner, after in zip(numbers[::2], numbers[1::2], numbers[2::2], strict=False):
            hinge = len(self._starts)
            leaf(QUANTITY, quantity)
            for operation, number in (
                (codes.MAX, corner),
                (codes.SUBTRACT, max(corner, 0.0)),
                (codes.MULTIPLY, after - before),
            ):
                leaf(CONSTANT, number)
                emit(operation, hinge)
            emit(codes.ADD, whole)
