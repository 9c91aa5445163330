"""The Conic Benchmark Format (Friberg 2016)."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from .._problems.cone_program import ConeProgram, MaximizedProgram
from .._types import Integers, Vector
from .assembly import Blocks, Domain, conic_rows
from .limits import MOST_BYTES, check_declared, check_matrices
from .lines import LineError, Lines, at_line, quoted
from .power_chains import LongPowerCone, chained
from .tables import WHOLE, Table, finite
from .triangles import place_in_triangle, starts_of, triangle_sizes

_NEWEST_VERSION = 4
_DOMAINS = {
    "F": Domain.FREE,
    "L=": Domain.ZERO,
    "L+": Domain.NONNEGATIVE,
    "L-": Domain.NONPOSITIVE,
    "Q": Domain.QUADRATIC,
    "QR": Domain.ROTATED,
    "EXP": Domain.EXPONENTIAL,
    "EXP*": Domain.DUAL_EXPONENTIAL,
}
_POWER = re.compile(r"@([0-9]{1,30}):(POW\*?)")
# By a part of their names, as in GMEANABS*.
_OTHER_CONES = {
    "PSD": "semidefinite cones outside PSDVAR and PSDCON",
    "GMEAN": "geometric mean cones",
    "NORM": "1-norm and infinity-norm cones",
}
_NOUNS = {"VAR": "variable", "CON": "row", "PSDVAR": "matrix variable", "PSDCON": "matrix constraint"}
# The sections that declare what each index of an entry counts. A matrix's row and column come last.
_INDICES = {
    "OBJACOORD": ("VAR",),
    "OBJFCOORD": ("PSDVAR",),
    "ACOORD": ("CON", "VAR"),
    "FCOORD": ("CON", "PSDVAR"),
    "HCOORD": ("PSDCON", "VAR"),
    "BCOORD": ("CON",),
    "DCOORD": ("PSDCON",),
}
_KEYWORDS = {"VER", "OBJSENSE", "OBJBCOORD", "CHANGE", "INT", "POWCONES", "POW*CONES", *_NOUNS, *_INDICES}


class _Entries(NamedTuple):
    """For each index, its place among all that its section declares."""

    places: dict[str, NDArray[np.int32]]
    values: Vector


def read_cbf(lines: Lines) -> ConeProgram:
    """The program in a CBF file. An error names its line."""
    parser = _Parser(lines)
    parser.parse()
    return parser.program()


class _Parser:
    def __init__(self, lines: Lines) -> None:
        self.lines = lines
        self.keyword = ""
        self.line_of: dict[str, int] = {}
        self.maximize = False
        self.offset = 0.0
        # The scalars in each section that declares some, and their blocks.
        self.sizes = dict.fromkeys(_NOUNS, 0)
        self.blocks = dict.fromkeys(_NOUNS, Blocks.of(Domain.FREE, []))
        self.orders = dict.fromkeys(["PSDVAR", "PSDCON"], np.zeros(0, np.int64))
        self.power_weights: dict[str, list[Vector]] = {"POW": [], "POW*": []}
        self.long_cones: dict[str, list[LongPowerCone]] = {"CON": [], "VAR": []}
        self.entries: list[_Entries] = []

    def parse(self) -> None:
        while (line := self.lines.next()) is not None:
            self._enter(line)
            match self.keyword:
                case "VER":
                    self._version()
                case "OBJSENSE":
                    self._sense()
                case "POWCONES" | "POW*CONES":
                    self._power_weights()
                case "VAR" | "CON":
                    self._cones()
                case "PSDVAR" | "PSDCON":
                    self._matrices()
                case "OBJBCOORD":
                    self.offset = self._real()
                case "CHANGE":
                    raise self._error("sequences of problems (CHANGE) are not supported")
                case "INT":
                    if any(self._counts(1)):
                        raise self._error("integer variables (INT) are not supported", self.line_of["INT"])
                case _:
                    self._coordinates()
        for keyword in ("OBJSENSE", "PSDVAR" if self.sizes["PSDVAR"] else "VAR"):
            if keyword not in self.line_of:
                raise self._error(f"the file ends with no {keyword} section")
        for keyword in ("CON", "PSDCON"):
            sections = [section for section, axes in _INDICES.items() if keyword in axes]
            if self.sizes[keyword] and self.line_of.keys().isdisjoint(sections):
                raise self._error(f"the file ends with no {' or '.join(sections)} section to fill {keyword}")

    def program(self) -> ConeProgram:
        stored = sum(len(entries.values) for entries in self.entries)
        for keyword in self.line_of.keys() & _NOUNS:
            with at_line(self.line_of[keyword]):
                if keyword in self.orders:
                    check_matrices(self.orders[keyword], stored)
                else:
                    check_declared(self.sizes[keyword], f"{_NOUNS[keyword]}s", stored)
        # The matrices follow the scalars.
        shifts = {"VAR": 0, "CON": 0, "PSDVAR": self.sizes["VAR"], "PSDCON": self.sizes["CON"]}
        c, constant = (np.zeros(self.sizes[axis] + self.sizes[f"PSD{axis}"]) for axis in ("VAR", "CON"))
        matrix = scipy.sparse.csr_array((len(constant), len(c)))
        while self.entries:
            places, values = self.entries.pop()
            indices = tuple(place + shifts[axis] for axis, place in places.items())
            if len(indices) == 2:
                matrix += scipy.sparse.csr_array((values, indices), shape=matrix.shape)
            else:
                (c if places.keys() <= {"VAR", "PSDVAR"} else constant)[indices] = values
        rows, variables = (
            Blocks.joined(self.blocks[axis], self.blocks[f"PSD{axis}"]) for axis in ("CON", "VAR")
        )
        shifted = [cone._replace(start=len(constant) + cone.start) for cone in self.long_cones["VAR"]]
        if long_cones := self.long_cones["CON"] + shifted:
            links, blocks = chained(long_cones, len(constant) + len(c))
            of_rows, of_variables = links[:, : len(constant)], links[:, len(constant) :]
            added = of_variables.shape[1] - len(c)
            matrix.resize(len(constant), len(c) + added)
            matrix = scipy.sparse.vstack([matrix, of_rows @ matrix + of_variables], format="csr")
            c, constant = np.append(c, np.zeros(added)), np.append(constant, of_rows @ constant)
            rows, variables = (
                Blocks.joined(rows, blocks),
                Blocks.joined(variables, Blocks.of(Domain.FREE, added)),
            )
        A, b, cones = conic_rows(matrix, constant, rows, variables)
        if self.maximize:
            return MaximizedProgram(-c, A, b, cones, offset=-self.offset)
        return ConeProgram(c, A, b, cones, offset=self.offset)

    def _enter(self, line: str) -> None:
        keyword = line.upper()
        if not self.line_of and keyword != "VER":
            raise self._error(f"a CBF file starts with VER; found {quoted(line)}")
        if keyword not in _KEYWORDS:
            hint = f"; has {self.keyword} more entries than it declares?" if len(line.split()) > 1 else ""
            raise self._error(f"expected a keyword, found {quoted(line)}{hint}")
        if keyword in self.line_of:
            raise self._error(f"{keyword} already appeared on line {self.line_of[keyword]}")
        self.keyword, self.line_of[keyword] = keyword, self.lines.number

    def _version(self) -> None:
        (version,) = self._counts(1)
        if not 1 <= version <= _NEWEST_VERSION:
            raise self._error(f"CBF version {version} is not supported; versions 1 to {_NEWEST_VERSION} are")

    def _sense(self) -> None:
        sense = self._line("MIN or MAX")
        if sense.upper() not in ("MIN", "MAX"):
            raise self._error(f"OBJSENSE needs MIN or MAX; found {quoted(sense)}")
        self.maximize = sense.upper() == "MAX"

    def _power_weights(self) -> None:
        count, total = self._counts(2)
        header, lists = self.lines.number, self.power_weights[self.keyword.removesuffix("CONES")]
        for _ in range(count):
            weights = np.array([self._real() for _ in range(*self._counts(1))])
            if not (weights.size and weights.min() > 1e-12 * weights.max() > 0.0):
                raise self._error("a power cone needs weights that are positive, and within a factor of 1e12")
            weights /= weights.max()
            lists.append(weights / weights.sum())
        if (found := sum(map(len, lists))) != total:
            raise self._error(f"{self.keyword} declares {total} weights, but lists {found}", header)

    def _cones(self) -> None:
        keyword = self.keyword
        size, count = self._counts(2)
        header = self.lines.number
        with at_line(header):
            check_declared(max(size, count), f"{_NOUNS[keyword]}s")
        parts = [np.zeros((0, 3), np.int32)]
        for lines, numbers in self._body(count):
            # Few lines differ, so each is parsed once.
            parsed: dict[str, tuple[int, int, int]] = {}
            for line, number in zip(lines, numbers, strict=True):
                if line not in parsed:
                    parsed[line] = self._cone(line, number, size)
            parts.append(np.array([parsed[line] for line in lines], np.int32))
        domains, sizes, choices = np.concatenate(parts, dtype=np.int64).T
        if sizes.sum() != size:
            raise self._error(
                f"{keyword} declares {size} {_NOUNS[keyword]}s, but its cones add up to {sizes.sum()}", header
            )
        starts, exponents = starts_of(sizes), []
        for block in np.flatnonzero(domains >= Domain.POWER).tolist():
            dual = bool(domains[block] == Domain.DUAL_POWER)
            weights = self.power_weights["POW*" if dual else "POW"][choices[block]]
            if sizes[block] == 3:
                exponents.append(weights[0])
            else:
                domains[block] = Domain.FREE
                self.long_cones[keyword].append(LongPowerCone(starts[block], sizes[block], weights, dual))
        self.sizes[keyword], self.blocks[keyword] = size, Blocks(domains, sizes, np.array(exponents))

    def _cone(self, line: str, number: int, total: int) -> tuple[int, int, int]:
        """The domain, the size and, for a power cone, which list of weights it has."""
        fields = line.upper().split()
        if len(fields) != 2 or not WHOLE.fullmatch(fields[1]):
            raise self._error(f"{self.keyword} needs a cone and its size; found {quoted(line)}", number)
        name, size = fields[0], int(fields[1])
        if size > total:
            raise self._error(
                f"a cone of size {size} exceeds the {total} that {self.keyword} declares", number
            )
        if power := _POWER.fullmatch(name):
            choice, lists = int(power[1]), self.power_weights[power[2]]
            if choice >= len(lists):
                raise self._error(
                    f"{name} is not among the {len(lists)} in {power[2]}CONES before it", number
                )
            if size < (count := len(lists[choice])):
                raise self._error(f"{name} has {count} weights, and so a size of {count} or more", number)
            if count in (1, size):
                return Domain.NONNEGATIVE if count == size else Domain.QUADRATIC, size, 0
            return Domain.POWER if power[2] == "POW" else Domain.DUAL_POWER, size, choice
        if name not in _DOMAINS:
            for part, family in _OTHER_CONES.items():
                if part in name:
                    raise self._error(f"{family} ({quoted(name)}) are not supported", number)
            known = ", ".join([*_DOMAINS, "@k:POW", "@k:POW*"])
            raise self._error(f"unknown cone {quoted(name)}; expected one of {known}", number)
        if name.startswith("EXP") and size != 3:
            raise self._error(f"an {name} cone has a size of 3; found {size}", number)
        least = {"Q": 1, "QR": 2}.get(name, 0)
        if size < least:
            raise self._error(f"a {name} cone has a size of {least} or more; found {size}", number)
        return _DOMAINS[name], size, 0

    def _matrices(self) -> None:
        keyword, (count,) = self.keyword, self._counts(1)
        orders = []
        for _ in range(count):
            orders += self._counts(1)
            if not orders[-1]:
                raise self._error("a matrix has an order of 1 or more")
        with at_line(self.line_of[keyword]):
            check_matrices(np.array(orders, object))
        self.orders[keyword] = np.array(orders, np.int64)
        self.blocks[keyword] = Blocks.of(Domain.SEMIDEFINITE, triangle_sizes(self.orders[keyword]))
        self.sizes[keyword] = int(self.blocks[keyword].sizes.sum())

    def _coordinates(self) -> None:
        keyword, axes = self.keyword, _INDICES[self.keyword]
        (count,) = self._counts(1)
        if count > MOST_BYTES // 4:
            raise self._error(f"{count:,} entries cannot fit in the limit of {MOST_BYTES:,} bytes")
        if count == 0:
            return
        for axis in axes:
            if axis not in self.line_of:
                raise self._error(f"{keyword} needs a {axis} section before it", self.line_of[keyword])
        width = len(axes) + 2 * any(axis in self.orders for axis in axes) + 1
        table = Table.of(keyword, width, self._body(count))
        places = {
            axis: self._places(table, column, axis).astype(np.int32) for column, axis in enumerate(axes)
        }
        table.check_distinct(
            np.ravel_multi_index(tuple(places.values()), [self.sizes[axis] for axis in axes])
        )
        if "PSDVAR" in axes:
            # In an inner product, an entry off the diagonal counts for its mirror image too.
            with np.errstate(over="ignore"):
                table.values[table.indices[:, -2] != table.indices[:, -1]] *= 2.0
        self.entries.append(_Entries(places, table.values))

    def _places(self, table: Table, column: int, axis: str) -> Integers:
        if axis not in self.orders:
            return table.places(column, _NOUNS[axis], self.sizes[axis], axis)
        matrix = table.places(column, _NOUNS[axis], len(self.orders[axis]), axis)
        orders = self.orders[axis][matrix]
        within = (
            table.places(-2, "row", orders, "its matrix"),
            table.places(-1, "column", orders, "its matrix"),
        )
        return starts_of(self.blocks[axis].sizes)[matrix] + place_in_triangle(*within)

    def _body(self, count: int) -> Iterator[tuple[list[str], Sequence[int]]]:
        """The next `count` lines, in pieces. Memory follows what the file holds, not what it claims."""
        header, taken = self.lines.number, 0
        while taken < count:
            lines, numbers = self.lines.take(count - taken)
            if not lines:
                raise self._error(
                    f"the file ends after {taken} of the {count} entries that {self.keyword} "
                    f"declares on line {header}"
                )
            yield lines, numbers
            taken += len(lines)

    def _line(self, expected: str) -> str:
        line = self.lines.next()
        if line is None:
            raise self._error(f"the file ends where {self.keyword} needs {expected}")
        return line

    def _counts(self, width: int) -> list[int]:
        expected = "a whole number" if width == 1 else "two whole numbers"
        line = self._line(expected)
        fields = line.split()
        if len(fields) != width or not all(map(WHOLE.fullmatch, fields)):
            raise self._error(f"{self.keyword} needs {expected}, 0 or more; found {quoted(line)}")
        return [int(field) for field in fields]

    def _real(self) -> float:
        return finite(self._line("a number"), self.lines.number, self.keyword)

    def _error(self, message: str, number: int | None = None) -> ValueError:
        return LineError(number or self.lines.number, message)
