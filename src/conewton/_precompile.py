"""`conewton compile`: build the kernels ahead of time, by sending a small problem down each route."""

import io
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse
from threadpoolctl import threadpool_limits

from . import _samples
from ._cones.layout import Cones
from ._formats.nl.folding import Expressions, fold
from ._formats.nl.tape import QUANTITY
from ._formats.read import read_stream
from ._linalg.symmetric.ldl import SparseLDL
from ._linalg.symmetric.thread_pool import with_thread_pool
from ._problems.cone_program import ConeProgram
from ._problems.friction_contact import FrictionContact
from ._problems.linear_complementarity import LinearComplementarity
from ._sensitivity import sensitivity
from ._solve import Solver, run_sample

# Minimize (x - 1)^2 + exp(x) with x >= 0, in AMPL's format.
_NL = (
    "g3 1 1 0|1 0 1 0 0|0 1|0 0|0 1 0|0 0 0 1|0 0 0 0 0|0 1|0 0|0 0 0 0 0"
    "|O0 0|o0|o5|o0|v0|n-1|n2|o44|v0|b|2 0|k0|G0 1|0 0|"
)
_MPS = "ROWS| N c|COLUMNS| x c 1|ENDATA|"


def compile_all(report: Callable[[str], None]) -> None:
    """Compile what is not in the cache yet, and report each group as it is done."""
    groups: dict[str, Callable[[], None]] = {
        "linear, quadratic and second-order cone programs": partial(_samples.programs, _run),
        "threads": _threads,
        "semidefinite cones": partial(_samples.semidefinite, _run),
        "exponential and power cones": partial(_samples.nonsymmetric, _run),
        "linear complementarity": partial(_samples.linear_complementarity, _run),
        "nonlinear problems and the published methods": partial(_samples.nonlinear, _run),
        "frictional contact": partial(_samples.contact, _run),
        "batches and layers": _batches,
        "file readers": _readers,
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for name, build in groups.items():
            began = time.perf_counter()
            build()
            report(f"{name}: {time.perf_counter() - began:.1f} s")


def _run(problem: Any, changes: dict[str, Any] | None = None, **options: Any) -> None:
    result = run_sample(problem, changes, **options)
    if changes is not None and result.success:
        sensitivity(problem, result)


def _batches() -> None:
    """Both passes, for each solver and each kind of factors."""
    ones, identity = np.ones(3), np.eye(3)
    for problem in (
        ConeProgram(ones, -identity, ones, Cones(nonneg=3), identity),
        ConeProgram(ones, -identity, ones, Cones(nonneg=3)),
        ConeProgram(np.ones(60), -scipy.sparse.eye_array(60), np.ones(60), Cones(nonneg=60)),
        LinearComplementarity(identity, -ones),
        FrictionContact(identity, -ones, [0.5]),
    ):
        plan = Solver(problem)._batch().call({}).plan
        x, y, z, solved = plan.solve({}, 1)
        plan.differentiate({}, (), 0.0, (x, z, solved), (x, y, z))


def _threads() -> None:
    first, second = np.array(np.triu_indices(50, 1), np.uint32)
    factors = SparseLDL(first, second, np.ones(50))
    with threadpool_limits(2):
        with_thread_pool(factors, lambda: None)


def _readers() -> None:
    for text in (_MPS, _NL):
        problem: Any = read_stream(io.BytesIO(text.replace("|", "\n").encode()))
        _run(problem)
    # Pyomo's expressions are folded. This one is a lone variable.
    lone = Expressions(np.array([QUANTITY], np.uint8), np.zeros(1), np.zeros(1, np.int64))
    fold(lone, np.zeros(1), np.ones(1, bool), lone.roots, np.ones(1, bool))
