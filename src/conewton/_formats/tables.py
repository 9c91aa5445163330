"""Numbers in text files, and tables of entries: some indices and a value on each line."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._types import Dense, Integers, Vector
from .lines import LineError, quoted

WHOLE = re.compile(r"\+?[0-9]{1,30}")
_REAL = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[ed][+-]?[0-9]+)?", re.IGNORECASE)


def real(field: str) -> float:
    """The number, with Fortran's exponents too, or NaN if the text is none."""
    return float(field.lower().replace("d", "e")) if _REAL.fullmatch(field) else math.nan


def finite(field: str, number: int, section: str) -> float:
    value = real(field)
    if not math.isfinite(value):
        raise LineError(number, f"{section} needs a finite number; found {quoted(field)}")
    return value


class Table(NamedTuple):
    """Entries, with the line that gave each."""

    section: str
    indices: Dense
    values: Vector
    numbers: Integers

    @classmethod
    def of(cls, section: str, width: int, pieces: Iterable[tuple[list[str], Sequence[int]]]) -> "Table":
        tables, numbers = [np.zeros((0, width))], [np.zeros(0, np.int64)]
        for lines, part in pieces:
            tables.append(_numbers(lines, part, width, section))
            numbers.append(np.arange(part.start, part.stop) if isinstance(part, range) else np.array(part))
        table = np.concatenate(tables)
        return cls(section, table[:, :-1], table[:, -1].copy(), np.concatenate(numbers))

    def places(self, column: int, noun: str, counts: int | Integers, owner: str, first: int = 0) -> Integers:
        """One column, numbered from 0. Its `owner` declares `counts` of the `noun`, numbered from `first`."""
        indices = self.indices[:, column] - first
        wrong = np.flatnonzero((indices < 0) | (indices >= counts) | (indices != np.floor(indices)))
        if wrong.size:
            entry = wrong[0]
            raise LineError(
                self.numbers[entry],
                f"{self.section} names {noun} {self.indices[entry, column]:.15g}, but {owner} declares "
                f"{np.broadcast_to(counts, indices.shape)[entry]}, numbered from {first}",
            )
        return indices.astype(np.int64)

    def check_distinct(self, positions: Integers) -> None:
        """The formats forbid repeats, and readers disagree on whether they add up or replace."""
        if repeat := first_repeat(positions):
            first, second = self.numbers[list(repeat)]
            raise LineError(second, f"{self.section} already gave this position on line {first}")


def first_repeat(positions: NDArray[Any]) -> tuple[int, int] | None:
    """Two entries with the same position, if there are any."""
    ordered = np.sort(positions)
    repeated = ordered[1:][ordered[1:] == ordered[:-1]]
    if not repeated.size:
        return None
    first, second = np.flatnonzero(positions == repeated[0])[:2].tolist()
    return first, second


def _numbers(lines: list[str], numbers: Sequence[int], width: int, section: str) -> Dense:
    try:
        table = np.loadtxt(lines, comments=None, ndmin=2)
        if table.shape == (len(lines), width) and np.isfinite(table).all():
            return table
    except ValueError:
        pass
    # Line by line, to find the fault or to read Fortran's exponents.
    rows = []
    for line, number in zip(lines, numbers, strict=True):
        if len(fields := line.split()) != width:
            raise LineError(number, f"{section} needs {width} numbers a line; found {quoted(line)}")
        rows.append([finite(field, number, section) for field in fields])
    return np.array(rows)
