"""Levenberg-Marquardt steps on the smoothed system, and on any further equations that the model has.

With a damping of the squared residual they converge fast to a nearby solution even where it is not isolated,
or where there are more equations than unknowns (Yamashita and Fukushima 2001; Fan and Yuan 2005). Newton
steps drift there: with a free price level they take every price to zero.
"""

import math

import numpy as np
import scipy.sparse

from ..._cones.layout import Cones
from ..._cones.spectral import SpectralOperator
from ..._problems.box_complementarity import SideRows
from ..._scaling.jacobians import largest_entries, reciprocal, scaled_matrix
from ..._types import Matrix, Vector
from ..monitor import Monitor
from ..stages import Context
from .damped_steps import DampedLeastSquares
from .function_map import FunctionMap, State
from .search import Newton, Search
from .system import Iterate, rms

_LARGEST_DENSE = 2000  # Over cones the matrix is dense.
_MOST_STEPS, _PATIENCE = 100, 12  # The second counts steps without halving the residual.
_SMOOTHING = 0.03  # mu over the residual. Some solutions have no smoothed one near them, so it is small.
_FIRST_WEIGHT, _LEAST_WEIGHT = 1.0, 1e-3  # The damping over the squared residual.
_LEAST_DAMPING = 1e-20
# A step that gains this share of what was predicted divides the weight by the factor; a failure multiplies
# it.
_GOOD_GAIN, _WEIGHT_FACTOR = 0.5, 4.0
_HALVINGS = 10


def take_least_squares_steps(context: Context) -> None:
    search = context.shared(Search)
    search.record_start()
    if search.number % 2 == 0 and not search.is_exhausted:
        least_squares(search.newton, search.start)


def least_squares(newton: Newton, start: State) -> None:
    """Step until the monitor ends the solve, or progress ends."""
    layout, monitor = newton.model.domain.layout, newton.monitor
    if not layout.size or layout.linear < layout.size > _LARGEST_DENSE:
        return
    system = newton.scaled_at(start)
    equations = _Equations(system, newton.model.side_rows, start[0])
    iterate = system.first_iterate()
    weight, least, idle = _FIRST_WEIGHT, math.inf, 0
    for _ in range(_MOST_STEPS):
        merit = rms(equations.residual(iterate))
        least, idle = (merit, 0) if merit < 0.5 * least else (least, idle + 1)
        if idle > _PATIENCE or not 0.0 < merit + iterate.mu < math.inf:
            break
        iterate = system.at(iterate.v, max(min(iterate.mu, _SMOOTHING * merit), _LEAST_DAMPING))
        iterate, length, gain = _step(system, equations, iterate, weight, monitor)
        is_good = length == 1.0 and gain > _GOOD_GAIN
        weight = max(weight / _WEIGHT_FACTOR, _LEAST_WEIGHT) if is_good else weight * _WEIGHT_FACTOR
        system.record(iterate, monitor, length)


def _step(
    system: FunctionMap, equations: "_Equations", iterate: Iterate, weight: float, monitor: Monitor
) -> tuple[Iterate, float, float]:
    """The next iterate, the step's length, and the share of the predicted decrease that it gains."""
    residual, matrix = equations.residual(iterate), equations.jacobian(iterate)
    merit = rms(residual)
    monitor.factorizations += 1
    step = equations.solve(matrix, residual, max(weight * merit * merit, _LEAST_DAMPING))
    predicted = merit - rms(residual + matrix @ step)
    for halvings in range(_HALVINGS if predicted > 0.0 else 0):
        trial = system.at(iterate.v + 0.5**halvings * step, iterate.mu)
        if (decrease := merit - rms(equations.residual(trial))) > 0.0:
            return trial, 0.5**halvings, decrease / predicted
        monitor.check_time()
    return iterate, 0.0, 0.0


class _Equations:
    """The system's rows, and then the side rows, scaled at x. One that is within its range counts as 0."""

    def __init__(self, system: FunctionMap, side: SideRows | None, x: Vector) -> None:
        self._system, self._side, height = system, side, len(x)
        if side is not None:
            slopes = scaled_matrix(side.jacobian(x), np.ones(len(side.lower)), system.units)
            self._rows, height = reciprocal(largest_entries(slopes, 1)), height + len(side.lower)
        layout = Cones(zero=height)._layout
        self._solver = DampedLeastSquares(layout)
        self._identity = SpectralOperator(layout, np.ones(height), np.zeros(height))

    def residual(self, iterate: Iterate) -> Vector:
        if self._side is None:
            return iterate.residual
        misses = self._side.misses(self._side.value(iterate.state[0]))
        return np.append(iterate.residual, self._rows * misses)

    def jacobian(self, iterate: Iterate) -> Matrix:
        matrix, side, x = self._system.matrix(iterate), self._side, iterate.state[0]
        if side is None:
            return matrix
        values = side.value(x)
        rows = self._rows * ((values <= side.lower) | (values >= side.upper) | (side.lower == side.upper))
        below = scaled_matrix(side.jacobian(x), rows, self._system.units * iterate.split.slope.eigenvalues)
        if isinstance(matrix, np.ndarray):
            return np.vstack([matrix, scipy.sparse.csr_array(below).toarray()])
        return scipy.sparse.vstack([matrix, below], format="csr")

    def solve(self, matrix: Matrix, residual: Vector, damping: float) -> Vector:
        return self._solver.solve(matrix, self._identity, residual, damping)
