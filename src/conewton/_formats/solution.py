"""The solution file: a `Result` as strict JSON, with every number exact."""

import gzip
import json
import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from .._result import Iteration, Result, Status
from .._types import Vector
from .limits import TRUSTED_SIZE
from .output import replacing

_FORMAT = "conewton-solution"
# The fields that each version adds to the first. A file takes the oldest version that holds its result.
_ADDED = {1: (), 2: ("row_names", "column_names"), 3: ("row_names", "column_names", "stationarity")}
_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?')

# JSON has no tokens for these, so they are stored as strings.
_NOT_FINITE = ("nan", "inf", "-inf")


def write_solution(path: str, result: Result) -> None:
    """Write the file in one piece, gzipped if its name ends in .gz."""
    has_names = result.row_names is not None or result.column_names is not None
    version = 3 if result.stationarity is not None else 2 if has_names else 1
    record = {
        "format": _FORMAT,
        "version": version,
        **{name: _stored(getattr(result, name)) for name in (*_RESULT_FIELDS, *_ADDED[version])},
        "history": [
            {name: _stored(getattr(entry, name)) for name in _HISTORY_FIELDS} for entry in result.history
        ],
    }
    lines = (f'"{name}": {json.dumps(value, allow_nan=False)}' for name, value in record.items())
    data = ("{\n" + ",\n".join(lines) + "\n}\n").encode()
    with replacing(path) as file:
        file.write(gzip.compress(data, 6, mtime=0) if path.lower().endswith(".gz") else data)


def read_solution(data: bytes, encoding: str) -> Result:
    """The result in a solution file of any version so far. Unknown fields are ignored."""
    try:
        text = data.decode(encoding).replace("\r\n", "\n").replace("\r", "\n")
        # An empty list takes twenty times more memory than text. Names may hold brackets too.
        if _brackets(text) > TRUSTED_SIZE and _brackets(_STRING.sub("", text)) > TRUSTED_SIZE:
            raise ValueError(f"this JSON has more lists and objects than the limit of {TRUSTED_SIZE:,}")
        record = json.loads(text)
    except UnicodeDecodeError as error:
        raise ValueError(
            f"byte {error.start} is not valid {error.encoding}; save the file as UTF-8"
        ) from None
    except json.JSONDecodeError as error:
        raise ValueError(f"line {error.lineno}: not valid JSON, or cut short: {error.msg}") from None
    except RecursionError:
        raise ValueError("this JSON is nested too deeply to be a solution file") from None
    if not isinstance(record, dict) or record.get("format") != _FORMAT:
        raise ValueError(f'this JSON is not a solution file: it lacks "format": "{_FORMAT}"')
    version = _fields(record, {"version": _count})["version"]
    if version not in _ADDED:
        raise ValueError(
            f"solution file version {version} is unknown; this release reads versions 1 to {max(_ADDED)}"
        )
    entries = _fields(record, {"history": _list})["history"]
    history = (
        Iteration(**_fields(entry, _HISTORY_FIELDS, f"history[{index}]."))
        for index, entry in enumerate(entries)
    )
    fields = _RESULT_FIELDS | {name: _LATER_FIELDS[name] for name in _ADDED[version]}
    return Result(**_fields(record, fields), history=tuple(history))


def _brackets(text: str) -> int:
    return text.count("[") + text.count("{")


def _stored(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.tolist() if np.isfinite(value).all() else [_stored(entry) for entry in value.tolist()]
    if isinstance(value, np.generic):
        value = value.item()
    return repr(value) if isinstance(value, float) and not math.isfinite(value) else value


def _fields(record: Any, decoders: dict[str, Callable[[Any], Any]], prefix: str = "") -> dict[str, Any]:
    values = {}
    for name, decode in decoders.items():
        if not isinstance(record, dict) or name not in record:
            raise ValueError(f"the field {prefix}{name} is missing")
        try:
            values[name] = decode(record[name])
        except (ValueError, OverflowError) as error:
            raise ValueError(f"the field {prefix}{name} is not valid: {error}") from None
    return values


def _expect(holds: bool, expected: str) -> None:
    if not holds:
        raise ValueError(f"expected {expected}")


def _number(value: Any) -> float:
    _expect(type(value) in (float, int) or value in _NOT_FINITE, 'a number, "nan", "inf" or "-inf"')
    return float(value)


def _count(value: Any) -> int:
    _expect(type(value) in (int, float) and value >= 0 and value % 1 == 0, "a whole number")
    return int(value)


def _text(value: Any) -> str:
    _expect(isinstance(value, str), "text")
    return value


def _list(value: Any) -> list[Any]:
    _expect(isinstance(value, list), "a list")
    return value


def _names(value: Any) -> tuple[str, ...] | None:
    return None if value is None else tuple(map(_text, _list(value)))


def _status(value: Any) -> Status:
    _expect(value in list(Status), f"one of {', '.join(Status)}")
    return Status(value)


def _stationarity(value: Any) -> str | None:
    _expect(value in ("strong", "M", "C", None), '"strong", "M", "C" or null')
    return value


def _vector(value: Any) -> Vector:
    return np.fromiter(map(_number, _list(value)), np.float64)


_RESULT_FIELDS: dict[str, Callable[[Any], Any]] = {
    "status": _status,
    "message": _text,
    "objective": lambda value: None if value is None else _number(value),
    "residual": _number,
    "iterations": _count,
    "factorizations": _count,
    "time": _number,
    "x": _vector,
    "y": _vector,
    "z": lambda value: None if value is None else _vector(value),
}
_LATER_FIELDS: dict[str, Callable[[Any], Any]] = {
    "row_names": _names,
    "column_names": _names,
    "stationarity": _stationarity,
}
_HISTORY_FIELDS: dict[str, Callable[[Any], Any]] = {
    "iteration": _count,
    **dict.fromkeys(["residual", "mu", "step", "merit", "time"], _number),
    "phase": _text,
}
