"""A change of units changes no verdict on a nonlinear program."""

import numpy as np
import pytest

import conewton as cn
from benchmarks.collection.programs import ENTRIES
from conewton._problems.base import Point
from conewton._termination.choice import criterion_for


def slopes(function, x):
    """By complex steps, which are exact."""
    return np.array([np.imag(function(x + 1e-100j * move)) / 1e-100 for move in np.eye(len(x))]).T


def rescaled(problem, cost, rows, units):
    """The program in ``units * x``, with its objective and rows multiplied."""

    def stationarity(x, z):
        return slopes(problem.fun, x) - z @ slopes(problem.g, x)

    def hess(x, z):
        x, z, steps = x / units, z * rows / cost, 1e-6 * np.maximum(np.abs(x / units), 1e-3)
        changes = np.array([stationarity(x + move, z) for move in np.diag(steps)]) - stationarity(x, z)
        changes /= steps[:, None]
        return cost * (changes + changes.T) / 2 / np.outer(units, units)

    return cn.NonlinearProgram(
        lambda x: cost * problem.fun(x / units),
        lambda x: rows * problem.g(x / units),
        problem.cones,
        lambda x: cost * slopes(problem.fun, x / units) / units,
        lambda x: rows[:, None] * slopes(problem.g, x / units) / units,
        hess,
    )


def draw(entry, rng):
    layout = entry.problem.cones._layout
    cost, units = 10 ** rng.uniform(-12, 12), 10 ** rng.uniform(-12, 12, len(entry.start))
    return cost, 10 ** rng.uniform(-12, 12, layout.size)[layout.block_of_row], units


def test_rescaled_programs_are_solved_and_never_wrongly():
    rng, outcomes = np.random.default_rng(0), []
    for entry in ENTRIES:
        for _ in range(6):
            cost, rows, units = draw(entry, rng)
            result = cn.solve(rescaled(entry.problem, cost, rows, units), start=units * entry.start)
            outcomes.append(result.success)
            if result.success:
                point = Point(result.x / units, None, result.z * rows / cost)
                error = criterion_for(entry.problem).assess(point).residual
                assert error < 3e-3 * max(1, np.abs(point.z).max()), (entry.name, cost, rows, units)
    assert np.mean(outcomes) >= 0.98


@pytest.mark.parametrize("entry", ENTRIES, ids=lambda entry: entry.name)
def test_a_wrong_point_fails_in_any_units(entry):
    rng, right = np.random.default_rng(1), cn.solve(entry.problem, start=entry.start)
    wrong = right.x + 0.02 * np.abs(right.x).max()
    for cost, rows, units in (draw(entry, rng) for _ in range(10)):
        criterion = criterion_for(rescaled(entry.problem, cost, rows, units))
        answer = criterion.assess(Point(units * wrong, None, cost * right.z / rows))
        assert answer.residual > 1e-8 or criterion.fails_when_scaled(answer, 1e-8)


def test_a_tiny_objective_is_minimized_without_derivatives():
    def rosenbrock(x):
        return 1e-9 * (100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2)

    result = cn.solve(cn.NonlinearProgram(rosenbrock, lambda x: [1, *x], cn.Cones(soc=[3])), start=[0, 0])
    assert result.success
    np.testing.assert_allclose(result.x, [0.7864, 0.6177], atol=1e-3)


@pytest.mark.parametrize("factor", [1e-12, 1, 1e12])
def test_programs_without_a_solution_say_so_in_any_units(factor):
    apart = cn.NonlinearProgram(
        lambda x: factor * x[0],
        lambda x: factor * np.array([5 - x[0] - x[1], 1 - x @ x, x[0] + x[1] - 2]),
        cn.Cones(nonneg=3),
    )
    result = cn.solve(apart, start=[0, 0])
    assert result.status == "stalled"
    assert result.message.startswith("the program is locally infeasible")
    assert "rows 2, 1;" in result.message or "rows 1, 2;" in result.message
    open_ended = cn.NonlinearProgram(lambda x: factor * (x[0] ** 2 - x[1]), None, cn.Cones())
    result = cn.solve(open_ended, start=[1, 1])
    assert result.status == "stalled"
    assert result.message.startswith("the points run away in variable 1,")


def test_multipliers_that_cancel_excuse_nothing():
    problem = cn.NonlinearProgram(
        lambda x: x[0], lambda x: [x[0] + x[1] - 1, 1 - x[0] - x[1]], cn.Cones(zero=2), grad=lambda x: [1, 0]
    )
    assert criterion_for(problem).assess(Point(np.array([0.5, 0.5]), None, np.full(2, 1e15))).residual > 0.1


def test_a_narrow_valley_in_tiny_units_is_followed_to_its_end(data):
    """The residuals of this least squares problem vanish. Its Hessian has a condition number above 1e8."""
    plain, cost, units = cn.read(data / "nlp" / "pfit3.nl.gz"), 1.7e-12, np.array([0.06, 3e-6, 8e11])
    problem = cn.NonlinearProgram(
        lambda x: cost * plain.fun(x / units),
        lambda x: plain.g(x / units),
        plain.cones,
        lambda x: cost * plain.grad(x / units) / units,
        lambda x: plain.jac(x / units) / units,
        lambda x, z: cost * plain.hess(x / units, z / cost) / np.outer(units, units),
    )
    result = cn.solve(problem, start=np.array([1.0, 0.0, 1.0]) * units)
    assert result.success and result.objective / cost < 1e-6


def test_a_point_that_passes_only_by_the_allowance_for_rounding_is_improved(data):
    """The Hessian is so large that its rounding hides an error of 0.1% in the objective."""
    result = cn.solve(cn.read(data / "nlp" / "flosp2th.nl.gz"))
    assert result.success and result.objective == pytest.approx(0.01, rel=1e-4)
