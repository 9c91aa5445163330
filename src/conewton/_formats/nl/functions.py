"""The values of a tape's quantities, with exact sparse first and second derivatives.

Each tree is differentiated in its own leaves, and the chain rule is then a sparse product. So a defined
variable is worked out once, however many rows use it.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from ..._types import Dense, Integers, Matrix, Vector
from . import tape as codes
from .products import Pattern, Product, pull_back, require_affordable
from .tape import Tape

# With up to this many variables, and rows in proportion, dense derivatives are quicker to work with.
_LARGEST_DENSE = 64


class _Slopes(NamedTuple):
    """`adjoints` are each tree's derivatives in its nodes, and `local` those in its own leaves."""

    partials: Dense
    adjoints: Vector
    local: Vector
    gradients: Vector


class _State(NamedTuple):
    x: bytes
    quantities: Vector
    nodes: Vector
    slopes: _Slopes | None = None


class Functions:
    """`outputs` are the quantities whose derivatives matter. `pattern` has a row for each quantity."""

    def __init__(self, tape: Tape, size: int, outputs: Integers) -> None:
        self.tape, self.size, self.count = tape, size, size + len(tape.roots)
        self.dense = size <= _LARGEST_DENSE and len(outputs) <= 8 * _LARGEST_DENSE
        self._needed = np.zeros(self.count, bool)
        self._needed[outputs] = True
        self.leaves = self.leaves_below(tape.roots)
        linear = Pattern(tape.linear_pointers, tape.linear_quantities, self.count)
        self.local, self._order = Pattern.of_entries(
            np.append(self.leaves.rows(), linear.rows()),
            np.append(self.leaves.columns, linear.columns),
            (len(tape.roots), self.count),
        )
        identity = Pattern(np.arange(size + 1), np.arange(size), size)
        self._chain = Product(self.local, identity)
        self.pattern = identity.above(self._chain.pattern)
        # Replaced whole and never changed, so threads may share it.
        self._last: _State | None = None

    def values(self, x: Vector) -> Vector:
        return self._at(x).quantities

    def slopes(self, x: Vector) -> _Slopes:
        state, tape = self._at(x), self.tape
        if state.slopes is not None:
            return state.slopes
        partials, live = np.zeros((len(state.nodes), 5)), np.zeros(len(state.nodes), bool)
        codes.differentiate(tape, state.nodes, self._needed.copy(), live, partials)
        adjoints, leaves = np.empty(len(live)), np.empty(len(self.leaves.columns))
        codes.sweep(tape, partials, tape.roots, self.leaves.pointers, adjoints, leaves)
        local, ones = np.append(leaves, tape.linear_coefficients)[self._order], np.ones(self.size)
        slopes = _Slopes(partials, adjoints, local, np.append(ones, self._chain(local, ones)))
        self._last = state._replace(slopes=slopes)
        return slopes

    def leaves_below(self, tops: Integers) -> Pattern:
        """The quantities that stand in the subtree of each of these nodes."""
        tape = self.tape
        leaves = np.flatnonzero(tape.operations == codes.QUANTITY)
        first = np.searchsorted(leaves, tape.starts[tops])
        counts = np.searchsorted(leaves, tops, "right") - first
        pointers = np.append(0, np.cumsum(counts))
        require_affordable(pointers[-1], (tops - tape.starts[tops]).sum())
        chosen = leaves[np.arange(pointers[-1]) + np.repeat(first - pointers[:-1], counts)]
        return Pattern(pointers, tape.numbers[chosen].astype(np.int64), self.count)

    def degrees(self) -> Vector:
        degrees = np.ones(self.count)
        codes.find_degrees(self.tape, degrees, np.empty(len(self.tape.starts)))
        return degrees

    def _at(self, x: Vector) -> _State:
        x, state = np.asarray(x, dtype=np.float64), self._last
        if x.shape != (self.size,):
            raise ValueError(f"x has shape {x.shape}; expected ({self.size},)")
        if state is None or state.x != x.tobytes():
            state = _State(x.tobytes(), np.empty(self.count), np.zeros(len(self.tape.starts)))
            state.quantities[: self.size] = x
            codes.evaluate(self.tape, state.quantities, state.nodes)
            self._last = state
        return state


class Combination:
    """The function ``matrix @ quantities - offset`` and its Jacobian."""

    def __init__(self, functions: Functions, matrix: Any, offset: Vector) -> None:
        self._functions, self.matrix, self.offset = functions, scipy.sparse.csr_array(matrix), offset
        pointers, columns = self.matrix.indptr.astype(np.int64), self.matrix.indices.astype(np.int64)
        self._product = Product(Pattern(pointers, columns, functions.count), functions.pattern)

    def value(self, x: Vector) -> Vector:
        return self.matrix @ self._functions.values(x) - self.offset

    def jacobian(self, x: Vector) -> Matrix:
        values = self._product(self.matrix.data, self._functions.slopes(x).gradients)
        return self._product.pattern.matrix(values, self._functions.dense)


def selection(quantities: Integers, factors: Vector, count: int) -> Any:
    """The matrix whose rows each take a multiple of one quantity."""
    pointers = np.arange(len(quantities) + 1)
    return scipy.sparse.csr_array((factors, quantities, pointers), shape=(len(quantities), count))


class Hessian:
    """The Hessian of a weighted sum of the quantities, as E'G'DGE.

    D holds the second derivatives of each curved node in its operands, times the node's weight in the sum.
    G holds the gradients of those operands in their leaves, and E those of the leaves in the variables.
    """

    def __init__(self, functions: Functions) -> None:
        self._functions, tape = functions, functions.tape
        nodes, kinds, first, second = _curvatures(tape)
        self._operands, places = np.unique(np.append(first, second), return_inverse=True)
        count = len(self._operands)
        middle, order = Pattern.of_entries(places[: len(first)], places[len(first) :], (count, count))
        self._nodes, self._kinds = nodes[order], kinds[order]
        self._owners = functions.size + np.searchsorted(tape.roots, self._nodes)
        self._leaves = functions.leaves_below(self._operands)
        self._inner = _Congruence(middle, self._leaves)
        self._outer = _Congruence(self._inner.pattern, functions.pattern)

    def __call__(self, x: Vector, weights: Vector) -> Matrix:
        functions, slopes = self._functions, self._functions.slopes(x)
        weights = np.array(weights, dtype=np.float64)
        pull_back(functions.local, slopes.local, weights)
        factors = weights[self._owners] * slopes.adjoints[self._nodes]
        middle = factors * np.where(factors == 0.0, 0.0, slopes.partials[self._nodes, self._kinds])
        scratch, leaves = np.empty(len(slopes.adjoints)), np.empty(len(self._leaves.columns))
        codes.sweep(functions.tape, slopes.partials, self._operands, self._leaves.pointers, scratch, leaves)
        values = self._outer(self._inner(middle, leaves), slopes.gradients)
        return self._outer.pattern.matrix(values, functions.dense)


class _Congruence:
    """``side' @ middle @ side``."""

    def __init__(self, middle: Pattern, side: Pattern) -> None:
        self._right = Product(middle, side)
        transposed, self._order = side.transposed()
        self._left = Product(transposed, self._right.pattern)
        self.pattern = self._left.pattern

    def __call__(self, middle: Vector, side: Vector) -> Vector:
        return self._left(side[self._order], self._right(middle, side))


def _curvatures(tape: Tape) -> tuple[Integers, ...]:
    """Each second derivative that may not vanish: its node, its column of partials, and its two operands."""
    leaves_before = np.append(0, np.cumsum(tape.operations == codes.QUANTITY))
    varies = leaves_before[1:] > leaves_before[tape.starts]
    both = (codes.POWER, codes.SIGNED_POWER, codes.ATAN2)
    found = []
    for kind, operations in (
        (codes.LEFT_LEFT, both),
        (codes.LEFT_RIGHT, (*both, codes.MULTIPLY, codes.DIVIDE)),
        (codes.RIGHT_RIGHT, (*both, codes.DIVIDE, *codes.CURVED)),
    ):
        nodes = np.flatnonzero(np.isin(tape.operations, operations))
        left, right = tape.starts[nodes - 1] - 1, nodes - 1
        first, second = (
            right if kind == codes.RIGHT_RIGHT else left,
            left if kind == codes.LEFT_LEFT else right,
        )
        entries = np.array([nodes, np.full(len(nodes), kind), first, second])[
            :, varies[first] & varies[second]
        ]
        found += [entries, entries[[0, 1, 3, 2]]] if kind == codes.LEFT_RIGHT else [entries]
    return tuple(np.concatenate(found, axis=1))
