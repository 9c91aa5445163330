import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from layer_problems import PROBLEMS, own_data, varied
from numpy.testing import assert_allclose

import conewton as cn

jax = pytest.importorskip("jax")
jnp = jax.numpy


@pytest.fixture
def double_precision():
    before = jax.config.jax_enable_x64
    jax.config.update("jax_enable_x64", True)
    yield
    jax.config.update("jax_enable_x64", before)


@pytest.mark.parametrize("kind", ["second-order", "LCP", "global contact"])
def test_the_jacobian_is_that_of_sensitivity(kind, double_precision):
    problem = PROBLEMS[kind]()
    layer, data = cn.jax.layer(problem, smoothing=1e-2), own_data(problem)
    jacobians = jax.jit(jax.jacrev(lambda data: layer(**data).y))(data)
    derivatives = cn.sensitivity(problem, cn.solve(problem), 1e-2)
    for row, weights in enumerate(np.eye(len(layer().y))):
        gradients = derivatives.reverse(y=weights)
        for name in data:
            assert_allclose(jacobians[name][row], gradients[name], atol=1e-7)


def test_vmap_agrees_with_a_leading_axis(double_precision):
    problem = PROBLEMS["QP"]()
    layer, data = cn.jax.layer(problem), varied(problem, 6)
    c, A = data["c"].reshape(2, 3, -1), data["A"][:2]

    def loss(c, A):
        return (layer(c=c, A=A).x ** 2).sum()

    each = [[jax.grad(loss, (0, 1))(c[i, j], A[i]) for j in range(3)] for i in range(2)]
    by_c, by_A = (np.array([[pair[at] for pair in row] for row in each]) for at in range(2))
    twice = jax.vmap(jax.vmap(loss, (0, None)))
    for gradients in (
        jax.vmap(jax.grad(loss, (0, 1)))(c, A),
        jax.jit(jax.grad(lambda c, A: twice(c, A).sum(), (0, 1)))(c, A),
    ):
        assert_allclose(gradients[0], by_c, atol=1e-12)
        assert_allclose(gradients[1], by_A.sum(axis=1), atol=1e-12)
    assert_allclose(jax.vmap(jax.grad(loss, 1), (0, None))(c[0], A[0]), by_A[0], atol=1e-12)
    assert_allclose(jax.grad(loss, 1)(c[0], A[0]), by_A[0].sum(axis=0), atol=1e-12)


def test_scan_through_a_slide_in_single_precision():
    layer = cn.jax.layer(cn.FrictionContact.from_global(np.eye(2), np.eye(2), [0, 0], [0, 0], 0.5))

    def final_speed(speed, mu):
        def step(velocity, _):
            return layer(f=velocity + jnp.array([-0.1, 0], "float32"), mu=mu).z, None

        return jax.lax.scan(step, jnp.stack([0 * speed, speed]), length=10)[0][1]

    value, gradients = jax.jit(jax.value_and_grad(final_speed, (0, 1)))(jnp.float32(2), jnp.float32(0.3))
    assert value.dtype == gradients[1].dtype == np.float32
    assert_allclose([value, *gradients], [1.7, 1, -1], rtol=1e-5)


def test_a_failed_member_is_flagged_and_has_no_gradient():
    layer = cn.jax.layer(cn.LinearComplementarity([[1]], [0]))
    q = jnp.array([[-2.0], [jnp.nan], [3.0]])
    assert jax.vmap(lambda q: layer(q=q).solved)(q).tolist() == [True, False, True]
    assert_allclose(jax.grad(lambda M: (layer(M=M, q=q).x ** 2).sum())(jnp.ones((1, 1))), [[-8]])


def test_the_package_and_its_batches_load_neither_framework():
    code = (
        "import sys, conewton as cn; cn.Solver(cn.LinearComplementarity([[1]], [-1])).solve_batch(); "
        "assert not {'jax', 'torch'} & sys.modules.keys()"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_example_learns_a_push_that_the_exact_gradient_cannot_see():
    example = runpy.run_path(str(Path(__file__).resolve().parents[2] / "examples" / "learned_push.py"))
    assert (example["learn"](0.0, rounds=2)[:, 0] == example["FIRST_SPEED"]).all()
    assert abs(example["learn"](1e-2)[-1, 1]) < 0.01
