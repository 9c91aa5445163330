"""conewton for Pyomo: importing this registers ``SolverFactory("conewton")``. Needs the extra `pyomo`.

Examples
--------
>>> import conewton.pyomo
>>> import pyomo.environ as pyo
>>> from pyomo.mpec import Complementarity, complements
>>> model = pyo.ConcreteModel()
>>> model.price = pyo.Var(initialize=1)
>>> model.market = Complementarity(expr=complements(model.price >= 0, model.price >= 9 / model.price))
>>> print(pyo.SolverFactory("conewton").solve(model).solver.termination_condition)
optimal
>>> round(model.price.value, 6)
3.0
"""

# ruff: noqa: E402  (a missing extra is reported before Pyomo is imported)
import re
import time
from typing import Any

from . import __version__
from ._extras import require
from ._result import Status

require("pyomo.environ", extra="pyomo", purpose="conewton.pyomo")

from pyomo.common.enums import ObjectiveSense
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.suffix import active_import_suffix_generator
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import (
    OptSolver,
    Solution,
    SolutionStatus,
    SolverFactory,
    SolverResults,
    SolverStatus,
    TerminationCondition,
)
from pyomo.repn.plugins.nl_writer import NLWriter

from ._ampl.from_pyomo.instance import Instance
from ._ampl.from_pyomo.memory import Memory
from ._ampl.from_pyomo.sensitivity import Derivatives
from ._ampl.options import parse_words, read_options, split_words
from ._ampl.outcome import Outcome, solve_model

__all__ = ["sensitivity"]

_ENDINGS = {
    Status.SOLVED: (TerminationCondition.optimal, SolutionStatus.optimal),
    Status.INACCURATE: (TerminationCondition.other, SolutionStatus.bestSoFar),
    Status.INFEASIBLE: (TerminationCondition.infeasible, SolutionStatus.infeasible),
    Status.UNBOUNDED: (TerminationCondition.unbounded, SolutionStatus.unbounded),
    Status.STALLED: (TerminationCondition.noSolution, SolutionStatus.bestSoFar),
    Status.ITERATION_LIMIT: (TerminationCondition.maxIterations, SolutionStatus.stoppedByLimit),
    Status.TIME_LIMIT: (TerminationCondition.maxTimeLimit, SolutionStatus.stoppedByLimit),
    Status.INTERRUPTED: (TerminationCondition.userInterrupt, SolutionStatus.stoppedByLimit),
}
# Arguments of Pyomo's solvers that run as programs, and of its writer. Here there are no files, names are
# always kept, and nothing is scaled or presolved on the way.
_NO_EFFECT = {"keepfiles", "logfile", "report_timing", "solnfile", "suffixes", "warmstart", "io_options"}
_NO_EFFECT |= {"use_signal_handling", "output_fixed_variable_bounds", "include_all_variable_bounds"}
_NO_EFFECT |= set(NLWriter.CONFIG)


@SolverFactory.register("conewton", doc="Complementarity problems and nonlinear programs")
class _ConeNewton(OptSolver):  # type: ignore[misc]
    def __init__(self, **keywords: Any) -> None:
        super().__init__(**{**keywords, "type": "conewton"})
        self._capabilities.linear = True
        self._capabilities.quadratic_objective = self._capabilities.quadratic_constraint = True

    def _get_version(self) -> tuple[int, ...]:
        return tuple(map(int, re.findall(r"\d+", __version__)[:3]))

    def warm_start_capable(self) -> bool:
        return True

    def solve(
        self,
        model: Any,
        *,
        tee: bool = False,
        load_solutions: bool = True,
        timelimit: float | None = None,
        options: dict[str, Any] | None = None,
        options_string: str = "",
        **others: Any,
    ) -> Any:
        """Solve from the variables' present values. Nothing but values and imported suffixes is changed."""
        for name in others:
            if name not in _NO_EFFECT:
                raise TypeError(f"solve has no argument {name}; pass the solver's own as options={{...}}")
        given = [("verbose", tee), ("time_limit", timelimit), *self.options.items(), *(options or {}).items()]
        checked = read_options([*given, *parse_words(split_words(options_string))])
        if checked.objno is not None:
            raise ValueError("objno is for AMPL; in Pyomo, deactivate the other objectives")
        began, memory = time.perf_counter(), Memory.of(model)
        with PauseGC():  # As in Pyomo's writer: a collection would walk the whole model, again and again.
            instance = memory.instance(model, checked.pairing)
        outcome = solve_model(instance.model, checked, memory.session)
        if tee:
            print(outcome.message)
        results = _results(instance, outcome)
        results.problem.name, results.solver.time = model.name, time.perf_counter() - began
        with PauseGC():
            imported = dict(active_import_suffix_generator(model.model()))
            _add_solution(results, instance, outcome, with_duals="dual" in imported or not load_solutions)
            if load_solutions:
                model.model().solutions.load_from(results)
                results.solution.clear()
        return results


def sensitivity(model: Any, params: Any) -> Derivatives:
    """Comparative statics: the derivatives of a solved model's variables in its parameters.

    Parameters
    ----------
    model
        A complementarity model or a program, whose variables hold a solution. It is not changed.
    params
        A mutable `Param` or a fixed variable, indexed or not, or several of them.

    Returns
    -------
    Derivatives
        ``result[term, param]`` is the derivative of a variable, the objective or any expression.
        ``result[param]`` maps each variable to its derivative, and ``result[term]`` each parameter.

    Warns
    -----
    RuntimeWarning
        Where the solution is not differentiable, as for `conewton.sensitivity`.

    Examples
    --------
    >>> import conewton.pyomo
    >>> import pyomo.environ as pyo
    >>> model = pyo.ConcreteModel()
    >>> model.price, model.income = pyo.Var(initialize=1), pyo.Param(initialize=9, mutable=True)
    >>> model.market = pyo.Constraint(expr=model.price == model.income / model.price)
    >>> _ = pyo.SolverFactory("conewton").solve(model)
    >>> round(conewton.pyomo.sensitivity(model, [model.income])[model.price, model.income], 6)
    0.166667
    """
    memory = Memory.of(model)
    return Derivatives(memory.instance(model), memory.session, params)


def _results(instance: Instance, outcome: Outcome) -> Any:
    results = SolverResults()
    problem, solver = results.problem, results.solver
    problem.number_of_variables = len(instance.variables) - len(instance.translation.slacks)
    problem.number_of_constraints = sum(not row.is_ours for row in instance.rows)
    problem.number_of_objectives = int(instance.model.objective is not None)
    problem.sense = ObjectiveSense(int(instance.model.sense))
    if outcome.status == Status.SOLVED and outcome.objective is not None:
        problem.lower_bound = problem.upper_bound = outcome.objective
    solver.name, solver.id, solver.iterations = "conewton", outcome.code, outcome.iterations
    solver.message = outcome.message.replace("\n", "; ")
    solver.status = SolverStatus.ok if outcome.status == Status.SOLVED else SolverStatus.warning
    solver.termination_condition = _ENDINGS[outcome.status][0]
    return results


def _add_solution(results: Any, instance: Instance, outcome: Outcome, *, with_duals: bool) -> None:
    if outcome.x is None or outcome.duals is None or outcome.reduced_costs is None:
        return
    solution, results._smap = Solution(), SymbolMap()
    solution.status = _ENDINGS[outcome.status][1]
    x, costs, duals = outcome.x.tolist(), outcome.reduced_costs.tolist(), outcome.duals.tolist()
    columns = {
        f"v{at}": at for at, variable in enumerate(instance.variables) if not instance.is_ours(variable)
    }
    rows = {f"c{at}": at for at, row in enumerate(instance.rows) if not row.is_ours} if with_duals else {}
    results._smap.addSymbols([(instance.variables[at], symbol) for symbol, at in columns.items()])
    results._smap.addSymbols([(instance.rows[at].source, symbol) for symbol, at in rows.items()])
    solution.variable.update({symbol: {"Value": x[at], "Rc": costs[at]} for symbol, at in columns.items()})
    solution.constraint.update({symbol: {"Dual": duals[at]} for symbol, at in rows.items()})
    results.solution.insert(solution)
