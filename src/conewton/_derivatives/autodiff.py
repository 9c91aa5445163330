"""Derivatives from JAX, dense or sparse."""

from collections.abc import Callable
from functools import partial
from typing import Any

from .._types import Matrix, Sparse, Vector
from .colouring import Operator
from .hessians import generic_weights
from .sparsity import EXACT, LARGEST_DENSE, SparseRecovery, dense_matrix
from .tracing import Traced, jax_module

# So few rows are read one by one, however many the unknowns.
_FEW_ROWS = 8


class JaxFunction:
    """A function written with `jax.numpy`. It is compiled if JAX can trace it for any argument."""

    def __init__(self, function: Callable[..., Any], patterns: tuple[Sparse | None, Sparse | None]) -> None:
        jax = jax_module()
        self._function, self._patterns = function, patterns
        self._jacobians, self._hessians = (SparseRecovery(pattern, EXACT) for pattern in patterns)

        def flat(x: Any) -> Any:
            return jax.numpy.ravel(jax.numpy.asarray(function(x), dtype=jax.numpy.float64))

        def gradient(x: Any, weights: Any) -> Any:
            return jax.vjp(flat, x)[1](weights)[0]

        self.value, self._gradient = Traced(flat), Traced(gradient)
        self._by_columns, self._by_rows = Traced(jax.jacfwd(flat)), Traced(jax.jacrev(flat))
        self._hessian = Traced(jax.jacfwd(gradient))
        self._tangent = Traced(lambda x, seed: jax.jvp(flat, (x,), (seed,))[1])
        self._curvature = Traced(
            lambda x, weights, seed: jax.jvp(lambda x: gradient(x, weights), (x,), (seed,))[1]
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return JaxFunction, (self._function, self._patterns)

    def jacobian(self, x: Vector, rows: int) -> Matrix:
        def at(x: Vector) -> Operator:
            return Operator(partial(self._tangent, x), partial(self._gradient, x))

        may_be_sparse = rows > _FEW_ROWS or self._patterns[0] is not None
        if may_be_sparse and (sparse := self._jacobians.matrix(at(x), at, x, None)) is not None:
            return sparse
        if len(x) > LARGEST_DENSE:
            return dense_matrix(at(x), rows, len(x), "Jacobian")
        return (self._by_rows if rows < len(x) else self._by_columns)(x)

    def hessian(self, x: Vector, weights: Vector) -> Matrix:
        """The Hessian of the weighted sum of the rows."""

        def at(weights: Vector, x: Vector) -> Operator:
            product = partial(self._curvature, x, weights)
            return Operator(product, product)

        sparse = self._hessians.matrix(at(weights, x), partial(at, generic_weights(len(weights))), x, None)
        if sparse is not None:
            return sparse
        if len(x) > LARGEST_DENSE:
            return dense_matrix(at(weights, x), len(x), len(x), "Hessian")
        return self._hessian(x, weights)
