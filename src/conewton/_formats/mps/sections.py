"""The sections of an MPS file: where each begins, and which of them we take."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from ..lines import LineError, quoted
from ..tables import real
from .model import Model
from .records import Records
from .scanner import MAYBE_COMMENT

_READERS: dict[str, Callable[[Model, Records], None]] = {
    "OBJSENSE": Model.add_sense,
    "OBJNAME": Model.add_objective_name,
    "ROWS": Model.add_rows,
    "COLUMNS": Model.add_columns,
    "RHS": Model.add_sides,
    "RANGES": Model.add_sides,
    "BOUNDS": Model.add_bounds,
    **dict.fromkeys(["QUADOBJ", "QSECTION", "QMATRIX"], Model.add_quadratic),
}
# Each is harmless while it is empty.
_OTHER_SECTIONS = {
    "QCMATRIX": "quadratic constraints",
    "CSECTION": "cones in MPS files",
    **dict.fromkeys(["SOS", "SETS"], "special ordered sets"),
    "INDICATORS": "indicator constraints",
    "GENCONS": "general constraints",
    "PWLOBJ": "piecewise linear objectives",
    **dict.fromkeys(["LAZYCONS", "USERCUTS", "DELAYEDROWS", "MODELCUTS"], "pools of constraints"),
}
_KEYWORDS = {"NAME", "ENDATA", *_READERS, *_OTHER_SECTIONS}
_PREAMBLE = ("", "NAME", "OBJSENSE", "OBJNAME")

# PuLP states the sense in this comment alone.
_MAXIMUM = "*SENSE:Maximize"


def read_sections(model: Model, chunks: Iterator[tuple[str, range]], *, fixed: bool) -> Model:
    reader, numbers = _Reader(model), range(1, 2)
    for text, numbers in chunks:
        if numbers.start == 1:
            model.maximize = text.startswith(_MAXIMUM)
        reader.read(Records.of(text, numbers.start, fixed=fixed), has_remarks="$" in text)
    if reader.section != "ENDATA":
        raise LineError(numbers[-1], "the file ends with no ENDATA")
    for section in ("ROWS", "COLUMNS"):
        if section not in model.line_of:
            raise LineError(model.line_of["ENDATA"], f"the file ends with no {section} section")
    return model


class _Reader:
    def __init__(self, model: Model) -> None:
        self.model, self.section = model, ""

    def read(self, records: Records, *, has_remarks: bool) -> None:
        start = 0
        for index in self._possible_headers(records):
            word, *arguments = records.line(index)
            keyword = word.upper()
            # A set or a column may have the name of a section.
            is_data = (arguments and keyword in self.model.line_of) or self._is_entry([word, *arguments])
            if keyword not in _KEYWORDS or is_data:
                continue
            self._take(records, slice(start, index), has_remarks)
            self._enter(keyword, arguments, int(records.numbers[index]))
            start = index + 1
            if arguments and keyword.startswith("OBJ"):
                # The sense and the objective's name may share their header's line.
                records.starts[index] += 1
                records.counts[index] -= 1
                start = index
        self._take(records, slice(start, len(records.starts)), has_remarks)

    def _possible_headers(self, records: Records) -> Iterator[int]:
        """Any line before the rows; and then those that start in the first column or have one word."""
        index = 0
        while self.section in _PREAMBLE and index < len(records.starts):
            yield index
            index += 1
        yield from (index + ((records.indents == 0) | (records.counts == 1))[index:].nonzero()[0]).tolist()

    def _enter(self, keyword: str, arguments: list[str], number: int) -> None:
        line_of = self.model.line_of
        if self.section == "ENDATA":
            raise LineError(number, f"{keyword} follows the ENDATA of line {line_of['ENDATA']}")
        if keyword in line_of:
            raise LineError(number, f"{keyword} already appeared on line {line_of[keyword]}")
        if (
            keyword == "QSECTION"
            and arguments
            and self.model.rows.get(arguments[0]) != self.model.objective()
        ):
            raise LineError(number, "quadratic constraints (QSECTION of another row) are not supported")
        self.section, line_of[keyword] = keyword, number

    def _take(self, chunk: Records, lines: slice, has_remarks: bool) -> None:
        section = self.section
        if lines.start == lines.stop or section == "ENDATA":
            return
        records = self._without_comments(chunk.only(lines, section))
        if not len(records.starts):
            return
        if section in _OTHER_SECTIONS:
            raise LineError(
                self.model.line_of[section], f"{_OTHER_SECTIONS[section]} ({section}) are not supported"
            )
        if section not in _READERS:
            # The name may stand on a line of its own.
            if section != "NAME" or len(records.starts) > 1:
                raise records.fault(0, f"expected a section, found {quoted(' '.join(records.line(0)))}")
            return
        if section not in _PREAMBLE and records.counts[index := int(records.counts.argmin())] == 1:
            raise records.fault(index, f"{quoted(records.line(index)[0])} is no section, and no whole line")
        if has_remarks:
            self._drop_remarks(records)
        _READERS[section](self.model, records)

    def _without_comments(self, records: Records) -> Records:
        """People indent a comment or start it with #, but names start so too. What reads as data is data."""
        marked = np.flatnonzero(records.indents == MAYBE_COMMENT).tolist()
        if comments := [index for index in marked if not self._is_entry(records.line(index))]:
            return records.only(np.delete(np.arange(len(records.starts)), comments), records.section)
        return records

    def _is_entry(self, fields: list[str]) -> bool:
        """Whether a line has a known name and a number where the running section has them."""
        if self.section not in _READERS or self.section in (*_PREAMBLE, "ROWS", "BOUNDS") or len(fields) < 2:
            return False
        if self.section == "COLUMNS" and fields[1] == "'MARKER'":
            return True
        known = self.model.columns if self.section.startswith("Q") else self.model.rows
        places = (0, 1) if self.section in ("RHS", "RANGES") else (1,)  # A set's name may be left out.
        return any(
            fields[k] in known and not math.isnan(real(fields[k + 1])) for k in places if k + 1 < len(fields)
        )

    def _drop_remarks(self, records: Records) -> None:
        """A remark begins with $, where the line could end and no name begins so."""

        def is_remark(word: str) -> bool:
            return word.startswith("$") and word not in self.model.rows and word not in self.model.columns

        for place in range(3 if records.section == "COLUMNS" else 2, 6):
            lines = np.flatnonzero(records.counts > place)
            records.counts[lines[records.holds(records.starts[lines] + place, is_remark)]] = place
