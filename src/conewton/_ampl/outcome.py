"""Solve a model for a modelling tool, and tell the answer in the model's own rows, signs and names."""

import time
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from .. import __version__
from .._formats.nl.model import Model, Range, listed
from .._formats.nl.program import Constraints, FileProgram, origin_names, rows_and_bounds
from .._formats.nl.reader import as_problem
from .._formats.nl.square import FileComplementarity
from .._problems.cone_program import ConeProgram
from .._result import Result, Status
from .._solve import solve
from .._types import Vector
from .options import Options

# AMPL's solve_result_num, whose hundreds mean solved, solved?, infeasible, unbounded, limit and failure.
_CODES = {
    Status.SOLVED: 0,
    Status.INACCURATE: 100,
    Status.INFEASIBLE: 200,
    Status.UNBOUNDED: 300,
    Status.ITERATION_LIMIT: 400,
    Status.TIME_LIMIT: 401,
    Status.INTERRUPTED: 402,
    Status.STALLED: 500,
}
_PATIENCE = 100
_CERTIFIED = (Status.INFEASIBLE, Status.UNBOUNDED)


class Outcome(NamedTuple):
    """A model that is infeasible or unbounded has no vectors."""

    status: Status
    message: str
    iterations: int
    x: Vector | None = None
    duals: Vector | None = None
    reduced_costs: Vector | None = None
    objective: float | None = None

    @property
    def code(self) -> int:
        return _CODES[self.status]


def solve_model(model: Model, options: Options) -> Outcome:
    problem, run = as_problem(model), _Runner(model, options.settings)
    with np.errstate(all="ignore"):
        if isinstance(problem, FileComplementarity):
            outcome = _equilibrium(problem, run)
            if outcome.status == Status.STALLED and not len(model.pairs.rows):
                # Equations within bounds: a descent does not come to rest where a bound excuses a row.
                retried = _optimum(FileProgram(model), run)
                outcome = retried if retried.status == Status.SOLVED else outcome
        else:
            outcome = _optimum(problem, run)
        if outcome.status in (Status.STALLED, Status.INACCURATE):
            run.seek_disproof()
    outcome = run.disproof or outcome
    facts = [f"{run.iterations} iterations"]
    facts += [] if outcome.objective is None else [f"objective {outcome.objective:.12g}"]
    if model.objective_count > 1 and options.objno is None:
        facts.append(f"the first of {model.objective_count} objectives, unless objno chooses another")
    facts += [f"PATH's {listed(options.ignored)} ignored"] if options.ignored else []
    message = f"conewton {__version__}: {outcome.status}: {outcome.message}\n{'; '.join(facts)}"
    return outcome._replace(message=message, iterations=run.iterations)


class _Runner:
    """Solves that share the user's limits. One that drags on is checked for infeasibility, once."""

    def __init__(self, model: Model, settings: dict[str, Any]) -> None:
        self._model, self._settings, self._began = model, settings, time.perf_counter()
        self.tol, self.iterations, self._sought = settings.get("tol", 1e-8), 0, False
        self.disproof: Outcome | None = None

    def seek_disproof(self) -> bool:
        if not self._sought:
            self._sought = True
            self.disproof = _disproof(self._model, self)
        return self.disproof is not None

    def __call__(self, problem: Any) -> Result:
        settings = dict(self._settings)
        for name, used in (("time_limit", time.perf_counter() - self._began), ("max_iter", self.iterations)):
            if name in settings:
                settings[name] = max(settings[name] - used, 0)
        if not isinstance(problem, ConeProgram):
            settings["callback"] = lambda step: step.iteration == _PATIENCE and self.seek_disproof()
        result = solve(problem, **settings)
        self.iterations += result.iterations
        return result


def _equilibrium(problem: FileComplementarity, run: _Runner) -> Outcome:
    """A condition's dual is its variable, and that variable's reduced cost is the condition's row."""
    model, result = problem._model, run(problem)
    x, pairs = result.x, model.pairs
    duals, costs = np.zeros(len(model.rows)), np.zeros(len(x))
    duals[pairs.rows] = x[pairs.variables]
    costs[pairs.variables] = model.functions.values(x)[model.rows[pairs.rows]] - pairs.offsets
    message = result.message
    if not result.success:
        errors = problem._row_errors(x)
        message += _blame(model, errors, run.tol)
        # PATH would let a variable's own bound excuse its row, though the condition does not say so.
        lower, upper, at = problem.lower[pairs.variables], problem.upper[pairs.variables], x[pairs.variables]
        held = (lower > pairs.stated.lower) & np.isclose(at, lower)
        held |= (upper < pairs.stated.upper) & np.isclose(at, upper)
        if names := [model.column_name(j) for j in pairs.variables[held & (errors[pairs.rows] > run.tol)]]:
            message += (
                f". A bound that is not in the condition holds back {listed(names)}; "
                "to let it bind, pair the row with lower <= variable <= upper"
            )
    return Outcome(result.status, message, result.iterations, x, duals, costs)


def _optimum(problem: FileProgram, run: _Runner) -> Outcome:
    """A dual is the derivative of the optimum in the row's bound."""
    model, rows = problem._model, problem._rows
    result = run(_as_cone_program(problem) or problem)
    if result.status in _CERTIFIED:
        return _certified(model, result, rows.origins)
    assert result.z is not None
    quantities, ranges = rows_and_bounds(model)
    multipliers = np.bincount(rows.origins, model.sense * rows.signs * result.z, len(quantities)) + 0.0
    duals, costs = np.split(multipliers, [len(model.rows)])
    values, message = model.functions.values(result.x), result.message
    objective = None if model.objective is None else float(values[model.objective])
    if not result.success:
        errors = np.maximum(ranges.lower - values[quantities], values[quantities] - ranges.upper)
        message += _blame(model, errors, run.tol)
    return Outcome(result.status, message, result.iterations, result.x, duals, costs, objective)


def _disproof(model: Model, run: _Runner) -> Outcome | None:
    """Infeasibility, where the linear rows and the bounds alone show it."""
    pairs, (quantities, (lower, upper)) = model.pairs, rows_and_bounds(model)
    lower[pairs.rows] = np.where(pairs.stated.upper == np.inf, pairs.offsets, -np.inf)
    upper[pairs.rows] = np.where(pairs.stated.lower == -np.inf, pairs.offsets, np.inf)
    places = len(model.rows) + pairs.variables
    lower[places] = np.maximum(lower[places], pairs.stated.lower)
    upper[places] = np.minimum(upper[places], pairs.stated.upper)
    origin = np.zeros(len(model.start))
    kept = np.flatnonzero(
        ((model.functions.degrees() <= 1.0) & np.isfinite(model.functions.values(origin)))[quantities]
    )
    if not (kept < len(model.rows)).any() and (lower <= upper).all():
        return None
    rows = Constraints(model, quantities[kept], Range(lower[kept], upper[kept]))
    if not np.isfinite(scipy.sparse.csr_array(rows.jacobian(origin)).data).all():
        return None
    result = run(_linear(rows, origin))
    return _certified(model, result, kept[rows.origins]) if result.status == Status.INFEASIBLE else None


def _as_cone_program(problem: FileProgram) -> ConeProgram | None:
    """A linear or a convex quadratic program, which is then solved faster and with certificates."""
    model, degrees = problem._model, problem._model.functions.degrees()
    degree = 0.0 if model.objective is None else degrees[model.objective]
    if degree > 2.0 or (degrees[model.rows] > 1.0).any():
        return None
    origin = np.zeros(len(model.start))
    curvature = problem._hess(origin, np.zeros(problem.cones.size)) if degree == 2.0 else None
    try:
        return _linear(problem._rows, problem._grad(origin), P=curvature, offset=problem._fun(origin))
    except ValueError:  # It is not convex, or a constant is not finite.
        return None


def _linear(rows: Constraints, cost: Vector, **rest: Any) -> ConeProgram:
    origin = np.zeros(len(cost))
    A = -scipy.sparse.csr_array(rows.jacobian(origin))
    return ConeProgram(cost, A, rows.value(origin), rows.cones, **rest)


def _certified(model: Model, result: Result, origins: Any) -> Outcome:
    if result.status == Status.UNBOUNDED:
        names = [model.column_name(column) for column in _largest(np.abs(result.x))]
        return Outcome(result.status, f"the objective improves without limit in {listed(names)}", 0)
    assert result.z is not None
    rows = origin_names(model, origins[_largest(np.abs(result.z))])
    return Outcome(result.status, f"no point satisfies all of {listed(rows)}", 0)


def _blame(model: Model, errors: Vector, tol: float) -> str:
    """The rows, and after them the bounds, that are undefined or else furthest from holding."""
    if (undefined := np.flatnonzero(~(errors < np.inf))).size:
        return f". Undefined at the last point: {listed(origin_names(model, undefined))}"
    worst = _largest(np.where(errors > tol, errors, 0.0))
    return f". Furthest from holding: {listed(origin_names(model, worst))}" if worst.size else ""


def _largest(sizes: Vector) -> Any:
    """The entries that are not negligible, largest first."""
    order = np.argsort(-sizes, kind="stable")
    return order[sizes[order] > 1e-6 * sizes.max(initial=0.0)]
