"""`sensitivity`: check a solution, and choose the derivatives of its problem type."""

import warnings
from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np

from .._problems.base import Point, Problem
from .._problems.box_complementarity import BoxComplementarity
from .._problems.complementarity import Complementarity
from .._problems.cone_program import ConeProgram
from .._problems.friction_contact import FrictionContact
from .._problems.linear_complementarity import LinearComplementarity
from .._problems.nonlinear_program import NonlinearProgram
from .._result import Result, Status
from .._termination.choice import criterion_for
from .._validation import as_number
from .base import Sensitivity

# A result is of another problem if its residual here exceeds both this multiple of its own, and this.
_LEEWAY, _SMALL_RESIDUAL = 100.0, 1e-6
_HOMES = {
    ConeProgram: ("affine", "AffineSensitivity"),
    LinearComplementarity: ("affine", "AffineSensitivity"),
    Complementarity: ("nonlinear", "FunctionSensitivity"),
    BoxComplementarity: ("nonlinear", "FunctionSensitivity"),
    NonlinearProgram: ("nonlinear_program", "NonlinearProgramSensitivity"),
    FrictionContact: ("contact", "ContactSensitivity"),
}


def sensitivity(problem: Problem, result: Result, smoothing: float = 0.0) -> Sensitivity:
    """Differentiate a solution with respect to the problem's data, or to parameters of its `F`.

    Parameters
    ----------
    problem
        A `ConeProgram`, `LinearComplementarity`, `Complementarity`, `BoxComplementarity`,
        `NonlinearProgram` or `FrictionContact`.
    result : Result
        A solution of that problem.
    smoothing : float
        If positive, the derivatives are those of the nearby point at which each complementary pair has this
        product, in the user's units. They exist at kinks too, and feel constraints that are not active.

    Returns
    -------
    Sensitivity
        Its methods `forward` and `reverse` share one factorization, and may be called any number of times.

    Warns
    -----
    RuntimeWarning
        Where the solution is not differentiable: it is not unique, or a constraint is active with a zero
        multiplier. Derivatives that exist are still returned; the others may be one-sided or huge.

    Examples
    --------
    The point of the half plane ``x0 + x1 >= 2`` that is nearest to the origin:

    >>> import conewton as cn
    >>> problem = cn.ConeProgram([0, 0], [[-1, -1]], [-2], cn.Cones(nonneg=1), P=[[1, 0], [0, 1]])
    >>> derivatives = cn.sensitivity(problem, cn.solve(problem))
    >>> derivatives.forward(b=[1]).x.round(6)
    array([-0.5, -0.5])
    >>> derivatives.reverse(x=[1, 0])["c"].round(6)
    array([-0.5,  0.5])

    ``max(0, -c)`` has a kink at 0. Smoothed, it is the positive root of ``x (x + c) = smoothing``:

    >>> ramp = cn.LinearComplementarity([[1]], [0])
    >>> cn.sensitivity(ramp, cn.solve(ramp), smoothing=0.01).forward(q=[1]).x.round(6)
    array([-0.5])

    Supply ``p**2`` meets demand ``a / p`` at ``a = 8``. The price rises with `a` at the rate 1/12:

    >>> market = cn.BoxComplementarity(lambda p: p**2 - 8 / p, [0], [10])
    >>> cn.sensitivity(market, cn.solve(market)).forward(F=lambda p: -1 / p).x.round(6)
    array([0.083333])
    """
    kind, problem = _kind(problem), problem._current()
    point, smoothing = _solution(problem, result), checked_smoothing(smoothing)
    with np.errstate(all="ignore"):
        derivatives = kind(problem, point, smoothing)
    if not derivatives.differentiable:
        message = f"the solution is not differentiable: {derivatives._linearization.defect}"
        if outputs := derivatives.differentiable_outputs:
            message += f"; the derivatives of {' and '.join(outputs)} hold all the same"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return derivatives


def checked_smoothing(smoothing: Any) -> float:
    number = as_number(smoothing, "smoothing")
    if number < 0.0:
        raise ValueError(f"smoothing must be 0 or more; got {number:g}")
    return number


def _kind(problem: Problem) -> Callable[[Any, Point, float], Sensitivity]:
    for kind, (module, name) in _HOMES.items():
        if isinstance(problem, kind):
            return getattr(import_module(f".{module}", __package__), name)
    raise TypeError(
        "problem must be a ConeProgram or a NonlinearProgram, or a complementarity or contact problem, "
        f"not {type(problem).__name__}"
    )


def _solution(problem: Problem, result: Result) -> Point:
    if not isinstance(result, Result):
        raise TypeError(f"result must be the Result of a solve, not {type(result).__name__}")
    if result.status not in (Status.SOLVED, Status.INACCURATE):
        raise ValueError(f"result holds no solution to differentiate: its status is {result.status}")
    try:
        point = problem._start_point(Point(result.x, z=result.z))
    except ValueError:
        raise ValueError("result does not solve this problem: their sizes differ") from None
    answer = criterion_for(problem).assess(point)
    if answer.residual > max(_LEEWAY * result.residual, _SMALL_RESIDUAL):
        raise ValueError(f"result does not solve this problem: its residual there is {answer.residual:.1e}")
    return Point(answer.x, answer.y, answer.z)
