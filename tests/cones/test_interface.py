"""The identities that `Cone` promises, on a product of every kind."""

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

import conewton as cn
from benchmarks.projections import project as reference
from conewton._cones.blocks import BlockDiagonal
from conewton._cones.cone import Step
from conewton._cones.jordan import project, project_dual
from conewton._cones.smoothing import smoothed_split
from conewton._cones.spectral import SpectralOperator

CONES = cn.Cones(1, 2, [3, 7], [2, 3], 6, [0.02, 0.3, 0.5, 0.5, 0.8, 0.99])
LAYOUT, SIZE = CONES._layout, CONES.size
INEQUALITIES = np.arange(SIZE) >= CONES.zero
SEEDS = pytest.mark.parametrize("seed", range(5))


def by_block(values):
    return np.bincount(LAYOUT.block_of_row, values)


def scaled(rng, mu=0.3):
    """The cones, scaled at two points inside that are off the central path, and those points."""
    y, z = (smoothed_split(LAYOUT, rng.standard_normal(SIZE), mu)[part] for part in (0, 1))
    cones = LAYOUT.new_cones()
    assert cones.scale(y, z) == pytest.approx(y @ z)
    return cones, y, z


def slack(cones, scaled_step):
    vector = np.zeros(SIZE)
    cones.add_slack(scaled_step, 0.0, 1.0, vector)
    return vector


def distance(vector, dual=False):
    return np.abs(reference(CONES, vector, dual=dual) - vector).max()


def test_the_unit_is_on_the_central_path():
    unit, split = LAYOUT.identity(), smoothed_split(LAYOUT, np.zeros(SIZE), 1.0)
    assert_allclose([split.plus, split.minus], [unit, unit], atol=1e-14)
    assert unit @ unit == pytest.approx(LAYOUT.degree)


@pytest.mark.parametrize("decades", [0, 3, 12])
@pytest.mark.parametrize("size", [1e-150, 1.0, 1e150])
def test_projections_are_moreaus_decomposition(decades, size):
    rng = np.random.default_rng(0)
    for trial in range(20):
        v = rng.standard_normal(SIZE) if trial % 2 else rng.integers(-2, 3, SIZE)
        v = v * 10.0 ** rng.uniform(-decades, decades, SIZE)
        v /= LAYOUT.largest_by_block(np.abs(v)) + 1e-300
        y, z = project(LAYOUT, size * v) / size, project_dual(LAYOUT, -size * v) / size
        assert_allclose(y - z, v, rtol=0.0, atol=1e-13)
        assert max(np.abs(by_block(y * z)).max(), distance(y), distance(z, dual=True)) < 1e-13


def test_settled_points_pass_the_inequalities_as_a_user_writes_them():
    rng, a = np.random.default_rng(0), np.array(CONES.power)
    for _ in range(50):
        y, z = rng.standard_normal((2, SIZE))
        LAYOUT.cones.settle(y, z)
        (exponential, power), (dual_exponential, dual_power) = (
            vector[-36:].reshape(2, 6, 3).transpose(0, 2, 1) for vector in (y, z)
        )
        u, v, w = exponential[:, exponential[1] > 0.0]
        assert (v * np.exp(u / v) <= w).all()
        u, v, w = dual_exponential[:, dual_exponential[0] < 0.0]
        assert (-u * np.exp(v / u - 1.0) <= w).all()
        for u, v, w in (power, dual_power / [a, 1.0 - a, np.ones(6)]):
            assert (u**a * v ** (1.0 - a) >= np.abs(w)).all()


@SEEDS
@pytest.mark.parametrize("mu", [0.0, 1e-4, 0.5, 30.0])
def test_a_split_is_central_and_has_its_jacobians(seed, mu):
    v, change = np.random.default_rng(seed).standard_normal((2, SIZE))
    split, unit = smoothed_split(LAYOUT, v, mu), LAYOUT.identity()
    assert_allclose(split.plus - split.minus, v, atol=1e-12)
    assert_allclose(by_block(split.plus * split.minus), mu**2 * by_block(unit * unit), atol=1e-12)
    assert max(distance(split.plus), distance(split.minus, dual=True)) < 1e-13
    after, before = (smoothed_split(LAYOUT, v + h * change, mu) for h in (1e-6, -1e-6))
    assert_allclose(split.plus_slope @ change, (after.plus - before.plus) / 2e-6, atol=1e-6)
    assert_allclose(split.minus_slope @ change, (before.minus - after.minus) / 2e-6, atol=1e-6)
    assert_allclose(BlockDiagonal.of(split.plus_slope) @ change, split.plus_slope @ change, atol=1e-13)


@SEEDS
def test_the_scaling_takes_z_to_y_and_is_the_block_of_the_newton_matrix(seed):
    cones, y, z = scaled(np.random.default_rng(seed))
    H = SpectralOperator(LAYOUT, cones.weights, cones.frames)
    assert (cones.weights[CONES.zero :] > 0.0).all()
    assert_allclose(H @ z, y, atol=1e-10)
    count, added = cones.block_size()
    diagonal, entries, (first, second) = np.zeros(SIZE), np.empty(count), np.empty((2, count), np.uint32)
    assert cones.block_pattern(0, SIZE, first, second) == (count, len(added))
    assert cones.block_values(diagonal, entries) == count
    half = scipy.sparse.coo_array((entries, (first, second)), shape=(SIZE + len(added),) * 2).toarray()
    block = half + half.T + np.diag(np.append(diagonal, added))
    complement = block[:SIZE, :SIZE] - block[:SIZE, SIZE:] @ (block[SIZE:, :SIZE].T * added).T
    assert_allclose(-complement, [H @ column for column in np.eye(SIZE)], atol=1e-10)


@SEEDS
def test_a_step_solves_the_linearized_equations_and_reaches_the_boundary(seed):
    rng = np.random.default_rng(seed)
    (cones, y, z), step = scaled(rng), Step(SIZE)
    dz = rng.standard_normal(SIZE) * INEQUALITIES
    cones.predict(step.target)
    assert_allclose(slack(cones, step.target), y, atol=1e-12)
    length = 1.0 / cones.complete(dz, 0.0, step)
    dy = slack(cones, step.y)
    assert_allclose(dy + SpectralOperator(LAYOUT, cones.weights, cones.frames) @ dz, -y, atol=1e-9)
    assert cones.add_slack(step.y, 0.0, 1.0, np.zeros(SIZE)) == pytest.approx(z @ dy)
    for share in (0.999, 1.001):
        is_inside = np.isfinite(cones.scale(y + share * length * dy, z + share * length * dz))
        assert is_inside == (share < 1.0)


@SEEDS
def test_the_corrector_aims_at_the_central_path_to_third_order(seed):
    v, change = np.random.default_rng(seed).standard_normal((2, SIZE))
    start, cones, step, target = (
        smoothed_split(LAYOUT, v, 0.5),
        LAYOUT.new_cones(),
        Step(SIZE),
        np.zeros(SIZE),
    )
    cones.scale(start.plus, start.minus)
    H, errors = SpectralOperator(LAYOUT, cones.weights, cones.frames), []
    for length in (2e-3, 1e-3):
        # A step between two points of the path, with no change of mu, solves the corrector's equations.
        end = smoothed_split(LAYOUT, v + length * change, 0.5)
        dy, dz = end.plus - start.plus, (end.minus - start.minus) * INEQUALITIES
        cones.complete(dz, 0.0, step)
        step.y[:] = -step.z
        cones.correct(step, 0.25, target)
        errors.append(by_block((dy + H @ dz + slack(cones, target)) ** 2))
    assert (errors[1] <= errors[0] / 50.0 + 1e-26).all()


@SEEDS
def test_miss_bounds_the_distance_from_the_cones(seed):
    rng = np.random.default_rng(seed)
    y = smoothed_split(LAYOUT, rng.standard_normal(SIZE), 1e-4).plus
    residual = 1e-5 * rng.standard_normal(SIZE) * (np.arange(SIZE) >= SIZE - 36)
    point = y - residual
    assert 0.0 < distance(point) <= LAYOUT.cones.miss(y, residual, np.ones(SIZE)) < 1e-4
    assert_allclose(y - residual, point, atol=1e-14)
