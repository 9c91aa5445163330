"""When smoothing steps are taken, and the way back onto the central path when they fail."""

import math

from ..._cones.smoothing import smoothed_split
from ..._linalg.vectors import max_norm
from ..._problems.base import Point
from ..affine.equations import Iterate
from ..affine.stepper import ScaledSystem
from ..monitor import Monitor
from ..smoothing.affine_steps import SmoothingSteps
from .path_following import new_path

# A start whose scaled residual is larger is no better than a cold one.
_TOO_FAR = 0.3
_MOST_PATH_STEPS, _PATIENCE = 40, 4
# A split with mu below this share of a cone's vector would be on the boundary, up to rounding.
_LEAST_DEPTH = 3e-6


class WarmStart:
    """Keeps its work space from one solve to the next."""

    def __init__(self) -> None:
        self._steps: SmoothingSteps | None = None

    def run(self, system: ScaledSystem, start: Point, monitor: Monitor) -> None:
        """Smoothing steps while they converge fast, then path following. Returns only if both fail."""
        equations = system.equations
        if self._steps is None or self._steps.equations is not equations:
            self._steps = SmoothingSteps(equations)
            self._steps.farthest = _TOO_FAR
        steps = self._steps
        system.load(start, steps.current)
        steps.reuses = equations.newton.is_factored
        steps.run(system, monitor, "smoothing")
        least, last = steps.best.merit / steps.spread, steps.current.merit / steps.spread
        self._steps = None
        if not 0.0 < least < _TOO_FAR:
            return
        # The worse the last step fared, the more the active set must change, and the deeper inside the path
        # starts.
        size, point = equations.variables, steps.best.point
        v = steps.best.y - point[size:]
        del steps
        mu = 3.0 * least**0.7 * (last if last < _TOO_FAR else _TOO_FAR) ** 0.3
        mu = max(mu, _LEAST_DEPTH * max_norm(v[equations.linear :]))
        path, split = new_path(equations), smoothed_split(equations.layout, v, mu)
        path.current.point[:size], path.current.point[size:] = point[:size], split.minus
        path.current.y[:], path.kappa = split.plus, mu * mu
        del split, v, point
        path.follow(system, monitor, _MOST_PATH_STEPS, patience=_PATIENCE)


def solve_linear(system: ScaledSystem, monitor: Monitor) -> None:
    """Newton steps from zero, for a system of equations alone."""
    steps = SmoothingSteps(system.equations)
    steps.farthest = math.inf
    steps.run(system, monitor, "smoothing")


def finish(system: ScaledSystem, iterate: Iterate, monitor: Monitor) -> None:
    """Smoothing steps from a point of the path, for digits that its own steps gain slowly or never."""
    steps = SmoothingSteps(system.equations)
    steps.current.point[:], steps.current.y[:], steps.farthest = iterate.point, iterate.y, 1e-3
    steps.run(system, monitor, "smoothing")
