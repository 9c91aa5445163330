"""What the presolve takes out, and that answers come back right for the user's own rows and variables."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

import conewton as cn
from benchmarks import checker
from conewton._methods import routes
from conewton._methods.choice import RouteEngine
from conewton._methods.stages import Route
from conewton._presolve.reductions import Reductions


def lp(c, A, b, zero=0, P=None):
    return cn.ConeProgram(c, A, b, cn.Cones(zero=zero, nonneg=len(b) - zero), P)


def kept(problem):
    reductions = Reductions(*problem._rows(), problem.cones._layout)
    reductions.find(problem.b)
    return sorted(reductions.rows[: reductions.height]), list(reductions.columns[: reductions.width])


def checked(solver, status="solved"):
    result = solver.solve()
    assert result.status == status, result.message
    assert checker.result_error(solver.problem, result) <= 1e-8
    return result


# A program, the rows and variables that stay, and its x and z.
REDUCTIONS = {
    "empty rows": (lp([1], [[0], [0], [-1]], [0, 3, -1], zero=1), [2], [0], [1], [0, 0, 1]),
    "no bound": (lp([1], [[1], [-1]], [np.inf, -1]), [1], [0], [1], [0, 1]),
    "looser bound": (lp([1], [[-1], [-2]], [0, -4]), [1], [0], [2], [0, 0.5]),
    "row that the bounds imply": (
        lp([-1, -2], [[1, 1], [1, 0], [0, 1]], [9, 1, 2]),
        [1, 2],
        [0, 1],
        [1, 2],
        [0, 1, 2],
    ),
    "singleton equation": (lp([3, 1], [[2, 0], [-1, -1]], [4, -5], zero=1), [1], [1], [2, 3], [-1, 1]),
    "equal bounds": (
        lp([3, 1], [[1, 0], [-1, 0], [-1, -1]], [2, -2, -5]),
        [2],
        [1],
        [2, 3],
        [0, 2, 1],
    ),
    "forcing row": (lp([-1, -3], [[1, 1], [-1, 0], [0, -1]], [0, 0, 0]), [], [], [0, 0], [3, 2, 0]),
    "looser parallel row": (
        lp([-1, 0], [[1, 1], [2, 2], [0, -1]], [5, 6, 0]),
        [1, 2],
        [0, 1],
        [3, 0],
        [0, 0.5, 1],
    ),
    "two sides of an equation": (
        lp([1, 2], [[1, 1], [-2, -2], [0, -1]], [3, -6, 0]),
        [0, 2],
        [0, 1],
        [3, 0],
        [0, 0.5, 1],
    ),
    "repeated equation": (
        lp([1, 2], [[1, 1], [2, 2], [0, -1]], [3, 6, 0], zero=2),
        [0, 2],
        [0, 1],
        [3, 0],
        [-1, 0, 1],
    ),
}


@pytest.mark.parametrize(("problem", "rows", "columns", "x", "z"), REDUCTIONS.values(), ids=REDUCTIONS)
def test_each_reduction_and_its_undo(problem, rows, columns, x, z):
    assert kept(problem) == (rows, columns)
    result = checked(cn.Solver(problem))
    assert result.x == pytest.approx(x, abs=1e-6) and result.z == pytest.approx(z, abs=1e-6)


def test_a_fixed_variable_keeps_its_curvature():
    solver = cn.Solver(lp([0, 0], [[1, 0], [0, -1]], [2, 5], zero=1, P=[[2, 1], [1, 1]]))
    solver._engine = RouteEngine(Route(routes._PATHS, 500))
    result = checked(solver)
    assert result.x == pytest.approx([2, -2]) and result.z == pytest.approx([-2, 0], abs=1e-6)


@pytest.mark.parametrize(
    ("problem", "z"),
    [
        (lp([1, 1], [[1, 0], [-1, -1], [0, 1]], [2, -5, 1], zero=1), [0.5, 0.5, 0.5]),
        (lp([1], [[1], [1], [-1]], [5, 1, -2]), [0, 1, 1]),
        (lp([1, 1], [[1, 1], [-2, -2]], [1, -3]), [2, 1]),
        (lp([1], [[0], [-1]], [-2, 0]), [0.5, 0]),
    ],
    ids=["through a fixed variable", "the tighter bound", "two sides", "empty row"],
)
def test_a_certificate_is_on_the_users_rows(problem, z):
    assert checked(cn.Solver(problem), "infeasible").z == pytest.approx(z, abs=1e-6)


def test_a_ray_leaves_fixed_variables_still():
    result = checked(cn.Solver(lp([5, -2], [[1, 0], [1, -1]], [3, 0], zero=1)), "unbounded")
    assert result.x == pytest.approx([0, 0.5])


def test_what_was_dropped_or_fixed_comes_back_when_b_changes():
    solver = cn.Solver(lp([-1, -2], [[1, 1], [1, 0], [0, 1], [-1, 0], [2, 0]], [9, 1, 2, -1, np.inf]))
    for b, x in [
        ([9, 1, 2, -1, np.inf], [1, 2]),
        ([2, 1, 2, -1, np.inf], [1, 1]),
        ([9, 4, 2, 0, np.inf], [4, 2]),
        ([9, 4, 2, 0, 6], [3, 2]),
        ([9, 0, 2, 0, 6], [0, 2]),
    ]:
        solver.update(b=b)
        assert checked(solver).x == pytest.approx(x, abs=1e-6)
    solver.update(b=[9, 0, 2, -1, 6])
    checked(solver, "infeasible")


def test_rows_that_were_parallel_part_when_a_changes():
    solver = cn.Solver(lp([-1, -1], [[1, 1], [2, 2], [-1, 0], [0, -1]], [3, 8, 0, 0]))
    assert checked(solver).objective == pytest.approx(-3)
    solver.update(A=[[1, 1], [4, 8], [-1, 0], [0, -1]])
    assert checked(solver).x == pytest.approx([2, 0], abs=1e-6)


@given(st.integers(0, 2**32))
def test_programs_full_of_reductions_agree_with_the_simplex_method(seed):
    rng = np.random.default_rng(seed)
    size, zero = rng.integers(1, 6), rng.integers(3)
    rows = rng.integers(-2, 3, (5, size)) * (rng.random((5, size)) < 0.5)
    copies = rows[rng.integers(5, size=4)] * rng.choice([-2, -1, 1, 2], (4, 1))
    A = np.vstack([rng.permutation(np.vstack([rows, copies])), np.eye(size), -np.eye(size)])
    c, solver = rng.integers(-3, 4, size), None
    for _ in range(3):
        slack = rng.choice([-1, 0, 1, 20], len(A), p=[0.03, 0.4, 0.37, 0.2]) * (np.arange(len(A)) >= zero)
        b = A @ rng.integers(-2, 3, size) + slack
        solver = solver or cn.Solver(lp(c, A, b, zero))
        solver.update(b=b)
        peer = linprog(c, A[zero:], b[zero:], A[:zero], b[:zero], bounds=(None, None))
        result = checked(solver, "solved" if peer.success else "infeasible")
        assert not peer.success or result.objective == pytest.approx(peer.fun, abs=1e-6)
