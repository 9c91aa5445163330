"""What the shapes of a batch's arguments mean."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._types import Matrix
from ..._validation import _real_copy

Shape = tuple[int, ...]


class Reading(NamedTuple):
    """One way to read an argument."""

    members: int | None  # Or None if all share it.
    shape: Shape  # Of one member's value.


def read_shapes(
    shapes: Mapping[str, Shape], allowed: Mapping[str, list[Shape]]
) -> tuple[int | None, dict[str, Reading]]:
    """The size of the batch, or None if there is none, and how to read each argument."""
    choices = {name: _readings(name, shape, allowed[name]) for name, shape in shapes.items()}
    counts = {name: fits[0].members for name, fits in choices.items() if len(fits) == 1}
    sizes = {count for count in counts.values() if count is not None}
    if len(sizes) > 1:
        listed = ", ".join(f"{name} has {count}" for name, count in counts.items() if count is not None)
        raise ValueError(f"the arguments differ in their number of members: {listed}")
    for name, fits in choices.items():
        if len(fits) > 1:
            if sizes and shapes[name][0] not in sizes:
                choices[name] = [fit for fit in fits if fit.members is None]
            else:
                raise ValueError(
                    f"{name} has shape {shapes[name]}, which fits both a dense matrix and a batch of stored "
                    f"values: state the problem with a dense {name}, and give dense matrices"
                )
    return next(iter(sizes), None), {name: fits[0] for name, fits in choices.items()}


def real_array(value: Any, name: str) -> Any:
    """A batch can be large, so an array of floats is not copied."""
    return value if type(value) is np.ndarray and value.dtype.kind == "f" else _real_copy(value, name)


def allowed_shapes(value: Matrix, takes_number: bool) -> list[Shape]:
    """Those of one member's value, in place of the problem's own."""
    if not isinstance(value, np.ndarray):
        return [value.shape, value.data.shape]
    return (
        [value.shape, (), (1,)]
        if takes_number and value.shape != (1,)
        else [value.shape, *[()] * takes_number]
    )


def _readings(name: str, shape: Shape, allowed: list[Shape]) -> list[Reading]:
    fits = [Reading(None, shape)] if shape in allowed else []
    # A batch of numbers has the shape (count, 1), unless the data is one number: it would look like a vector.
    if shape and shape[1:] in allowed and (shape[1:] or allowed == [()]):
        fits.append(Reading(shape[0], shape[1:]))
    if not fits:
        listed = " or ".join(map(str, allowed))
        hint = "; give a number for each member as a column" if (1,) in allowed and len(shape) == 1 else ""
        raise ValueError(f"{name} has shape {shape}; expected {listed}, after an optional batch axis{hint}")
    return fits
