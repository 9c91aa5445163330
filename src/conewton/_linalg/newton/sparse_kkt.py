"""The Newton matrix of a cone program, [P A'; A -H], as one sparse quasi-definite matrix."""

import math

import numpy as np

from ..._cones.layout import Layout
from ..._cones.spectral import SpectralOperator
from ..._jit import inplace_kernel, signed, unsigned
from ..._types import Indices, Vector
from ..rows import Rows
from ..symmetric.ldl import SparseLDL

# A larger cone adds two unknowns to the system in place of a dense block.
_LARGEST_BLOCK = 5


class SparseKKT:
    """Holds P and A, and factors the matrix for one H after another.

    With `equations_wait`, no equation is a pivot before one of its variables: more stable, but at times much
    more fill.
    """

    def __init__(self, P: Rows, A: Rows, layout: Layout, *, equations_wait: bool = False) -> None:
        self._variables = variables = len(P.pointers) - 1
        P_rows = P.row_of_entry()
        self._upper, self._on_diagonal = P_rows < P.columns, P_rows == P.columns
        sizes = layout.soc_sizes
        large = sizes > _LARGEST_BLOCK
        cone_edges = int(np.where(large, 2 * sizes, sizes * (sizes - 1) // 2).sum())
        cone_first, cone_second = np.empty((2, cone_edges), np.uint32)
        _cone_pattern(layout.starts, variables, cone_first, cone_second)
        first = np.concatenate([P_rows[self._upper], A.columns, cone_first])
        second = np.concatenate([P.columns[self._upper], A.row_of_entry() + unsigned(variables), cone_second])
        signs = np.concatenate(
            [np.ones(variables), -np.ones(layout.size), np.tile([-1.0, 1.0], int(large.sum()))]
        )
        weak = np.zeros(len(signs), dtype=bool)
        weak[:variables] = P.lengths == 0
        weak[variables : variables + layout.zero] = equations_wait
        self._factors = SparseLDL(first, second, signs, weak)
        self.solves_per_factorization = self._factors.solves_per_factorization
        self._diagonal, self._entries = signs, np.empty(len(first))
        self._cone_entries = self._entries[len(first) - cone_edges :]
        # Which diagonal entries take the regularization that `factor` is given. Bounds need none.
        self.regularized = np.ones(variables + layout.size, dtype=bool)
        self.regularized[variables + layout.zero :] = A.lengths[layout.zero :] > 1
        self.set_values(P, A)

    def set_values(self, P: Rows, A: Rows) -> None:
        """Take new values on the same patterns."""
        upper = P.values[self._upper]
        self._entries[: len(upper)] = upper
        stored = self._entries[len(upper) : len(upper) + len(A.values)]
        stored[:] = A.values
        self._P, self._A = P, A._replace(values=stored)
        self._P_diagonal = np.zeros(self._variables)
        self._P_diagonal[P.columns[self._on_diagonal]] = P.values[self._on_diagonal]

    def products(self, x: Vector, z: Vector, Px: Vector, Ax: Vector, Atz: Vector) -> None:
        """Set Px and Ax, and then add A'z to Atz, which may be Px."""
        self._P.multiply(x, Px)
        self._A.multiply_both(x, z, Ax, Atz)

    def factor(self, H: SpectralOperator, regularization: Vector, least_pivot: float) -> None:
        """Factor the matrix plus ``diag(regularization)``. A cone's third eigenvalue is its middle one."""
        variables, size = self._variables, len(regularization)
        self._diagonal[:variables] = self._P_diagonal
        _cone_values(
            H.layout.starts, H.eigenvalues, H.direction, self._diagonal[variables:], self._cone_entries
        )
        self._diagonal[:size] += regularization
        self._factors.factor(self._diagonal, self._entries, least_pivot)

    def solve(self, right_side: Vector) -> Vector:
        return self._factors.solve(right_side)


@inplace_kernel
def _cone_pattern(starts: Indices, offset: int, first: Indices, second: Indices) -> None:
    edge, extra = 0, offset + starts[-1]
    for cone in range(len(starts) - 1):
        head, end = offset + starts[cone], offset + starts[cone + 1]
        large = end - head > _LARGEST_BLOCK
        for row in range(head, end):
            for other in range(extra, extra + 2) if large else range(head, row):
                first[edge], second[edge] = row, other
                edge += 1
        extra += 2 * large


@inplace_kernel
def _cone_values(
    starts: Indices, eigenvalues: Vector, direction: Vector, diagonal: Vector, entries: Vector
) -> None:
    """Write -H, in the order of `_cone_pattern`."""
    linear, count, edge = starts[0], len(starts) - 1, np.uint64(0)
    for row in range(linear):
        diagonal[row] = -eigenvalues[row]
    for cone in range(count):
        head, end = signed(starts[cone]), signed(starts[cone + 1])
        low, high = eigenvalues[linear + 2 * cone], eigenvalues[linear + 2 * cone + 1]
        rest = eigenvalues[linear + 2 * count + cone]
        if end - head > _LARGEST_BLOCK:
            # H = rest I - vv' + uu', and the two added unknowns have the pivots -1 and 1.
            v, u = math.sqrt(0.5 * abs(rest - low)), math.sqrt(0.5 * abs(high - rest))
            sign = 1.0 if high >= low else -1.0
            if high < low:
                v, u = u, v
            for row in range(head, end):
                diagonal[row] = -rest
                along = sign * direction[row]
                entries[edge] = v if row == head else -v * along
                entries[edge + np.uint64(1)] = u if row == head else u * along
                edge += np.uint64(2)
            continue
        mean, half_gap = 0.5 * (high + low), 0.5 * (high - low)
        diagonal[head] = -mean
        for row in range(head + 1, end):
            diagonal[row] = -rest - (mean - rest) * direction[row] * direction[row]
            entries[edge] = -half_gap * direction[row]
            edge += np.uint64(1)
            for other in range(head + 1, row):
                entries[edge] = (rest - mean) * direction[row] * direction[other]
                edge += np.uint64(1)
