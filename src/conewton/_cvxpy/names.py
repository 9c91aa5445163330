"""What a CVXPY model calls the rows and columns of the program that it compiles to."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from cvxpy.constraints import Equality, Inequality, NonNeg, Zero
from scipy.cluster.hierarchy import DisjointSet

from .internals import compiled_constraints, compiled_variables, own_constraints, own_variables

_LONGEST_FORMULA = 50
_BY_ENTRY = (Equality, Inequality, NonNeg, Zero)


class _Part(NamedTuple):
    """Consecutive rows or columns. With a shape, they are the entries of an array in Fortran's order."""

    name: str
    size: int
    shape: tuple[int, ...] = ()


class _Names(Sequence[str]):
    """Worked out on first use, as only a failed solve asks for any."""

    def __init__(self, parts: Callable[[], list[_Part]], size: int, entry: str) -> None:
        self._find_parts, self._size, self._entry = parts, size, entry

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, index: Any) -> Any:
        if isinstance(chosen := range(self._size)[index], range):
            return [self[place] for place in chosen]
        parts, starts = self._parts
        found = bisect_right(starts, chosen) - 1
        name, size, shape = parts[found]
        if size == 1 or not shape:
            return name
        place = np.unravel_index(chosen - starts[found], shape, order="F")
        return self._entry.format(name, ", ".join(map(str, place)))

    @cached_property
    def _parts(self) -> tuple[list[_Part], list[int]]:
        parts = self._find_parts()
        return parts, [0, *accumulate(part.size for part in parts)]


class ModelNames:
    """Beside the model's own constraints and variables, CVXPY adds others to express its atoms."""

    def __init__(self, model: Any, data: dict[str, Any]) -> None:
        self._model, self._data = model, data

    def rows(self) -> Sequence[str]:
        return _Names(self._row_parts, len(self._data["b"]), "entry [{1}] of {0}")

    def columns(self) -> Sequence[str]:
        return _Names(self._column_parts, len(self._data["c"]), "{0}[{1}]")

    def _row_parts(self) -> list[_Part]:
        parts = []
        for constraint, size in compiled_constraints(self._data):
            if constraint.id in self._constraints:
                index, own = self._constraints[constraint.id]
                by_entry = isinstance(own, _BY_ENTRY) and own.size == size
                parts.append(_Part(_describe(index, own), size, own.shape if by_entry else ()))
            elif added := self._added_variables(constraint):
                parts.append(_Part(f"a part of {self._owners[added[0]]}", size))
            else:
                names = ", ".join(self._variables[variable.id].name() for variable in constraint.variables())
                parts.append(_Part(f"the domain of {names or 'a constant'}", size))
        return parts

    def _column_parts(self) -> list[_Part]:
        parts = []
        for variable in compiled_variables(self._data):
            if (own := self._variables.get(variable.id)) is None:
                parts.append(_Part(f"a variable within {self._owners[variable.id]}", variable.size))
            else:
                parts.append(_Part(own.name(), variable.size, own.shape if own.size == variable.size else ()))
        return parts

    @cached_property
    def _constraints(self) -> dict[int, tuple[int, Any]]:
        return own_constraints(self._model)

    @cached_property
    def _variables(self) -> dict[int, Any]:
        return own_variables(self._model)

    @cached_property
    def _owners(self) -> dict[int, str]:
        """For each added variable, the constraint that it helps to express, or else the objective."""
        groups = DisjointSet(variable.id for variable in compiled_variables(self._data))
        users = []
        for constraint, _ in compiled_constraints(self._data):
            added = self._added_variables(constraint)
            for other in added[1:]:
                groups.merge(added[0], other)
            if added and constraint.id in self._constraints:
                users.append((added[0], _describe(*self._constraints[constraint.id])))
        owners: dict[int, str] = {}
        for variable, name in users:
            owners[groups[variable]] = "several constraints" if groups[variable] in owners else name
        return {variable: owners.get(groups[variable], "the objective") for variable in groups}

    def _added_variables(self, constraint: Any) -> list[int]:
        return [variable.id for variable in constraint.variables() if variable.id not in self._variables]


def _describe(index: int, constraint: Any) -> str:
    """The constraint's place in the model, with its label or, if that is short, its formula."""
    text = getattr(constraint, "label", None) or " ".join(str(constraint).split())
    return f"constraints[{index}]" + f" ({text})" * (len(text) <= _LONGEST_FORMULA)
