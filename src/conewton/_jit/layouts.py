"""Where kernels find things inside Python's objects, and the checks that they are really there."""

import ctypes
import platform
import sys
from typing import Any, NoReturn

import numba
import numpy as np

WORD = ctypes.sizeof(ctypes.c_void_p)
# Where NumPy's stable binary interface keeps an array's data and its shape.
DATA, SHAPE = object.__basicsize__, object.__basicsize__ + 2 * WORD


def check_platform() -> None:
    """Raise an ImportError unless kernels can run here, and find an array's data and shape."""
    if numba.config.DISABLE_JIT:
        raise ImportError("conewton's kernels cannot run as plain Python; unset NUMBA_DISABLE_JIT")
    if sys.implementation.name != "cpython" or WORD != 8:
        _refuse("objects")
    array = np.zeros((3, 5))
    if _word_at(id(array) + DATA) != array.ctypes.data:
        _refuse("arrays")
    # The number of axes lies just before the shape. It is read first, lest a wrong address be followed.
    if ctypes.c_int.from_address(id(array) + SHAPE - WORD).value != array.ndim:
        _refuse("arrays")
    extents = _word_at(id(array) + SHAPE)
    if (_word_at(extents), _word_at(extents + WORD)) != array.shape:
        _refuse("arrays")


def check_slots(kind: Any, offsets: dict[str, int]) -> None:
    """Raise an ImportError unless each slot of a class lies at its offset."""
    instance = object.__new__(kind)
    for slot, offset in offsets.items():
        object.__setattr__(instance, slot, mark := object())
        if offset + WORD > kind.__basicsize__ or _word_at(id(instance) + offset) != id(mark):
            _refuse("the slots of a class")


def _word_at(address: int) -> int:
    return ctypes.c_size_t.from_address(address).value


def _refuse(what: str) -> NoReturn:
    raise ImportError(
        f"conewton's kernels cannot read {what} as {platform.python_implementation()} "
        f"{platform.python_version()} with NumPy {np.__version__} lays them out; it needs a 64-bit CPython, "
        "and is tested on 3.11 to 3.14 with NumPy up to 2.5"
    )
