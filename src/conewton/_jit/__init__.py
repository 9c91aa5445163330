"""The one way in which code is compiled: functions as kernels, and classes whose methods are kernels."""

from .classes import Compiled
from .clock import compile_seconds
from .kernels import (
    inlined_kernel,
    inplace_kernel,
    kernel,
    ordered_kernel,
    signed,
    sparse_kernel,
    summing_kernel,
    unsigned,
    vector_kernel,
)
from .primitives import number_of, rank_of

__all__ = [
    "Compiled",
    "compile_seconds",
    "inlined_kernel",
    "inplace_kernel",
    "kernel",
    "number_of",
    "ordered_kernel",
    "rank_of",
    "signed",
    "sparse_kernel",
    "summing_kernel",
    "unsigned",
    "vector_kernel",
]
