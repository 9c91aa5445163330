"""What compiled code needs of a complementarity law: the split v = x - y, and the Jacobian D of x in v."""

import numpy as np

from .._jit import Compiled, kernel
from .._types import Vector
from .blocks import BlockDiagonal
from .cone import Cone, Split
from .layout import Layout
from .smoothing import smoothed_split
from .spectral import SpectralOperator

# On a kink the split is taken this far to the side of y, relative to v, so that D is that of one side.
_NUDGE, _LEAST_NUDGE = 1e-15, 1e-100
# A spectral value of the size of mu moves by 0.62 mu, which is 0.44 mu in a second-order cone's norm.
_MOVED = 0.4


class Law(Compiled):
    """A law may have *parameters*, such as friction coefficients. D is block diagonal on the `layout`.

    With mu > 0 it must relate x and y in a way that dividing a block's x and multiplying its y by one number
    leaves unchanged, as ``x o y = mu^2 e`` does. Otherwise the smoothing would depend on the scaling.
    """

    layout: Layout

    @kernel()
    def load(self, parameters: Vector, units: Vector) -> None:
        """Take the parameters, in the user's units. The user's x is `units` times ours, block by block."""

    def split(self, v: Vector, mu: float, x: Vector, y: Vector) -> None:
        """Write x and y, and keep D. At a kink, where mu is 0, D is that of one side."""
        raise NotImplementedError

    def slope(self, vector: Vector, transpose: bool, product: Vector) -> None:
        """Multiply by D or its transpose. The two arrays differ."""
        raise NotImplementedError

    @kernel()
    def parameter_gradient(self, by_x: Vector, gradient: Vector) -> None:
        """Write the gradient of ``by_x @ x`` in the user's parameters, at the v last split."""

    def parameter_change(self, change: Vector) -> Vector:
        """The derivative of x along a change of the user's parameters, at the v last split."""
        return np.zeros(self.layout.size)

    def kink(self, v: Vector, width: float) -> str | None:
        """A clause that says where x has a kink within `width` of v, or None. It keeps D as it is."""
        raise NotImplementedError

    def operators(self, epsilon: float) -> tuple[BlockDiagonal, BlockDiagonal]:
        """D, and ``epsilon D + I - D``, from their products with the same row of every block at once."""
        layout = self.layout
        blocks = layout.block_of_row
        places = np.arange(layout.size) - np.searchsorted(blocks, blocks)
        rows = (places == np.arange(places.max(initial=0) + 1)[:, None]).astype(np.float64)
        columns = np.zeros_like(rows)
        for unit, column in zip(rows, columns, strict=True):
            self.slope(unit, False, column)
        diagonal = np.where(np.arange(layout.size) < layout.linear, columns[0], 0.0)
        return (
            BlockDiagonal(layout, diagonal, columns, rows),
            BlockDiagonal(layout, 1.0 - diagonal + epsilon * diagonal, (epsilon - 1.0) * columns, rows),
        )


class ConeLaw(Law):
    """x lies in the dual of a layout's cones, and y in the cones. D is an operator of `cone.py`."""

    cones: Cone
    slopes: Vector  # The eigenvalues of D, and those of I - D.
    rests: Vector
    frames: Vector
    _unit: Vector
    _opposite: Vector

    def __init__(self, layout: Layout) -> None:
        self.layout, self.cones, self._unit = layout, layout.cones, layout.identity()
        self.slopes, self.rests = np.zeros((2, layout.eigenvalue_count))
        self.frames, self._opposite = np.zeros(layout.frame_size), np.empty(layout.size)

    @property
    def operator(self) -> SpectralOperator:
        """D."""
        return SpectralOperator(self.layout, self.slopes, self.frames)

    @kernel(inline=False)
    def split(self, v: Vector, mu: float, x: Vector, y: Vector) -> None:
        _negate(v, self._unit, not mu, self._opposite)
        self.cones.split(self._opposite, mu, Split(y, x, self.rests, self.slopes, self.frames))

    @kernel(inline=False)
    def slope(self, vector: Vector, transpose: bool, product: Vector) -> None:
        self.cones.apply(self.slopes, self.frames, vector, product)

    def kink(self, v: Vector, width: float) -> str | None:
        """Smoothing by mu moves both parts by about mu where a spectral value is within mu of zero."""
        exact, smoothed = (smoothed_split(self.layout, -v, mu) for mu in (0.0, width))
        moves = smoothed.plus - exact.plus, smoothed.minus - exact.minus
        least = np.minimum(*(np.bincount(self.layout.block_of_row, move**2) for move in moves))
        return (
            "a constraint is active with a zero multiplier" if (least > (_MOVED * width) ** 2).any() else None
        )


@kernel()
def _negate(v: Vector, unit: Vector, nudges: bool, opposite: Vector) -> None:
    for row in range(len(v)):
        opposite[row] = (unit[row] * (_NUDGE * abs(v[row]) + _LEAST_NUDGE) if nudges else 0.0) - v[row]
