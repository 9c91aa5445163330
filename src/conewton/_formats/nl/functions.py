"""The values of a tape's quantities, with exact sparse first and second derivatives.

Each tree is differentiated in its own leaves, and the chain rule is then a sparse product. So a defined
variable is worked out once, however many rows use it.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from ..._jit import Compiled, kernel
from ..._types import Dense, Integers, Mask, Matrix, Vector
from . import tape as codes
from .products import Pattern, Product, require_affordable
from .tape import Tape

# With up to this many variables, and rows in proportion, dense derivatives are quicker to work with.
_LARGEST_DENSE = 64


class Slopes(Compiled):
    """Room for the first derivatives at one point.

    `adjoints` are each tree's derivatives in its nodes, `local` those in its own leaves, and `gradients`
    those of each quantity in the variables.
    """

    partials: Dense
    adjoints: Vector
    local: Vector
    gradients: Vector
    tape: Tape
    chain: Product
    sums: Vector
    _outputs: Mask
    _needed: Mask
    _live: Mask
    _leaf_pointers: Integers
    _terms: Vector  # The derivatives in the leaves, and then the linear coefficients.
    _order: Integers

    def __init__(self, functions: "Functions") -> None:
        tape, nodes = functions.tape, len(functions.tape.starts)
        self.tape, self.chain, self._order = tape, functions.chain, functions.order
        self._outputs, self._leaf_pointers = functions.is_output, functions.leaves.pointers
        self._needed, self._live = np.empty(functions.count, bool), np.empty(nodes, bool)
        self.partials, self.adjoints, self.sums = (
            np.empty((nodes, 5)),
            np.empty(nodes),
            np.zeros(functions.size),
        )
        self._terms = np.append(np.empty(len(functions.leaves.columns)), tape.linear_coefficients)
        self.local, self.gradients = np.empty(len(self._order)), np.ones(len(functions.pattern.columns))

    @kernel(unroll=False)
    def find(self, nodes: Vector) -> None:
        tape, size = self.tape, len(self.sums)
        for quantity in range(len(self._needed)):
            self._needed[quantity] = self._outputs[quantity]
        for node in range(len(nodes)):
            self._live[node] = False
            for column in range(5):
                self.partials[node, column] = 0.0
        codes.differentiate(tape, nodes, self._needed, self._live, self.partials)
        codes.sweep(tape, self.partials, tape.roots, self._leaf_pointers, self.adjoints, self._terms)
        _gather(self._terms, self._order, self.local)
        self.chain.multiply(self.local, self.gradients, self.gradients[size:], self.sums)


class _State(NamedTuple):
    x: bytes
    quantities: Vector
    nodes: Vector
    slopes: Slopes | None = None


class Functions:
    """`outputs` are the quantities whose derivatives matter. `pattern` has a row for each quantity."""

    def __init__(self, tape: Tape, size: int, outputs: Integers) -> None:
        self.tape, self.size, self.count = tape, size, size + len(tape.roots)
        self.dense = size <= _LARGEST_DENSE and len(outputs) <= 8 * _LARGEST_DENSE
        self.is_output = np.zeros(self.count, bool)
        self.is_output[outputs] = True
        self.leaves = self.leaves_below(tape.roots)
        linear = Pattern(tape.linear_pointers, tape.linear_quantities, self.count)
        local, self.order = Pattern.of_entries(
            np.append(self.leaves.rows(), linear.rows()),
            np.append(self.leaves.columns, linear.columns),
            (len(tape.roots), self.count),
        )
        identity = Pattern(np.arange(size + 1), np.arange(size), size)
        self.chain = Product(local, identity)
        self.pattern = identity.above(self.chain.pattern)
        # Replaced whole and never changed, so threads may share it.
        self._last: _State | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_last": None}

    def values(self, x: Vector) -> Vector:
        return self._at(x).quantities

    def slopes(self, x: Vector) -> Slopes:
        state = self._at(x)
        if state.slopes is not None:
            return state.slopes
        slopes = Slopes(self)
        slopes.find(state.nodes)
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
        self.functions, self.matrix, self.offset = functions, scipy.sparse.csr_array(matrix), offset
        pointers, columns = self.matrix.indptr.astype(np.int64), self.matrix.indices.astype(np.int64)
        self.product = Product(Pattern(pointers, columns, functions.count), functions.pattern)

    def value(self, x: Vector) -> Vector:
        return self.matrix @ self.functions.values(x) - self.offset

    def jacobian(self, x: Vector) -> Matrix:
        values = self.product(self.matrix.data, self.functions.slopes(x).gradients)
        return self.product.pattern.matrix(values, self.functions.dense)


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
        self.functions, tape = functions, functions.tape
        nodes, kinds, first, second = _curvatures(tape)
        self.operands, places = np.unique(np.append(first, second), return_inverse=True)
        count = len(self.operands)
        middle, order = Pattern.of_entries(places[: len(first)], places[len(first) :], (count, count))
        self.nodes, self.kinds = nodes[order], kinds[order]
        self.owners = functions.size + np.searchsorted(tape.roots, self.nodes)
        self.leaves = functions.leaves_below(self.operands)
        self.inner = _congruent(middle, self.leaves)
        self.outer = _congruent(self.inner[1].pattern, functions.pattern)
        self.pattern = self.outer[1].pattern

    def __call__(self, x: Vector, weights: Vector) -> Matrix:
        values = np.empty(len(self.pattern.columns))
        Curvatures(self).find(self.functions.slopes(x), np.array(weights, dtype=np.float64), values)
        return self.pattern.matrix(values, self.functions.dense)


def _congruent(middle: Pattern, side: Pattern) -> tuple[Product, Product, Integers]:
    right, (transposed, order) = Product(middle, side), side.transposed()
    return right, Product(transposed, right.pattern), order


class _Congruence(Compiled):
    """Room for ``side' @ middle @ side``."""

    _right: Product
    _left: Product
    _order: Integers
    _half: Vector
    _transposed: Vector
    _sums: Vector

    def __init__(self, right: Product, left: Product, order: Integers) -> None:
        self._right, self._left, self._order = right, left, order
        self._half, self._transposed = np.empty(right.entries), np.empty(len(order))
        self._sums = np.zeros(right.pattern.width)

    @kernel(unroll=False)
    def multiply(self, middle: Vector, side: Vector, product: Vector) -> None:
        self._right.multiply(middle, side, self._half, self._sums)
        _gather(side, self._order, self._transposed)
        self._left.multiply(self._transposed, self._half, product, self._sums)


class Curvatures(Compiled):
    """Room for the values of a `Hessian`."""

    _inner: _Congruence
    _outer: _Congruence
    _nodes: Integers
    _kinds: Integers
    _owners: Integers
    _operands: Integers
    _leaf_pointers: Integers
    _middle: Vector
    _adjoints: Vector
    _leaves: Vector
    _in_leaves: Vector

    def __init__(self, hessian: Hessian) -> None:
        self._inner, self._outer = _Congruence(*hessian.inner), _Congruence(*hessian.outer)
        self._nodes, self._kinds, self._owners = hessian.nodes, hessian.kinds, hessian.owners
        self._operands, self._leaf_pointers = hessian.operands, hessian.leaves.pointers
        self._middle, self._adjoints = (
            np.empty(len(self._nodes)),
            np.empty(len(hessian.functions.tape.starts)),
        )
        self._leaves, self._in_leaves = (
            np.empty(len(hessian.leaves.columns)),
            np.empty(hessian.inner[1].entries),
        )

    @kernel(unroll=False)
    def find(self, slopes: Slopes, weights: Vector, values: Vector) -> None:
        """The weights are overwritten."""
        slopes.chain.pull_back(slopes.local, weights)
        for at in range(len(self._nodes)):
            factor = weights[self._owners[at]] * slopes.adjoints[self._nodes[at]]
            self._middle[at] = factor * slopes.partials[self._nodes[at], self._kinds[at]] if factor else 0.0
        tape, partials = slopes.tape, slopes.partials
        codes.sweep(tape, partials, self._operands, self._leaf_pointers, self._adjoints, self._leaves)
        self._inner.multiply(self._middle, self._leaves, self._in_leaves)
        self._outer.multiply(self._in_leaves, slopes.gradients, values)


@kernel(unroll=False)
def _gather(source: Vector, order: Integers, values: Vector) -> None:
    for at in range(len(order)):
        values[at] = source[order[at]]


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
