"""Constant folding: from expressions in any inputs to a tape in those that are unknown.

A model's parameters and fixed variables are inputs too. So new values need no new translation, and the same
expressions give the derivatives in a parameter. As in AMPL, a zero factor removes its term, defined or not.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._jit import kernel
from ..._types import Integers, Vector
from . import tape as codes
from .tape import ADD, CONSTANT, DIVIDE, IF, MULTIPLY, NEGATE, POWER, QUANTITY, SUBTRACT, Tape

# A node is left out, is a term of its tree's outermost sum, or lies within such a term.
_DROPPED, _TERM, _INNER = range(3)


class Expressions(NamedTuple):
    """Trees in postfix order, as in a `Tape`. A leaf's quantity is an input, or else an earlier tree."""

    operations: Any
    numbers: Vector
    roots: Integers


class Folded(NamedTuple):
    """`columns` has the input behind each of the tape's variables. Bad data is NaN or an infinite term."""

    tape: Tape
    columns: Integers
    has_bad_data: Any  # For each tree.


class _Nodes(NamedTuple):
    """`same_as` is the operand that a node equals, or -1. `factors` multiply the terms."""

    operands: Any
    starts: Integers
    same_as: Integers
    values: Vector
    varies: Any
    roles: Any
    factors: Vector


class _Quantities(NamedTuple):
    values: Vector
    varies: Any
    is_needed: Any
    has_bad_data: Any


class _Draft(NamedTuple):
    """The arrays of a `Tape`, with room to spare."""

    operations: Any
    starts: Integers
    numbers: Vector
    roots: Integers
    linear_pointers: Integers
    linear_quantities: Integers
    linear_coefficients: Vector


def fold(expressions: Expressions, inputs: Vector, is_unknown: Any, trees: Integers, kept: Any) -> Folded:
    """The tape of these `trees`; the others become 0. Its variables are the unknowns in use, and `kept`."""
    size, count, length = len(inputs), len(expressions.roots), len(expressions.numbers)
    operands = np.full(QUANTITY + 1, 2, np.uint8)
    operands[list(codes.UNARY)], operands[IF], operands[CONSTANT:] = 1, 3, 0
    nodes = _Nodes(
        operands[expressions.operations],
        *(np.zeros(length, kind) for kind in (np.int64, np.int64, np.float64, bool, np.uint8, np.float64)),
    )
    quantities = _Quantities(np.append(inputs, np.zeros(count)), *np.zeros((3, size + count), bool))
    quantities.varies[:size], quantities.is_needed[size + trees] = is_unknown, True
    _find_constants(expressions, nodes, quantities)
    _find_terms(expressions, nodes, quantities)

    most = 3 * length + 2 * count  # A term gains a factor, a product and a sum; a tree its constant.
    tape = _Draft(
        operations=np.empty(most, np.uint8),
        starts=np.empty(most, np.int64),
        numbers=np.empty(most),
        roots=np.empty(count, np.int64),
        linear_pointers=np.zeros(count + 1, np.int64),
        linear_quantities=np.empty(length, np.int64),
        linear_coefficients=np.empty(length),
    )
    end, terms = _write(expressions, nodes, quantities, tape), tape.linear_pointers[-1]
    columns = np.flatnonzero(quantities.is_needed[:size] | kept)
    renumbered = np.append(np.zeros(size, np.int64), len(columns) + np.arange(count))
    renumbered[columns] = np.arange(len(columns))
    operations, numbers = tape.operations[:end].copy(), tape.numbers[:end].copy()
    numbers[operations == QUANTITY] = renumbered[numbers[operations == QUANTITY].astype(np.int64)]
    tape = tape._replace(
        operations=operations,
        starts=tape.starts[:end].copy(),
        numbers=numbers,
        linear_quantities=renumbered[tape.linear_quantities[:terms]],
        linear_coefficients=tape.linear_coefficients[:terms].copy(),
    )
    return Folded(Tape(*tape), columns, quantities.has_bad_data[size:])


@kernel(unroll=False)
def _find_constants(expressions: Expressions, nodes: _Nodes, quantities: _Quantities) -> None:
    """From the leaves up: which nodes vary, and the values of the others."""
    size, tree = len(quantities.values) - len(expressions.roots), 0
    starts, values, varies = nodes.starts, nodes.values, nodes.varies
    for node in range(len(starts)):
        operation, start, same = expressions.operations[node], node, -1
        value, is_varying = expressions.numbers[node], False
        if operation == QUANTITY:
            value, is_varying = quantities.values[int(value)], quantities.varies[int(value)]
        elif operation == IF:
            right = node - 1
            left = starts[right] - 1
            condition = starts[left] - 1
            start, value, is_varying = starts[condition], math.nan, varies[condition]
            if not (is_varying or math.isnan(values[condition])):
                same = left if values[condition] else right
        elif operation != CONSTANT:
            right = node - 1
            left = starts[right] - 1 if nodes.operands[node] == 2 else right
            start, is_varying = starts[left], varies[left] or varies[right]
            a, b = (
                (math.nan if varies[left] else values[left]),
                (math.nan if varies[right] else values[right]),
            )
            value = codes.apply(operation, a, b)
            if (operation == MULTIPLY and (a == 0.0 or b == 0.0)) or (
                operation == DIVIDE and a == 0.0 and is_varying
            ):
                value, is_varying = 0.0, False
            elif operation == POWER and b == 0.0:
                value, is_varying = 1.0, False
            elif operation == POWER and b == 1.0:
                same = left
        if same >= 0:
            value, is_varying = values[same], varies[same]
        starts[node], nodes.same_as[node], values[node], varies[node] = start, same, value, is_varying
        if node == expressions.roots[tree]:
            quantities.values[size + tree], quantities.varies[size + tree] = value, is_varying
            tree += 1


@kernel(unroll=False)
def _find_terms(expressions: Expressions, nodes: _Nodes, quantities: _Quantities) -> None:
    """From the roots down: each node's role, with constant factors multiplied out, and what is in use."""
    size, tree = len(quantities.values) - len(expressions.roots), len(expressions.roots) - 1
    roles, factors, varies = nodes.roles, nodes.factors, nodes.varies
    for node in range(len(roles) - 1, -1, -1):
        if tree >= 0 and node == expressions.roots[tree]:
            roles[node], factors[node] = _TERM if quantities.is_needed[size + tree] else _DROPPED, 1.0
            tree -= 1
        operation, role, factor = expressions.operations[node], roles[node], factors[node]
        if role == _DROPPED or not varies[node]:
            continue
        if operation == QUANTITY:
            quantities.is_needed[int(expressions.numbers[node])] = True
            continue
        right = node - 1
        left, heir = nodes.starts[right] - 1, nodes.same_as[node]
        if role == _TERM and heir < 0:
            if operation == ADD or operation == SUBTRACT:  # noqa: SIM109
                roles[left], factors[left] = _TERM, factor
                heir, factor = right, factor if operation == ADD else -factor
            elif operation == NEGATE:
                heir, factor = right, -factor
            elif operation == MULTIPLY and not varies[left]:
                heir, factor = right, factor * nodes.values[left]
            elif operation == MULTIPLY and not varies[right]:
                heir, factor = left, factor * nodes.values[right]
            elif operation == DIVIDE and not varies[right]:
                heir, factor = left, factor / nodes.values[right]
        if heir >= 0:
            roles[node], roles[heir], factors[heir] = _DROPPED, role, factor
            continue
        for _ in range(nodes.operands[node]):
            roles[right], right = _INNER, nodes.starts[right] - 1


@kernel(unroll=False)
def _write(expressions: Expressions, nodes: _Nodes, quantities: _Quantities, tape: _Draft) -> int:
    """Each tree as its nonlinear terms plus a constant, and its linear part. Returns the number of nodes."""
    size, end, terms, first = len(quantities.values) - len(expressions.roots), 0, 0, 0
    places = nodes.same_as  # No longer needed, so it takes where each node's subtree would start.
    for tree in range(len(expressions.roots)):
        whole, constant, is_bad = end, 0.0, False
        for node in range(first, expressions.roots[tree] + 1):
            places[node], role, factor = end, nodes.roles[node], nodes.factors[node]
            if role == _DROPPED:
                continue
            operation, number = expressions.operations[node], expressions.numbers[node]
            if not nodes.varies[node]:
                operation, number = CONSTANT, nodes.values[node]
            start = places[nodes.starts[node]]
            is_bad |= math.isnan(number) or (role == _TERM and not math.isfinite(factor))
            is_bad |= operation == QUANTITY and quantities.has_bad_data[int(number)]
            if role == _INNER:
                end = _append(tape, end, operation, start, number)
            elif operation == CONSTANT:
                constant += factor * number
            elif operation == QUANTITY:
                tape.linear_quantities[terms], tape.linear_coefficients[terms] = int(number), factor
                terms += 1
            else:
                end = _append(tape, end, operation, start, 0.0)
                if factor != 1.0:
                    end = _append(tape, _append(tape, end, CONSTANT, end, factor), MULTIPLY, start, 0.0)
                if start > whole:
                    end = _append(tape, end, ADD, whole, 0.0)
        if end == whole or constant != 0.0:
            end = _append(tape, end, CONSTANT, end, constant)
            if end > whole + 1:
                end = _append(tape, end, ADD, whole, 0.0)
        tape.roots[tree], tape.linear_pointers[tree + 1], first = end - 1, terms, expressions.roots[tree] + 1
        quantities.has_bad_data[size + tree] = is_bad or not math.isfinite(constant)
    return end


@kernel()
def _append(tape: _Draft, at: int, operation: int, start: int, number: float) -> int:
    tape.operations[at], tape.starts[at], tape.numbers[at] = operation, start, number
    return at + 1
