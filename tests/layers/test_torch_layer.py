import numpy as np
import pytest
import scipy.sparse
from layer_problems import PROBLEMS, own_data, varied
from numpy.testing import assert_allclose
from threadpoolctl import threadpool_limits

import conewton as cn
from conewton._methods.batch import plan

torch = pytest.importorskip("torch")
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def tensors(data, dtype=torch.float64):
    return {name: torch.tensor(value, dtype=dtype, requires_grad=True) for name, value in data.items()}


def vectors(solutions):
    return tuple(vector for vector in solutions[:3] if vector is not None)


@pytest.mark.parametrize("kind", PROBLEMS)
def test_gradcheck(kind):
    problem = PROBLEMS[kind]()
    layer, shared = cn.torch.layer(problem), own_data(problem)
    # Differences would make a zero compliance negative.
    data = {name: value for name, value in shared.items() if value.any() and np.isfinite(value).all()}
    first = next(iter(data))
    data = tensors(data | {first: varied(problem, 2)[first]})
    torch.manual_seed(0)
    assert torch.autograd.gradcheck(
        lambda *values: vectors(layer(**dict(zip(data, values, strict=True)))),
        tuple(data.values()),
        atol=1e-7,
        rtol=1e-5,
        fast_mode=True,
    )


@pytest.mark.parametrize("smoothing", [0.0, 1e-2])
@pytest.mark.parametrize("kind", PROBLEMS)
def test_gradients_are_those_of_sensitivity_and_values_are_exact(kind, smoothing, monkeypatch):
    if kind != "semidefinite":
        monkeypatch.setattr(plan, "pivoted_member", lambda _: pytest.fail("a member needed Python"))
    problem = PROBLEMS[kind]()
    data, result = tensors(own_data(problem)), cn.solve(problem, tol=1e-11)
    outputs = vectors(cn.torch.layer(problem, smoothing=smoothing)(**data))
    assert_allclose(outputs[0].detach(), result.x, atol=1e-5)
    weights = [np.random.default_rng(len(part)).standard_normal(len(part)) for part in outputs]
    torch.autograd.backward(outputs, [*map(torch.tensor, weights)])
    expected = cn.sensitivity(problem, result, smoothing).reverse(**dict(zip("xyz", weights, strict=False)))
    for name, tensor in data.items():
        gradient = expected[name].data if scipy.sparse.issparse(expected[name]) else expected[name]
        assert_allclose(tensor.grad, gradient, atol=1e-7)


def test_single_precision_stays_single():
    problem = PROBLEMS["second-order"]()
    gradients = []
    for dtype in (torch.float32, torch.float64):
        data = tensors(own_data(problem), dtype)
        x = cn.torch.layer(problem)(**data | {"b": problem.b.tolist()}).x
        x.sum().backward()
        assert x.dtype == data["A"].grad.dtype == dtype
        gradients.append(data["A"].grad)
    assert_allclose(*gradients, atol=1e-5)


def test_a_failed_member_adds_nothing_to_a_shared_gradient():
    layer = cn.torch.layer(cn.ConeProgram([0], [[1], [-1]], [1, 1], cn.Cones(nonneg=2), [[1]]))
    data = tensors({"c": [0.5], "b": [[1, 1], [-2, 1], [np.nan, 1], [np.inf, 0.25]]})
    x, _, _, solved = layer(**data)
    (x**2).sum().backward()
    assert solved.tolist() == [True, False, False, True]
    assert_allclose(data["c"].grad, [1.0])
    assert_allclose(data["b"].grad, [[0, 0], [0, 0], [0, 0], [0, 0.5]], atol=1e-12)


def test_a_shared_gradient_is_the_same_on_any_number_of_threads():
    problem, gradients = PROBLEMS["QP"](), []
    for threads in (1, 3):
        data = tensors({"c": varied(problem, 500)["c"], "A": problem.A})
        with threadpool_limits(threads):
            cn.torch.layer(problem, smoothing=1e-3)(**data).x.sum().backward()
        gradients.append(data["A"].grad)
    assert torch.equal(*gradients)


def test_an_ill_conditioned_member_gets_pivoted_factors():
    # Two rows that are parallel to five digits fix x = (1, 1).
    A = np.array([[1, 1], [1, 1 + 1e-5]])
    data = tensors({"b": A.sum(axis=1)})
    cn.torch.layer(cn.ConeProgram([0, 0], A, [0, 0], cn.Cones(zero=2), np.eye(2)))(**data).x[0].backward()
    assert_allclose(data["b"].grad, np.linalg.inv(A)[0], rtol=1e-4)


def test_bad_arguments_are_named():
    problem = PROBLEMS["QP"]()
    with pytest.raises(TypeError, match="takes no start"):
        cn.torch.layer(problem, start=problem.c)
    with pytest.raises(ValueError, match="smoothing must be 0 or more"):
        cn.torch.layer(problem, smoothing=-1)
    with pytest.raises(ValueError, match="c is complex"):
        cn.torch.layer(problem)(c=torch.ones(5, dtype=torch.complex64))


@pytest.mark.parametrize("seed", range(4))
def test_rows_and_unknowns_in_mixed_units(seed):
    problem = PROBLEMS["sparse LCP"]()
    rows, columns = 10.0 ** np.random.default_rng(seed).uniform(-7, 7, (2, 12))
    mixed = cn.LinearComplementarity(rows[:, None] * problem.M.toarray() * columns, rows * problem.q)
    expected = cn.sensitivity(problem, cn.solve(problem)).reverse(x=np.ones(12))["q"]
    q = torch.tensor(mixed.q, requires_grad=True)
    cn.torch.layer(mixed)(q=q).x.backward(torch.tensor(columns))
    assert_allclose(rows * q.grad.numpy(), expected, atol=1e-8)
    assert_allclose(
        rows * cn.sensitivity(mixed, cn.solve(mixed)).reverse(x=columns)["q"], expected, atol=1e-8
    )
