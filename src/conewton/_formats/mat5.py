"""The variables of a MAT file of version 5, 6 or 7.

`scipy.io.loadmat` trusts the types and sizes that a file states, so a corrupt one can crash the interpreter
or exhaust memory. This reader takes only numbers and structs, and checks each size against the bytes present.
"""

import math
import struct
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .limits import ByteBudget
from .lines import escaped
from .variables import DEEPEST_STRUCT, Variables, sparse_columns, unusable

HEADER_SIZE = 128

# The types of data elements.
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_BYTES, _ARRAY, _COMPRESSED = 2, 14, 15
# The classes of arrays, and their flags.
_STRUCT, _SPARSE, _FULL, _OPAQUE = 2, 5, range(6, 16), 17
_COMPLEX, _LOGICAL = 0x800, 0x200

_NAME_WITHIN = 1024
_MOST_VARIABLES = 100_000

_Elements = Iterator[tuple[int, memoryview]]


def mat5_variables(data: bytes) -> Variables:
    """The file's variables. Each is decompressed and decoded only when it is asked for."""
    return _Decoder("<" if data[HEADER_SIZE - 2 : HEADER_SIZE] == b"IM" else ">").file(memoryview(data))


class _Decoder:
    def __init__(self, order: str) -> None:
        self.order = order
        self.budget = ByteBudget()

    def file(self, data: memoryview) -> Variables:
        loaders: dict[str, Callable[[], Any]] = {}
        position = HEADER_SIZE
        for _ in range(_MOST_VARIABLES):
            if position >= len(data):
                return Variables(loaders)
            where = f"the variable at byte {position}"
            kind, size = self._tag(data[position:], where)
            if kind not in (_ARRAY, _COMPRESSED):
                raise _corrupt(where, f"{kind} is not the type of a variable")
            content = data[position + 8 : position + 8 + size]
            head = content if kind == _ARRAY else _inflate(content, _NAME_WITHIN, where)[8:]
            name = self._header(self._elements(head, where), where)[2]
            if len(content) < size:
                raise ValueError(f"the file ends inside the variable {name}")
            load = self._array if kind == _ARRAY else self._compressed_array
            loaders[name] = partial(load, content, name)
            position += 8 + size
        raise ValueError(f"the file has more variables than the limit of {_MOST_VARIABLES:,}")

    def _compressed_array(self, content: memoryview, name: str) -> Any:
        size = self._tag(_inflate(content, 8, name), name)[1]
        self.budget.spend(size, name)
        # Room for padding lets the stream reach its checksum.
        data = _inflate(content, 8 + size + 8, name, whole=True)
        return self._array(data[8 : 8 + size], name)

    def _array(self, content: memoryview, name: str) -> Any:
        if not content:
            return np.zeros((0, 0))
        elements = self._elements(content, name)
        flags, shape, _ = self._header(elements, name)
        kind = flags & 0xFF
        if flags & _COMPLEX:
            raise unusable(name, "complex")
        if kind == _STRUCT:
            return self._struct(elements, shape, name)
        if kind == _SPARSE:
            rows, starts = self._integers(elements, name), self._integers(elements, name)
            if len(shape) != 2 or len(starts) != shape[1] + 1:
                raise _corrupt(name, f"it has {len(starts) - 1} columns, but the shape {shape}")
            if flags & _LOGICAL:
                # MATLAB stores one byte an entry, but under the type of doubles.
                kind, content = _next(elements, name)
                kind = _BYTES if len(content) in (len(rows), starts[-1]) else kind
                values = self._numbers(iter([(kind, content)]), name) != 0
            else:
                values = self._numbers(elements, name)
            return sparse_columns(name, shape[0], starts, rows, values)
        if kind not in _FULL:
            raise unusable(name, "text, a cell array or an object")
        values = self._numbers(elements, name)
        if len(values) != math.prod(shape):
            raise _corrupt(name, f"it has {len(values)} entries, but the shape {shape}")
        return values.reshape(shape if len(values) else (0, 0), order="F")

    def _struct(self, elements: _Elements, shape: tuple[int, ...], name: str) -> Variables:
        if math.prod(shape) != 1 or name.count(".") >= DEEPEST_STRUCT:
            raise unusable(name, "an array or a deep nest of structs")
        widths, names = self._integers(elements, name), bytes(_next(elements, name)[1])
        if len(widths) != 1 or (names and not 0 < len(names) <= _MOST_VARIABLES * int(widths[0])):
            raise _corrupt(name, "its field names have no valid length")
        width = max(int(widths[0]), 1)
        loaders: dict[str, Callable[[], Any]] = {}
        for start in range(0, len(names), width):
            field = _text(names[start : start + width])
            loaders[field] = partial(self._array, _next(elements, name)[1], f"{name}.{field}")
        return Variables(loaders, f"{name}.")

    def _header(self, elements: _Elements, name: str) -> tuple[int, tuple[int, ...], str]:
        """An array's flags, shape and own name."""
        flags = self._integers(elements, name)
        if len(flags) != 2:
            raise _corrupt(name, "its flags are missing")
        shape = np.ones(2, int) if flags[0] & 0xFF == _OPAQUE else self._integers(elements, name)
        if not 1 <= len(shape) <= 32 or shape.min() < 0:
            raise _corrupt(name, "its shape is not valid")
        return int(flags[0]), tuple(shape.tolist()), _text(bytes(_next(elements, name)[1][:_NAME_WITHIN]))

    def _integers(self, elements: _Elements, name: str) -> NDArray[Any]:
        values = self._numbers(elements, name)
        if values.dtype.kind == "f":
            raise _corrupt(name, "its sizes or indices are not integers")
        return values

    def _numbers(self, elements: _Elements, name: str) -> NDArray[Any]:
        kind, content = _next(elements, name)
        if kind not in _NUMBERS or len(content) % int(_NUMBERS[kind][1]):
            raise _corrupt(name, f"{len(content)} bytes of type {kind} are not a list of numbers")
        values = np.frombuffer(content, self.order + _NUMBERS[kind])
        # Small integers grow when they become doubles.
        self.budget.spend(8 * len(values) - len(content), name)
        return values

    def _elements(self, data: memoryview, name: str) -> _Elements:
        while data:
            kind, size = self._tag(data, name)
            start, end = 8, 8 + size + -size % 8
            if kind >> 16:  # Up to four bytes share the tag.
                kind, size, start, end = kind & 0xFFFF, kind >> 16, 4, 8
            if start + size > min(end, len(data)):
                raise _corrupt(name, f"a part claims {size} bytes, more than are left")
            yield kind, data[start : start + size]
            data = data[end:]

    def _tag(self, data: memoryview, name: str) -> tuple[int, int]:
        if len(data) < 8:
            raise _corrupt(name, "it ends early")
        return struct.unpack_from(self.order + "II", data)


def _next(elements: _Elements, name: str) -> tuple[int, memoryview]:
    element = next(elements, None)
    if element is None:
        raise _corrupt(name, "it ends early")
    return element


def _inflate(content: memoryview, most: int, name: str, *, whole: bool = False) -> memoryview:
    stream = zlib.decompressobj()
    try:
        data = stream.decompress(content if whole else content[: 4 * _NAME_WITHIN], most)
    except zlib.error as error:
        raise _corrupt(name, f"it cannot be decompressed ({error})") from None
    if whole and not stream.eof:
        raise _corrupt(name, "its compressed data does not match its stated size")
    return memoryview(data)


def _text(raw: bytes) -> str:
    return escaped(raw.partition(b"\0")[0].decode("latin-1"))


def _corrupt(name: str, cause: str) -> ValueError:
    return ValueError(f"{name} is corrupt or cut short: {cause}")
