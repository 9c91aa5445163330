"""Systems of equations and cone inequalities."""

from typing import Any

from .._cones.layout import Cones
from .._derivatives.functions import Derivative, Function, UserFunction
from .._types import Matrix, Vector
from .._validation import as_cones
from .base import Point, Problem


class InequalitySystem(Problem):
    """Find `x` with ``-f(x)`` in K, for any number of rows and unknowns.

    The result's `y` is ``-f(x)``. `solve` needs a `start`, which gives the number of unknowns, unless
    `jac_sparsity` does.

    Parameters
    ----------
    f : callable
        Returns ``cones.size`` entries: 0 is wanted on a `zero` row, and at most 0 on a `nonneg` row.
    cones : Cones
    jac, jac_sparsity, check_jac
        As for `Complementarity`.

    Examples
    --------
    >>> import conewton as cn
    >>> def f(x):  # On the unit circle, and right of 0.8.
    ...     return [x @ x - 1, 0.8 - x[0]]
    >>> cn.solve(cn.InequalitySystem(f, cn.Cones(zero=1, nonneg=1)), start=[0, 2]).success
    True
    """

    _kind = "InequalitySystem"
    _fixed = ("f", "cones", "jac")

    def __init__(
        self,
        f: Function,
        cones: Cones,
        jac: Derivative = None,
        *,
        jac_sparsity: Any = None,
        check_jac: bool = False,
    ) -> None:
        self.f, self.cones, self.jac = f, as_cones(cones), jac
        self._function = UserFunction(
            f, jac, names=("f", "jac"), rows=cones.size, sparsity=jac_sparsity, check=check_jac
        )

    def __repr__(self) -> str:
        return f"<InequalitySystem: {self.cones.size} rows>"

    def _value(self, x: Vector) -> Vector:
        return self._function.value(x)

    def _jacobian(self, x: Vector) -> Matrix:
        return self._function.jacobian(x)

    def _start_point(self, start: Point | None) -> Point:
        x = self._function.start(start.x if start else None, "an InequalitySystem")
        self._function.check(x)
        return Point(x)
