"""`solve` and `Solver`: check the options, run a method and judge its answer."""

import math
import numbers
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ._derivatives.scope import SolveScope
from ._messages import message_for
from ._methods.base import PublishedMethod
from ._methods.choice import choose_engine, load_route
from ._methods.monitor import Monitor, Outcome
from ._problems.base import Answer, Point, Problem
from ._result import Iteration, Result, Status
from ._validation import as_vector

if TYPE_CHECKING:
    from ._methods.batch.batch import Batch, Solutions

# A method that can go no further is `inaccurate` within this factor of `tol`, and `stalled` beyond it.
_NEARLY_SOLVED = 1e4
_TRIAL_STEPS = 5  # Enough for the active-set attempt to give way to the path.
_STATIONARY = {
    None: "",
    "strong": ", and the point is strongly stationary",
    "M": ", and the point is M-stationary",
    "C": ", and the point is C-stationary",
}


def solve(
    problem: Problem,
    *,
    method: str | PublishedMethod | None = None,
    start: ArrayLike | Result | None = None,
    tol: float = 1e-8,
    max_iter: int | None = None,
    time_limit: float | None = None,
    verbose: bool = False,
    callback: Callable[[Iteration], object] | None = None,
) -> Result:
    """Solve a problem.

    Parameters
    ----------
    problem
        A `ConeProgram`, `LinearComplementarity`, `Complementarity`, `BoxComplementarity`,
        `NonlinearProgram`, `EquilibriumProgram`, `InequalitySystem` or `FrictionContact`.
    method : str or method instance, optional
        None for the default, or a published method: ``"squared"``, ``"regularized"``, ``"nonmonotone"``,
        ``"broyden"``, ``"lemke"``, or an instance of its class with other parameters.
    start : array_like or Result, optional
        A guess of `x`, or an earlier result. Required only where nothing else gives the size of `x`.
    tol : float
        The bound on the problem's residual, measured on the unscaled data.
    max_iter : int, optional
        The most steps to take; each method has its own default.
    time_limit : float, optional
        Seconds, checked between steps. Time spent compiling does not count.
    verbose : bool
        Print a line for each iterate.
    callback : callable, optional
        Called with each iterate's record, which has the fields of a history entry and `x`. A true return
        value stops the solve with the status ``"interrupted"``.

    Returns
    -------
    Result
        A failure is reported in its status; only bad input and the user's own functions raise.

    Examples
    --------
    >>> import conewton as cn
    >>> result = cn.solve(cn.ConeProgram([1], [[-1]], [-2], cn.Cones(nonneg=1)))
    >>> print(result.status, result.x.round(6))
    solved [2.]
    """
    solver = Solver(
        problem,
        method=method,
        start=start,
        tol=tol,
        max_iter=max_iter,
        time_limit=time_limit,
        verbose=verbose,
        callback=callback,
    )
    return solver.solve()


class Solver:
    """Solves a problem again and again as its data changes.

    It keeps the scaling, the ordering and the last answer, from which the next solve starts. The options are
    those of `solve`. One `Solver` serves one thread at a time.

    Examples
    --------
    >>> import conewton as cn
    >>> solver = cn.Solver(cn.ConeProgram([1], [[-1]], [-2], cn.Cones(nonneg=1)))
    >>> solver.solve().x.round(6)
    array([2.])
    >>> solver.update(b=[-3])
    >>> solver.solve().x.round(6)
    array([3.])
    """

    def __init__(
        self,
        problem: Problem,
        *,
        method: str | PublishedMethod | None = None,
        start: ArrayLike | Result | None = None,
        tol: float = 1e-8,
        max_iter: int | None = None,
        time_limit: float | None = None,
        verbose: bool = False,
        callback: Callable[[Iteration], object] | None = None,
    ) -> None:
        if not isinstance(problem, Problem):
            raise TypeError(
                f"problem must be a conewton problem such as ConeProgram, not {type(problem).__name__}"
            )
        self._problem = problem
        self._method = method
        self._last_batch: Batch | None = None
        self._engine = choose_engine(problem, method)
        self._start = None if start is None else _checked_start(problem._current(), start)
        self._options = _checked_options(
            tol, self._engine.max_iter if max_iter is None else max_iter, time_limit, verbose, callback
        )

    @property
    def problem(self) -> Problem:
        """The problem with every update so far. The one first given is never changed."""
        return self._problem._exposed()

    def update(self, **data: Any) -> None:
        """Replace data, named as in the problem's constructor, by data of the same shape.

        A matrix with the same sparsity pattern reuses the analysis; another pattern is analysed afresh.
        """
        self._problem = self._current()._updated(**data)

    def prepare(self) -> None:
        """Compile or load every kernel that later updates and solves can need, and allocate for them.

        Call it before a control loop. It solves some small problems and the present one, but keeps the start.
        """
        from ._samples import groups_for

        problem = self._current()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            for group in groups_for(problem):
                group(run_sample)
        load_route(problem)
        start, options = self._start, self._options
        try:
            # No point passes the first tolerance, so that the stages behind the first allocate too.
            for limits in ({"tol": math.ulp(0.0), "max_iter": _TRIAL_STEPS}, {}, {}):
                self._options = options | limits | {"verbose": False, "callback": None}
                self.solve()
        finally:
            self._start, self._options = start, options

    def solve(self, *, start: ArrayLike | Result | None = None) -> Result:
        """Solve the current problem, from `start` if it is given and otherwise from the last solution."""
        problem = self._current()
        first = self._start if start is None else _checked_start(problem, start)
        monitor = Monitor(problem, **self._options)
        # Trial points overflow as a matter of course, and the methods test for it.
        with np.errstate(all="ignore"):
            ending = self._run(first, monitor)
            if monitor.certificate is not None:
                status, answer = monitor.certificate
            else:
                answer = monitor.best_answer(first)
                status = _judge(ending.status, answer, monitor)
            sense = monitor.criterion.stationarity(answer, monitor.tol) if status == Status.SOLVED else None
        if status == Status.SOLVED:
            self._start = Point(
                answer.x.copy(), answer.y.copy(), None if answer.z is None else answer.z.copy()
            )
        result = Result(
            status,
            message_for(status, ending.reason, answer, monitor) + _STATIONARY[sense],
            *answer,
            iterations=monitor.iterations,
            factorizations=monitor.factorizations,
            time=monitor.elapsed,
            history=tuple(monitor.history),
            row_names=_if_listed(problem._row_names),
            column_names=_if_listed(problem._column_names),
            stationarity=sense,
        )
        problem._annotate(result)
        if self._options["verbose"]:
            print(f"{result.status}: {result.message}")
        return result

    def solve_batch(self, **data: Any) -> "Solutions":
        """Solve the current problem with each of many sets of data, each from a cold start.

        The keywords are those of `update`, and a leading axis is a batch. A matrix is a dense array, or the
        stored values of the problem's sparse one. Returns a named tuple ``x, y, z, solved``, in which a
        member that is not solved is NaN. The solver's problem and start stay as they are.
        """
        return self._batch().solve(data)

    def _batch(self) -> "Batch":
        from ._methods.batch.batch import Batch
        from ._methods.batch.plan import Route

        problem, options = self._current(), self._options
        if self._last_batch is None or self._last_batch.problem is not problem:
            needs_python = self._method or options["verbose"] or options["callback"]
            is_plain = not needs_python and options["time_limit"] is None
            route = Route(
                partial(solve, method=self._method, **options), options["tol"], options["max_iter"], is_plain
            )
            self._last_batch = Batch(problem, route)
        return self._last_batch

    def _current(self) -> Problem:
        problem = self._problem._current()
        if problem is not self._problem:  # What the engine keeps may share the arrays that were written to.
            self._engine = choose_engine(problem, self._method)
        return problem

    def _run(self, start: Point | None, monitor: Monitor) -> Outcome:
        try:
            with SolveScope(monitor.check_time):
                outcome = monitor.run(self._engine.run, monitor.problem, start, monitor)
        except (KeyboardInterrupt, SystemError) as error:
            if not _is_interrupt(error):
                raise
            # The engine may be half way through changing what it keeps.
            self._engine = choose_engine(self._problem, self._method)
            return Outcome(Status.INTERRUPTED, "stopped by Ctrl-C")
        return outcome if outcome.reason else Outcome(outcome.status, "the method stopped on its own test")


def run_sample(problem: Problem, changes: dict[str, Any] | None = None, **options: Any) -> Result:
    """The result of one of `_samples`, which is then solved again after each change."""
    solver = Solver(problem, **options)
    result = solver.solve()
    for name, value in (changes or {}).items():
        solver.update(**{name: value})
        solver.solve()
    return result


def _checked_start(problem: Problem, start: ArrayLike | Result) -> Point | None:
    if not isinstance(start, Result):
        return problem._start_point(Point(as_vector(start, "start")))
    if start.status in (Status.INFEASIBLE, Status.UNBOUNDED) or not math.isfinite(start.residual):
        return None  # A certificate is no guess of a solution.
    return problem._start_point(Point(start.x, start.y, start.z))


def _checked_options(tol: Any, max_iter: Any, time_limit: Any, verbose: Any, callback: Any) -> dict[str, Any]:
    if not (_is_number(tol) and 0.0 < tol < math.inf):
        raise ValueError(f"tol must be a positive number; got {tol!r}")
    if not (_is_number(max_iter) and max_iter >= 0 and max_iter % 1 == 0):
        raise ValueError(f"max_iter must be a whole number, 0 or more; got {max_iter!r}")
    if time_limit is not None and not (_is_number(time_limit) and time_limit >= 0.0):
        raise ValueError(f"time_limit must be a number of seconds, 0 or more; got {time_limit!r}")
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be callable, not {type(callback).__name__}")
    return {
        "tol": float(tol),
        "max_iter": int(max_iter),
        "time_limit": time_limit,
        "verbose": bool(verbose),
        "callback": callback,
    }


def _if_listed(names: Sequence[str] | None) -> tuple[str, ...] | None:
    """Names that are made on demand serve messages alone."""
    return names if isinstance(names, tuple) else None


def _is_number(value: object) -> bool:
    return type(value) in (float, int) or (isinstance(value, numbers.Real) and not isinstance(value, bool))


def _is_interrupt(error: BaseException | None) -> bool:
    """Numba reports a Ctrl-C that arrives while it boxes a result as the cause of a SystemError."""
    while isinstance(error, SystemError):
        error = error.__cause__
    return isinstance(error, KeyboardInterrupt)


def _judge(ending: Status | None, answer: Answer, monitor: Monitor) -> Status:
    """The status, for which only the residual on the user's data can say `solved`."""
    if answer.residual <= monitor.tol and not monitor.best_fails_when_scaled:
        return Status.SOLVED
    if ending is None or ending in (Status.SOLVED, Status.STALLED, Status.INACCURATE):
        is_near = answer.residual <= min(_NEARLY_SOLVED * monitor.tol, 1e-2)
        if is_near and monitor.criterion.is_nearly_right(answer, monitor.tol):
            return Status.INACCURATE
        return Status.STALLED
    return ending
