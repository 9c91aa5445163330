"""Pyomo's expressions as trees in postfix order. Nothing recurses."""

import math
import numbers
from collections.abc import Iterable
from graphlib import TopologicalSorter
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import expr
from pyomo.core.expr import numeric_expr, relational_expr

from ..._formats.nl import tape as codes
from ..._formats.nl.folding import Expressions
from ..._formats.nl.model import listed
from ..._types import Vector


class Difference(NamedTuple):
    """The first of two terms less the second. Pyomo's operators take many times as long to say so."""

    args: tuple[Any, Any]


# Kinds of nodes beyond the tape's operations. While trees are collected, the first three mark leaves.
_VARIABLE, _PARAMETER, _NAMED, _FUNCTION, _INEQUALITY, _RANGE = range(codes.QUANTITY + 1, codes.QUANTITY + 7)
_KINDS_OF_BASES = {
    Difference: codes.SUBTRACT,
    numbers.Real: codes.CONSTANT,
    np.bool_: codes.CONSTANT,
    expr.SumExpression: codes.ADD,
    expr.ProductExpression: codes.MULTIPLY,
    expr.DivisionExpression: codes.DIVIDE,
    expr.PowExpression: codes.POWER,
    expr.NegationExpression: codes.NEGATE,
    numeric_expr.MinExpression: codes.MIN,
    numeric_expr.MaxExpression: codes.MAX,
    expr.Expr_ifExpression: codes.IF,
    expr.EqualityExpression: codes.EQUAL,
    relational_expr.NotEqualExpression: codes.UNEQUAL,
    expr.UnaryFunctionExpression: _FUNCTION,
    expr.InequalityExpression: _INEQUALITY,
    expr.RangedExpression: _RANGE,
}
_KINDS: dict[type, int] = {}
_FUNCTION_NAMES = (
    "abs floor ceil sqrt exp log log10 sin cos tan sinh cosh tanh asin acos atan asinh acosh atanh"
)
_FUNCTIONS = {name: getattr(codes, name.upper()) for name in _FUNCTION_NAMES.split()}
_LISTS = codes.ADD, codes.MIN, codes.MAX


class Trees:
    """The inputs are the `variables` and then the `parameters`, which are all other leaves but numbers.

    A named expression gets a tree of its own, however many others use it.
    """

    def __init__(self) -> None:
        self.variables: list[Any] = []
        self.parameters: list[Any] = []
        self.named: list[Any] = []
        self._lists = {_VARIABLE: self.variables, _PARAMETER: self.parameters, _NAMED: self.named}
        self._places: dict[int, int] = {}  # By the id of a leaf, its place in its list.
        self._operations: list[int] = []
        self._numbers: list[float] = []
        self._ends: list[int] = []

    def add(self, term: Any) -> int:
        """The number of its tree, among those that are added."""
        operations, numbers = self._postfix(term)
        self._operations += operations
        self._numbers += numbers
        self._ends.append(len(self._numbers))
        return len(self._ends) - 1

    def place(self, leaf: Any, kind: int = _VARIABLE) -> int:
        if (place := self._places.get(id(leaf))) is None:
            place = self._places[id(leaf)] = len(self._lists[kind])
            self._lists[kind].append(leaf)
        return place

    def finish(self) -> Expressions:
        """The trees of the `named` expressions, each after those that it uses, and then the added ones."""
        parts = [self._postfix(each.expr) for each in self.named]  # The list grows meanwhile.
        uses = {
            place: [int(number) for operation, number in zip(*part, strict=True) if operation == _NAMED]
            for place, part in enumerate(parts)
        }
        order = list(TopologicalSorter(uses).static_order())
        operations = np.array(
            [code for place in order for code in parts[place][0]] + self._operations, np.uint8
        )
        numbers = np.array([each for place in order for each in parts[place][1]] + self._numbers, np.float64)
        ends = np.cumsum([0] + [len(parts[place][0]) for place in order], dtype=np.int64)
        is_named, size = operations == _NAMED, len(self.variables) + len(self.parameters)
        numbers[operations == _PARAMETER] += len(self.variables)
        numbers[is_named] = size + np.argsort(order)[numbers[is_named].astype(np.int64)]
        roots = np.append(ends[1:], ends[-1] + np.array(self._ends, np.int64)) - 1
        return Expressions(np.minimum(operations, codes.QUANTITY), numbers, roots)

    def inputs(self) -> Vector:
        """The present values, with NaN where there is none."""
        for leaf in self.parameters:
            if leaf.is_expression_type() and not leaf.is_fixed():
                raise ValueError(f"external functions are not supported: {listed([leaf.getname()])}")
        values = np.array([variable.value for variable in self.variables], np.float64)
        return np.append(values, values_of(self.parameters))

    def _postfix(self, term: Any) -> tuple[list[int], list[float]]:
        """Each node is listed before its operands, last one first. That is postfix order, backwards."""
        operations: list[int] = []
        numbers: list[float] = []
        pending = [term]
        while pending:
            node, number = pending.pop(), 0.0
            if (kind := _KINDS.get(node.__class__)) is None:
                kind = _KINDS[node.__class__] = _kind_of(node)
            if kind == codes.CONSTANT:
                number = node
            elif kind in _LISTS:
                operands = node.args or (0.0,)
                pending += operands
                operations += [kind] * (len(operands) - 1)
                numbers += [number] * (len(operands) - 1)
                continue
            elif kind < codes.CONSTANT:
                pending += node.args
            elif kind <= _NAMED:
                number = self.place(node, kind)
            else:
                kind, operands = _restated(node, kind)
                pending += operands
            operations.append(kind)
            numbers.append(number)
        return operations[::-1], numbers[::-1]


def _kind_of(node: Any) -> int:
    for base, kind in _KINDS_OF_BASES.items():
        if isinstance(node, base):
            return kind
    if node is None or isinstance(node, str | complex):  # As in a named expression that was never set.
        raise ValueError(f"an expression holds {node!r:.40}, which is not a real number")
    return _VARIABLE if node.is_variable_type() else _NAMED if node.is_named_expression_type() else _PARAMETER


def _restated(node: Any, kind: int) -> tuple[int, Iterable[Any]]:
    if kind == _INEQUALITY:
        return codes.LESS if node.strict else codes.AT_MOST, node.args
    if kind == _RANGE:
        return codes.AND, [expr.InequalityExpression(node.args[k : k + 2], node.strict[k]) for k in (0, 1)]
    if node.getname() not in _FUNCTIONS:
        raise ValueError(f"the function {listed([node.getname()])} is not supported")
    return _FUNCTIONS[node.getname()], node.args


def values_of(terms: Iterable[Any], absent: float = math.nan) -> Vector:
    """The values of numbers, parameters or expressions in them; NaN where one is undefined."""

    def value_of(term: Any) -> float:
        try:
            return float(term(exception=False) if callable(term) else term)
        except (ArithmeticError, TypeError, ValueError):
            return math.nan

    return np.array([absent if term is None else value_of(term) for term in terms], np.float64)
