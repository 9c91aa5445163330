"""Functions compiled by JAX that never go stale.

`jax.jit` freezes the data that a function closes over. Here each solve traces the function afresh, and passes
the arrays that it finds as arguments. The compiled code is kept while the operations stay the same.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from .._extras import require
from .._types import Dense
from .scope import traces

# These operations hold a user's rule of differentiation, which a trace that is only evaluated never calls.
_WITH_RULES = ("custom_jvp_call", "custom_vjp_call")


class Traced:
    """Calls a function of arrays in double precision, whatever JAX's own setting is."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._compiled: tuple[list[Any], Any] = [], None

    def __call__(self, *arguments: Dense) -> Dense:
        jax, known = jax_module(), traces()
        double = jax.enable_x64 if hasattr(jax, "enable_x64") else jax.experimental.enable_x64
        with double(True):
            if self not in known:
                known[self] = self._trace(arguments)
            return np.array(known[self](*arguments))

    def _trace(self, arguments: tuple[Dense, ...]) -> Callable[..., Any]:
        jax = jax_module()
        try:  # JAX remembers the trace of a function that it has seen, so it gets a new one.
            trace = jax.make_jaxpr(lambda *given: self._function(*given))(*arguments)
        except (jax.errors.ConcretizationTypeError, jax.errors.NonConcreteBooleanIndexError):
            return lambda *given: self._function(*map(jax.numpy.asarray, given))  # It branches on x.
        (structure, compiled), found = self._compiled, list(_structure(trace.jaxpr))
        if found != structure:
            program = trace.jaxpr
            compiled = jax.jit(lambda arrays, *given: jax.core.eval_jaxpr(program, arrays, *given)[0])
            self._compiled = found, compiled
        return partial(compiled, [jax.numpy.array(array) for array in trace.consts])


def jax_module() -> Any:
    require("jax.experimental", extra="jax", purpose="a derivative given as 'jax'")
    return require("jax", extra="jax", purpose="a derivative given as 'jax'")


def _structure(program: Any) -> Iterator[Any]:
    """All that decides what a jaxpr computes from its arguments and constants, in a form that compares."""
    numbers: dict[Any, int] = {}

    def named(variable: Any) -> Any:
        if hasattr(variable, "val"):
            return variable.aval, _contents(variable.val)
        return variable.aval, numbers.setdefault(variable, len(numbers))

    yield [*map(named, program.constvars)], [*map(named, program.invars)]
    for equation in program.eqns:
        yield equation.primitive, [*map(named, equation.invars)], [*map(named, equation.outvars)]
        for name, parameter in equation.params.items():
            if not equation.primitive.name.startswith(_WITH_RULES) or name in ("call_jaxpr", "fun_jaxpr"):
                yield name, _comparable(parameter)
    yield [*map(named, program.outvars)]


def _comparable(parameter: Any) -> Any:
    if hasattr(parameter, "consts"):  # An inner program's arrays are compiled in.
        return [*_structure(parameter.jaxpr), *map(_contents, parameter.consts)]
    if hasattr(parameter, "eqns"):
        return [*_structure(parameter)]
    if isinstance(parameter, tuple | list):
        return [*map(_comparable, parameter)]
    return _contents(parameter) if getattr(parameter, "ndim", 0) else parameter


def _contents(array: Any) -> Any:
    try:
        array = np.asarray(array)
    except TypeError:  # A random key has no bytes to show, so it equals nothing.
        return object()
    return array.dtype, array.shape, array.tobytes()
