"""Solvers that follow a sequence of programs in which c and b change, each with its own update."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

import conewton as cn

from .bounded import BoundedForm, piqp_data, piqp_outcome, piqp_solver
from .conic import clarabel_arguments, clarabel_outcome, conewton_outcome
from .interface import Outcome, Request, columns, upper_triangle


class Session(NamedTuple):
    """A solver's part in one sequence. All but `read` is timed; `changes` are the keywords of `update`."""

    set_up: Callable[[], Any]
    changes: list[dict[str, Any]]
    read: Callable[[Any, Any, int], Outcome]  # From the solver, what its `solve` returned, and the step.


class Updater(NamedTuple):
    title: str
    module: str
    session: Callable[[Sequence[cn.ConeProgram]], Session]
    takes_cones: bool = False


def _changes(vectors: list[dict[str, np.ndarray]]) -> list[dict[str, Any]]:
    return [
        {name: vector for name, vector in new.items() if not np.array_equal(vector, old[name])}
        for old, new in pairwise(vectors)
    ]


def _conewton(programs: Sequence[cn.ConeProgram]) -> Session:
    first = programs[0]
    return Session(
        lambda: cn.Solver(cn.ConeProgram(first.c, first.A, first.b, first.cones, first.P)),
        _changes([{"c": program.c, "b": program.b} for program in programs]),
        lambda solver, result, step: conewton_outcome(result),
    )


def _clarabel(programs: Sequence[cn.ConeProgram]) -> Session:
    import clarabel

    return Session(
        partial(clarabel.DefaultSolver, *clarabel_arguments(programs[0], Request())),
        _changes([{"q": program.c, "b": program.b} for program in programs]),
        lambda solver, solution, step: clarabel_outcome(solution),
    )


def _piqp(programs: Sequence[cn.ConeProgram], *, dense: bool) -> Session:
    data, forms = zip(*(piqp_data(program, dense=dense) for program in programs), strict=True)

    def set_up() -> Any:
        solver = piqp_solver(data[0], Request())
        solver.settings.preconditioner_reuse_on_update = True
        return solver

    return Session(
        set_up,
        _changes([{name: one[name] for name in one if name not in ("P", "A", "G")} for one in data]),
        lambda solver, status, step: piqp_outcome(solver, forms[step]),
    )


def _limits(form: BoundedForm, bounded: Any) -> list[np.ndarray]:
    """The lower and the upper limits of some variables, and then of the rows."""
    pairs = zip(form.bounds[:2], form.ranges[:2], strict=True)
    return [np.clip(np.concatenate([bounds[bounded], ranges]), -1e30, 1e30) for bounds, ranges in pairs]


def _signed_outcome(form: BoundedForm, bounded: Any, x: Any, signed: Any, iterations: int) -> Outcome:
    of_bounds, count = np.zeros(len(x)), np.count_nonzero(bounded)
    of_bounds[bounded] = signed[:count]
    z = form.bounds.signed_multipliers(of_bounds) + form.ranges.signed_multipliers(signed[count:])
    return Outcome("", None, np.array(x), None, z, iterations)


def _daqp(programs: Sequence[cn.ConeProgram]) -> Session:
    import daqp

    first, forms = programs[0], list(map(BoundedForm.of, programs))
    has_bounds = np.isfinite(forms[0].bounds[:2]).any()
    bounded = np.full(len(first.c), has_bounds)
    data = [
        {"f": np.array(program.c), **dict(zip(("blower", "bupper"), _limits(form, bounded), strict=True))}
        for program, form in zip(programs, forms, strict=True)
    ]
    H, A = columns(first.P).toarray(order="C"), forms[0].matrix.toarray()
    sense = np.where(data[0]["blower"] == data[0]["bupper"], 5, 0).astype(np.intc)

    def set_up() -> Any:
        model = daqp.Model()
        model.settings = {"primal_tol": Request().tol}
        model.setup(H, A=A, sense=sense, **data[0])
        return model

    def read(model: Any, solution: Any, step: int) -> Outcome:
        x, _, _, info = solution
        return _signed_outcome(forms[step], bounded, x, info["lam"], info["iterations"])

    return Session(set_up, _changes(data), read)


def _osqp(programs: Sequence[cn.ConeProgram]) -> Session:
    import osqp

    first, forms, tol = programs[0], list(map(BoundedForm.of, programs)), Request().tol
    bounded = np.isfinite(forms[0].bounds[:2]).any(axis=0)
    data = [
        {"q": np.array(program.c), **dict(zip("lu", _limits(form, bounded), strict=True))}
        for program, form in zip(programs, forms, strict=True)
    ]
    unit = scipy.sparse.eye_array(len(first.c), format="csr")
    P, A = upper_triangle(first), columns(scipy.sparse.vstack([unit[bounded], forms[0].matrix]))

    def set_up() -> Any:
        solver = osqp.OSQP()
        solver.setup(P=P, A=A, **data[0], eps_abs=tol, eps_rel=tol, max_iter=20_000, verbose=False)
        solver.solve = partial(solver.solve, raise_error=False)
        return solver

    return Session(
        set_up,
        _changes(data),
        lambda solver, result, step: _signed_outcome(
            forms[step], bounded, result.x, result.y, result.info.iter
        ),
    )


UPDATERS = {
    "conewton": Updater("conewton", "conewton", _conewton, takes_cones=True),
    "piqp": Updater("PIQP", "piqp", partial(_piqp, dense=False)),
    "piqp-dense": Updater("PIQP dense", "piqp", partial(_piqp, dense=True)),
    "daqp": Updater("DAQP", "daqp", _daqp),
    "osqp": Updater("OSQP", "osqp", _osqp),
    "clarabel": Updater("Clarabel", "clarabel", _clarabel, takes_cones=True),
}
