"""Solve a model for a modelling tool, and tell the answer in the model's own rows, signs and names."""

from typing import NamedTuple

import numpy as np

from .. import __version__
from .._formats.nl.model import Model, listed
from .._formats.nl.program import FileProgram
from .._formats.nl.reader import as_problem
from .._formats.nl.square import FileComplementarity
from .._methods.reformulated.quadratic import as_cone_program
from .._problems.base import Problem
from .._result import Iteration, Result, Status
from .._types import Vector
from .certificates import explained, linear_conflict
from .options import Options
from .pairing import depends_on_pairing, what_gams_would_do, with_gams_pairing
from .runner import Runner, Session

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
# Most models are solved in fewer steps. After these, a linear program asks whether any point is feasible.
_PATIENCE = 100
_CERTIFIED = (Status.INFEASIBLE, Status.UNBOUNDED)


class Outcome(NamedTuple):
    """A model that is proved infeasible or unbounded has no vectors."""

    status: Status
    message: str
    x: Vector | None = None
    duals: Vector | None = None
    reduced_costs: Vector | None = None
    objective: float | None = None
    iterations: int = 0

    @property
    def code(self) -> int:
        return _CODES[self.status]


def solve_model(model: Model, options: Options, session: Session | None = None) -> Outcome:
    model = with_gams_pairing(model) if options.pairing == "gams" else model
    run = Runner(options.settings)
    with np.errstate(all="ignore"):
        outcome = _Attempt(model, run, session or Session()).outcome()
        if outcome.status not in (Status.SOLVED, Status.INTERRUPTED) and depends_on_pairing(model):
            outcome = _with_advice_on_pairing(outcome, model, run)
    facts = [f"{run.iterations} iterations"]
    facts += [] if outcome.objective is None else [f"objective {outcome.objective:.12g}"]
    if model.objective_count > 1 and options.objno is None:
        facts.append(f"the first of {model.objective_count} objectives, unless objno chooses another")
    facts += [f"PATH's {listed(options.ignored)} ignored"] if options.ignored else []
    message = f"conewton {__version__}: {outcome.status}: {outcome.message}\n{'; '.join(facts)}"
    return outcome._replace(message=message, iterations=run.iterations)


def _with_advice_on_pairing(outcome: Outcome, model: Model, run: Runner) -> Outcome:
    """Only a solve shows whether the other pairing is the cure, and which rows are in the way."""
    try:
        relaxed = run(as_problem(with_gams_pairing(model)))
    except ValueError:  # Too few equations are left.
        return outcome
    x = relaxed.x[: len(model.start)] if relaxed.success else outcome.x
    if x is None or not (advice := what_gams_would_do(model, x, run.tol)):
        return outcome
    if not relaxed.success:
        return outcome._replace(message=f'{outcome.message}. The option pairing="gams" would {advice}')
    advice = f'The option pairing="gams" solves the model: it would {advice}'
    if outcome.x is None or model.has_varying_objective():
        return outcome._replace(message=f"{outcome.message}. {advice}")
    return _at_equilibrium(
        model, outcome.status, f"no solution was found. {advice}. The values are of that solve", x
    )


class _Attempt:
    def __init__(self, model: Model, run: Runner, session: Session) -> None:
        session.begin(model)
        self._model, self._run, self._session = model, run, session
        self._has_sought_conflict = False
        self._conflict: str | None = None

    def outcome(self) -> Outcome:
        model, problem = self._model, as_problem(self._model)
        if isinstance(problem, FileComplementarity):
            result = self._solve(problem)
            outcome = _at_equilibrium(model, result.status, result.message, result.x)
            if outcome.status == Status.STALLED and not len(model.pairs.rows):
                # Equations within bounds: a descent does not come to rest where a bound excuses a row.
                retried = self._optimum(FileProgram(model))
                outcome = retried if retried.status == Status.SOLVED else outcome
        elif isinstance(problem, FileProgram):
            outcome = self._optimum(problem)
        else:
            result = self._solve(problem, self._session.solution_at(model.start))
            outcome = self._at_optimum(result, *problem._duals(result))
        is_failure = outcome.status in (Status.STALLED, Status.INACCURATE)
        if self._conflict or (is_failure and self._finds_conflict()):
            return Outcome(Status.INFEASIBLE, str(self._conflict))
        return outcome

    def _solve(self, problem: Problem, start: Result | None = None) -> Result:
        def stops(step: Iteration) -> bool:
            return step.iteration == _PATIENCE and self._finds_conflict()

        return self._run(problem, self._session, start, stops)

    def _finds_conflict(self) -> bool:
        if not self._has_sought_conflict:
            self._has_sought_conflict, self._conflict = True, linear_conflict(self._model, self._run)
        return self._conflict is not None

    def _optimum(self, problem: FileProgram) -> Outcome:
        """A dual is the derivative of the optimum in the row's bound."""
        model, rows, session = self._model, problem._rows, self._session
        # Stated here and not by its stage, a cone program keeps its scaling and factors for the next solve.
        convex = as_cone_program(problem, len(model.start)) if problem._is_affine else None
        last = session.solution_at(model.start)
        result = self._solve(problem, last) if convex is None else self._run(convex, session, last)
        if result.status in _CERTIFIED:
            return Outcome(result.status, explained(model, result, rows.origins))
        assert result.z is not None
        count = len(model.rows) + len(model.start)
        multipliers = np.bincount(rows.origins, model.sense * rows.signs * result.z, count) + 0.0
        return self._at_optimum(result, *np.split(multipliers, [len(model.rows)]))

    def _at_optimum(self, result: Result, duals: Vector, costs: Vector) -> Outcome:
        model, x = self._model, result.x[: len(costs)]
        objective = None if model.objective is None else float(model.functions.values(x)[model.objective])
        return Outcome(result.status, result.message, x, duals, costs, objective)


def _at_equilibrium(model: Model, status: Status, message: str, x: Vector) -> Outcome:
    """A condition's dual is its variable, and that variable's reduced cost is the condition's row."""
    pairs, duals, costs = model.pairs, np.zeros(len(model.rows)), np.zeros(len(x))
    duals[pairs.rows] = x[pairs.variables]
    costs[pairs.variables] = model.functions.values(x)[model.rows[pairs.rows]] - pairs.offsets
    return Outcome(status, message, x, duals, costs)
