"""The default method on linear complementarity problems."""

import numpy as np
import pytest
import scipy.sparse as sp

import conewton as cn
from benchmarks import checker, planted


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize(("pattern", "size"), [("dense", 150), ("banded", 3000), ("grid", 2500)])
def test_planted_monotone_problems(pattern, size, symmetric):
    rng = np.random.default_rng(0)
    M = planted.monotone_matrix(rng, size, pattern, symmetric=symmetric)
    problem, _ = planted.complementarity_around(rng, M, planted.mixed_cones(size, zero=10))
    result = cn.solve(problem)
    assert result.success and checker.result_error(problem, result) <= 1e-8
    np.testing.assert_allclose(result.y, M @ result.x + problem.q)
    assert result.z is None and result.objective is None


def test_a_projection_onto_a_cone():
    result = cn.solve(cn.LinearComplementarity(np.eye(3), [-1, -3, -4], cn.Cones(soc=[3])))
    np.testing.assert_allclose(result.x, [3.0, 1.8, 2.4], atol=1e-7)


def test_a_problem_that_is_not_monotone():
    result = cn.solve(cn.LinearComplementarity([[-1, 2], [2, -1]], [-1, -1]))
    assert result.success
    np.testing.assert_allclose(result.x, [1.0, 1.0], atol=1e-7)


@pytest.mark.parametrize("M", [[[0.0]], [[-1.0]]])
def test_a_problem_without_a_solution_is_not_called_solved(M):
    result = cn.solve(cn.LinearComplementarity(M, [-1.0]))
    assert result.status == "infeasible" and result.z == pytest.approx([1.0])


def test_a_huge_x_does_not_hide_a_negative_y():
    result = cn.solve(cn.LinearComplementarity([[0.0]], [-1.0]), start=[1e30], max_iter=0)
    assert not result.success


def test_an_empty_problem():
    assert cn.solve(cn.LinearComplementarity([], [])).success


def test_a_sparse_symmetric_problem_needs_no_fallback():
    rng = np.random.default_rng(0)
    M = planted.monotone_matrix(rng, 2500, "grid", symmetric=True)
    solver = cn.Solver(planted.complementarity_around(rng, M, planted.mixed_cones(2500, zero=5))[0])
    first = solver.solve()
    assert first.success and first.iterations <= 20
    for changed in (1.001 * M, M + 1e-3 * sp.eye_array(2500, k=1) + 1e-2 * sp.eye_array(2500)):
        solver.update(M=changed)
        assert checker.result_error(solver.problem, solver.solve()) <= 1e-8


def test_a_sparse_symmetric_matrix_may_be_indefinite():
    M = sp.block_diag([sp.coo_array([[1.0, 2.0], [2.0, 1.0]])] * 100)
    assert cn.solve(cn.LinearComplementarity(M, -np.ones(200))).success
