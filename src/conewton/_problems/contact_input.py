"""The checks of a contact problem's rows, coefficients and labels."""

import operator
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._cones.contact_rows import FRICTIONS, WIDTHS, ContactRows
from .._jit import kernel
from .._types import Integers, Vector
from .._validation import as_vector

# A simulation states the same few patterns of rows again and again. Larger ones cost little beside a solve.
_KEPT_PATTERNS, _MOST_KEPT_CONTACTS = 256, 500


def checked_rows(
    name: str, size: int, given: dict[str, Any], dimension: Any, joints: Any, sizes: Any
) -> ContactRows:
    """The groups of the `size` rows of the argument `name`. `given` has the friction coefficients."""
    if dimension is not None and dimension not in (2, 3):
        raise ValueError(f"dimension must be 2 or 3; got {dimension!r}")
    if dimension == 2 and "mu_torsion" in given:
        raise ValueError("mu_torsion needs dimension=3: nothing turns about the normal in the plane")
    if type(joints) is not int or not 0 <= joints <= size:
        joints = _joints(joints, name, size)
    if sizes is None:
        lengths = [(key, len(value)) for key, value in given.items() if type(value) is not float]
        pattern: tuple[Any, ...] = name, size, tuple(given), dimension, joints, *lengths[:1]
        return (_uniform if size <= _MOST_KEPT_CONTACTS else _uniform.__wrapped__)(*pattern)
    listed = as_vector(sizes, "sizes")
    if not np.ndim(sizes) and listed[0] >= 1:
        listed = listed.repeat((size - joints) // listed[0])
    pattern = name, size, tuple(given), dimension, joints, listed.tobytes()
    return (_listed if len(listed) <= _MOST_KEPT_CONTACTS else _listed.__wrapped__)(*pattern)


def number_or_vector(value: Any, name: str, finite: bool = True) -> float | Vector:
    """One number that is 0 or more, or a vector of them."""
    if type(value) is float and 0.0 <= value < np.inf:
        return value
    vector = as_vector(value, name, finite=finite)
    if len(vector) and vector[least := vector.argmin()] < 0.0:
        raise ValueError(f"{name}[{least}] is {vector[least]:g}; it must be 0 or more")
    return float(vector[0]) if len(vector) == 1 and not np.ndim(value) else vector


def one_for_each(value: float | Vector, name: str, count: int) -> Vector:
    if isinstance(value, float):
        return np.full(count, value) if value else np.zeros(count)
    if len(value) != count:
        raise ValueError(f"{name} has {len(value)} entries; expected {count}")
    return value


def label_places(labels: ArrayLike, name: str, count: int | None) -> dict[Any, int]:
    """The contact that has each label."""
    try:
        array = np.asarray(labels)
        listed = list(zip(*array.T.tolist(), strict=True)) if array.ndim == 2 else list(array.tolist())
        places = dict(zip(listed, range(len(listed)), strict=True))
    except (TypeError, ValueError):
        raise ValueError(f"{name} must list a number, a string or a row of them for each contact") from None
    if count is not None and len(listed) != count:
        raise ValueError(f"{name} has {len(listed)} labels; expected {count}, one for each contact")
    if len(places) != len(listed):
        repeated = next(label for place, label in enumerate(listed) if places[label] != place)
        raise ValueError(f"{name} has the label {repeated!r} twice")
    return places


@kernel()
def carry_over(
    old: ContactRows, new: ContactRows, sources: Integers, reactions: Vector, start: Vector
) -> None:
    """Copy the reactions of the joints, and those of each new contact's source among the old, or -1."""
    for joint in range(new.joints if old.joints == new.joints else 0):
        start[joint] = reactions[joint]
    for contact, source in enumerate(sources):
        if source >= 0:
            here, there = new.groups[new.joints + contact], old.groups[old.joints + source]
            # A contact that has changed its size keeps the normal and sliding rows that it still has.
            for row in range(here[1] if here[1] == there[1] else min(here[1], there[1], new.dimension)):
                start[here[0] + row] = reactions[there[0] + row]


def _joints(value: Any, name: str, size: int) -> int:
    try:
        count = -1 if isinstance(value, bool) else operator.index(value)
    except TypeError:
        count = -1
    if not 0 <= count <= size:
        raise ValueError(f"joints must be a whole number from 0 to the {size} rows of {name}; got {value!r}")
    return count


@lru_cache(_KEPT_PATTERNS)
def _uniform(
    name: str,
    size: int,
    frictions: tuple[str, ...],
    dimension: int | None,
    joints: int,
    length: tuple[str, int | None] = ("", None),
) -> ContactRows:
    """Every contact has rows for every coefficient. `length` is that of one that is not a single number."""
    spaces = (3,) if "mu_torsion" in frictions else (2, 3) if dimension is None else (int(dimension),)
    kinds = [name in frictions for name in FRICTIONS]
    choices = {1 + int(np.dot(WIDTHS[space][max(WIDTHS[space])], kinds)): space for space in spaces}
    (key, count), left = length, size - joints
    fitting = [rows for rows in choices if (left % rows == 0 if count is None else left == rows * count)]
    entries = f"{name} has {left} entries{' after the joints' if joints else ''}"
    if not fitting:
        contacts = "" if count is None else f" and {key} has {count}"
        raise ValueError(
            f"{entries}{contacts}; {name} needs {' or '.join(map(str, choices))} for each contact"
        )
    if len(fitting) > 1 and left:
        raise ValueError(
            f"{entries}, which fits both 2D and 3D contacts: "
            "give one mu for each contact, or dimension=2 or dimension=3"
        )
    rows = fitting[-1]
    return ContactRows(choices[rows], joints, _frozen(np.full(left // rows, rows)), frictions)


@lru_cache(_KEPT_PATTERNS)
def _listed(
    name: str, size: int, frictions: tuple[str, ...], dimension: int | None, joints: int, listed: bytes
) -> ContactRows:
    sizes = np.frombuffer(listed)
    space = int(dimension or (2 if (sizes == 2).any() and "mu_torsion" not in frictions else 3))
    for rows, first in zip(*np.unique(sizes, return_index=True), strict=True):
        if rows not in WIDTHS[space]:
            allowed = ", ".join(map(str, WIDTHS[space]))
            raise ValueError(f"sizes[{first}] is {rows:g}; in {space}D it must be one of {allowed}")
        for key, width in zip(FRICTIONS, WIDTHS[space][rows], strict=True):
            if width and key not in frictions:
                raise ValueError(f"sizes[{first}] is {rows:g}, which in {space}D needs {key}")
    if joints + sizes.sum() != size:
        raise ValueError(
            f"{name} has {size} entries, but joints and sizes add up to {joints + sizes.sum():g}"
        )
    return ContactRows(space, joints, _frozen(sizes), frictions)


def _frozen(sizes: Any) -> Integers:
    """Problems share it, and show it to their users."""
    copy = sizes.astype(np.int64)
    copy.flags.writeable = False
    return copy
