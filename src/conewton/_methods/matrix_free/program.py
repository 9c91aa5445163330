"""A scaled program whose sparse Newton matrix has a diagonal in place of each semidefinite block."""

import numpy as np

from ..._cones.cone import Split
from ..._cones.layout import Layout
from ..._cones.semidefinite import Semidefinite
from ..._kkt.kkt import NewtonMatrix
from ..._kkt.sparse_kkt import SparseKKT
from ..._linalg.rows import Rows
from ..._types import Indices, Vector
from ..affine.equations import Iterate
from ..affine.scaled_program import ScaledProgram
from ..monitor import Monitor

_LEAST_PIVOT = 1e-15  # As a share of its terms: anything smaller is rounding error.


class _DiagonalSemidefinite(Semidefinite):
    """Its H is diagonal, with an eigenvalue for each row, and so has no use for a frame."""

    def split(self, vector: Vector, mu: float, parts: Split) -> None:
        """Leave the frames as they are."""

    def block_size(self) -> tuple[int, list[float]]:
        return 0, []

    def block_pattern(self, offset: int, added: int, first: Indices, second: Indices) -> tuple[int, int]:
        return 0, 0

    def block_values(self, diagonal: Vector, entries: Vector) -> int:
        diagonal[self.rows] = -self.weights[self.eigenvalue_range]
        return 0


class MatrixFreeProgram(ScaledProgram):
    def _newton_matrix(self, P: Rows, A: Rows, parents: Indices) -> NewtonMatrix:
        layout = self._layout
        cones = Layout(layout.zero, layout.starts, _with_diagonal_blocks(layout)).new_cones()
        return SparseKKT(P, A, layout, cones, parents)

    def factor(self, shift: float, weights: Vector, frames: Vector | None = None) -> None:
        """Factor [P + shift I, A'; A, -H]. Without frames, H is diagonal."""
        equations = self.equations
        cones, layout = equations.cones, equations.layout
        if frames is None:
            (y, z), slopes = np.empty((2, layout.size)), np.empty((2, len(weights)))
            cones.split(layout.identity(), 1.0, Split(y, z, slopes[0], slopes[1], cones.frames))  # Any serve.
        else:
            cones.frames[:] = frames
        cones.weights[:] = weights
        shifts = np.append(np.full(equations.variables, shift), np.zeros(layout.size))
        equations.newton.matrix.factor(shifts, _LEAST_PIVOT)

    def record(self, iterate: Iterate, monitor: Monitor, mu: float, step: float) -> None:
        """Measure and log an iterate, which may end the solve."""
        self.equations.measure(iterate)
        monitor.record(
            self.point(iterate),
            mu=mu,
            step=step,
            merit=iterate.merit,
            estimate=iterate.error,
            scaled_error=iterate.scaled_error,
        )


def _with_diagonal_blocks(layout: Layout) -> list[tuple[type, object]]:
    return [
        (_DiagonalSemidefinite if kind is Semidefinite else kind, each)
        for kind, each in layout.psd_and_nonsymmetric
    ]
