import pickle

import numpy as np
import pytest
import scipy.sparse

import conewton as cn
from benchmarks.contact import generated
from benchmarks.contact.check import contact_error
from conewton._linalg.unsymmetric.block_lu import BlockLU
from conewton._methods.sweeps import forms
from conewton._problems.base import Point
from conewton._termination.choice import criterion_for
from examples import sphere_pile

SHAPES = [(2, False), (3, False), (2, True), (3, True)]


@pytest.fixture(scope="module")
def wall():
    return generated.local_form(generated.stack(72, 0.5, 1, 0.3, np.random.default_rng(0)))


def bodies(dimension, rolling, mass="blocks", count=12):
    """A problem in global form with more contact rows than freedoms."""
    rng, size = np.random.default_rng(0), count * (1 + (dimension - 1) * (1 + rolling))
    freedoms = 140 if mass == "band" else 18
    M = {
        "diagonal": np.diag(rng.uniform(1, 100, 18)),
        "blocks": np.kron(np.eye(6), [[3, 1, 0], [0.8, 2, 0], [0, 0, 9]]),
        "band": 3 * np.eye(140) - np.eye(140, k=1) - 0.9 * np.eye(140, k=-1),
    }[mass]
    H, f = (
        rng.standard_normal((freedoms, size)) * (rng.random((freedoms, size)) < 0.4),
        rng.normal(size=freedoms),
    )
    friction = {
        "mu": rng.uniform(0, 0.8, count),
        "mu_rolling": rng.uniform(0, 0.3, count) if rolling else None,
    }
    return cn.FrictionContact.from_global(M, H, f, np.zeros(size), **friction)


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


@pytest.mark.parametrize(
    ("q", "reactions"),
    [
        ([-1, 3, 4, 0, -2], [1, -0.3, -0.4, 0, 0.1]),
        ([-1, 0.1, 0, 4, 3], [1, -0.1, 0, -0.08, -0.06]),
        ([-1, 3, 0.05], [1, -0.5, -0.05]),
        ([1, 3, 4], [0, 0, 0]),
    ],
)
def test_one_contact_slides_or_rolls(q, reactions):
    result = cn.solve(cn.FrictionContact(np.eye(len(q)), q, 0.5, mu_rolling=0.1))
    np.testing.assert_allclose(result.x, reactions, atol=1e-7)


@pytest.mark.parametrize("folder", ["contact", "rolling"])
@pytest.mark.filterwarnings("ignore:.*the triplets")
def test_the_public_files(data, folder):
    pytest.importorskip("h5py")
    problems = [cn.read(path) for path in (data / folder).glob("*.hdf5")]
    results = [(problem, cn.solve(problem, max_iter=600)) for problem in problems]
    errors = [contact_error(problem, result.x) for problem, result in results if result.success]
    assert max(errors) <= 1e-8
    assert len(errors) >= len(problems) - (folder == "contact")


@pytest.mark.parametrize("build", [generated.stack, generated.pile])
@pytest.mark.parametrize("friction", [0, 0.3, 1])
def test_generated_problems_in_both_forms(build, friction):
    problem = build(80, friction, 2, 0.3, np.random.default_rng(1))
    for form in (problem, generated.local_form(problem)):
        assert contact_error(problem, cn.solve(form).x) <= 1e-8


@pytest.mark.parametrize("mass", ["diagonal", "blocks", "band"])
@pytest.mark.parametrize(("dimension", "rolling"), SHAPES)
def test_the_global_form_is_solved_without_w(dimension, rolling, mass):
    problem = pickle.loads(pickle.dumps(bodies(dimension, rolling, mass)))
    result = cn.solve(problem)
    assert result.success
    assert "W" not in vars(problem)
    assert contact_error(problem, result.x) <= 1e-8
    np.testing.assert_allclose(problem.M @ result.z, problem.H @ result.x + problem.f, atol=1e-9)
    np.testing.assert_allclose(result.y, result.z @ problem.H + problem.w, atol=1e-9)


def test_a_global_form_without_contacts_or_without_bodies():
    assert (
        cn.solve(cn.FrictionContact.from_global(2 * np.eye(3), np.zeros((3, 0)), [2, 4, 6], [], 0.5)).z[2]
        == 3
    )
    no_bodies = cn.FrictionContact.from_global(np.zeros((0, 0)), np.zeros((0, 2)), [], [1, 1], 0.5)
    assert cn.solve(no_bodies).success
    assert not cn.solve(no_bodies._updated(w=[-1, 1]), max_iter=50).success


@pytest.mark.parametrize("name", ["M", "H", "f", "w", "W", "q", "mu", "mu_rolling"])
def test_updates_of_the_global_form(name):
    problem = bodies(3, True, count=3)
    solver, old_q = cn.Solver(problem), problem.q.copy()
    solver.solve()
    data = {key: getattr(problem, key) for key in ("M", "H", "f", "w", "mu", "mu_rolling", "W", "q")}
    data[name] = 1.2 * data[name] + (0.1 if name == "w" else 0)
    solver.update(**{name: data[name]})
    W, q = data.pop("W"), data.pop("q")
    fresh = cn.FrictionContact.from_global(**data)
    if name in ("W", "q"):
        fresh = cn.FrictionContact(W, q, problem.mu, mu_rolling=problem.mu_rolling)
    assert contact_error(fresh, solver.solve().x) <= 1e-8
    np.testing.assert_array_equal(problem.q, old_q)


def test_bad_global_data():
    with pytest.raises(ValueError, match="M is singular"):
        cn.FrictionContact.from_global(np.diag([1, 0]), np.eye(2), [1, 1], [0, 0], 0.5)
    with pytest.raises(ValueError, match=r"H has shape .* transposed"):
        cn.FrictionContact.from_global(np.eye(3), np.ones((2, 3)), [1, 1, 1], [0, 0], 0.5)
    with pytest.raises(TypeError, match="one form only"):
        cn.Solver(problem := bodies(2, False)).update(q=problem.q, f=problem.f)


def test_bad_rolling_data():
    with pytest.raises(ValueError, match="q needs 3 or 5"):
        cn.FrictionContact(np.eye(4), np.ones(4), 0.5, mu_rolling=0.1)
    with pytest.raises(ValueError, match="mu_rolling has 2 entries; expected 1"):
        cn.FrictionContact(np.eye(5), np.ones(5), [0.5], mu_rolling=[0.1, 0.1])
    with pytest.raises(ValueError, match="do not take rolling friction"):
        cn.solve(cn.FrictionContact(np.eye(5), -np.ones(5), 0.5, mu_rolling=0.1), method="regularized")


@pytest.mark.parametrize("skew", [0, 30])
def test_a_dense_matrix(skew):
    rng = np.random.default_rng(0)
    factor, turn = rng.standard_normal((90, 100)), skew * rng.standard_normal((90, 90))
    W = factor @ factor.T + turn - turn.T
    problem = cn.FrictionContact(W, rng.standard_normal(90), rng.uniform(0, 0.3 if skew else 1, 30))
    assert contact_error(problem, cn.solve(problem).x) <= 1e-8


@pytest.mark.parametrize(("dimension", "rolling"), SHAPES)
def test_the_residual_is_at_least_fclibs(dimension, rolling):
    size, rng = 1 + (dimension - 1) * (1 + rolling), np.random.default_rng(0)
    equal = 0
    for _ in range(200):
        mu, nu = rng.choice([0, 0.3, 2], 2)
        W, q = 1e-3 * np.eye(size), 1e-3 * rng.standard_normal(size)
        problem = cn.FrictionContact(W, q, mu, mu_rolling=nu if rolling else None)
        r = 1e-3 * rng.standard_normal(size)
        ours, theirs = criterion_for(problem).assess(Point(r)).residual, contact_error(problem, r)
        assert ours >= theirs * (1 - 1e-12)
        equal += ours == pytest.approx(theirs, rel=1e-12)
    assert equal > 100


def test_a_huge_reaction_does_not_hide_penetration():
    problem = cn.FrictionContact(np.zeros((3, 3)), [-1, 0, 0], 0.5)
    result = cn.solve(problem, start=[1e30, 0, 0])
    assert result.status == "stalled"
    assert result.residual == pytest.approx(1, rel=0.2)


@pytest.mark.parametrize("huge", [1e9, 1e15])
@pytest.mark.parametrize("start", [None, [0, 0, 0, 2, -0.6, -0.8], [1, 0, 0, 1, -0.3, -0.4]])
def test_a_huge_velocity_hides_no_error(huge, start):
    result = cn.solve(cn.FrictionContact(np.eye(6), [huge, 0, 0, -1, 3, 4], [0.5, 0.5]), start=start)
    assert result.success
    np.testing.assert_allclose(result.x, [0, 0, 0, 1, -0.3, -0.4], atol=1e-7)


@pytest.mark.parametrize("start", [None, [1, 0, 0], [2, -1, 0]])
def test_a_huge_sliding_speed_hides_no_error(start):
    result = cn.solve(cn.FrictionContact(np.eye(3), [-1, 1e10, 0], 0.5), start=start)
    assert result.success
    np.testing.assert_allclose(result.x, [1, -0.5, 0], atol=1e-7)


def test_a_tiny_reaction_on_a_light_body_is_no_small_error():
    result = cn.solve(cn.FrictionContact(1e12 * np.eye(2), [-1, 0], 0.5), start=[3e-12, 0])
    assert result.x[0] == pytest.approx(1e-12, rel=1e-7, abs=0)


def test_a_far_contact_beside_a_stack(wall):
    W, q = scipy.sparse.block_diag([wall.W, np.eye(3)]), np.append(wall.q, [1e12, 0, 0])
    result = cn.solve(cn.FrictionContact(W, q, 0.5, dimension=3))
    assert result.success
    assert contact_error(wall, result.x[:-3]) <= 1e-7


@pytest.mark.parametrize("local", [False, True])
@pytest.mark.parametrize("mass", ["diagonal", "blocks", "band"])
@pytest.mark.parametrize(("dimension", "rolling"), SHAPES)
def test_the_newton_step_matches_differences(dimension, rolling, mass, local):
    problem = bodies(dimension, rolling, mass)
    form = forms.choose_form(generated.local_form(problem) if local else problem, forms.Analysis())
    v, direction = np.random.default_rng(0).standard_normal((2, len(problem.q)))
    v[1:3] = 0  # On a disc's axis.
    ahead, behind = (form.at(v + step * direction, 0.2) for step in (1e-6, -1e-6))
    assert form.factor(form.at(v, 0.2), 0.1)
    change = ahead.residual - behind.residual + 0.1 * (ahead.x - behind.x)
    np.testing.assert_allclose(form.solve(change / 2e-6), direction, atol=1e-6)


@pytest.mark.parametrize(("size", "block", "count"), [(1, 3, 0), (40, 1, 60), (60, 2, 90), (50, 6, 400)])
def test_the_block_factorization_exchanges_rows(size, block, count):
    rng = np.random.default_rng(0)
    rows, columns = (np.append(rng.integers(size, size=count), np.arange(size)) for _ in range(2))
    blocks = rng.standard_normal((len(rows), block, block))
    blocks[count:] += 100 * np.eye(block)[::-1]
    matrix = np.zeros((size, size, block, block))
    np.add.at(matrix, (rows, columns), blocks)
    lu, x = BlockLU(size, block, rows, columns), rng.standard_normal(size * block)
    assert lu.factor(blocks)
    np.testing.assert_allclose(lu.solve(matrix.transpose(0, 3, 1, 2).reshape(len(x), -1) @ x), x, atol=1e-9)
    assert not lu.factor(0 * blocks)


def test_updates_reuse_the_analysis_and_the_answer(monkeypatch):
    analyses, wall = [], generated.local_form(generated.draw(generated.stack, 300, 0.6, 1))
    monkeypatch.setattr(forms, "BlockLU", lambda *data: analyses.append(1) or BlockLU(*data))
    solver = cn.Solver(wall)
    cold = solver.solve()
    solver.update(q=1.001 * wall.q, W=0.999 * wall.W, mu=0.601)
    warm = solver.solve()
    assert contact_error(solver.problem, warm.x) <= 1e-8
    assert warm.factorizations < cold.factorizations
    assert solver.solve(start=0 * warm.x).factorizations
    assert len(analyses) == 1
    solver.update(W=scipy.sparse.eye_array(len(wall.q)))
    assert contact_error(solver.problem, solver.solve().x) <= 1e-8
    with pytest.raises(TypeError, match="it has W, q and mu"):
        solver.update(b=wall.q)


def test_sweeps_go_on_where_the_factors_do_not_fit(monkeypatch):
    def too_large(*pattern):
        raise MemoryError

    monkeypatch.setattr(forms, "BlockLU", too_large)
    result = cn.solve(generated.draw(generated.stack, 300, 0.6, 1), tol=1e-5)
    assert (result.success, result.factorizations) == (True, 0)
    with pytest.raises(MemoryError):
        cn.solve(bodies(3, False, "band"))


def test_a_start_follows_the_labels():
    result = cn.solve(cn.FrictionContact(np.eye(4), [-1, 0, -2, 0], [0.5, 0.5]))
    problem = cn.FrictionContact(np.eye(6), np.ones(6), [0.5] * 3)
    for before, now in [
        ("ab", "bca"),
        ([7, 8], [8, 9, 7]),
        ([(0, 1), (1, 0)], np.array([(1, 0), (1, 1), (0, 1)])),
    ]:
        assert problem.start_from(result, list(before), list(now)) == pytest.approx([2, 0, 0, 0, 1, 0])
    for before, now, message in [
        ([1], [1, 2, 3], "before has 1 labels; expected 2"),
        ([1, 2], [3, 1, 3], "now has the label 3 twice"),
        (5, [1, 2, 3], "before must list"),
    ]:
        with pytest.raises(ValueError, match=message):
            problem.start_from(result, before, now)


def test_the_spheres_of_the_example_land_without_overlap():
    pile = sphere_pile.Pile(2, 2)
    history, bodies, result = sphere_pile.simulate(pile, 60)
    assert pile.contacts()[2].min() > -1e-4
    assert history[0, 1] == 0
    assert history[-1, 1] >= 4
    assert result.x[::3][bodies[:, 1] == -1].sum() > 4 * 9.81 * sphere_pile.STEP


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
