"""The derivatives that the barrier method gets from a file."""

import numpy as np
import pytest
from nl_files import objective_file, problem_of
from numpy.testing import assert_allclose


def differences(function, x, step=1e-6):
    moves = step * np.eye(len(x))
    return np.array([(function(x + move) - function(x - move)) / (2 * step) for move in moves]).T


@pytest.mark.parametrize(
    ("expression", "function"),
    [
        ("o76|o0|v0|v1|n3", lambda a, b: (a + b) ** 3),
        ("o2|v1|o77|o77|o0|v0|v1", lambda a, b: b * (a + b) ** 4),
        ("o78|n2|o2|v0|v1", lambda a, b: 2 ** (a * b)),
        ("o79|o2|v0|v1", lambda a, b: 1 / (1 + np.exp(-a * b))),
        ("o80|v0|o0|v1|n1", lambda a, b: np.sign(a) * abs(a) ** (b + 1)),
    ],
)
def test_powers_and_the_logistic_function(expression, function):
    problem = problem_of(objective_file(expression))
    for x in np.array([[0.7, 0.6], [-1.7, 0.6], [2.5, 1.2]]):
        assert_allclose(problem.fun(x), function(*x), rtol=1e-14)
        assert_allclose(problem.grad(x), differences(problem.fun, x), rtol=1e-6, atol=1e-7)
        assert_allclose(problem.hess(x, np.zeros(0)), differences(problem.grad, x), rtol=1e-6, atol=1e-6)


def test_the_logistic_function_does_not_overflow():
    problem = problem_of(objective_file("o0|o79|v0|o79|v1"))
    x = np.array([1000.0, -1000.0])
    assert problem.fun(x) == 1
    assert not problem.grad(x).any() and not problem.hess(x, np.zeros(0)).any()
