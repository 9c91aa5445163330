"""Derivatives of a nonlinear program's solution in parameters of its functions (Fiacco 1976)."""

from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from .._derivatives.differences import Differences
from .._problems.base import ComplementaritySystem, Point
from .._problems.nonlinear_program import NonlinearProgram, kkt_matrix
from .._types import Matrix, Vector
from .._validation import as_matrix
from .base import Change, Sensitivity, given_changes, outer_like, vector_or_zeros
from .linearization import Linearization

# The relative step for differences of a gradient that has about ten digits: it leaves about six.
_STEP = 1e-4


class NonlinearProgramSensitivity(Sensitivity):
    """Differentiates the KKT conditions: w is (x, z), and its value is (grad - jac'z, g)."""

    def __init__(self, problem: NonlinearProgram, point: Point, smoothing: float = 0.0) -> None:
        system, size = problem._as_complementarity(point), len(point.x)
        if not smoothing:
            system = _linearized(problem, system, size)
        self._linearization = Linearization(system, primal=size, smoothing=smoothing)
        self._x, self._z = np.split(self._linearization.point, [size])
        self._jacobian = problem._constraints.jacobian(self._x)

    def forward(self, **changes: Any) -> Change:
        given = {
            name: change(self._x.copy()) if callable(change) else change
            for name, change in given_changes(changes, "grad", "g", "jac").items()
        }
        stationarity = vector_or_zeros(given.get("grad"), "grad", len(self._x))
        rows = vector_or_zeros(given.get("g"), "g", len(self._z))
        if "jac" in given:
            stationarity -= self._z @ as_matrix(given["jac"], "jac", self._jacobian.shape)
        change = self._outputs(self._linearization.forward(np.concatenate([stationarity, rows])))
        return change._replace(y=change.y + rows)

    def reverse(
        self, *, x: ArrayLike | None = None, y: ArrayLike | None = None, z: ArrayLike | None = None
    ) -> dict[str, Any]:
        rows, size = self._jacobian.shape
        by_y = vector_or_zeros(y, "y", rows)
        by_x = vector_or_zeros(x, "x", size) + by_y @ self._jacobian
        by_shift = self._linearization.reverse(np.concatenate([by_x, vector_or_zeros(z, "z", rows)]))
        by_grad, by_g = np.split(by_shift, [size])
        return {"grad": by_grad, "g": by_g + by_y, "jac": outer_like(self._jacobian, [-self._z], [by_grad])}

    def _outputs(self, change: Vector) -> Change:
        dx, dz = np.split(change, [len(self._x)])
        return Change(dx, self._jacobian @ dx, dz)


def _linearized(problem: NonlinearProgram, system: ComplementaritySystem, size: int) -> ComplementaritySystem:
    """The linearization at the solution, which has the same derivatives (Robinson 1980)."""
    start, value = system.start, system.value(system.start)
    matrix = _kkt_matrix(problem, system, size)
    if not np.isfinite(matrix.sum()):
        raise ValueError("fun or g has no finite second derivatives at the solution")
    return system._replace(
        value=lambda w: value + matrix @ (w - start), jacobian=lambda _: matrix, affine=True
    )


def _kkt_matrix(problem: NonlinearProgram, system: ComplementaritySystem, size: int) -> Matrix:
    """The second differences that steer a solve have too few digits for a result."""
    if callable(problem.hess) or not problem._has_differences():
        return system.jacobian(system.start)
    x, z = np.split(system.start, [size])
    local = problem._linearize(x)
    hessian = Differences(problem._objective.hess_pattern).with_error(
        lambda x: problem._linearize(x).stationarity(z), x, local.bounds, _STEP
    )[0]
    hessian = 0.5 * (hessian + hessian.T)
    return kkt_matrix(hessian.tocsr() if scipy.sparse.issparse(hessian) else hessian, local.jacobian)
