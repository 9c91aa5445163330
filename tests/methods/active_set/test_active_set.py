"""The active-set attempt at quadratic programs, against planted solutions."""

import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

import conewton as cn
from benchmarks import checker
from benchmarks.far_sizes.cases import case, solve, verdict
from conewton._problems.base import Point
from conewton._termination.choice import criterion_for


def planted(seed, size=12, rows=30, equations=3, rank=None):
    """A program with some bounds among its rows, and its solution."""
    rng = np.random.default_rng(seed)
    root, A = rng.standard_normal((rank or 2 * size, size)), rng.standard_normal((rows, size))
    A[-size // 2 :] = -np.eye(size)[-size // 2 :]
    x, is_active = rng.standard_normal(size), (np.arange(rows) < equations) | (rng.random(rows) < 0.2)
    y, z, P = ~is_active * rng.random(rows), is_active * rng.random(rows), root.T @ root
    return cn.ConeProgram(-P @ x - A.T @ z, A, A @ x + y, cn.Cones(equations, rows - equations), P), x


def phases(result):
    return {entry.phase for entry in result.history}


def assert_solved_here(problem, result):
    assert result.status == "solved" and phases(result) == {"active set"}
    assert checker.result_error(problem, result) < 1e-9


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("shape", [(3, 5, 1), (12, 30, 3), (41, 60, 0), (9, 200, 2)])
def test_a_planted_solution_is_found_to_rounding(seed, shape):
    problem, x = planted(seed, *shape)
    result = cn.solve(problem)
    assert_solved_here(problem, result)
    assert_allclose(result.x, x, atol=1e-10)
    assert (result.iterations, result.factorizations) == (1, 1)


@pytest.mark.parametrize("seed", range(10))
def test_a_singular_objective(seed):
    problem, x = planted(seed, rank=4)
    result = cn.solve(problem)
    assert_solved_here(problem, result)
    assert result.objective == pytest.approx(x @ problem.P @ x / 2 + problem.c @ x, rel=1e-10)


@pytest.mark.parametrize("seed", range(10))
def test_units_do_not_matter(seed):
    problem, x = planted(seed)
    rng = np.random.default_rng(seed)
    rows, columns, cost = 10.0 ** rng.uniform(-12, 3, 30), 10.0 ** rng.uniform(-9, 3, 12), 1e-12
    A, P = problem.A * np.outer(rows, columns), cost * problem.P * np.outer(columns, columns)
    scaled = cn.ConeProgram(cost * columns * problem.c, A, rows * problem.b, problem.cones, P)
    result = cn.solve(scaled)
    assert_solved_here(scaled, result)
    assert_allclose(result.x * columns, x, atol=1e-10)


def test_repeated_empty_and_unbounded_rows():
    A = scipy.sparse.csr_array([[1, 1], [2, 2], [0, 0], [0, 0], [1, 0], [3, 0], [0, 1], [0, 1]])
    b = [1, 2, 0, -1e-17, 0.25, 0.75, np.inf, 1e20]
    problem = cn.ConeProgram([-1, 0], A, b, cn.Cones(zero=3, nonneg=5), np.eye(2))
    result = cn.solve(problem)
    assert_solved_here(problem, result)
    assert_allclose(result.x, [0.25, 0.75], rtol=1e-14)


def test_re_solves_keep_the_factors_while_the_matrices_stay():
    problem, rng = planted(0)[0], np.random.default_rng(1)
    solver = cn.Solver(problem)
    assert solver.solve().factorizations == 1
    for _ in range(200):
        looser = problem.b + np.r_[0, 0, 0, np.where(rng.random(27) < 0.1, np.inf, rng.random(27))]
        solver.update(c=problem.c + 10 * rng.standard_normal(12), b=looser)
        result = solver.solve()
        assert_solved_here(solver.problem, result)
        assert result.factorizations == 0
    assert solver.solve().iterations == 0
    for matrices in ({"P": 2 * problem.P}, {"A": -problem.A}):
        solver.update(**matrices)
        result = solver.solve()
        assert_solved_here(solver.problem, result)
        assert result.factorizations == 1


def test_a_re_solve_whose_answer_is_zero():
    solver = cn.Solver(planted(0)[0])
    solver.solve()
    solver.update(c=np.zeros(12), b=np.r_[0, 0, 0, np.ones(27)])
    result = solver.solve()
    assert phases(result) == {"active set"} and not result.x.any()


@pytest.mark.parametrize("scale", [0.0, 1.0, 1e9, 1e200])
def test_any_start_gives_the_solution(scale):
    problem, x = planted(1)
    assert_allclose(cn.solve(problem, start=scale * x).x, x, atol=1e-5)
    assert_allclose(cn.solve(problem, start=cn.solve(planted(2)[0])).x, x, atol=1e-10)


def test_the_start_is_the_first_iterate_and_limits_apply_to_it():
    (problem, x), seen = planted(0), []
    result = cn.solve(problem, start=np.ones(12), callback=lambda entry: seen.append(entry.x))
    assert_allclose(seen, [np.ones(12), x], atol=1e-10)
    unwatched = cn.solve(problem, start=np.ones(12))
    assert [entry.residual for entry in result.history] == [entry.residual for entry in unwatched.history]
    assert cn.solve(problem, max_iter=0).status == "iteration_limit"
    assert cn.solve(problem, time_limit=0).status == "time_limit"
    assert cn.solve(problem, callback=lambda entry: True).status == "interrupted"
    assert cn.solve(problem, max_iter=1).status == "solved"


def test_the_general_method_gives_the_certificates():
    solver = cn.Solver(
        cn.ConeProgram([0, 1], [[1, 0], [-1, 0], [0, -1]], [1, 0, 0], cn.Cones(nonneg=3), np.diag([1, 0]))
    )
    for b, status in (([1, -2, 0], "infeasible"), ([1, 0, np.inf], "unbounded")):
        solver.update(b=b)
        result = solver.solve()
        assert result.status == status and "active set" not in phases(result)
    solver.update(b=[1, 0, 0])
    results = [solver.solve() for _ in range(2)]
    assert [result.status for result in results] == ["solved", "solved"]
    assert ["active set" in phases(result) for result in results] == [False, True]


def test_no_answer_is_wrong_where_sizes_are_far_apart():
    # A cost of 1e-20 on a stock that may grow to 1e20 hides in the rounding of the others.
    cases = [case(seed) for seed in (33, 1353, 1741, 2541, 2869, 3593, 4353, *range(1, 160, 4))]
    answered = [(one, solve(one, max_iter=1)) for one in cases]
    verdicts = [verdict(one, result) for one, result in answered if phases(result) == {"active set"}]
    assert verdicts.count("settled") > 8 and set(verdicts) <= {"settled", "missed"}


def test_large_sparse_programs_are_left_to_the_general_method():
    unit = scipy.sparse.eye_array(400)
    result = cn.solve(cn.ConeProgram(np.ones(400), -unit, np.zeros(400), cn.Cones(nonneg=400), unit))
    assert result.status == "solved" and "active set" not in phases(result)


def test_other_programs_load_none_of_it():
    script = """
import sys, conewton as cn
cn.Solver(cn.ConeProgram([1], [[-1]], [0], cn.Cones(nonneg=1)))
cn.Solver(cn.ConeProgram([1], [[0], [1]], [1, 0], cn.Cones(soc=[2]), [[1]]))
sys.exit(any("active_set" in name for name in sys.modules))
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_a_tight_tolerance_gets_one_more_step():
    problems = [planted(seed, rank=4)[0] for seed in range(20)]
    results = [cn.solve(problem, tol=2e-14) for problem in problems]
    assert all(result.status == "solved" and phases(result) == {"active set"} for result in results)
    assert {result.iterations for result in results} == {1, 2}


@pytest.mark.parametrize("distance", [1e6, 1e13, 1e18])
def test_a_start_far_along_a_ray_is_no_solution(distance):
    # Its terms hide the cost, and so do the tiny units.
    P, c = 1e-12 * np.array([[1, -1], [-1, 1]]), [-1e-12, -2e-12]
    problem = cn.ConeProgram(c, -np.eye(2), [0, 0], cn.Cones(nonneg=2), P)
    result = cn.solve(problem, start=[distance, distance], max_iter=1)
    assert "active set" not in phases(result)


@pytest.mark.parametrize("seed", range(5))
def test_the_answer_is_measured_as_any_other(seed):
    given = planted(seed)[0]
    problem = cn.ConeProgram(given.c, given.A, given.b, given.cones, given.P, offset=3.0)
    result = cn.solve(problem)
    answer = criterion_for(problem).assess(Point(result.x, None, result.z))
    assert (result.objective, result.residual) == (answer.objective, answer.residual)
    assert (result.y == answer.y).all() and (result.z == answer.z).all()
