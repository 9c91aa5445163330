import math

import numpy as np
import pytest
import scipy.sparse

import conewton as cn


def interval(function):
    return cn.NonlinearProgram(function, lambda x: [x[0] + 1, 1 - x[0]], cn.Cones(nonneg=2))


@pytest.mark.parametrize("start", [0, 1e-9, 0.01, -0.3])
def test_a_maximum_is_left_for_a_minimum(start):
    assert cn.solve(interval(lambda x: -(x[0] ** 2)), start=[start]).objective == pytest.approx(-1)
    well = cn.NonlinearProgram(lambda x: (x[0] ** 2 - 1) ** 2, None, cn.Cones())
    assert abs(cn.solve(well, start=[start]).x[0]) == pytest.approx(1)


@pytest.mark.parametrize("start", [[0, 1], [0.01, 1], [0, 2], [0, 0]])
def test_the_top_of_a_circle_is_left_for_its_bottom(start):
    result = cn.solve(cn.NonlinearProgram(lambda x: x[1], lambda x: x @ x - 1, cn.Cones(zero=1)), start=start)
    assert result.success
    np.testing.assert_allclose(result.x, [0, -1], atol=1e-7)


def test_a_saddle_is_left():
    problem = cn.NonlinearProgram(lambda x: x[0] ** 2 - x[1] ** 2, lambda x: [1, *x], cn.Cones(soc=[3]))
    assert cn.solve(problem, start=[0.5, 0]).objective == pytest.approx(-1)


@pytest.mark.parametrize("start", [[1, 1], [0, 0], [-1, 5], [30, 1e-3]])
def test_an_objective_that_raises_outside_its_bounds(start):
    def objective(x):
        return x[0] * math.log(x[0]) + math.pow(x[1], 2.5) + x[1]

    result = cn.solve(cn.NonlinearProgram(objective, lambda x: x, cn.Cones(nonneg=2)), start=start)
    assert result.success
    np.testing.assert_allclose(result.x, [1 / math.e, 0], atol=1e-7)
    np.testing.assert_allclose(result.z, [0, 1], atol=1e-6)


def test_a_start_outside_the_objectives_domain():
    problem = cn.NonlinearProgram(
        lambda x: -np.log(x).sum() - np.log(1 - x.sum()), lambda x: [*x, 1 - x.sum()], cn.Cones(nonneg=3)
    )
    np.testing.assert_allclose(cn.solve(problem, start=[4, 5]).x, 1 / 3, atol=1e-7)


def test_dependent_constraints_and_no_interior():
    problem = cn.NonlinearProgram(
        lambda x: x @ x,
        lambda x: [x[0] + x[1] - 2, 2 * x[0] + 2 * x[1] - 4, x[2] - 1, 1 - x[2]],
        cn.Cones(zero=2, nonneg=2),
    )
    result = cn.solve(problem, start=[5, -3, 0])
    assert result.success
    np.testing.assert_allclose(result.x, 1, atol=1e-7)


def test_failures_say_why():
    assert (
        "unbounded" in cn.solve(cn.NonlinearProgram(lambda x: -(x @ x), None, cn.Cones()), start=[1]).message
    )
    infeasible = cn.NonlinearProgram(lambda x: x[0], lambda x: -1 - x**2, cn.Cones(nonneg=1))
    assert cn.solve(infeasible, start=[1]).status == "stalled"


def test_differences_do_not_vouch_for_what_rounding_hides():
    def objective(x):
        return 1e11 + (x[0] - 0.3) ** 2

    assert not cn.solve(cn.NonlinearProgram(objective, None, cn.Cones()), start=[0]).success
    given = cn.NonlinearProgram(objective, None, cn.Cones(), grad=lambda x: 2 * (x - 0.3))
    assert cn.solve(given, start=[0]).x[0] == pytest.approx(0.3)


def test_a_large_sparse_program_that_is_not_convex():
    size = 3000
    identity = scipy.sparse.eye_array(size, format="csr")
    steps = (scipy.sparse.eye_array(size, k=1) - identity).tocsr()[:-1]
    springs, bounds = 0.1 * steps.T @ steps, scipy.sparse.vstack([identity, -identity])
    problem = cn.NonlinearProgram(
        lambda x: np.sum(x**4 / 4 - x**2 / 2) + x @ (springs @ x) / 2,
        lambda x: bounds @ x + np.repeat([2, 0.8], size),
        cn.Cones(nonneg=2 * size),
        grad=lambda x: x**3 - x + springs @ x,
        jac=lambda x: bounds,
        hess=lambda x, z: scipy.sparse.diags_array(3 * x**2 - 1) + springs,
    )
    result = cn.solve(problem, start=np.full(size, -0.01))
    assert result.success
    np.testing.assert_allclose(result.x, -1, atol=1e-6)


def test_a_warm_start_after_a_change():
    def nearest(target):
        return cn.NonlinearProgram(
            lambda x: (x - target) @ (x - target), lambda x: [1, *x], cn.Cones(soc=[3])
        )

    cold = cn.solve(nearest([3, 4]), start=[0, 0])
    warm = cn.solve(nearest([3.01, 4]), start=cold)
    assert warm.success
    assert warm.iterations < cold.iterations
    np.testing.assert_allclose(cn.solve(nearest([-30, 0]), start=cold).x, [-1, 0], atol=1e-7)


def test_a_warm_start_outside_the_new_bounds():
    def shifted(bound):
        return cn.NonlinearProgram(
            lambda x: x[0] - math.log(x[0] - bound), lambda x: x - bound, cn.Cones(nonneg=1)
        )

    assert cn.solve(shifted(5), start=cn.solve(shifted(0), start=[3])).x[0] == pytest.approx(6)


def test_a_warm_start_at_what_has_become_a_maximum():
    earlier = cn.solve(interval(lambda x: (x[0] - 0.01) ** 2), start=[0.5])
    assert cn.solve(interval(lambda x: -(x[0] ** 2)), start=earlier).objective == pytest.approx(-1)


def test_a_saddle_of_a_large_sparse_program_is_left():
    size = 2000
    signs = np.where(np.arange(size) == 7, -1.0, 1.0)
    problem = cn.NonlinearProgram(
        lambda x: np.sum(x**4 / 4 + signs * x**2 / 2),
        lambda x: [x[0] - x[1]],
        cn.Cones(zero=1),
        grad=lambda x: x**3 + signs * x,
        jac=lambda x: scipy.sparse.csr_array(([1.0, -1.0], ([0, 0], [0, 1])), shape=(1, size)),
        hess=lambda x, z: scipy.sparse.diags_array(3 * x**2 + signs),
    )
    assert cn.solve(problem, start=np.zeros(size)).objective == pytest.approx(-0.25)


def test_a_row_that_only_looks_like_a_bound_at_the_start():
    problem = cn.NonlinearProgram(
        lambda x: x[0] + (x[1] - 1) ** 4, lambda x: [x[0] + np.sin(x[1]) ** 2], cn.Cones(nonneg=1)
    )
    result = cn.solve(problem, start=[1, 0])
    assert result.success and result.x[0] == pytest.approx(-(np.sin(result.x[1]) ** 2)) and result.x[0] < -0.5


def test_a_large_cone_is_solved_to_many_digits():
    target = np.linspace(1, 3, 40)
    problem = cn.NonlinearProgram(
        lambda x: (x - target) @ (x - target),
        lambda x: np.append(1, x),
        cn.Cones(soc=[41]),
        lambda x: 2 * (x - target),
        lambda x: np.eye(41, 40, k=-1),
        lambda x, z: 2 * np.eye(40),
    )
    result = cn.solve(problem, start=np.full(40, 5.0), tol=1e-11)
    assert result.success
    np.testing.assert_allclose(result.x, target / np.linalg.norm(target), atol=1e-10)


def test_a_solved_start_takes_no_step_and_the_log_changes_none(capsys):
    problem = cn.NonlinearProgram(
        lambda x: x[0],
        lambda x: [x[0] ** 2 - x[1] - 1, x[0] - x[2] - 0.5, *x[1:]],
        cn.Cones(zero=2, nonneg=2),
    )
    quiet, logged = (cn.solve(problem, start=[-2, 3, 1], verbose=verbose) for verbose in (False, True))
    assert "restoration" in capsys.readouterr().out
    assert quiet.success and np.array_equal(quiet.x, logged.x)
    assert cn.solve(problem, start=quiet).iterations == 0
