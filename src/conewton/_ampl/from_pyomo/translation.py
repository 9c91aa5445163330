"""The structure of a Pyomo model: its rows as trees, and which variable each condition pairs with its row."""

import math
import operator
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.component import ActiveComponent
from pyomo.core.expr import EqualityExpression, InequalityExpression, RangedExpression
from pyomo.core.expr.relational_expr import RelationalExpression
from pyomo.mpec import Complementarity

from ..._formats.lines import escaped
from ..._formats.nl.model import listed
from ..._formats.nl.tape import CONSTANT
from .trees import VARIABLE, Difference, Trees, kind_of

_UNDERSTOOD = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix, Complementarity)
# Until pyomo.dae has discretized a model, these would be taken for unrelated variables and expressions.
_CONTINUOUS_TIME = ("DerivativeVar", "Integral")
_CONSTANT, _FIXED, _FREE = range(3)


class Components(NamedTuple):
    """What is active in a block."""

    objectives: list[Any]
    constraints: list[Any]
    conditions: list[Any]

    @classmethod
    def of(cls, block: Any) -> "Components":
        for kind in block.collect_ctypes(active=True):
            is_other = (
                issubclass(kind, ActiveComponent) and kind not in _UNDERSTOOD and kind.__name__ != "Port"
            )
            if is_other or kind.__name__ in _CONTINUOUS_TIME:
                names = [component.name for component in block.component_objects(kind, active=True)]
                raise ValueError(f"{kind.__name__} components are not supported: {listed(names)}")
        for suffix in block.component_objects(pyo.Suffix, active=True):
            if suffix.local_name in ("sos", "sosno") and suffix.export_enabled() and any(suffix.values()):
                raise ValueError(f"special ordered sets are not supported: the suffix {escaped(suffix.name)}")
        kinds = pyo.Objective, pyo.Constraint, Complementarity
        found = cls(*(list(block.component_data_objects(kind, active=True)) for kind in kinds))
        if len(found.objectives) > 1:
            raise ValueError(
                f"only one objective may be active: {listed(each.name for each in found.objectives)}"
            )
        return found


class Row(NamedTuple):
    """The ends are constant terms, or None. A row of ours has the `source` that called for it."""

    tree: int
    lower: Any
    upper: Any
    source: Any
    is_ours: bool = False


class Partner(NamedTuple):
    """What a row is complementary to: ``lower <= body <= upper``."""

    row: int
    lower: Any
    body: Any
    upper: Any


class _Side(NamedTuple):
    """``lower <= body <= upper``. A range counts as two `bounds`, even where an end is infinite."""

    lower: Any
    body: Any
    upper: Any
    bounds: int = 2


class Translation:
    """It holds for any values and bounds, until a component, an expression or what is fixed changes."""

    def __init__(self, block: Any, components: Components, pairing: str) -> None:
        self.pairing, self.trees = pairing, Trees()
        self.rows: list[Row] = []
        # By the id of their variable, the partners that are free to move; and those that are constant.
        self.pairs: dict[int, Partner] = {}
        self.constant_partners: list[Partner] = []
        # Variables of ours, each with the row that makes it equal an expression.
        self.slacks: list[tuple[Any, int]] = []
        self._scratch: Any = None
        self._taken: set[int] = set()  # The ids of all partners.
        self._bounds_read: list[tuple[Any, Any]] = []
        self.objective = next(iter(components.objectives), None)
        self.objective_tree = None if self.objective is None else self.trees.add(self.objective.expr)
        self._add_constraints(block, components.constraints)
        for condition in components.conditions:
            self._add_condition(condition)
        self.expressions = self.trees.finish()
        self._read = self._state(components)

    def is_current(self, components: Components, pairing: str) -> bool:
        state = self._state(components)
        return (
            pairing == self.pairing
            and len(state) == len(self._read)
            and all(map(operator.is_, state, self._read))
            and all(variable.bounds == bounds for variable, bounds in self._bounds_read)
        )

    def _state(self, components: Components) -> list[Any]:
        """All that the translation rests on. Pyomo's expressions never change, except for the named ones."""
        objectives, constraints, conditions = components
        state = [*objectives, *constraints, *conditions]
        state += [each.expr for each in (*objectives, *constraints, *self.trees.named)]
        state += [condition._args for condition in conditions]
        return state + [bool(variable.fixed) for variable in self.trees.variables]

    def _add_constraints(self, block: Any, constraints: list[Any]) -> None:
        variables: dict[int, Any] = {}
        for constraint in constraints:
            lower, body, upper = constraint.to_bounded_expression()
            if not hasattr(constraint, "_complementarity"):
                self._watch(lower, upper)
                self._add_row(lower, body, upper, constraint)
                continue
            # The user has applied mpec.nl, which marks its rows like this.
            variables = variables or {
                id(each): each for each in block.model().component_data_objects(pyo.Var)
            }
            variable, kind = variables[constraint._vid], constraint._complementarity
            self._bounds_read.append((variable, variable.bounds))
            stated = _Side(
                variable.lower if kind & 1 else None, variable, variable.upper if kind & 2 else None
            )
            self._pair(stated, body, constraint)

    def _add_condition(self, condition: Any) -> None:
        first, second = condition._args
        if isinstance(first, EqualityExpression):
            self._add_equation(first, second, condition)
        elif isinstance(second, EqualityExpression):
            self._add_equation(second, first, condition)
        else:
            other, own = _side(first, condition), _side(second, condition)
            if other.bounds > own.bounds or (
                other.bounds == own.bounds and self._fitness(other) > self._fitness(own)
            ):
                other, own = own, other
            has_lower = own.lower is not None
            if own.bounds + other.bounds != 2:
                other, own = sorted(
                    (other, own), key=lambda side: not side.bounds and _is_variable(side.body)
                )
                has_lower = self._takes_own_lower_bound(own, other, condition)
            row = other.body
            if other.bounds:
                ends = (row, other.lower) if other.lower is not None else (other.upper, row)
                row = Difference(ends if has_lower else ends[::-1])
            self._pair(own, row, condition)

    def _add_equation(self, equation: Any, other: Any, condition: Any) -> None:
        """An equation holds whatever stands beside it, but a bare variable there is its natural partner."""
        if _is_variable(other) and id(other) not in self.pairs:
            self._pair(_Side(None, other, None), Difference(equation.args), condition)
            return
        self._add_row(0.0, Difference(equation.args), 0.0, condition)
        if isinstance(other, EqualityExpression):
            self._add_row(0.0, Difference(other.args), 0.0, condition, is_ours=True)
        elif isinstance(other, RelationalExpression):
            side = _side(other, condition)
            self._watch(side.lower, side.upper)
            self._add_row(*side[:3], condition, is_ours=True)

    def _fitness(self, side: _Side) -> tuple[bool, bool]:
        """How well a side serves as the condition's variable. In GAMS each does once, fixed or not."""
        is_available = _is_variable(side.body) and id(side.body) not in self._taken
        is_constant = _freedom(side.body) < _FREE
        return (is_available, is_constant) if self.pairing == "gams" else (is_constant, is_available)

    def _takes_own_lower_bound(self, own: _Side, other: _Side, condition: Any) -> bool:
        """For a bare variable in a condition that lacks bounds: whether its row is to be nonnegative."""
        would_do = not own.bounds and other.bounds < 2 and _is_variable(own.body)
        if not (would_do and self.pairing == "gams"):
            hint = f'; pairing="gams" would use those of {escaped(own.body.name)}' if would_do else ""
            raise ValueError(
                f"the condition {escaped(condition.name)} must have exactly two finite bounds{hint}"
            )
        self._bounds_read.append((own.body, own.body.bounds))
        return bool(own.body.has_lb() or not own.body.has_ub())

    def _pair(self, side: _Side, body: Any, source: Any) -> None:
        lower, partner, upper = side[:3]
        self._watch(lower, upper)
        self._taken.add(id(partner))
        is_variable = _is_variable(partner)
        if partner.fixed if is_variable else _freedom(partner) < _FREE:
            self._watch(partner)
            self.constant_partners.append(
                Partner(self._add_row(None, body, None, source), lower, partner, upper)
            )
            return
        if not is_variable or id(partner) in self.pairs:
            partner = self._slack_for(partner, source)
        self.trees.place(partner)
        self.pairs[id(partner)] = Partner(self._add_row(None, body, None, source), lower, partner, upper)

    def _slack_for(self, body: Any, source: Any) -> Any:
        if self._scratch is None:
            self._scratch = pyo.ConcreteModel()
            self._scratch.slacks = pyo.VarList()
        slack = self._scratch.slacks.add()
        self.slacks.append((slack, self._add_row(0.0, Difference((slack, body)), 0.0, source, is_ours=True)))
        return slack

    def _add_row(self, lower: Any, body: Any, upper: Any, source: Any, is_ours: bool = False) -> int:
        self.rows.append(Row(self.trees.add(body), lower, upper, source, is_ours))
        return len(self.rows) - 1

    def _watch(self, *terms: Any) -> None:
        """A term that is constant only while its variables stay fixed gets a tree, which lists them."""
        for term in terms:
            if term is not None and kind_of(term) != CONSTANT and term.is_potentially_variable():
                self.trees.add(term)


def _side(part: Any, condition: Any) -> _Side:
    """One side of a condition. A fixed variable beside a number is the body, not the bound."""
    if isinstance(part, RangedExpression):
        lower, body, upper = part.args
        if _FREE in (_freedom(lower), _freedom(upper)):
            raise ValueError(f"the range in the condition {escaped(condition.name)} must have constant ends")
        return _Side(lower, body, upper)
    if isinstance(part, bool | np.bool_):
        raise ValueError(f"one side of the condition {escaped(condition.name)} has no variable: it is {part}")
    if not isinstance(part, InequalityExpression):
        return _Side(None, part, None, 0)
    smaller, larger = part.args
    below, above = _freedom(smaller), _freedom(larger)
    if below == above == _FREE:
        return _Side(0.0, Difference((larger, smaller)), None, 1)
    end, body = (smaller, larger) if below <= above else (larger, smaller)
    if isinstance(end, float) and end == (-math.inf if below <= above else math.inf):
        return _Side(None, body, None, 0)
    return _Side(end, body, None, 1) if below <= above else _Side(None, body, end, 1)


def _is_variable(term: Any) -> bool:
    return kind_of(term) == VARIABLE


def _freedom(term: Any) -> int:
    if kind_of(term) == CONSTANT:
        return _CONSTANT
    pending, freedom = [term], _CONSTANT
    while pending:  # Pyomo's is_fixed would walk the whole expression.
        kind = kind_of(part := pending.pop())
        if kind == VARIABLE and not part.fixed:
            return _FREE
        if kind == VARIABLE:
            freedom = _FIXED
        elif kind != CONSTANT:
            pending += getattr(part, "args", ())
    return freedom
