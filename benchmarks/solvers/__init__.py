"""One interface to conewton and its peers, for cone programs."""

import dataclasses
from collections.abc import Callable
from functools import partial
from importlib import metadata, util
from typing import NamedTuple

import numpy as np

import conewton as cn

from ..checker import bounded_rows
from .bounded import highs_adapter, piqp_adapter
from .conic import clarabel_adapter, conewton_adapter, ecos_adapter, scs_adapter
from .interface import Adapter, Outcome, Request, upper_triangle
from .semidefinite import csdp_adapter, csdp_library, sdpa_adapter

__all__ = ["SOLVERS", "Outcome", "Request", "Solver", "features", "without_vacuous_rows"]

_LINEAR = frozenset({"zero", "nonneg"})
_SECOND_ORDER = _LINEAR | {"soc"}
_EVERYTHING = _SECOND_ORDER | {"P", "psd", "exp", "power"}
_MATRICES = frozenset({"nonneg", "psd"})


class Solver(NamedTuple):
    title: str
    module: str | None
    adapter: Callable[[cn.ConeProgram, Request], Adapter]
    takes: frozenset[str]
    # Where it is a candidate for the fastest.
    suits: Callable[[cn.ConeProgram], bool] = lambda problem: True

    def accepts(self, problem: cn.ConeProgram) -> bool:
        return features(problem) <= self.takes and self.suits(problem)

    def is_installed(self) -> bool:
        return (util.find_spec(self.module) if self.module else csdp_library()) is not None

    def version(self) -> str:
        if self.module is None:
            return f"({csdp_library()})"
        if self.module == "conewton":
            return cn.__version__
        return metadata.version({"sdpap": "sdpa-python"}.get(self.module, self.module))


def features(problem: cn.ConeProgram) -> frozenset[str]:
    """The kinds of cone that a program has, and "P" if it is quadratic."""
    kinds = {kind for kind in _EVERYTHING if getattr(problem.cones, kind, None)}
    return frozenset(kinds | ({"P"} if upper_triangle(problem).count_nonzero() else set()))


def without_vacuous_rows(problem: cn.ConeProgram) -> cn.ConeProgram:
    """The program less its half lines with no bound, which not every peer takes."""
    kept = bounded_rows(problem)
    if kept.all():
        return problem
    cones = dataclasses.replace(problem.cones, nonneg=problem.cones.nonneg - np.count_nonzero(~kept))
    return type(problem)(problem.c, problem.A[kept], problem.b[kept], cones, problem.P, problem.offset)


def _has_matrices(problem: cn.ConeProgram) -> bool:
    return bool(problem.cones.psd)


def _fits_dense(problem: cn.ConeProgram) -> bool:
    return len(problem.c) <= 1000 and len(problem.c) * len(problem.b) <= 1e7


# The peers that tend to be fastest come first, which shortens a race.
SOLVERS = {
    "conewton": Solver("conewton", "conewton", conewton_adapter, _EVERYTHING),
    "released": Solver("Released", "conewton", conewton_adapter, _SECOND_ORDER | {"P"}),
    "piqp": Solver("PIQP", "piqp", piqp_adapter, _LINEAR | {"P"}),
    "highs-simplex": Solver("HiGHS simplex", "highspy", partial(highs_adapter, solver="simplex"), _LINEAR),
    "highs-ipm": Solver(
        "HiGHS interior", "highspy", partial(highs_adapter, solver="ipm", run_crossover="choose"), _LINEAR
    ),
    "csdp": Solver("CSDP", None, csdp_adapter, _MATRICES, _has_matrices),
    "sdpa": Solver("SDPA", "sdpap", sdpa_adapter, _MATRICES, _has_matrices),
    "clarabel": Solver("Clarabel", "clarabel", clarabel_adapter, _EVERYTHING),
    "piqp-dense": Solver(
        "PIQP dense", "piqp", partial(piqp_adapter, dense=True), _LINEAR | {"P"}, _fits_dense
    ),
    "ecos": Solver("ECOS", "ecos", ecos_adapter, _SECOND_ORDER),
    "scs": Solver("SCS", "scs", scs_adapter, _EVERYTHING - {"psd"}),
}
