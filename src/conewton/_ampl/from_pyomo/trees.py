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
from ..._formats.nl.tape import CONSTANT
from ..._types import Vector


class Difference(NamedTuple):
    """The first of two terms less the second. Pyomo's operators take many times as long to say so."""

    args: tuple[Any, Any]


# Kinds of nodes beyond the tape's operations. While trees are collected, the first three mark leaves.
VARIABLE, _PARAMETER, _NAMED, _FUNCTION, _INEQUALITY, _RANGE = range(codes.QUANTITY + 1, codes.QUANTITY + 7)
_KINDS_OF_BASES = {
    Difference: codes.SUBTRACT,
    numbers.Real: CONSTANT,
    np.bool_: CONSTANT,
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
        self._lists = {VARIABLE: self.variables, _PARAMETER: self.parameters, _NAMED: self.named}
        self._places: dict[int, int] = {}  # By the id of a leaf, its place in its list.
        self._nodes: list[float] = []
        self._ends: list[int] = []

    def add(self, term: Any) -> int:
        """The number of its tree, among those that are added."""
        self._nodes += self._postfix(term)
        self._ends.append(len(self._nodes))
        return len(self._ends) - 1

    def place(self, leaf: Any, kind: int = VARIABLE) -> int:
        if (place := self._places.get(id(leaf))) is None:
            place = self._places[id(leaf)] = len(self._lists[kind])
            self._lists[kind].append(leaf)
        return place

    def finish(self) -> Expressions:
        """The trees of the `named` expressions, each after those that it uses, and then the added ones."""
        parts = [self._postfix(each.expr) for each in self.named]  # The list grows meanwhile.
        uses = {
            place: [int(part[at - 1]) for at in range(1, len(part), 2) if part[at] == _NAMED]
            for place, part in enumerate(parts)
        }
        order = list(TopologicalSorter(uses).static_order())
        nodes = np.array([entry for place in order for entry in parts[place]] + self._nodes, np.float64)
        numbers, operations = nodes[::2].copy(), nodes[1::2].astype(np.uint8)
        ends = np.cumsum([0] + [len(parts[place]) for place in order], dtype=np.int64)
        is_named, size = operations == _NAMED, len(self.variables) + len(self.parameters)
        numbers[operations == _PARAMETER] += len(self.variables)
        numbers[is_named] = size + np.argsort(order)[numbers[is_named].astype(np.int64)]
        roots = np.append(ends[1:], ends[-1] + np.array(self._ends, np.int64)) // 2 - 1
        return Expressions(np.minimum(operations, codes.QUANTITY), numbers, roots)

    def inputs(self) -> Vector:
        """The present values, with NaN where there is none."""
        for leaf in self.parameters:
            if leaf.is_expression_type() and not leaf.is_fixed():
                raise ValueError(f"external functions are not supported: {listed([leaf.getname()])}")
        values = np.array([variable.value for variable in self.variables], np.float64)
        return np.append(values, values_of(self.parameters))

    def _postfix(self, term: Any) -> list[float]:
        """The number and the operation of each node, in one flat list.

        Each node is listed before its operands, last one first. That is postfix order, backwards.
        """
        nodes: list[float] = []
        pending, places = [term], self._places
        while pending:
            node = pending.pop()
            if (kind := _KINDS.get(node.__class__)) is None:
                kind = kind_of(node)
            if kind == CONSTANT:
                nodes += kind, node
            elif VARIABLE <= kind <= _NAMED:
                nodes += kind, places.get(id(node)) or self.place(node, kind)
            elif kind in _LISTS:
                pending += (operands := node.args or (0.0,))
                nodes += (kind, 0) * (len(operands) - 1)
            else:
                kind, operands = (kind, node.args) if kind < CONSTANT else _restated(node, kind)
                pending += operands
                nodes += kind, 0
        nodes.reverse()
        return nodes


def kind_of(node: Any) -> int:
    """An operation of the tape, or one of the kinds above. It depends on the class alone."""
    if (kind := _KINDS.get(node.__class__)) is None:
        kind = _KINDS[node.__class__] = _classified(node)
    return kind


def _classified(node: Any) -> int:
    for base, kind in _KINDS_OF_BASES.items():
        if isinstance(node, base):
            return kind
    if node is None or isinstance(node, str | complex):  # As in a named expression that was never set.
        raise ValueError(f"an expression holds {node!r:.40}, which is not a real number")
    return VARIABLE if node.is_variable_type() else _NAMED if node.is_named_expression_type() else _PARAMETER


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

    known = (absent if term is None else term for term in terms)
    return np.array(
        [term if term.__class__ in (float, int) else value_of(term) for term in known], np.float64
    )
