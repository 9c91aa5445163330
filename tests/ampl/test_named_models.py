"""A slice of `benchmarks.pyomo_models`."""

import numpy as np
import pytest

pytest.importorskip("pyomo")

from benchmarks import pyomo_models
from benchmarks.collection.hock_schittkowski import PROBLEMS

SMALL = [entry for entry in pyomo_models.MODELS if len(entry.start) < 50]


@pytest.mark.parametrize("entry", SMALL, ids=lambda entry: entry.name)
def test_equilibrium_models_through_pyomo(entry):
    model = pyomo_models.as_pyomo(entry)
    optimal, error, _ = pyomo_models.solve_model(entry, model, entry.start)
    assert optimal and error <= 1e-8
    if entry.solution is not None:
        np.testing.assert_allclose([x.value for x in model.x.values()], entry.solution, atol=1e-3)


@pytest.mark.parametrize("number", [5, 8, 19, 25, 33, 40, 56, 62, 71, 74, 81, 93, 100, 106, 111])
def test_hock_and_schittkowski_through_files(number, tmp_path):
    problem = PROBLEMS[f"hs{number}"]
    x, _, _ = pyomo_models.by_conewton(problem, tmp_path)
    with np.errstate(all="ignore"):
        assert pyomo_models.judge_program(problem, x) == (True, True)
        assert not pyomo_models.judge_program(problem, 0.99 * x)[0]
