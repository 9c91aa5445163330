"""A problem as a function of its data, for `Solver.solve_batch` and the layers."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from ..._problems.base import Problem
from ..._types import Dense, Matrix
from ..linearized.choice import form_of
from ..linearized.forms import data_of
from .arguments import Reading, Shape, allowed_shapes, read_shapes, real_array
from .packing import Packing
from .plan import Plan, Route

_KINDS = ("ConeProgram", "LinearComplementarity", "FrictionContact")


class Solutions(NamedTuple):
    """The vectors of a `Result`, and whether it is `solved`, each with the batch's axis in front, if any.

    A member that is not solved is NaN. `z` is None where a result's is.
    """

    x: Any
    y: Any
    z: Any
    solved: Any


class Call(NamedTuple):
    """What one choice of keywords and shapes means. Its arrays may be those of NumPy, JAX or PyTorch."""

    plan: Plan
    batch_size: int | None
    readings: dict[str, Reading]
    # For a keyword that stands for other data: that name, and what to add to its values.
    aliases: dict[str, tuple[str, Dense]]

    def rows(self, data: Mapping[str, Any], convert: Any) -> dict[str, Any]:
        """The data as the plan takes it. `convert` makes an array of the data's kind from one of NumPy."""
        rows, own = {}, self.plan.packing.own
        for keyword, (count, shape) in self.readings.items():
            values = data[keyword].reshape(1 if count is None else count, math.prod(shape))
            name, shift = self.aliases.get(keyword, (keyword, None))
            if name in own:  # A program's offset moves nothing.
                if shift is None and values.shape[1] != len(own[name]):
                    shift = np.zeros((1, len(own[name])))
                rows[name] = values if shift is None else values + convert(shift)
        return rows

    @property
    def members(self) -> int:
        return 1 if self.batch_size is None else self.batch_size

    def solutions(self, x: Any, y: Any, z: Any, solved: Any) -> Solutions:
        parts = x, y, None if self.plan.packing.form.z is None else z, solved
        return Solutions(
            *(part[0] if self.batch_size is None and part is not None else part for part in parts)
        )


class Batch:
    """Keeps a copy of the problem's data, and a plan for each choice of the matrices that are dense."""

    def __init__(self, problem: Problem, route: Route) -> None:
        if problem._kind not in _KINDS:
            raise TypeError(f"a batch or a layer takes a {' or a '.join(_KINDS)}, not a {problem._kind}")
        self.problem, self._route, self._form = problem, route, form_of(problem)
        data = data_of(problem, self._form)
        self._data = {
            name: data[name] if data[name] is None else data[name].copy()
            for name in problem._data
            if name in data
        }
        self._plans: dict[frozenset[str], Plan] = {}

    def solve(self, data: Mapping[str, Any]) -> Solutions:
        constant = {
            name: value for name, value in data.items() if value is None or scipy.sparse.issparse(value)
        }
        if constant:
            rest = {name: value for name, value in data.items() if name not in constant}
            return Batch(self.problem._updated(**constant), self._route).solve(rest)
        arrays = {name: real_array(value, name) for name, value in data.items()}
        call = self.call({name: array.shape for name, array in arrays.items()})
        return call.solutions(*call.plan.solve(call.rows(arrays, np.asarray), call.members))

    def call(self, shapes: Mapping[str, Shape]) -> Call:
        """Check the keywords and their shapes."""
        problem: Any = self.problem
        for name in shapes:
            if name not in problem._data:
                raise TypeError(
                    f"a {problem._kind} has no data named {name}; it has {', '.join(problem._data)}"
                )
        aliases = {}
        if derived := shapes.keys() & {"W", "q"} - self._data.keys():  # A contact problem in global form.
            if shapes.keys() & {"M", "H", "f", "w"}:
                raise TypeError("W and q follow from M, H, f and w: give those of one form only")
            if "W" in derived:
                return self._local_form.call(shapes)
            aliases["q"] = "w", (problem.w - problem.q)[None]
        numbers = self._form.per_row_numbers(self._data)
        own = {name: self._own(aliases[name][0] if name in aliases else name) for name in shapes}
        allowed = {name: allowed_shapes(value, name in numbers) for name, value in own.items()}
        count, readings = read_shapes(shapes, allowed)
        dense = frozenset(
            name
            for name, reading in readings.items()
            if len(reading.shape) == 2 and not isinstance(self._data[name], np.ndarray)
        )
        if dense not in self._plans:
            filled = {name: own[name] if self._data[name] is None else own[name].toarray() for name in dense}
            self._plans[dense] = Plan(problem, Packing(self._form, self._data | filled), self._route)
        return Call(self._plans[dense], count, readings, aliases)

    def _own(self, name: str) -> Matrix:
        if name not in self._data:
            return np.zeros(())
        return np.zeros((self._form.primal,) * 2) if self._data[name] is None else self._data[name]

    @cached_property
    def _local_form(self) -> "Batch":
        problem: Any = self.problem
        is_dense = isinstance(self._data["H"], np.ndarray)
        return Batch(problem._updated(W=problem.W.toarray() if is_dense else problem.W), self._route)
