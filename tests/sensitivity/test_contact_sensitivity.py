import numpy as np
import pytest
import scipy.optimize
import scipy.sparse

import conewton as cn
from benchmarks.contact import generated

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


@pytest.mark.parametrize("form", ["local", "global"])
def test_derivatives_with_joints_torsion_and_compliance(form):
    rng, sizes = np.random.default_rng(5), np.array([6, 1, 4, 5, 3, 6])
    H, w = rng.standard_normal((40, 28)), 3 * rng.standard_normal(28)
    w[3 + np.cumsum(sizes) - sizes] = -4
    data = {"W": H.T @ H, "q": w} if form == "local" else {"M": np.eye(40), "H": H, "f": np.zeros(40), "w": w}
    data |= {name: rng.uniform(0.1, 0.5, 6) for name in ("mu", "mu_torsion", "mu_rolling")}
    data |= {"joint_bound": np.array([np.inf, 0.01, 9]), "compliance": rng.uniform(1, 5, 28)}
    rows = {"joints": 3, "sizes": sizes}
    result = cn.solve(stated(data | rows), tol=1e-13)
    derivatives, weights = cn.sensitivity(stated(data | rows), result), rng.standard_normal(28)
    gradients = derivatives.reverse(x=weights)
    for name, value in data.items():
        direction = rng.standard_normal(value.shape)
        ahead, behind = (
            cn.solve(stated(data | rows | {name: value + step * direction}), start=result, tol=1e-13)
            for step in (1e-6, -1e-6)
        )
        change = derivatives.forward(**{name: direction})
        assert np.abs(change.x).max() > 1e-4
        np.testing.assert_allclose(change.x, (ahead.x - behind.x) / 2e-6, atol=2e-5)
        np.testing.assert_allclose(change.y, (ahead.y - behind.y) / 2e-6, atol=2e-5)
        assert (gradients[name] * direction).sum() == pytest.approx(weights @ change.x)


def smoothed_reactions(mass, q, mu, bound, k):
    """Of a joint and a planar contact that do not interact, each row from its own equation."""
    normal = 0.5 * mass * (np.sqrt(q[1] ** 2 + 4 * k / mass) - q[1])

    def within(radius, free, product):
        def error(r):
            return (r / mass + free) * (radius**2 - r**2) + product * r

        return scipy.optimize.brentq(error, -radius, radius, xtol=1e-300)

    return np.array([within(bound, q[0], 2 * k), normal, within(mu * normal, q[2], k)])


@pytest.mark.parametrize("mass", [1e-9, 1, 1e9])
@pytest.mark.parametrize("q", [[0.1, 0, 0], [3, 0.5, 2], [-1, -1, 0.5], [0, -1, -3]])
def test_smoothed_derivatives_in_any_units(q, mass):
    problem = cn.FrictionContact(np.eye(3) / mass, q, 0.5, joints=1, joint_bound=mass)
    derivatives = cn.sensitivity(problem, cn.solve(problem), smoothing=0.01 * mass)
    direction = np.array([0.3, 1, -0.7])
    ahead, behind = (
        smoothed_reactions(mass, q + step * direction, 0.5 + step, mass * (1 + step), 0.01 * mass)
        for step in (1e-6, -1e-6)
    )
    change = derivatives.forward(q=direction, mu=1, joint_bound=mass)
    np.testing.assert_allclose(change.x / mass, (ahead - behind) / 2e-6 / mass, atol=1e-6)


def test_a_box_on_four_corners_has_derivatives_of_its_velocities_alone():
    problem = generated.tower(1, 1.0, np.random.default_rng(0), gaps=0.0)
    with pytest.warns(RuntimeWarning, match="reactions are not unique"):
        derivatives = cn.sensitivity(problem, cn.solve(problem))
    assert derivatives.differentiable_outputs == ("y", "z")
    np.testing.assert_allclose(derivatives.forward(f=np.ones(6)).z, 0, atol=1e-6)


def test_a_joint_about_to_reach_its_bound_warns():
    problem = cn.FrictionContact(np.eye(2), [0.5, 1], [], joints=2, joint_bound=1)
    with pytest.warns(RuntimeWarning, match="joint 1 is about to"):
        cn.sensitivity(problem, cn.solve(problem))
