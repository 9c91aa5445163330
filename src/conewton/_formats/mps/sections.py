"""The sections of an MPS file: where each begins, and which of them we take."""

import re
from collections.abc import Callable, Iterator

from ..lines import LineError, quoted
from .model import Model
from .records import Records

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

# What may be a header: a word in the first column, or alone on its line.
_HEADER = re.compile(r"\n(?:([A-Za-z]++)(?!\S)|[^\S\n]++([A-Za-z]++)[^\S\n]*+$)", re.MULTILINE)
_ANY_WORD = re.compile(r"\n[^\S\n]*+([A-Za-z]++)(?!\S)")
_COMMENT = re.compile(r"\n(?:[*#]|[^\S\n]++\*+(?!\S)).*")
# PuLP states the sense in this comment alone.
_MAXIMUM = "*SENSE:Maximize"


def read_sections(model: Model, chunks: Iterator[tuple[str, range]], *, fixed: bool) -> Model:
    reader, numbers = _Reader(model, fixed), range(1, 2)
    for text, numbers in chunks:
        if numbers.start == 1:
            model.maximize = text.startswith(_MAXIMUM)
        reader.read("\n" + text, numbers.start - 1)
    if reader.section != "ENDATA":
        raise LineError(numbers[-1], "the file ends with no ENDATA")
    for section in ("ROWS", "COLUMNS"):
        if section not in model.line_of:
            raise LineError(model.line_of["ENDATA"], f"the file ends with no {section} section")
    return model


class _Reader:
    def __init__(self, model: Model, fixed: bool) -> None:
        self.model, self.fixed, self.section = model, fixed, ""

    def read(self, text: str, number: int) -> None:
        """Take text that begins at the end of line `number`."""
        if "*" in text or "#" in text:
            text = _COMMENT.sub("\n", text)
        start = searched = 0
        while found := (_ANY_WORD if self.section in _PREAMBLE else _HEADER).search(text, searched):
            keyword, searched = found[found.lastindex or 1].upper(), found.end()
            if keyword not in _KEYWORDS:
                continue
            rest = text[searched : end if (end := text.find("\n", searched)) >= 0 else None]
            if keyword in self.model.line_of and rest.strip():
                continue  # A set or a column with the name of a section.
            self._take(text[start : found.start()], number)
            number += text.count("\n", start, searched)
            self._enter(keyword, rest.split(), number)
            # The sense and the objective's name may share their header's line.
            start = searched if keyword.startswith("OBJ") else searched + len(rest)
        self._take(text[start:], number)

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

    def _take(self, text: str, number: int) -> None:
        section = self.section
        if not text or text.isspace() or section == "ENDATA":
            return
        records = Records.of(section, text, number, fixed=self.fixed and section not in _PREAMBLE)
        if "$" in text:
            self._drop_remarks(records)
        if section in _OTHER_SECTIONS:
            raise LineError(
                self.model.line_of[section], f"{_OTHER_SECTIONS[section]} ({section}) are not supported"
            )
        if not len(records.starts):
            return
        if section not in _READERS:
            # The name may stand on a line of its own.
            if section != "NAME" or len(records.starts) > 1:
                raise records.fault(0, f"expected a section, found {quoted(' '.join(records.line(0)))}")
            return
        if section not in _PREAMBLE and (records.counts == 1).any():
            index = int(records.counts.argmin())
            raise records.fault(index, f"{quoted(records.line(index)[0])} is no section, and no whole line")
        _READERS[section](self.model, records)

    def _drop_remarks(self, records: Records) -> None:
        """A remark begins with $, where the line could end and no name begins so."""
        shortest = 3 if records.section == "COLUMNS" else 2
        for index in range(len(records.starts)):
            for place, field in enumerate(records.line(index)[shortest:], shortest):
                if field.startswith("$") and field not in self.model.rows and field not in self.model.columns:
                    records.counts[index] = place
                    break
