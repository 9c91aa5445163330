"""The program with equilibrium constraints, over orthants and second-order cones."""

from typing import Any

import numpy as np

from .._cones.layout import Cones
from .._derivatives.functions import Derivative, Function, as_derivative, real_or_nan
from .._types import Vector
from .._validation import as_cones, flat_copy
from .base import Point, Problem
from .evaluator import Evaluator
from .nonlinear_program import NonlinearProgram


class EquilibriumProgram(Problem):
    """Minimize ``fun(x)`` with ``g(x)`` in K, and ``left(x)`` complementary to ``right(x)``.

    The result's `y` is ``g(x)``, ``left(x)`` and ``right(x)`` end to end, and `z` holds their multipliers in
    the same order, with ``grad(x) = jac(x)'z``. Those of `g` lie in the dual of K. That of a side which is
    not zero vanishes. Where both sides are zero, ``Result.stationarity`` says what holds: both multipliers
    lie in the cone (``"strong"``), that or one is zero (``"M"``), or their product is not negative (``"C"``).
    `solve` needs a `start`, which gives the number of unknowns, unless `jac_sparsity` does.

    Parameters
    ----------
    fun, g, cones
        As for a `NonlinearProgram`.
    left, right : callable
        Each returns ``pairs.size`` entries. Both must lie in `pairs`, and be orthogonal.
    pairs : Cones
        A nonnegative orthant and second-order cones, which are their own duals.
    grad, jac, hess, jac_sparsity, hess_sparsity, check_jac
        As for a `NonlinearProgram` whose rows are all of `y`: `jac` stacks the Jacobians of `g`, `left` and
        `right`, and ``hess(x, z)`` is the Hessian of ``fun(x) - z'y(x)``.

    Examples
    --------
    A leader and a follower sell at the price ``10 - x0 - x1``. The follower answers with its best output:

    >>> import conewton as cn
    >>> game = cn.EquilibriumProgram(
    ...     lambda x: -x[0] * (10 - x[0] - x[1]), None, cn.Cones(),
    ...     left=lambda x: [x[1]], right=lambda x: [x[0] + 2 * x[1] - 10], pairs=cn.Cones(nonneg=1),
    ... )
    >>> result = cn.solve(game, start=[1, 1])
    >>> print(result.x.round(6), result.stationarity)
    [5.  2.5] strong
    """

    _kind = "EquilibriumProgram"
    _fixed = ("fun", "g", "cones", "left", "right", "pairs", "grad", "jac", "hess")

    def __init__(
        self,
        fun: Function,
        g: Function | None,
        cones: Cones,
        left: Function,
        right: Function,
        pairs: Cones,
        grad: Derivative = None,
        jac: Derivative = None,
        hess: Derivative = None,
        *,
        jac_sparsity: Any = None,
        hess_sparsity: Any = None,
        check_jac: bool = False,
    ) -> None:
        self.fun, self.g, self.cones = fun, g, as_cones(cones)
        cones._refuse("an EquilibriumProgram", "psd", "exp", "power")
        if not isinstance(pairs, Cones):
            raise TypeError(f"pairs must be a conewton.Cones, not {type(pairs).__name__}")
        if pairs.size != pairs.nonneg + sum(pairs.soc):
            raise ValueError(
                f"pairs may have only nonneg and soc rows, and equations belong in g; got {pairs}"
            )
        self.left, self.right, self.pairs = left, right, pairs
        self.grad, self.jac, self.hess = map(as_derivative, (grad, jac, hess), ("grad", "jac", "hess"))
        parts: list[tuple[str, Any, int]] = [("left", left, pairs.size), ("right", right, pairs.size)]
        if g is not None or cones.size:
            parts.insert(0, ("g", g, cones.size))
        is_traced = jac == "jax" or (jac is None and "jax" in (grad, hess))
        # It holds the functions and their derivatives. Its cones only tell differences where bounds may be.
        self._functions = NonlinearProgram(
            fun,
            _Stack(parts, is_traced),
            Cones(cones.zero, cones.size - cones.zero + 2 * pairs.size),
            grad,
            jac,
            hess,
            jac_sparsity=jac_sparsity,
            hess_sparsity=hess_sparsity,
            check_jac=check_jac,
        )

    def __repr__(self) -> str:
        pairs = self.pairs.nonneg + len(self.pairs.soc)
        return f"<EquilibriumProgram: {self.cones.size} rows, {pairs} pairs>"

    def _parts(self, stacked: Any) -> tuple[Any, Any, Any]:
        """Views of the entries that belong to g, to the left sides and to the right sides."""
        first, second = self.cones.size, self.cones.size + self.pairs.size
        return stacked[:first], stacked[first:second], stacked[second:]

    def _evaluator(self, size: int) -> Evaluator:
        """Of the objective and all the rows y."""
        return self._functions._evaluator(size)

    def _start_point(self, start: Point | None) -> Point:
        if start is None:
            start = Point(self._functions._constraints.start(None, "an EquilibriumProgram"))
        return self._functions._start_point(start)


class _Stack:
    """Several of the user's functions as one, each checked under its own name."""

    def __init__(self, parts: list[tuple[str, Any, int]], is_traced: bool) -> None:
        for name, function, _ in parts:
            if not callable(function):
                raise TypeError(f"{name} must be callable, not {type(function).__name__}")
        self._parts, self._is_traced = parts, is_traced

    def __call__(self, x: Vector) -> Any:
        if not self._is_traced:
            return np.concatenate(
                [
                    flat_copy(real_or_nan(part(x.copy())), f"{name}(x)", size)
                    for name, part, size in self._parts
                ]
            )
        from jax import numpy

        values = [numpy.ravel(numpy.asarray(part(x))) for _, part, _ in self._parts]
        for value, (name, _, size) in zip(values, self._parts, strict=True):
            if value.size != size:
                raise ValueError(f"{name}(x) has {value.size} entries; expected {size}")
        return numpy.concatenate(values)
