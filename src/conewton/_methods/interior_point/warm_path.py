"""The way back onto the central path when smoothing steps from a start fail."""

from ..._cones.smoothing import smoothed_split
from ..._linalg.vectors import max_norm
from ..affine.forms import system_in_use
from ..affine.stepper import Certify
from ..smoothing.affine_steps import TOO_FAR, take_warm_steps
from ..stages import Context
from .choice import new_path

# A warm path that takes longer is no better than a cold one.
_MOST_STEPS, _PATIENCE = 40, 4
# A split with mu below this share of a cone's vector would be on the boundary, up to rounding.
_LEAST_DEPTH = 3e-6


def follow_warm_path(context: Context, certify: Certify | None = None) -> None:
    system, steps = system_in_use(context), take_warm_steps(context)
    equations = system.equations
    least, last = steps.best.merit / steps.spread, steps.current.merit / steps.spread
    if not 0.0 < least < TOO_FAR:
        return
    size, point = equations.variables, steps.best.point
    v = steps.best.y - point[size:]
    del steps
    # The worse the last step fared, the more the active set must change, and the deeper the path starts.
    mu = 3.0 * least**0.7 * (last if last < TOO_FAR else TOO_FAR) ** 0.3
    mu = max(mu, _LEAST_DEPTH * max_norm(v[equations.linear :]))
    path, split = new_path(equations), smoothed_split(equations.layout, v, mu)
    path.current.point[:size], path.current.point[size:] = point[:size], split.minus
    path.current.y[:], path.kappa = split.plus, mu * mu
    del split, v, point
    path.follow(system, context.monitor, _MOST_STEPS, patience=_PATIENCE, certify=certify)
