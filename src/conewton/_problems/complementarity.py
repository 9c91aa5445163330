"""The nonlinear complementarity problem over a product of cones."""

from typing import Any

import numpy as np

from .._cones.layout import Cones
from .._derivatives.differences import Bounds
from .._derivatives.functions import Derivative, Function, UserFunction
from .._validation import as_cones, as_vector
from .base import ComplementaritySystem, Point, Problem


class Complementarity(Problem):
    """Find `x` in the dual of K with ``y = F(x)`` in K and ``x'y = 0``.

    Parameters
    ----------
    F : callable
        Maps a vector of ``cones.size`` entries to another. It may return NaN outside its domain.
    cones : Cones
        The cone K, without `exp` and `power`. On a `zero` row, y is 0 and x is free.
    jac : callable or "jax", optional
        ``jac(x)[i, j]`` is the derivative of ``F(x)[i]`` in ``x[j]``, dense or sparse. Finite differences by
        default.
    jac_sparsity : array_like or sparse, optional
        Nonzero wherever the Jacobian may be. Differences and JAX then give a sparse Jacobian from few calls.
    check_jac : bool
        Compare `jac` with finite differences near the start, and raise a ValueError that names a wrong entry.

    Examples
    --------
    >>> import conewton as cn
    >>> problem = cn.Complementarity(lambda x: [x[0] ** 3 - 8, x[0] + x[1]], cn.Cones(nonneg=2))
    >>> abs(cn.solve(problem).x.round(6))
    array([2., 0.])
    """

    _kind = "Complementarity"
    _fixed = ("F", "cones", "jac")

    def __init__(
        self,
        F: Function,
        cones: Cones,
        jac: Derivative = None,
        *,
        jac_sparsity: Any = None,
        check_jac: bool = False,
    ) -> None:
        self.F, self.cones, self.jac = F, as_cones(cones), jac
        cones._refuse("a Complementarity", "exp", "power")
        self._function = UserFunction(
            F, jac, names=("F", "jac"), rows=cones.size, sparsity=jac_sparsity, check=check_jac
        )

    def __repr__(self) -> str:
        return f"<Complementarity: {self.cones.size} variables>"

    def _bounds(self) -> Bounds:
        """The smallest box around the dual cone."""
        lower = np.where(self.cones._layout.identity() > 0.0, 0.0, -np.inf)
        return lower, np.full(len(lower), np.inf)

    def _start_point(self, start: Point | None) -> Point:
        x = self.cones._layout.identity() if start is None else as_vector(start.x, "start", self.cones.size)
        self._function.check(x, self._bounds())
        return Point(x)

    def _as_complementarity(self, start: Point) -> ComplementaritySystem:
        return ComplementaritySystem(
            self.cones._layout,
            value=self._function.value,
            jacobian=self._function.jacobian,
            start=start.x,
            point=lambda x: Point(x.copy()),
        )
