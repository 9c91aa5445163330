"""Users' functions and their Jacobians: given, by finite differences, or from JAX."""

from collections.abc import Callable
from typing import Any, Literal, TypeAlias

import numpy as np
import scipy.sparse

from .._types import Dense, Matrix, Vector
from .._validation import as_matrix, as_vector, flat_copy
from .differences import Differences, as_pattern
from .hessians import from_gradients, from_values, sparse_sum
from .sparsity import DIFFERENCED, LARGEST_DENSE, SparseRecovery
from .steps import Bounds, VectorFunction
from .steps import generic_point as generic_point

Function: TypeAlias = Callable[[Vector], Any]
Derivative: TypeAlias = Callable[..., Any] | Literal["jax"] | None

# A given entry is wrong if it is this far from its estimate, relative to it and beyond its error.
_CHECK_TOLERANCE = 1e-4


class UserFunction:
    """A vector function of the user's, whose results are checked and copied. They may hold NaN.

    `rows` is None for a function with as many rows as x. `precise` asks for extrapolated differences.
    """

    def __init__(
        self,
        function: Function | None,
        derivative: Derivative,
        *,
        names: tuple[str, str],
        rows: int | None,
        sparsity: Any = None,
        hess_sparsity: Any = None,
        check: bool = False,
        precise: bool = False,
    ) -> None:
        self.name, self.derivative_name = names
        if not callable(function):
            raise TypeError(f"{self.name} must be callable, not {type(function).__name__}")
        self.function = function
        self.derivative = as_derivative(derivative, self.derivative_name)
        self.rows = rows
        self.precise = precise
        self.differences = Differences(sparsity, rows)
        self.checks = bool(check) and callable(derivative)
        self.hess_pattern = None
        if hess_sparsity is not None:  # One triangle will do.
            given = as_pattern(hess_sparsity, "hess_sparsity", None)
            self.hess_pattern = sparse_sum(given, given.T)
        self._hessians: SparseRecovery | None = None
        self._jax: Any = None
        if self.derivative == "jax":
            from .autodiff import JaxFunction

            self._jax = JaxFunction(function, (self.differences.pattern, self.hess_pattern))

    def start(self, start: Vector | None, problem: str) -> Vector:
        """The start of a problem whose cones do not give the number of unknowns."""
        pattern = self.differences.pattern
        if start is not None:
            return as_vector(start, "start", None if pattern is None else pattern.shape[1])
        if pattern is None:
            raise ValueError(f"start is required for {problem}: nothing else gives the number of unknowns")
        return np.zeros(pattern.shape[1])

    def value(self, x: Vector) -> Vector:
        function = self.function if self._jax is None else self._jax.value
        return flat_copy(real_or_nan(function(x.copy())), f"{self.name}(x)", self._rows(x))

    def jacobian(
        self,
        x: Vector,
        value: Vector | None = None,
        bounds: Bounds | None = None,
        units: Vector | None = None,
    ) -> Matrix:
        """The Jacobian, dense or canonical CSR.

        Differences reuse `value`, stay within `bounds`, and take `units` as the typical sizes of x.
        """
        rows = self._rows(x)
        if rows == 0:
            return np.zeros((0, len(x)))
        if self._jax is not None:
            self.differences.require_columns(len(x))
            return self._jax.jacobian(x, rows)
        if not callable(self.derivative):
            value = self.value(x) if value is None else value
            if self.precise:
                return self.differences.precise(self.value, x, value, bounds)
            return self.differences.forward(self.value, x, value, bounds, units=units)
        given = real_or_nan(self.derivative(x.copy()))
        if rows == 1 and np.shape(given) == (len(x), 1):
            given = given.T  # A gradient, as a column.
        return as_matrix(given, f"{self.derivative_name}(x)", (rows, len(x)), finite=False)

    def hessian(self, x: Vector, weights: Vector, bounds: Bounds | None, units: Vector | None) -> Matrix:
        """The Hessian of the weighted sum of the rows, dense or canonical CSR."""
        pattern, shape = self.hess_pattern, (len(x), len(x))
        if pattern is not None and pattern.shape != shape:
            raise ValueError(f"hess_sparsity has shape {pattern.shape}; expected {shape}")
        if not weights.any():
            is_dense = pattern is None and len(x) <= LARGEST_DENSE
            return np.zeros(shape) if is_dense else scipy.sparse.csr_array(shape)
        if self._jax is not None:
            return self._jax.hessian(x, weights)
        if not callable(self.derivative):
            return from_values(lambda x: float(weights @ self.value(x)), pattern, x, bounds, units)

        def gradient_for(weights: Vector) -> VectorFunction:
            return lambda x: weights @ self.jacobian(x)

        self._hessians = self._hessians or SparseRecovery(pattern, DIFFERENCED)
        return from_gradients(gradient_for, weights, self._hessians, x, bounds, units)

    def _rows(self, x: Vector) -> int:
        return len(x) if self.rows is None else self.rows

    def check(self, x: Vector, bounds: Bounds | None = None) -> None:
        """If the user asked for it, compare the given Jacobian with differences near x."""
        if self.checks:
            x = generic_point(x, bounds)
            estimate, error = self.differences.with_error(self.value, x, bounds)
            compare(self.jacobian(x), estimate, error, self.derivative_name, self.name)


def lagrangian_hessian(
    objective: UserFunction,
    constraints: UserFunction,
    x: Vector,
    z: Vector,
    bounds: Bounds | None,
    units: Vector | None,
) -> Matrix:
    """The Hessian of ``objective(x) - z'constraints(x)``, sparse if both of its parts are."""
    parts = objective.hessian(x, np.ones(1), bounds, units), constraints.hessian(x, -z, bounds, units)
    return sparse_sum(*parts) if all(map(scipy.sparse.issparse, parts)) else parts[0] + parts[1]


def as_derivative(value: Any, name: str) -> Derivative:
    if value is None or callable(value) or (isinstance(value, str) and value == "jax"):
        return value
    if isinstance(value, str):
        raise ValueError(f"{name} must be a function, 'jax' or None; got {value!r}")
    raise TypeError(
        f"{name} must be a function, 'jax' or None, not {type(value).__name__}; "
        f"for a constant matrix M, pass lambda *args: M"
    )


def real_or_nan(result: Any) -> Any:
    """Python's own powers turn complex outside their domain, where NumPy's give NaN. Treat both alike."""
    if isinstance(result, list | tuple | complex):
        try:
            array = np.asarray(result)
        except ValueError:
            return result
        return np.where(array.imag == 0.0, array.real, np.nan) if array.dtype.kind == "c" else array
    return result


def compare(given: Matrix, estimate: Matrix, error: Matrix, name: str, source: str) -> None:
    """Raise a ValueError that names the worst entry of `given`, if any is far from `estimate`."""
    wrong = _wrong_entries(given, estimate, error)
    if not len(wrong):
        return
    if given.shape[0] == given.shape[1] and not len(_wrong_entries(given.T, estimate, error)):
        raise ValueError(
            f"{name} is transposed: its entry [i, j] must be the derivative of {source}[i] in x[j]"
        )
    row, column = wrong[0]
    index = f"{column}" if name == "grad" else f"{row}, {column}"
    others = f" ({len(wrong)} entries differ)" if len(wrong) > 1 else ""
    raise ValueError(
        f"{name}[{index}] is {given[row, column]:.6g} near the start, "
        f"but differences of {source} give {estimate[row, column]:.6g}{others}"
    )


def _wrong_entries(given: Matrix, estimate: Matrix, error: Matrix) -> Dense:
    """The positions of the wrong entries, worst first. An entry with no finite estimate passes."""
    given, estimate, error = map(scipy.sparse.csr_array, (given, estimate, error))
    given.data = np.nan_to_num(given.data, nan=np.inf, posinf=np.inf, neginf=-np.inf)
    excess = (abs(given - estimate) - _CHECK_TOLERANCE * abs(estimate) - 10.0 * error).tocoo()
    wrong = np.flatnonzero(excess.data > 0.0)
    wrong = wrong[np.argsort(-excess.data[wrong], kind="stable")]
    return np.column_stack([excess.row[wrong], excess.col[wrong]])
