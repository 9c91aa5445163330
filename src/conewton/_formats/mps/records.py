"""The fields of many lines at once. A loop over the lines would take several times as long."""

import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..._types import Integers, Vector
from ..lines import LineError, quoted
from ..tables import real
from .scanner import scan

Words: TypeAlias = NDArray[np.object_]

# No file can be made to crowd a hash table whose seed is not known.
_SEED = hash("seed")
_WIDE_SPACE = re.compile(r"[^\S\x00-\x7f]")
_SPACE_IN_NAME = "\ue000"
# The fields of the fixed format, after which columns 73 to 80 may number the card.
_CARD = re.compile(r" (..) (.{8})  (.{8})  (.{12})   (.{8})  (.{12}) {11}.{8}")
_CARD_REMARK = re.compile(r"^(.{14}|.{39})\$.*")
_INFINITY = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE)


class Records(NamedTuple):
    """Lines that hold something, and the section that they belong to.

    Line k has ``counts[k]`` fields from the place ``starts[k]`` on. Each field is an index of `words`.
    """

    section: str
    words: Words
    fields: Integers
    starts: Integers
    counts: Integers
    numbers: Integers
    indents: Integers

    @classmethod
    def of(cls, text: str, first: int, *, fixed: bool) -> "Records":
        """Split text that begins on line `first`."""
        if "\0" in text:
            raise LineError(first + text.count("\n", 0, text.index("\0")), "found a zero byte")
        if fixed:
            text = "\n".join(map(_as_free, text.split("\n")))
        if not text.isascii():
            text = _WIDE_SPACE.sub(" ", text)
        data = np.frombuffer(f"{text}\n".encode(), np.uint8)
        most = len(data) // 2 + 1
        slots, spelled = np.zeros(2 ** most.bit_length(), np.int32), np.empty(len(data), np.uint8)
        tables = np.empty((6, most), np.int64)
        field_count, line_count, length = scan(data, _SEED, slots, spelled, tables)
        spelling = spelled[:length].tobytes().decode()
        words = spelling.split(" ")
        if fixed:
            words = [word.replace(_SPACE_IN_NAME, " ").strip() for word in words]
        starts, counts, lines, indents = tables[1:5, :line_count]
        distinct = np.fromiter(words, object, len(words))
        return cls("", distinct, tables[0, :field_count], starts, counts, first + lines, indents)

    def only(self, chosen: Any, section: str) -> "Records":
        return Records(section, self.words, self.fields, *[part[chosen] for part in self[3:]])

    def at(self, places: Any) -> Any:
        return self.words[self.fields[places]]

    def line(self, index: int) -> list[str]:
        return self.at(slice(self.starts[index], self.starts[index] + self.counts[index])).tolist()

    def fault(self, index: int, message: str) -> LineError:
        return LineError(self.numbers[index], message)

    def require(self, holds: NDArray[np.bool_], expected: str) -> None:
        if not holds.all():
            index = int(holds.argmin())
            found = quoted(" ".join(self.line(index)))
            raise self.fault(index, f"{self.section} needs {expected}; found {found}")

    def look_up(self, places: Integers, known: Mapping[str, int], what: str) -> Integers:
        """The numbers that `known` gives the fields in these places."""
        try:
            return self._converted(places, known.__getitem__, np.int64)[0]
        except KeyError:
            place = next(place for place in places if self.at(place) not in known)
            message = f"{self.section} names {quoted(self.at(place))}, which is not {what}"
            raise LineError(self._number_of(place), message) from None

    def holds(self, places: Integers, test: Callable[[str], bool]) -> NDArray[np.bool_]:
        return self._converted(places, test, np.bool_)[0]

    def values(self, places: Integers, *, finite: bool = True) -> Vector:
        """The numbers in these places."""
        try:
            values, words = self._converted(places, float, np.float64)
            # Python alone takes 1_000 for a number.
            if np.isfinite(values).all() and "_" not in "".join(words):
                return values
        except ValueError:
            pass
        values = self._converted(places, _number, np.float64)[0]
        if (wrong := ~np.isfinite(values) if finite else np.isnan(values)).any():
            place = places[wrong][0]
            message = f"{self.section} needs a{' finite' * finite} number; found {quoted(self.at(place))}"
            raise LineError(self._number_of(place), message)
        return values

    def pairs(self, skipped: int | Integers) -> tuple[Integers, Integers]:
        """For each pair of a name and a value after the skipped fields: its line's index, and its place."""
        lines = np.repeat(np.arange(len(self.starts)), self.counts // 2)
        places = (self.starts + skipped)[lines]
        places[1:] += 2 * (lines[1:] == lines[:-1])
        return lines, places

    def _converted(
        self, places: Integers, convert: Callable[[str], Any], kind: type
    ) -> tuple[Any, list[str]]:
        """The fields in these places, converted a distinct word at a time; and those words."""
        fields = self.fields[places]
        table: NDArray[Any] = np.zeros(len(self.words), kind)
        table[fields] = 1
        used = table.nonzero()[0]
        words = self.words[used].tolist()
        table[used] = np.fromiter(map(convert, words), kind, len(words))
        return table[fields], words

    def _number_of(self, place: int) -> int:
        return int(self.numbers[np.searchsorted(self.starts, place, "right") - 1])


def _number(word: str) -> float:
    return float(word) if _INFINITY.fullmatch(word) else real(word)


def _as_free(line: str) -> str:
    """A line of the fixed format, with no space within a field."""
    if not line[:1].isspace() or len(words := line.split()) < 2 or not words[0].strip("*"):
        return line
    card = _CARD.fullmatch(_CARD_REMARK.sub(r"\1", line).rstrip().ljust(80))
    if card is None:
        # As a single word, a line that strays from the columns is refused when its turn comes.
        return " " + _SPACE_IN_NAME.join(words)
    fields = [field.strip() for field in card.groups()]
    if fields[2] and not (fields[0] or fields[1]):
        fields[1] = " "  # A blank first name stays a field.
    return " " + " ".join(field.replace(" ", _SPACE_IN_NAME) for field in fields)
