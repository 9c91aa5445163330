"""What the sections of an MPS file say."""

from collections import defaultdict
from itertools import accumulate, count, islice
from typing import Any

import numpy as np

from ..._types import Integers
from ..lines import LineError, quoted
from .records import Records


def _in_any_case(*names: str) -> dict[str, int]:
    return {
        spelling: code for code, name in enumerate(names) for spelling in (name, name.lower(), name.title())
    }


FREE, EQUAL, LESS, GREATER = range(4)
_ROW_TYPES = _in_any_case("N", "E", "L", "G")
UP, LO, FX, FR, MI, PL = range(6)
_BOUND_TYPES = _in_any_case("UP", "LO", "FX", "FR", "MI", "PL", "BV", "LI", "UI", "SC", "SI")
_SENSES = {"MIN", "MINIMIZE", "MINIMISE", "MAX", "MAXIMIZE", "MAXIMISE"}
_ROW, _COLUMN = "among the ROWS", "among the COLUMNS"


class Model:
    def __init__(self) -> None:
        self.line_of: dict[str, int] = {}
        self.maximize = False
        self.rows: dict[str, int] = {}
        self.columns: dict[str, int] = defaultdict(count().__next__)
        # The section that holds the quadratic term, if any does.
        self.quadratic = ""
        # Warnings, at most one of each kind.
        self.warnings: dict[str, str] = {}
        self._objective_name: str | None = None
        self._row_types = [np.zeros(0, np.int64)]
        self._last_column = ""
        self._set_names: dict[str, str] = {}
        # For each section, pieces of its indices, its values and their lines.
        self.pieces: dict[str, list[tuple[Any, ...]]] = {}

    def add_sense(self, records: Records) -> None:
        sense = records.line(0)[0].upper()
        records.require((records.counts == 1) & (records.starts == records.starts[0]), "one word")
        records.require(np.array([sense in _SENSES]), "MIN or MAX")
        self.maximize = sense.startswith("MAX")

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
        columns = np.fromiter(map(self.columns.__getitem__, names), np.int64, len(names))
        lines, places = records.pairs(1)
        rows, values = records.look_up(places, self.rows, _ROW), records.values(places + 1)
        self._keep("COLUMNS", rows, columns[is_first.cumsum() - 1][lines], values, records.numbers[lines])

    def add_sides(self, records: Records) -> None:
        records.require(records.counts <= 5, "a set's name, and one or two rows with values")
        records = self._first_set(records, records.starts, records.counts % 2 == 1)
        lines, places = records.pairs(records.counts % 2)
        rows, values = records.look_up(places, self.rows, _ROW), records.values(places + 1, finite=False)
        self._keep(records.section, rows, values, records.numbers[lines])

    def add_bounds(self, records: Records) -> None:
        columns = self._declared_columns()
        types = records.look_up(records.starts, _BOUND_TYPES, "UP, LO, FX, FR, MI or PL")
        if types.max() > PL:
            index = int((types > PL).argmax())
            name = records.line(index)[0].upper()
            kind = "semi-continuous" if name == "SC" else "integer"
            raise records.fault(index, f"{kind} variables ({name}) are not supported")
        has_value = types <= FX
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
        if self.quadratic not in ("", records.section):
            raise LineError(self.line_of[records.section], "the objective already has a quadratic term")
        self.quadratic = records.section
        (lines, places), columns = records.pairs(1), self._declared_columns()
        first = records.look_up(records.starts, columns, _COLUMN)[lines]
        second, values = records.look_up(places, columns, _COLUMN), records.values(places + 1)
        self._keep(records.section, first, second, values, records.numbers[lines])

    def take(self, section: str) -> tuple[Any, ...]:
        """All the pieces of a section, joined. The model lets go of them."""
        pieces = self.pieces.pop(section)
        return pieces[0] if len(pieces) == 1 else tuple(map(np.concatenate, zip(*pieces, strict=True)))

    def row_types(self) -> Integers:
        return np.concatenate(self._row_types)

    def objective(self) -> int:
        """The objective's row, or -1 if there is none."""
        free = self.row_types() == FREE
        if self._objective_name is None:
            return int(free.argmax()) if free.any() else -1
        row = self.rows.get(self._objective_name)
        if row is None or not free[row]:
            raise LineError(self.line_of["OBJNAME"], f"{quoted(self._objective_name)} is no row of type N")
        return row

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
        self.warnings.setdefault(
            records.section,
            f"line {records.numbers[ignored[0]]}: {records.section} has a second set, "
            f"{quoted(names[others][0])}; only the first was read",
        )
        return records.only(np.delete(np.arange(len(places)), ignored), records.section)

    def _keep(self, section: str, *parts: Any) -> None:
        self.pieces.setdefault(section, []).append(parts)
