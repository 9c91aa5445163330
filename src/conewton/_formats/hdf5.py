"""HDF5 files: FCLIB problems and MAT files of version 7.3."""

import math
import traceback
from collections.abc import Callable
from functools import partial
from typing import IO, Any

import numpy as np

from .._extras import require
from .._problems.base import Problem
from .limits import TRUSTED_SIZE, ByteBudget
from .lines import escaped
from .mat import read_mat
from .variables import DEEPEST_STRUCT, Variables, sparse_columns, unusable

_NUMERIC_CLASSES = ("double", "single", "logical", "int", "uint")
# Deflate reaches about 1,030. Beyond that a dataset is declared, but not stored.
_BEST_COMPRESSION = 2_000
# h5py maps the faults that the HDF5 library finds to all of these.
_LIBRARY_ERRORS = OSError, KeyError, RuntimeError, TypeError, OverflowError, ValueError


def read_hdf5(stream: IO[bytes], *, matlab: bool, transposed: bool | None) -> Problem:
    """The problem in an HDF5 file; `matlab` says that the file has MATLAB's header."""
    h5py = require("h5py", extra="hdf5", purpose="reading a MAT 7.3 or FCLIB file")
    try:
        with h5py.File(stream, "r") as file:
            if matlab:
                return read_mat(_struct(file, "", ByteBudget()), transposed)
            from .fclib import read_fclib

            return read_fclib(file, transposed=transposed)
    except BaseException as error:
        is_from_h5py = any(
            frame.f_globals.get("__name__", "").startswith("h5py")
            for frame, _ in traceback.walk_tb(error.__traceback__)
        )
        # h5py's frames hold handles that refer to the stream. If the error kept them until Python has
        # shut down, the HDF5 library would crash as it frees them.
        traceback.clear_frames(error.__traceback__)
        if is_from_h5py and isinstance(error, _LIBRARY_ERRORS):
            raise ValueError(f"the HDF5 file is corrupt or cut short: {escaped(str(error))}") from None
        raise


def _member(group: Any, name: str) -> Any:
    if type(group.get(name, getlink=True)).__name__ != "HardLink":
        raise ValueError(f"{escaped(name)} is a link; the file must hold its own data")
    return group[name]


def _is_group(node: Any) -> bool:
    return hasattr(node, "keys")


def _check_dataset(node: Any, budget: ByteBudget) -> None:
    name = escaped(node.name)
    if not hasattr(node, "shape"):
        raise ValueError(f"{name} is not an array")
    if node.is_virtual or node.external:
        raise ValueError(f"{name} is stored in another file; the file must hold its own data")
    count = max(math.prod(node.shape or ()), math.prod(node.chunks or ()))
    size = count * node.dtype.itemsize
    budget.spend(max(size, 8 * count), name)
    stored = min(node.id.get_storage_size(), node.file.id.get_filesize())
    if size > max(8 * TRUSTED_SIZE, _BEST_COMPRESSION * stored):
        raise ValueError(f"{name} declares {count:,} entries, but the file stores {stored:,} bytes for it")


def _struct(group: Any, prefix: str, budget: ByteBudget) -> Variables:
    # MATLAB keeps the contents of cell arrays and objects under names that start with #.
    names = [name for name in group if isinstance(name, str) and not name.startswith("#")]
    loaders: dict[str, Callable[[], Any]] = {
        escaped(name): partial(_variable, group, name, prefix, budget) for name in names
    }
    return Variables(loaders, prefix)


def _variable(group: Any, field: str, prefix: str, budget: ByteBudget) -> Any:
    node, name = _member(group, field), prefix + escaped(field)
    if _is_group(node):
        if "MATLAB_sparse" in node.attrs:
            return _sparse(node, name, budget)
        if prefix.count(".") >= DEEPEST_STRUCT:
            raise unusable(name, "a deep nest of structs")
        return _struct(node, f"{name}.", budget)
    if "MATLAB_empty" in node.attrs and np.any(node.attrs["MATLAB_empty"]):
        return np.zeros((0, 0))
    kind = node.attrs.get("MATLAB_class", "double")
    if not (kind.decode("latin-1") if isinstance(kind, bytes) else str(kind)).startswith(_NUMERIC_CLASSES):
        raise unusable(name, "text, a cell array or an object")
    # HDF5 lists MATLAB's dimensions in reverse.
    return np.atleast_2d(_numbers(node, name, budget)).T


def _sparse(group: Any, name: str, budget: ByteBudget) -> Any:
    # A matrix of zeros has column pointers alone.
    starts, rows, values = (
        _numbers(_member(group, part), name, budget).ravel() if part in group else np.zeros(0, int)
        for part in ("jc", "ir", "data")
    )
    height = np.ravel(group.attrs["MATLAB_sparse"])
    if height.size != 1 or any(part.dtype.kind not in "iu" for part in (height, starts, rows)) or height < 0:
        raise ValueError(f"{name} is corrupt: its sizes or indices are not whole numbers")
    return sparse_columns(name, int(height[0]), starts, rows, values)


def _numbers(node: Any, name: str, budget: ByteBudget) -> Any:
    _check_dataset(node, budget)
    if node.shape is None or node.dtype.kind not in "biuf":
        raise unusable(name, "complex" if node.dtype.names or node.dtype.kind == "c" else "of another type")
    return np.asarray(node[()])
