"""What a route is made of, and the loop that follows one. The routes themselves are in `routes`."""

from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Any, NamedTuple, TypeVar

from .._problems.base import Point
from .._result import Status
from .monitor import Monitor, Outcome

_State = TypeVar("_State")


class Stage(NamedTuple):
    """A function of a `Context`, which returns an `Outcome`, or None to let the route go on."""

    name: str  # The `phase` of its iterates.
    home: str  # "module:function" in this package. It loads on demand, so a solve imports only what it runs.
    purpose: str  # When it runs and why, as the manual's table has it.
    applies: Callable[["Context"], object] | None = None
    after: Status | None = None  # It follows this status, and may change it. With None it needs none yet.
    subroute: "Steps" = ()  # For the auxiliary problems that it states.


class Repeat(NamedTuple):
    """Stages that take turns, for as long as the function at `home` prepares another round and is true."""

    home: str
    purpose: str
    stages: tuple[Stage, ...]
    applies: Callable[["Context"], object] | None = None


Steps = tuple[Stage | Repeat, ...]


class Route(NamedTuple):
    steps: Steps
    max_iter: int  # Over all the stages, where the user gives no limit.


class Context:
    """What the stages of one solve share. `kept_states` outlives the solve, in a `Solver`."""

    # What a stage has found, for the conditions of later ones.
    diverged = False  # The iterates lead away from any solution.
    is_diagnosed = False  # Whether the problem is feasible has been asked already.
    is_restated = False  # The certificate is that of a cheaper form, on which the later stages have run.
    start_number = 0

    def __init__(self, start: Point | None, monitor: Monitor, kept_states: dict[type, Any]) -> None:
        self.problem: Any = monitor.problem
        self.start, self.monitor, self._kept = start, monitor, kept_states
        self._shared: dict[type, Any] = {}
        self._subroute: Steps = ()

    def kept(self, kind: type[_State]) -> _State:
        """The one object of a class that stays from solve to solve, made on first use."""
        return self._kept.get(kind) or self._kept.setdefault(kind, kind())

    def shared(self, kind: type[_State]) -> _State:
        """The one object of a class in which the stages of this solve hand over, made on first use."""
        return self._shared.get(kind) or self._shared.setdefault(kind, kind())

    def follow(self, steps: Steps) -> Outcome:
        """Run each stage that applies. Without a status, the reason is the last that a stage gave."""
        status, reason = None, ""
        for step in steps:
            after = step.after if isinstance(step, Stage) else None
            if status is not after or (step.applies is not None and not step.applies(self)):
                continue
            outcome = self._run(step) if isinstance(step, Stage) else self._repeat(step)
            status, reason = outcome.status or status, outcome.reason or reason
        return Outcome(status, reason)

    def subsolve(
        self, nested: Monitor, start: Point | None = None, kept_states: dict[type, Any] | None = None
    ) -> Status | None:
        """Send the problem of a `Monitor.nested` down the running stage's subroute."""
        try:
            context = Context(start, nested, {} if kept_states is None else kept_states)
            return context.follow(self._subroute).status
        finally:
            self.monitor.factorizations += nested.factorizations

    def _run(self, stage: Stage) -> Outcome:
        self.monitor.phase, self._subroute = stage.name, stage.subroute
        return self.monitor.run(function_at(stage.home), self)

    def _repeat(self, repeat: Repeat) -> Outcome:
        def rounds() -> Outcome:
            outcome = Outcome()
            while outcome.status is None and function_at(repeat.home)(self):
                outcome = self.follow(repeat.stages)
            return outcome

        return self.monitor.run(rounds)


@cache
def function_at(home: str) -> Callable[[Context], Any]:
    module, _, name = home.partition(":")
    return getattr(import_module(f".{module}", __package__), name)
