"""The one way in which code is compiled: functions as kernels, and classes whose methods are kernels."""

from .classes import Compiled
from .clock import compile_seconds, wall_clock
from .kernels import kernel, signed, unsigned
from .primitives import number_of, rank_of

__all__ = [
    "Compiled",
    "compile_seconds",
    "kernel",
    "number_of",
    "rank_of",
    "signed",
    "unsigned",
    "wall_clock",
]
