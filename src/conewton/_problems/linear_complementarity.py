"""The linear complementarity problem over a product of cones."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._cones.layout import Cones
from .._validation import as_cones, as_matrix, as_vector
from .base import ComplementaritySystem, Point, Problem


class LinearComplementarity(Problem):
    """Find `x` in the dual of K with ``y = Mx + q`` in K and ``x'y = 0``.

    Parameters
    ----------
    M : array_like or sparse, shape (n, n)
    q : array_like, shape (n,)
    cones : Cones, optional
        The cone K, without `exp` and `power`; the nonnegative orthant by default.
        On a `zero` row, y is 0 and x is free.

    Examples
    --------
    >>> import conewton as cn
    >>> result = cn.solve(cn.LinearComplementarity([[2, 1], [1, 2]], [-2, 1]))
    >>> abs(result.x.round(6))
    array([1., 0.])
    """

    _kind = "LinearComplementarity"
    _fixed = ("cones",)
    _data = ("M", "q")

    def __init__(self, M: Any, q: ArrayLike, cones: Cones | None = None) -> None:
        self.q = as_vector(q, "q")
        size = len(self.q)
        self.M = as_matrix(M, "M", (size, size))
        self.cones = Cones(nonneg=size) if cones is None else as_cones(cones, size, "q")
        self.cones._refuse("a LinearComplementarity", "exp", "power")
        self._seal()

    def __repr__(self) -> str:
        return f"<LinearComplementarity: {len(self.q)} variables>"

    def _start_point(self, start: Point | None) -> Point:
        if start is None:
            return Point(np.zeros(len(self.q)))
        x = as_vector(start.x, "start", len(self.q))
        return Point(x, None if start.y is None else as_vector(start.y, "start.y", len(self.q)))

    def _as_complementarity(self, start: Point) -> ComplementaritySystem:
        return ComplementaritySystem(
            self.cones._layout,
            value=lambda x: self.M @ x + self.q,
            jacobian=lambda x: self.M,
            start=start.x,
            point=lambda x: Point(x.copy()),
            affine=True,
        )
