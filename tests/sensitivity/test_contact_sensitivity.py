import numpy as np
import pytest
import scipy.sparse

import conewton as cn

pytestmark = pytest.mark.filterwarnings("error")


def stated(data):
    return cn.FrictionContact.from_global(**data) if "M" in data else cn.FrictionContact(**data)


def dense(value):
    return value.toarray() if scipy.sparse.issparse(value) else value


@pytest.mark.parametrize("form", ["local", "global"])
@pytest.mark.parametrize("rolling", [False, True])
@pytest.mark.parametrize("dimension", [2, 3])
def test_derivatives_match_differences(form, rolling, dimension):
    rng, size = np.random.default_rng(3), 8 * (1 + (dimension - 1) * (1 + rolling))
    H, w = rng.standard_normal((70, size)), rng.standard_normal(size)
    w[:: size // 8] -= 1
    if form == "local":
        data = {"W": H.T @ H + rng.standard_normal((size, size)), "q": w}
    else:
        data = {
            "M": np.eye(70) + 0.02 * rng.normal(size=(70, 70)),
            "H": H,
            "f": 0.1 * rng.normal(size=70),
            "w": w,
        }
    data |= {name: rng.uniform(0.1, 1, 8) for name in ("mu", "mu_rolling")[: 1 + rolling]}
    result = cn.solve(stated(data), tol=1e-13)
    derivatives = cn.sensitivity(stated(data), result)
    weights = {name: rng.normal(size=len(getattr(result, name))) for name in "xyz"[: 2 + (form == "global")]}
    gradients = derivatives.reverse(**weights)
    for name, value in data.items():
        direction = rng.standard_normal(value.shape)
        ahead, behind = (
            cn.solve(stated(data | {name: value + step * direction}), start=result, tol=1e-13)
            for step in (1e-6, -1e-6)
        )
        change = derivatives.forward(**{name: direction})
        assert np.abs(change.x).max() > 1e-4
        for vector in weights:
            difference = (getattr(ahead, vector) - getattr(behind, vector)) / 2e-6
            np.testing.assert_allclose(getattr(change, vector), difference, atol=2e-5)
        total = sum(weight @ getattr(change, vector) for vector, weight in weights.items())
        assert (dense(gradients[name]) * direction).sum() == pytest.approx(total)


def test_the_global_form_has_derivatives_in_w_and_q_too():
    problem = cn.FrictionContact.from_global(2 * np.eye(2), [[1, 0.2], [0, 1]], [-2, 4], [0, 0], 0.5)
    local = cn.FrictionContact(problem.W, problem.q, 0.5)
    both = [cn.sensitivity(form, cn.solve(form)) for form in (problem, local)]
    for name, direction in [("W", [[1, 2], [3, 4]]), ("q", [1, 2]), ("mu", 1)]:
        np.testing.assert_allclose(*(each.forward(**{name: direction}).x for each in both), atol=1e-7)
        np.testing.assert_allclose(*(dense(each.reverse(x=[1, 2])[name]) for each in both), atol=1e-7)


@pytest.mark.parametrize("form", ["local", "global"])
def test_redundant_contacts_warn_and_keep_the_derivatives_that_exist(form):
    H = np.hstack([np.eye(2), np.eye(2)])
    data = {"W": H.T @ H, "q": [-1, 3, -1, 3]}
    if form == "global":
        data = {"M": np.eye(2), "H": H, "f": [-1, 3], "w": np.zeros(4)}
    problem = stated(data | {"mu": 0.5})
    with pytest.warns(RuntimeWarning, match="reactions are not unique"):
        derivatives = cn.sensitivity(problem, cn.solve(problem, start=[0.5, -0.25, 0.5, -0.25]))
    assert not derivatives.differentiable
    change = derivatives.forward(q=[-1, 0, -1, 0])
    np.testing.assert_allclose(H @ change.x, [1, -0.5], atol=1e-6)
    np.testing.assert_allclose(change.y, [0, -0.5, 0, -0.5], atol=1e-6)


@pytest.mark.parametrize("q", [[0, 1], [-1, 0.5]])
def test_a_contact_about_to_change_its_state_warns(q):
    problem = cn.FrictionContact(np.eye(4), [-1, 3, *q], 0.5)
    with pytest.warns(RuntimeWarning, match="contact 1 is about to"):
        cn.sensitivity(problem, cn.solve(problem))


def test_bad_arguments():
    problem = cn.FrictionContact(np.eye(2), [-1, 3], 0.5)
    derivatives = cn.sensitivity(problem, cn.solve(problem))
    with pytest.raises(TypeError, match="no data named mu_rolling"):
        derivatives.forward(mu_rolling=1)
    with pytest.raises(TypeError, match="has no z"):
        derivatives.reverse(z=[1, 1])
