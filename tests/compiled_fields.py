"""A check of every assignment to a field of a compiled class, whose kernels take its type on trust."""

import numbers

import numpy as np

from conewton._jit import Compiled


def check_assignment(instance, field, value):
    kind, name = instance._fields.get(field), f"{type(instance).__name__}.{field}"
    if hasattr(kind, "__metadata__"):
        entry, axes = kind.__metadata__
        if not isinstance(value, np.ndarray):
            raise TypeError(f"{name} is an array, not {type(value).__name__}")
        if (value.dtype, value.ndim, value.flags.c_contiguous) != (entry, axes, True):
            raise TypeError(f"{name} is a C-ordered {np.dtype(entry)} array with {axes} axes, not {value!r}")
    elif kind is int:
        if not (isinstance(value, numbers.Real) and 0 <= value < 2**32 and value % 1 == 0):
            raise TypeError(f"{name} is a count of 32 bits, not {value!r}")
    elif field in instance._part_fields:
        if not isinstance(value, kind):
            raise TypeError(f"{name} is a {kind.__name__}, not {type(value).__name__}")
        # Once kernels know an object's type, its parts must keep theirs.
        if instance._type and instance._type.parts[field] != value._numba_type_:
            raise TypeError(f"{name} was compiled as {instance._type.parts[field]}, not {value._numba_type_}")


def install():
    def checked(self, field, value):
        check_assignment(self, field, value)
        object.__setattr__(self, field, value)

    Compiled.__setattr__ = checked
