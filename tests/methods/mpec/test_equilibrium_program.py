"""Programs with equilibrium constraints whose stationary points are known."""

import io
import pickle

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from nl_files import nl_text
from scipy.optimize import minimize, minimize_scalar

import conewton as cn
from conewton._formats.nl.equilibrium import FileEquilibriumProgram
from conewton._formats.nl.reader import read_model
from conewton._problems.base import Point
from conewton._termination.choice import criterion_for
from examples import friction_from_motion

NONE, ONE_PAIR = cn.Cones(), cn.Cones(nonneg=1)


def first(x):
    return x[:1]


def second(x):
    return x[1:2]


def corner(fun, g=None, cones=NONE, **options):
    """x0 is paired with x1."""
    return cn.EquilibriumProgram(fun, g, cones, first, second, ONE_PAIR, **options)


def started_at(x, z):
    return cn.Result(
        "solved", "", np.array(x, float), np.zeros(len(z)), np.array(z, float), 0.0, 0.0, 0, 0, 0.0, ()
    )


def test_multipliers_balance_the_gradient_in_the_order_of_y():
    problem = corner(lambda x: (x[0] + 1) ** 2 + (x[1] - 3) ** 2, lambda x: [2 - x[1]], cn.Cones(nonneg=1))
    result = cn.solve(problem, start=[1, 1])
    assert (result.status, result.stationarity) == ("solved", "strong")
    assert "strongly stationary" in result.message
    np.testing.assert_allclose(result.y, [0, 0, 2], atol=1e-8)
    np.testing.assert_allclose(result.z, [2, 2, 0], atol=1e-7)


@pytest.mark.parametrize(
    ("fun", "z", "least"),
    [
        (
            lambda x: (x[0] - 1) ** 2 + (x[1] - 1) ** 2,
            [-2, -2],
            1,
        ),  # The corner is C-stationary, and a maximum.
        (lambda x: (x[0] - 1) ** 2 + x[1] ** 3 + x[1] ** 2, [-2, 0], 0),  # It is M-stationary.
        (lambda x: (x[0] - 1) ** 2 + x[1], [-2, 1], 0),  # It solves one branch.
    ],
)
@pytest.mark.parametrize("is_warm", [False, True])
def test_a_corner_with_a_descent_is_left(fun, z, least, is_warm):
    """The examples of Leyffer and Munson (2007)."""
    result = cn.solve(corner(fun), start=started_at([0, 0], z) if is_warm else [0, 0])
    assert result.stationarity == "strong"
    assert result.objective == pytest.approx(least, abs=1e-8)


@pytest.mark.parametrize("copies", [1, 3])
def test_a_minimum_without_strong_multipliers_is_m_stationary(copies):
    """Scheel and Scholtes (2000): the two multipliers add up to -2, so one of them is negative."""
    problem = cn.EquilibriumProgram(
        lambda x: x[0::3].sum() + x[1::3].sum() - x[2::3].sum(),
        lambda x: np.append(4 * x[0::3] - x[2::3], 4 * x[1::3] - x[2::3]),
        cn.Cones(nonneg=2 * copies),
        lambda x: x[0::3],
        lambda x: x[1::3],
        cn.Cones(nonneg=copies),
    )
    result = cn.solve(problem, start=np.ones(3 * copies))
    assert (result.status, result.stationarity) == ("solved", "M")
    np.testing.assert_allclose(result.x, 0, atol=1e-8)
    np.testing.assert_allclose(
        np.sort(result.z[2 * copies :].reshape(2, -1), axis=0).T, [[-2, 0]] * copies, atol=1e-7
    )


@pytest.mark.parametrize(
    ("slopes", "x", "z", "sense"),
    [
        ([1, 1], [0, 0], [1, 1], "strong"),
        ([-1, 0], [0, 2], [-1, 0], "strong"),
        ([-1, 0], [0, 0], [-1, 0], "M"),
        ([-1, -1], [0, 0], [-1, -1], "C"),
        ([-1, 1], [0, 0], [-1, 1], None),  # Opposite signs.
        ([1, 1], [0, 2], [1, 1], None),  # A multiplier on a side that is not zero.
        ([0, 0], [1e-4, 1e-4], [0, 0], None),  # Only the product is small.
        ([0, 0], [-1e-4, 0], [0, 0], None),
    ],
)
def test_the_test_tells_the_senses_apart(slopes, x, z, sense):
    criterion = criterion_for(corner(lambda x: x @ slopes))
    answer = criterion.assess(Point(np.array(x, float), None, np.array(z, float)))
    assert (criterion.stationarity(answer, 1e-8) if criterion.passes(answer, 1e-8) else None) == sense


def test_contradictory_conditions_are_not_solved():
    exact = {
        "grad": np.ones_like,
        "jac": lambda x: np.vstack([np.eye(2)] * 2),
        "hess": lambda x, z: np.zeros((2, 2)),
    }
    result = cn.solve(corner(np.sum, lambda x: x - 1, cn.Cones(nonneg=2), **exact), start=[2, 2])
    assert (result.status, result.stationarity) == ("stalled", None)


def test_a_feasible_start_is_never_left_for_a_higher_minimum():
    problem = corner(lambda x: (x[0] - 1) ** 2 + (x[1] - 2) ** 2)
    np.testing.assert_allclose(cn.solve(problem, start=[0, 2]).x, [0, 2], atol=1e-7)


def test_a_corner_is_no_solution_if_a_branch_is_unbounded():
    result = cn.solve(corner(lambda x: x[1] - x[0]), start=started_at([0, 0], [-1, 1]), max_iter=200)
    assert not result.success


def planted(seed, pairs):
    """A strictly convex objective whose minimum over both cones, orthogonal or not, is complementary."""
    rng, sides = np.random.default_rng(seed), []
    for size in [1] * pairs.nonneg + list(pairs.soc):
        tail = rng.normal(size=size - 1)
        frame = np.array([[1, *(sign * tail / np.linalg.norm(tail))] for sign in (-1, 1)])[: min(size, 2)]
        # Each spectral value belongs to the left side, to the right one, or to neither.
        owners, values = rng.integers(3, size=len(frame)), rng.uniform(0.5, 2, (4, len(frame)))
        sides.append(values * [owners == 0, owners == 1, owners != 0, owners != 1] @ frame)
    left, right, on_left, on_right = np.concatenate(sides, axis=1)
    size = 2 * pairs.size + 2
    x, J = rng.normal(size=size), rng.normal(size=(2 * pairs.size, size))
    constants, slopes = np.append(left, right) - J @ x, np.append(on_left, on_right) @ J
    return x, slopes, J, constants


def planted_program(seed, pairs, columns=1.0, sides=(1.0, 1.0), weight=1.0):
    x, slopes, J, constants = planted(seed, pairs)
    columns, rows = columns * np.ones(len(x)), np.repeat(sides, pairs.size)
    J, constants = rows[:, None] * J / columns, rows * constants
    problem = cn.EquilibriumProgram(
        lambda w: weight * (0.5 * np.sum((w / columns - x) ** 2) + slopes @ (w / columns)),
        None,
        NONE,
        lambda w: (J @ w + constants)[: pairs.size],
        lambda w: (J @ w + constants)[pairs.size :],
        pairs,
        lambda w: weight * (w / columns - x + slopes) / columns,
        lambda w: J,
        lambda w, z: weight * np.diag(columns**-2.0),
    )
    return problem, x


@pytest.mark.parametrize(
    "pairs", [cn.Cones(nonneg=6), cn.Cones(soc=[3] * 5), cn.Cones(nonneg=2, soc=[1, 2, 7])]
)
@pytest.mark.parametrize("seed", range(3))
def test_planted_minima(pairs, seed):
    problem, x = planted_program(seed, pairs)
    result = cn.solve(problem, start=np.zeros(len(x)))
    assert result.stationarity == "strong"
    np.testing.assert_allclose(result.x, x, atol=1e-6)
    assert cn.solve(problem, start=result).iterations <= 2


@settings(max_examples=15, deadline=None, derandomize=True, phases=[Phase.generate])
@given(st.integers(0, 99), st.lists(st.integers(-12, 12), min_size=5, max_size=5))
def test_units_change_no_verdict(seed, powers):
    odd, even, left, right, weight = 10.0 ** np.array(powers)
    columns = np.tile([odd, even], 6)
    problem, x = planted_program(seed, cn.Cones(nonneg=2, soc=[3]), columns, (left, right), weight)
    result = cn.solve(problem, start=np.zeros(len(x)))
    assert result.success
    np.testing.assert_allclose(result.x / columns, x, atol=1e-3)


def projection(x):
    radius = np.linalg.norm(x[1:])
    return x if radius <= x[0] else max(x[0] + radius, 0) / 2 * np.append(1, x[1:] / radius)


@pytest.mark.parametrize("start", ["cold", "apex"])
def test_a_leader_who_turns_the_followers_frame(start):
    """The follower projects the leader's x on the cone. Neither side's multiplier lies in the frame."""
    wish, cheap = np.array([1.0, 2.0, 0.0]), np.array([0.0, 1.0, 2.0])

    def cost(x, y):
        return np.sum((y - wish) ** 2) + np.sum((x - cheap) ** 2)

    problem = cn.EquilibriumProgram(
        lambda w: cost(w[:3], w[3:]), None, NONE, lambda w: w[3:], lambda w: w[3:] - w[:3], cn.Cones(soc=[3])
    )
    apex = started_at(np.zeros(6), np.append(-2 * wish - 2 * cheap, 2 * cheap))
    result = cn.solve(problem, start=np.ones(6) if start == "cold" else apex)
    assert result.stationarity == "strong"
    np.testing.assert_allclose(result.x[:3], minimize(lambda x: cost(x, projection(x)), cheap).x, atol=1e-5)


def test_an_apex_is_left_along_the_boundary():
    load = np.array([0.0, 1.0, 0.0])
    problem = cn.EquilibriumProgram(
        lambda w: (w[0] - 1) ** 2,
        None,
        NONE,
        lambda w: w[1:],
        lambda w: w[1:] - w[0] * load,
        cn.Cones(soc=[3]),
    )
    result = cn.solve(problem, start=started_at(np.zeros(4), np.append(-2 * load, 2 * load)))
    assert result.success
    np.testing.assert_allclose(result.x, [1, 0.5, 0.5, 0], atol=1e-7)


def test_friction_is_the_best_fit_of_the_simulation():
    measured = friction_from_motion.simulate(0.35) + np.random.default_rng(1).normal(0, 0.02, (24, 2))
    result = friction_from_motion.identify(measured)
    best = minimize_scalar(lambda mu: np.sum((friction_from_motion.simulate(mu) - measured) ** 2), (0.3, 0.4))
    assert result.success
    assert result.x[0] == pytest.approx(best.x, abs=1e-6)


@pytest.mark.parametrize(("target", "x", "y"), [(9, 6, 4), (2, 2, 2), (-9, -4, 1)])
def test_a_two_sided_condition_from_a_file(target, x, y):
    """The follower clips x to [1, 4]. Maximize -(y - target)^2 - (x - wish)^2."""
    objective = f"o16|o0|o5|o0|v1|n{-target}|n2|o5|o0|v0|n{-x}|n2"
    text = nl_text(2, 1, 1, f"C0|n0|O0 1|{objective}|r|5 3 2|b|3|0 1 4|J0 2|0 -1|1 1", (2, 0))
    problem = FileEquilibriumProgram(read_model(io.BytesIO(text.encode()), len(text)))
    result = cn.solve(problem)
    np.testing.assert_allclose(result.x[:2], [x, y], atol=1e-6)
    assert result.objective == pytest.approx(-((y - target) ** 2), abs=1e-7)
    assert problem._duals(result)[1][1] == pytest.approx(2 * (target - y), abs=1e-6)


def test_jax_and_pickling():
    problem = pickle.loads(pickle.dumps(corner(np.sum)))
    np.testing.assert_allclose(cn.solve(problem, start=[1, 2]).x, 0, atol=1e-8)
    jnp = pytest.importorskip("jax.numpy")
    result = cn.solve(corner(lambda x: jnp.exp(x[0]) - 2 * x[0] + x[1], jac="jax"), start=[1, 1])
    np.testing.assert_allclose(result.x, [np.log(2), 0], atol=1e-8)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"pairs": cn.Cones(zero=1)}, ValueError, "pairs may have only nonneg and soc rows"),
        ({"pairs": 1}, TypeError, "pairs must be a conewton.Cones"),
        ({"left": None}, TypeError, "left must be callable"),
        ({"right": lambda x: x}, ValueError, r"right\(x\) has 2 entries; expected 1"),
        ({"jac": lambda x: np.eye(2)[::-1], "check_jac": True}, ValueError, r"jac\["),
        ({"cones": cn.Cones(exp=1)}, ValueError, "does not take exponential"),
    ],
)
def test_mistakes_are_named(arguments, error, message):
    usual = {"fun": np.sum, "g": None, "cones": NONE, "left": first, "right": second, "pairs": ONE_PAIR}
    with pytest.raises(error, match=message):
        cn.solve(cn.EquilibriumProgram(**usual | arguments), start=[1, 1])
