"""The one pass over every byte. Names and numbers repeat, so Python need only see the distinct ones."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._jit import kernel
from ..._types import Integers

_SPACE, _NEWLINE, _STAR, _HASH = b" \n*#"
# In place of the indentation. Only a star in the first column is a comment by the format's rules.
MAYBE_COMMENT = -1
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


@kernel(reorder=True)
def scan(
    text: NDArray[Any], seed: int, slots: Integers, spelled: NDArray[Any], tables: Integers
) -> tuple[int, int, int]:
    """Split text that ends in a newline into fields, and number the distinct words among them.

    `slots` is a hash table of zeros, whose size is a power of two above the number of fields. `spelled`
    receives the distinct words, each with a space after it. The rows of `tables` receive: each field's word;
    for each line that has any, its first field, its number of fields, its index and its indentation; and
    where each word is spelled. Returns the number of fields, of such lines, and of bytes spelled.
    """
    fields = lines = words = written = line = line_start = first_field = at = 0
    while at < len(text):
        byte = text[np.uint64(at)]
        if byte <= _SPACE:
            at += 1
            if byte == _NEWLINE:
                tables[1, lines], tables[2, lines], tables[3, lines] = first_field, fields - first_field, line
                lines += fields > first_field
                line, line_start, first_field = line + 1, at, fields
            continue
        if fields == first_field:
            tables[4, lines] = at - line_start
            if at == line_start and byte == _STAR:
                while text[at] != _NEWLINE:
                    at += 1
                continue
            is_starred = byte == _STAR and (text[at + 1] <= _SPACE or text[at + 1] == _STAR)
            if is_starred or (at == line_start and byte == _HASH):
                tables[4, lines] = MAYBE_COMMENT
        # Spelled at once, and overwritten by the next word unless it proves new.
        code, end = np.uint64(seed), written
        while text[np.uint64(at)] > _SPACE:
            spelled[np.uint64(end)] = text[np.uint64(at)]
            code = (code ^ text[np.uint64(at)]) * _MULTIPLIER
            at, end = at + 1, end + 1
        spelled[end] = _SPACE
        slot = np.int64(code >> np.uint64(32)) & (len(slots) - 1)
        while slots[slot]:
            ours, theirs = written, tables[5, slots[slot] - 1]
            while ours <= end and spelled[np.uint64(ours)] == spelled[np.uint64(theirs)]:
                ours, theirs = ours + 1, theirs + 1
            if ours > end:
                break
            slot = (slot + 1) & (len(slots) - 1)
        if not slots[slot]:
            tables[5, words] = written
            words, written = words + 1, end + 1
            slots[slot] = words
        tables[0, fields] = slots[slot] - 1
        fields += 1
    return fields, lines, written
