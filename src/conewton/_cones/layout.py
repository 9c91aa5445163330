"""The product of cones that describes a problem's rows, and its flat form for kernels."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._types import Indices, Integers, Vector

# Kernels index rows with 32 bits.
_MOST_ROWS = 2**31 - 1


@dataclass(frozen=True, init=False)
class Cones:
    """A product of cones over rows, in the order of the parameters.

    That is: equations, half lines, second-order, semidefinite, exponential, power.

    Parameters
    ----------
    zero : int
        The number of equations.
    nonneg : int
        The number of half lines.
    soc : sequence of int
        The size of each second-order cone ``{(t, u): |u| <= t}``. A size of 1 is a half line.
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

    @cached_property
    def size(self) -> int:
        """The number of rows."""
        triangles = sum(order * (order + 1) // 2 for order in self.psd)
        return self.zero + self.nonneg + sum(self.soc) + triangles + 3 * (self.exp + len(self.power))

    def __repr__(self) -> str:
        shown = ["zero", "nonneg", "soc", *(name for name in ("psd", "exp", "power") if getattr(self, name))]
        return f"Cones({', '.join(f'{name}={getattr(self, name)}' for name in shown)})"

    @cached_property
    def _layout(self) -> "Layout":
        return Layout.of(self.zero, self.nonneg, np.array(self.soc, dtype=np.int64))


def _count(value: Any, name: str, unit: str) -> int:
    if type(value) is int and value >= 0:
        return value
    number = np.asarray(value)
    if number.size != 1 or number.dtype.kind not in "iuf" or not _whole(number) or number.item() < 0:
        raise ValueError(f"{name} must be a whole number of {unit}, 0 or more; got {value!r}")
    return int(number.item())


def _sizes(value: Any, name: str, meaning: str) -> tuple[int, ...]:
    if type(value) in (tuple, list) and all(type(size) is int and 0 < size <= _MOST_ROWS for size in value):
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
    """Where each cone lies. Second-order cone k has rows ``starts[k]:starts[k + 1]``."""

    def __init__(self, zero: int, starts: Indices) -> None:
        self.zero = zero
        self.starts = starts
        self.linear = int(starts[0])  # Equations and half lines.
        self.size = int(starts[-1])
        self.soc_count = len(starts) - 1
        # The number of half lines and cones, each of which adds one to e'e.
        self.degree = self.linear - zero + self.soc_count

    @classmethod
    def of(cls, zero: int, nonneg: int, soc_sizes: Integers) -> "Layout":
        starts = np.full(len(soc_sizes) + 1, zero + nonneg, dtype=np.int64)
        starts[1:] += np.cumsum(soc_sizes, dtype=np.int64)
        return cls(zero, starts.astype(np.uint32))

    @cached_property
    def soc_sizes(self) -> Integers:
        return np.diff(self.starts).astype(np.int64)

    @cached_property
    def block_of_row(self) -> Integers:
        """For each row, its block: every equation and half line is a block, and so is every cone."""
        cones = np.repeat(np.arange(self.soc_count), self.soc_sizes)
        return np.concatenate([np.arange(self.linear), self.linear + cones])

    def with_equations(self, count: int) -> "Layout":
        """The layout with `count` more equations in front."""
        return Layout(self.zero + count, (self.starts.astype(np.int64) + count).astype(np.uint32))

    def identity(self) -> Vector:
        """The Jordan identity e, with zeros on the equations."""
        unit = np.zeros(self.size)
        unit[self.zero : self.linear] = 1.0
        unit[self.starts[:-1]] = 1.0
        return unit
