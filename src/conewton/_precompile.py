"""`conewton compile`: build the kernels ahead of time, by sending a small problem down each route."""

import io
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
from threadpoolctl import threadpool_limits

import conewton as cn

from ._formats.read import read_stream
from ._linalg.symmetric.ldl import SparseLDL
from ._linalg.symmetric.thread_pool import with_thread_pool
from ._termination.scaled_residual import allowance
from ._types import Sparse

# Minimize (x - 1)^2 + exp(x), in AMPL's format.
_NL = (
    "g3 1 1 0|1 0 1 0 0|0 1|0 0|0 1 0|0 0 0 1|0 0 0 0 0|0 1|0 0|0 0 0 0 0"
    "|O0 0|o0|o5|o0|v0|n-1|n2|o44|v0|b|3|k0|G0 1|0 0|"
)
_MPS = "ROWS| N c|COLUMNS| x c 1|ENDATA|"


def compile_all(report: Callable[[str], None]) -> None:
    """Compile what is not in the cache yet, and report each group as it is done."""
    groups = {
        "linear, quadratic and second-order cone programs": _programs,
        "threads": _threads,
        "semidefinite cones": _semidefinite,
        "exponential and power cones": _nonsymmetric,
        "linear complementarity": _linear_complementarity,
        "nonlinear problems and the published methods": _nonlinear,
        "frictional contact": _contact,
        "file readers": _readers,
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for name, build in groups.items():
            began = time.perf_counter()
            build()
            report(f"{name}: {time.perf_counter() - began:.1f} s")


def _solve_and_change(problem: Any, **changes: Any) -> None:
    solver = cn.Solver(problem)
    cn.sensitivity(problem, solver.solve())
    for name, value in changes.items():
        solver.update(**{name: value})
        solver.solve()


def _banded(size: int, skew: float = 0.0) -> Sparse:
    bands = [-0.7 - skew, 2.0, -0.7 + skew]
    return scipy.sparse.diags_array(bands, offsets=[-1, 0, 1], shape=(size, size), format="csr")


def _program(cones: cn.Cones, A: Any, P: Any = None) -> None:
    """A program with the cones' unit inside both it and its dual; then changed, and made infeasible."""
    unit = cones._layout.identity()
    problem = cn.ConeProgram(-(unit @ A), A, unit, cones, P)
    _solve_and_change(problem, c=1.5 * problem.c + 0.01, A=1.01 * A, b=-unit)


def _programs() -> None:
    rng = np.random.default_rng(0)
    cones = cn.Cones(zero=2, nonneg=200, soc=[3, 20])
    _program(cones, _banded(cones.size)[:, :200].tocsc(), _banded(200) @ _banded(200))
    _program(cones, rng.standard_normal((cones.size, 120)))
    _program(cn.Cones(zero=120, nonneg=250), np.vstack([rng.standard_normal((120, 250)), -np.eye(250)]))
    for A in (rng.standard_normal((6, 3)), _banded(6)[:, :3]):
        _program(cn.Cones(nonneg=6), A, np.eye(3) + 1.0)
        _program(cn.Cones(nonneg=6), A, scipy.sparse.csr_array(np.ones((3, 3))))
    # A fixed variable, units that are far apart, and a ray.
    rows = [[1, 0, 0], [1, 1e-6, -1e6], [0, -1, 0]]
    cn.solve(cn.ConeProgram([1, 1, -1], rows, [1, 1, 0], cn.Cones(zero=1, nonneg=2)))
    allowance(1e-8)  # For the closer look at an answer that is in doubt.
    # A solution far out along a cone's edge.
    cn.solve(
        cn.ConeProgram([1, 0], [[0, -1], [-1, 0], [-1, 0], [0, -2]], [-1e6, 1, -1, 0], cn.Cones(0, 1, [3]))
    )


def _threads() -> None:
    first, second = np.array(np.triu_indices(50, 1), np.uint32)
    factors = SparseLDL(first, second, np.ones(50))
    with threadpool_limits(2):
        with_thread_pool(factors, lambda: None)


def _semidefinite() -> None:
    rng = np.random.default_rng(0)
    for orders, variables in (([2, 3], 4), ([30], 20), ([4] * 30, 20)):
        cones = cn.Cones(zero=1, nonneg=2, soc=[3], psd=orders)
        _program(cones, rng.standard_normal((cones.size, variables)))
        _program(cones, scipy.sparse.random_array((cones.size, variables), density=0.1, random_state=rng))
    for order in (12, 100, 200):
        cones, (rows, columns) = cn.Cones(psd=[order]), np.tril_indices(order)
        diagonal = -scipy.sparse.eye_array(cones.size, format="csr")[:, np.flatnonzero(rows == columns)]
        cn.solve(cn.ConeProgram(np.ones(order), diagonal, 1.0 * (rows == columns + 1), cones))
    cones = cn.Cones(zero=5, psd=[20])
    _program(cones, np.vstack([rng.standard_normal((5, 210)), -np.eye(210)]))
    cones = cn.Cones(nonneg=1, soc=[3], psd=[60], exp=1)  # Large enough for the matrix-free route.
    identity = scipy.sparse.eye_array(cones.size)
    cn.solve(
        cn.ConeProgram(rng.standard_normal(cones.size), -identity, np.zeros(cones.size), cones, identity)
    )
    cones = cn.Cones(psd=[3])
    _solve_and_change(cn.LinearComplementarity(_banded(6, 0.3), rng.standard_normal(6), cones), q=np.ones(6))


def _nonsymmetric() -> None:
    rng = np.random.default_rng(0)
    for orders in ((), (2,)):
        for orthant, variables in ((1, 3), (150, 60)):
            cones = cn.Cones(nonneg=orthant, psd=orders, exp=1, power=[0.3])
            _program(cones, rng.standard_normal((cones.size, variables)))
        ray = -cones._layout.identity()[:, None]
        cn.solve(cn.ConeProgram([-1], ray, np.zeros(cones.size), cones))


def _linear_complementarity() -> None:
    rng = np.random.default_rng(0)
    for size, soc in ((5, ()), (5, (3,)), (500, ()), (500, (3, 20))):
        cones, q = cn.Cones(1, size - 1 - sum(soc), soc), rng.standard_normal(size)
        for M in (_banded(size), _banded(size, 0.3), _banded(size, 0.3).toarray()):
            _solve_and_change(cn.LinearComplementarity(M, q, cones), q=q + 0.1)
            if not soc:
                cn.solve(cn.LinearComplementarity(M, q, cones), method="lemke")
    cn.solve(cn.LinearComplementarity([[-1.0]], [-1.0]))
    game = np.block(
        [[np.zeros((3, 3)), rng.random((3, 3)) + 1.0], [rng.random((3, 3)) + 1.0, np.zeros((3, 3))]]
    )
    cn.solve(cn.LinearComplementarity(game, -np.ones(6)))


def _nonlinear() -> None:
    for size in (6, 200):
        M, cones, start = _banded(size, 0.3), cn.Cones(1, size - 4, [3]), np.ones(size)
        options: dict[str, Any] = {"jac_sparsity": M if size > 6 else None}

        def F(x: Any, M: Sparse = M) -> Any:
            return M @ x + 0.1 * x**3 - np.cos(np.arange(len(x)))

        problem, box = (
            cn.Complementarity(F, cones, **options),
            cn.BoxComplementarity(F, 0 * start, start, **options),
        )
        for stated in (problem, box):
            cn.sensitivity(stated, cn.solve(stated))
        cn.solve(box, method="lemke")
        cn.solve(cn.NonlinearProgram(lambda x: x @ x, F, cones, **options), start=start)
        for method in (None, "nonmonotone"):
            cn.solve(cn.InequalitySystem(F, cones, **options), start=start, method=method, max_iter=3)
        for method in ("squared", "regularized", "broyden"):
            cn.solve(problem, method=method, max_iter=3)


def _contact() -> None:
    rng = np.random.default_rng(0)
    for rows, rolling in ((2, None), (3, None), (3, 0.1), (5, 0.1)):
        for count in (1, 60):
            H = scipy.sparse.random_array(
                (count + 2, rows * count), density=3 / (count + 2), random_state=rng
            )
            f, mu, mass = (
                rng.standard_normal(count + 2),
                np.full(count, 0.7),
                scipy.sparse.eye_array(count + 2),
            )
            for W in (H.T @ H, (H.T @ H).toarray(), H.T @ H + 0.01 * _banded(rows * count, 0.3)):
                _solve_and_change(cn.FrictionContact(W, H.T @ f, mu, mu_rolling=rolling), mu=0.9 * mu)
            bodies = cn.FrictionContact.from_global(
                mass, H, f, np.zeros(rows * count), mu, mu_rolling=rolling
            )
            _solve_and_change(bodies, mu=0.9 * mu)
            for problem in (bodies, cn.FrictionContact(W, H.T @ f, mu, mu_rolling=rolling)):
                cn.solve(problem, tol=1e-300, max_iter=12)  # Newton steps begin once sweeps gain no more.


def _readers() -> None:
    for text in (_MPS, _NL):
        problem: Any = read_stream(io.BytesIO(text.replace("|", "\n").encode()))
        cn.solve(problem)
    problem._model.functions.degrees()  # Pyomo and AMPL ask whether a model is linear or quadratic.
