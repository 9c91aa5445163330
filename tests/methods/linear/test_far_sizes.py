"""Small problems whose numbers differ widely in size. Each has an answer that can be worked out by hand."""

import numpy as np
import pytest

import conewton as cn


def lp(c, A, b, zero=0):
    return cn.ConeProgram(c, A, b, cn.Cones(zero=zero, nonneg=len(b) - zero))


@pytest.mark.parametrize("budget", [1e8, 1e9, 1e12])
def test_a_tightened_cap_binds_beside_a_loose_budget(budget):
    A = [[4, 2], [1, 0], [0, 1], [-1, 0], [0, -1], [1, 1]]
    solver = cn.Solver(lp([-4, -1], A, [30, 8, 3, 0, 0, budget]))
    solver.solve()
    solver.update(b=[30, 7, 3, 0, 0, budget])
    result = solver.solve()
    assert result.status == "solved" and result.x == pytest.approx([7, 1], abs=1e-6)


@pytest.mark.parametrize("budget", [1e7, 1e9, 1e12])
def test_three_weights_of_at_most_three_tenths_cannot_sum_to_one(budget):
    A = np.vstack([np.ones(3), np.eye(3), -np.eye(3), [2, 3, 4]])
    assert cn.solve(lp([1, 2, 3], A, [1, 0.3, 0.3, 0.3, 0, 0, 0, budget], zero=1)).status == "infeasible"


def test_a_penalty_on_one_variable_does_not_hide_a_ray_in_another():
    assert cn.solve(lp([-1, 1e9], -np.eye(2), [-1, -1])).status == "unbounded"


@pytest.mark.parametrize("periods", [30, 40])
def test_a_doubling_stock_is_feasible(periods):
    first, last = np.eye(periods)[[0, -1]]
    result = cn.solve(lp(last, 2 * np.eye(periods, k=-1) - np.eye(periods), -first))
    assert result.status == "solved" and result.objective == pytest.approx(2.0 ** (periods - 1), rel=1e-6)


def test_faint_curvature_still_bounds_the_objective():
    result = cn.solve(cn.ConeProgram([-1, -1], -np.eye(2), [0, 0], cn.Cones(nonneg=2), P=2e-9 * np.eye(2)))
    assert result.status == "solved" and result.x == pytest.approx([5e8, 5e8], rel=1e-4)


@pytest.mark.parametrize("bound", [1e15, 1e18])
def test_bounds_that_stand_for_none(bound):
    A = np.vstack([[-1, -2], [-3, -1], np.eye(2), -np.eye(2)])
    result = cn.solve(lp([1, 1], A, [-4, -7, bound, bound, bound, bound]))
    assert result.status == "solved" and result.x == pytest.approx([2, 1], abs=1e-6)


@pytest.mark.parametrize("size", [1e3, 1e5, 1e6])
def test_a_square_written_as_a_cone(size):
    # Minimize t with x^2 <= t and x >= size, as modelling tools write it: |(t - 1, 2x)| <= t + 1.
    A = [[0, -1], [-1, 0], [-1, 0], [0, -2]]
    result = cn.solve(cn.ConeProgram([1, 0], A, [-size, 1, -1, 0], cn.Cones(nonneg=1, soc=[3])))
    assert result.status == "solved" and result.objective == pytest.approx(size**2, rel=1e-6)


def test_one_open_gap_does_not_excuse_the_other_rows():
    M = [[2, 0, 0], [0, 2, 1], [0, 1, 2]]
    before = cn.solve(cn.LinearComplementarity(M, [1e9, -3, -3]))
    result = cn.solve(cn.LinearComplementarity(M, [1e9, -6, -6]), start=before)
    assert result.status == "solved" and result.x == pytest.approx([0, 2, 2], abs=1e-6)
