"""The convexity test is exact at every size: it finds one negative eigenvalue among thousands."""

import numpy as np
import pytest
import scipy.sparse as sp

import conewton as cn


def program(P):
    return cn.ConeProgram(np.zeros(P.shape[0]), None, [], cn.Cones(), P)


@pytest.mark.parametrize("size", [30, 1000, 50_000])
def test_one_hidden_direction_of_a_sparse_matrix(size):
    # Second differences: singular, and with no dominant diagonal to show it.
    D = sp.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(size - 2, size))
    P = (D.T @ D).tocsr()
    assert program(P).P.shape == (size, size)
    dent = sp.csr_array(([0.5, 0.5], ([size // 2, size // 2 + 1], [size // 2 + 1, size // 2])), P.shape)
    with pytest.raises(ValueError, match="negative eigenvalue"):
        program(P - dent)


def test_one_hidden_direction_of_a_dense_matrix():
    basis = np.linalg.qr(np.random.default_rng(0).standard_normal((400, 400)))[0]
    eigenvalues = np.append(np.zeros(100), np.ones(300))
    assert program(basis * eigenvalues @ basis.T).P.shape == (400, 400)
    eigenvalues[0] = -1e-3
    with pytest.raises(ValueError, match="negative eigenvalue"):
        program(basis * eigenvalues @ basis.T)


def test_a_large_block_does_not_excuse_a_small_one():
    with pytest.raises(ValueError, match="negative eigenvalue"):
        program(sp.block_diag([1e6 * sp.eye_array(500), [[1.0, 1.01], [1.01, 1.0]]]))
