"""Which method runs: the default of each problem type, and the published methods by name."""

from functools import cache
from importlib import import_module
from typing import Any

from .._problems.base import Point, Problem
from .base import Engine, PublishedMethod
from .monitor import Monitor, Outcome
from .routes import ROUTES
from .stages import Context, Route, Stage, function_at

_PUBLISHED = {
    "squared": ("published.squared", "SquaredSmoothing"),
    "regularized": ("published.regularized", "RegularizedSmoothing"),
    "nonmonotone": ("published.nonmonotone", "NonmonotoneSmoothing"),
    "broyden": ("published.broyden", "SmoothingBroyden"),
    "lemke": ("pivoting.lemke", "Lemke"),
}


class RouteEngine:
    def __init__(self, route: Route) -> None:
        self._steps, self.max_iter = route
        self._kept_states: dict[type, Any] = {}

    def run(self, problem: Problem, start: Point | None, monitor: Monitor) -> Outcome:
        return Context(start, monitor, self._kept_states).follow(self._steps)


class _PublishedEngine:
    def __init__(self, method: PublishedMethod) -> None:
        self.method = method
        self.max_iter = method._max_iter

    def run(self, problem: Problem, start: Point | None, monitor: Monitor) -> None:
        self.method._run(problem, start, monitor)


def choose_engine(problem: Problem, method: object) -> Engine:
    """The engine for the `method` argument of `solve`."""
    if method is None:
        return RouteEngine(ROUTES[problem._kind])
    if isinstance(method, str) and method in _PUBLISHED:
        method = _published(method)()
    if not isinstance(method, PublishedMethod):
        error = ValueError if isinstance(method, str) else TypeError
        raise error(
            f"method must be None, one of {', '.join(map(repr, _PUBLISHED))}, or an instance such as "
            f"SquaredSmoothing(); got {method!r}"
        )
    if not isinstance(problem, method._accepts):
        fitting = [repr(name) for name in _PUBLISHED if isinstance(problem, _published(name)._accepts)]
        raise ValueError(
            f"method {type(method).__name__} does not solve a {type(problem).__name__}; "
            f"the methods that do are {', '.join(['None (the default)', *fitting])}"
        )
    if (cones := getattr(problem, "cones", None)) is not None:
        cones._refuse(f"method {type(method).__name__}", "psd", "exp", "power")
    return method._engine(problem) or _PublishedEngine(method)


def load_route(problem: Problem) -> None:
    """Import every stage that a problem's default route can reach."""
    pending = list(ROUTES[problem._kind].steps)
    for step in pending:
        function_at(step.home)
        pending += step.subroute if isinstance(step, Stage) else step.stages


@cache
def _published(name: str) -> Any:
    module, kind = _PUBLISHED[name]
    return getattr(import_module(f".{module}", __package__), kind)
