"""How a problem's data make up the affine function ``J w + q`` that its unknowns w are complementary to."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from ..._cones.law import ConeLaw, Law
from ..._problems.cone_program import ConeProgram
from ..._problems.linear_complementarity import LinearComplementarity
from ..._types import Integers, Matrix, Vector

NOT_UNIQUE = "it is not unique, or its multipliers are not, as with redundant constraints"


class Term(NamedTuple):
    """A multiple of one piece of data, and where it starts in J or in q. In J, a vector is a diagonal."""

    name: str
    row: int
    column: int = 0
    weight: float = 1.0
    transposed: bool = False


class Form(NamedTuple):
    """A result's x and z are slices of w, and its y is a slice of ``J w + q``."""

    law: Callable[[], Law]
    primal: int  # The first unknowns, which are free and in other units than the rest.
    size: int
    matrix: tuple[Term, ...]
    constant: tuple[Term, ...]
    parameters: tuple[str, ...]  # The vectors that the law takes, one after another.
    x: slice
    y: slice
    z: slice | None
    redundancy: str = NOT_UNIQUE  # What a singular Jacobian means.

    @property
    def names(self) -> tuple[str, ...]:
        return (*dict.fromkeys(term.name for term in self.matrix + self.constant), *self.parameters)

    def per_row_numbers(self, data: Mapping[str, Matrix]) -> set[str]:
        """The vectors for which one number may stand: the parameters, and the diagonals."""
        return {*self.parameters, *(term.name for term in self.matrix if np.ndim(data[term.name]) == 1)}

    def unknowns(self, x: Vector, z: Vector | None) -> Vector:
        """w."""
        w = np.zeros(self.size)
        w[self.x] = x
        if self.z is not None:
            w[self.z] = z
        return w

    def entries(self, data: Mapping[str, Matrix]) -> Iterator[tuple[Term, Integers, Integers]]:
        """For each term of J, the row and the column there of each of its stored values."""
        for term in self.matrix:
            if (value := data[term.name]) is not None:
                rows, columns = _pattern(value)[:: -1 if term.transposed else 1]
                yield term, term.row + rows, term.column + columns


def complementarity_form(problem: LinearComplementarity) -> Form:
    layout, whole = problem.cones._layout, slice(0, None)
    return Form(
        lambda: ConeLaw(layout), 0, layout.size, (Term("M", 0),), (Term("q", 0),), (), whole, whole, None
    )


def program_form(problem: ConeProgram) -> Form:
    """The KKT conditions: w is (x, z), and the value is (Px + c + A'z, b - Ax)."""
    size = len(problem.c)
    layout, rows = problem.cones._layout.with_equations(size), slice(size, None)
    halves = Term("P", 0, 0, 0.5), Term("P", 0, 0, 0.5, transposed=True)
    matrix = *halves, Term("A", 0, size, transposed=True), Term("A", size, 0, -1.0)
    constant = Term("c", 0), Term("b", size)
    return Form(lambda: ConeLaw(layout), size, layout.size, matrix, constant, (), slice(0, size), rows, rows)


def data_of(problem: Any, form: Form) -> dict[str, Matrix]:
    """The data by name, each matrix dense or sparse as the user gave it. A program's P may be None."""
    dense = getattr(problem, "_given_dense", ())
    data = {name: getattr(problem, name) for name in form.names}
    return {
        name: value.toarray() if name in dense and scipy.sparse.issparse(value) else value
        for name, value in data.items()
    }


def stored_values(value: Matrix) -> Vector:
    return value.ravel() if isinstance(value, np.ndarray) else value.data


def _pattern(value: Matrix) -> tuple[Integers, Integers]:
    rows = np.arange(value.shape[0])
    if not isinstance(value, np.ndarray):
        return rows.repeat(np.diff(value.indptr)), value.indices.astype(np.int64)
    if value.ndim == 1:
        return rows, rows
    return rows.repeat(value.shape[1]), np.tile(np.arange(value.shape[1]), len(rows))
