"""A cone program, presolved and scaled, with its Newton system."""

import numpy as np

from ..._cones.layout import Layout
from ..._jit import kernel
from ..._kkt.choice import newton_matrix
from ..._kkt.density import may_be_dense
from ..._kkt.kkt import NewtonMatrix
from ..._linalg.rows import Rows
from ..._linalg.vectors import max_norm
from ..._presolve.reductions import Reductions
from ..._presolve.transfer import reduce_data, reduce_point, restore
from ..._problems.base import Point
from ..._problems.cone_program import ConeProgram
from ..._result import Status
from ..._scaling.cone_program import ScaleFactors
from ..._termination.cone_program import ProgramCriterion
from ..._types import Indices, Vector
from ..monitor import Monitor
from .equations import Iterate, ProgramEquations
from .stepper import ScaledSystem

# A certificate must hold to this accuracy on the scaled data too.
_CERTIFICATE = 1e-8


class ScaledProgram(ScaledSystem):
    """A `second_attempt` fixes no variable, and takes the other scaling and the more stable factorization."""

    equations: ProgramEquations

    def __init__(self, problem: ConeProgram, *, second_attempt: bool = False) -> None:
        self._second_attempt, self.problem = second_attempt, problem
        (P, A), layout = problem._rows(), problem.cones._layout
        # A fixed variable leaves a constant row in its cone, which a dense elimination cannot take apart.
        keeps_variables = second_attempt or (layout.soc_count > 0 and may_be_dense(P, A, layout))
        self._kept = Reductions(P, A, layout, may_fix=not keeps_variables)
        self._kept.find(problem.b)
        self._build()

    def update(self, problem: ConeProgram, *, rescale: bool = False) -> None:
        """Take new data. The factors stay unless asked for, and the analysis stays while the patterns do."""
        old, kept, self.problem = self.problem, self._kept, problem
        new_values, new_shape = problem.P is not old.P or problem.A is not old.A, False
        if new_values:
            P, A = problem._rows()
            new_shape = not (P.same_pattern(kept.P) and A.same_pattern(kept.A))
            kept.P, kept.A = P, A
        if problem.A is not old.A or problem.b is not old.b:
            new_shape |= kept.find(problem.b)
        if new_shape:
            del self.equations  # Two factorizations are never held at once.
            self._build()
            return
        if new_values or rescale:
            self._scale_matrices(rescale)
            self.equations.newton.matrix.take_values()
            self.equations.newton.is_factored = False
        self._scale_vectors()

    def point(self, iterate: Iterate) -> Point:
        x, z = self._restored(iterate, 1.0)
        return Point(x, None, z)

    def load(self, point: Point, iterate: Iterate) -> None:
        z = np.zeros(len(self.problem.b)) if point.z is None else point.z
        reduce_point(self._kept, point.x, z, self._factors.of_point, iterate.point)
        if point.y is None or not _load_slack(self._kept, point.y, self._factors.of_residual, iterate.y):
            self._A.multiply(iterate.point, iterate.y)
            np.subtract(self._b, iterate.y, out=iterate.y)

    def certify(self, iterate: Iterate, monitor: Monitor) -> None:
        from .certificates import exact_multipliers, exact_ray

        infeasible, unbounded = self.equations.certificate_errors(iterate)
        size, layout, found, tol = len(self._c), self._layout, self.equations.new_iterate(), monitor.tol
        if infeasible < _CERTIFICATE:
            for z in exact_multipliers(self._A, self._b, layout, iterate.point[size:], size, tol):
                found.point[size:] = z
                proof = self._criterion().assess_infeasibility(self._restored(found, 0.0)[1])
                monitor.certify(Status.INFEASIBLE, proof)
        if unbounded < _CERTIFICATE:
            for x in exact_ray(self._P, self._A, self._c, layout, iterate.point[:size], tol):
                found.point[:size] = x
                monitor.certify(
                    Status.UNBOUNDED,
                    self._criterion().assess_unboundedness(self._restored(found, 0.0)[0]),
                )

    def _criterion(self) -> ProgramCriterion:
        """That of the program whose points `_restored` gives."""
        return ProgramCriterion(self.problem)

    def _restored(self, iterate: Iterate, weight: float) -> tuple[Vector, Vector]:
        return restore(self._kept, iterate.point, self._factors.of_point, self.problem.c, weight)

    def _build(self) -> None:
        kept = self._kept
        width, height, condensed = kept.width, kept.height, kept.condensed
        self._layout: Layout = self.problem.cones._layout.with_linear(
            kept.equations, kept.general + condensed
        )
        P = self._P = Rows.empty(width, len(kept.P.values))
        A = self._A = Rows.empty(height, len(kept.A.values))
        self._c, self._b, self._factors = np.empty(width), np.empty(height), ScaleFactors(width + height)
        self._scale_matrices(True)
        P.trimmed(P.pointers.item(-1))
        A.trimmed(A.pointers.item(-1))
        matrix = self._newton_matrix(P, A, kept.parents[:condensed].copy())
        self.equations = ProgramEquations(
            matrix, self._layout, P, A, self._c, self._b, self._factors.of_residual
        )
        self._scale_vectors()

    def _newton_matrix(self, P: Rows, A: Rows, parents: Indices) -> NewtonMatrix:
        return newton_matrix(P, A, self._layout, parents, conservative=self._second_attempt)

    def _scale_matrices(self, rescale: bool) -> None:
        _select(self._kept, self.problem.c, self.problem.b, self._P, self._A, self._c, self._b)
        if rescale:
            self._choose_factors()
        self._factors.scale_matrices(self._P, self._A)

    def _scale_vectors(self) -> None:
        equations, c, b = self.equations, self.problem.c, self.problem._finite_b
        equations.take_vectors(
            self._c, self._b, *_reduce(self._kept, c, b, self._c, self._b), self._factors.objective
        )

    def _choose_factors(self) -> None:
        """The reduced matrices and vectors are unscaled when this is called."""
        layout = self._layout
        self._factors.choose(
            self._P, self._A, self._c, self._b, layout.zero, layout.block_starts, self._second_attempt
        )


@kernel(reorder=True)
def _select(
    kept: Reductions, c: Vector, b: Vector, P: Rows, A: Rows, reduced_c: Vector, reduced_b: Vector
) -> None:
    P.select(kept.P, kept.columns, kept.places)
    A.select(kept.A, kept.rows, kept.places)
    reduce_data(kept, c, b, reduced_c, reduced_b)


@kernel(reorder=True)
def _reduce(
    kept: Reductions, c: Vector, b: Vector, reduced_c: Vector, reduced_b: Vector
) -> tuple[float, float]:
    reduce_data(kept, c, b, reduced_c, reduced_b)
    return max_norm(c), max_norm(b)


@kernel(reorder=True)
def _load_slack(kept: Reductions, y: Vector, units: Vector, scaled: Vector) -> bool:
    """False if a row that had no bound has one now."""
    for index in range(len(scaled)):
        scaled[index] = y[kept.rows[index]] / units[kept.width + index] if index >= kept.equations else 0.0
    return max_norm(scaled) < 1e15
