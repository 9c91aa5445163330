"""conewton as a CVXPY solver. Needs the extra `cvxpy`.

After this import, ``problem.solve(solver="CONEWTON")`` works, and so does ``solver=ConeNewton(...)``.
"""

# ruff: noqa: E402  (a missing extra is reported before CVXPY is imported)
import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np
import scipy.sparse

from ._cones.layout import Cones
from ._extras import require
from ._problems.cone_program import ConeProgram
from ._result import Result, Status
from ._solve import Solver

require("cvxpy", extra="cvxpy", purpose="conewton.cvxpy")

from cvxpy import SolverError, settings
from cvxpy.reductions.solution import Solution, failure_solution

from ._cvxpy import internals
from ._cvxpy.curvature import is_convex, without_negative_curvature
from ._cvxpy.names import ModelNames

__all__ = ["ConeNewton"]

_STATUSES = {
    Status.SOLVED: settings.OPTIMAL,
    Status.INFEASIBLE: settings.INFEASIBLE,
    Status.UNBOUNDED: settings.UNBOUNDED,
    Status.INACCURATE: settings.OPTIMAL_INACCURATE,
    Status.STALLED: settings.SOLVER_ERROR,
    Status.ITERATION_LIMIT: settings.USER_LIMIT,
    Status.TIME_LIMIT: settings.USER_LIMIT,
    Status.INTERRUPTED: settings.USER_LIMIT,
}
_OPTIONS = ("method", "tol", "max_iter", "time_limit", "callback")
# CVXPY hands these to the solver although they are its own.
_CVXPY_OPTIONS = ("use_quad_obj", "solver_verbose")
# In a matrix that CVXPY took on trust, negative curvature is rounding up to this share of the largest entry.
_ROUNDING = 1e-4

_Value = TypeVar("_Value")


class _FailureWarning(UserWarning, SolverError):  # type: ignore[misc]
    """CVXPY's own error gives no reason. Where warnings are errors, this one is caught in its place."""


class _LastSolve(NamedTuple):
    """What a CVXPY problem keeps for a warm start."""

    solver: Solver
    options: dict[str, Any]
    data: dict[str, Any]
    result: Result


class ConeNewton(internals.SolverOverCones):
    """A CVXPY solver for every convex model without integer variables.

    Parameters
    ----------
    **options
        `method`, `tol`, `max_iter`, `time_limit` and `callback`, as for `conewton.solve`. All but `method`,
        a keyword that CVXPY keeps for itself, can also be given to ``problem.solve``, where they win.

    Examples
    --------
    >>> import cvxpy as cp
    >>> from conewton.cvxpy import ConeNewton
    >>> x = cp.Variable(2)
    >>> problem = cp.Problem(cp.Minimize(cp.sum(x)), [cp.norm(x) <= 1])
    >>> print(round(problem.solve(solver=ConeNewton()), 6))
    -1.414214
    """

    def __init__(self, **options: Any) -> None:
        super().__init__()
        self._options = _known_options(options)

    # CVXPY compiles a model afresh, and forgets its warm start, when the solver differs from the last one.
    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and vars(other) == vars(self)

    def __hash__(self) -> int:
        return hash(self.name())

    def __repr__(self) -> str:
        return f"ConeNewton({', '.join(f'{name}={value!r}' for name, value in self._options.items())})"

    def name(self) -> str:
        """The name in CVXPY's logs and statistics."""
        return "CONEWTON"

    def import_solver(self) -> None:
        """Nothing is left to import."""

    def supports_quad_obj(self) -> bool:
        """A quadratic objective is passed as it is."""
        return True

    def cite(self, data: Any) -> str:
        """The BibTeX entry that ``problem.solve(bibtex=True)`` prints."""
        return "@software{conewton,\n  title = {conewton},\n  author = {{The conewton developers}}\n}\n"

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any] | None,
        solver_cache: dict[str, Any] | None = None,
    ) -> Result:
        """Solve the cone program that CVXPY has compiled."""
        given = {name: value for name, value in (solver_opts or {}).items() if name not in _CVXPY_OPTIONS}
        options: dict[str, Any] = self._options | _known_options(given) | {"verbose": verbose}
        sizes = data[self.DIMS]
        cones = Cones(sizes.zero, sizes.nonneg, sizes.soc, sizes.psd, sizes.exp, sizes.p3d)
        arrays = {
            "c": data[settings.C],
            "A": data[settings.A],
            "b": data[settings.B],
            "P": data.get(settings.P),
        }

        # Before release 1.9, a solver that is passed as an object takes the place of the one with its name.
        internals.register(_BY_NAME)
        model = internals.model_in_hand()

        last: Any = solver_cache.pop(self.name(), None) if solver_cache else None
        warm = warm_start and last is not None and _same_sizes(last.solver.problem, arrays, cones)
        if warm and last.options == options:
            solver = last.solver
            changed = {name: new for name, new in arrays.items() if _differs(new, last.data[name])}
            _hand_over(solver.update, changed, model)
        else:
            problem = _hand_over(ConeProgram, arrays | {"cones": cones}, model)
            solver = Solver(problem, start=last.result if warm else None, **options)
        result = _solve(solver, None if model is None else ModelNames(model, data))
        if solver_cache is not None:
            kept = {name: None if array is None else array.copy() for name, array in arrays.items()}
            solver_cache[self.name()] = _LastSolve(solver, options, kept, result)
        return result

    def invert(self, solution: Result, inverse_data: Any) -> Any:
        """Turn a `Result` into CVXPY's solution. The duals of an infeasible model are its certificate."""
        status = _STATUSES[solution.status] if math.isfinite(solution.residual) else settings.SOLVER_ERROR
        statistics = {
            settings.SOLVE_TIME: solution.time,
            settings.NUM_ITERS: solution.iterations,
            settings.EXTRA_STATS: solution,
        }
        if status == settings.SOLVER_ERROR:
            warnings.warn(f"CONEWTON failed: {solution.message}", _FailureWarning, stacklevel=2)
        if status in (settings.UNBOUNDED, settings.SOLVER_ERROR):
            return failure_solution(status, statistics)
        duals = internals.dual_values(np.asarray(solution.z), inverse_data)
        if status == settings.INFEASIBLE:
            return Solution(status, math.inf, {}, duals, statistics)
        value = solution.objective + inverse_data[settings.OFFSET]
        return Solution(status, value, {inverse_data[self.VAR_ID]: solution.x.copy()}, duals, statistics)


def _hand_over(take: Callable[..., _Value], arrays: dict[str, Any], model: Any) -> _Value:
    """Call ``take(**arrays)``. CVXPY's test of convexity is absolute, and so may pass what ours does not."""
    try:
        try:
            return take(**arrays)
        except ValueError:
            P = arrays.get("P")
            if P is None or not np.isfinite(P.data).all() or is_convex(P):
                raise
            convex, removed = without_negative_curvature(P)
            if removed > _ROUNDING * abs(P).max() and not internals.convexity_was_tested(model):
                raise
            return take(**arrays | {"P": convex})
    except (ValueError, MemoryError) as error:
        raise SolverError(f"CONEWTON cannot take the program that CVXPY compiled: {error}") from error


def _solve(solver: Solver, names: ModelNames | None) -> Result:
    """Solve, with the model's names for the message. Nothing that is kept refers to the model."""
    problem: Any = solver.problem
    if names is not None:
        problem._row_names, problem._column_names = names.rows(), names.columns()
    try:
        return solver.solve()
    except MemoryError as error:
        raise SolverError(f"CONEWTON is out of memory: {error}") from error
    finally:
        problem._row_names = problem._column_names = None


def _known_options(options: dict[str, Any]) -> dict[str, Any]:
    for name in options:
        if name not in _OPTIONS:
            raise TypeError(f"ConeNewton has no option {name!r}; it has {', '.join(_OPTIONS)}")
    return options


def _same_sizes(problem: ConeProgram, arrays: dict[str, Any], cones: Cones) -> bool:
    return problem.cones == cones and len(problem.c) == len(arrays["c"])


def _differs(new: Any, old: Any) -> bool:
    """Whether an array has changed. What has not is left alone, and so is its analysis."""
    if not (scipy.sparse.issparse(new) and scipy.sparse.issparse(old)):
        return scipy.sparse.issparse(new) or scipy.sparse.issparse(old) or not np.array_equal(new, old)
    new, old = new.tocsc(), old.tocsc()
    return any(_differs(getattr(new, part), getattr(old, part)) for part in ("data", "indices", "indptr"))


_BY_NAME = ConeNewton()
internals.register(_BY_NAME)
