"""What the layers of JAX and PyTorch share."""

import sys
from typing import Any

from ._problems.base import Problem
from ._solve import Solver


def batch_for(problem: Any, options: dict[str, Any]) -> Any:
    """An object whose `call` takes the shapes of a layer's arguments, as that of a `Batch` does."""
    if "start" in options:
        raise TypeError("a layer takes no start: each member is solved from a cold one")
    if not isinstance(problem, Problem) and isinstance(
        problem, getattr(sys.modules.get("cvxpy"), "Problem", ())
    ):
        from ._cvxpy.gradients import ModelBatch
        from .cvxpy import ConeNewton

        return ModelBatch(problem, ConeNewton(), options)
    return Solver(problem, **options)._batch()
