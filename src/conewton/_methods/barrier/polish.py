"""The last digits of a nonlinear program whose second-order cones are not strictly complementary.

There the barrier method's error falls as the root of mu, and rounding stops it near 1e-7. Smoothing Newton
steps on the KKT system need no interior, and take a few steps from that point.
"""

from ..._cones.layout import Cones
from ..._problems.base import Point
from ..._problems.complementarity import Complementarity
from ..stages import Context
from .descent import Descent

_ENDGAME_MU = 1e-9  # A descent that stops at a larger one has another trouble.
_MOST_STEPS, _TIGHTER = 30, 0.1  # The second is the share of `tol` that is asked of the KKT system.


def polish(context: Context, descent: Descent) -> None:
    point, monitor, cones = descent.point, context.monitor, context.problem.cones
    # A shifted Hessian may hide a saddle, to which these steps would converge as readily.
    if point.mu > _ENDGAME_MU or descent.method.shift or descent.method.evaluator.final_mu:
        return
    kkt = context.problem._as_complementarity(Point(point.x, None, point.z))
    all_cones = Cones(len(point.x) + cones.zero, cones.nonneg, cones.soc)
    nested = monitor.nested(
        Complementarity(kkt.value, all_cones, kkt.jacobian), _TIGHTER * monitor.tol, _MOST_STEPS
    )
    context.subsolve(nested, Point(kkt.start))
    monitor.consider(kkt.point(nested.best_answer(Point(kkt.start)).x))
    monitor.confirm()
    descent.evaluate()  # The test has moved the evaluator.
