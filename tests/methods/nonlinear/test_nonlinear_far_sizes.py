"""One large number never excuses an error elsewhere."""

import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose

import conewton as cn
from conewton._problems.base import Point
from conewton._termination.choice import criterion_for

LARGE = [1e9, 1e12, 1e15]


def program(cost, rows, offsets, curvature=0.0):
    """Minimize cost'x + curvature |x|^2 / 2 with rows @ x + offsets >= 0."""
    cost, rows = np.array(cost, float), np.array(rows, float)
    return cn.NonlinearProgram(
        lambda x: cost @ x + 0.5 * curvature * x @ x,
        lambda x: rows @ x + offsets,
        cn.Cones(nonneg=len(rows)),
        lambda x: cost + curvature * x,
        lambda x: rows,
        lambda x, z: curvature * np.eye(len(x)),
    )


def capped(kind, cap, loose):
    """x[0] wants to be 5 but has a cap, x[1] wants to be 2, and a loose bound never binds."""
    if kind == "box":
        return cn.BoxComplementarity(lambda x: x + x**3 - [130, 10], -loose, [cap, loose])
    if kind == "cones":
        return cn.Complementarity(
            lambda w: [w[0] - 5 + w[2] + w[3], w[1] - 2 + w[3], cap - w[0], loose - w[0] - w[1]],
            cn.Cones(nonneg=4),
        )
    if kind == "program":
        return program([-5, -2], [[-1, 0], [-1, -1], [0, 1]], [cap, loose, loose], 1.0)
    return cn.InequalitySystem(
        lambda x: [x[0] ** 2 - cap**2, x[1] - 2, -x[0], x[0] + x[1] - loose], cn.Cones(zero=2, nonneg=2)
    )


@pytest.mark.parametrize("loose", LARGE)
@pytest.mark.parametrize("kind", ["box", "cones", "program", "system"])
def test_a_tightened_cap_counts_beside_a_loose_bound(kind, loose):
    result = np.ones(4 if kind == "cones" else 2)
    for cap in (4, 3, 3 - 1e-5):
        result = cn.solve(capped(kind, cap, loose), start=result)
        assert result.success
        assert_allclose(result.x[:2], [cap, 2], atol=1e-7)


@pytest.mark.parametrize("large", LARGE)
def test_a_tiny_multiplier_on_a_steep_row_is_not_zero(large):
    problem = program([-1], [[-large]], [large])
    guess = dataclasses.replace(
        cn.solve(problem, start=[0], max_iter=0), x=np.array([0.5]), z=np.array([1 / large])
    )
    warm, cold = (cn.solve(problem, start=start, max_iter=40) for start in (guess, [0.0]))
    # The row's rounding error is above tol, so the right point need not pass.
    assert cold.x[0] == pytest.approx(1, abs=1e-6)
    assert not warm.success or warm.x[0] == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("large", LARGE)
def test_a_tiny_slack_under_a_huge_cost_is_not_zero(large):
    problem = program([large, 1], np.eye(2), [0, -1])
    guess = dataclasses.replace(
        cn.solve(problem, start=[1, 2], max_iter=0), x=np.array([1e-9, 1]), z=np.array([large, 1])
    )
    assert criterion_for(problem).assess(Point(guess.x, None, guess.z)).residual > 1e-3
    for start in (guess, [1, 2]):
        result = cn.solve(problem, start=start)
        assert not result.success or result.objective == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("large", LARGE)
@pytest.mark.parametrize("box", [False, True])
def test_a_tiny_entry_under_a_huge_slope_is_not_zero(large, box):
    """The only solution is (0, 5), but (2 / large, 3) has a tiny natural residual."""

    def F(x):
        return [1, large * x[0] + x[1] - 5]

    problem = cn.BoxComplementarity(F, [0, 0], np.inf) if box else cn.Complementarity(F, cn.Cones(nonneg=2))
    for start in ([2 / large, 3], None):
        result = cn.solve(problem, start=start)
        assert result.success and result.x[1] == pytest.approx(5, abs=1e-5)


@pytest.mark.parametrize("large", LARGE)
def test_a_solution_that_is_truly_tiny_passes(large):
    result = cn.solve(cn.Complementarity(lambda x: large * x - 0.7, cn.Cones(nonneg=1)))
    assert result.success and result.x[0] == pytest.approx(0.7 / large, rel=1e-6, abs=0)


@pytest.mark.parametrize("large", [1e9, 1e15])
def test_problems_without_a_solution_are_not_solved(large):
    hopeless = [
        cn.BoxComplementarity(lambda x: [x[0] - large, -1e-4], 0, [np.inf, np.inf]),
        cn.Complementarity(lambda x: [large * (x[0] - 1), -1e-4 - x[1]], cn.Cones(nonneg=2)),
        cn.InequalitySystem(lambda x: [x[0] - large, x[1] ** 2 + 1e-4], cn.Cones(nonneg=2)),
        program([large, -1], np.eye(2), [-1, 0]),
        program([1, 1], [[1, 0], [-1, 0], [0, 1]], [-1e-4, 0, large]),
        cn.NonlinearProgram(lambda x: large * (x[0] ** 2 + 1) - 1e-3 * x[1], None, cn.Cones()),
    ]
    for problem in hopeless:
        assert not cn.solve(problem, start=[1, 1], max_iter=100).success
