"""The solves behind one answer, which share the user's limits; and what a later answer can reuse of them."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from .._formats.nl.model import Model
from .._problems.base import Problem
from .._result import Result
from .._solve import Solver
from .._types import Vector

_DEFAULT_TOL = 1e-8


class Session:
    """The analysis and the last solution of a model, for as long as only its numbers change."""

    def __init__(self) -> None:
        self._structure: list[Any] = []
        self.engines: dict[str, Any] = {}
        self.solution: Result | None = None

    def begin(self, model: Model) -> None:
        pattern = model.functions.pattern
        structure: list[Any] = [model.rows, model.pairs.rows, model.pairs.variables]
        structure += [pattern.pointers, pattern.columns, model.functions.tape.operations]
        for lower, upper in (model.bounds, model.ranges, model.pairs.stated):
            structure += [np.isinf(lower), np.isinf(upper), lower == upper]
        if not (self._structure and all(map(np.array_equal, structure, self._structure))):
            self._structure, self.engines, self.solution = structure, {}, None

    def solution_at(self, x: Vector) -> Result | None:
        """The last solution, with its multipliers, unless the user has set other values since."""
        last = self.solution
        return last if last is not None and np.array_equal(last.x[: len(x)], x) else None


class Runner:
    def __init__(self, settings: dict[str, Any]) -> None:
        self._settings, self._began = settings, time.perf_counter()
        self.tol, self.iterations = settings.get("tol", _DEFAULT_TOL), 0

    def __call__(
        self,
        problem: Problem,
        session: Session | None = None,
        start: Any = None,
        callback: Callable[[Any], object] | None = None,
    ) -> Result:
        settings = dict(self._settings)
        for name, used in (("time_limit", time.perf_counter() - self._began), ("max_iter", self.iterations)):
            if name in settings:
                settings[name] = max(settings[name] - used, 0)
        solver = Solver(problem, start=start, callback=callback, **settings)
        if session is not None:  # Taken out, since an exception may leave it half changed.
            solver._engine = session.engines.pop(problem._kind, solver._engine)
        result = solver.solve()
        if session is not None:
            session.engines[problem._kind], session.solution = (
                solver._engine,
                result if result.success else None,
            )
        self.iterations += result.iterations
        return result
