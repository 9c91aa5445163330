import numpy as np
import pytest
import scipy.sparse

import conewton as cn
from benchmarks.contact import generated
from benchmarks.contact.check import contact_error
from conewton._methods.nonlinear.contact import search as contact_search
from conewton._methods.nonlinear.contact.contact_map import BlockPattern, ContactMap, LaggedContactMap
from conewton._methods.nonlinear.newton.normal_map import Effort
from conewton._problems.base import Point


@pytest.fixture(scope="module")
def wall():
    return generated.wall(3, 0.5, 1, 0.3, np.random.default_rng(0))


@pytest.mark.parametrize(
    ("q", "mu", "reactions"),
    [
        ([1, 5, 0], 0.5, [0, 0, 0]),
        ([-1, 0.1, 0.2], 0.5, [1, -0.1, -0.2]),
        ([-1, 3, 4], 0.5, [1, -0.3, -0.4]),
        ([-1, 3, 4], 0, [1, 0, 0]),
        ([-1, 0, 0], 0, [1, 0, 0]),
        ([-2, -3], 0.25, [2, 0.5]),
        ([0, 0, 0], 0.5, [0, 0, 0]),
        ([], 0.5, []),
    ],
)
@pytest.mark.parametrize("size", [1e-200, 1, 1e200])
def test_one_contact_opens_sticks_or_slides(q, mu, reactions, size):
    result = cn.solve(cn.FrictionContact(np.eye(len(q)), size * np.array(q), mu))
    assert result.success
    np.testing.assert_allclose(result.x / size, reactions, atol=1e-7)
    np.testing.assert_allclose(result.y / size, np.add(q, reactions), atol=1e-7)


def test_the_public_files(data):
    pytest.importorskip("h5py")
    problems = {path.stem: cn.read(path) for path in (data / "contact").glob("*.hdf5")}
    results = {name: cn.solve(problem) for name, problem in problems.items()}
    solved = [name for name, result in results.items() if result.success]
    assert all(contact_error(problems[name], results[name].x) <= 1e-8 for name in solved)
    assert len(solved) >= len(problems) - 1


@pytest.mark.parametrize("build", [generated.wall, generated.packing])
@pytest.mark.parametrize("friction", [0, 0.3, 1])
def test_generated_problems(build, friction):
    problem = build(3, friction, 2, 0.3, np.random.default_rng(1))
    assert contact_error(problem, cn.solve(problem).x) <= 1e-8


def test_a_dense_matrix():
    rng = np.random.default_rng(0)
    factor = rng.standard_normal((180, 200))
    problem = cn.FrictionContact(factor @ factor.T, rng.standard_normal(180), rng.uniform(0, 1, 60))
    assert contact_error(problem, cn.solve(problem).x) <= 1e-8


def test_the_residual_is_fclibs(wall):
    for reactions in np.random.default_rng(0).standard_normal((5, len(wall.q))):
        assert wall._assess(Point(reactions)).residual >= (1 - 1e-12) * contact_error(wall, reactions)


def test_a_huge_reaction_does_not_hide_penetration():
    problem = cn.FrictionContact(np.zeros((3, 3)), [-1, 0, 0], 0.5)
    assert cn.solve(problem, start=[1e30, 0, 0], max_iter=100).residual == pytest.approx(1, rel=0.2)


@pytest.mark.parametrize("kind", [ContactMap, LaggedContactMap])
def test_the_newton_step_matches_differences(wall, kind):
    system = kind(wall, wall.W, BlockPattern(wall.W, 3))
    v, direction = np.random.default_rng(0).standard_normal((2, len(wall.q)))
    v[1:3] = 0  # On the disc's axis.
    iterate = system.end_stage(system.at(v, 0.2), Effort.EASY)
    ahead, behind = (
        system.at(v + step * direction, 0.2).regularized(0.1, iterate.x) for step in (1e-6, -1e-6)
    )
    assert system.factor(iterate, 0.1)
    np.testing.assert_allclose(system.solve((ahead - behind) / 2e-6), direction, atol=1e-6)


def test_updates_reuse_the_analysis_and_the_answer(wall, monkeypatch):
    analyses = []
    monkeypatch.setattr(
        contact_search, "BlockPattern", lambda *data: analyses.append(1) or BlockPattern(*data)
    )
    solver = cn.Solver(wall)
    cold = solver.solve()
    solver.update(q=1.001 * wall.q, W=0.999 * wall.W, mu=0.501)
    warm = solver.solve()
    assert contact_error(solver.problem, warm.x) <= 1e-8
    assert warm.factorizations < cold.factorizations
    assert len(analyses) == 1
    solver.update(W=scipy.sparse.eye_array(len(wall.q)))
    assert contact_error(solver.problem, solver.solve().x) <= 1e-8
    with pytest.raises(TypeError, match="it has W, q and mu"):
        solver.update(b=wall.q)


@pytest.mark.parametrize("size", [1, 1e12, 1e300])
def test_a_bad_start_costs_only_steps(wall, size):
    assert cn.solve(wall, start=size * np.random.default_rng(0).standard_normal(len(wall.q))).success


def test_a_published_method_solves_a_contact():
    result = cn.solve(cn.FrictionContact(np.eye(6), [-1, 3, 4, -1, 1, 0], [0.5, 0]), method="regularized")
    np.testing.assert_allclose(result.x, [1, -0.3, -0.4, 1, 0, 0], atol=1e-6)


@pytest.mark.parametrize(
    ("size", "mu", "dimension", "message"),
    [
        (6, 0.5, None, "fits both 2D and 3D"),
        (6, [0.5], None, "q has 6 entries and mu has 1"),
        (5, 0.5, None, "q needs 2 or 3"),
        (4, 0.5, 3, "q needs 3"),
        (4, 0.5, 4, "dimension must be 2 or 3"),
        (4, [0.5, -1], None, r"mu\[1\] is -1"),
        (4, [0.5, np.nan], None, r"mu\[1\] is NaN"),
    ],
)
def test_bad_data(size, mu, dimension, message):
    with pytest.raises(ValueError, match=message):
        cn.FrictionContact(np.eye(size), np.ones(size), mu, dimension=dimension)
