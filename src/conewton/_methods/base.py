"""What `solve` needs of a method."""

from abc import ABC, abstractmethod
from typing import ClassVar, Protocol

from .._problems.base import Point, Problem
from .monitor import Monitor, Outcome


class Engine(Protocol):
    """A method at work. One object serves every solve of a `Solver`, so it may keep what it has analysed."""

    # The iteration limit where the user gives none.
    max_iter: int

    def run(self, problem: Problem, start: Point | None, monitor: Monitor) -> Outcome | None:
        """Iterate until the monitor ends the solve, or return when the method's own test says stop.

        `start` has passed the problem's `_start_point`, and is None if the user gave none. After
        `Solver.update`, `problem` is a new object that shares the arrays which did not change.
        """


class PublishedMethod(ABC):
    """The base of the frozen dataclasses that hold a paper's parameters."""

    # The iteration limit where the user gives none.
    _max_iter: ClassVar[int]
    # The problem types that reduce to the paper's own.
    _accepts: ClassVar[tuple[type[Problem], ...]]

    @abstractmethod
    def _run(self, problem: Problem, start: Point | None, monitor: Monitor) -> None:
        """As `Engine.run`."""

    def _engine(self, problem: Problem) -> Engine | None:
        """One of its own, for a method that keeps something between solves."""
        return None
