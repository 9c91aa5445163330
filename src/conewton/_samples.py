"""Small problems that between them reach every kernel, so that solving them compiles or loads those."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse

from ._cones.layout import Cones
from ._problems.base import Problem
from ._problems.box_complementarity import BoxComplementarity
from ._problems.complementarity import Complementarity
from ._problems.cone_program import ConeProgram
from ._problems.equilibrium_program import EquilibriumProgram
from ._problems.friction_contact import FrictionContact
from ._problems.inequality_system import InequalitySystem
from ._problems.linear_complementarity import LinearComplementarity
from ._problems.nonlinear_program import NonlinearProgram
from ._types import Sparse

# Takes a problem, perhaps data to update it with one entry after another, and the options of `solve`.
Run = Callable[..., object]


def groups_for(problem: Problem) -> list[Callable[[Run], None]]:
    """The samples that reach what any data in a problem's shape can."""
    if isinstance(problem, FrictionContact):
        return [contact]
    groups: list[Callable[[Run], None]] = [programs]  # The other routes state auxiliary programs.
    if (cones := getattr(problem, "cones", None)) is not None:
        groups += [semidefinite] * bool(cones.psd) + [nonsymmetric] * bool(cones.exp or cones.power)
    return groups if isinstance(problem, ConeProgram) else [*groups, linear_complementarity, nonlinear]


def _banded(size: int, skew: float = 0.0) -> Sparse:
    bands = [-0.7 - skew, 2.0, -0.7 + skew]
    return scipy.sparse.diags_array(bands, offsets=[-1, 0, 1], shape=(size, size), format="csr")


def _program(run: Run, cones: Cones, A: Any, P: Any = None) -> None:
    """A program with the cones' unit inside both it and its dual; then changed, and made infeasible."""
    unit = cones._layout.identity()
    problem = ConeProgram(-(unit @ A), A, unit, cones, P)
    run(problem, {"c": 1.5 * problem.c + 0.01, "A": 1.01 * A, "b": -unit})


def programs(run: Run) -> None:
    rng = np.random.default_rng(0)
    cones = Cones(zero=2, nonneg=200, soc=[3, 20])
    _program(run, cones, _banded(cones.size)[:, :200].tocsc(), _banded(200) @ _banded(200))
    _program(run, cones, rng.standard_normal((cones.size, 120)))
    _program(run, Cones(zero=120, nonneg=250), np.vstack([rng.standard_normal((120, 250)), -np.eye(250)]))
    for A in (rng.standard_normal((6, 3)), _banded(6)[:, :3]):
        _program(run, Cones(nonneg=6), A, np.eye(3) + 1.0)
        _program(run, Cones(nonneg=6), A, scipy.sparse.csr_array(np.ones((3, 3))))
    # A fixed variable, units that are far apart, and a ray.
    rows = [[1, 0, 0], [1, 1e-6, -1e6], [0, -1, 0]]
    run(ConeProgram([1, 1, -1], rows, [1, 1, 0], Cones(zero=1, nonneg=2)))
    # A solution far out along a cone's edge.
    run(ConeProgram([1, 0], [[0, -1], [-1, 0], [-1, 0], [0, -2]], [-1e6, 1, -1, 0], Cones(0, 1, [3])))


def semidefinite(run: Run) -> None:
    rng = np.random.default_rng(0)
    for orders, variables in (([2, 3], 4), ([30], 20), ([4] * 30, 20)):
        cones = Cones(zero=1, nonneg=2, soc=[3], psd=orders)
        _program(run, cones, rng.standard_normal((cones.size, variables)))
        _program(
            run, cones, scipy.sparse.random_array((cones.size, variables), density=0.1, random_state=rng)
        )
    for order in (12, 100, 200):
        cones, (rows, columns) = Cones(psd=[order]), np.tril_indices(order)
        diagonal = -scipy.sparse.eye_array(cones.size, format="csr")[:, np.flatnonzero(rows == columns)]
        run(ConeProgram(np.ones(order), diagonal, 1.0 * (rows == columns + 1), cones))
    cones = Cones(zero=5, psd=[20])
    _program(run, cones, np.vstack([rng.standard_normal((5, 210)), -np.eye(210)]))
    cones = Cones(nonneg=1, soc=[3], psd=[60], exp=1)  # Large enough for the matrix-free route.
    identity = scipy.sparse.eye_array(cones.size)
    run(ConeProgram(rng.standard_normal(cones.size), -identity, np.zeros(cones.size), cones, identity))
    cones = Cones(psd=[3])
    run(LinearComplementarity(_banded(6, 0.3), rng.standard_normal(6), cones), {"q": np.ones(6)})


def nonsymmetric(run: Run) -> None:
    rng = np.random.default_rng(0)
    for orders in ((), (2,)):
        for orthant, variables in ((1, 3), (150, 60)):
            cones = Cones(nonneg=orthant, psd=orders, exp=1, power=[0.3])
            _program(run, cones, rng.standard_normal((cones.size, variables)))
        ray = -cones._layout.identity()[:, None]
        run(ConeProgram([-1], ray, np.zeros(cones.size), cones))


def linear_complementarity(run: Run) -> None:
    rng = np.random.default_rng(0)
    for size, soc in ((5, ()), (5, (3,)), (500, ()), (500, (3, 20))):
        cones, q = Cones(1, size - 1 - sum(soc), soc), rng.standard_normal(size)
        for M in (_banded(size), _banded(size, 0.3), _banded(size, 0.3).toarray()):
            run(LinearComplementarity(M, q, cones), {"q": q + 0.1})
            if not soc:
                run(LinearComplementarity(M, q, cones), method="lemke")
    run(LinearComplementarity([[-1.0]], [-1.0]))
    game = np.block(
        [[np.zeros((3, 3)), rng.random((3, 3)) + 1.0], [rng.random((3, 3)) + 1.0, np.zeros((3, 3))]]
    )
    run(LinearComplementarity(game, -np.ones(6)))


def nonlinear(run: Run) -> None:
    for rows in (lambda x: [1 - x @ x], lambda x: [-1 - x @ x]):  # A saddle to leave; a row that cannot hold.
        run(NonlinearProgram(lambda x: -(x @ x), rows, Cones(nonneg=1)), start=np.zeros(2), max_iter=40)
    for size in (6, 200):
        M, cones, start = _banded(size, 0.3), Cones(1, size - 4, [3]), np.ones(size)
        options: dict[str, Any] = {"jac_sparsity": M if size > 6 else None}

        def F(x: Any, M: Sparse = M) -> Any:
            return M @ x + 0.1 * x**3 - np.cos(np.arange(len(x)))

        problem, box = (
            Complementarity(F, cones, **options),
            BoxComplementarity(F, 0 * start, start, **options),
        )
        for stated in (problem, box):
            run(stated, {})
        run(box, method="lemke")
        run(NonlinearProgram(lambda x: x @ x, F, cones, **options), start=start)
        if size == 6:
            run(EquilibriumProgram(lambda x: x @ x, None, Cones(), np.copy, F, Cones(0, 3, [3])), start=start)
        for method in (None, "nonmonotone"):
            run(InequalitySystem(F, cones, **options), start=start, method=method, max_iter=3)
        for method in ("squared", "regularized", "broyden"):
            run(problem, method=method, max_iter=3)


def contact(run: Run) -> None:
    """Bodies squeezed between two contacts each. Nothing solves that, so every stage runs."""
    for count in (1, 50):
        H = scipy.sparse.kron(scipy.sparse.eye_array(3 * count), scipy.sparse.coo_array([[1.0, -1.0]]))
        H = H.tocsc()[:, np.arange(6 * count).reshape(count, 3, 2).transpose(0, 2, 1).ravel()]
        w, mu = np.tile([-1.0, 0.0, 0.0], 2 * count), np.full(2 * count, 0.5)
        bodies = FrictionContact.from_global(scipy.sparse.eye_array(3 * count), H, np.ones(3 * count), w, mu)
        for problem in (bodies, FrictionContact((H.T @ H).toarray(), w, mu)):
            run(problem, {"mu": 0.9 * mu}, start=np.zeros(6 * count), max_iter=100)
