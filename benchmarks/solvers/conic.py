"""Adapters for the solvers that take a cone program as conewton states it."""

import dataclasses
import math
from typing import Any

import numpy as np
import scipy.sparse

import conewton as cn

from .interface import Adapter, Outcome, Request, columns, upper_triangle


def conewton_outcome(result: cn.Result) -> Outcome:
    status = str(result.status)
    claim = status if status in ("solved", "infeasible", "unbounded") else None
    return Outcome(status, claim, result.x, result.y, result.z, result.iterations, result.factorizations)


def clarabel_arguments(problem: cn.ConeProgram, request: Request) -> tuple[Any, ...]:
    """The arguments of `clarabel.DefaultSolver`."""
    import clarabel

    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = request.threads
    settings.time_limit = request.time_limit or math.inf
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = request.tol
    settings.tol_infeas_abs = settings.tol_infeas_rel = request.tol
    cones = [clarabel.ZeroConeT(problem.cones.zero), clarabel.NonnegativeConeT(problem.cones.nonneg)]
    cones += map(clarabel.SecondOrderConeT, problem.cones.soc)
    cones += map(clarabel.PSDTriangleConeT, problem.cones.psd)
    cones += [clarabel.ExponentialConeT()] * problem.cones.exp
    cones += map(clarabel.PowerConeT, problem.cones.power)
    return upper_triangle(problem), problem.c, columns(problem.A), problem.b, cones, settings


def clarabel_outcome(solution: Any) -> Outcome:
    status = str(solution.status)
    claim = {"Solved": "solved", "PrimalInfeasible": "infeasible", "DualInfeasible": "unbounded"}.get(status)
    return Outcome(status, claim, *map(np.array, (solution.x, solution.s, solution.z)), solution.iterations)


def conewton_adapter(problem: cn.ConeProgram, request: Request) -> Adapter:
    def run() -> cn.Result:
        stated = cn.ConeProgram(
            problem.c, problem.A, problem.b, dataclasses.replace(problem.cones), problem.P
        )
        return cn.solve(stated, tol=request.tol, time_limit=request.time_limit)

    return run, conewton_outcome


def clarabel_adapter(problem: cn.ConeProgram, request: Request) -> Adapter:
    import clarabel

    arguments = clarabel_arguments(problem, request)
    return lambda: clarabel.DefaultSolver(*arguments).solve(), clarabel_outcome


def ecos_adapter(problem: cn.ConeProgram, request: Request) -> Adapter:
    """ECOS has no time limit of its own; the harness stops it."""
    import ecos

    zero, rows = problem.cones.zero, scipy.sparse.csr_array(problem.A)
    cones = {"l": problem.cones.nonneg, "q": list(problem.cones.soc), "e": 0}
    inequalities = (columns(rows[zero:]), problem.b[zero:].copy()) if zero < len(problem.b) else (None, None)
    equations = (columns(rows[:zero]), problem.b[:zero].copy()) if zero else (None, None)
    tolerances = dict.fromkeys(("feastol", "abstol", "reltol"), request.tol)

    def run() -> Any:
        return ecos.solve(problem.c.copy(), *inequalities, cones, *equations, verbose=False, **tolerances)

    def outcome(solution: Any) -> Outcome:
        info = solution["info"]
        claim = {0: "solved", 1: "infeasible", 2: "unbounded"}.get(info["exitFlag"])
        y, z = np.concatenate([np.zeros(zero), solution["s"]]), np.concatenate([solution["y"], solution["z"]])
        return Outcome(info["infostring"], claim, solution["x"], y, z, info["iter"])

    return run, outcome


def scs_adapter(problem: cn.ConeProgram, request: Request) -> Adapter:
    import scs

    data = {"P": upper_triangle(problem), "A": columns(problem.A), "b": problem.b, "c": problem.c}
    if not data["P"].nnz:
        del data["P"]
    cones = {"z": problem.cones.zero, "l": problem.cones.nonneg, "q": list(problem.cones.soc)}
    cones |= {"ep": problem.cones.exp, "p": list(problem.cones.power)}
    settings = dict.fromkeys(("eps_abs", "eps_rel", "eps_infeas"), request.tol)
    settings["time_limit_secs"] = request.time_limit or 0.0

    def outcome(solution: Any) -> Outcome:
        info = solution["info"]
        claim = {1: "solved", -2: "infeasible", -1: "unbounded"}.get(info["status_val"])
        return Outcome(info["status"], claim, solution["x"], solution["s"], solution["y"], info["iter"])

    return lambda: scs.SCS(data, cones, verbose=False, **settings).solve(), outcome
