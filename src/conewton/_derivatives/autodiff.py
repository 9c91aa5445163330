"""Derivatives from JAX, in double precision whatever JAX's own setting is."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._extras import require
from .._types import Dense, Matrix, Vector
from .differences import Differences


class JaxFunction:
    """A function written with `jax.numpy`. It is compiled if JAX can trace it for any argument."""

    def __init__(self, function: Callable[..., Any], differences: Differences) -> None:
        self._function = function
        self._differences = differences
        self._compiled: dict[str, Any] = {}
        _jax()

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_compiled": {}}

    def value(self, x: Vector) -> Vector:
        return self._call("value", self._flat, x)

    def jacobian(self, x: Vector, rows: int) -> Matrix:
        jax = _jax()
        if self._differences.pattern is None:
            mode = jax.jacrev if rows < len(x) else jax.jacfwd
            return self._call("jacobian", mode(self._flat), x)
        groups = self._differences.groups(len(x))
        seeds = (groups == np.arange(groups.max(initial=-1) + 1)[:, None]).astype(np.float64)
        along = jax.vmap(lambda x, seed: jax.jvp(self._flat, (x,), (seed,))[1], in_axes=(None, 0))
        return self._differences.expand(self._call("jacobian", along, x, seeds), np.ones(len(x)))

    def hessian(self, x: Vector, weights: Vector) -> Dense:
        """The Hessian of the weighted sum of the rows."""
        return self._call("hessian", _jax().hessian(lambda x, weights: weights @ self._flat(x)), x, weights)

    def _flat(self, x: Any) -> Any:
        numpy = _jax().numpy
        return numpy.ravel(numpy.asarray(self._function(x), dtype=numpy.float64))

    def _call(self, key: str, function: Callable[..., Any], *arguments: Dense) -> Dense:
        jax = _jax()
        double = jax.enable_x64 if hasattr(jax, "enable_x64") else jax.experimental.enable_x64
        with double(True):
            if key not in self._compiled:
                self._compiled[key] = jax.jit(function)
            try:
                return np.array(self._compiled[key](*arguments))
            except (jax.errors.ConcretizationTypeError, jax.errors.NonConcreteBooleanIndexError):
                self._compiled[key] = function  # It branches on its argument.
            return np.array(function(*map(jax.numpy.asarray, arguments)))


def _jax() -> Any:
    require("jax.experimental", extra="jax", purpose="a derivative given as 'jax'")
    return require("jax", extra="jax", purpose="a derivative given as 'jax'")
