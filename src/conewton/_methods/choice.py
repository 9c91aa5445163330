"""Which method runs: the default of each problem type, and the published methods by name."""

from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Any

from .._problems.base import Point, Problem
from .._problems.box_complementarity import BoxComplementarity
from .._problems.complementarity import Complementarity
from .._problems.cone_program import ConeProgram
from .._problems.friction_contact import FrictionContact
from .._problems.linear_complementarity import LinearComplementarity
from .base import Engine, PublishedMethod
from .monitor import Monitor

_PUBLISHED = {
    "squared": ("published.squared", "SquaredSmoothing"),
    "regularized": ("published.regularized", "RegularizedSmoothing"),
    "nonmonotone": ("published.nonmonotone", "NonmonotoneSmoothing"),
    "broyden": ("published.broyden", "SmoothingBroyden"),
    "lemke": ("pivoting.lemke", "Lemke"),
}


class _PublishedEngine:
    def __init__(self, method: PublishedMethod) -> None:
        self.method = method
        self.max_iter = method._max_iter

    def run(self, problem: Problem, start: Point | None, monitor: Monitor) -> None:
        self.method._run(problem, start, monitor)


def choose_engine(problem: Problem, method: object) -> Engine:
    """The engine for the `method` argument of `solve`."""
    if method is None:
        if isinstance(problem, ConeProgram) and problem.cones.psd:
            from .chordal.stage import ChordalDefault

            return ChordalDefault()
        return _default(type(problem), _is_quadratic_program(problem))()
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
    if hasattr(problem, "cones"):
        problem.cones._refuse(f"method {type(method).__name__}", "psd", "exp", "power")
    # A method that keeps something between solves has an engine of its own.
    return getattr(method, "_engine", lambda _: _PublishedEngine(method))(problem)


def _is_quadratic_program(problem: Problem) -> bool:
    if not isinstance(problem, ConeProgram) or problem.P is None:
        return False
    return problem.cones.zero + problem.cones.nonneg == len(problem.b)


@cache
def _default(kind: type[Problem], is_quadratic_program: bool) -> Callable[[], Engine]:
    """Each type's default loads on demand, so that a solve imports only the method that it runs."""
    if is_quadratic_program:
        from .active_set.first_attempt import QuadraticDefault

        return QuadraticDefault
    if issubclass(kind, ConeProgram):
        from .interior_point.program_default import ProgramDefault

        return ProgramDefault
    if issubclass(kind, LinearComplementarity):
        from .interior_point.linear_default import LinearDefault

        return LinearDefault
    if issubclass(kind, Complementarity | BoxComplementarity):
        from .smoothing.default import ComplementarityDefault

        return ComplementarityDefault
    if issubclass(kind, FrictionContact):
        from .sweeps.search import ContactSearch

        return ContactSearch
    from .barrier.default import NonlinearProgramDefault

    return NonlinearProgramDefault


@cache
def _published(name: str) -> Any:
    module, kind = _PUBLISHED[name]
    return getattr(import_module(f".{module}", __package__), kind)
