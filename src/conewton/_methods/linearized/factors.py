"""The matrix J of an affine problem, and three ways to solve with the Jacobian of its smoothed system."""

import numpy as np
import scipy.sparse

from ..._cones.domains import ConeDomain, Split
from ..._cones.law import ConeLaw, Law
from ..._jit import Compiled, kernel
from ..._kkt.general import GeneralSystem
from ..._kkt.kkt import NewtonMatrix
from ..._linalg.blas import PLAIN, TRANSPOSED, routine
from ..._linalg.rows import Rows
from ..._linalg.vectors import add_multiple, dot, fill, multiply, set_multiple
from ..._types import Dense, Pivots, Sparse, Vector
from ..smoothing.system import AffineSystem, Iterate

# The proximal term of the factors, which refinement takes out again. With it a singular matrix still gives
# the derivatives that exist. Without pivoting, growth costs its reciprocal in accuracy, so it is larger.
_PIVOTED_EPSILON, _UNPIVOTED_EPSILON = 1e-11, 1e-7
# The weight of a slack row stands for infinity. In a cone's block it shares its digits with the least one.
_LARGEST_ROW_WEIGHT, _LARGEST_BLOCK_WEIGHT = 1e30, 1e7
_LEAST_PIVOT = 5e-16  # As in path following.

_dgetrf, _dgetrs = routine("lapack", "dgetrf"), routine("lapack", "dgetrs")


class Factors(Compiled):
    """J is ``[P A'; -A 0]``, where P is any square matrix, and A may have no rows. D is that of the law."""

    law: Law
    P: Rows
    A: Rows
    epsilon: float

    def __init__(self, law: Law, P: Rows, A: Rows, epsilon: float) -> None:
        self.law, self.P, self.A, self.epsilon = law, P, A, epsilon

    def take_values(self) -> None:
        """Read P and A again, whose values have changed in place."""
        raise NotImplementedError

    def multiply(self, vector: Vector, transpose: bool, product: Vector) -> None:
        """Multiply by J or its transpose."""
        raise NotImplementedError

    def factor(self) -> bool:
        """Factor ``G = D (J + epsilon I) + I - D`` at the last split; False if it is singular."""
        raise NotImplementedError

    def solve_for_x(self, rhs: Vector, transpose: bool, dx: Vector) -> None:
        """Multiply by ``inverse(G) D`` or its transpose, as `FactoredSystem.solve_for_x` does."""
        raise NotImplementedError


class PivotedFactors(Factors):
    """Those of the smoothing methods: for any size, sparsity and cones, through Python. A has no rows."""

    interpreted = True
    _matrix: Sparse
    _general: GeneralSystem
    _over_cones: AffineSystem

    def __init__(self, law: Law, P: Rows) -> None:
        super().__init__(law, P, Rows.of(None, 0), _PIVOTED_EPSILON)
        size, self._general = law.layout.size, GeneralSystem(law.layout)
        parts = P.values, P.columns.view(np.int32), P.pointers.view(np.int32)
        self._matrix = scipy.sparse.csr_array(parts, shape=(size, size))
        self._over_cones = AffineSystem(ConeDomain(law.layout), self._matrix, np.zeros(size), self._general)

    def take_values(self) -> None:
        self._matrix.data[:] = self.P.values

    def multiply(self, vector: Vector, transpose: bool, product: Vector) -> None:
        product[:] = vector @ self._matrix if transpose else self._matrix @ vector

    def factor(self) -> bool:
        law, unused = self.law, np.zeros(0)
        if not isinstance(law, ConeLaw):
            return self._general.factor(self._matrix, *law.operators(self.epsilon))
        split = Split(unused, unused, law.operator, law.rests)
        return self._over_cones.factor(Iterate(unused, 0.0, split, unused, None), self.epsilon)

    def solve_for_x(self, rhs: Vector, transpose: bool, dx: Vector) -> None:
        if transpose:
            self.law.slope(self._general.solve(rhs, transpose=True), True, dx)
        else:
            self.law.slope(rhs, False, dx)
            dx[:] = self._general.solve(dx)


class DenseFactors(Factors):
    """LAPACK's LU, from compiled code. A has no rows."""

    _columns: Dense  # Of J, and of G.
    _factors: Dense
    _pivots: Pivots
    _info: Pivots
    _work: Vector

    def __init__(self, law: Law, P: Rows) -> None:
        super().__init__(law, P, Rows.of(None, 0), _PIVOTED_EPSILON)
        size = law.layout.size
        self._columns, self._factors = np.zeros((size, size)), np.empty((size, size))
        self._pivots, self._info, self._work = np.empty(size, np.int32), np.zeros(1, np.int32), np.empty(size)

    @kernel(unroll=False)
    def take_values(self) -> None:
        P, columns = self.P, self._columns
        for row in range(len(columns)):
            for at in range(P.pointers[row], P.pointers[row + 1]):
                columns[P.columns[at], row] = P.values[at]

    @kernel(reorder=True, inline=False)
    def multiply(self, vector: Vector, transpose: bool, product: Vector) -> None:
        fill(product, 0.0)
        for column in range(len(vector)):
            if transpose:
                product[column] = dot(self._columns[column], vector)
            elif vector[column]:
                add_multiple(product, vector[column], self._columns[column])

    @kernel(inline=False)
    def factor(self) -> bool:
        work, factors, size = self._work, self._factors, len(self._work)
        for column in range(size):
            set_multiple(work, 1.0, self._columns[column])
            work[column] += self.epsilon - 1.0
            self.law.slope(work, False, factors[column])
            factors[column, column] += 1.0
        _dgetrf(size, size, factors, size, self._pivots, self._info)
        return self._info[0] == 0

    @kernel(inline=False)
    def solve_for_x(self, rhs: Vector, transpose: bool, dx: Vector) -> None:
        work, size = self._work, len(self._work)
        if transpose:
            set_multiple(work, 1.0, rhs)
            _dgetrs(TRANSPOSED, size, 1, self._factors, size, self._pivots, work, size, self._info)
            self.law.slope(work, transpose, dx)
        else:
            self.law.slope(rhs, transpose, dx)
            _dgetrs(PLAIN, size, 1, self._factors, size, self._pivots, dx, size, self._info)


class ProgramFactors(Factors):
    """Those of path following, for a cone program: ``inverse(D) G`` is its Newton matrix, up to signs."""

    _cone_law: ConeLaw
    _matrix: NewtonMatrix
    _equations: int
    _linear: int
    _regularization: Vector
    _work: Vector

    def __init__(self, law: ConeLaw, P: Rows, A: Rows, matrix: NewtonMatrix) -> None:
        super().__init__(law, P, A, _UNPIVOTED_EPSILON)
        self._cone_law, self._matrix, layout, size = law, matrix, law.layout, matrix.variables
        self._equations, self._linear = layout.zero - size, layout.linear - size
        self._regularization, self._work = np.zeros((2, layout.size))
        self._regularization[:size], self._regularization[size : layout.zero] = self.epsilon, -self.epsilon

    @kernel()
    def take_values(self) -> None:
        self._matrix.take_values()

    @kernel(reorder=True, inline=False)
    def multiply(self, vector: Vector, transpose: bool, product: Vector) -> None:
        size, z = self._matrix.variables, self._work[self._matrix.variables :]
        set_multiple(z, -1.0 if transpose else 1.0, vector[size:])
        self._matrix.products(vector[:size], z, product[:size], product[size:])
        multiply(product[size:], 1.0 if transpose else -1.0)

    @kernel(inline=False)
    def factor(self) -> bool:
        law, cones, size = self._cone_law, self._matrix.cones, self._matrix.variables
        for at in range(self._equations, len(cones.weights)):
            largest = _LARGEST_ROW_WEIGHT if at < self._linear else _LARGEST_BLOCK_WEIGHT
            cones.weights[at] = self.epsilon + min(law.rests[size + at] / law.slopes[size + at], largest)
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
