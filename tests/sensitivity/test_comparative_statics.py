import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

import conewton as cn

pytestmark = pytest.mark.filterwarnings("error")


def monotone(size, seed):
    """F(x, t), its Jacobian in x, and its derivative in t."""
    rng = np.random.default_rng(seed)
    skew = np.triu(np.tril(rng.standard_normal((size, size)), 2), 1)
    matrix, (shift, weights) = skew - skew.T + np.eye(size), rng.uniform(-3, 3, (2, size))
    return (
        lambda x, t: matrix @ x + np.exp(t) * x**3 + shift + t * weights,
        lambda x: matrix + np.diag(3 * x**2),
        lambda x: x**3 + weights,
    )


def check(problem_at, forward, derivatives):
    ahead, behind = (cn.solve(problem_at(step), tol=1e-12) for step in (1e-5, -1e-5))
    change = derivatives.forward(**forward)
    assert_allclose(change.x, (ahead.x - behind.x) / 2e-5, atol=1e-6)
    assert_allclose(change.y, (ahead.y - behind.y) / 2e-5, atol=1e-6)
    by_x, by_y = np.random.default_rng(0).standard_normal((2, len(change.x)))
    gradients = derivatives.reverse(x=by_x, y=by_y)
    total = sum(np.sum(gradients[name] * value) for name, value in forward.items())
    assert_allclose(total, by_x @ change.x + by_y @ change.y, rtol=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_over_cones(seed):
    cones = cn.Cones(zero=2, nonneg=5, soc=[3, 4])
    F, _, by_t = monotone(cones.size, seed)

    def problem_at(t):
        return cn.Complementarity(lambda x: F(x, t), cones)

    result = cn.solve(problem_at(0))
    derivatives = cn.sensitivity(problem_at(0), result)
    check(problem_at, {"F": by_t(result.x)}, derivatives)
    assert_allclose(derivatives.forward(F=by_t).x, derivatives.forward(F=by_t(result.x)).x)


@pytest.mark.parametrize("jacobian", ["differences", "dense", "sparse"])
def test_over_a_box_with_every_kind_of_bound(jacobian):
    lower = np.tile([-np.inf, 0, -np.inf, -0.5, 0.3, -1e15, 0.2], 12)
    upper = np.tile([np.inf, np.inf, 0.1, 0.5, 0.3, 1e12, 1e15], 12)
    F, dense, by_t = monotone(len(lower), 1)
    jac = {"dense": dense, "sparse": lambda x: scipy.sparse.csr_array(dense(x))}.get(jacobian)
    rises = np.where(lower == upper, 1, 2.0)

    def problem_at(t):
        return cn.BoxComplementarity(lambda x: F(x, t), lower + t, upper + t * rises, jac)

    result = cn.solve(problem_at(0))
    forward = {"F": by_t(result.x), "lower": 1, "upper": rises}
    check(problem_at, forward, cn.sensitivity(problem_at(0), result))


@pytest.mark.parametrize("exact", [False, True])
def test_an_infinite_slope_on_a_bound_does_no_harm(exact):
    def jac(x):
        return [[0.5 / np.sqrt(x[0]), 1], [0.5 / np.sqrt(x[0]), 2 * x[1]]]

    problem = cn.BoxComplementarity(
        lambda x: [np.sqrt(x[0]) + x[1], np.sqrt(x[0]) + x[1] ** 2 - 4],
        [0, 0],
        np.inf,
        jac if exact else None,
    )
    assert_allclose(cn.sensitivity(problem, cn.solve(problem)).forward(F=[1, -1]).x, [0, 0.25], atol=1e-6)


def test_a_kink_is_reported_and_bad_input_is_refused():
    problem = cn.BoxComplementarity(lambda x: x + x**3 - [2, 0], 0, [1, 1])
    with pytest.warns(RuntimeWarning, match="not differentiable"):
        derivatives = cn.sensitivity(problem, cn.solve(problem, tol=1e-12))
    with pytest.raises(ValueError, match="F has 3 entries; expected 2"):
        derivatives.forward(F=[1, 2, 3])
    with pytest.raises(TypeError, match="no data named q; it has F, lower, upper"):
        derivatives.forward(q=[1, 2])


def test_an_economy_in_currency_units():
    """A price near 1 clears a market of 1e12 units, and an income of that size pays for them."""
    economy = cn.BoxComplementarity(
        lambda v: [2e12 * v[0] - v[1] / v[0], v[1] - 1e12 * (v[0] + 1)], 0, [9, np.inf]
    )
    derivatives = cn.sensitivity(economy, cn.solve(economy, start=[1.1, 2.1e12]))
    assert_allclose(derivatives.forward(F=[0, -1e12]).x, [1 / 3, 4e12 / 3], rtol=1e-6)
