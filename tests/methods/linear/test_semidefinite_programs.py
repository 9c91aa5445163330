"""Semidefinite programs in every form of the Newton matrix, against solutions that are known beforehand."""

import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse
from routing import only_stage

import conewton as cn
from benchmarks.checker import result_error
from conewton._cones.cone import Split
from conewton._kkt.reduced import DenseReduced, SparseReduced
from conewton._kkt.schur_kkt import SchurKKT
from conewton._linalg.rows import Rows
from conewton._methods.interior_point.pivoted_program import solve_pivoted
from conewton._methods.monitor import Monitor
from conewton._methods.stages import Context


def triangle(matrix):
    rows, columns = np.tril_indices(len(matrix))
    return matrix[rows, columns] * np.where(rows == columns, 1.0, np.sqrt(2.0))


def complementary_pair(cones, rng):
    """Strictly complementary y and z."""
    active = rng.random(cones.nonneg) < 0.3
    ys, zs = [np.zeros(cones.zero), 1.0 - active], [rng.normal(size=cones.zero), 1.0 * active]
    for size in cones.soc:
        tail = rng.normal(size=size - 1)
        ys.append(np.append(np.linalg.norm(tail), tail))
        zs.append(np.append(np.linalg.norm(tail), -tail))
    for order in cones.psd:
        frame, values = np.linalg.qr(rng.normal(size=(order, order)))[0], rng.uniform(1.0, 2.0, order)
        kept = np.arange(order) < (order + 1) // 2
        ys.append(triangle(frame * (values * kept) @ frame.T))
        zs.append(triangle(frame * (values * ~kept) @ frame.T))
    return np.concatenate(ys), np.concatenate(zs)


def sparse(rng, height, width, density):
    return scipy.sparse.csr_array(rng.normal(size=(height, width)) * (rng.random((height, width)) < density))


def matrices(kind, rng):
    """A, the cones and P."""
    stack, eye = scipy.sparse.block_array, scipy.sparse.eye_array
    match kind:
        case "dense inequality":
            return sparse(rng, 216, 30, 1.0), cn.Cones(psd=[20, 3]), None
        case "sparse inequality":
            A = stack([[sparse(rng, 4095, 1, 1.0), sparse(rng, 4095, 5, 0.02), sparse(rng, 4095, 80, 0.002)]])
            return A, cn.Cones(psd=[90]), None
        case "every cone":
            cones, root = cn.Cones(zero=3, nonneg=8, soc=[3, 9], psd=[1, 6, 2]), sparse(rng, 5, 20, 0.3)
            return sparse(rng, cones.size, 20, 0.4), cones, root.T @ root
        case "matrix variable":
            return stack([[sparse(rng, 70, 210, 0.05)], [-2.0 * eye(210)]]), cn.Cones(70, psd=[20]), None
        case "matrix variable among others":
            cones = cn.Cones(zero=12, nonneg=6, soc=[7], psd=[12, 3])
            A = stack([[sparse(rng, 25, 78, 0.2), sparse(rng, 25, 4, 0.5)], [-eye(78), None]]).tolil()
            A[25 + 5, 80] = 1.0
            return stack([[A], [sparse(rng, 6, 82, 0.05)]]), cones, None
        case "chain of small blocks":
            A = scipy.sparse.diags_array([1.0] * 12, offsets=range(12), shape=(900, 911))
            A = scipy.sparse.csr_array(A)[:, ::3]
            A.data = rng.normal(size=A.nnz)
            return A, cn.Cones(psd=[3] * 150), None
        case "small block of many variables":
            A = stack([[-eye(1100)], [sparse(rng, 6, 1100, 0.9)]])
            return A, cn.Cones(nonneg=1100, psd=[3]), eye(1100)


def program(kind, seed=0):
    """A program and its optimal value."""
    rng = np.random.default_rng(seed)
    A, cones, P = matrices(kind, rng)
    x, (y, z) = rng.normal(size=A.shape[1]), complementary_pair(cones, rng)
    Px = np.zeros(len(x)) if P is None else P @ x
    c = -Px - A.T @ z
    return cn.ConeProgram(c, A, A @ x + y, cones, P), c @ x + x @ Px / 2


# For each kind: whether each block is in the dual form, and how the rest is factored.
FORMS = {
    "dense inequality": ({False}, DenseReduced),
    "sparse inequality": ({False}, DenseReduced),
    "every cone": ({False}, DenseReduced),
    "matrix variable": ({True}, DenseReduced),
    "matrix variable among others": ({True, False}, DenseReduced),
    "chain of small blocks": ({False}, SparseReduced),
    "small block of many variables": ({True}, SparseReduced),
}


@pytest.mark.parametrize("kind", FORMS)
def test_the_newton_matrix_solves_its_equations(kind):
    problem, rng = program(kind)[0], np.random.default_rng(1)
    layout, size = problem.cones._layout, len(problem.c)
    matrix = SchurKKT(*problem._rows(), layout)
    assert (set(matrix.plan.is_dual), type(matrix.reduced)) == FORMS[kind]

    parts = Split(
        *np.empty((2, layout.size)), *np.zeros((2, layout.eigenvalue_count)), np.zeros(layout.frame_size)
    )
    reference = layout.new_cones()
    reference.split(rng.normal(size=layout.size), 1.0, parts)
    for cones in (reference, matrix.cones):
        cones.scale(parts.plus, parts.minus + layout.identity())
    matrix.factor(np.zeros(size + layout.size), 1e-16)
    sides, solution, weighted = (
        rng.normal(size=size + layout.size),
        np.empty(size + layout.size),
        np.empty(layout.size),
    )
    matrix.solve(sides, solution)
    x, z = solution[:size], solution[size:]
    reference.apply(reference.weights, reference.frames, z, weighted)
    top = problem.A.T @ z + (0.0 if problem.P is None else problem.P @ x)
    np.testing.assert_allclose(np.append(top, problem.A @ x - weighted), sides, atol=1e-8)


@pytest.mark.parametrize("direction", ["HKM", "Nesterov and Todd"])
@pytest.mark.parametrize("kind", FORMS)
def test_each_form_reaches_the_known_optimum_in_either_direction_alone(kind, direction, monkeypatch):
    only_stage(monkeypatch, "ConeProgram", "hkm path" if direction == "HKM" else "path")
    problem, optimum = program(kind)
    result = cn.solve(problem)
    assert result.status == "solved"
    assert result.iterations < 25
    assert result_error(problem, result) <= 1e-8
    assert result.objective == pytest.approx(optimum, rel=1e-7)


@pytest.mark.parametrize("kind", ["every cone", "matrix variable"])
def test_a_nearby_program_takes_fewer_steps_from_the_last_answer(kind):
    problem, _ = program(kind)
    solver = cn.Solver(problem)
    cold = solver.solve()
    solver.update(c=problem.c * (1.0 + 1e-4 * np.cos(np.arange(len(problem.c)))))
    warm = solver.solve()
    assert warm.status == "solved"
    assert warm.iterations <= cold.iterations / 2
    assert result_error(solver.problem, warm) <= 1e-8


def test_new_matrix_values_are_taken():
    problem, _ = program("matrix variable among others")
    solver = cn.Solver(problem)
    solver.solve()
    A = problem.A.copy()
    A.data *= 1.0 + 1e-3 * np.cos(np.arange(A.nnz))
    solver.update(A=A)
    warm = solver.solve()
    assert warm.status == "solved"
    assert result_error(solver.problem, warm) <= 1e-8


def test_a_matrix_variable_with_a_fixed_diagonal():
    """The bound of Goemans and Williamson for the cycle of five nodes."""
    cycle = np.roll(np.eye(5), 1, axis=0)
    diagonal = np.flatnonzero(triangle(np.eye(5)))
    A, b = np.vstack([np.eye(15)[diagonal], -np.eye(15)]), np.append(np.ones(5), np.zeros(15))
    result = cn.solve(cn.ConeProgram(triangle(cycle + cycle.T) / 4, A, b, cn.Cones(5, psd=[5]), offset=-2.5))
    assert result.status == "solved"
    assert -result.objective == pytest.approx(2.5 * (1.0 + np.cos(np.pi / 5)), rel=1e-7)


@pytest.mark.parametrize("form", ["inequality", "matrix variable"])
def test_a_program_whose_matrices_are_all_singular_takes_few_steps(form):
    """The bisection bound of a cycle, where X has a unit diagonal and entries that sum to 0."""
    order = 60
    cycle, eye = np.roll(np.eye(order), 1, axis=0), np.eye(order)
    laplacian = triangle(2.0 * eye - cycle - cycle.T) / 4.0
    rows = scipy.sparse.csr_array([triangle(np.ones_like(eye)), *(triangle(np.diag(unit)) for unit in eye)])
    sums = np.append(0.0, np.ones(order))
    if form == "inequality":
        problem = cn.ConeProgram(-sums, rows.T, laplacian, cn.Cones(psd=[order]))
    else:
        A = scipy.sparse.vstack([rows, -scipy.sparse.eye_array(len(laplacian))])
        problem = cn.ConeProgram(
            laplacian, A, np.append(sums, 0 * laplacian), cn.Cones(len(sums), psd=[order])
        )
    result = cn.solve(problem)
    assert result.status == "solved" and result.iterations < 25
    assert abs(result.objective) == pytest.approx(order * np.sin(np.pi / order) ** 2, rel=1e-6)


def test_the_last_resort_passes_over_a_block_that_it_could_not_hold():
    cones = cn.Cones(psd=[1400])
    problem = cn.ConeProgram([1.0], scipy.sparse.csr_array((cones.size, 1)), np.zeros(cones.size), cones)
    monitor = Monitor(problem, tol=1e-8, max_iter=10)
    assert solve_pivoted(Context(None, monitor, {})) is None and not monitor.history


def test_programs_without_a_solution_are_certified():
    # [[x, 1], [1, -x]] is never definite, and [[x, 1], [1, x]] is for every large x.
    for status, last in (("infeasible", 1.0), ("unbounded", -1.0)):
        problem = cn.ConeProgram([-1.0], [[-1.0], [0.0], [last]], [0.0, np.sqrt(2.0), 0.0], cn.Cones(psd=[2]))
        result = cn.solve(problem)
        assert result.status == status
        assert result_error(problem, result) <= 1e-8


def test_a_complement_that_cannot_fit_is_refused_with_its_size():
    size = 1400 * 1401 // 2
    A = Rows.of(scipy.sparse.csr_array(scipy.sparse.eye_array(size)), size)
    with pytest.raises(MemoryError, match=r"needs about 7\.\d+e\+03 GB"):
        SchurKKT(A, A, cn.Cones(psd=[1400])._layout)


@pytest.mark.parametrize(
    ("file", "optimum"),
    [
        ("sedumi/truss5.mat.gz", 132.6356779),
        ("sdp/control1.dat-s.gz", 17.78463),
        ("sdp/mcp124-1.dat-s.gz", 141.9905),
        ("sdp/qap5.dat-s.gz", -436.0),
        ("sdp/infp1.dat-s.gz", np.inf),
        ("sdp/infd1.dat-s.gz", -np.inf),
    ],
)
def test_public_problems(data, file, optimum):
    problem = cn.read(data / file)
    result = cn.solve(problem)
    assert result_error(problem, result) <= 1e-8
    assert result.objective == pytest.approx(optimum, rel=1e-6)


def test_other_programs_load_none_of_this():
    code = (
        "import sys, conewton as cn; cn.solve(cn.ConeProgram([1], [[-1], [0]], [0, 1], cn.Cones(soc=[2])));"
        "print([m for m in sys.modules for w in ('semidef', 'schur', 'chordal') if 'cone' in m and w in m])"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"
