"""The matrix-free route alone, judged on the user's data and against path following."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse

import conewton as cn
from benchmarks.checker import result_error
from benchmarks.matrices import models
from conewton._linalg import memory
from conewton._methods.matrix_free import costs, stage, system
from conewton._methods.matrix_free.balance import Balance
from conewton._methods.matrix_free.conjugate_gradients import conjugate_gradients
from conewton._methods.matrix_free.program import MatrixFreeProgram
from conewton._methods.monitor import Monitor

PHASES = {"admm", "matrix-free"}


@pytest.fixture
def forced(monkeypatch):
    """Let small programs take the route too."""
    monkeypatch.setattr(costs, "_PATH_STEPS", 1e9)


def solved_matrix_free(problem, result, tol=1e-8):
    assert result.status == "solved"
    assert {entry.phase for entry in result.history} <= PHASES
    assert result_error(problem, result) <= tol
    return result


def every_cone(seed):
    """Strictly feasible on both sides, with a matrix variable, a matrix inequality and a quadratic term."""
    rng, cones = np.random.default_rng(seed), cn.Cones(3, 9, [4, 12], [7, 3], 2, [0.3])
    A = rng.normal(size=(cones.size, 35)) * (rng.random((cones.size, 35)) < 0.2)
    A[28:56] = -np.eye(28, 35)
    unit, x, P = cones._layout.identity(), rng.normal(size=35), np.diag(1.0 * (rng.random(35) < 0.3))
    return cn.ConeProgram(-A.T @ unit - P @ rng.normal(size=35), A, A @ x + unit, cones, P)


def contradictory_correlations(order):
    """Three correlations of -0.9 among three variables."""
    problem = models.correlation_from_arrays(order)
    rows = scipy.sparse.eye_array(len(problem.c), format="csr")[[1, 3, 4]]
    A, b = scipy.sparse.vstack([rows, problem.A]), np.append(np.full(3, -0.9 * np.sqrt(2.0)), problem.b)
    return cn.ConeProgram(problem.c, A, b, cn.Cones(order + 3, psd=[order]), problem.P)


def test_conjugate_gradients_solve_an_indefinite_product_with_falling_residuals():
    rng = np.random.default_rng(0)
    frames = np.linalg.qr(rng.normal(size=(2, 30, 30)))[0]
    R, T = (frame * rng.uniform(-1.0, 1.0, 30) @ frame.T for frame in frames)
    rhs, norms = rng.normal(size=30), []
    for term, residual in conjugate_gradients(R.dot, T.dot, rhs):  # noqa: B007
        norms.append(residual)
        if residual < 1e-11 or len(norms) > 60:
            break
    assert norms == sorted(norms, reverse=True)
    np.testing.assert_allclose(term, T @ np.linalg.solve(np.eye(30) - R @ T, rhs), atol=1e-9)


def test_the_step_and_the_derivative_in_mu_match_differences(monkeypatch):
    monkeypatch.setattr(system, "_FORCING", 1e-10)
    monkeypatch.setattr(system, "_TIGHT_FORCING", 1e-10)
    problem, rng = every_cone(0), np.random.default_rng(1)
    program = MatrixFreeProgram(problem)
    layout = program.equations.layout
    balance = Balance(layout)
    balance.fit(5.0 * rng.random(layout.size) * np.arange(layout.size), rng.random(layout.size), 1e3)
    equation = system.MatrixFreeSystem(
        program, program.equations.new_iterate(), balance, Monitor(problem, tol=1e-8, max_iter=1)
    )
    (v, rhs), mu, h = rng.normal(size=(2, equation.domain.layout.size)), 0.3, 1e-6
    equation.factor(iterate := equation.at(v, mu), 1e-8)
    step = equation.solve(rhs)
    for dv, dmu, expected in ((step, 0.0, rhs), (0.0, 1.0, equation.mu_derivative(iterate, 0.0))):
        above, below = (equation.at(v + t * dv, mu + t * dmu).residual for t in (h, -h))
        np.testing.assert_allclose((above - below) / (2.0 * h), expected, atol=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_every_kind_of_cone_agrees_with_path_following(seed, request):
    problem = every_cone(seed)
    expected = cn.solve(problem).objective
    request.getfixturevalue("forced")
    assert solved_matrix_free(problem, cn.solve(problem)).objective == pytest.approx(expected, rel=1e-6)


def test_the_forms_of_the_nearest_correlation_matrix_agree_with_alternating_projections():
    pytest.importorskip("cvxpy")
    X = target = models.spoilt_correlations(60)
    correction = np.zeros_like(X)
    for _ in range(200):  # Higham (2002).
        values, vectors = np.linalg.eigh(X - correction)
        projected = vectors * values.clip(0.0) @ vectors.T
        correction = projected - (X - correction)
        X = projected + np.diag(1.0 - projected.diagonal())
    distance = np.linalg.norm(X - target)
    for model, expected in (
        (models.correlation_from_arrays, distance**2 / 2.0),
        (models.correlation_by_squares, distance**2),
        (models.correlation_by_norm, distance),
    ):
        problem = model(60)
        result = solved_matrix_free(problem, cn.solve(problem))
        assert result.objective == pytest.approx(expected, rel=1e-6)
        assert result.iterations < 20


@pytest.mark.parametrize(("model", "order"), [(models.graphical_lasso, 35), (models.clustering, 60)])
def test_models_from_cvxpy_take_the_route_unforced(model, order):
    pytest.importorskip("cvxpy")
    problem = model(order, seed=1)
    solved_matrix_free(problem, cn.solve(problem))


@pytest.mark.parametrize(("rows", "columns", "cost"), [(1e9, 1.0, 1.0), (1.0, 1e-6, 1e8), (1e-7, 1e5, 1e-6)])
def test_units_change_no_answer(rows, columns, cost):
    problem = models.correlation_from_arrays(60)
    P = cost * columns**2 * problem.P
    scaled = cn.ConeProgram(
        cost * columns * problem.c, rows * columns * problem.A, rows * problem.b, problem.cones, P
    )
    result = solved_matrix_free(scaled, cn.solve(scaled))
    np.testing.assert_allclose(columns * result.x, cn.solve(problem).x, atol=1e-4)


def test_the_graphical_lasso_of_daily_returns_is_that_of_percentages():
    cp = pytest.importorskip("cvxpy")
    X, values = cp.Variable((40, 40), PSD=True), []
    for variance in (1.0, 1e-4):
        loss = cp.sum(cp.multiply(models.sample_covariance(40), X)) + 0.1 * cp.sum(cp.abs(X))
        problem = models.compiled(cp.Problem(cp.Minimize(variance * loss - cp.log_det(X))))
        values.append(solved_matrix_free(problem, cn.solve(problem)).objective - 40 * np.log(variance))
    assert values[0] == pytest.approx(values[1], rel=1e-6)


def test_a_near_start_needs_no_first_order_steps_and_an_answer_needs_none_at_all():
    problem = models.correlation_from_arrays(60)
    solver = cn.Solver(problem)
    cold = solver.solve()
    assert cn.solve(problem, start=cold).iterations == 0
    solved_matrix_free(problem, cn.solve(problem, start=cold.x + 0.1))
    for change in ({"c": problem.c + 1e-4 * np.cos(np.arange(len(problem.c)))}, {"P": 1.001 * problem.P}):
        solver.update(**change)
        warm = solved_matrix_free(solver.problem, solver.solve())
        assert [entry.phase for entry in warm.history].count("admm") == 1  # The start itself.
        assert warm.iterations <= cold.iterations / 2


def test_the_time_limit_holds_within_a_newton_step(monkeypatch):
    """The clock runs out at the first product with the Jacobian."""
    products, reflect = [], system.MatrixFreeSystem._reflect
    monkeypatch.setattr(
        system.MatrixFreeSystem, "_reflect", lambda *given: products.append(1) or reflect(*given)
    )
    monkeypatch.setattr(Monitor, "seconds_left", lambda monitor: -1.0 if products else 1.0)
    result = cn.solve(models.correlation_from_arrays(60))
    assert (result.status, len(products)) == ("time_limit", 1)


def test_the_path_takes_over_where_the_steps_fail_unless_it_cannot_fit(monkeypatch):
    monkeypatch.setattr(system.MatrixFreeSystem, "solve", lambda equation, rhs: 0.0 * rhs)
    monkeypatch.setattr(stage, "seek_certificate", lambda *given: None)
    problem = models.correlation_from_arrays(45)
    result = cn.solve(problem)
    assert (result.status, result.history[0].phase, result.history[-1].phase) == (
        "solved",
        "admm",
        "hkm path",
    )
    monkeypatch.setattr(memory, "_memory_limit", lambda: 1.5e8)
    result = cn.solve(models.correlation_from_arrays(100))
    assert result.status == "stalled" and "do not fit in memory" in result.message


def test_certificates_need_no_complement(monkeypatch):
    monkeypatch.setattr(memory, "_memory_limit", lambda: 1.5e8)
    eye = scipy.sparse.eye_array(100 * 101 // 2)
    A, cones = scipy.sparse.vstack([-eye, -eye]), cn.Cones(0, eye.shape[0], psd=[100])
    c = models.triangle(models.spoilt_correlations(100) - 0.5)
    for status, problem in (
        ("infeasible", contradictory_correlations(100)),
        ("unbounded", cn.ConeProgram(c, A, np.zeros(cones.size), cones)),
    ):
        result = cn.solve(problem)
        assert result.status == status
        assert result_error(problem, result) <= 1e-8


def test_variances_of_any_size_are_balanced_by_a_congruence():
    """The nearest correlation matrix, in variables whose deviations span four decades."""
    problem = models.correlation_from_arrays(60)
    deviations = np.logspace(-2.0, 2.0, 60)
    units = np.append(np.ones(60), np.outer(deviations, deviations)[np.tril_indices(60)])
    scaled = cn.ConeProgram(
        problem.c, scipy.sparse.diags_array(units) @ problem.A, problem.b, problem.cones, problem.P
    )
    solver = cn.Solver(scaled)
    np.testing.assert_allclose(solved_matrix_free(scaled, solver.solve()).x, cn.solve(problem).x, atol=1e-4)
    solver.update(b=1.0001 * problem.b)
    assert solved_matrix_free(solver.problem, solver.solve()).iterations <= 4


def test_memory_follows_the_data_where_the_complement_cannot_fit(monkeypatch):
    monkeypatch.setattr(memory, "_memory_limit", lambda: 1.5e8)
    cn.solve(models.correlation_from_arrays(60))
    problem = models.correlation_from_arrays(150)
    tracemalloc.start()
    try:
        result, peak = cn.solve(problem), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    solved_matrix_free(problem, result)
    assert peak < 2500 * len(problem.c)  # The complement would take 90,000 bytes a variable.
