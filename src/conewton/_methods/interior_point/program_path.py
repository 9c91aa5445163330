"""Path following on a cone program: from a cold start, and again from where rounding errors stopped that."""

import math

from ..._cones.smoothing import smoothed_split
from ..._problems.base import Point
from ..affine.equations import Iterate
from ..affine.forms import Handover, scaled_system, system_in_use
from ..monitor import Outcome
from ..stages import Context
from .choice import new_path
from .path_following import DIVERGING_KAPPA

_MOST_STEPS = 200  # The rest of the default limit is left for the later stages.
# A path resumes from a point within this factor of tol, at a smoothing parameter that leaves it three digits.
_RESUMED_WITHIN, _RESUMED_MU = 1e3, 3e-6
_MOST_RESUMED_STEPS, _RESUMED_PATIENCE = 30, 4


class PathEnd:
    """The best iterate of the first path, and its last point."""

    best: Iterate | None = None
    point: Point | None = None
    scaled_error = math.inf


def follow_path(context: Context, *, conservative: bool = False) -> Outcome:
    program, handover, end = (
        scaled_system(context, cold=True),
        context.shared(Handover),
        context.shared(PathEnd),
    )
    path = new_path(program.equations)
    path.is_conservative = conservative
    path.follow(program, context.monitor, _MOST_STEPS)
    context.monitor.confirm()
    context.diverged = path.kappa > DIVERGING_KAPPA
    end.best, end.point, end.scaled_error = path.best, program.point(path.current), path.current.scaled_error
    handover.iterate, handover.operations = path.best, program.equations.newton.matrix.operations
    return Outcome(None, path.reason)


def follow_conservative_path(context: Context) -> Outcome:
    return follow_path(context, conservative=True)


def resume_path(context: Context) -> None:
    """Once mu is far below the residuals, the steps are short and inexact. A deeper point has room again."""
    program, best, monitor = system_in_use(context), context.shared(PathEnd).best, context.monitor
    if program is None or best is None or not best.error <= _RESUMED_WITHIN * monitor.tol:
        return
    equations, size = program.equations, program.equations.variables
    path, split = (
        new_path(equations),
        smoothed_split(equations.layout, best.y - best.point[size:], _RESUMED_MU),
    )
    path.current.point[:size], path.current.point[size:] = best.point[:size], split.minus
    path.current.y[:], path.kappa, path.is_conservative = split.plus, _RESUMED_MU**2, True
    path.follow(program, monitor, _MOST_RESUMED_STEPS, patience=_RESUMED_PATIENCE)
    monitor.confirm()
