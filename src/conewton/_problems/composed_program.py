"""A nonlinear program whose rows are linear or quadratic in the rows y(x) of an equilibrium program."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import spsolve

from .._cones.layout import Cones
from .._derivatives.hessians import sparse_sum
from .._types import Integers, Matrix, Sparse, Vector
from .equilibrium_program import EquilibriumProgram
from .nonlinear_program import Linearization, NonlinearProgram

# As the second factor of a term: the number 1, which stands after the last entry of y.
ONE = -1
# Keeps a least-squares fit regular where rows depend on each other, relative to its diagonal.
_RIDGE = 1e-12


class Terms(NamedTuple):
    """Rows with constants. Term k adds ``factors[k] * y[first[k]] * y[second[k]]`` to row ``rows[k]``."""

    rows: Integers
    first: Integers
    second: Integers
    factors: Vector
    constants: Vector

    @classmethod
    def of_entries(cls, entries: Integers, constants: Any = 0.0) -> "Terms":
        """Some entries of y, each a row."""
        count = len(entries)
        return cls(
            np.arange(count), entries, np.full(count, ONE), np.ones(count), np.zeros(count) + constants
        )

    @classmethod
    def stacked(cls, parts: Sequence["Terms"]) -> "Terms":
        starts = np.cumsum([0, *(len(part.constants) for part in parts)])
        moved = [part._replace(rows=part.rows + start) for part, start in zip(parts, starts, strict=False)]
        return cls(*map(np.concatenate, zip(*moved, strict=True)))


class ComposedProgram(NonlinearProgram):
    """Minimizes `fun` subject to g, and to more equations, inequalities and cones. It serves one solve."""

    def __init__(
        self,
        problem: EquilibriumProgram,
        equations: Sequence[Terms],
        inequalities: Sequence[Terms] = (),
        in_cones: Sequence[Terms] = (),
        soc: Sequence[int] = (),
    ) -> None:
        own = problem.cones
        zero, nonneg, curved = map(
            Terms.of_entries, np.split(np.arange(own.size), [own.zero, own._layout.linear])
        )
        kinds = [zero, *equations], [nonneg, *inequalities], [curved, *in_cones]
        counts = [sum(len(part.constants) for part in kind) for kind in kinds]
        self.terms = terms = Terms.stacked([part for kind in kinds for part in kind])
        self._inner = inner = problem._functions
        self._quadratic = quadratic = np.flatnonzero(terms.second != ONE)
        # The slopes of the rows in y: each term has one in its first factor, and a quadratic one has two.
        self._rows = np.append(terms.rows, terms.rows[quadratic])
        self._columns = np.append(terms.first, terms.second[quadratic])
        self._others = np.append(terms.second, terms.first[quadratic])
        self._factors = np.append(terms.factors, terms.factors[quadratic])
        self._shape = len(terms.constants), inner.cones.size
        self._x, self._y = b"", np.zeros(0)
        self._inner_jacobian: Matrix | None = None
        cones = Cones(counts[0], counts[1], (*own.soc, *soc))
        # Given derivatives tell the method that it needs no box for differences.
        grad, hess = (given if callable(given) else None for given in (problem.grad, problem.hess))
        super().__init__(problem.fun, self._value, cones, grad, self._jacobian, hess)
        self._objective = inner._objective

    def inner_multipliers(self, x: Vector, multipliers: Vector) -> Vector:
        """The multipliers of y that exert the same force."""
        forces = multipliers[self._rows] * self._slopes(x)
        return np.bincount(self._columns, forces, self._shape[1]).astype(np.float64)

    def outer_multipliers(self, x: Vector, z: Vector, units: Vector) -> Vector:
        """The multipliers that come nearest to exerting the force of z, with y measured in these units."""
        slopes = self._outer_jacobian(x) @ scipy.sparse.diags_array(units)
        normal = slopes @ slopes.T
        ridge = scipy.sparse.diags_array(_RIDGE * normal.diagonal() + 1e-300)
        return np.atleast_1d(spsolve((normal + ridge).tocsc(), slopes @ (units * z))) if self._shape[0] else z

    def _has_differences(self) -> bool:
        return self._inner._has_differences()

    def _at(self, x: Vector) -> Vector:
        if x.tobytes() != self._x:
            self._y, self._inner_jacobian = np.append(self._inner._constraints.value(x), 1.0), None
            self._x = x.tobytes()
        return self._y

    def _value(self, x: Vector) -> Vector:
        terms, y = self.terms, self._at(x)
        products = terms.factors * y[terms.first] * y[terms.second]
        return terms.constants + np.bincount(terms.rows, products, len(terms.constants))

    def _slopes(self, x: Vector) -> Vector:
        return self._factors * self._at(x)[self._others]

    def _outer_jacobian(self, x: Vector) -> Sparse:
        return scipy.sparse.csr_array((self._slopes(x), (self._rows, self._columns)), self._shape)

    def _jacobian_of_y(self, x: Vector) -> Matrix:
        y = self._at(x)
        if self._inner_jacobian is None:
            self._inner_jacobian = self._inner._constraints.jacobian(x, y[:-1])
        return self._inner_jacobian

    def _jacobian(self, x: Vector) -> Matrix:
        return self._outer_jacobian(x) @ self._jacobian_of_y(x)

    def _hessian(self, local: Linearization, z: Vector, units: Vector | None = None) -> Matrix:
        hessian = self._inner._hessian(local, self.inner_multipliers(local.x, z), units)
        if not len(self._quadratic):
            return hessian
        rows, first, second = (part[self._quadratic] for part in self.terms[:3])
        factors = self.terms.factors[self._quadratic]
        jacobian = self._jacobian_of_y(local.x)
        half = jacobian[first].T @ (scipy.sparse.diags_array(-z[rows] * factors) @ jacobian[second])
        if scipy.sparse.issparse(hessian) and scipy.sparse.issparse(half):
            return sparse_sum(hessian, half + half.T)
        return hessian + half + half.T
