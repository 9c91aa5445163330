"""Public programs, each of which needs one part of the method, under the benchmark's own checker."""

import numpy as np
import pytest

import conewton as cn
from benchmarks.nlp.check import TOLERANCE, judge
from benchmarks.nlp.runs import duals_of, text_of

MINIMA = {
    "airport": 47952.7014,
    "optcntrl": 550,  # No interior.
    "bt8": 1,  # Dependent rows at the minimum.
    "lewispol": None,  # More equations than unknowns.
    "schwefel": 0,  # Flat to the tenth order.
    "spanhyd": 239.738,  # A start a million times too costly.
    "chemrctb": 0,  # A finely discretized equation.
}


@pytest.mark.parametrize("name", MINIMA)
def test_a_public_program(data, name):
    path = data / "nlp" / f"{name}.nl.gz"
    problem = cn.read(path)
    result = cn.solve(problem)
    assert result.success
    verdict = judge(text_of(path), result.x, duals_of(problem, result))
    assert verdict.error <= TOLERANCE
    assert verdict.objective == pytest.approx(result.objective, abs=1e-9)
    assert MINIMA[name] is None or result.objective == pytest.approx(MINIMA[name], rel=1e-5, abs=1e-8)


def test_the_checker_refuses_wrong_points_and_wrong_multipliers(data):
    path = data / "nlp" / "airport.nl.gz"
    problem, text = cn.read(path), text_of(path)
    result = cn.solve(problem)
    duals = duals_of(problem, result)
    for x, weights in (
        (1.001 * result.x, duals),
        (result.x, 1.01 * duals),
        (result.x, np.abs(duals) * np.nan),
    ):
        assert judge(text, x, weights).error > TOLERANCE


def test_callbacks_take_the_same_steps_as_the_compiled_loop(data):
    file = cn.read(data / "nlp" / "airport.nl.gz")
    called = cn.NonlinearProgram(file.fun, file.g, file.cones, file.grad, file.jac, file.hess)
    compiled, interpreted = cn.solve(file), cn.solve(called, start=file._start_point(None).x)
    assert compiled.iterations == interpreted.iterations
    np.testing.assert_allclose(compiled.x, interpreted.x, atol=1e-9)
