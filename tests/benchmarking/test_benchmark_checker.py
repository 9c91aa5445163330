"""The checker judges every benchmark, so it must refuse each way of being wrong."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import conewton as cn
from benchmarks import checker, planted

ROOT = math.sqrt(0.5)
DISC = cn.ConeProgram([1, 1], [[0, 0], [-1, 0], [0, -1]], [1, 0, 0], cn.Cones(soc=[3]))
X, Y, Z = np.array([-ROOT, -ROOT]), np.array([1, -ROOT, -ROOT]), np.array([2 * ROOT, 1, 1])


def test_projection():
    cones, vector = cn.Cones(1, 1, [1, 1, 3, 2, 2]), np.array([3.0, -1, -2, 2, 0, 3, 4, -5, 1, 2, -1])
    assert_allclose(checker.project(cones, vector), [0, 0, 0, 2, 2.5, 1.5, 2, 0, 0, 2, -1])
    assert checker.project(cones, vector, dual=True)[0] == 3


@pytest.mark.parametrize(
    ("x", "y", "z", "broken"),
    [
        (X, Y, Z, set()),
        (X + np.array([0.1, -0.1]), Y, Z, {"primal"}),
        (X, Y, Z + np.array([0, -0.1, -0.1]), {"dual"}),
        (X, Y, Z + np.array([0.1, 0, 0]), {"gap"}),
        # Every equation holds, but y and z lie outside the cone.
        ([-1.0, 0.0], [1.0, -1.0, 0.0], [1.0, 1.0, 1.0], {"cones", "dual", "gap"}),
        ([-1.0, -1.0], [1.0, -1.0, -1.0], [2.0, 1.0, 1.0], {"cones", "primal"}),
        ([np.nan, 0], Y, Z, {"cones", "primal", "dual", "gap"}),
        (X, Y, None, {"cones", "primal", "dual", "gap"}),
    ],
)
def test_each_error_of_a_program(x, y, z, broken):
    errors = checker.program_errors(DISC, x, y, z)
    assert {name for name, error in errors.items() if error > 1e-12} == broken


def test_a_row_with_no_bound_does_not_loosen_the_test():
    problem = cn.ConeProgram([1], [[-1], [1]], [-2, 1e20], cn.Cones(nonneg=2))
    assert checker.program_error(problem, [2.0], [0, np.inf], [1.0, 0]) == 0
    assert checker.program_errors(problem, [1.0], [0, 1e20], [1.0, 0])["primal"] == 0.5


def test_certificates():
    infeasible = cn.ConeProgram([0], [[1], [-1]], [0, -1], cn.Cones(nonneg=2))
    assert checker.infeasibility_error(infeasible, [3.0, 3.0]) == 0
    assert checker.infeasibility_error(infeasible, [1.0, 2.0]) == 0.5
    feasible = cn.ConeProgram([0], [[1], [-1]], [1, 0], cn.Cones(nonneg=2))
    assert checker.infeasibility_error(feasible, [-1.0, -1.0]) == math.inf

    unbounded = cn.ConeProgram([-1, 0], [[-1, -1]], [0], cn.Cones(nonneg=1), P=[[0, 0], [0, 1e-3]])
    assert checker.unboundedness_error(unbounded, np.array([2.0, 0])) == 0
    assert checker.unboundedness_error(unbounded, np.array([1.0, 1])) == 1e-3
    assert checker.unboundedness_error(unbounded, np.array([1.0, -3])) == 2
    assert checker.unboundedness_error(unbounded, np.array([-1.0, 2])) == math.inf


@pytest.mark.parametrize("pattern", ["dense", "banded", "grid"])
@pytest.mark.parametrize("symmetric", [True, False])
def test_planted_complementarity(pattern, symmetric):
    rng = np.random.default_rng(0)
    M = planted.monotone_matrix(rng, 100, pattern, symmetric=symmetric)
    problem, x = planted.complementarity_around(rng, M, planted.mixed_cones(100, zero=3))
    assert np.linalg.eigvalsh((M + M.T) @ np.eye(100)).min() > -1e-12
    assert (abs(M - M.T).max() < 1e-12) == symmetric
    assert checker.complementarity_error(problem, x) < 1e-14
    assert checker.complementarity_error(problem, 1.001 * x) > 1e-5


def test_a_huge_point_cannot_hide_its_error():
    assert checker.complementarity_error(cn.LinearComplementarity([[0]], [-1]), np.array([1e20])) == 1
    assert checker.complementarity_error(cn.LinearComplementarity([[-1e20]], [0]), np.array([-1.0])) == 1
