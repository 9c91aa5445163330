"""What the sections of an MPS file say, and the cone program that they state together."""

from collections import defaultdict
from itertools import accumulate, count, islice
from typing import Any

import numpy as np
import scipy.sparse

from ..._problems.cone_program import ConeProgram, MaximizedProgram
from ..._types import Integers, Sparse, Vector
from ..assembly import INFINITE, CompressedRows, bounded_rows, bounding_rows
from ..lines import LineError, at_line, quoted
from ..tables import first_repeat
from .records import Records, Words


def _in_any_case(*names: str) -> dict[str, int]:
    return {
        spelling: code for code, name in enumerate(names) for spelling in (name, name.lower(), name.title())
    }


_FREE, _EQUAL, _LESS, _GREATER = range(4)
_ROW_TYPES = _in_any_case("N", "E", "L", "G")
_UP, _LO, _FX, _FR, _MI, _PL = range(6)
_BOUND_TYPES = _in_any_case("UP", "LO", "FX", "FR", "MI", "PL", "BV", "LI", "UI", "SC", "SI")
_SETS_LOWER, _SETS_UPPER = np.array([[0, 1, 1, 1, 1, 0], [1, 0, 1, 1, 0, 1]], bool)
_SENSES = {
    "MIN": False,
    "MINIMIZE": False,
    "MINIMISE": False,
    "MAX": True,
    "MAXIMIZE": True,
    "MAXIMISE": True,
}
_ROW, _COLUMN = "among the ROWS", "among the COLUMNS"


class Model:
    def __init__(self) -> None:
        self.line_of: dict[str, int] = {}
        self.maximize = False
        self.rows: dict[str, int] = {}
        self.columns: dict[str, int] = defaultdict(count().__next__)
        # Warnings, at most one of each kind.
        self.doubts: dict[str, str] = {}
        self._objective_name: str | None = None
        self._row_types = [np.zeros(0, np.int64)]
        self._last_column = ""
        self._set_names: dict[str, str] = {}
        # For each section, pieces of its indices, its values and their lines.
        self._pieces: dict[str, list[tuple[Any, ...]]] = {}

    def add_sense(self, records: Records) -> None:
        sense = records.line(0)[0].upper()
        records.require((records.counts == 1) & (records.starts == records.starts[0]), "one word")
        records.require(np.array([sense in _SENSES]), "MIN or MAX")
        self.maximize = _SENSES[sense]

    def add_objective_name(self, records: Records) -> None:
        records.require(records.starts == records.starts[0], "one name")
        self._objective_name = " ".join(records.line(0))

    def add_rows(self, records: Records) -> None:
        records.require(records.counts == 2, "a type and a name")
        self._row_types.append(records.look_up(records.starts, _ROW_TYPES, "N, E, L or G"))
        names, known = records.at(records.starts + 1).tolist(), len(self.rows)
        self.rows.update(zip(names, count(known)))
        if len(self.rows) < known + len(names):
            seen = set(islice(self.rows, known))
            for index, name in enumerate(names):
                if name in seen:
                    raise records.fault(index, f"ROWS already has a row {quoted(name)}")
                seen.add(name)

    def add_columns(self, records: Records) -> None:
        try:
            self._add_entries(records)
        except LineError as error:
            for index in np.flatnonzero(records.numbers <= error.number).tolist():
                fields = [field.strip("'\"").upper() for field in records.line(index)]
                if "MARKER" in fields[1:2] and fields[-1] in ("INTORG", "SOSORG"):
                    kind = "integer variables" if fields[-1] == "INTORG" else "special ordered sets"
                    raise records.fault(index, f"{kind} (MARKER {fields[-1]}) are not supported") from None
            raise

    def _add_entries(self, records: Records) -> None:
        records.require(
            (records.counts == 3) | (records.counts == 5), "a column, and one or two rows with values"
        )
        # A column's lines follow each other, as a rule.
        fields = records.fields[records.starts]
        is_first = np.concatenate(([True], fields[1:] != fields[:-1]))
        names = records.words[fields[is_first]].tolist()
        if "" in names:
            # A blank name continues the last column.
            names = list(accumulate(names, lambda last, name: name or last, initial=self._last_column))[1:]
            records.require(np.array([names[0] != ""]), "the name of a column")
        self._last_column = names[-1]
        columns = np.fromiter(map(self.columns.__getitem__, names), np.int64, len(names))[
            is_first.cumsum() - 1
        ]
        lines, places = records.pairs(1)
        rows, values = records.look_up(places, self.rows, _ROW), records.values(places + 1)
        self._keep("COLUMNS", rows, columns[lines], values, records.numbers[lines])

    def add_sides(self, records: Records) -> None:
        records.require(records.counts <= 5, "a set's name, and one or two rows with values")
        records = self._first_set(records, records.starts, records.counts % 2 == 1)
        lines, places = records.pairs(records.counts % 2)
        rows, values = records.look_up(places, self.rows, _ROW), records.values(places + 1, finite=False)
        self._keep(records.section, rows, values, records.numbers[lines])

    def add_bounds(self, records: Records) -> None:
        columns = self._declared_columns()
        types = records.look_up(records.starts, _BOUND_TYPES, "UP, LO, FX, FR, MI or PL")
        if types.max() > _PL:
            index = int((types > _PL).argmax())
            name = records.line(index)[0].upper()
            kind = "semi-continuous" if name == "SC" else "integer"
            raise records.fault(index, f"{kind} variables ({name}) are not supported")
        has_value = types <= _FX
        records.require(
            (records.counts <= 4) & (records.counts >= 2 + has_value), "a type, a set, a column and a value"
        )
        # The set's name may be left out, and so may a value that the type does not need.
        has_set = records.counts > 2 + has_value
        if (unclear := ~has_value & (records.counts == 3)).any():
            second, third = (records.holds(records.starts[unclear] + k, columns.__contains__) for k in (1, 2))
            has_set[unclear] = third | ~second
        kept = self._first_set(records, records.starts + 1, has_set)
        if kept is not records:
            chosen = np.isin(records.starts, kept.starts)
            records, types, has_value, has_set = kept, types[chosen], has_value[chosen], has_set[chosen]
        places, values = records.starts + 1 + has_set, np.zeros(len(types))
        values[has_value] = records.values(places[has_value] + 1, finite=False)
        self._keep("BOUNDS", types, records.look_up(places, columns, _COLUMN), values, records.numbers)

    def add_quadratic(self, records: Records) -> None:
        records.require((records.counts == 3) | (records.counts == 5), "two columns and a value")
        if self._set_names.setdefault("quadratic", records.section) != records.section:
            raise LineError(self.line_of[records.section], "the objective already has a quadratic term")
        (lines, places), columns = records.pairs(1), self._declared_columns()
        first = records.look_up(records.starts, columns, _COLUMN)[lines]
        second, values = records.look_up(places, columns, _COLUMN), records.values(places + 1)
        self._keep(records.section, first, second, values, records.numbers[lines])

    def objective(self) -> int:
        """The objective's row, or -1 if there is none."""
        free = np.concatenate(self._row_types) == _FREE
        if self._objective_name is None:
            return int(free.argmax()) if free.any() else -1
        row = self.rows.get(self._objective_name)
        if row is None or not free[row]:
            raise LineError(self.line_of["OBJNAME"], f"{quoted(self._objective_name)} is no row of type N")
        return row

    def program(self) -> ConeProgram:
        if "COLUMNS" not in self._pieces:
            raise LineError(self.line_of["COLUMNS"], "COLUMNS is empty")
        objective, sense = self.objective(), -1.0 if self.maximize else 1.0
        sides, constant = self._row_sides(objective)
        lower, upper = _with_infinity(np.concatenate([sides, self._column_sides()], axis=1))
        matrix, c = self._matrix(objective)
        constraints = bounded_rows(matrix, lower, upper)
        P, section = None, self._set_names.get("quadratic", "COLUMNS")
        if "quadratic" in self._set_names:
            P = self._quadratic(section, sense)
        with at_line(self.line_of[section]):
            kind = MaximizedProgram if self.maximize else ConeProgram
            program = kind(sense * c, *constraints, P=P, offset=sense * constant)
        program._column_names = tuple(self.columns)
        program._row_names = self._row_names(lower, upper)
        return program

    def _matrix(self, objective: int) -> tuple[CompressedRows, Vector]:
        """Every row, above one for each variable; and the costs."""
        rows, columns, values, numbers = self._entries("COLUMNS")
        height, size = len(self.rows), len(self.columns)
        c, is_cost = np.zeros(size), rows == objective
        c[columns[is_cost]] = values[is_cost]
        if not values.all():
            _check_distinct("COLUMNS", rows * size + columns, numbers)
            rows, columns, values, numbers = (
                part[values != 0.0] for part in (rows, columns, values, numbers)
            )
        each = np.arange(size)
        rows, columns = np.concatenate([rows, height + each]), np.concatenate([columns, each])
        values = np.concatenate([values, np.ones(size)])
        return _sorted_rows("COLUMNS", rows, columns, values, numbers, (height + size, size)), c

    def _row_sides(self, objective: int) -> tuple[Any, float]:
        """The least and the greatest value of each row, and the objective's constant."""
        types = np.concatenate(self._row_types)
        rhs, constant = np.zeros(len(types)), 0.0
        may_fall, may_rise = (types == _FREE) | (types == _LESS), (types == _FREE) | (types == _GREATER)
        if "RHS" in self._pieces:
            rows, values, numbers = self._entries("RHS")
            _check_distinct("RHS", rows, numbers)
            rhs[rows] = values
            counts = (types[rows] != _FREE) | (rows == objective)
            is_open = np.where(values > 0.0, types[rows] == _LESS, types[rows] == _GREATER)
            _check_finite("RHS", values, counts & ~is_open, numbers)
            constant = -rhs[objective] if objective >= 0 else 0.0
        sides = np.array([np.where(may_fall, -np.inf, rhs), np.where(may_rise, np.inf, rhs)])
        if "RANGES" in self._pieces:
            rows, values, numbers = self._entries("RANGES")
            _check_distinct("RANGES", rows, numbers)
            _check_finite("RANGES", rhs[rows], types[rows] != _FREE, numbers)
            rows, values = rows[types[rows] != _FREE], values[types[rows] != _FREE]
            upward = np.where(types[rows] == _EQUAL, values > 0.0, may_rise[rows])
            sides[upward.astype(int), rows] = rhs[rows] + np.where(upward, 1.0, -1.0) * np.abs(values)
        return sides, constant

    def _column_sides(self) -> Any:
        sides = np.zeros((2, len(self.columns)))
        sides[1] = np.inf
        if "BOUNDS" not in self._pieces:
            return sides
        types, columns, values, numbers = self._entries("BOUNDS")
        _check_finite("BOUNDS", values, np.where(values > 0.0, types != _UP, types != _LO), numbers)
        sets_lower, sets_upper = _SETS_LOWER[types], _SETS_UPPER[types]
        # Of several lines on one bound, the last holds.
        sides[0, columns[sets_lower]] = np.where(types <= _FX, values, -np.inf)[sets_lower]
        sides[1, columns[sets_upper]] = np.where(types <= _FX, values, np.inf)[sets_upper]
        below_zero = sides[1] < 0.0
        below_zero[columns[sets_lower]] = False
        if below_zero.any():
            sides[0, below_zero] = -np.inf
            self.doubts["UP"] = (
                f"line {numbers[below_zero[columns]][0]}: a column with a negative upper bound and no lower "
                "one was taken as unbounded below. Readers differ on this; add a line MI or LO"
            )
        return sides

    def _quadratic(self, section: str, sense: float) -> Sparse:
        first, second, values, numbers = self._entries(section)
        size, values = len(self.columns), sense * values
        if section != "QMATRIX":
            off = first != second
            pairs = ((first, second), (second, first), (values, values), (numbers, numbers))
            first, second, values, numbers = (np.concatenate([one, other[off]]) for one, other in pairs)
        elif (alone := (values != 0.0) & ~np.isin(second * size + first, first * size + second)).any():
            raise LineError(
                numbers[alone][0], "QMATRIX lacks this entry's mirror image; one triangle goes in QUADOBJ"
            )
        P = scipy.sparse.csr_array(
            _sorted_rows(section, first, second, values, numbers, (size, size))[:3], (size, size)
        )
        return 0.5 * P + 0.5 * P.T if section == "QMATRIX" else P

    def _row_names(self, lower: Vector, upper: Vector) -> tuple[str, ...]:
        """A row keeps its name unless it has two sides. A bound is named after its column."""
        names: Words = np.fromiter([*self.rows, *self.columns], object, len(lower))
        needs_label = (lower > -np.inf) & (upper < np.inf) & (lower != upper)
        needs_label[len(self.rows) :] = True
        labelled: list[str] = []
        for rows, label in zip(
            bounding_rows(lower, upper), (" (fixed)", " (upper)", " (lower)"), strict=True
        ):
            part = names[rows]
            part[needs_label[rows]] += label
            labelled += part.tolist()
        return tuple(labelled)

    def _declared_columns(self) -> dict[str, int]:
        """Outside COLUMNS, an unknown name is a fault."""
        if isinstance(self.columns, defaultdict) and self.columns:
            self.columns.default_factory = None
        return self.columns or {}

    def _first_set(self, records: Records, places: Integers, has_name: Any) -> Records:
        """The lines of the section's first set. The others are alternatives to it."""
        fields = records.fields[places[has_name]]
        if not len(fields):
            return records
        first = self._set_names.setdefault(records.section, records.words[fields[0]])
        if (fields == fields[0]).all() and records.words[fields[0]] == first:
            return records
        names = records.words[fields]
        others = (names != first) & (names != "")
        if not others.any():
            return records
        ignored = np.flatnonzero(has_name)[others]
        self.doubts.setdefault(
            records.section,
            f"line {records.numbers[ignored[0]]}: {records.section} has a second set, "
            f"{quoted(names[others][0])}; only the first was read",
        )
        return records.only(np.delete(np.arange(len(places)), ignored), records.section)

    def _keep(self, section: str, *parts: Any) -> None:
        self._pieces.setdefault(section, []).append(parts)

    def _entries(self, section: str) -> tuple[Any, ...]:
        pieces = self._pieces.pop(section)
        return pieces[0] if len(pieces) == 1 else tuple(map(np.concatenate, zip(*pieces, strict=True)))


def _sorted_rows(
    section: str, rows: Integers, columns: Integers, values: Vector, numbers: Integers, shape: tuple[int, int]
) -> CompressedRows:
    positions = rows * shape[1] + columns
    order = positions.argsort()
    ordered = positions[order]
    if (ordered[1:] == ordered[:-1]).any():
        _check_distinct(section, positions, numbers)
    starts = np.bincount(rows + 1, minlength=shape[0] + 1).cumsum(dtype=np.int32)
    return CompressedRows(values[order], columns[order].astype(np.int32), starts, shape)


def _check_distinct(section: str, positions: Integers, numbers: Integers) -> None:
    if repeat := first_repeat(positions):
        first, second = sorted(numbers[list(repeat)])
        raise LineError(second, f"{section} already gave this position on line {first}")


def _check_finite(section: str, values: Vector, must: Any, numbers: Integers) -> None:
    if (wrong := must & (np.abs(values) >= INFINITE)).any():
        raise LineError(
            numbers[wrong][0],
            f"{section} needs a finite value here, and {values[wrong][0]:g} stands for infinity",
        )


def _with_infinity(sides: Any) -> Any:
    sides[0, sides[0] <= -INFINITE] = -np.inf
    sides[1, sides[1] >= INFINITE] = np.inf
    return sides
