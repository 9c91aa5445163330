"""Path following on a cone program from a cold start."""

from ..affine.forms import Handover, restate_program, scaled_system
from ..monitor import Outcome
from ..stages import Context
from .choice import new_path
from .path_following import DIVERGING_KAPPA

_MOST_STEPS = 200  # The rest of the default limit is left for the later stages.


def follow_path(context: Context, *, conservative: bool = False) -> Outcome:
    program, handover = scaled_system(context, cold=True), context.shared(Handover)
    path = new_path(program.equations)
    path.is_conservative = conservative
    path.follow(program, context.monitor, _MOST_STEPS)
    context.monitor.confirm()
    context.diverged = path.kappa > DIVERGING_KAPPA
    handover.iterate, handover.operations = path.best, program.equations.newton.matrix.operations
    return Outcome(None, path.reason)


def follow_conservative_path(context: Context) -> Outcome:
    return follow_path(context, conservative=True)


def follow_second_path(context: Context) -> Outcome:
    restate_program(context)
    return follow_path(context, conservative=True)
