"""The matrix J of an affine problem, and ways to solve with the Jacobian of its smoothed system."""

import numpy as np
import scipy.sparse

from ..._cones.domains import ConeDomain, Split
from ..._cones.law import ConeLaw, Law
from ..._jit import Compiled, kernel, unsigned
from ..._kkt.general import GeneralSystem
from ..._linalg.blas import PLAIN, TRANSPOSED, routine
from ..._linalg.rows import Rows
from ..._linalg.vectors import add_multiple, dot, fill, set_multiple
from ..._scaling.jacobians import balance
from ..._types import Dense, Pivots, Sparse, Vector
from ..smoothing.system import AffineSystem, Iterate

# The proximal term, with which a singular matrix still gives the derivatives that exist.
_EPSILON = 1e-11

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

    @kernel()
    def rebalance(self, q: Vector, w: Vector, rows: Vector, columns: Vector) -> bool:
        """Write separate factors for the rows and the columns of J, or return False: it takes Python."""
        return False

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
        super().__init__(law, P, Rows.of(None, 0), _EPSILON)
        size, self._general = law.layout.size, GeneralSystem(law.layout)
        parts = P.values, P.columns.view(np.int32), P.pointers.view(np.int32)
        self._matrix = scipy.sparse.csr_array(parts, shape=(size, size))
        self._over_cones = AffineSystem(ConeDomain(law.layout), self._matrix, np.zeros(size), self._general)

    def take_values(self) -> None:
        self._matrix.data[:] = self.P.values

    def rebalance(self, q: Vector, w: Vector, rows: Vector, columns: Vector) -> bool:
        self.take_values()
        rows[:], columns[:] = balance(self._matrix, w, self._matrix @ w + q, self.law.layout, self.law.layout)
        return True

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
        super().__init__(law, P, Rows.of(None, 0), _EPSILON)
        size = law.layout.size
        self._columns, self._factors = np.zeros((size, size)), np.empty((size, size))
        self._pivots, self._info, self._work = np.empty(size, np.int32), np.zeros(1, np.int32), np.empty(size)

    @kernel()
    def take_values(self) -> None:
        write_columns(self.P, 0, self._columns)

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


@kernel(unroll=False)
def write_columns(matrix: Rows, first_row: int, columns: Dense) -> None:
    """Write the stored entries into a dense array's columns, from a row on."""
    for row in range(len(matrix.pointers) - 1):
        for at in range(matrix.pointers[row], matrix.pointers[row + 1]):
            columns[matrix.columns[at], unsigned(first_row + row)] = matrix.values[at]
