"""The sparse factorization and the Newton matrices, against dense linear algebra."""

import threading

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from threadpoolctl import threadpool_limits

import conewton as cn
from conewton._cones.smoothing import smoothed_split
from conewton._cones.spectral import SpectralOperator
from conewton._kkt.dense_kkt import RowElimination, VariableElimination, dense_kkt
from conewton._kkt.kkt import NewtonSystem
from conewton._kkt.sparse_kkt import SparseKKT
from conewton._linalg import memory
from conewton._linalg.orderings import choice as ordering
from conewton._linalg.orderings.elimination_tree import EliminationTree
from conewton._linalg.orderings.graph import Graph
from conewton._linalg.orderings.minimum_fill import minimum_fill_order
from conewton._linalg.rows import Rows
from conewton._linalg.symmetric import thread_pool
from conewton._linalg.symmetric.ldl import SparseLDL
from conewton._linalg.symmetric.thread_pool import with_thread_pool
from conewton._methods.affine.scaled_program import ScaledProgram

seeds = st.integers(0, 2**32 - 1)
NO_HOSTS = np.zeros(0, np.uint32)


def edges(matrix):
    upper = sp.triu(sp.coo_array(matrix), 1, format="coo")
    return upper.row.astype(np.uint32), upper.col.astype(np.uint32), upper.data


def grid(side, dimensions):
    line = matrix = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    for _ in range(dimensions - 1):
        matrix = sp.kronsum(matrix, line)
    return sp.csr_array(matrix)


def fill(pattern, order):
    """The entries below the diagonal of each column of the factor, by plain elimination."""
    filled = pattern[np.ix_(order, order)] != 0
    for column in range(len(order)):
        below = column + 1 + np.flatnonzero(filled[column + 1 :, column])
        filled[np.ix_(below, below)] = True
    return np.tril(filled, -1).sum(axis=0)


@given(seeds, st.integers(1, 150), st.sampled_from([0.0, 0.01, 0.03, 0.1, 0.5]))
def test_quasi_definite_systems_are_solved(seed, size, density):
    rng = np.random.default_rng(seed)
    signs = rng.choice([-1.0, 1.0], size)
    upper = np.triu(rng.standard_normal((size, size)) * (rng.random((size, size)) < density), 1)
    matrix = upper + upper.T
    matrix += np.diag(signs * (0.5 + (np.abs(matrix) * (np.outer(signs, signs) > 0)).sum(axis=1)))
    first, second, entries = edges(matrix)
    factors = SparseLDL(first, second, signs, weak=rng.random(size) < 0.3)
    assert factors.factor(matrix.diagonal().copy(), entries) == 0
    right_side = rng.standard_normal(size)
    np.testing.assert_allclose(factors.solve(right_side), np.linalg.solve(matrix, right_side), atol=1e-9)


@given(seeds, st.integers(1, 60), st.sampled_from([0.02, 0.1, 0.4]))
def test_column_counts_match_plain_elimination(seed, size, density):
    pattern = np.triu(np.random.default_rng(seed).random((size, size)) < density, 1)
    graph = Graph.of_edges(size, *edges(pattern.astype(float))[:2])
    order = minimum_fill_order(graph, np.zeros(size, dtype=bool))
    assert sorted(order) == list(range(size))
    tree = EliminationTree.of(graph, order)
    np.testing.assert_array_equal(tree.counts, fill(pattern | pattern.T, tree.order))
    assert tree.counts.sum() == fill(pattern | pattern.T, order).sum()


def test_a_tree_is_ordered_without_fill():
    rng = np.random.default_rng(0)
    children = np.arange(1, 2000, dtype=np.uint32)
    graph = Graph.of_edges(2000, children, (rng.random(1999) * children).astype(np.uint32))
    assert ordering.best_tree(graph).counts.sum() == 1999


def test_nested_dissection_is_taken_on_a_solid_mesh():
    pytest.importorskip("pymetis")
    graph = Graph.of_edges(26**3, *edges(grid(26, 3))[:2])
    greedy = EliminationTree.of(graph, minimum_fill_order(graph, np.zeros(graph.size, dtype=bool)))
    assert ordering.best_tree(graph).operations < 0.9 * greedy.operations


def test_wide_and_sibling_panels_factor_correctly():
    rng = np.random.default_rng(1)
    block = sp.csr_array(rng.standard_normal((400, 500)) * (rng.random((400, 500)) < 0.9))
    matrix = sp.block_array([[sp.eye_array(500), block.T], [block, -grid(20, 2)]], format="csr")
    first, second, entries = edges(matrix)
    factors = SparseLDL(first, second, np.repeat([1.0, -1.0], [500, 400]))
    factors.factor(matrix.diagonal(), entries)
    right_side = rng.standard_normal(900)
    assert np.abs(matrix @ factors.solve(right_side) - right_side).max() < 1e-9


def test_a_team_makes_the_very_same_factors():
    matrix = grid(16, 3)
    first, second, entries = edges(matrix)
    factors, right_side = SparseLDL(first, second, np.ones(16**3)), np.cos(np.arange(16**3))
    with threadpool_limits(1):
        factors.factor(matrix.diagonal(), entries)
        alone = factors.solve(right_side)
    assert np.abs(matrix @ alone - right_side).max() < 1e-10
    with threadpool_limits(3):
        assert with_thread_pool(factors, lambda: "no factorization") == "no factorization"
        for _ in range(5):
            with_thread_pool(factors, lambda: factors.factor(matrix.diagonal(), entries))
            with threadpool_limits(1):
                np.testing.assert_array_equal(factors.solve(right_side), alone)
    assert len(factors.task_starts) > 10


def test_a_serial_blas_of_another_package_does_not_end_the_thread_pool():
    pytest.importorskip("scs")
    thread_pool._blas.cache_clear()
    factors = SparseLDL(*edges(grid(8, 3))[:2], np.ones(8**3))
    with threadpool_limits(2):
        assert with_thread_pool(factors, threading.active_count) == threading.active_count() + 1


def test_a_vanishing_pivot_is_replaced():
    factors = SparseLDL(np.array([0], np.uint32), np.array([1], np.uint32), np.ones(2))
    assert factors.factor(np.ones(2), np.ones(1)) == 1
    assert factors.solve(np.ones(2)).sum() == pytest.approx(1.0)


def test_a_factorization_that_cannot_fit_is_refused_with_its_size(monkeypatch):
    monkeypatch.setattr(memory, "_machine_memory", lambda: 1e8)
    rng, size = np.random.default_rng(0), 12_000
    columns = rng.integers(size, size=8 * size)
    A = sp.csr_array((np.ones(8 * size), (np.repeat(np.arange(size), 8), columns)), shape=(size, size))
    with pytest.raises(MemoryError, match=r"needs about 0\.\d+ GB, and 0\.1 GB are available"):
        cn.solve(cn.ConeProgram(np.ones(size), A, np.ones(size), cn.Cones(nonneg=size)))


def test_refinement_removes_a_few_spoiled_directions_in_as_many_steps():
    diagonal, layout = np.concatenate([[1e-14, 1e-12], np.ones(50)]), cn.Cones()._layout
    rows = Rows.of(np.diag(diagonal), 52), Rows.of(None, 0)
    newton = NewtonSystem(SparseKKT(*rows, layout, layout.new_cones(), NO_HOSTS))
    newton.reset()
    newton.factor()
    solution = np.zeros(52)
    assert newton.refine(solution, np.ones(52), 1e-6, 1e-6, 0.0) <= 1.0 and newton.refinements <= 4
    np.testing.assert_allclose(diagonal * solution, 1.0, atol=1e-6)


def newton_data(form, rng):
    cones = cn.Cones(zero=30, nonneg=75, soc=[1, 2, 3, 4, 30, 60, 6])
    dense = rng.standard_normal((cones.size, 170))
    A, P = dense.copy(), np.diag(np.concatenate([rng.random(70), np.zeros(100)]))
    A[35:105] = np.eye(170)[:70] * rng.uniform(1.0, 2.0, 170)
    A[33:35] = [[-1.0], [-0.3]] * A[30:32]
    A[105:205] = -np.eye(170)[70:] * rng.uniform(1.0, 2.0, 170)
    if form is not RowElimination:
        P = dense[:20].T @ dense[:20]
        A[111] = 0.0
    return P, A, cones._layout


@pytest.mark.parametrize("form", [SparseKKT, RowElimination, VariableElimination])
def test_each_newton_matrix_solves_the_same_equations(form):
    rng = np.random.default_rng(2)
    P, A, layout = newton_data(form, rng)
    rows = Rows.of(P, 170), Rows.of(A, layout.size)
    parents = np.array([200, 201, *range(70)], np.uint32)  # Two other sides of rows, and then the bounds.
    matrix = (
        SparseKKT(*rows, layout, layout.new_cones(), parents)
        if form is SparseKKT
        else dense_kkt(*rows, layout)
    )
    assert form is SparseKKT or type(matrix.elimination) is form
    split = smoothed_split(layout, rng.standard_normal(layout.size), 0.5)
    matrix.cones.scale(split.plus, split.minus)
    H = SpectralOperator(layout, matrix.cones.weights, matrix.cones.frames)
    regularization = matrix.regularized * np.repeat([1e-3, -1e-4], [170, layout.size])
    regularization[200:202] = 0.0
    matrix.factor(regularization, 1e-15)
    whole = np.block([[P, A.T], [A, -np.column_stack([H @ unit for unit in np.eye(layout.size)])]])
    vector, solution = rng.standard_normal(len(whole)), np.empty(len(whole))
    matrix.solve(vector, solution)
    np.testing.assert_allclose((whole + np.diag(regularization)) @ solution, vector, atol=1e-7)
    top, bottom = np.empty(170), np.empty(layout.size)
    matrix.products(vector[:170], vector[170:], top, bottom)
    np.testing.assert_allclose(top, whole[:170] @ vector, atol=1e-10)
    np.testing.assert_allclose(bottom, A @ vector[:170], atol=1e-10)


@given(seeds)
def test_on_the_central_path_the_smoothing_and_nesterov_todd_matrices_agree(seed):
    rng, layout = np.random.default_rng(seed), cn.Cones(1, 2, [1, 2, 3, 7])._layout
    split, cones = smoothed_split(layout, rng.standard_normal(layout.size), 0.3), layout.new_cones()
    assert cones.scale(split.plus, split.minus) == pytest.approx(0.09 * layout.degree)
    H, vector = SpectralOperator(layout, cones.weights, cones.frames), rng.standard_normal(layout.size)
    np.testing.assert_allclose(H @ (split.minus_slope @ vector), split.plus_slope @ vector, atol=1e-10)


def test_a_fixed_variable_in_a_cone_leaves_dense_data_dense():
    rng, cones = np.random.default_rng(0), cn.Cones(zero=31, soc=[800])
    rows = np.vstack([np.eye(1, 800), rng.standard_normal((30, 800))])
    b = np.concatenate([rows[:, 0], np.zeros(800)])
    problem = cn.ConeProgram(rng.standard_normal(800), np.vstack([rows, -np.eye(800)]), b, cones)
    assert type(ScaledProgram(problem).equations.newton.matrix.elimination) is RowElimination
    assert cn.solve(problem).success
