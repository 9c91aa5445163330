"""A hash of all that goes into a kernel's machine code, so that a cached one is never stale.

That is its own bytecode, the constants and kernels that it names, the classes of its arguments with their
kernels, this folder, and the versions of the compilers. An edit of anything else compiles nothing.
"""

import hashlib
import numbers
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np

_PACKAGE = __name__.partition(".")[0]


def fingerprint(kernel: Any, arguments: tuple[Any, ...]) -> str:
    """For a kernel and the Numba types of its arguments."""
    pending, digests = [kernel, *_classes_in(arguments)], {}
    while pending:
        if (item := pending.pop()) not in digests:
            digests[item], reached = _class_digest(item) if isinstance(item, type) else _kernel_digest(item)
            pending += reached
    return hashlib.sha256(_toolchain() + b"".join(sorted(digests.values()))).hexdigest()


@cache
def _toolchain() -> bytes:
    versions = sys.implementation.cache_tag, getattr(sys, "abiflags", "")
    libraries = numba.__version__, llvmlite.__version__, np.__version__, numba.config.BOUNDSCHECK
    sources = map(_file_digest, sorted(map(str, Path(__file__).parent.glob("*.py"))))
    return _digest(versions, libraries, *sources)


@cache
def _file_digest(path: str) -> bytes:
    return hashlib.sha256(Path(path).read_bytes()).digest()


def _digest(*parts: Any) -> bytes:
    return hashlib.sha256(repr(parts).encode()).digest()


def _classes_in(kinds: Any) -> Iterator[type]:
    """The compiled classes and named tuples among Numba types."""
    for kind in kinds:
        if isinstance(kind, numba.types.BaseTuple):
            yield from _classes_in(kind.types)
            if isinstance(kind, numba.types.BaseNamedTuple):
                yield kind.instance_class
        elif hasattr(kind, "owner"):
            yield kind.owner
            yield from _classes_in(kind.parts.values())


@cache
def _class_digest(kind: Any) -> tuple[bytes, list[Any]]:
    name = kind.__module__, kind.__qualname__
    if issubclass(kind, tuple):
        return _digest(name, kind._fields, kind._field_defaults), []  # type: ignore[attr-defined]
    fields = [
        (field, getattr(annotation, "__metadata__", None)) for field, annotation in kind._fields.items()
    ]
    scalars = [(field, kind._fields[field]) for field in kind._number_fields]
    methods = {
        key: (method.py_func.__module__, method.py_func.__qualname__) for key, method in kind._kernels.items()
    }
    return _digest(name, fields, scalars, kind._offsets, methods), [*kind._kernels.values()]


@cache
def _kernel_digest(kernel: Any) -> tuple[bytes, list[Any]]:
    """A kernel's own share, and the kernels and classes that it names."""
    function, reached = kernel.py_func, list[Any]()
    names = sorted(_names_in(function.__code__))

    def describe(value: Any) -> Any:
        if hasattr(value, "py_func"):
            reached.append(value)
            return value.py_func.__module__, value.py_func.__qualname__
        if isinstance(value, type) and issubclass(value, tuple) and hasattr(value, "_fields"):
            reached.append(value)
        elif isinstance(value, CodeType):
            constants = [
                describe(each) for each in value.co_consts if each is None or each is not function.__doc__
            ]
            return value.co_code, value.co_names, value.co_varnames, value.co_argcount, constants
        elif isinstance(value, ModuleType):
            members = vars(value) if value.__name__.startswith(_PACKAGE) else {}
            return value.__name__, [describe(members[name]) for name in names if name in members]
        elif isinstance(value, np.ndarray):
            return value.dtype.str, value.shape, value.tobytes()
        elif isinstance(value, tuple):
            return type(value).__name__, [describe(each) for each in value]
        elif isinstance(value, frozenset):
            return sorted(map(repr, value))
        elif hasattr(value, "_defn"):  # An intrinsic, whose code is written by a Python function.
            return value._defn.__qualname__, _file_digest(value._defn.__code__.co_filename)
        if isinstance(value, numbers.Number | str | bytes | np.generic | np.dtype | None):
            return value
        # A function or a class; or a global that only shares its name with an attribute.
        return getattr(value, "__module__", None), getattr(value, "__qualname__", type(value).__name__)

    named = [(name, describe(function.__globals__[name])) for name in names if name in function.__globals__]
    bound = (*(function.__defaults__ or ()), *(cell.cell_contents for cell in function.__closure__ or ()))
    own = function.__module__, function.__qualname__, kernel.options, describe(function.__code__)
    return _digest(own, named, describe(bound)), reached


def _names_in(code: CodeType) -> set[str]:
    """The global names and the attributes that some code reads."""
    return set(code.co_names).union(
        *(_names_in(each) for each in code.co_consts if isinstance(each, CodeType))
    )
