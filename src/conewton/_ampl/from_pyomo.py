"""A Pyomo model as a `Model`, by way of Pyomo's own .nl writer. The user's model is only read.

Pyomo's transformation `mpec.nl` would change the model for good and double its unknowns. So the rows go into
a scratch model instead, each condition as a plain equation, and the pairs are put back after reading.
"""

import contextlib
import dataclasses
import io
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.component import ActiveComponent
from pyomo.core.expr import EqualityExpression, InequalityExpression, RangedExpression
from pyomo.core.expr.numvalue import is_potentially_variable
from pyomo.core.expr.relational_expr import RelationalExpression
from pyomo.mpec import Complementarity
from pyomo.repn.plugins.nl_writer import NLWriter

from .._formats.lines import escaped
from .._formats.nl.model import Model, Pairs, Range, listed
from .._formats.nl.reader import read_model

_UNDERSTOOD = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix, Complementarity)


class Translation(NamedTuple):
    """The model, and the user's component for each of its variables and rows; None for one of ours."""

    model: Model
    variables: list[Any]
    rows: list[Any]


class _Side(NamedTuple):
    """``lower <= body <= upper``. A range counts as two `bounds`, even where an end is infinite."""

    lower: float
    body: Any
    upper: float
    bounds: int = 2


def translate(block: Any) -> Translation:
    for kind in block.collect_ctypes(active=True):
        if issubclass(kind, ActiveComponent) and kind not in _UNDERSTOOD and kind.__name__ != "Port":
            names = [component.name for component in block.component_objects(kind, active=True)]
            raise ValueError(f"{kind.__name__} components are not supported: {listed(names)}")
    for suffix in block.component_objects(pyo.Suffix, active=True):
        if suffix.local_name in ("sos", "sosno") and suffix.export_enabled() and any(suffix.values()):
            raise ValueError(f"special ordered sets are not supported: the suffix {escaped(suffix.name)}")
    objectives = list(block.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        raise ValueError(f"only one objective may be active: {listed([each.name for each in objectives])}")
    scratch = _Scratch(block)
    for objective in objectives:
        scratch.model.objective = pyo.Objective(expr=objective.expr, sense=objective.sense)
    for constraint in block.component_data_objects(pyo.Constraint, active=True):
        scratch.add_constraint(constraint)
    for condition in block.component_data_objects(Complementarity, active=True):
        scratch.add_condition(condition)
    return scratch.translation()


class _Scratch:
    def __init__(self, block: Any) -> None:
        self._block, self.model = block, pyo.ConcreteModel()
        self.model.rows, self.model.slacks = pyo.ConstraintList(), pyo.VarList()
        # By the id of a row or a slack: the user's component that it comes from.
        self._sources: dict[int, Any] = {}
        self._helper_rows: set[int] = set()
        # By the id of a variable: its row, and the variable with the range that the condition states.
        self._pairs: dict[int, tuple[Any, _Side]] = {}
        self._variables: dict[int, Any] = {}

    def add_constraint(self, constraint: Any) -> None:
        if not hasattr(constraint, "_complementarity"):
            self._add_row(constraint.expr, constraint)
            return
        # The user has applied mpec.nl, which marks its rows like this.
        if not self._variables:
            self._variables = {id(each): each for each in self._block.model().component_data_objects(pyo.Var)}
        variable, kind = self._variables[constraint._vid], constraint._complementarity
        stated = _Side(variable.lb if kind & 1 else -np.inf, variable, variable.ub if kind & 2 else np.inf)
        self._pair(stated, constraint.body, constraint)

    def add_condition(self, condition: Any) -> None:
        equations = [part for part in condition._args if isinstance(part, EqualityExpression)]
        if equations:
            # An equation holds whatever stands beside it, but a bare variable there is its natural partner.
            (left, right), other = equations[0].args, condition._args[condition._args[0] is equations[0]]
            if self._is_available(other):
                self._pair(_Side(-np.inf, other, np.inf), left - right, condition)
            else:
                self._add_row(equations[0], condition)
                if isinstance(other, RelationalExpression):
                    self._helper_rows.add(id(self._add_row(other, condition)))
            return
        sides = [_side(part, condition) for part in condition._args]
        if sum(side.bounds for side in sides) != 2:
            raise ValueError(f"the condition {escaped(condition.name)} must have exactly two finite bounds")
        other, own = sorted(
            sides, key=lambda side: (side.bounds, _freedom(side.body) < 2, self._is_available(side.body))
        )
        row = other.body
        if other.bounds:
            slack = row - other.lower if other.lower > -np.inf else other.upper - row
            row = slack if own.lower > -np.inf else -slack
        if _freedom(own.body) < 2:
            self._add_settled(own, row, condition)
        elif self._is_available(own.body):
            self._pair(own, row, condition)
        else:
            self._pair(own._replace(body=self._slack_for(own.body, condition)), row, condition)

    def translation(self) -> Translation:
        text, paired = io.StringIO(), [side.body for _, side in self._pairs.values()]
        written = NLWriter().write(
            self.model,
            text,
            export_nonlinear_variables=paired,
            linear_presolve=False,
            scale_model=False,
            skip_trivial_constraints=False,
        )
        if not written.variables:
            raise ValueError("no active row or objective has a variable that is not fixed")
        if discrete := [variable.name for variable in written.variables if not variable.is_continuous()]:
            raise ValueError(f"integer variables are not supported: {listed(discrete)}")
        data = text.getvalue().encode()
        model = read_model(io.BytesIO(data), len(data))
        row_of = {id(row): index for index, row in enumerate(written.constraints)}
        column_of = {id(variable): index for index, variable in enumerate(written.variables)}
        rows = np.array([row_of[id(row)] for row, _ in self._pairs.values()], np.int64)
        stated = np.array([(side.lower, side.upper) for _, side in self._pairs.values()]).reshape(-1, 2)
        columns = np.array([column_of[key] for key in self._pairs], np.int64)
        pairs = Pairs(rows, columns, model.ranges.lower[rows], Range(*stated.T))
        model.ranges.lower[rows], model.ranges.upper[rows] = -np.inf, np.inf
        row_names, column_names = (
            tuple(self._sources.get(id(part), part).name for part in parts)
            for parts in (written.constraints, written.variables)
        )
        return Translation(
            dataclasses.replace(model, pairs=pairs, row_names=row_names, column_names=column_names),
            [None if id(variable) in self._sources else variable for variable in written.variables],
            [None if id(row) in self._helper_rows else self._sources[id(row)] for row in written.constraints],
        )

    def _is_available(self, body: Any) -> bool:
        is_variable = is_potentially_variable(body) and body.is_variable_type()
        return is_variable and not body.fixed and id(body) not in self._pairs

    def _add_row(self, relation: Any, source: Any) -> Any:
        row = self.model.rows.add(relation)
        self._sources[id(row)] = source
        return row

    def _pair(self, side: _Side, body: Any, source: Any) -> None:
        self._pairs[id(side.body)] = self._add_row(EqualityExpression((body, 0.0)), source), side

    def _add_settled(self, side: _Side, row: Any, condition: Any) -> None:
        """Beside a fixed variable, the row is an equation or an inequality."""
        value = pyo.value(side.body)
        if not side.lower <= value <= side.upper:
            raise ValueError(
                f"one side of the condition {escaped(condition.name)} is fixed outside its range"
            )
        if side.lower < side.upper:
            self._add_row(
                (None if value == side.upper else 0.0, row, None if value == side.lower else 0.0), condition
            )

    def _slack_for(self, body: Any, condition: Any) -> Any:
        """A variable of ours that equals an expression."""
        slack = self.model.slacks.add()
        self._sources[id(slack)] = condition
        with contextlib.suppress(ArithmeticError, TypeError, ValueError):  # It may have no value yet.
            slack.set_value(float(pyo.value(body, exception=False)))
        self._helper_rows.add(id(self._add_row(slack == body, condition)))
        return slack


def _side(part: Any, condition: Any) -> _Side:
    """One side of a condition. A fixed variable beside a number is the body, not the bound."""
    lower, body, upper = -np.inf, part, np.inf
    if isinstance(part, RangedExpression):
        lower, body, upper = part.args
        if any(is_potentially_variable(bound) and not bound.is_fixed() for bound in (lower, upper)):
            raise ValueError(f"the range in the condition {escaped(condition.name)} must have constant ends")
    elif isinstance(part, InequalityExpression):
        smaller, larger = part.args
        if _freedom(smaller) == _freedom(larger) == 2:
            lower, body = 0.0, larger - smaller
        elif _freedom(smaller) <= _freedom(larger):
            lower, body = smaller, larger
        else:
            body, upper = smaller, larger
    elif isinstance(part, bool | np.bool_):
        raise ValueError(f"one side of the condition {escaped(condition.name)} has no variable: it is {part}")
    lower, upper = (
        -np.inf if lower is None else pyo.value(lower),
        np.inf if upper is None else pyo.value(upper),
    )
    count = 2 if isinstance(part, RangedExpression) else int(lower > -np.inf) + int(upper < np.inf)
    return _Side(float(lower), body, float(upper), count)


def _freedom(term: Any) -> int:
    """0 for a constant, 1 for an expression in fixed variables, and 2 for any other."""
    pending = [term]
    while pending:  # Pyomo's is_fixed would walk the whole expression.
        if is_potentially_variable(part := pending.pop()):
            if not part.is_variable_type():
                pending.extend(part.args)
            elif not part.fixed:
                return 2
    return int(is_potentially_variable(term))
