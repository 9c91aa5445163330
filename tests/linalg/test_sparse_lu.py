"""The sparse unsymmetric factorization."""

import numpy as np
import pytest
import scipy.sparse as sp

from benchmarks import planted
from conewton._linalg.unsymmetric.lu import SparseLU
from conewton._linalg.unsymmetric.static import StaticLU


def canonical(matrix):
    matrix = sp.csr_array(matrix)
    matrix.sum_duplicates()
    return matrix


def sample(kind):
    rng = np.random.default_rng(0)
    if kind == "one-sided":
        return canonical(sp.random_array((400, 400), density=0.01, random_state=rng) + 5 * sp.eye_array(400))
    size = {"grid": 2500, "banded": 300, "dense": 350}[kind]
    matrix = planted.monotone_matrix(rng, size, kind, symmetric=False)
    return canonical(sp.csr_array(matrix) + sp.eye_array(size))


@pytest.mark.parametrize("kind", ["grid", "banded", "dense", "one-sided"])
def test_the_static_factors_need_no_refinement_and_serve_new_values(kind):
    matrix = sample(kind)
    factors, rhs = StaticLU(matrix), np.cos(np.arange(matrix.shape[0]))
    for scale in (1.0, 2.0 + rhs[matrix.indices]):
        matrix.data *= scale
        assert factors.factor(matrix.data)
        np.testing.assert_allclose(matrix @ factors.solve(rhs, False), rhs, atol=1e-11)
        np.testing.assert_allclose(factors.solve(rhs, True) @ matrix, rhs, atol=1e-11)


@pytest.mark.parametrize("diagonal", [0.0, 1e-30, 1e-14])
def test_useless_diagonal_pivots_give_way_to_others(diagonal):
    rng = np.random.default_rng(1)
    matrix = canonical(rng.standard_normal((30, 30)))
    factors, rhs = SparseLU(matrix), np.ones(30)
    for value in (diagonal, 20.0, diagonal):
        matrix.data[::31] = value
        assert factors.factor(matrix.data)
        np.testing.assert_allclose(matrix @ factors.solve(rhs), rhs, atol=1e-10)
        np.testing.assert_allclose(factors.solve(rhs, transpose=True) @ matrix, rhs, atol=1e-10)


def test_a_singular_matrix_is_reported():
    matrix = canonical(np.ones((3, 3)))
    factors = SparseLU(matrix)
    assert not factors.factor(matrix.data)
    assert np.isnan(factors.solve(np.ones(3))).all()
