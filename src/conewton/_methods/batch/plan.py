"""The two passes over a batch, in chunks on threads. No answer depends on the number of threads."""

from collections.abc import Callable, Collection, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from ..._linalg.symmetric.thread_pool import borrowed_threads
from ..._problems.base import Answer, Point, Problem
from ..._problems.cone_program import ConeProgram
from ..._result import Result, Status
from ..._termination.choice import criterion_for
from ..._types import Dense, Mask, Vector
from ..linearized.newton import EXACT
from .members import LARGEST_ALWAYS_DENSE, compiled_member, is_compiled, pivoted_member
from .packing import Packing
from .solvers import solver_makers

_Worker = TypeVar("_Worker")
_Value = TypeVar("_Value")
# A chunk's data stays in a core's cache, and even tiny members make enough chunks to share.
_CHUNK_ENTRIES, _MOST_IN_CHUNK = 2**15, 128


class Route(NamedTuple):
    """The ordinary solve of one problem with the user's options, and what the compiled one needs of those."""

    solve: Callable[[Problem], Result]
    tol: float
    max_iter: int
    is_plain: bool  # Whether no option needs Python: a method, a time limit, a callback or a log.


class _Pool(Generic[_Worker]):
    """Workers that keep their analysis. Each serves one thread at a time, and there are as many as needed."""

    def __init__(self, make: Callable[[], _Worker]) -> None:
        self._make = make
        self._idle: list[_Worker] = []

    @contextmanager
    def borrow(self) -> Iterator[_Worker]:
        try:
            worker = self._idle.pop()
        except IndexError:
            worker = self._make()
        yield worker
        self._idle.append(worker)


class Plan:
    """For one packing. The data has a row for each member, or one for all. A missing z has no columns."""

    def __init__(self, problem: Problem, packing: Packing, route: Route) -> None:
        self.packing, self._problem, self._route = packing, problem, route
        form, rows = packing.form, range(packing.form.size)
        self.sizes = len(rows[form.x]), len(rows[form.y]), 0 if form.z is None else len(rows[form.z])
        self._chunk = min(max(_CHUNK_ENTRIES // max(packing.width, 1), 1), _MOST_IN_CHUNK)
        self._pivoted = _Pool(lambda: pivoted_member(packing))
        self._solvers = [*map(_Pool, solver_makers(problem, packing))] if route.is_plain else []
        is_program = isinstance(problem, ConeProgram)
        self._is_compiled = is_compiled(packing, is_program=is_program)
        self._members = _Pool(lambda: compiled_member(packing, is_program=is_program))

    def solve(self, given: Mapping[str, Dense], count: int) -> tuple[Dense, Dense, Dense, Mask]:
        """x, y and z, which are NaN where a member is not solved."""
        x, y, z = (np.empty((count, size)) for size in self.sizes)
        solved, route = np.zeros(count, bool), self._route

        def solve_chunk(at: slice) -> None:
            packed = self.packing.pack(given, at)
            for pool in self._solvers:
                if not solved[at].all():
                    with pool.borrow() as solver:
                        solver.solve(packed, route.tol, route.max_iter, x[at], y[at], z[at], solved[at])

        with _threads_for(count) as threads, np.errstate(all="ignore"):
            for _ in self._in_chunks(solve_chunk, count if self._solvers else 0, threads):
                pass
            for at in np.flatnonzero(~solved).tolist():
                answer = self._solve_alone(self.packing.pack(given, slice(at, at + 1))[0])
                solved[at] = answer is not None
                for vectors, vector in zip((x, y, z), answer or (None,) * 3, strict=False):
                    vectors[at] = np.nan if vector is None else vector
        return x, y, z, solved

    def _solve_alone(self, packed: Vector) -> Answer | None:
        try:
            problem = self._problem._updated(**self.packing.unpack(packed))
        except ValueError:  # It holds NaN, say, or is not convex.
            return None
        result = self._route.solve(problem)
        if result.status == Status.INTERRUPTED and "Ctrl-C" in result.message:
            raise KeyboardInterrupt
        if result.status != Status.SOLVED:
            return None
        answer = Answer(result.x, result.y, result.z, None, result.residual)
        is_small = 0 < self.packing.form.size <= LARGEST_ALWAYS_DENSE
        return self._polished(problem, packed, answer) if is_small else answer

    def _polished(self, problem: Problem, packed: Vector, answer: Answer) -> Answer:
        """As the compiled solvers do, so that differences of the answers agree with the gradients."""
        x, z = answer.x.copy(), np.zeros(0) if answer.z is None else answer.z.copy()
        with self._pivoted.borrow() as member:
            member.start_at(packed, x, z, 0.0)
            if not member.newton.polish(EXACT):
                return answer
            member.write(x, z)
        criterion, tol = criterion_for(problem), self._route.tol
        polished = criterion.assess(Point(x, z=None if answer.z is None else z))
        return (
            polished
            if polished.residual <= tol and not criterion.fails_when_scaled(polished, tol)
            else answer
        )

    def differentiate(
        self,
        given: Mapping[str, Dense],
        wanted: Collection[str],
        smoothing: float,
        solutions: tuple[Dense, Dense, Mask],
        by_solutions: tuple[Dense, Dense, Dense],
    ) -> dict[str, Dense]:
        """The wanted gradients, shaped like the data, from x, z and `solved` and the gradients in x, y and z.

        A member that is not solved has the gradient zero, so that it spoils nothing that all share.
        """
        vectors = [np.require(part, np.float64, ("C", "W")) for part in (*solutions[:2], *by_solutions)]
        pending, places, count = np.array(solutions[2], bool), self.packing.places, len(solutions[2])
        shared = [name for name in wanted if len(given[name]) == 1]
        gradients = {name: np.zeros((len(given[name]), len(self.packing.own[name]))) for name in wanted}

        def differentiate_chunk(at: slice) -> dict[str, Dense]:
            packed = self.packing.pack(given, at)
            by_packed = np.zeros(packed.shape)
            arguments: Any = packed, smoothing, *(vector[at] for vector in vectors), pending[at], by_packed
            if self._is_compiled:
                with self._members.borrow() as member:
                    member.differentiate(*arguments)
            if pending[at].any():
                with self._pivoted.borrow() as pivoted, np.errstate(all="ignore"):
                    pivoted.differentiate(*arguments)
            for name in gradients.keys() - shared:
                gradients[name][at] = by_packed[:, places[name]]
            return {name: by_packed[:, places[name]].sum(axis=0) for name in shared}

        with _threads_for(count) as threads:
            for sums in self._in_chunks(differentiate_chunk, count, threads if self._is_compiled else 1):
                for name in shared:
                    gradients[name] += sums[name]
        return gradients

    def _in_chunks(self, task: Callable[[slice], _Value], count: int, threads: int) -> Iterator[_Value]:
        """The task's values, in the order of the chunks."""
        chunks = [slice(first, min(first + self._chunk, count)) for first in range(0, count, self._chunk)]
        if min(threads, len(chunks)) < 2:
            yield from map(task, chunks)
        else:
            with ThreadPoolExecutor(threads) as executor:
                yield from executor.map(task, chunks)


def _threads_for(count: int) -> Any:
    """A single problem leaves the threads to BLAS."""
    return borrowed_threads() if count > 1 else nullcontext(1)
