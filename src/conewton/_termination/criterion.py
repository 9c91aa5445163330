"""The test that decides a status, one subclass for each problem type."""

from abc import ABC, abstractmethod
from typing import Generic, TypeVar

import numpy as np

from .._problems.base import Answer, Point, Problem
from .._types import Vector

_Problem = TypeVar("_Problem", bound=Problem)


class Criterion(ABC, Generic[_Problem]):
    """Measures points on the user's own data. One object serves one solve."""

    tol = 1e-8  # The solve's own, for a test that must choose which rows hold.

    def __init__(self, problem: _Problem) -> None:
        self.problem = problem

    @abstractmethod
    def assess(self, point: Point) -> Answer:
        """Complete a point and measure it afresh. NaN gives an infinite residual."""

    def begin_at(self, start: Vector) -> None:
        """Learn the start, for a test that asks which unknowns have grown."""

    def fails_when_scaled(self, answer: Answer, tol: float) -> bool:
        """Whether an answer whose residual is within `tol` fails the scale-invariant check."""
        return False

    def is_nearly_right(self, answer: Answer, tol: float) -> bool:
        """Whether an answer whose residual is near `tol` has a few digits when scaled too."""
        return True

    def errors(self, answer: Answer) -> tuple[Vector | None, Vector | None]:
        """The error of each row and of each variable's condition, where they can be told apart."""
        return None, None

    def stationarity(self, answer: Answer, tol: float) -> str | None:
        """The sense in which a solution is stationary, where there are several."""
        return None

    def errors_at(self, point: Point) -> tuple[Vector | None, Vector | None]:
        """The same at an iterate, for the log. It must not change what later calls return."""
        return self.errors(self.assess(point))

    def row_values(self, answer: Answer) -> Vector | None:
        """The value of each row of a user's function, for the message, which names any NaN."""
        return None

    def row_name(self, row: int) -> str:
        names = self.problem._row_names
        return str(row) if names is None else printable(names[row])

    def column_name(self, column: int) -> str:
        names = self.problem._column_names
        return str(column) if names is None else printable(names[column])

    def proves(self, certificate: Answer, tol: float) -> bool:
        """Whether a certificate whose residual passes has the margin that it needs, too."""
        return True

    def certificate_weights(self, answer: Answer) -> tuple[Vector | None, Vector | None]:
        """The share of each row, or of each variable, in a certificate."""
        if answer.z is None or np.isnan(answer.z).all():  # A ray.
            return None, abs(answer.x)
        return abs(answer.z), None


def printable(name: str) -> str:
    """A user's name, which cannot steer the terminal."""
    return name if name.isprintable() else ascii(name)
