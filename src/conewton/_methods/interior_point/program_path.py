"""Path following on a cone program from a cold start."""

import math

from ..._problems.base import Point
from ..affine.forms import Handover, scaled_system
from ..monitor import Outcome
from ..stages import Context
from .choice import new_path
from .path_following import DIVERGING_KAPPA

_MOST_STEPS = 200  # The rest of the default limit is left for the later stages.


class PathEnd:
    """The last iterate of the first path."""

    point: Point | None = None
    scaled_error = math.inf


def follow_path(context: Context, *, conservative: bool = False) -> Outcome:
    program, handover = scaled_system(context, cold=True), context.shared(Handover)
    path = new_path(program.equations)
    path.is_conservative = conservative
    path.follow(program, context.monitor, _MOST_STEPS)
    context.monitor.confirm()
    context.diverged = path.kappa > DIVERGING_KAPPA
    end = context.shared(PathEnd)
    end.point, end.scaled_error = program.point(path.current), path.current.scaled_error
    handover.iterate, handover.operations = path.best, program.equations.newton.matrix.operations
    return Outcome(None, path.reason)


def follow_conservative_path(context: Context) -> Outcome:
    return follow_path(context, conservative=True)
