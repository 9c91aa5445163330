"""What the derivatives of every problem type share."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from .._types import Matrix, Vector
from .._validation import as_vector
from .linearization import Linearization

# All solutions share a vector if a step among them moves it by this share of what a random step does.
_UNMOVED = 1e-6


class Change(NamedTuple):
    """The derivatives of a result's vectors along one direction. `z` is None where the result's is."""

    x: Vector
    y: Vector
    z: Vector | None


class Sensitivity(ABC):
    """The derivative of a solution with respect to the data, as `sensitivity` returns it."""

    _linearization: Linearization

    @property
    def differentiable(self) -> bool:
        """False where `sensitivity` has warned."""
        return self._linearization.defect is None

    @property
    def differentiable_outputs(self) -> tuple[str, ...]:
        """Those of "x", "y" and "z" that have a derivative.

        Where constraints or contacts are redundant, these are the vectors that all the solutions share. They
        have a derivative along every change that keeps the redundancy.
        """
        linearization = self._linearization
        draws = np.random.default_rng(0).standard_normal((2, len(linearization.units)))
        first, second = (self._outputs(linearization.units * draw) for draw in draws)
        if self.differentiable:
            return tuple(name for name, part in zip("xyz", first, strict=True) if part is not None)
        if linearization.null_vector is None:
            return ()
        return tuple(
            name
            for name, moved, *usual in zip(
                "xyz", self._outputs(linearization.null_vector), first, second, strict=True
            )
            if moved is not None and (np.abs(moved) <= _UNMOVED * np.abs(np.array(usual)).max(axis=0)).all()
        )

    def _outputs(self, dw: Vector) -> Change:
        """How a change of the linearization's unknowns alone moves the result's vectors."""
        return Change(dw, dw, dw)

    @abstractmethod
    def forward(self, **changes: Any) -> Change:
        """The derivatives of `x`, `y` and `z` along a change of the data.

        The changes are named and shaped like the data: `c`, `A`, `b` and `P`, or `M` and `q`. Those left out
        are zero. A matrix may change outside its sparsity pattern; only the symmetric part of `P` counts.
        Nonlinear complementarity takes `F`, the derivative of ``F(x)`` in a parameter with `x` held at the
        solution, as a vector or a function of `x`. A box also takes `lower` and `upper`.
        A `NonlinearProgram` takes `grad`, `g` and `jac` in the same way.
        A contact problem takes the names that `Solver.update` takes for it.
        """

    @abstractmethod
    def reverse(
        self, *, x: ArrayLike | None = None, y: ArrayLike | None = None, z: ArrayLike | None = None
    ) -> dict[str, Any]:
        """The gradient of a function of the solution with respect to the data, by name.

        `x`, `y` and `z` are the function's gradients with respect to those vectors; those left out are zero.
        The gradient of a sparse matrix has its pattern. That of `P` is symmetric, and absent if `P` is.
        That of `F` is a vector: multiply it by the derivative of ``F(x)`` in any parameter.
        """


def given_changes(changes: dict[str, Any], *names: str) -> dict[str, Any]:
    for name in changes:
        if name not in names:
            raise TypeError(f"the problem has no data named {name}; it has {', '.join(names)}")
    return {name: change for name, change in changes.items() if change is not None}


def vector_or_zeros(value: ArrayLike | None, name: str, size: int) -> Vector:
    return np.zeros(size) if value is None else as_vector(value, name, size)


def outer_like(matrix: Matrix, columns: list[Vector], rows: list[Vector]) -> Matrix:
    """The sum of the products ``outer(columns[k], rows[k])``, on the pattern of a matrix."""
    if not scipy.sparse.issparse(matrix):
        return np.transpose(columns) @ np.array(rows)
    counts = np.diff(matrix.indptr)
    product = matrix.copy()
    product.data = sum(
        np.repeat(column, counts) * row[matrix.indices] for column, row in zip(columns, rows, strict=True)
    )
    return product
