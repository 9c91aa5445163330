"""The test that decides a status, one subclass for each problem type."""

from abc import ABC, abstractmethod
from typing import Generic, TypeVar

from .._problems.base import Answer, Point, Problem
from .._types import Vector

_Problem = TypeVar("_Problem", bound=Problem)


class Criterion(ABC, Generic[_Problem]):
    """Measures points on the user's own data. One object serves one solve."""

    def __init__(self, problem: _Problem) -> None:
        self.problem = problem

    @abstractmethod
    def assess(self, point: Point) -> Answer:
        """Complete a point and measure it afresh. NaN gives an infinite residual."""

    def fails_when_scaled(self, answer: Answer, tol: float) -> bool:
        """Whether an answer whose residual is within `tol` fails the scale-invariant check."""
        return False

    def errors(self, answer: Answer) -> tuple[Vector | None, Vector | None]:
        """The error of each row and of each variable's condition, where they can be told apart."""
        return None, None

    def stationarity(self, answer: Answer, tol: float) -> str | None:
        """The sense in which a solution is stationary, where there are several."""
        return None

    def proves(self, certificate: Answer, tol: float) -> bool:
        """Whether a certificate whose residual passes has the margin that it needs, too."""
        return True

    def certificate_weights(self, answer: Answer) -> tuple[Vector | None, Vector | None]:
        """The share of each row, or of each variable, in a certificate."""
        return (None if answer.z is None else abs(answer.z)), None
