"""Factors for a cone program, whose ``inverse(D) G`` is the Newton matrix of path following, up to signs."""

import math

import numpy as np

from ..._cones.law import ConeLaw
from ..._cones.layout import Layout
from ..._jit import kernel
from ..._kkt.sparse_kkt import SparseKKT
from ..._linalg.blas import LOWER, PLAIN, TRANSPOSED, routine
from ..._linalg.rows import Rows
from ..._linalg.vectors import multiply, set_multiple
from ..._types import Dense, Pivots, Vector
from .factors import Factors, write_columns

# Without pivoting, the proximal term's reciprocal is lost in accuracy. Refinement makes up for both.
_EPSILON = 1e-7
# The weight of a slack row stands for infinity. In a cone's block it shares its digits with the least one.
_LARGEST_ROW_WEIGHT, _LARGEST_BLOCK_WEIGHT = 1e30, 1e7
_LEAST_PIVOT = 5e-16  # As in path following.
# Dense storage pays up to this many entries, and beyond that with at most so many for each stored one.
_ALWAYS_DENSE, _DENSITY = 2000, 4

_dgemv, _dsyrk, _dtrsv = (routine("blas", name) for name in ("dgemv", "dsyrk", "dtrsv"))
_dpotrf = routine("lapack", "dpotrf")


def program_factors(law: ConeLaw, P: Rows, A: Rows) -> Factors:
    size, rows = len(P.pointers) - 1, len(A.pointers) - 1
    if (
        size
        and rows
        and size * (size + rows) <= max(_ALWAYS_DENSE, _DENSITY * (len(P.values) + len(A.values)))
    ):
        return _NormalEquations(law, P, A)
    return _QuasiDefinite(law, P, A, law.layout.with_equations(-size))


class _QuasiDefinite(Factors):
    """The sparse LDL' of [P A'; A -H], where H is ``inverse(D) - I``."""

    _cone_law: ConeLaw
    _matrix: SparseKKT
    _equations: int
    _linear: int
    _regularization: Vector
    _z: Vector

    def __init__(self, law: ConeLaw, P: Rows, A: Rows, layout: Layout) -> None:
        super().__init__(law, P, A, _EPSILON)
        self._cone_law = law
        self._matrix = SparseKKT(P, A, layout, layout.new_cones(), np.zeros(0, np.uint32))
        self._equations, self._linear, size = layout.zero, layout.linear, self._matrix.variables
        self._regularization, self._z = np.zeros(size + layout.size), np.empty(layout.size)
        self._regularization[:size], self._regularization[size : size + layout.zero] = _EPSILON, -_EPSILON

    @kernel()
    def take_values(self) -> None:
        self._matrix.take_values()

    @kernel(reorder=True, inline=False)
    def multiply(self, vector: Vector, transpose: bool, product: Vector) -> None:
        size = self._matrix.variables
        set_multiple(self._z, -1.0 if transpose else 1.0, vector[size:])
        self._matrix.products(vector[:size], self._z, product[:size], product[size:])
        multiply(product[size:], 1.0 if transpose else -1.0)

    @kernel(inline=False)
    def factor(self) -> bool:
        law, cones, size = self._cone_law, self._matrix.cones, self._matrix.variables
        for at in range(self._equations, len(cones.weights)):
            largest = _LARGEST_ROW_WEIGHT if at < self._linear else _LARGEST_BLOCK_WEIGHT
            cones.weights[at] = _EPSILON + min(law.rests[size + at] / law.slopes[size + at], largest)
        set_multiple(cones.frames, 1.0, law.frames[size:])
        self._matrix.factor(self._regularization, _LEAST_PIVOT)
        return True

    @kernel(reorder=True, inline=False)
    def solve_for_x(self, rhs: Vector, transpose: bool, dx: Vector) -> None:
        size = self._matrix.variables
        set_multiple(dx, 1.0, rhs)
        multiply(dx[size:], 1.0 if transpose else -1.0)
        self._matrix.solve(dx, dx)
        multiply(dx[size:], -1.0 if transpose else 1.0)


class _NormalEquations(Factors):
    """The dense Cholesky factor of ``P + A' inverse(H) A``. BLAS sees each array transposed."""

    _cone_law: ConeLaw
    _columns: Dense  # Those of [P; A].
    _weighted: Dense  # The same times the root of inverse(H), which is zero on the rows of P.
    _factor: Dense
    _roots: Vector  # The eigenvalues of that root, and of inverse(H), and their frames.
    _inverses: Vector
    _frames: Vector
    _work: Vector
    _info: Pivots

    def __init__(self, law: ConeLaw, P: Rows, A: Rows) -> None:
        super().__init__(law, P, A, _EPSILON)
        self._cone_law = law
        size, height = len(P.pointers) - 1, law.layout.size
        self._columns, self._weighted = np.zeros((2, size, height))
        self._factor, self._info = np.empty((size, size)), np.zeros(1, np.int32)
        self._roots, self._inverses = np.zeros((2, len(law.slopes)))
        self._frames, self._work = np.empty(len(law.frames)), np.empty(height)

    @kernel()
    def take_values(self) -> None:
        write_columns(self.P, 0, self._columns)
        write_columns(self.A, len(self._columns), self._columns)

    @kernel(reorder=True, inline=False)
    def multiply(self, vector: Vector, transpose: bool, product: Vector) -> None:
        (size, height), sign = self._columns.shape, -1.0 if transpose else 1.0
        _dgemv(PLAIN, height, size, 1.0, self._columns, height, vector, 1, 0.0, product, 1)
        A, z = (self._columns, size), (vector, size)
        _dgemv(TRANSPOSED, height - size, size, sign, A, height, z, 1, 1.0, product, 1)
        multiply(product[size:], -sign)

    @kernel(inline=False)
    def factor(self) -> bool:
        law, factor, (size, height) = self._cone_law, self._factor, self._columns.shape
        for at in range(size, len(self._roots)):
            self._inverses[at] = law.slopes[at] / (law.rests[at] + _EPSILON * law.slopes[at])
            self._roots[at] = math.sqrt(self._inverses[at])
        set_multiple(self._frames, 1.0, law.frames)
        for column in range(size):
            law.cones.apply(self._roots, self._frames, self._columns[column], self._weighted[column])
            set_multiple(factor[column], 1.0, self._columns[column])
            factor[column, column] += _EPSILON
        _dsyrk(LOWER, TRANSPOSED, size, height - size, 1.0, (self._weighted, size), height, 1.0, factor, size)
        _dpotrf(LOWER, size, factor, size, self._info)
        return self._info[0] == 0

    @kernel(reorder=True, inline=False)
    def solve_for_x(self, rhs: Vector, transpose: bool, dx: Vector) -> None:
        """With the sign s of the transposition, ``H dz = rhs + s A dx`` on the rows."""
        (size, height), sign, work = self._columns.shape, -1.0 if transpose else 1.0, self._work
        cones, A, rows = self._cone_law.cones, (self._columns, size), height - size
        cones.apply(self._inverses, self._frames, rhs, dx)
        set_multiple(work, 1.0, rhs)
        _dgemv(TRANSPOSED, rows, size, -sign, A, height, (dx, size), 1, 1.0, work, 1)
        _dtrsv(LOWER, PLAIN, PLAIN, size, self._factor, size, work, 1)
        _dtrsv(LOWER, TRANSPOSED, PLAIN, size, self._factor, size, work, 1)
        _dgemv(PLAIN, rows, size, sign, A, height, work, 1, 1.0, (work, size), 1)
        cones.apply(self._inverses, self._frames, work, dx)
        set_multiple(dx[:size], 1.0, work)
