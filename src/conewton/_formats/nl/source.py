"""The records of a text or a binary file, behind one interface.

A record is a letter and then fields. Their shape is spelled as for `struct`, with "s" for a name.
"""

import re
import struct
from collections.abc import Iterator, Mapping
from typing import Any, NoReturn

from ..lines import Lines, quoted

_Record = tuple[str, Any]
_NODES = {"o": "i", "v": "i", "n": "d", "s": "h", "l": "i", "f": "", "h": ""}
_CONVERTERS: dict[str, Any] = {"i": int, "h": int, "d": float, "s": str}
_CUT_SHORT = "the file is cut short"


class TextSource:
    def __init__(self, lines: Lines) -> None:
        self._number = 0
        self._lines = self._each(lines)

    def fail(self, reason: str) -> NoReturn:
        reason = re.sub(r"(\d{20})\d+", r"\1...", reason)
        raise ValueError(f"line {self._number}: {reason}") from None

    def line(self) -> str:
        return next(self._lines, "") or self.fail(_CUT_SHORT)

    def record(self, shapes: Mapping[str, str], what: str, *, optional: bool = False) -> _Record:
        """The next record. At the end of the file an optional one has no letter."""
        line = next(self._lines, "") if optional else self.line()
        if not line:
            return "", ()
        if line[0] not in shapes:
            self.fail(f"expected {what}, not {quoted(line)}")
        return line[0], self._fields(line, line[1:], shapes[line[0]], what)

    def fields(self, shape: str, what: str) -> Any:
        line = self.line()
        return self._fields(line, line, shape, what)

    def node(self) -> _Record:
        """The letter and the number of a node of an expression."""
        line = self.line()
        try:
            return line[0], _CONVERTERS[_NODES[line[0]]](line[1:])
        except (KeyError, ValueError):
            if line[0] in "fh":
                return line[0], 0
            self.fail(f"expected an operation, a variable or a number, not {quoted(line)}")

    def pairs(self, count: int, indices: Any, values: Any, kind: str = "d") -> None:
        """Append `count` indices and as many numbers."""
        for _ in range(count):
            line = self.line()
            try:
                index, value = line.split()
                indices.append(int(index))
                values.append(float(value))
            except (ValueError, OverflowError):
                self.fail(f"expected an index and a number, not {quoted(line)}")

    def _fields(self, line: str, text: str, shape: str, what: str) -> Any:
        try:
            return [_CONVERTERS[kind](word) for kind, word in zip(shape, text.split(), strict=True)]
        except ValueError:
            self.fail(f"expected {what}, not {quoted(line)}")

    def _each(self, lines: Lines) -> Iterator[str]:
        while (taken := lines.take(2**20))[0]:
            for self._number, line in zip(taken[1], taken[0], strict=True):
                yield line.strip()


class BinarySource:
    """The data after the header, which starts at `offset`. `order` is "<" or ">"."""

    def __init__(self, data: bytes, offset: int, order: str) -> None:
        self._data, self._at, self._order = data, offset, order
        self._structs = {kind: struct.Struct(order + kind) for kind in "ihd"}

    def fail(self, reason: str) -> NoReturn:
        raise ValueError(f"byte {self._at}: {reason}") from None

    def record(self, shapes: Mapping[str, str], what: str, *, optional: bool = False) -> _Record:
        if optional and self._at == len(self._data):
            return "", ()
        letter = chr(self._take(1)[0])
        if letter not in shapes:
            self.fail(f"expected {what}, not {letter!a}")
        return letter, self.fields(shapes[letter], what)

    def fields(self, shape: str, what: str) -> Any:
        return [self._field(kind) for kind in shape]

    def node(self) -> _Record:
        letter, fields = self.record(_NODES, "an operation, a variable or a number")
        return letter, fields[0] if fields else 0

    def pairs(self, count: int, indices: Any, values: Any, kind: str = "d") -> None:
        shape = f"{self._order}i{kind}"
        for index, value in struct.iter_unpack(shape, self._take(count * struct.calcsize(shape))):
            indices.append(index)
            values.append(value)

    def _field(self, kind: str) -> Any:
        if kind == "s":
            return self._take(self._field("i")).decode("utf-8", "replace")
        layout = self._structs[kind]
        return layout.unpack(self._take(layout.size))[0]

    def _take(self, count: int) -> bytes:
        if not 0 <= count <= len(self._data) - self._at:
            self.fail(_CUT_SHORT)
        self._at += count
        return self._data[self._at - count : self._at]


Source = TextSource | BinarySource
