"""A translation with the model's present numbers: parameters, fixed values, bounds and the start."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np

from ..._formats.lines import escaped
from ..._formats.nl.folding import fold
from ..._formats.nl.functions import Functions
from ..._formats.nl.model import Model, Names, Pairs, Range, listed
from ..._problems.cone_program import NO_BOUND
from ..._types import Integers
from .translation import Partner, Row, Translation
from .trees import values_of

# Pyomo's writer lets a fixed value lie this far outside its bounds.
_FIXED_TOLERANCE = 1e-8


class Instance:
    """`rows` and `variables` stand behind those of `model`. `columns` has each variable's input."""

    def __init__(self, translation: Translation) -> None:
        self.translation, trees = translation, translation.trees
        self.inputs, is_unknown = trees.inputs(), np.zeros(len(trees.variables) + len(trees.parameters), bool)
        is_unknown[: len(trees.variables)] = [not variable.fixed for variable in trees.variables]
        self.inputs[is_unknown & ~np.isfinite(self.inputs)] = 0.0
        self.pairs = list(translation.pairs.values())
        paired_rows = np.array([pair.row for pair in self.pairs], np.int64)
        paired = np.array([trees.place(pair.body) for pair in self.pairs], np.int64)

        ranges = self._ranges(translation.rows)
        fixed_partners = self._restrict_beside_constants(ranges)
        is_kept = np.isfinite(ranges.lower) | np.isfinite(ranges.upper)
        is_kept[paired_rows] = True
        kept, row_of = np.flatnonzero(is_kept), np.cumsum(is_kept) - 1
        self.rows = [translation.rows[row] for row in kept.tolist()]
        objective = [] if translation.objective_tree is None else [translation.objective_tree]
        # Those of the rows, and then of the objective.
        self.trees = len(trees.named) + np.array([row.tree for row in self.rows] + objective, np.int64)

        is_paired = np.zeros(len(is_unknown), bool)
        is_paired[paired] = True
        tape, self.columns, has_bad_data = fold(
            translation.expressions, self.inputs, is_unknown, self.trees, is_paired
        )
        fixed_partners = {int(row_of[row]): each for row, each in fixed_partners.items() if is_kept[row]}
        if (bad := np.flatnonzero(has_bad_data[self.trees])).size:
            raise ValueError(self._bad_data(bad, fixed_partners))
        if not len(self.columns):
            raise ValueError("no active row or objective has a variable that is not fixed")
        self.variables = [trees.variables[column] for column in self.columns.tolist()]
        self._check_variables()
        self._slack_rows = {id(slack): translation.rows[row] for slack, row in translation.slacks}

        size = len(self.columns)
        bounds = np.array([*chain.from_iterable(each.bounds for each in self.variables)], np.float64)
        stated = self._ranges(self.pairs)
        self.model = model = Model(
            Functions(tape, size, size + self.trees),
            _with_infinity(np.fmax(bounds[::2], -np.inf), np.fmin(bounds[1::2], np.inf)),
            self.inputs[self.columns],
            size + self.trees[: len(kept)],
            Range(ranges.lower[kept], ranges.upper[kept]),
            Pairs(row_of[paired_rows], np.searchsorted(self.columns, paired), np.zeros(len(paired)), stated),
            int(size + self.trees[-1]) if objective else None,
            1.0 if translation.objective is None else float(translation.objective.sense),
            row_names=Names(range(len(kept)), lambda row: self.rows[row].source.name),
            column_names=Names(range(size), self._column_name),
            fixed_partners=fixed_partners,
        )
        if translation.slacks:  # Each starts where its row, slack - body, holds.
            columns = np.searchsorted(self.columns, [trees.place(slack) for slack, _ in translation.slacks])
            values = -model.functions.values(model.start)[
                model.rows[row_of[[row for _, row in translation.slacks]]]
            ]
            model.start[columns] = np.where(np.isfinite(values), values, 0.0)

    def is_ours(self, variable: Any) -> bool:
        return id(variable) in self._slack_rows

    def _column_name(self, column: int) -> str:
        variable = self.variables[column]
        return (self._slack_rows[id(variable)].source if self.is_ours(variable) else variable).name

    def _ranges(self, parts: Sequence[Row] | Sequence[Partner]) -> Range:
        lower = values_of([part.lower for part in parts], -np.inf)
        upper = values_of([part.upper for part in parts], np.inf)
        if wrong := [parts[at] for at in np.flatnonzero(~((lower < np.inf) & (upper > -np.inf))).tolist()]:
            rows = (part if isinstance(part, Row) else self.translation.rows[part.row] for part in wrong)
            names = listed(row.source.name for row in rows)
            raise ValueError(f"a side of {names} is NaN, undefined, or infinite where it must not be")
        return _with_infinity(lower, upper)

    def _restrict_beside_constants(self, ranges: Range) -> dict[int, Any]:
        """Such a row is an equation or an inequality. Returns, by row, the partners that GAMS would drop."""
        partners, fixed = self.translation.constant_partners, {}
        values, stated = values_of(partner.body for partner in partners), self._ranges(partners)
        for (row, _, body, _), value, lower, upper in zip(partners, values, *stated, strict=True):
            if is_variable := getattr(body, "is_variable_type", bool)():
                if self.translation.pairing == "gams":
                    continue
                fixed[row] = body
            if not lower <= value <= upper:
                name = escaped(self.translation.rows[row].source.name)
                hint = f'; with pairing="gams", fixing {escaped(body.name)} drops it' if is_variable else ""
                raise ValueError(f"one side of the condition {name} is fixed outside its range{hint}")
            ranges.lower[row] = -np.inf if value == upper else 0.0
            ranges.upper[row] = np.inf if value == lower else 0.0
        return fixed

    def _check_variables(self) -> None:
        by_domain = {id(variable.domain): variable for variable in self.variables}
        if discrete := {key for key, variable in by_domain.items() if not variable.is_continuous()}:
            names = listed(each.name for each in self.variables if id(each.domain) in discrete)
            raise ValueError(f"integer variables are not supported: {names}")
        if self.translation.pairing == "gams":  # There, fixing replaces the bounds.
            return
        for variable in self.translation.trees.variables:
            if variable.fixed and variable.value is not None:
                (lower, upper), value = variable.bounds, variable.value
                if (lower is not None and value < lower - _FIXED_TOLERANCE) or (
                    upper is not None and value > upper + _FIXED_TOLERANCE
                ):
                    raise ValueError(f"{escaped(variable.name)} is fixed at {value:g}, outside its bounds")

    def _bad_data(self, bad: Integers, fixed_partners: dict[int, Any]) -> str:
        trees, sources = (
            self.translation.trees,
            [*(row.source for row in self.rows), self.translation.objective],
        )
        message = f"{listed(sources[at].name for at in bad.tolist())} holds a constant that is not finite"
        leaves = [*trees.variables, *trees.parameters]
        if undefined := [leaves[at].name for at in np.flatnonzero(np.isnan(self.inputs)).tolist()]:
            message += f"; there is no value, or NaN, in {listed(undefined)}"
        else:
            message += ": look for NaN, a log of 0, or a division by 0"
        if fixed := [fixed_partners[at].name for at in bad.tolist() if at in fixed_partners]:
            message += f'. With pairing="gams", fixing {listed(fixed)} drops the row'
        return message


def _with_infinity(lower: Any, upper: Any) -> Range:
    """As in a file, a huge bound is none."""
    is_open = lower < upper
    return Range(
        np.where(is_open & (lower <= -NO_BOUND), -np.inf, lower),
        np.where(is_open & (upper >= NO_BOUND), np.inf, upper),
    )
