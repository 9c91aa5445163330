"""The default method on cone programs whose answers are known."""

import numpy as np
import pytest
import scipy.sparse as sp

import conewton as cn
from benchmarks import checker, planted


def checked(problem, status="solved", **options):
    result = cn.solve(problem, **options)
    assert result.status == status, result.message
    assert checker.result_error(problem, result) <= options.get("tol", 1e-8)
    return result


def test_a_linear_objective_over_a_disc():
    result = checked(
        cn.ConeProgram([3, 4], [[0, 0], [-1, 0], [0, -1]], [2, 0, 0], cn.Cones(soc=[3]), offset=1)
    )
    assert result.objective == pytest.approx(-9.0)
    np.testing.assert_allclose(result.x, [-1.2, -1.6], atol=1e-6)
    np.testing.assert_allclose(result.z, [5.0, 3.0, 4.0], atol=1e-6)


@pytest.mark.parametrize(
    ("c", "A", "b", "cones", "P", "objective"),
    [
        pytest.param([1, -2], np.zeros((0, 2)), [], cn.Cones(), np.eye(2), -2.5, id="no cone"),
        pytest.param([], np.zeros((1, 0)), [1], cn.Cones(nonneg=1), None, 0.0, id="no variable"),
        pytest.param([], [], [], cn.Cones(), None, 0.0, id="nothing"),
        pytest.param([0, 0], [[1, 1]], [2], cn.Cones(zero=1), np.eye(2), 1.0, id="equations alone"),
        pytest.param(
            [1, 1], [[1, 1], [2, 2], [1, 1]], [1, 2, 1], cn.Cones(zero=3), None, 1.0, id="redundant"
        ),
        pytest.param(
            [1], [[0], [0], [-1], [0], [0]], [0, 0, -1, 1, 1], cn.Cones(1, 2, [2]), None, 1.0, id="empty rows"
        ),
        pytest.param([1, 0], [[-1, 0]], [-3], cn.Cones(soc=[1]), None, 3.0, id="unused variable"),
        pytest.param([1], [[1], [-1]], [2, -2], cn.Cones(nonneg=2), None, 2.0, id="no interior"),
        pytest.param(
            [1, 1], [[0, 0], [1, 0], [0, 1]], [0, 1, 2], cn.Cones(soc=[3]), None, 3.0, id="cone's tip"
        ),
        pytest.param([1], [[-1]], [-1e12], cn.Cones(nonneg=1), None, 1e12, id="large b is not infeasible"),
        pytest.param([-1e12], [[1]], [1], cn.Cones(nonneg=1), None, -1e12, id="large c is not unbounded"),
    ],
)
def test_degenerate_shapes(c, A, b, cones, P, objective):
    assert checked(cn.ConeProgram(c, A, b, cones, P)).objective == pytest.approx(
        objective, rel=1e-7, abs=1e-7
    )


@pytest.mark.parametrize("method", [None, "squared"])
@pytest.mark.parametrize("infinity", [np.inf, 1e20, 1e300])
def test_an_infinite_bound_is_no_constraint(infinity, method):
    problem = cn.ConeProgram([1], [[1], [-1]], [infinity, -2], cn.Cones(nonneg=2))
    result = checked(problem, method=method)
    assert result.x == pytest.approx([2.0])
    assert result.y[0] == infinity and result.z[0] == 0.0


def test_a_cone_of_ten_thousand_entries():
    target = np.random.default_rng(0).standard_normal(9999)
    A = sp.vstack([sp.csr_array((1, 9999)), -sp.eye_array(9999)])
    problem = cn.ConeProgram(-target, A, np.eye(1, 10_000)[0], cn.Cones(soc=[10_000]))
    assert checked(problem).objective == pytest.approx(-np.linalg.norm(target))


@pytest.mark.parametrize("shape", ["standard form", "inequalities", "quadratic"])
def test_dense_programs_reach_their_planted_optimum(shape):
    rng = np.random.default_rng(0)
    cones, A, P = cn.Cones(20, 100, [4] * 30), rng.standard_normal((240, 120)), None
    if shape == "standard form":
        cones, A = cn.Cones(70, 20, [5] * 20), np.vstack([A[:70], -np.eye(120)])
    elif shape == "quadratic":
        P = A[:60].T @ A[:60]
    problem, x = planted.program_around(rng, A, cones, P)
    optimum = problem.c @ x + (0.0 if P is None else 0.5 * x @ P @ x)
    assert checked(problem, tol=1e-10).objective == pytest.approx(optimum, rel=1e-8)


def test_infeasible_programs_get_a_certificate():
    apart = cn.ConeProgram([1, 0], [[-1, 0], [0, 0], [-1, 0], [0, -1]], [-2, 1, 0, 0], cn.Cones(0, 1, [3]))
    result = checked(apart, "infeasible")
    assert apart.b @ result.z == pytest.approx(-1.0)
    assert result.objective == np.inf and np.isnan(result.x).all() and not result.success
    checked(cn.ConeProgram([0], [[1], [1]], [1, 2], cn.Cones(zero=2), P=[[1]]), "infeasible")
    checked(cn.ConeProgram([0], [[0]], [-1], cn.Cones(nonneg=1)), "infeasible")


def test_unbounded_programs_get_a_ray():
    problem = cn.ConeProgram([-1, 0], -np.eye(2), [0, 0], cn.Cones(soc=[2]), P=[[0, 0], [0, 1]])
    result = checked(problem, "unbounded")
    np.testing.assert_allclose(result.x, [1.0, 0.0], atol=1e-8)
    assert result.objective == -np.inf
    checked(cn.ConeProgram([1], [], [], cn.Cones()), "unbounded")


def test_a_ray_without_a_feasible_point_is_reported_as_infeasible():
    checked(cn.ConeProgram([-100, 0], [[0, 1], [0, -1]], [0, -1e-3], cn.Cones(nonneg=2)), "infeasible")


def test_rows_in_small_units_are_not_overlooked():
    problem = cn.ConeProgram([0, 0], [[1e6, 0], [0, 1e-6]], [1e6, 3e-6], cn.Cones(zero=2))
    np.testing.assert_allclose(checked(problem).x, [1.0, 3.0], rtol=1e-6)


def test_an_unreachable_tolerance_returns_the_best_point():
    problem = planted.banded_program(40)
    result = cn.solve(problem, tol=1e-30)
    assert result.status == "stalled" and not result.success
    assert checker.result_error(problem, result) < 1e-12


def test_the_returned_vectors_lie_in_their_cones_despite_rounding():
    problem = planted.banded_program(400)
    result = checked(problem)
    for vector in (result.y, result.z):
        blocks = vector[300:].reshape(-1, 3)
        assert (blocks[:, 0] >= np.linalg.norm(blocks[:, 1:], axis=1)).all() and vector[100:300].min() >= 0.0
