"""A result's message names the rows and variables that matter."""

import numpy as np
import pytest

import conewton as cn


def named(problem, rows, columns):
    problem._row_names, problem._column_names = rows, columns
    return problem


def test_infeasible_names_only_the_rows_in_conflict():
    # |x| <= 5, x >= (0, 2, 0) and x[1] <= 1.
    A = np.vstack([-np.eye(3), [0, 1, 0], np.zeros(3), -np.eye(3)])
    result = cn.solve(cn.ConeProgram([1, 1, 1], A, [0, -2, 0, 1, 5, 0, 0, 0], cn.Cones(nonneg=4, soc=[4])))
    assert result.status == "infeasible" and list(np.flatnonzero(result.z)) == [1, 3]
    assert result.message.endswith(("rests on rows 1, 3", "rests on rows 3, 1"))


def test_of_many_conflicts_one_is_named():
    A, b = np.vstack([np.eye(20), -np.eye(20)]), np.append(np.ones(20), -2 - np.arange(20))
    result = cn.solve(cn.ConeProgram(np.ones(20), A, b, cn.Cones(nonneg=40)))
    upper, lower = np.flatnonzero(result.z)
    assert result.status == "infeasible" and lower == upper + 20


def test_a_long_list_is_cut_short():
    A = np.eye(10) - np.roll(np.eye(10), 1, axis=1)  # Each variable is below the next, in a ring.
    result = cn.solve(cn.ConeProgram(np.zeros(10), A, -np.ones(10), cn.Cones(nonneg=10)))
    assert result.status == "infeasible" and result.message.endswith(" and 4 more")


def test_unbounded_names_the_variables_that_move():
    problem = cn.ConeProgram([1, -1], [[-1, 0], [1, 0], [0, -1]], [0, 1, 0], cn.Cones(nonneg=3))
    assert cn.solve(problem).message.endswith("which moves variable 1")
    assert cn.solve(named(problem, None, ("stock", "sales"))).message.endswith("which moves variable sales")


def test_a_name_cannot_steer_the_terminal():
    problem = cn.ConeProgram([0], [[0]], [-1], cn.Cones(nonneg=1))
    assert cn.solve(named(problem, ("a\x1b[2J",), None)).message.endswith(r"row 'a\x1b[2J'")


@pytest.mark.parametrize(
    ("problem", "lines"),
    [
        (cn.ConeProgram([0, 1], [[-1, 0], [0, -1]], [-3, 0], cn.Cones(nonneg=2)), "row 0 and variable 1"),
        (cn.LinearComplementarity(np.eye(3), [1, -2, 1]), "row 1"),
    ],
)
def test_a_solve_that_is_cut_off_names_what_holds_it_up(problem, lines):
    result = cn.solve(problem, method="squared", start=np.zeros(2 + (lines == "row 1")), max_iter=0)
    assert result.status == "iteration_limit" and f"held up by {lines}." in result.message
