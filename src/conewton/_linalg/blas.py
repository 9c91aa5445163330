"""SciPy's BLAS and LAPACK, callable from cached kernels."""

from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

# The letters that choose a routine's variant.
PLAIN, TRANSPOSED, LOWER, UPPER, LEFT, RIGHT, UNIT, VECTORS = (np.uint8(ord(name)) for name in "NTLULRUV")


def routine(library: str, name: str) -> Any:
    """A routine of ``"blas"`` or ``"lapack"``, which kernels call with Fortran's own arguments.

    Letters and numbers are passed as they are. An array stands for its first entry, and ``(array, offset)``
    for a later one. Arrays of integers, such as LAPACK's ``info``, are int32.
    """
    # Cached code cannot hold an address, so it calls a symbol that each process defines afresh.
    symbol = f"conewton_{name}"
    binding.add_symbol(symbol, get_cython_function_address(f"scipy.linalg.cython_{library}", name))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointers = [
            builder.bitcast(_reference(context, builder, kind, value), cgutils.voidptr_t)
            for kind, value in zip(signature.args[0], cgutils.unpack_tuple(builder, values[0]), strict=True)
        ]
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
        builder.call(cgutils.get_or_insert_function(builder.module, kind, symbol), pointers)
        return context.get_dummy_value()

    def typed(typing_context: Any, *arguments: Any) -> Any:
        return types.none(types.StarArgTuple.from_types(arguments)), generate

    typed.__qualname__ = symbol  # It tells the routines apart in a kernel's fingerprint.
    return intrinsic(typed)


def _reference(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.BaseTuple):
        array, offset = cgutils.unpack_tuple(builder, value)
        first = _reference(context, builder, kind[0], array)
        return builder.gep(first, [context.cast(builder, offset, kind[1], types.intp)])
    if isinstance(kind, types.Array):
        return context.make_array(kind)(context, builder, value).data
    if isinstance(kind, types.Integer) and kind != types.uint8:
        value = context.cast(builder, value, kind, types.int32)
    return cgutils.alloca_once_value(builder, value)


dgemm = routine("blas", "dgemm")
