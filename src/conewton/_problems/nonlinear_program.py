"""The nonlinear program over a product of cones."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from .._cones.layout import Cones
from .._derivatives.differences import Bounds, Differences
from .._derivatives.functions import (
    Derivative,
    Function,
    UserFunction,
    as_derivative,
    compare,
    generic_point,
    lagrangian_hessian,
)
from .._types import Matrix, Vector
from .._validation import as_cones, as_matrix, as_vector
from .base import ComplementaritySystem, Point, Problem
from .evaluator import CallbackEvaluator, Evaluator, simple_bounds


class Linearization(NamedTuple):
    """The functions and their first derivatives at x. Differences keep within `bounds`."""

    x: Vector
    objective: float
    gradient: Vector
    rows: Vector
    jacobian: Matrix
    bounds: Bounds | None

    def stationarity(self, z: Vector) -> Vector:
        return self.gradient - self.jacobian.T @ z


class NonlinearProgram(Problem):
    """Find a KKT point of: minimize ``fun(x)`` with ``g(x)`` in K.

    The result's `y` is ``g(x)``, and `z` holds multipliers in the dual of K with ``grad(x) = jac(x)'z``.
    `solve` needs a `start`, which gives the number of unknowns, unless `jac_sparsity` does.

    Parameters
    ----------
    fun : callable
        Returns a number.
    g : callable or None
        Returns ``cones.size`` entries. None serves where there are no rows.
    cones : Cones
        Equations, inequalities and second-order cones.
    grad, jac : callable or "jax", optional
        The gradient of `fun` and the Jacobian of `g`, dense or sparse. By default they come from extrapolated
        differences, and the residual is then measured with those.
    hess : callable or "jax", optional
        ``hess(x, z)`` is the Hessian of ``fun(x) - z'g(x)``, dense or sparse. Differences of the first
        derivatives by default. ``"jax"`` for any of the three serves for those that are not given.
    jac_sparsity : array_like or sparse, optional
        Nonzero wherever the Jacobian of `g` may be.
    hess_sparsity : array_like or sparse, optional
        Nonzero wherever that Hessian may be; one triangle will do. Above 500 unknowns it is found unaided,
        unless first derivatives are differenced too.
    check_jac : bool
        Compare the given derivatives with finite differences near the start, and raise a ValueError that
        names a wrong entry.

    Examples
    --------
    >>> import conewton as cn
    >>> disc = cn.Cones(soc=[3])  # |x| <= 1
    >>> problem = cn.NonlinearProgram(lambda x: 3 * x[0] + 4 * x[1], lambda x: [1, x[0], x[1]], disc)
    >>> cn.solve(problem, start=[0, 0]).x.round(6)
    array([-0.6, -0.8])
    """

    _kind = "NonlinearProgram"
    _fixed = ("fun", "g", "cones", "grad", "jac", "hess")

    def __init__(
        self,
        fun: Function,
        g: Function | None,
        cones: Cones,
        grad: Derivative = None,
        jac: Derivative = None,
        hess: Derivative = None,
        *,
        jac_sparsity: Any = None,
        hess_sparsity: Any = None,
        check_jac: bool = False,
    ) -> None:
        self.fun, self.g, self.cones = fun, g, as_cones(cones)
        cones._refuse("a NonlinearProgram", "psd", "exp", "power")
        self.grad, self.jac = as_derivative(grad, "grad"), as_derivative(jac, "jac")
        self.hess = as_derivative(hess, "hess")
        if "jax" in (grad, jac, hess):
            grad, jac = ("jax" if given is None else given for given in (grad, jac))
        if g is None and cones.size == 0:
            g, jac = _no_rows, None
        self._objective = UserFunction(
            fun,
            grad,
            names=("fun", "grad"),
            rows=1,
            hess_sparsity=hess_sparsity,
            check=check_jac,
            precise=True,
        )
        self._constraints = UserFunction(
            g,
            jac,
            names=("g", "jac"),
            rows=cones.size,
            sparsity=jac_sparsity,
            hess_sparsity=hess_sparsity,
            check=check_jac,
            precise=True,
        )
        self._checks_hessian = bool(check_jac) and callable(hess)

    def __repr__(self) -> str:
        return f"<NonlinearProgram: {self.cones.size} rows>"

    def _has_differences(self) -> bool:
        return self._objective.derivative is None or (
            self._constraints.derivative is None and self.cones.size > 0
        )

    def _evaluator(self, size: int) -> Evaluator:
        return CallbackEvaluator(self, size)

    def _linearize(self, x: Vector) -> Linearization:
        rows, objective = self._constraints.value(x), self._objective.value(x)
        jacobian, bounds = self._constraints.jacobian(x, rows), None
        if self.grad is None or self.hess is None:
            bounds = simple_bounds(self.cones._layout, x, rows, jacobian)
        gradient = self._objective.jacobian(x, objective, bounds)
        gradient = gradient if isinstance(gradient, np.ndarray) else gradient.toarray()
        return Linearization(x, float(objective[0]), gradient[0], rows, jacobian, bounds)

    def _hessian(self, local: Linearization, z: Vector, units: Vector | None = None) -> Matrix:
        x = local.x
        if callable(self.hess):
            return as_matrix(self.hess(x.copy(), z.copy()), "hess(x, z)", (len(x), len(x)), finite=False)
        return lagrangian_hessian(self._objective, self._constraints, x, z, local.bounds, units)

    def _start_point(self, start: Point | None) -> Point:
        x = self._constraints.start(start.x if start else None, "a NonlinearProgram")
        self._objective.check(x)
        self._constraints.check(x)
        if self._checks_hessian:
            near, z = generic_point(x, None), generic_point(np.ones(self.cones.size), None)
            estimate, error = Differences(None).with_error(
                lambda x: self._linearize(x).stationarity(z), near, None, step=1e-4
            )
            given = self._hessian(self._linearize(near), z)
            compare(given, estimate, error + 1e-5, "hess", "the Lagrangian's gradient")
        if start is None or start.z is None:
            return Point(x)
        return Point(x, None, as_vector(start.z, "start.z", self.cones.size))

    def _as_complementarity(self, start: Point) -> ComplementaritySystem:
        """The KKT system in (x, z)."""
        size = len(start.x)

        def value(w: Vector) -> Vector:
            local = self._linearize(w[:size])
            return np.concatenate([local.stationarity(w[size:]), local.rows])

        def jacobian(w: Vector) -> Matrix:
            local = self._linearize(w[:size])
            return kkt_matrix(self._hessian(local, w[size:]), local.jacobian)

        return ComplementaritySystem(
            self.cones._layout.with_equations(size),
            value,
            jacobian,
            start=np.concatenate([start.x, np.zeros(self.cones.size) if start.z is None else start.z]),
            point=lambda w: Point(w[:size].copy(), None, w[size:].copy()),
        )


def kkt_matrix(hessian: Matrix, jacobian: Matrix) -> Matrix:
    """``[[hessian, -jacobian'], [jacobian, 0]]``, dense if both parts are."""
    rows = jacobian.shape[0]
    if rows == 0:
        return hessian
    if isinstance(hessian, np.ndarray) and isinstance(jacobian, np.ndarray):
        return np.block([[hessian, -jacobian.T], [jacobian, np.zeros((rows, rows))]])
    hessian, jacobian = scipy.sparse.csr_array(hessian), scipy.sparse.csr_array(jacobian)
    matrix = scipy.sparse.block_array([[hessian, -jacobian.T], [jacobian, None]], format="csr")
    matrix.sum_duplicates()
    return matrix


def _no_rows(x: Vector) -> Vector:
    return np.zeros(0)
