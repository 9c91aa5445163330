"""What kernels in different threads need to agree on their work."""

import ctypes
import sys
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_YIELD = "conewton_yield"
if sys.platform == "win32":
    binding.add_symbol(_YIELD, ctypes.cast(ctypes.windll.kernel32.SwitchToThread, ctypes.c_void_p).value)
else:
    binding.add_symbol(_YIELD, ctypes.cast(ctypes.CDLL(None).sched_yield, ctypes.c_void_p).value)


def _add_atomically(typing_context: Any, counters: Any, index: Any, amount: Any) -> Any:
    """Add to a counter and return what it was. The next thread to do so sees all that this one wrote."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place = builder.gep(context.make_array(counters)(context, builder, values[0]).data, [values[1]])
        return builder.atomic_rmw("add", place, values[2], "seq_cst")

    return counters.dtype(counters, types.intp, counters.dtype), generate


def _give_way(typing_context: Any) -> Any:
    """Let another thread have the core, if one waits for it."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.call(
            cgutils.get_or_insert_function(builder.module, ir.FunctionType(ir.IntType(32), []), _YIELD), []
        )
        return context.get_dummy_value()

    return types.none(), generate


add_atomically: Any = intrinsic(_add_atomically)
give_way: Any = intrinsic(_give_way)
