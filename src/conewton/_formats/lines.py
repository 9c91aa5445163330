"""The lines of a text file that hold something, with their numbers, a chunk at a time."""

import codecs
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import IO, Any, SupportsInt

from .limits import LONGEST_LINE, ByteBudget
from .refusals import is_refusal

_CHUNK = 2**17
_CONTENT = re.compile(r"\n[^\S\n]*+[^#\n]")

# Only comments and names stray from ASCII. Bytes of an unknown code page must at least keep names apart.
_AS_LATIN_1 = "conewton-latin-1"


def _as_latin_1(error: Any) -> tuple[str, int]:
    return bytes(error.object[error.start : error.end]).decode("latin-1"), error.end


codecs.register_error(_AS_LATIN_1, _as_latin_1)


def encoding_of(head: bytes) -> str:
    """The encoding of text that starts with these bytes, its first character being ASCII or a mark."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in head[:2]:
        return "utf-16-be" if head[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def escaped(text: str) -> str:
    """Text with escapes in place of line breaks and whatever else could steer a terminal."""
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text)


def quoted(text: str) -> str:
    """A short piece of a file, safe to print."""
    text = " ".join(text.split())
    return ascii(text if len(text) <= 40 else text[:37] + "...")


class LineError(ValueError):
    """A fault in a line of the file."""

    def __init__(self, number: SupportsInt, message: str) -> None:
        super().__init__(f"line {number}: {message}")
        self.number = int(number)


@contextmanager
def at_line(number: int) -> Iterator[None]:
    """Add the line to a refusal."""
    try:
        yield
    except ValueError as error:
        if not is_refusal(error):
            raise
        raise LineError(number, str(error)) from None


def text_chunks(
    stream: IO[bytes], encoding: str, budget: ByteBudget, longest: int = LONGEST_LINE
) -> Iterator[tuple[str, range]]:
    """Whole lines of text, joined by newlines, and their numbers."""
    decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(_AS_LATIN_1), True)
    first, unfinished, at_end = 1, "", False
    while not at_end:
        data = stream.read(_CHUNK)
        budget.spend(len(data))
        at_end = not data
        text = unfinished + decoder.decode(data, at_end)
        if at_end and text:
            # Some Windows tools end a file with Ctrl-Z.
            text = text.removesuffix("\x1a") + "\n"
        text, newline, unfinished = text.rpartition("\n")
        count = text.count("\n") + 1 if newline else 0
        if len(unfinished) > longest:
            raise LineError(first + count, f"longer than the limit of {longest:,} characters")
        if count:
            yield text, range(first, first + count)
        first += count


class Lines:
    """Skips blank lines and comments, which run from # to the end of the line."""

    def __init__(self, chunks: Iterator[tuple[str, range]]) -> None:
        # The line last taken or, at the end, the last line of the file.
        self.number = 0
        self._chunks = self._split(chunks)
        self._lines: list[str] = []
        self._numbers: Sequence[int] = ()
        self._taken = 0

    def take(self, most: int) -> tuple[list[str], Sequence[int]]:
        """Up to `most` lines and their numbers; none only at the end of the file."""
        if self._taken == len(self._lines):
            self._lines, self._numbers = next(self._chunks, ([], ()))
            self._taken = 0
        part = slice(self._taken, min(self._taken + most, len(self._lines)))
        self._taken = part.stop
        if self._lines:
            self.number = self._numbers[part.stop - 1]
        return self._lines[part], self._numbers[part]

    def next(self) -> str | None:
        """The next line, stripped, or None at the end of the file."""
        lines, _ = self.take(1)
        return lines[0].strip() if lines else None

    def _split(self, chunks: Iterator[tuple[str, range]]) -> Iterator[tuple[list[str], Sequence[int]]]:
        span = range(1, 2)
        for text, span in chunks:
            if not text.isspace() and _CONTENT.search("\n" + text):
                lines = text.split("\n")
                if "#" in text:
                    lines = [line.partition("#")[0] for line in lines]
                if all(map(str.strip, lines)):
                    yield lines, span
                elif numbers := [number for number, line in zip(span, lines, strict=True) if line.strip()]:
                    yield [lines[number - span.start] for number in numbers], numbers
        self.number = span[-1]
