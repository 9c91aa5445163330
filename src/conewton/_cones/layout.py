"""The product of cones that describes a problem's rows, and its flat form for kernels."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from importlib import import_module
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._lazy import lazy
from .._types import Indices, Integers, Vector
from .cone import Cone, Place
from .orthant import Orthant
from .product import Product
from .second_order import SecondOrder

# Kernels index rows with 32 bits.
_MOST_ROWS = 2**31 - 1
_LARGEST_SHARED = 200  # Equal cones up to this size share a layout, which takes long to make beside a solve.
# The attributes of `Cones` for the kinds after `soc`, in the order of their rows, with the module and class
# of each. They load on demand.
_PSD_AND_NONSYMMETRIC = {"psd": ("semidefinite", "Semidefinite"), "_triples": ("nonsymmetric", "Triples")}
_NAMES = {"psd": "semidefinite", "exp": "exponential", "power": "power"}


@dataclass(frozen=True, init=False)
class Cones:
    """A product of cones over rows, in the order of the parameters.

    That is: equations, the nonnegative orthant, second-order, semidefinite, exponential, power.

    Parameters
    ----------
    zero : int
        The number of equations.
    nonneg : int
        The number of rows in the nonnegative orthant.
    soc : sequence of int
        The size of each second-order cone ``{(t, u): |u| <= t}``. A size of 1 is an inequality.
    psd : sequence of int
        The order of each positive semidefinite matrix. Its rows are the lower triangle in the order of
        ``np.tril_indices``, with the entries off the diagonal times ``sqrt(2)``.
    exp : int
        The number of triples ``(x, y, z)`` with ``y exp(x / y) <= z``.
    power : sequence of float
        For each triple ``(x, y, z)`` with ``x^a y^(1 - a) >= |z|``, its `a`, between 0 and 1.

    Examples
    --------
    >>> import conewton as cn
    >>> cn.Cones(zero=1, nonneg=2, soc=[3, 5]).size
    11
    """

    zero: int
    nonneg: int
    soc: tuple[int, ...]
    psd: tuple[int, ...] = ()
    exp: int = 0
    power: tuple[float, ...] = ()

    def __init__(
        self,
        zero: int = 0,
        nonneg: int = 0,
        soc: Iterable[int] = (),
        psd: Iterable[int] = (),
        exp: int = 0,
        power: Iterable[float] = (),
    ) -> None:
        self.__dict__.update(
            zero=_count(zero, "zero", "rows"),
            nonneg=_count(nonneg, "nonneg", "rows"),
            soc=_sizes(soc, "soc", "the size of each second-order cone"),
            psd=_sizes(psd, "psd", "the order of each matrix"),
            exp=_count(exp, "exp", "cones"),
            power=_exponents(power),
        )
        if self.size > _MOST_ROWS:
            raise ValueError(f"cones add up to {self.size} rows, above the limit of {_MOST_ROWS}")

    @lazy
    def size(self) -> int:
        """The number of rows."""
        rows = self.zero + self.nonneg + sum(self.soc) + 3 * (self.exp + len(self.power))
        return rows + sum(order * (order + 1) // 2 for order in self.psd) if self.psd else rows

    def __repr__(self) -> str:
        shown = ["zero", "nonneg", "soc", *(name for name in _NAMES if getattr(self, name))]
        return f"Cones({', '.join(f'{name}={getattr(self, name)}' for name in shown)})"

    @property
    def _triples(self) -> tuple[float, ...]:
        """The exponent of each power cone, after a 0 for each exponential one."""
        return (0.0,) * self.exp + self.power

    def _refuse(self, taker: str, *fields: str) -> None:
        """Raise a ValueError if there are cones in any of these fields."""
        for field in fields:
            if getattr(self, field):
                raise ValueError(f"{taker} does not take {_NAMES[field]} cones, but cones.{field} has some")

    @lazy
    def _layout(self) -> "Layout":
        return _shared_layout(self) if self.size <= _LARGEST_SHARED else self._new_layout()

    def _new_layout(self) -> "Layout":
        kinds = [
            (getattr(import_module(f".{file}", __package__), kind), getattr(self, field))
            for field, (file, kind) in _PSD_AND_NONSYMMETRIC.items()
            if getattr(self, field)
        ]
        return Layout(
            self.zero, np.array([*accumulate(self.soc, initial=self.zero + self.nonneg)], np.uint32), kinds
        )


_shared_layout = lru_cache(maxsize=64)(Cones._new_layout)


def _count(value: Any, name: str, unit: str) -> int:
    if type(value) is int and value >= 0:
        return value
    number = np.asarray(value)
    if number.size != 1 or number.dtype.kind not in "iuf" or not _whole(number) or number.item() < 0:
        raise ValueError(f"{name} must be a whole number of {unit}, 0 or more; got {value!r}")
    return int(number.item())


def _sizes(value: Any, name: str, meaning: str) -> tuple[int, ...]:
    if type(value) in (tuple, list) and (
        not value or ({*map(type, value)} == {int} and 0 < min(value) <= max(value) <= _MOST_ROWS)
    ):
        return tuple(value)
    sizes = _numbers(value)
    if sizes is None or not _whole(sizes):
        raise ValueError(f"{name} must be a list of whole numbers, {meaning}")
    wrong = np.flatnonzero((sizes < 1) | (sizes > _MOST_ROWS))
    if wrong.size:
        raise ValueError(f"{name}[{wrong[0]}] is {sizes[wrong[0]]}; a cone has 1 to {_MOST_ROWS} rows")
    return tuple(sizes.astype(np.int64).tolist())


def _exponents(value: Any) -> tuple[float, ...]:
    if type(value) is tuple and not value:
        return ()
    exponents = _numbers(value)
    if exponents is None:
        raise ValueError("power must be a list of numbers, the exponent of each power cone")
    wrong = np.flatnonzero(~((exponents > 0.0) & (exponents < 1.0)))
    if wrong.size:
        raise ValueError(f"power[{wrong[0]}] is {exponents[wrong[0]]}; it must lie strictly between 0 and 1")
    return tuple(exponents.astype(np.float64).tolist())


def _numbers(value: Any) -> Any:
    """A list, row or column of real numbers as a flat array, or None if it is anything else."""
    if isinstance(value, Iterable) and not isinstance(value, np.ndarray | str):
        value = list(value)
    try:
        numbers = np.asarray(() if value is None else value)
    except ValueError:
        return None
    is_flat = numbers.dtype.kind in "iuf" and sum(extent > 1 for extent in numbers.shape) <= 1
    return numbers.ravel() if is_flat else None


def _whole(numbers: Any) -> bool:
    return bool(np.all(np.isfinite(numbers) & (numbers == np.floor(numbers))))


class Layout:
    """Where each cone lies. Second-order cone k has rows ``starts[k]:starts[k + 1]``.

    Semidefinite and nonsymmetric cones follow them, each a class and its attribute of `Cones`.
    """

    def __init__(self, zero: int, starts: Indices, kinds: Sequence[tuple[Any, Any]] = ()) -> None:
        self.zero, self.psd_and_nonsymmetric = zero, kinds
        self.starts = starts
        self.linear = starts.item(0)  # Equations and inequalities.
        self.size = starts.item(-1)
        self.soc_count = len(starts) - 1
        # Each cone of several rows, of whatever kind, starts at one of these; the last is `size`.
        self.block_starts = starts
        # y'z on the central path at mu = 1.
        self.degree = self.linear - zero + self.soc_count
        # The lengths of an operator's two arrays. Both start with one entry for each linear row.
        self.eigenvalue_count, self.frame_size = self.linear + 3 * self.soc_count, self.size
        self._places = []
        for kind, shapes in kinds:
            self._places.append((self.size, self.eigenvalue_count, self.frame_size))
            sizes, degree, eigenvalues, frames = kind.extent(shapes)
            self.block_starts = np.append(self.block_starts, self.size + np.cumsum(sizes)).astype(np.uint32)
            self.size, self.degree = self.block_starts.item(-1), self.degree + degree
            self.eigenvalue_count, self.frame_size = (
                self.eigenvalue_count + eigenvalues,
                self.frame_size + frames,
            )

    @classmethod
    def of(cls, zero: int, nonneg: int, soc_sizes: Integers) -> "Layout":
        return cls(zero, np.cumsum(np.append(zero + nonneg, soc_sizes)).astype(np.uint32))

    def new_cones(self) -> Cone:
        """The cones, with work space of their own for one solve at a time."""
        shared = np.zeros(self.eigenvalue_count), np.zeros(self.frame_size)
        cones = Product(Orthant(self.zero, self.linear, *shared), SecondOrder(self.starts, *shared))
        for kind in self.psd_and_nonsymmetric_cones(*shared):
            cones = Product(cones, kind)
        return cones

    def psd_and_nonsymmetric_cones(self, weights: Vector, frames: Vector) -> list[Cone]:
        """Each of those kinds, with an operator as its H."""
        places = (Place(*place, weights, frames) for place in self._places)
        return [
            kind(shapes, place)
            for (kind, shapes), place in zip(self.psd_and_nonsymmetric, places, strict=True)
        ]

    @lazy
    def cones(self) -> Cone:
        """The cones, for their geometry alone."""
        return self.new_cones()

    @lazy
    def soc_sizes(self) -> Integers:
        return np.diff(self.starts).astype(np.int64)

    @lazy
    def block_of_row(self) -> Integers:
        """For each row, its block: every equation and inequality is a block, and so is every cone."""
        cones = np.repeat(np.arange(len(self.block_starts) - 1), np.diff(self.block_starts))
        return np.concatenate([np.arange(self.linear), self.linear + cones])

    def largest_by_block(self, sizes: NDArray[Any]) -> NDArray[Any]:
        """For each row, the largest of its block."""
        if self.linear == self.size:
            return sizes
        largest = np.maximum.reduceat(sizes, self.block_starts[:-1].astype(np.intp))
        return np.concatenate([sizes[: self.linear], np.repeat(largest, np.diff(self.block_starts))])

    def with_linear(self, zero: int, nonneg: int) -> "Layout":
        """The same cones after other numbers of equations and inequalities."""
        if (zero, zero + nonneg) == (self.zero, self.linear):
            return self
        return Layout(
            zero, self.starts + np.uint32((zero + nonneg - self.linear) % 2**32), self.psd_and_nonsymmetric
        )

    def with_equations(self, count: int) -> "Layout":
        """The layout with `count` more equations in front."""
        return self.with_linear(self.zero + count, self.linear - self.zero)

    def identity(self) -> Vector:
        """The cones' unit, which is the Jordan identity e where there is one, with zeros on the equations."""
        unit = np.zeros(self.size)
        self.cones.unit(unit)
        return unit

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "cones"}
