"""A contact problem as an affine function. The global form has the unknowns v and r, and needs no W."""

from functools import partial

from ..._cones.coulomb_law import CoulombLaw
from ..._problems.friction_contact import FrictionContact
from .forms import Form, Term

_REDUNDANCY = "the reactions are not unique, as where contacts are redundant"


def contact_form(problem: FrictionContact) -> Form:
    freedoms = 0 if problem._bodies is None else len(problem.f)
    matrix: tuple[Term, ...] = (Term("W", 0),)
    constant: tuple[Term, ...] = (Term("q", 0),)
    if problem._bodies is not None:
        matrix = Term("M", 0), Term("H", 0, freedoms, -1.0), Term("H", freedoms, 0, transposed=True)
        constant = Term("f", 0, weight=-1.0), Term("w", freedoms)
    return Form(
        partial(CoulombLaw, problem._rows, freedoms),
        freedoms,
        freedoms + problem._rows.size,
        (*matrix, Term("compliance", freedoms, freedoms)),
        constant,
        problem._parameter_names,
        x=slice(freedoms, None),
        y=slice(freedoms, None),
        z=None if problem._bodies is None else slice(0, freedoms),
        redundancy=_REDUNDANCY,
    )
