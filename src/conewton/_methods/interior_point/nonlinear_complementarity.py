"""Infeasible path following on a nonlinear complementarity problem, over a box or symmetric cones.

The distances s = Bx - b from the boundary and their multipliers y stay inside their cones, while F(x) - B'y
and the products s o y fall together. For a monotone F that has a solution, this path exists and leads to one
(Kojima, Megiddo and Noma 1991). The steps are those of Mehrotra (1992), shortened where F bends away.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse

from ..._cones.cone import Step
from ..._cones.domains import BoxDomain
from ..._cones.layout import Cones
from ..._cones.spectral import SpectralOperator
from ..._kkt.general import GeneralSystem
from ..._types import Vector
from ..monitor import Monitor
from ..smoothing.function_map import FunctionMap, State
from ..smoothing.search import Search
from ..smoothing.system import rms
from ..stages import Context

_MOST_STEPS, _PATIENCE = 200, 15  # The second counts steps without halving the merit.
_TO_BOUNDARY = 0.99
_REGULARIZATION = 1e-10  # Of the diagonal, since the solution need not be unique.
_LEAST_CENTRING = 1e-4
# The residual over mu may grow by this factor, which keeps the iterates in a neighbourhood of the path.
_NEIGHBOURHOOD = 10.0
_SHORT_STEP, _SAFE_CENTRING = 0.1, 0.5  # After such a step, the next aims at this share of mu.
_HALVINGS, _ARMIJO = 20, 0.1
_LEAST_MU = 1e-24
_HANDOVER = 1e-4  # Newton steps finish from a point with a smaller scaled residual.


def follow_path(context: Context) -> None:
    search = context.shared(Search)
    if search.is_exhausted or search.defined > 1:
        return
    system = search.newton.scaled_at(search.start)
    path = _Path(system, search.newton.factors, search.start[0] / system.units)
    best = path.follow(context.monitor)
    if best is not None and system.scaled_error(best) < _HANDOVER:
        search.newton.run(best, "equilibrated")


class _Iterate(NamedTuple):
    x: Vector
    s: Vector
    y: Vector
    mu: float
    residual: Vector
    state: State


class _Path:
    def __init__(self, system: FunctionMap, factors: GeneralSystem, x: Vector) -> None:
        self._system, self._factors, domain = system, factors, system.domain
        self._moves = domain.lower < domain.upper
        identity = scipy.sparse.eye_array(len(x), format="csr")
        if isinstance(domain, BoxDomain):
            below, above = (
                np.flatnonzero(np.isfinite(b) & self._moves) for b in (domain.lower, domain.upper)
            )
            self._B = scipy.sparse.vstack([identity[below], -identity[above]], format="csr")
            offsets = np.append(domain.lower[below], -domain.upper[above])
            self._layout = Cones(nonneg=len(offsets))._layout
        else:
            self._B, offsets, self._layout = identity, np.zeros(len(x)), domain.layout
        self._cones, self._predictor = self._layout.new_cones(), Step(len(offsets))
        self._corrector = Step(len(offsets))
        x = domain.split(x, 1.0).x
        s = self._B @ x - offsets
        is_box = isinstance(domain, BoxDomain)
        self._start = self._at(x, s, 1.0 / s if is_box else domain.split(domain.project(x), 1.0).y)

    def follow(self, monitor: Monitor) -> State | None:
        """Step until the monitor ends the solve or progress ends, and return the best point."""
        here, best, least_error = self._start, None, math.inf
        if not self._layout.degree or not rms(here.residual) + here.mu < math.inf:
            return None
        if (size := rms(here.residual)) > 1.0:
            here = self._at(here.x, here.s, size * here.y)
        slope = _NEIGHBOURHOOD * max(rms(here.residual) / here.mu, 1.0)
        least, idle, length = math.inf, 0, 1.0
        for _ in range(_MOST_STEPS):
            merit = rms(here.residual) + here.mu
            least, idle = (merit, 0) if merit < 0.5 * least else (least, idle + 1)
            monitor.factorizations += 1
            if idle > _PATIENCE or here.mu < _LEAST_MU or not self._factor(here):
                break
            was_short = length < _SHORT_STEP
            here, length = self._advance(here, slope, was_short, monitor)
            self._system.record_state(here.state, monitor, math.sqrt(here.mu), length, rms(here.residual))
            if (error := self._system.scaled_error(here.state)) < least_error:
                best, least_error = here.state, error
            if was_short and not length:
                break
        return best

    def _at(self, x: Vector, s: Vector, y: Vector) -> _Iterate:
        value, state = self._system.evaluate(x)
        residual = np.where(self._moves, value - y @ self._B, 0.0)
        return _Iterate(x, s, y, float(s @ y) / max(self._layout.degree, 1), residual, state)

    def _factor(self, here: _Iterate) -> bool:
        """Factor J + B'HB, with its rows scaled so that the entries stay bounded."""
        cones, layout = self._cones, self._system.domain.layout
        if not cones.scale(here.y, here.s) > 0.0:
            return False
        self._H = H = SpectralOperator(self._layout, cones.weights, cones.frames)
        if isinstance(self._system.domain, BoxDomain):
            weights = np.where(self._moves, cones.weights @ abs(self._B), np.inf)
            H = SpectralOperator(layout, weights, np.zeros(layout.size))
        self._left = H.with_eigenvalues(1.0 / (1.0 + H.eigenvalues))
        rest = np.where(
            H.eigenvalues < np.inf, (H.eigenvalues + _REGULARIZATION) * self._left.eigenvalues, 1.0
        )
        return self._factors.factor(
            self._system.jacobian_at(here.state), self._left, H.with_eigenvalues(rest)
        )

    def _direction(self, here: _Iterate, step: Step, share: float) -> tuple[Vector, Vector, Vector, float]:
        """dx, ds and dy for a target and this share of the residual, and the length to the boundary."""
        shift = np.zeros(len(here.s))
        self._cones.add_slack(step.target, 0.0, -1.0, shift)
        dx = self._factors.solve(self._left @ (shift @ self._B - share * here.residual))
        ds = self._B @ dx
        inverse = self._cones.complete(ds, 0.0, step)
        return dx, ds, shift - self._H @ ds, 1.0 / inverse if inverse > 0.0 else math.inf

    def _advance(
        self, here: _Iterate, slope: float, is_safe: bool, monitor: Monitor
    ) -> tuple[_Iterate, float]:
        predictor, corrector = self._predictor, self._corrector
        self._cones.predict(predictor.target)
        centring = max((1.0 - min(self._direction(here, predictor, 1.0)[3], 1.0)) ** 3, _LEAST_CENTRING)
        if is_safe:
            predictor.y[:], predictor.z[:], centring = 0.0, 0.0, _SAFE_CENTRING
        self._cones.correct(predictor, centring * here.mu, corrector.target)
        dx, ds, dy, longest = self._direction(here, corrector, 1.0 if is_safe else 1.0 - centring)
        length, size = min(_TO_BOUNDARY * longest, 1.0), rms(here.residual)
        for _ in range(_HALVINGS if rms(dx) < math.inf else 0):
            trial = self._at(here.x + length * dx, here.s + length * ds, here.y + length * dy)
            if rms(trial.residual) <= max(slope * trial.mu, (1.0 - _ARMIJO * length) * size):
                return trial, length
            monitor.check_time()
            length *= 0.5
        return here, 0.0
