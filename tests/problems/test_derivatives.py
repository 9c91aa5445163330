import numpy as np
import pytest
import scipy.sparse

import conewton as cn
from conewton._derivatives.differences import Differences
from conewton._derivatives.functions import UserFunction
from conewton._derivatives.scope import SolveScope

CONES = cn.Cones(nonneg=2)


def function(x):
    return np.array([x[0] ** 2 + 3 * x[1] - 7, x[1] ** 3 - 1])


def jacobian(x):
    return np.array([[2 * x[0], 3], [0, 3 * x[1] ** 2]])


@pytest.mark.parametrize(
    "convert",
    [
        np.asarray,
        np.ndarray.tolist,
        np.float32,
        scipy.sparse.coo_matrix,
        scipy.sparse.csc_array,
        scipy.sparse.lil_array,
    ],
)
def test_any_form_of_jacobian(convert):
    problem = cn.Complementarity(
        lambda x: function(x)[:, None], CONES, lambda x: convert(jacobian(x)), check_jac=True
    )
    np.testing.assert_allclose(cn.solve(problem).x, [2, 1])


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"F": lambda x: [1, 2, 3]}, ValueError, r"F\(x\) has 3 entries; expected 2"),
        ({"F": lambda x: None}, TypeError, r"F\(x\) must be an array"),
        ({"F": lambda x: x * 1j}, ValueError, r"F\(x\) is complex"),
        ({"F": np.eye(2)}, TypeError, "F must be callable"),
        ({"jac": lambda x: np.eye(3)}, ValueError, r"jac\(x\) has shape \(3, 3\)"),
        ({"jac": np.eye(2)}, TypeError, "jac must be a function"),
        ({"jac": "2-point"}, ValueError, "jac must be a function"),
        ({"jac_sparsity": np.eye(3)}, ValueError, "jac_sparsity has 3 rows"),
        ({"jac_sparsity": np.ones((2, 3))}, ValueError, "jac_sparsity has 3 columns"),
        ({"jac": lambda x: jacobian(x).T, "check_jac": True}, ValueError, "jac is transposed"),
        (
            {"jac": lambda x: jacobian(x) * [[1, 1.01], [1, 1]], "check_jac": True},
            ValueError,
            r"jac\[0, 1\] is 3.03",
        ),
        ({"jac": lambda x: [[2 * x[0], 3], [0, 3 * x[1]]], "check_jac": True}, ValueError, r"jac\[1, 1\]"),
        (
            {"jac": lambda x: [[2 * x[0], 3], [np.nan, 3 * x[1] ** 2]], "check_jac": True},
            ValueError,
            r"jac\[1, 0\] is nan",
        ),
    ],
)
def test_mistakes_are_named(arguments, error, message):
    with pytest.raises(error, match=message):
        cn.solve(cn.Complementarity(**{"F": function, "cones": CONES, **arguments}))


@pytest.mark.parametrize("wrong", [None, "grad", "jac", "hess"])
def test_the_check_of_a_program(wrong):
    def factor(name):
        return 1.1 if name == wrong else 1.0

    problem = cn.NonlinearProgram(
        lambda x: np.exp(x).sum(),
        function,
        CONES,
        grad=lambda x: np.exp(x) * [1, factor("grad")],
        jac=lambda x: factor("jac") * jacobian(x),
        hess=lambda x, z: factor("hess") * np.diag(np.exp(x) - [2 * z[0], 6 * x[1] * z[1]]),
        check_jac=True,
    )
    if wrong is None:
        assert cn.solve(problem, start=[2, 2]).success
    else:
        with pytest.raises(ValueError, match=rf"^{wrong}\["):
            cn.solve(problem, start=[2, 2])


def test_a_pattern_groups_the_calls():
    size, calls = 500, []
    band = scipy.sparse.diags_array([-1.0, 3.0, -2.0], offsets=[-1, 0, 1], shape=(size, size))

    def banded(x):
        calls.append(1)
        return band @ np.sin(x)

    x = np.linspace(-1, 1, size)
    estimate = Differences(band).forward(banded, x, band @ np.sin(x), None)
    assert len(calls) == 3
    assert abs(estimate - band @ scipy.sparse.diags_array(np.cos(x))).max() < 1e-5


@pytest.mark.parametrize(
    ("formula", "x"),
    [
        (np.exp, 3.0),
        (np.log, 1e-5),
        (np.sqrt, 1e7),
        (np.sin, 300.0),
        (lambda x: np.exp(-((1e6 * x) ** 2)), 1e-6),
    ],
)
def test_extrapolated_differences_at_any_scale(formula, x):
    point = np.array([x])
    with np.errstate(all="ignore"):
        estimate = Differences(None).precise(formula, point, formula(point), None)
    assert estimate[0, 0] == pytest.approx(formula(x + 1e-40j).imag / 1e-40, rel=1e-9)


def test_jax_works_in_double_precision_and_leaves_its_setting_alone():
    jnp = pytest.importorskip("jax.numpy")
    precision = jnp.ones(1).dtype
    problem = cn.Complementarity(lambda x: jnp.exp(x) - jnp.array([2, 0.5]), CONES, "jax")
    np.testing.assert_allclose(cn.solve(problem, tol=1e-13).x, [np.log(2), 0], atol=1e-12)
    assert jnp.ones(1).dtype == precision


def test_jax_with_a_pattern_a_branch_and_a_program():
    jnp = pytest.importorskip("jax.numpy")
    banded = cn.BoxComplementarity(
        lambda x: x**3 + jnp.diff(x, prepend=2.0) - 8, 0, 5, "jax", jac_sparsity=np.eye(80) + np.eye(80, k=-1)
    )
    np.testing.assert_allclose(cn.solve(banded).x, 2)
    branching = cn.InequalitySystem(
        lambda x: [x[0] ** 2 - 4 if x[0] > 0 else x[0] - 4], cn.Cones(zero=1), "jax"
    )
    np.testing.assert_allclose(cn.solve(branching, start=[1]).x, 2)
    program = cn.NonlinearProgram(lambda x: jnp.sum(x), lambda x: 2 - x @ x, cn.Cones(nonneg=1), jac="jax")
    np.testing.assert_allclose(cn.solve(program, start=[0, 0]).x, -1, atol=1e-7)


@pytest.mark.parametrize("unit", [1e-12, 1e-6, 1.0, 1e6, 1e12])
@pytest.mark.parametrize("at", [0.0, 0.7])
def test_differences_in_any_units(unit, at):
    def rows(x):
        u, v = x[0] / unit, x[1]
        return np.array([(u - 2) ** 2 + v, np.tanh(u) + 1, 1e-12 * np.exp(np.minimum(u, 700) * v)])

    x = np.array([at * unit, 0.5])
    exact = [2 * (at - 2), 1 / np.cosh(at) ** 2, 0.5e-12 * np.exp(0.5 * at)]
    with np.errstate(all="ignore"):
        for method, digits in ((Differences.forward, 1e-3), (Differences.precise, 1e-8)):
            estimate = method(Differences(None), rows, x, rows(x), None)
            np.testing.assert_allclose(unit * estimate[:, 0], exact, rtol=digits)


@pytest.mark.parametrize("unit", [1e-12, 1.0, 1e12])
@pytest.mark.parametrize("has_gradient", [False, True])
def test_differenced_hessians_in_any_units(unit, has_gradient):
    gradient = (lambda x: 4 * (x / unit - 2) ** 3 / unit) if has_gradient else None
    quartic = UserFunction(lambda x: (x / unit - 2) ** 4, gradient, names=("fun", "grad"), rows=1)
    assert quartic.hessian(np.array([unit]), np.ones(1), None, None) * unit**2 == pytest.approx(12, rel=1e-2)


def test_a_tiny_entry_of_an_ordinary_unknown_keeps_its_step():
    row = UserFunction(
        lambda x: x[0] ** 2 + (np.exp(x[0] * x[1] - x[0] + x[1]) - np.e), None, names=("g", "jac"), rows=1
    )
    estimate = row.hessian(np.array([1e-15, 1.0]), np.ones(1), None, None)
    np.testing.assert_allclose(estimate, [[2, np.e], [np.e, np.e]], rtol=1e-3)


def test_extrapolation_survives_terms_that_cancel():
    def rows(x):
        return (np.exp(x) + 1e6) - (1e6 + 1)

    assert Differences(None).precise(rows, np.zeros(1), np.zeros(1), None) == pytest.approx(1, rel=1e-6)


def test_a_point_just_outside_its_bound_keeps_its_slope():
    x, bounds = np.array([-1e-23]), (np.zeros(1), np.ones(1))
    assert Differences(None).precise(np.exp, x, np.exp(x), bounds) == pytest.approx(1, rel=1e-9)


def arrowhead(size, numpy=np):
    """A chain in which every unknown also meets the first: its function, gradient and Hessian."""

    def fun(x):
        return numpy.sum((x[1:] - x[:-1]) ** 4) + x[0] * numpy.sum(x**2)

    def grad(x):
        links = 4 * np.diff(x) ** 3
        return np.append(0, links) - np.append(links, 0) + 2 * x[0] * x + np.eye(1, size)[0] * (x @ x)

    def hess(x):
        D, first = np.diff(np.eye(size), axis=0), np.outer(np.eye(1, size)[0], 2 * x)
        return D.T @ (12 * np.diff(x)[:, None] ** 2 * D) + 2 * x[0] * np.eye(size) + first + first.T

    return fun, grad, hess


@pytest.mark.parametrize(
    ("source", "size", "has_pattern"),
    [("values", 30, True), ("grad", 30, True), ("jax", 30, True), ("grad", 600, False), ("jax", 600, False)],
)
def test_sparse_hessians(source, size, has_pattern):
    fun, grad, hess = arrowhead(size, pytest.importorskip("jax.numpy") if source == "jax" else np)
    x, calls = np.random.default_rng(0).uniform(1, 2, size), []
    derivative = {"values": None, "grad": lambda x: calls.append(1) or grad(x), "jax": "jax"}[source]
    pattern = np.tril(hess(x)) if has_pattern else None
    function = UserFunction(fun, derivative, names=("fun", "grad"), rows=1, hess_sparsity=pattern)
    with SolveScope(lambda: None):
        function.hessian(np.zeros(size), np.ones(1), None, None)  # Where every entry vanishes.
        calls.clear()
        estimate = function.hessian(x, np.array([2.0]), None, None)
    assert estimate.nnz <= 5 * size
    assert len(calls) <= 8
    error = {"values": 1e-2, "grad": 1e-3, "jax": 1e-12}[source]
    np.testing.assert_allclose(estimate.toarray(), 2 * hess(x), atol=error)


def test_a_pattern_that_is_found_grows_when_a_branch_shows_new_entries():
    jnp = pytest.importorskip("jax.numpy")

    def rows(x):
        return jnp.append(jnp.where(x > 1, x[::-1] ** 2, x), x.sum())

    function, x = UserFunction(rows, "jax", names=("g", "jac"), rows=601), np.linspace(2, 3, 600)
    with SolveScope(lambda: None):
        assert function.jacobian(np.zeros(600)).nnz == 1200
        exact = np.vstack([np.diag(2 * x)[::-1], np.ones(600)])
        np.testing.assert_allclose(function.jacobian(x).toarray(), exact)


def test_a_large_dense_derivative_from_jax_stays_dense():
    pytest.importorskip("jax")
    M = np.random.default_rng(0).normal(size=(520, 520))
    with SolveScope(lambda: None):
        estimate = UserFunction(lambda x: M @ x, "jax", names=("F", "jac"), rows=None).jacobian(np.ones(520))
    np.testing.assert_allclose(estimate, M)


def test_a_hessians_pattern_of_the_wrong_shape_is_named():
    function = UserFunction(np.sum, None, names=("fun", "grad"), rows=1, hess_sparsity=np.eye(3))
    with pytest.raises(ValueError, match=r"hess_sparsity has shape \(3, 3\); expected \(2, 2\)"):
        function.hessian(np.zeros(2), np.ones(1), None, None)


def test_jax_follows_its_data_and_compiles_only_for_new_operations(monkeypatch):
    jax = pytest.importorskip("jax")
    data, compilations, jit = {"slopes": np.array([1.0, 2.0]), "level": 4.0}, [], jax.jit
    problem = cn.BoxComplementarity(
        lambda x: jax.nn.relu(data["slopes"] * x) - data["level"], 0, [9, 9], "jax"
    )
    solver = cn.Solver(problem)
    np.testing.assert_allclose(solver.solve().x, [4, 2])
    monkeypatch.setattr(jax, "jit", lambda function: compilations.append(1) or jit(function))
    data["slopes"][:] = 2.0, 4.0
    np.testing.assert_allclose(solver.solve().x, [2, 1])
    data["slopes"] = np.array([4.0, 8.0])
    result = solver.solve()
    np.testing.assert_allclose(result.x, [1, 0.5])
    assert not compilations
    data["level"] = 8.0
    with pytest.raises(ValueError, match="does not solve this problem"):
        cn.sensitivity(problem, result)
    np.testing.assert_allclose(solver.solve().x, [2, 1])


@pytest.mark.parametrize("kind", ["complementarity", "inequalities", "program"])
def test_the_time_limit_holds_within_a_differenced_derivative(kind, monkeypatch):
    calls = []

    def rows(x):
        calls.append(1)
        return x**3 - 8

    monkeypatch.setattr("time.perf_counter", lambda: len(calls))  # Each call takes a second.
    problem = {
        "complementarity": cn.Complementarity(rows, cn.Cones(nonneg=200)),
        "inequalities": cn.InequalitySystem(rows, cn.Cones(zero=200)),
        "program": cn.NonlinearProgram(lambda x: rows(x).sum() ** 2, None, cn.Cones(), lambda x: rows(x)),
    }[kind]
    assert cn.solve(problem, start=np.ones(200), time_limit=20).status == "time_limit"
    assert len(calls) < 40
