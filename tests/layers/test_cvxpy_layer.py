import numpy as np
import pytest
from numpy.testing import assert_allclose

import conewton as cn

cp, torch = pytest.importorskip("cvxpy"), pytest.importorskip("torch")


def test_gradcheck_in_parameters_of_every_shape():
    X, w = cp.Variable((2, 3), name="X"), cp.Variable(2, name="w", nonneg=True)
    F, g = cp.Parameter((4, 2), name="F"), cp.Parameter((4, 3), name="g")
    price, radius = cp.Parameter(name="price", nonneg=True), cp.Parameter(name="radius", value=0.5)
    cost = cp.sum_squares(F @ X - g) + price * cp.sum_squares(w - 1)
    model = cp.Problem(cp.Maximize(-cost), [cp.norm(X[0]) <= radius, X[:, 0] >= w])
    layer, rng = cn.torch.layer(model), np.random.default_rng(0)
    assert F.value is None
    data = {"F": rng.standard_normal((4, 2)), "g": 3 * rng.standard_normal((2, 4, 3)), "price": 2.0}
    x, _, _, solved = layer(**data)
    assert solved.all()
    F.value, g.value, price.value = data["F"], data["g"][1], 2.0
    model.solve(solver="CONEWTON", tol=1e-12)
    assert_allclose(x["X"][1], X.value, atol=1e-5)
    assert_allclose(x["w"][1], w.value, atol=1e-5)

    data["radius"] = [0.5, 0.6]
    assert torch.autograd.gradcheck(
        lambda *values: tuple(layer(**dict(zip(data, values, strict=True))).x.values()),
        [torch.tensor(value, dtype=torch.float64, requires_grad=True) for value in data.values()],
    )


def test_symmetric_parameters_and_variables():
    X, C = cp.Variable((2, 2), name="X", PSD=True), cp.Parameter((2, 2), name="C", symmetric=True)
    layer = cn.torch.layer(cp.Problem(cp.Minimize(cp.sum_squares(X - C))))
    t = torch.tensor(2.0, dtype=torch.float64, requires_grad=True)
    # The eigenvalues are 1 + t and 1 - t, so each entry of the projection is (1 + t) / 2.
    nearest = layer(C=torch.eye(2) + t * (1 - torch.eye(2))).x["X"]
    nearest[1, 0].backward()
    assert_allclose(nearest.detach(), 1.5)
    assert t.grad == pytest.approx(0.5)


def test_with_jax():
    jax = pytest.importorskip("jax")
    x, target = cp.Variable(2, name="x"), cp.Parameter(2, name="target")
    layer = cn.jax.layer(cp.Problem(cp.Minimize(cp.sum_squares(x - target)), [x >= 0]))
    slopes = jax.jit(jax.vmap(jax.grad(lambda target: layer(target=target).x["x"].sum())))
    assert_allclose(slopes(np.array([[1.0, -1], [-2, 3]])), np.eye(2), atol=1e-6)


def test_mistakes_are_named():
    x, p = cp.Variable(name="x"), cp.Parameter(name="p")
    layer = cn.torch.layer(cp.Problem(cp.Minimize(cp.square(x - p))))
    with pytest.raises(TypeError, match="p had no value"):
        layer()
    with pytest.raises(TypeError, match="no parameter named q; it has p"):
        layer(p=1, q=2)
    with pytest.raises(cp.error.DPPError):
        cn.torch.layer(cp.Problem(cp.Minimize(p * p * x), [x >= 0]))
    with pytest.raises(ValueError, match="are named x"):
        cn.torch.layer(cp.Problem(cp.Minimize(cp.square(x - p) + cp.square(cp.Variable(name="x")))))
