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
EVERY_ERROR = {"cones", "primal", "dual", "gap", "rows", "columns"}


def test_projection():
    cones, vector = cn.Cones(1, 1, [1, 1, 3, 2, 2]), np.array([3.0, -1, -2, 2, 0, 3, 4, -5, 1, 2, -1])
    assert_allclose(checker.project(cones, vector), [0, 0, 0, 2, 2.5, 1.5, 2, 0, 0, 2, -1])
    assert checker.project(cones, vector, dual=True)[0] == 3


@pytest.mark.parametrize(
    ("x", "y", "z", "broken"),
    [
        (X, Y, Z, set()),
        (X + np.array([0.1, -0.1]), Y, Z, {"primal", "rows"}),
        (X, Y, Z + np.array([0, -0.1, -0.1]), {"dual", "columns"}),
        (X, Y, Z + np.array([0.1, 0, 0]), {"gap"}),
        # Every equation holds, but y and z lie outside the cone.
        ([-1.0, 0.0], [1.0, -1.0, 0.0], [1.0, 1.0, 1.0], {"cones", "dual", "gap", "columns"}),
        ([-1.0, -1.0], [1.0, -1.0, -1.0], [2.0, 1.0, 1.0], {"cones", "primal", "rows"}),
        ([np.nan, 0], Y, Z, EVERY_ERROR),
        (X, Y, None, EVERY_ERROR),
    ],
)
def test_each_error_of_a_program(x, y, z, broken):
    errors = checker.program_errors(DISC, x, y, z)
    assert {name for name, error in errors.items() if error > 1e-12} == broken


def test_a_row_with_no_bound_does_not_loosen_the_test():
    problem = cn.ConeProgram([1], [[-1], [1]], [-2, 1e20], cn.Cones(nonneg=2))
    assert checker.program_error(problem, [2.0], [0, np.inf], [1.0, 0]) == 0
    assert checker.program_errors(problem, [1.0], [0, 1e20], [1.0, 0])["primal"] == 0.5


def test_semidefinite_projection():
    cones, root = cn.Cones(psd=[2, 3]), math.sqrt(2)
    singular = [1, root, 1, 0, 0, 0]
    projected = checker.project(cones, np.array([0, root, 0, *singular]))
    assert_allclose(projected[:3], [0.5, 0.5 * root, 0.5])
    assert list(projected[3:]) == singular


@pytest.mark.parametrize("spread", [0, 6])
@pytest.mark.parametrize("kind", ["exp", "power"])
def test_projections_on_triples_meet_moreaus_conditions(kind, spread):
    rng, count = np.random.default_rng(0), 2000
    a = rng.uniform(0.05, 0.95, count)
    cones = cn.Cones(exp=count) if kind == "exp" else cn.Cones(power=a)
    triples = rng.standard_normal((count, 3)) * 10.0 ** rng.uniform(-spread, spread, (count, 3))
    triples *= rng.random((count, 3)) < 0.9
    triples /= np.maximum(np.abs(triples).max(axis=1, keepdims=True), 1e-300)
    nearest = checker.project(cones, triples.ravel()).reshape(count, 3)
    normal = checker.project(cones, -triples.ravel(), dual=True).reshape(count, 3)
    assert_allclose(nearest - normal, triples, atol=1e-14)
    assert_allclose((nearest * normal).sum(axis=1), 0, atol=1e-8)
    if kind == "exp":
        (x, y, z), (u, v, w) = (
            np.add(nearest, [-1e-14, 1e-14, 1e-14]).T,
            np.add(normal, [-1e-07, 1e-07, 3e-07]).T,
        )
        assert (x <= y * np.log(z / y) + 1e-12).all() and (v - u + u * np.log(-u / w) >= -1e-7).all()
    else:
        (x, y, z), (u, v, w) = nearest.T, np.add(normal, [1e-12, 1e-12, 0]).T
        assert (x**a * y ** (1 - a) >= abs(z) - 1e-14).all()
        assert ((u / a) ** a * (v / (1 - a)) ** (1 - a) >= abs(w) - 1e-12).all()


def test_one_large_number_excuses_no_other_line():
    capped = cn.ConeProgram([0], [[1], [1]], [7, 1e12], cn.Cones(nonneg=2))
    errors = checker.program_errors(capped, [8.0], [0, 1e12 - 8], [0.0, 0])
    assert errors["primal"] == 1e-12 and errors["rows"] == 1 / 8
    penalized = cn.ConeProgram([-1, 1e12], -np.eye(2), [0, 0], cn.Cones(nonneg=2))
    errors = checker.program_errors(penalized, [0.0, 0], [0.0, 0], [0, 1e12])
    assert errors["dual"] == 1e-12 and errors["columns"] == 1
    gap = cn.LinearComplementarity(np.eye(2), [1e12, -2])
    assert checker.complementarity_error(gap, [0.0, 1]) == 0.5


def test_a_cone_takes_the_size_of_its_largest_row():
    problem = cn.ConeProgram([0], np.zeros((4, 1)), [100, 100, 0, 2], cn.Cones(soc=[2, 2]))
    assert checker.program_errors(problem, [0.0], np.zeros(4), np.zeros(4))["rows"] == 0.5


def test_certificates_of_infeasibility():
    infeasible = cn.ConeProgram([0], [[1], [-1]], [0, -1], cn.Cones(nonneg=2))
    assert checker.infeasibility_error(infeasible, [3.0, 3.0]) == 0
    assert checker.infeasibility_error(infeasible, [1.0, 3.0]) == 0.5
    feasible = cn.ConeProgram([0], [[1], [-1]], [1, 0], cn.Cones(nonneg=2))
    assert checker.infeasibility_error(feasible, [-1.0, -1.0]) == math.inf
    far = cn.ConeProgram([0], [[-1e-12]], [-1], cn.Cones(nonneg=1))
    assert checker.infeasibility_error(far, [1.0]) == math.inf
    by_a_hair = cn.ConeProgram([0], [[1], [-1]], [1, -1 - 1e-10], cn.Cones(nonneg=2))
    assert checker.infeasibility_error(by_a_hair, [1.0, 1.0]) == math.inf
    assert checker.infeasibility_error(by_a_hair, [1.0, 1.0], tol=1e-12) == 0
    assert checker.infeasibility_error(cn.LinearComplementarity([[-1]], [-9.8]), [1.0]) == 0
    assert checker.infeasibility_error(cn.LinearComplementarity([[1e-12]], [-9.8]), [1.0]) == math.inf


def test_certificates_of_unboundedness():
    unbounded = cn.ConeProgram([-1, 0, 0], [[-1, -1, 0]], [0], cn.Cones(nonneg=1), P=np.diag([0, 0, 1e-12]))
    assert checker.unboundedness_error(unbounded, [2.0, 0, 0]) == 0
    assert checker.unboundedness_error(unbounded, [1.0, -3, 0]) == 0.5
    assert checker.unboundedness_error(unbounded, [1.0, 0, 1]) == math.inf
    assert checker.unboundedness_error(unbounded, [-1.0, 2, 0]) == math.inf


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
