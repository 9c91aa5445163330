"""The scaled system of a solve, which its stages share and a `Solver` keeps."""

from typing import Any

from ..stages import Context
from .equations import Iterate
from .scaled_program import ScaledProgram
from .stepper import ScaledSystem


class Handover:
    """What one stage leaves for the next."""

    iterate: Iterate | None = None
    operations = 0.0  # Of a factorization.
    has_own_scaling = False  # Whether the scale factors were chosen for this solve's data.
    is_indefinite = False


class _Kept:
    system: Any = None


def scaled_system(context: Context, *, cold: bool = False, general: bool = False) -> ScaledSystem:
    """The system in use. Scale factors that earlier data chose serve a warm start, but no `cold` one.

    A complementarity problem is solved as a program where it can be, unless the `general` form is asked for.
    """
    problem, handover = context.problem, context.shared(Handover)
    if problem._kind == "ConeProgram":
        return _in_form(ScaledProgram, context, cold)
    from .scaled_complementarity import ScaledComplementarity
    from .symmetric_complementarity import SymmetricComplementarity, suits_symmetric_form

    if not (general or handover.is_indefinite) and suits_symmetric_form(problem):
        try:
            return _in_form(SymmetricComplementarity, context, cold)
        except ValueError:
            handover.is_indefinite = True
    return _in_form(ScaledComplementarity, context, cold)


def system_in_use(context: Context) -> ScaledSystem:
    """The last that `scaled_system` gave."""
    return context.kept(_Kept).system


def release_system(context: Context) -> None:
    """Free the factorization before another is made."""
    context.kept(_Kept).system = None


def _in_form(form: Any, context: Context, cold: bool) -> ScaledSystem:
    kept, handover = context.kept(_Kept), context.shared(Handover)
    if not isinstance(kept.system, form):
        kept.system, handover.has_own_scaling = form(context.problem), True
    elif cold and not handover.has_own_scaling:
        kept.system.update(context.problem, rescale=True)
        handover.has_own_scaling = True
    elif kept.system.problem is not context.problem:
        kept.system.update(context.problem)
    return kept.system
