"""Derivatives of the solutions of cone programs, linear complementarity problems and contact problems."""

from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from .._methods.linearized.choice import form_of
from .._methods.linearized.forms import Form, data_of, stored_values
from .._problems.base import ComplementaritySystem, Point, Problem
from .._types import Matrix, Sparse, Vector
from .._validation import as_matrix, as_vector
from .base import Change, Sensitivity, given_changes, outer_like, vector_or_zeros
from .linearization import Linearization


class AffineSensitivity(Sensitivity):
    """For a problem with a `Form`, in whose J and q the data enter linearly."""

    def __init__(self, problem: Problem, point: Point, smoothing: float) -> None:
        self._kind, self._form = problem._kind, form_of(problem)
        form = self._form
        self._data = data = data_of(problem, form)
        law, matrix, constant = form.law(), _assembled(form, data), self._constant(data)
        system = ComplementaritySystem(
            law.layout,
            lambda w: matrix @ w + constant,
            lambda _: matrix,
            form.unknowns(point.x, point.z),
            Point,
            affine=True,
        )
        self._linearization = Linearization(
            system,
            form.primal,
            smoothing,
            law=law,
            parameters=self._parameters(data),
            redundancy=form.redundancy,
        )

    def forward(self, **changes: Any) -> Change:
        form, w = self._form, self._linearization.point
        given = given_changes(changes, *form.names)
        given = {name: self._checked(name, change) for name, change in given.items()}
        shift = self._constant(given)
        for name, row, column, weight, transposed in form.matrix:
            if name in given:
                change = given[name].T if transposed else given[name]
                part = w[column : column + change.shape[-1]]
                shift[row : row + change.shape[0]] += weight * (
                    change * part if change.ndim == 1 else change @ part
                )
        moved = self._outputs(self._linearization.forward(shift, self._parameters(given)))
        return moved._replace(y=moved.y + shift[form.y])

    def reverse(
        self, *, x: ArrayLike | None = None, y: ArrayLike | None = None, z: ArrayLike | None = None
    ) -> dict[str, Any]:
        form, data, w = self._form, self._data, self._linearization.point
        if z is not None and form.z is None:
            raise TypeError(f"the solution of this {self._kind} has no z")
        by_z = None if form.z is None else vector_or_zeros(z, "z", len(w[form.z]))
        by_w, by_value = form.unknowns(vector_or_zeros(x, "x", len(w[form.x])), by_z), np.zeros(len(w))
        by_value[form.y] = vector_or_zeros(y, "y", len(w[form.y]))
        by_q, by_parameters = self._linearization.gradients(by_w, by_value)
        gradients = {
            name: weight * by_q[row : row + len(data[name])] for name, row, _, weight, _ in form.constant
        }
        for name in dict.fromkeys(term.name for term in form.matrix if data[term.name] is not None):
            gradients[name] = self._matrix_gradient(name, by_q)
        ends = np.cumsum([len(data[name]) for name in form.parameters], dtype=np.int64)
        return gradients | dict(zip(form.parameters, np.split(by_parameters, ends), strict=False))

    def _outputs(self, dw: Vector) -> Change:
        form = self._form
        dy = (self._linearization.matrix @ dw)[form.y]
        return Change(dw[form.x], dy, None if form.z is None else dw[form.z])

    def _matrix_gradient(self, name: str, by_q: Vector) -> Matrix:
        value, columns, rows = self._data[name], [], []
        for term in self._form.matrix:
            if term.name == name:
                pair = term.weight * by_q[term.row :], self._linearization.point[term.column :]
                column, row = pair[::-1] if term.transposed else pair
                columns.append(column[: value.shape[0]])
                rows.append(row[: value.shape[-1]])
        return np.multiply(columns, rows).sum(axis=0) if value.ndim == 1 else outer_like(value, columns, rows)

    def _checked(self, name: str, change: Any) -> Matrix:
        value = self._data[name]
        if value is None or value.ndim == 2:
            return as_matrix(change, name, (self._form.primal,) * 2 if value is None else value.shape)
        if name in self._form.per_row_numbers(self._data) and not np.ndim(change):
            return as_vector(change, name).repeat(len(value))
        return as_vector(change, name, len(value))

    def _constant(self, data: dict[str, Matrix]) -> Vector:
        """The share of some data in q."""
        constant = np.zeros(self._form.size)
        for name, row, _, weight, _ in self._form.constant:
            if name in data:
                constant[row : row + len(data[name])] += weight * data[name]
        return constant

    def _parameters(self, data: dict[str, Matrix]) -> Vector:
        parts = (data.get(name, np.zeros(len(self._data[name]))) for name in self._form.parameters)
        return np.concatenate([np.zeros(0), *parts])


def _assembled(form: Form, data: dict[str, Matrix]) -> Sparse:
    """J."""
    shape = form.size, form.size
    matrix = scipy.sparse.csr_array(shape)
    for term, rows, columns in form.entries(data):
        places = rows.astype(np.int32), columns.astype(np.int32)
        matrix += scipy.sparse.csr_array((term.weight * stored_values(data[term.name]), places), shape)
    matrix.sum_duplicates()
    return matrix
