"""Derivatives of a nonlinear program's solution, against differences of solves."""

import numpy as np
import pytest
import scipy.sparse

import conewton as cn

CONES = cn.Cones(zero=1, nonneg=1, soc=[3])
CHANGES = {
    "grad": lambda x: [np.exp(x[0]), 0, -1],
    "g": lambda x: [x[2] ** 2, 0, 1, 0, 0],
    "jac": lambda x: np.outer([1, 0, 0, 0, 0], [0, 0, 2 * x[2]]),
}


def program(p, derivatives="none"):
    def jac(x):
        return scipy.sparse.csr_array([[1, -1, 2 * p * x[2]], [1, 0, 0], [0, 0, 0], [0, 1, 0], [0, 0, 1]])

    given = {"grad": lambda x: [p * np.exp(x[0]), 2 * (x[1] - 3), -p], "jac": jac}
    return cn.NonlinearProgram(
        lambda x: p * np.exp(x[0]) + (x[1] - 3) ** 2 - p * x[2],
        lambda x: [x[0] - x[1] + p * x[2] ** 2, x[0] + 9, p, x[1], x[2]],
        CONES,
        **(given if derivatives == "first" else {}),
    )


@pytest.mark.parametrize("derivatives", ["none", "first"])
def test_forward_matches_differences_and_reverse_is_its_transpose(derivatives):
    problem = program(0.8, derivatives)
    result = cn.solve(problem, start=[0, 0, 0])
    sensitivity = cn.sensitivity(problem, result)
    change = sensitivity.forward(**CHANGES)
    ahead, behind = (
        cn.solve(program(0.8 + step, "first"), start=result, tol=1e-12) for step in (1e-4, -1e-4)
    )
    for name in "xyz":
        expected = (getattr(ahead, name) - getattr(behind, name)) / 2e-4
        np.testing.assert_allclose(getattr(change, name), expected, atol=1e-5)

    weights = {name: np.random.default_rng(0).normal(size=len(getattr(change, name))) for name in "xyz"}
    gradients = sensitivity.reverse(**weights)
    paired = sum((gradients[name] * np.array(CHANGES[name](result.x))).sum() for name in CHANGES)
    assert paired == pytest.approx(sum(weights[name] @ getattr(change, name) for name in weights), abs=1e-6)


def test_smoothing_gives_the_slope_on_the_central_path():
    """Minimize x^2 / 2 + c x over x >= 0. With x (x + c) = k, the slope in c is -1/2 at c = 0."""
    problem = cn.NonlinearProgram(
        lambda x: x @ x / 2, lambda x: x, cn.Cones(nonneg=1), lambda x: x, lambda x: [[1]]
    )
    result = cn.solve(problem, start=[1])
    assert cn.sensitivity(problem, result, smoothing=0.01).forward(grad=[1]).x == pytest.approx(
        -0.5, abs=1e-6
    )
    with pytest.warns(RuntimeWarning, match="not differentiable"):
        cn.sensitivity(problem, result)


def test_mistakes_are_named():
    problem = program(0.8, "first")
    sensitivity = cn.sensitivity(problem, cn.solve(problem, start=[0, 0, 0]))
    with pytest.raises(TypeError, match="no data named F; it has grad, g, jac"):
        sensitivity.forward(F=[1, 0, 0])
    with pytest.raises(ValueError, match="g has 3 entries; expected 5"):
        sensitivity.forward(g=[1, 0, 0])
