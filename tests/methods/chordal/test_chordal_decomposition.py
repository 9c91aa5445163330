"""Decomposed programs, judged on the user's own data."""

import numpy as np
import pytest
import scipy.sparse
from routing import only_stage

import conewton as cn
from benchmarks.checker import result_error
from conewton._methods.chordal.decomposition import Decomposition

ORDER = 200
ROWS, COLUMNS = np.tril_indices(ORDER)


def triangle(matrix):
    return matrix[ROWS, COLUMNS] * np.where(ROWS == COLUMNS, 1.0, np.sqrt(2.0))


def sparse_matrix(seed=0):
    """A shuffled ring with some chords, and a few lines that stand alone."""
    rng = np.random.default_rng(seed)
    ring = rng.permutation(ORDER)[:-3]
    matrix = np.diag(rng.normal(size=ORDER))
    matrix[ring, np.roll(ring, 1)] = rng.normal(size=len(ring))
    matrix[ring[::5], np.roll(ring, 7)[::5]] = 1.0
    return matrix + matrix.T


def eigenvalue_bound(matrix):
    """Minimize t with t I - matrix semidefinite: the slack is sparse."""
    return cn.ConeProgram([1.0], -triangle(np.eye(ORDER))[:, None], -triangle(matrix), cn.Cones(psd=[ORDER]))


def unit_trace(matrix, trace=1.0):
    """Minimize <matrix, X> over X of a given trace: most entries of X are free."""
    A = scipy.sparse.vstack(
        [scipy.sparse.csr_array([triangle(np.eye(ORDER))]), -2 * scipy.sparse.eye_array(len(ROWS))]
    )
    return cn.ConeProgram(
        triangle(matrix), A, np.append(trace, np.zeros(len(ROWS))), cn.Cones(1, psd=[ORDER])
    )


@pytest.fixture(autouse=True)
def no_whole_solve(monkeypatch):
    """A fault in the decomposition must not hide behind the solve of the whole."""
    only_stage(monkeypatch, "ConeProgram", "chordal")


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("make", "end"), [(eigenvalue_bound, -1), (unit_trace, 0)])
def test_extreme_eigenvalues(make, end, seed):
    matrix = sparse_matrix(seed)
    problem = make(matrix)
    assert max(Decomposition(problem).program.cones.psd) < ORDER / 2
    result = cn.solve(problem)
    assert result.status == "solved"
    assert result_error(problem, result) <= 1e-8
    assert result.objective == pytest.approx(np.linalg.eigvalsh(matrix)[end], rel=1e-7)
    assert result.history[-1].residual == result.residual


def test_other_rows_and_a_quadratic_term_keep_their_places():
    matrix, cones = sparse_matrix(), cn.Cones(zero=1, nonneg=2, soc=[2], psd=[2, ORDER, 1])
    # The variables are t and a copy of it, and t^2 / 2 + t is minimized.
    head = [[1, -1], [-1, 0], [-1, 0], [-1, 0], [0, 0], [0, -1], [0, 0], [0, -1]]
    A = np.vstack([head, np.outer(-triangle(np.eye(ORDER)), [0, 1]), [[-1, 0]]])
    b = np.concatenate([[0, np.inf, 0, 0, 1, 0, 1, 0], -triangle(matrix), [0]])
    problem, largest = (
        cn.ConeProgram([1, 0], A, b, cones, np.diag([1.0, 0.0])),
        np.linalg.eigvalsh(matrix)[-1],
    )
    result = cn.solve(problem)
    assert result_error(problem, result) <= 1e-8
    assert result.objective == pytest.approx(largest**2 / 2 + largest, rel=1e-7)


def test_certificates_hold_for_the_whole_block():
    matrix = sparse_matrix()
    bound, trace = eigenvalue_bound(matrix), unit_trace(matrix)
    capped = cn.ConeProgram(
        [1.0], np.vstack([[1.0], bound.A]), np.append(0.0, bound.b), cn.Cones(0, 1, psd=[ORDER])
    )
    for status, problem in (
        ("infeasible", capped),
        ("infeasible", unit_trace(matrix, -1.0)),
        ("unbounded", cn.ConeProgram([-1.0], bound.A, bound.b, bound.cones)),
        ("unbounded", cn.ConeProgram(trace.c, trace.A[1:], trace.b[1:], bound.cones)),
    ):
        result = cn.solve(problem)
        assert result.status == status
        assert result_error(problem, result) <= 1e-8


def test_a_solver_starts_from_its_last_answer_and_follows_a_new_pattern():
    matrix = sparse_matrix()
    solver = cn.Solver(eigenvalue_bound(matrix))
    cold = solver.solve()
    for changed, most in ((1.001 * matrix, cold.iterations - 3), (sparse_matrix(1), 30)):
        solver.update(b=-triangle(changed))
        result = solver.solve()
        assert result.objective == pytest.approx(np.linalg.eigvalsh(changed)[-1], rel=1e-7)
        assert result.status == "solved"
        assert result.iterations <= most


def test_limits_and_callbacks_speak_of_the_users_program():
    problem, seen = unit_trace(sparse_matrix()), []
    result = cn.solve(problem, max_iter=3, callback=lambda entry: seen.append(len(entry.x)))
    assert (result.status, result.iterations, set(seen)) == ("iteration_limit", 3, {len(ROWS)})
    assert np.abs(result.z).max() > 0.0
    assert cn.solve(problem, callback=lambda entry: entry.iteration == 2).status == "interrupted"


def test_a_block_that_fills_in_stays_whole():
    rng = np.random.default_rng(0)
    matrix = 1.0 * (rng.random((ORDER, ORDER)) < 0.08)
    assert Decomposition(eigenvalue_bound(matrix + matrix.T)).program is None
