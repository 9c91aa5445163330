"""What every problem type provides to the methods."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple, Self

from .._cones.layout import Layout
from .._types import Matrix, Vector
from .._validation import as_matrix, as_vector


class Point(NamedTuple):
    """A guess in the user's own variables, with the meanings that `Result` gives x, y and z."""

    x: Vector
    y: Vector | None = None
    z: Vector | None = None


class RoundedPoint(Point):
    """A point whose z was rounded with such care that a margin inside its cones would spoil it."""


class Answer(NamedTuple):
    """Vectors fit to return, and their error on the user's data. `solved` means ``residual <= tol``."""

    x: Vector
    y: Vector
    z: Vector | None
    objective: float | None
    residual: float


class ComplementaritySystem(NamedTuple):
    """Find w in the dual of K with ``value(w)`` in K and the two orthogonal.

    `jacobian` returns a dense array or a canonical CSR array, which callers must not change. `point` turns
    any w into the problem's own variables.
    """

    layout: Layout
    value: Callable[[Vector], Vector]
    jacobian: Callable[[Vector], Matrix]
    start: Vector
    point: Callable[[Vector], Point]
    affine: bool = False


class Problem(ABC):
    """The base of the problem types. Its methods are private: users only pass problems around."""

    # The constructor's arguments that `Solver.update` may replace.
    _data: ClassVar[tuple[str, ...]] = ()
    # What a file calls each row and each variable, for messages and results.
    _row_names: Sequence[str] | None = None
    _column_names: Sequence[str] | None = None

    def _updated(self, **data: Any) -> Self:
        """A copy with some of the data replaced, which shares the rest."""
        kind = type(self).__name__
        if not self._data:
            raise TypeError(
                f"a {kind} has no data to update; state the new problem and pass the last result as start"
            )
        updated = object.__new__(type(self))
        updated.__dict__.update(self.__dict__)
        for name, value in data.items():
            if name not in self._data:
                names = f"{', '.join(self._data[:-1])} and {self._data[-1]}"
                raise TypeError(f"a {kind} has no data named {name}; it has {names}")
            updated._replace(name, value)
        return updated

    def _replace(self, name: str, value: Any) -> None:
        """Check new data against the shape of the old, and store it."""
        shape = getattr(self, name).shape
        setattr(
            self, name, as_matrix(value, name, shape) if len(shape) == 2 else as_vector(value, name, *shape)
        )

    @abstractmethod
    def _start_point(self, start: Point | None) -> Point:
        """The user's start with its sizes checked, or the default start."""

    @abstractmethod
    def _assess(self, point: Point) -> Answer:
        """Complete a point and measure it afresh on the unscaled data. NaN gives an infinite residual."""

    def _is_doubtful(self, answer: Answer, tol: float) -> bool:
        """Whether an answer that passes the test may do so only because the test is blind to some data."""
        return False

    def _worst_lines(self, answer: Answer) -> tuple[Vector | None, Vector | None]:
        """The error of each row and of each variable's condition, where the problem can tell them apart."""
        return None, None

    def _proves(self, certificate: Answer, tol: float) -> bool:
        """Whether a certificate whose residual passes has the margin that it needs, too."""
        return True

    def _certificate_lines(self, answer: Answer) -> tuple[Vector | None, Vector | None]:
        """How much each row, or each variable, carries of a certificate."""
        return (None if answer.z is None else abs(answer.z)), None

    def _as_complementarity(self, start: Point) -> ComplementaritySystem:
        """The equivalent complementarity system, from a start that `_start_point` returned."""
        raise TypeError(f"{type(self).__name__} has no form as a complementarity problem")
