import numpy as np
import pytest
import scipy.sparse

import conewton as cn
from conewton._cones.blocks import BlockDiagonal
from conewton._cones.smoothing import smoothed_split
from conewton._kkt.general import GeneralSystem

CONES = [
    cn.Cones(zero=2, nonneg=3, soc=[1, 3, 4]),
    cn.Cones(nonneg=150),
    cn.Cones(zero=5, nonneg=20, soc=[3, 40, 1, 2, 8, 9, 30, 5]),
    cn.Cones(soc=[3] * 50),
]


def random_matrix(size, rng):
    matrix = scipy.sparse.csr_array(rng.standard_normal((size, size)) * (rng.random((size, size)) < 3 / size))
    return scipy.sparse.csr_array(matrix + scipy.sparse.diags_array(rng.uniform(1, 2, size)))


@pytest.mark.parametrize("cones", CONES)
@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize("rank", [0, 3])
def test_solves_match_the_explicit_matrix(cones, dense, rank):
    rng = np.random.default_rng(0)
    layout, size = cones._layout, cones.size
    system = GeneralSystem(layout)
    jacobian = random_matrix(size, rng)
    for attempt in range(3):
        jacobian = 2.0 * jacobian if attempt < 2 else random_matrix(size, rng)
        left = smoothed_split(layout, rng.standard_normal(size), 0.3).minus_slope
        terms = rng.standard_normal((2, rank, size)) * (np.arange(size) >= layout.linear)
        right = BlockDiagonal(layout, rng.uniform(1, 2, size), *terms)
        matrix = BlockDiagonal.of(left) @ jacobian.toarray() + right @ np.eye(size)
        assert system.factor(jacobian.toarray() if dense else jacobian, left, right)
        rhs = rng.standard_normal(size)
        np.testing.assert_allclose(matrix @ system.solve(rhs), rhs, atol=1e-8)
        np.testing.assert_allclose(matrix.T @ system.solve(rhs, transpose=True), rhs, atol=1e-8)


@pytest.mark.parametrize("size", [4, 200])
@pytest.mark.parametrize("entry", [0.0, np.nan, np.inf])
def test_singular_and_non_finite_matrices_are_refused(size, entry):
    layout = cn.Cones(nonneg=size)._layout
    one, zero = (BlockDiagonal.of_diagonal(layout, np.full(size, value)) for value in (1.0, 0.0))
    jacobian = scipy.sparse.eye_array(size, format="csr")
    jacobian.data[2] = entry
    system = GeneralSystem(layout)
    assert not system.factor(jacobian, one, zero)
    jacobian.data[2] = 1.0
    assert system.factor(jacobian, one, one)
    np.testing.assert_allclose(system.solve(np.ones(size)), 0.5)


def test_zero_diagonal_is_pivoted_around():
    size = 200
    layout = cn.Cones(zero=size)._layout
    one, zero = (BlockDiagonal.of_diagonal(layout, np.full(size, value)) for value in (1.0, 0.0))
    for diagonal in (0.0, 1e-19):
        jacobian = scipy.sparse.csr_array(np.roll(np.eye(size), 1, axis=1) + diagonal * np.eye(size))
        system = GeneralSystem(layout)
        assert system.factor(jacobian, one, zero)
        rhs = np.arange(size, dtype=float)
        np.testing.assert_allclose(jacobian @ system.solve(rhs), rhs, atol=1e-9)


def test_a_large_cone_stays_sparse():
    size = 10_000
    rng = np.random.default_rng(1)
    layout = cn.Cones(soc=[size])._layout
    jacobian = scipy.sparse.diags_array([-1.0, 3.0, -0.5], offsets=[-1, 0, 1], shape=(size, size)).tocsr()
    split = smoothed_split(layout, rng.standard_normal(size), 0.1)
    system = GeneralSystem(layout)
    assert system.factor(jacobian, split.minus_slope, split.plus_slope)
    rhs = rng.standard_normal(size)
    step = system.solve(rhs)
    np.testing.assert_allclose(
        split.minus_slope @ (jacobian @ step) + split.plus_slope @ step, rhs, atol=1e-8
    )
    assert len(system._sparse._values) < 12 * size
