"""Derivatives of a solved Pyomo model in its parameters.

Folded with the parameters as further unknowns, the model's expressions give their exact partial derivatives.
`conewton.sensitivity` turns those into the change of the solution.
"""

import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import scipy.sparse
from pyomo.common.collections import ComponentMap
from pyomo.core.base.component import ComponentBase
from pyomo.core.expr import identify_mutable_parameters, identify_variables
from pyomo.core.expr.numvalue import NumericValue

from ..._formats.nl.folding import Expressions, fold
from ..._formats.nl.functions import Combination, Functions, Hessian, selection
from ..._formats.nl.model import listed
from ..._formats.nl.program import FileProgram
from ..._formats.nl.reader import as_problem
from ..._formats.nl.square import FileComplementarity
from ..._methods.reformulated.quadratic import as_cone_program
from ..._problems.base import Problem
from ..._result import Result
from ..._sensitivity import sensitivity
from ..._solve import solve
from ..._types import Dense, Integers, Vector
from ..pairing import with_gams_pairing
from ..runner import Session
from .box_linearization import BoxLinearization
from .instance import Instance
from .trees import Trees

# The model counts as solved if this many steps reach a solution, and move no variable by more than this share
# of its size. That leaves room for a looser tolerance, or another solver's.
_MOST_STEPS, _MOST_MOVEMENT, _MOST_MOVEMENT_NEAR_ZERO = 200, 1e-3, 1e-4


class Derivatives:
    """``[term, param]`` is a derivative. ``[param]`` maps variables to theirs, and ``[term]`` parameters."""

    def __init__(self, instance: Instance, session: Session, params: Any) -> None:
        self._params = _parameters(params)
        with np.errstate(all="ignore"):
            statics = _Statics(instance, session, self._params)
        is_users = [not instance.is_ours(variable) for variable in instance.variables]
        self._variables = [variable for variable in instance.variables if not instance.is_ours(variable)]
        # A row for each variable and then for each parameter.
        self._matrix = np.vstack([statics.changes[is_users], np.eye(len(self._params))])
        self._rows = {id(each): row for row, each in enumerate(self._variables + self._params)}

    def __repr__(self) -> str:
        return f"<Derivatives of {len(self._variables)} variables in {len(self._params)} parameters>"

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, tuple):
            term, param = key
            if (column := self._column(param)) < 0:
                raise KeyError(f"{getattr(param, 'name', param)} is not among the params of this result")
            return float(self._of(term)[column])
        if (column := self._column(key)) >= 0:
            return ComponentMap(zip(self._variables, self._matrix[:, column].tolist(), strict=False))
        return ComponentMap(zip(self._params, self._of(key).tolist(), strict=True))

    def _column(self, param: Any) -> int:
        return self._rows.get(id(param), -1) - len(self._variables)

    def _of(self, term: Any) -> Vector:
        if id(term) in self._rows:
            return self._matrix[self._rows[id(term)]]
        if not isinstance(term, NumericValue):
            raise KeyError(f"{getattr(term, 'name', term)} is not a single variable or expression")
        return (_gradients([term], self._rows, len(self._matrix)) @ self._matrix)[0]


class _Statics:
    """`changes` has a row for each of the model's variables, and a column for each parameter."""

    def __init__(self, instance: Instance, session: Session, params: list[Any]) -> None:
        self._instance, self._places = instance, {id(param): place for place, param in enumerate(params)}
        self._is_gams = instance.translation.pairing == "gams"
        self._model = model = with_gams_pairing(instance.model) if self._is_gams else instance.model
        session.begin(model)
        self._last, problem = session.solution_at(model.start), as_problem(model)
        if isinstance(problem, FileComplementarity):
            self.changes = self._of_equilibrium(problem)
        elif isinstance(problem, FileProgram):
            self.changes = self._of_program(problem)
        else:
            raise ValueError("sensitivity takes complementarity conditions or an objective, but not both")

    def _of_program(self, problem: FileProgram) -> Dense:
        model, rows, variables = self._model, problem._rows, self._instance.variables
        convex = as_cone_program(problem, len(variables)) if problem._is_affine else None
        result = self._solution(convex or problem)
        assert result.z is not None
        bodies, size = self._partials(result.x), len(variables)
        ends = scipy.sparse.vstack(
            [
                self._slopes([getattr(each, end) for each in (*self._instance.rows, *variables)])
                for end in ("lower", "upper")
            ],
            format="csr",
        )[rows.origins + (len(model.rows) + size) * (rows.signs < 0.0)]
        bodies.resize(len(model.rows) + size, len(self._places))
        shifts = scipy.sparse.diags_array(rows.signs) @ (bodies[rows.origins] - ends)
        multipliers = np.bincount(rows.origins, rows.signs * result.z, len(model.rows) + size)
        gradients = self._mixed_partials(np.append(-multipliers[: len(model.rows)], model.sense))
        forward, names = (
            sensitivity(convex or problem, result).forward,
            ("c", "b") if convex else ("grad", "g"),
        )
        columns = zip(_columns(gradients), _columns(shifts), strict=True)
        return np.column_stack([forward(**dict(zip(names, pair, strict=True))).x for pair in columns])

    def _of_equilibrium(self, problem: FileComplementarity) -> Dense:
        model, result = self._model, self._solution(problem)
        is_equation = model.ranges.lower == model.ranges.upper
        sides = [row.lower if is_equation[at] else None for at, row in enumerate(self._instance.rows)]
        extra = problem._unpaired[is_equation[problem._unpaired]]
        mixing = scipy.sparse.vstack(
            [problem._mixing, selection(extra, np.ones(len(extra)), len(sides))], "csr"
        )
        linearization = BoxLinearization(
            mixing @ scipy.sparse.csr_array(problem._bodies.jacobian(result.x)),
            result,
            problem._condition_bounds or (problem.lower, problem.upper),
        )
        shifts = mixing @ (self._partials(result.x) - self._slopes(sides))
        columns = map(_columns, (shifts, self._moves("lower"), self._moves("upper")))
        changes = np.column_stack([linearization.forward(*parts) for parts in zip(*columns, strict=True)])
        if not linearization.is_consistent:
            names = listed(map(model.row_name, extra.tolist()))
            message = f"the solution is not differentiable: {names} cannot go on holding"
            warnings.warn(message, RuntimeWarning, stacklevel=5)
        return changes

    def _moves(self, end: str) -> Any:
        """The derivatives of one side of the bounds that can bind: a condition's, or a variable's own."""
        instance, model = self._instance, self._instance.model
        own, stated = getattr(model.bounds, end), getattr(model.pairs.stated, end)
        terms = [getattr(variable, end) for variable in instance.variables]
        for pair, column, bound in zip(instance.pairs, model.pairs.variables, stated, strict=True):
            if not (self._is_gams and (own[column] > bound if end == "lower" else own[column] < bound)):
                terms[column] = getattr(pair, end)
        return self._slopes(terms)

    def _solution(self, problem: Problem) -> Result:
        x = self._model.start
        result = solve(problem, start=self._last or x, max_iter=_MOST_STEPS)
        if not (result.success and np.allclose(result.x, x, _MOST_MOVEMENT, _MOST_MOVEMENT_NEAR_ZERO)):
            raise ValueError("the model's variables hold no solution; solve it first, and after each change")
        return result

    def _slopes(self, terms: Sequence[Any]) -> Any:
        return _gradients(terms, self._places, len(self._places))

    def _partials(self, x: Vector) -> Any:
        """The derivatives of the rows in the parameters, with the variables held at x."""
        instance, trees = self._instance, self._instance.translation.trees
        inputs, places = instance.inputs.copy(), _places_of(trees, self._places)
        inputs[instance.columns], is_unknown = x, places >= 0
        is_unknown[instance.columns] = True
        self._functions, columns = _functions(
            instance.translation.expressions, inputs, is_unknown, instance.trees
        )
        self._point, self._own = inputs[columns], np.searchsorted(columns, instance.columns)
        self._choice = _choice(places[columns], len(self._places))
        bodies = _jacobian(self._functions, self._point, instance.trees[: len(instance.rows)]) @ self._choice
        if not np.isfinite(bodies.data).all():
            rows = scipy.sparse.coo_array(bodies).row[~np.isfinite(bodies.data)]
            raise ValueError(
                f"{listed(map(self._model.row_name, rows.tolist()))} has no finite derivative in the params"
            )
        return bodies

    def _mixed_partials(self, weights: Vector) -> Any:
        """Those of the Lagrangian's gradient, which has these weights on the rows and the objective."""
        functions, trees = self._functions, self._instance.trees
        spread = np.zeros(functions.count)
        spread[functions.size + trees] = weights[: len(trees)]
        return scipy.sparse.csr_array(Hessian(functions)(self._point, spread))[self._own] @ self._choice


def _parameters(params: Any) -> list[Any]:
    found = ComponentMap()
    for given in (
        [params] if isinstance(params, ComponentBase) or not isinstance(params, Iterable) else params
    ):
        is_component = isinstance(given, ComponentBase)
        for each in given.values() if is_component and given.is_indexed() else [given]:
            is_leaf = isinstance(each, NumericValue) and not each.is_expression_type()
            if not (is_leaf and (each.fixed if each.is_variable_type() else not each.is_constant())):
                name = given.name if is_component else repr(given)
                raise TypeError(f"params must hold mutable Params or fixed variables; got {listed([name])}")
            found[each] = None
    if not found:
        raise ValueError("params is empty")
    return list(found)


def _gradients(terms: Sequence[Any], places: dict[int, int], width: int) -> Any:
    """A row for each term, at the present values. `places` has a column for some leaves, by their id."""
    trees = Trees()
    added = np.array([trees.add(0.0 if term is None else term) for term in terms], np.int64)
    expressions, inputs, chosen = trees.finish(), trees.inputs(), _places_of(trees, places)
    if not (chosen >= 0).any():
        return scipy.sparse.csr_array((len(terms), width))
    functions, columns = _functions(expressions, inputs, chosen >= 0, len(trees.named) + added)
    return _jacobian(functions, inputs[columns], len(trees.named) + added) @ _choice(chosen[columns], width)


def _places_of(trees: Trees, places: dict[int, int]) -> Integers:
    for call in (leaf for leaf in trees.parameters if leaf.is_expression_type()):
        if any(
            id(leaf) in places for leaf in (*identify_mutable_parameters(call), *identify_variables(call))
        ):
            raise ValueError(f"the external function {listed([call.getname()])} has no derivative")
    return np.array([places.get(id(leaf), -1) for leaf in (*trees.variables, *trees.parameters)], np.int64)


def _functions(
    expressions: Expressions, inputs: Vector, is_unknown: Any, trees: Integers
) -> tuple[Functions, Integers]:
    tape, columns, _ = fold(expressions, inputs, is_unknown, trees, is_unknown)
    return Functions(tape, len(columns), len(columns) + trees), columns


def _jacobian(functions: Functions, point: Vector, trees: Integers) -> Any:
    rows = Combination(
        functions,
        selection(functions.size + trees, np.ones(len(trees)), functions.count),
        np.zeros(len(trees)),
    )
    return scipy.sparse.csr_array(rows.jacobian(point))


def _choice(places: Integers, width: int) -> Any:
    """The matrix that moves column k to ``places[k]``, and drops it where that is negative."""
    chosen = np.flatnonzero(places >= 0)
    return scipy.sparse.csr_array(
        (np.ones(len(chosen)), (chosen, places[chosen])), shape=(len(places), width)
    )


def _columns(matrix: Any) -> Iterable[Vector]:
    by_row = scipy.sparse.csr_array(matrix.T)
    return (by_row[[row]].toarray()[0] for row in range(by_row.shape[0]))
