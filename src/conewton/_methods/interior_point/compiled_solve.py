"""A whole cold solve of a cone program in compiled code, on one analysis: for batches and tiny programs.

There is no presolve, whose outcome would depend on the values. A program that does not pass here is no
failure: it goes down the ordinary route, which also finds certificates.
"""

import math

import numpy as np

from ..._cones.layout import Layout
from ..._jit import Compiled, kernel
from ..._kkt.sparse_kkt import SparseKKT
from ..._linalg.definite import DefiniteTest
from ..._linalg.rows import Rows
from ..._linalg.vectors import fill, max_norm, set_multiple, set_products
from ..._problems.cone_program import NO_BOUND, ConeProgram
from ..._problems.convexity import CONVEX, UNDECIDED, survey
from ..._scaling.cone_program import ScaleFactors
from ..._termination.componentwise import program_terms
from ..._termination.scaled_residual import measure_program
from ..._types import Dense, Indices, Vector
from ..affine.equations import ProgramEquations
from ..affine.stepper import MOST_AT_ONCE
from .path_following import Path

_PATIENCE = 4  # Steps without a gain. The ordinary route has more.
_NO_BOUNDS = np.zeros(0, np.uint32)


class CompiledProgram(Compiled):
    """Serves any values on the patterns of P and A, in one thread. No solve depends on an earlier one."""

    path: Path
    equations: ProgramEquations
    objective: float
    residual: float
    _factors: ScaleFactors
    _definite: DefiniteTest
    _is_convex: bool  # Whether the values in `_P` are known to be.
    _zero: int
    _soc: int
    _starts: Indices
    # The user's data, where a row without a bound is ``0 <= 1``, and then the scaled matrices.
    _P: Rows
    _A: Rows
    _c: Vector
    _b: Vector
    _scaled_P: Rows
    _scaled_A: Rows
    _work: Dense

    def __init__(self, P: Rows, A: Rows, layout: Layout) -> None:
        size, self._zero, self._starts = len(P.pointers) - 1, layout.zero, layout.block_starts
        self._soc = layout.soc_count
        self._P, self._A, self._scaled_P, self._scaled_A = (
            Rows(rows.pointers.copy(), rows.columns.copy(), np.zeros(len(rows.values)))
            for rows in (P, A, P, A)
        )
        self._c, self._b, self._work = (
            np.empty(size),
            np.empty(layout.size),
            np.empty((4, size + layout.size)),
        )
        self._factors, self._definite = ScaleFactors(size + layout.size), DefiniteTest(self._P)
        scaled = self._scaled_P, self._scaled_A
        matrix = SparseKKT(*scaled, layout, layout.new_cones(), _NO_BOUNDS)
        vectors = np.empty(size), np.empty(layout.size), self._factors.of_residual
        self.equations = ProgramEquations(matrix, layout, *scaled, *vectors)
        self.path = Path(self.equations)
        self.path.is_conservative = False

    @kernel(allocates=True)
    def solve(
        self,
        P: Vector,
        A: Vector,
        c: Vector,
        b: Vector,
        tol: float,
        max_iter: int,
        x: Vector,
        y: Vector,
        z: Vector,
    ) -> bool:
        """Whether the point written passes the test. The matrices come as values that may not be valid."""
        if not max_norm(P) + max_norm(A) + max_norm(c) < math.inf or not self._takes_quadratic(P):
            return False
        if not self.load(P, A, c, b, max_iter):
            return False
        path = self.path
        while path.steps(MOST_AT_ONCE, tol, math.inf) and not (path.has_ended or path.nears_certificate):
            if self.conclude(A, b, tol, x, y, z):
                return True
        return False

    @kernel(allocates=True)
    def _takes_quadratic(self, P: Vector) -> bool:
        differences, diagonal = 0, self._c
        for at in range(len(P)):
            differences += P[at] != self._P.values[at]
        if differences or not self._is_convex:
            set_multiple(self._P.values, 1.0, P)
            verdict = survey(self._P, diagonal)
            self._is_convex = verdict == CONVEX or (
                verdict == UNDECIDED and self._definite.passes(P, diagonal)
            )
        return self._is_convex

    @kernel(allocates=True)
    def load(self, P: Vector, A: Vector, c: Vector, b: Vector, max_iter: int) -> bool:
        """Scale new data and go to the cold start. False if b is not valid."""
        path, equations, rows = self.path, self.equations, self._A
        set_multiple(self._P.values, 1.0, P)
        set_multiple(rows.values, 1.0, A)
        set_multiple(self._c, 1.0, c)
        set_multiple(self._b, 1.0, b)
        for row in range(self._zero, equations.linear):
            if b[row] >= NO_BOUND:
                self._b[row] = 1.0
                fill(rows.values[rows.pointers[row] : rows.pointers[row + 1]], 0.0)
        if not max_norm(self._b) < math.inf:
            return False
        self._factors.choose(self._P, rows, c, self._b, self._zero, self._starts, False)
        set_multiple(self._scaled_P.values, 1.0, P)
        set_multiple(self._scaled_A.values, 1.0, rows.values)
        self._factors.scale_matrices(self._scaled_P, self._scaled_A)
        equations.newton.matrix.take_values()
        equations.take_vectors(c, self._b, max_norm(c), max_norm(self._b), self._factors.objective)
        equations.is_linear_program = equations.linear == len(b) and not max_norm(P)
        fill(path.current.point, 0.0)
        fill(path.current.y, 0.0)
        path.has_ended = False
        path.kappa, path.has_begun, path._steps_left, path._patience = (
            0.0,
            False,
            min(max_iter, MOST_AT_ONCE - 1),
            _PATIENCE,
        )
        return True

    @kernel(unroll=False)
    def conclude(self, A: Vector, b: Vector, tol: float, x: Vector, y: Vector, z: Vector) -> bool:
        """Write the current point in the user's units, and test it."""
        current, size = self.path.current, len(x)
        if not current.error <= tol:
            return False
        set_products(x, current.point, self._factors.of_point)
        set_products(z, current.point[size:], self._factors.of_point[size:])
        return self.passes(A, b, tol, x, y, z)

    @kernel(unroll=False)
    def passes(self, A: Vector, b: Vector, tol: float, x: Vector, y: Vector, z: Vector) -> bool:
        """Test any x and z on the data last loaded, whose A and b these are. It writes y, and may move z."""
        cones, rows, work = self.equations.cones, self._A, self._work
        for row in range(self._zero, self._starts[0]):
            z[row] = 0.0 if b[row] >= NO_BOUND else z[row]
        fill(y, 0.0)
        cones.settle(y, z)
        program_terms(self._P, rows, self._b, x, z, work, y)
        cones.settle(y, z)
        self.objective, self.residual, certain = measure_program(
            self._P, rows, self._c, self._b, self._zero, self._soc, self._starts, x, y, z, tol, work
        )
        if not certain:
            self.residual = max(self.residual, 2.0 * tol)
        for row in range(self._zero, self._starts[0]):
            if b[row] >= NO_BOUND:
                y[row] = b[row]
                for at in range(rows.pointers[row], rows.pointers[row + 1]):
                    y[row] -= A[at] * x[rows.columns[at]]
                self.residual = self.residual if y[row] >= 0.0 else math.inf
        return self.residual <= tol


def compiled_program(problem: ConeProgram) -> CompiledProgram | None:
    """For the stored entries of sparse matrices and all of dense ones. None for semidefinite cones."""
    if problem.cones.psd:
        return None
    size = len(problem.c)
    return CompiledProgram(
        Rows.stored(problem.P, size), Rows.stored(problem.A, len(problem.b)), problem.cones._layout
    )
