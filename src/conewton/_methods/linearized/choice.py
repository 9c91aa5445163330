"""Which form a problem has."""

from typing import Any

from ..._problems.cone_program import ConeProgram
from ..._problems.linear_complementarity import LinearComplementarity
from .forms import Form, complementarity_form, program_form


def form_of(problem: Any) -> Form:
    """That of a cone program, a linear complementarity problem or a contact problem."""
    if isinstance(problem, ConeProgram):
        return program_form(problem)
    if isinstance(problem, LinearComplementarity):
        return complementarity_form(problem)
    from .contact import contact_form

    return contact_form(problem)
