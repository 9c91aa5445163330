"""A solve as a differentiable function of JAX. Needs the extra `jax`."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ._extras import require
from ._layers import batch_for
from ._methods.batch.batch import Solutions
from ._sensitivity.derivatives import checked_smoothing

jax = require("jax", extra="jax", purpose="conewton.jax")
jnp = jax.numpy

__all__ = ["layer"]


def layer(problem: Any, *, smoothing: float = 0.0, **options: Any) -> Callable[..., Solutions]:
    """The solution as a function of the data, which works under `jit`, `vmap`, `grad` and `scan`.

    Parameters
    ----------
    problem
        A `ConeProgram`, `LinearComplementarity` or `FrictionContact`, or a CVXPY problem with parameters.
    smoothing : float
        As for `conewton.sensitivity`. It changes the gradients alone.
    **options
        Those of `conewton.solve`, except `start`.

    Returns
    -------
    callable
        It takes the keywords of `Solver.solve_batch`, and returns a named tuple ``x, y, z, solved``. A member
        that is not solved is NaN, and its gradient is zero.

    Examples
    --------
    >>> import jax
    >>> import conewton as cn
    >>> ramp = cn.jax.layer(cn.LinearComplementarity([[1]], [0]), smoothing=0.25)
    >>> value, gradient = jax.value_and_grad(lambda q: ramp(q=q).x[0])(jax.numpy.array([0.75]))
    >>> print(f"{value:.3f} {gradient[0]:.3f}")
    0.000 -0.200
    """
    batch, smoothing = batch_for(problem, options), checked_smoothing(smoothing)

    def solve(**data: Any) -> Solutions:
        arrays = {name: jnp.asarray(value) for name, value in data.items()}
        for name, array in arrays.items():
            if jnp.iscomplexobj(array):
                raise ValueError(f"{name} is complex; only real data is supported")
        dtype = jnp.result_type(float, *arrays.values())
        call = batch.call({name: array.shape for name, array in arrays.items()})
        rows = call.rows(
            {name: array.astype(dtype) for name, array in arrays.items()}, partial(jnp.asarray, dtype=dtype)
        )
        return call.solutions(*_solve(_Passes(call.plan, call.members, smoothing, np.dtype(dtype)), rows))

    return solve


class _Passes:
    """The two passes, in NumPy. Each `vmap` puts an axis before the members', of length 1 if unmapped."""

    def __init__(self, plan: Any, count: int, smoothing: float, dtype: Any) -> None:
        self.plan, self.count, self.smoothing, self.dtype = plan, count, smoothing, dtype

    def forward(self, rows: dict[str, Any]) -> list[Any]:
        axes = np.broadcast_shapes((self.count,), *(values.shape[:-1] for values in rows.values()))
        given = {name: _flat(values, axes, may_share=True) for name, values in rows.items()}
        *vectors, solved = self.plan.solve(given, math.prod(axes))
        return [
            *(part.astype(self.dtype).reshape(*axes, part.shape[1]) for part in vectors),
            solved.reshape(axes),
        ]

    def backward(self, wanted: list[str], rows: dict[str, Any], x: Any, z: Any, solved: Any, by: Any) -> Any:
        axes = np.broadcast_shapes(*(part.shape[:-1] for part in (*rows.values(), x, *by)))
        # Under `vmap`, JAX wants a gradient for each of its members even where they share the data.
        is_mapped = math.prod(axes[:-1]) != 1
        given = {name: _flat(part, axes, not (is_mapped and name in wanted)) for name, part in rows.items()}
        solutions = _flat(x, axes), _flat(z, axes), np.broadcast_to(solved, axes).ravel()
        by_solutions = [_flat(part, axes) for part in by]
        gradients = self.plan.differentiate(given, wanted, self.smoothing, solutions, by_solutions)
        for name, gradient in gradients.items():
            count, width = rows[name].shape[-2:]
            gradient = gradient.reshape(*axes[:-1], self.count if is_mapped else count, width)
            if gradient.shape[-2] != count:
                gradient = gradient.sum(axis=-2, keepdims=True)
            gradients[name] = gradient.astype(self.dtype, copy=False)
        return gradients


def _flat(values: Any, axes: tuple[int, ...], may_share: bool = False) -> Any:
    """A row for each member, or one that all share."""
    values, width = np.asarray(values), values.shape[-1]
    if may_share and math.prod(values.shape[:-1]) == 1:
        return values.reshape(1, width)
    return np.broadcast_to(values, (*axes, width)).reshape(math.prod(axes), width)


def _values(passes: _Passes, rows: dict[str, Any]) -> Any:
    shapes = [jax.ShapeDtypeStruct((passes.count, size), passes.dtype) for size in passes.plan.sizes]
    shapes.append(jax.ShapeDtypeStruct((passes.count,), bool))
    return jax.pure_callback(passes.forward, shapes, rows, vmap_method="expand_dims")


def _values_and_residuals(passes: _Passes, marked: dict[str, Any]) -> Any:
    rows = {name: values.value for name, values in marked.items()}
    x, _, z, solved = outputs = _values(passes, rows)
    wanted = {name: None for name, values in marked.items() if values.perturbed}  # The keys are static.
    return outputs, (wanted, rows, x, z, solved)


def _gradients(passes: _Passes, residuals: Any, by_outputs: Any) -> Any:
    wanted, rows, *solutions = residuals
    by = [
        jnp.zeros(part.shape, passes.dtype) if isinstance(part, jax.custom_derivatives.SymbolicZero) else part
        for part in by_outputs[:3]
    ]
    shapes = {name: jax.ShapeDtypeStruct(rows[name].shape, passes.dtype) for name in wanted}
    backward = partial(passes.backward, list(wanted))
    return (
        dict.fromkeys(rows)
        | jax.pure_callback(backward, shapes, rows, *solutions, by, vmap_method="expand_dims"),
    )


_solve = jax.custom_vjp(_values, nondiff_argnums=(0,))
_solve.defvjp(_values_and_residuals, _gradients, symbolic_zeros=True)
