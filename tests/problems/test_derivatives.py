import numpy as np
import pytest
import scipy.sparse

import conewton as cn
from conewton._derivatives.differences import Differences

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
