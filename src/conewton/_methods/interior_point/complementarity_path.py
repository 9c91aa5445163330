"""The steps of a cone program, taken on a linear complementarity problem.

They are certain only for monotone problems, but solve many others.
"""

from ..affine.forms import Handover, scaled_system, system_in_use
from ..affine.scaled_complementarity import ScaledComplementarity
from ..stages import Context
from .feasibility import certify_if_infeasible
from .path_following import Path
from .warm_path import follow_warm_path

# On a cone's boundary and at degenerate rows the natural residual falls only as the square root of the path's
# mu, so smoothing steps are tried from here on.
_HANDOVER_MU = 1e-9
_MOST_STEPS = 100


class _Cold:
    path: Path | None = None


def follow_warm(context: Context) -> None:
    follow_warm_path(context, lambda *_: certify_if_infeasible(context))


def next_form(context: Context) -> bool:
    """Begin a path in the symmetric form if that applies, and then one in the general form."""
    cold = context.shared(_Cold)
    is_second, cold.path = cold.path is not None, None
    if is_second and isinstance(system_in_use(context), ScaledComplementarity):
        return False
    cold.path = Path(scaled_system(context, cold=True, general=is_second).equations)
    return True


def follow_to_handover(context: Context) -> None:
    _follow(context, _HANDOVER_MU)


def follow_to_end(context: Context) -> None:
    _follow(context, 0.0)


def _follow(context: Context, least_mu: float) -> None:
    path = context.shared(_Cold).path
    assert path is not None
    if path.kappa < 1.0:  # Otherwise it leads to no solution.
        path.follow(
            system_in_use(context),
            context.monitor,
            _MOST_STEPS,
            least_mu=least_mu,
            certify=lambda *_: certify_if_infeasible(context),
        )
        context.shared(Handover).iterate = path.best
