"""A CVXPY problem as a function of its parameters, for the layers.

CVXPY's own `requires_grad` refuses every solver but one. Under its rules for parameters (DPP), the compiled
program's data are affine in them, and that map goes in front of the program's own batch.
"""

import math
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import cvxpy
import numpy as np
import scipy.sparse

from .._cones.layout import Cones
from .._methods.batch.arguments import Reading, Shape, read_shapes
from .._methods.batch.batch import Solutions
from .._problems.cone_program import ConeProgram
from .._solve import Solver
from .._types import Dense, Sparse


class ModelBatch:
    """Has the methods of a `Batch` and of its `Plan`. The data are the parameters, by name."""

    def __init__(self, model: Any, solver: Any, options: dict[str, Any]) -> None:
        parameters, variables = _by_name(model.parameters()), _by_name(model.variables())
        # CVXPY stores a variable with attributes in a form of its own, so a plain copy stands for it.
        plain = {
            name: cvxpy.Variable(own.shape) if own.num_attributes else own for name, own in variables.items()
        }
        copies = [plain[name] == own for name, own in variables.items() if own.num_attributes]
        data, chain = _compiled(cvxpy.Problem(model.objective, [*model.constraints, *copies]), solver)
        program, sizes = data[cvxpy.settings.PARAM_PROB], data[solver.DIMS]
        self.columns = {
            name: program.var_id_to_col[own.id] + np.arange(own.size).reshape(own.shape, order="F")
            for name, own in plain.items()
        }
        self._shapes = {name: own.shape for name, own in parameters.items()}
        self._own = {
            name: _dense(own.value).reshape(1, -1)
            for name, own in parameters.items()
            if own.value is not None
        }
        placed = {name: _placement(own, program, chain) for name, own in parameters.items()}
        template, self._maps, self._constants = {}, {}, {}
        for name, (like, tensor) in _tensors(program).items():
            maps = {key: tensor @ placement for key, placement in placed.items()}
            constant = tensor[:, [-1]].toarray().ravel()
            if maps := {key: part for key, part in maps.items() if part.nnz}:
                self._maps[name], self._constants[name], constant = (
                    maps,
                    constant[None],
                    np.zeros(len(constant)),
                )
            template[name] = (
                constant if like is None else scipy.sparse.csr_array((constant, *like[:2]), like[2])
            )
        cones = Cones(sizes.zero, sizes.nonneg, sizes.soc, sizes.psd, sizes.exp, sizes.p3d)
        self._plan = Solver(ConeProgram(cones=cones, **template), **options)._batch().call({}).plan
        self.sizes = self._plan.sizes

    def call(self, shapes: Mapping[str, Shape]) -> "_ModelCall":
        for name in shapes.keys() - self._shapes.keys():
            raise TypeError(f"the problem has no parameter named {name}; it has {', '.join(self._shapes)}")
        for name in self._shapes.keys() - self._own.keys() - shapes.keys():
            raise TypeError(f"the parameter {name} had no value when the layer was made, so it must be given")
        return _ModelCall(self, *read_shapes(shapes, {name: [shape] for name, shape in self._shapes.items()}))

    def solve(self, given: Mapping[str, Dense], count: int) -> Any:
        return self._plan.solve(self._data(given), count)

    def differentiate(
        self, given: Mapping[str, Dense], wanted: Collection[str], *arguments: Any
    ) -> dict[str, Dense]:
        data = self._data(given)
        moved = [name for name, maps in self._maps.items() if maps.keys() & set(wanted)]
        gradients = {key: np.zeros(given[key].shape) for key in wanted}
        for name, by_data in self._plan.differentiate(data, moved, *arguments).items():
            for key in self._maps[name].keys() & gradients.keys():
                shared = len(given[key]) == 1
                gradients[key] += (by_data.sum(axis=0, keepdims=True) if shared else by_data) @ self._maps[
                    name
                ][key]
        return gradients

    def _data(self, given: Mapping[str, Dense]) -> dict[str, Dense]:
        values = {**self._own, **{key: np.asarray(part, np.float64) for key, part in given.items()}}
        return {
            name: sum((values[key] @ part.T for key, part in maps.items()), self._constants[name])
            for name, maps in self._maps.items()
        }


class _ModelCall(NamedTuple):
    """As `Call`. Its x is a dictionary of the variables by name, and it has no y or z."""

    plan: ModelBatch
    batch_size: int | None
    readings: dict[str, Reading]

    @property
    def members(self) -> int:
        return 1 if self.batch_size is None else self.batch_size

    def rows(self, data: Mapping[str, Any], convert: Any) -> dict[str, Any]:
        return {
            name: data[name].reshape(1 if count is None else count, math.prod(shape))
            for name, (count, shape) in self.readings.items()
        }

    def solutions(self, x: Any, y: Any, z: Any, solved: Any) -> Solutions:
        at = 0 if self.batch_size is None else slice(None)
        return Solutions(
            {name: x[at, columns] for name, columns in self.plan.columns.items()}, None, None, solved[at]
        )


def _by_name(leaves: list[Any]) -> dict[str, Any]:
    named: dict[str, Any] = {}
    for leaf in leaves:
        if named.setdefault(leaf.name(), leaf) is not leaf:
            raise ValueError(f"two of the problem's parameters, or two variables, are named {leaf.name()}")
        if leaf.is_complex():
            raise ValueError(f"{leaf.name()} is complex; only real data is supported")
    return named


def _dense(value: Any) -> Dense:
    return value.toarray() if scipy.sparse.issparse(value) else np.array(value, np.float64)


def _compiled(model: Any, solver: Any) -> tuple[dict[str, Any], Any]:
    """CVXPY compiles only once each parameter has a value."""
    unset = [parameter for parameter in model.parameters() if parameter.value is None]
    try:
        for parameter in unset:
            parameter.save_value(np.zeros(parameter.shape))
        return model.get_problem_data(solver, enforce_dpp=True)[:2]
    finally:
        for parameter in unset:
            parameter.save_value(None)


def _placement(parameter: Any, program: Any, chain: Any) -> Sparse:
    """The map from a parameter's entries, row by row, to the compiled program's vector of parameters."""
    shape, places = (program.total_param_size + 1, parameter.size), program.param_id_to_col
    if parameter.id in places:
        rows = places[parameter.id] + np.arange(parameter.size).reshape(parameter.shape, order="F").ravel()
        return scipy.sparse.csr_array((np.ones(parameter.size), (rows, np.arange(parameter.size))), shape)
    # The compilation has replaced it, as it does a symmetric one by a triangle.
    placement = scipy.sparse.lil_array(shape)
    for entry in range(parameter.size):
        changes = {parameter.id: np.eye(1, parameter.size, entry).reshape(parameter.shape)}
        for reduction in chain.reductions:
            changes = reduction.param_forward(changes)
        for key in changes.keys() & places.keys():
            values = np.ravel(changes[key], order="F")
            placement[places[key] + np.flatnonzero(values), entry] = values[values != 0.0]
    return scipy.sparse.csr_array(placement)


def _tensors(program: Any) -> dict[str, tuple[Any, Sparse]]:
    """For c, b, A and P: a matrix's pattern, and the map from the parameters and a 1 to the stored values."""
    size, rows = program.x.size, program.constr_size
    costs = scipy.sparse.csr_array(program.q if hasattr(program, "q") else program.c)
    width = costs.shape[1]
    # CVXPY flattens [-A b] and P by columns.
    both = scipy.sparse.coo_array(program.A if rows else (0, width))
    column, row = np.divmod(both.row.astype(np.int64), max(rows, 1))
    in_A = column < size
    b = scipy.sparse.csr_array((both.data[~in_A], (row[~in_A], both.col[~in_A])), (rows, width))
    tensors = {"c": (None, costs[:size]), "b": (None, b)}
    tensors["A"] = _stored((rows, size), row[in_A], column[in_A], both.col[in_A], -both.data[in_A], width)
    if program.P is not None:
        P = scipy.sparse.coo_array(program.P)
        ends = np.divmod(P.row.astype(np.int64), size)
        halves = np.concatenate(ends), np.concatenate(ends[::-1]), np.tile(P.col, 2), np.tile(0.5 * P.data, 2)
        tensors["P"] = _stored((size, size), *halves, width)
    return tensors


def _stored(shape: tuple[int, int], rows: Any, columns: Any, sources: Any, weights: Any, width: int) -> Any:
    keys, places = np.unique(rows * shape[1] + columns, return_inverse=True)
    pattern = keys % shape[1], np.searchsorted(keys, shape[1] * np.arange(shape[0] + 1)), shape
    return pattern, scipy.sparse.csr_array((weights, (places, sources)), (len(keys), width))
