"""What all problem types share: points, answers, and data that stays valid."""

import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import scipy.sparse

from .._cones.layout import Layout
from .._types import Matrix, Vector
from .._validation import as_matrix, as_vector

_MOST_COPIED = 1 << 18  # Bytes of an array that are quicker to copy and compare than to hash.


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


class Checksum(NamedTuple):
    """What tells whether a validated array or number has been replaced or written to since.

    The content is None while no user can reach the value.
    """

    shape: Any
    content: Any = None

    @classmethod
    def of(cls, value: Any) -> "Checksum":
        return tuple.__new__(cls, (getattr(value, "shape", ()), _content(value)))


class Problem(ABC):
    """The base of the problem types. Its methods are private: users only pass problems around."""

    # The public type, which chooses the test and the route.
    _kind: ClassVar[str]
    # The constructor's arguments that `Solver.update` or an assignment may replace, and those that stay.
    _data: ClassVar[tuple[str, ...]] = ()
    _fixed: ClassVar[tuple[str, ...]] = ()
    _checked: Mapping[str, Checksum] = MappingProxyType({})
    # The factor that turns the minimum into the objective that is reported.
    _sense = 1.0
    # Whether functions are known to be linear, and an objective quadratic, as a file can show.
    _is_affine = False
    # What a file calls each row and each variable, for messages and results.
    _row_names: Sequence[str] | None = None
    _column_names: Sequence[str] | None = None

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self._fixed and name in self.__dict__:
            others = f"; Solver.update replaces {_listed(self._data)}" if self._data else ""
            raise AttributeError(f"{name} of a {self._kind} cannot be replaced: state a new problem{others}")
        self.__dict__[name] = value

    def _seal(self) -> None:
        """Note that the data as it stands has been validated."""
        held = self.__dict__
        self._checked = {name: Checksum.of(held[name]) for name in self._data if name in held}

    def _exposed(self) -> Self:
        """The problem, ready for a user to hold: what updates have replaced is watched from now on."""
        self._checked = {
            name: known if known.content else Checksum.of(self.__dict__[name])
            for name, known in self._checked.items()
        }
        return self

    def _current(self) -> Self:
        """The problem itself, or a validated copy if its user has assigned to its data or written into it."""
        held, checked, changed = self.__dict__, self._checked, {}
        for name in self._data:
            if name in held:
                content = checked[name].content if name in checked else ()
                if content is not None and content != _content(held[name]):
                    changed[name] = held[name]
        return self._updated(**changed) if changed else self

    def _updated(self, **data: Any) -> Self:
        """A copy with some of the data replaced, which shares the rest."""
        kind = self._kind
        if not self._data:
            raise TypeError(
                f"a {kind} has no data to update; state the new problem and pass the last result as start"
            )
        updated = object.__new__(type(self))
        held, checked = updated.__dict__, dict(self._checked)
        held.update(self.__dict__)
        for name, value in data.items():
            if name not in self._data:
                raise TypeError(f"a {kind} has no data named {name}; it has {_listed(self._data)}")
            updated._replace(name, value)
            checked[name] = Checksum(getattr(held[name], "shape", ()))
        held["_checked"] = checked
        return updated

    def _replace(self, name: str, value: Any) -> None:
        """Check new data against the shape of the old, and store it."""
        shape = self._checked[name].shape
        setattr(
            self, name, as_matrix(value, name, shape) if len(shape) == 2 else as_vector(value, name, *shape)
        )

    def _annotate(self, result: Any) -> None:  # noqa: B027
        """Leave on a result what a later problem needs to start from it."""

    @abstractmethod
    def _start_point(self, start: Point | None) -> Point:
        """The user's start with its sizes checked, or the default start."""

    def _as_complementarity(self, start: Point) -> ComplementaritySystem:
        """The equivalent complementarity system, from a start that `_start_point` returned."""
        raise TypeError(f"{type(self).__name__} has no form as a complementarity problem")


def _listed(names: Sequence[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}"


def _content(value: Any) -> Any:
    kind = type(value)
    if kind is np.ndarray:
        is_copied = value.nbytes <= _MOST_COPIED or not value.flags.c_contiguous
        return value.shape, value.dtype, value.tobytes() if is_copied else zlib.crc32(value.data)
    if kind is scipy.sparse.csr_array:
        return value.shape, _content(value.data), _content(value.indices), _content(value.indptr)
    return (value,) if value is None or kind is float else object()  # Validation leaves nothing else.
