"""The header and the segments of an .nl file, as described by Gay (2005), "Writing .nl files"."""

import math
import re
from array import array
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._problems.cone_program import NO_BOUND
from ..._types import Integers, Vector
from ..limits import check_declared
from ..lines import quoted
from .expressions import EXTERNAL, Trees
from .functions import Functions
from .model import Model, Pairs, Range
from .source import Source, TextSource

_SEGMENTS = {"C": "i", "O": "ii", "V": "iii", "J": "ii", "G": "ii", "S": "iis", "r": "", "b": ""}
_SEGMENTS |= dict.fromkeys("xdk", "i")
_BOUNDS = {"0": "dd", "1": "d", "2": "d", "3": "", "4": "d"}
_RANGES = _BOUNDS | {"5": "ii"}
# The fewest numbers on each line of the header after the first.
_FEWEST = 3, 2, 2, 2, 2, 2, 2, 2, 3


class Header(NamedTuple):
    options: tuple[str, ...]
    variables: int
    rows: int
    objectives: int
    arithmetic: int
    # How many entries the J segments and the G segments hold.
    entries: dict[str, int]


def read_header(source: TextSource) -> Header:
    first = " ".join(source.line().split())
    if not re.fullmatch(r"[gbGB]\d?(\s+[-+.\deE]{1,30}){0,10}", first, re.ASCII):
        source.fail(f"an .nl file starts with g or b and its options, not {quoted(first)}")
    counts = []
    for fewest in _FEWEST:
        line = " ".join(source.line().split())
        if not re.fullmatch(rf"\d{{1,18}}(\s+-?\d{{1,18}}){{{fewest - 1},9}}", line, re.ASCII):
            source.fail(f"expected {fewest} or more counts in the header, not {quoted(line)}")
        counts.append([max(int(word), 0) for word in line.split()] + [0] * 4)
    sizes, _, _, _, features, discrete, entries, *_ = counts
    for count, what in zip(sizes, ("variables", "rows", "objectives"), strict=False):
        check_declared(count, what)
    if sum(discrete):
        raise ValueError(f"integer variables are not supported, and the model has {sum(discrete):,}")
    if features[1]:
        raise ValueError(EXTERNAL)
    if sizes[5]:
        raise ValueError(f"logical constraints are not supported, and the model has {sizes[5]:,}")
    by_segment = {"J": entries[0], "G": entries[1]}
    return Header(tuple(first[1:].split()), sizes[0], sizes[1], sizes[2], features[2], by_segment)


def read_segments(source: Source, header: Header, objective: int) -> Model:
    """Memory grows with what the file holds, never with what it claims. Objective -1 is none."""
    segments = _Segments(source, header, objective)
    while (record := source.record(_SEGMENTS, "a segment", optional=True))[0]:
        segments.read(record[0], record[1])
    return segments.model()


class _Terms:
    """Runs of indices with a number each. Every run has an owner."""

    def __init__(self) -> None:
        self.owners, self.counts, self.indices, self.values = array("q"), array("q"), array("q"), array("d")

    def arrays(self) -> tuple[Integers, Integers, Vector]:
        owners, counts, indices = (
            np.array(part, np.int64) for part in (self.owners, self.counts, self.indices)
        )
        return np.repeat(owners, counts), indices, np.array(self.values)


class _Segments:
    def __init__(self, source: Source, header: Header, objective: int) -> None:
        self._source, self._header, self._objective = source, header, objective
        self._trees = Trees(source, header.variables)
        self._terms = {letter: _Terms() for letter in "JGVx"}
        self._quantities: dict[str, dict[int, int]] = {"C": {}, "O": {}}
        self._ranges: dict[str, Range] = {}
        # Each complementarity condition's row and kind, by its variable.
        self._pairs: dict[int, tuple[int, int]] = {}
        self._seen: set[tuple[str, int]] = set()
        self._sense = 1.0

    def read(self, letter: str, fields: Sequence[Any]) -> None:
        source, header = self._source, self._header
        if letter in "CJOG":
            self._first(letter, fields[0], header.rows if letter in "CJ" else header.objectives)
        if letter in "CO":
            if letter == "O" and fields[0] == self._objective:
                self._sense = -1.0 if fields[1] else 1.0
            self._quantities[letter][fields[0]] = self._trees.read()
        elif letter in "JGx":
            self._read_terms(letter, fields[-1], self._variable)
            self._terms[letter].owners.append(fields[0])
        elif letter == "V":
            if fields[0] < header.variables or fields[0] in self._trees.defined:
                source.fail(f"v{fields[0]} cannot be defined here")
            self._read_terms(letter, fields[1], self._trees.quantity)
            self._trees.defined[fields[0]] = quantity = self._trees.read()
            self._terms[letter].owners.append(quantity)
        elif letter in "rb":
            if letter in self._ranges:
                source.fail(f"the segment {letter} comes twice")
            self._ranges[letter] = self._read_ranges(letter)
        elif letter == "k":
            for _ in range(self._count(fields[0])):
                source.fields("i", "a column's count")
        elif letter == "d":
            source.pairs(self._count(fields[0]), [], [])
        else:
            if fields[2] in ("sos", "sosno"):
                source.fail("special ordered sets are not supported")
            source.pairs(self._count(fields[1]), [], [], "d" if fields[0] & 4 else "i")

    def model(self) -> Model:
        header = self._header
        self._require_whole()
        rows, objectives = (
            np.array([found[index] for index in range(len(found))], np.int64)
            for found in self._quantities.values()
        )
        linear = [self._terms["V"].arrays()]
        for letter, quantities in (("J", rows), ("G", objectives)):
            owners, variables, coefficients = self._terms[letter].arrays()
            linear.append((quantities[owners], variables, coefficients))
        tape = self._trees.tape(*map(np.concatenate, zip(*linear, strict=True)))
        chosen = objectives[np.arange(len(objectives)) == self._objective]
        functions = Functions(tape, header.variables, np.append(rows, chosen))
        start, (_, given, values) = np.zeros(header.variables), self._terms["x"].arrays()
        start[given] = values
        bounds, ranges = (self._ranges.get(letter, Range(np.zeros(0), np.zeros(0))) for letter in "br")
        variables = np.array(list(self._pairs), np.int64)
        paired, kinds = np.array(list(self._pairs.values()), np.int64).reshape(-1, 2).T
        stated = Range(
            np.where(kinds & 1, bounds.lower[variables], -np.inf),
            np.where(kinds & 2, bounds.upper[variables], np.inf),
        )
        pairs = Pairs(paired, variables, np.zeros(len(paired)), stated)
        objective = int(chosen[0]) if len(chosen) else None
        return Model(
            functions,
            bounds,
            start,
            rows,
            ranges,
            pairs,
            objective,
            self._sense,
            header.options,
            header.objectives,
        )

    def _require_whole(self) -> None:
        header, missing = self._header, []
        for letter, count in (("C", header.rows), ("O", header.objectives)):
            if len(found := self._quantities[letter]) < count:
                missing.append(f"the segment {letter}{min(set(range(len(found) + 1)) - found.keys())}")
        for letter, count in (("r", header.rows), ("b", header.variables)):
            if count and letter not in self._ranges:
                missing.append(f"the segment {letter}")
        for letter, count in header.entries.items():
            if len(self._terms[letter].values) < count:
                missing.append(f"part of the {count:,} entries of the {letter} segments")
        if missing:
            self._source.fail(f"the file is cut short: {missing[0]} is missing")

    def _first(self, letter: str, index: int, count: int) -> None:
        if not 0 <= index < count:
            self._source.fail(f"{letter}{index} is beyond the {count:,} that the header declares")
        if (letter, index) in self._seen:
            self._source.fail(f"the segment {letter}{index} comes twice")
        self._seen.add((letter, index))

    def _count(self, count: int) -> int:
        return count if 0 <= count < 2**31 else self._source.fail(f"a segment cannot have {count} entries")

    def _variable(self, index: int) -> int:
        if not 0 <= index < self._header.variables:
            self._source.fail(f"v{index} is beyond the {self._header.variables:,} variables of the header")
        return index

    def _read_terms(self, letter: str, count: int, checked: Callable[[int], int]) -> None:
        terms = self._terms[letter]
        indices: list[int] = []
        values: list[float] = []
        self._source.pairs(self._count(count), indices, values)
        if not all(map(math.isfinite, values)):
            self._source.fail(f"the {letter} segment that ends here holds NaN or infinity")
        terms.counts.append(count)
        terms.indices.extend(map(checked, indices))
        terms.values.extend(values)

    def _read_ranges(self, letter: str) -> Range:
        source, lower, upper = self._source, array("d"), array("d")
        for index in range(self._header.rows if letter == "r" else self._header.variables):
            kind, fields = source.record(
                _RANGES if letter == "r" else _BOUNDS, "a kind of bound and its numbers"
            )
            if kind == "5":
                if not 0 <= fields[0] <= 3:
                    source.fail(f"{fields[0]} is no kind of complementarity")
                if self._variable(fields[1] - 1) in self._pairs:
                    source.fail(f"two rows are complementary to v{fields[1] - 1}")
                self._pairs[fields[1] - 1] = index, fields[0]
            low = fields[0] if kind in "024" else -math.inf
            high = fields[-1] if kind in "014" else math.inf
            if not (low < math.inf and high > -math.inf):
                source.fail("a bound is NaN, or infinite on the wrong side")
            lower.append(-math.inf if low <= -NO_BOUND and low < high else low)
            upper.append(math.inf if high >= NO_BOUND and low < high else high)
        return Range(np.array(lower), np.array(upper))
