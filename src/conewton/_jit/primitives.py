"""Operations of one instruction, for kernels.

Numba compiles its own `max` and `min` anew for each caller's options, which took a sixth of all our time.
These take their place in kernels, and treat NaN as Python's do.
"""

import operator
import struct
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, type_callable


def _extreme(builtin: Callable[..., Any], beats: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    def choose(*numbers: Any) -> Any:
        return builtin(*numbers)

    @type_callable(choose)  # type: ignore[untyped-decorator]
    def typed(context: Any) -> Any:
        return lambda a, b, c=None, d=None, e=None: context.unify_types(
            *map(types.unliteral, filter(None, (a, b, c, d, e)))
        )

    @lower_builtin(choose, types.VarArg(types.Any))  # type: ignore[untyped-decorator]
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = signature.return_type
        compare = context.get_function(beats, types.boolean(kind, kind))
        best, *others = (
            context.cast(builder, *pair, kind) for pair in zip(values, signature.args, strict=True)
        )
        for other in others:
            best = builder.select(compare(builder, (other, best)), other, best)
        return best

    return choose


BUILTINS = {"max": _extreme(max, operator.gt), "min": _extreme(min, operator.lt)}
_INFINITY = 0x7FF << 52


def rank_of(number: float) -> int:
    """A number's bits, which are in its order where it is not negative. A maximum of integers vectorizes."""
    return struct.unpack("q", struct.pack("d", number))[0]


def number_of(rank: int) -> float:
    """The inverse of `rank_of`, with infinity for NaN."""
    return struct.unpack("d", struct.pack("q", min(rank, _INFINITY)))[0]


type_callable(rank_of)(lambda context: lambda number: types.int64(types.float64))
type_callable(number_of)(lambda context: lambda rank: types.float64(types.int64))


@lower_builtin(rank_of, types.float64)  # type: ignore[untyped-decorator]
def _lower_rank(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.bitcast(values[0], ir.IntType(64))


@lower_builtin(number_of, types.int64)  # type: ignore[untyped-decorator]
def _lower_number(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    rank, infinity = values[0], ir.IntType(64)(_INFINITY)
    return builder.bitcast(
        builder.select(builder.icmp_signed("<", rank, infinity), rank, infinity), ir.DoubleType()
    )
