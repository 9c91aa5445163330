"""A nonlinear program whose rows are linear or quadratic in the rows y(x) of an equilibrium program."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import spsolve

from .._cones.layout import Cones
from .._jit import kernel
from .._kkt.derivatives import Derivatives
from .._linalg.rows import Rows
from .._types import Integers, Vector
from .equilibrium_program import EquilibriumProgram
from .evaluator import BoundRows, Evaluator
from .nonlinear_program import NonlinearProgram

# As the second factor of a term: the number 1, which stands after the last entry of y.
ONE = -1
# Keeps a least-squares fit regular where rows depend on each other, relative to its diagonal.
_RIDGE = 1e-12


class Terms(NamedTuple):
    """Rows with constants. Term k adds ``factors[k] * y[first[k]] * y[second[k]]`` to row ``rows[k]``.

    A row is either one entry of y, or a sum of products.
    """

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

    def value(self, y: Vector) -> Vector:
        y = np.append(y, 1.0)
        products = self.factors * y[self.first] * y[self.second]
        return self.constants + np.bincount(self.rows, products, len(self.constants))

    def symmetric(self) -> "Terms":
        """With each product in both orders, sorted by rows. Term k is then a slope in ``y[first[k]]``."""
        again = np.append(np.arange(len(self.rows)), np.flatnonzero(self.second != ONE))
        is_swapped = np.arange(len(again)) >= len(self.rows)
        first, second = np.where(
            is_swapped, (self.second[again], self.first[again]), (self.first[again], self.second[again])
        )
        order = np.argsort(self.rows[again], kind="stable")
        return Terms(
            self.rows[again[order]], first[order], second[order], self.factors[again[order]], self.constants
        )


class ComposedProgram(NonlinearProgram):
    """Minimizes `fun` subject to g, and to more equations, inequalities and cones. It serves one solve."""

    final_mu = 0.0  # As for an `Evaluator`.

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
        self.terms = Terms.stacked([part for kind in kinds for part in kind])
        self.problem, self.slopes = problem, self.terms.symmetric()
        # The evaluator has all the derivatives. The test asks only whether a Hessian is given.
        cones, hess = Cones(counts[0], counts[1], (*own.soc, *soc)), problem.hess
        super().__init__(problem.fun, self._value, cones, hess=hess if callable(hess) else None)
        self._objective = problem._functions._objective

    def inner_multipliers(self, y: Vector, multipliers: Vector) -> Vector:
        """The multipliers of y that exert the same force."""
        forces = multipliers[self.slopes.rows] * self.slopes_at(y)
        return np.bincount(self.slopes.first, forces, len(y)).astype(np.float64)

    def outer_multipliers(self, y: Vector, z: Vector, units: Vector) -> Vector:
        """The multipliers that come nearest to exerting the force of z, with y measured in these units."""
        rows, first, second, _, constants = self.slopes
        if (second == ONE).all():
            return z[first]
        entries = self.slopes_at(y) * units[first]
        slopes = scipy.sparse.csr_array((entries, (rows, first)), (len(constants), len(y)))
        normal = slopes @ slopes.T
        ridge = scipy.sparse.diags_array(_RIDGE * normal.diagonal() + 1e-300)
        return spsolve((normal + ridge).tocsc(), slopes @ (units * z))

    def slopes_at(self, y: Vector) -> Vector:
        return self.slopes.factors * np.append(y, 1.0)[self.slopes.second]

    def _value(self, x: Vector) -> Vector:
        return self.terms.value(self.problem._functions._constraints.value(x))

    def _has_differences(self) -> bool:
        return self.problem._functions._has_differences()

    def _evaluator(self, size: int) -> "ComposedEvaluator":
        return ComposedEvaluator(self, size)


class ComposedEvaluator(Evaluator):
    """The chain rule on fixed patterns.

    With C the slopes of the rows in y, and B their weighted curvature, the Jacobian is C J and the Hessian is
    the inner one less J' B J.
    """

    interpreted = True
    _program: Any
    _inner: Any
    _inner_revision: int
    _slopes: Any
    _curvatures: Any
    _curved: Any
    _middle: Any
    _transposed: Any
    _order: Integers
    _places: Integers
    _sums: Vector

    def __init__(self, program: ComposedProgram, size: int) -> None:
        self._program, self._inner, slopes = program, program.problem._evaluator(size), program.slopes
        self.at = Derivatives(Rows.empty(program.cones.size, 0), Rows.empty(size, 0))
        self.guarded, self.final_mu, self._sums = np.zeros(0, np.int64), program.final_mu, np.zeros(size)
        self.units = None
        self._slopes = _room(slopes.rows, slopes.first, program.cones.size)
        curved = np.flatnonzero(slopes.second != ONE)
        self._curved = curved = curved[np.argsort(slopes.first[curved], kind="stable")]
        self._curvatures = _room(slopes.first[curved], slopes.second[curved], len(self._inner.at.rows))
        self._analyse()

    def evaluate(self, x: Vector) -> None:
        inner, slopes = self._inner, self._program.slopes
        inner.guarded = slopes.first[self._slopes.pointers[self.guarded]]
        inner.evaluate(x)
        self.at.objective, self.at.rows[:] = inner.at.objective, self._program.terms.value(inner.at.rows)

    def differentiate(self) -> None:
        inner = self._inner
        inner.differentiate()
        if inner.revision != self._inner_revision:
            self._analyse()
        self.at.gradient[:] = inner.at.gradient
        self._slopes.values[:] = self._program.slopes_at(inner.at.rows)
        _multiply(self._slopes, inner.at.jacobian, self.at.jacobian, self._sums)

    def differentiate_twice(self, weight: float, z: Vector) -> None:
        inner, slopes = self._inner, self._program.slopes
        inner.units = self.units
        inner.differentiate_twice(weight, self._program.inner_multipliers(inner.at.rows, z))
        if inner.revision != self._inner_revision:
            self._analyse()
            _multiply(self._slopes, inner.at.jacobian, self.at.jacobian, self._sums)
        self._curvatures.values[:] = -z[slopes.rows[self._curved]] * slopes.factors[self._curved]
        self._transposed.values[:] = inner.at.jacobian.values[self._order]
        _multiply(self._curvatures, inner.at.jacobian, self._middle, self._sums)
        _multiply(self._transposed, self._middle, self.at.hessian, self._sums)
        entries = self.at.hessian.values
        entries[self._places] += inner.at.hessian.values
        entries[~np.isfinite(entries)] = 0.0

    def linear_rows(self, x: Vector) -> BoundRows:
        found, terms = self._inner.linear_rows(x), self._program.terms
        places = np.full(len(self._inner.at.rows), -1)
        places[found.rows] = np.arange(len(found.rows))
        kept = np.flatnonzero((terms.second == ONE) & (places[terms.first] >= 0))
        rows, places = terms.rows[kept], places[terms.first[kept]]
        return BoundRows(
            rows, found.columns[places], found.slopes[places], found.values[places] + terms.constants[rows]
        )

    def _analyse(self) -> None:
        inner, at, size = self._inner.at, self.at, len(self._sums)
        self._order = np.argsort(inner.jacobian.columns, kind="stable")
        self._transposed = _room(
            inner.jacobian.columns[self._order], inner.jacobian.row_of_entry()[self._order], size
        )
        self._middle = _room(
            *np.divmod(_product_keys(self._curvatures, inner.jacobian, size), size), len(inner.rows)
        )
        own = inner.hessian.row_of_entry() * np.int64(size) + inner.hessian.columns
        keys = np.union1d(_product_keys(self._transposed, self._middle, size), own)
        self._places = np.searchsorted(keys, own)
        # The method holds on to these two objects.
        at.hessian.pointers, at.hessian.columns, at.hessian.values = _room(*np.divmod(keys, size), size)
        keys = _product_keys(self._slopes, inner.jacobian, size)
        at.jacobian.pointers, at.jacobian.columns, at.jacobian.values = _room(
            *np.divmod(keys, size), len(at.rows)
        )
        self._inner_revision, self.revision = self._inner.revision, self.revision + 1


def _room(rows: Any, columns: Any, height: int) -> Rows:
    """For entries that are sorted by their rows."""
    pointers = np.searchsorted(rows, np.arange(height + 1)).astype(np.uint32)
    return Rows(pointers, columns.astype(np.uint32), np.zeros(len(columns)))


def _product_keys(left: Rows, right: Rows, width: int) -> Integers:
    """The entries of a product, in order, as ``row * width + column``."""
    keys = np.empty(_list_product(left, right, np.full(width, -1), np.empty(0, np.int64)), np.int64)
    _list_product(left, right, np.full(width, -1), keys)
    return np.sort(keys)


@kernel(unroll=False)
def _list_product(left: Rows, right: Rows, seen_in: Integers, keys: Integers) -> int:
    """Count the entries, and write those for which there is room."""
    count = 0
    for row in range(len(left.pointers) - 1):
        for at in range(left.pointers[row], left.pointers[row + 1]):
            for place in range(right.pointers[left.columns[at]], right.pointers[left.columns[at] + 1]):
                if seen_in[right.columns[place]] != row:
                    seen_in[right.columns[place]] = row
                    if count < len(keys):
                        keys[count] = row * len(seen_in) + right.columns[place]
                    count += 1
    return count


@kernel(unroll=False)
def _multiply(left: Rows, right: Rows, product: Rows, sums: Vector) -> None:
    """On a pattern that holds the product's. `sums` has a zero for each column, before and after."""
    for row in range(len(left.pointers) - 1):
        for at in range(left.pointers[row], left.pointers[row + 1]):
            factor, source = left.values[at], left.columns[at]
            for place in range(right.pointers[source], right.pointers[source + 1]):
                sums[right.columns[place]] += factor * right.values[place]
        for at in range(product.pointers[row], product.pointers[row + 1]):
            product.values[at], sums[product.columns[at]] = sums[product.columns[at]], 0.0
