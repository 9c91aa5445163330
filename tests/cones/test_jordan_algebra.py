import numpy as np
import pytest
from cone_reference import blocks, dense, product, spectral
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose

from conewton import Cones
from conewton._cones.blocks import BlockDiagonal
from conewton._cones.fischer_burmeister import fischer_burmeister
from conewton._cones.jordan import arrow, natural_residual, project, project_dual
from conewton._cones.penalty import penalty
from conewton._cones.smoothing import smoothed_split
from conewton._cones.spectral import decompose
from conewton._linalg.vectors import max_norm
from conewton._methods.published.block_algebra import add_product

# Small whole numbers land on the axis, the tip and the boundary.
ENTRIES = st.one_of(st.integers(-2, 2).map(float), st.floats(-10, 10))


@st.composite
def vectors(draw, count, equations=2):
    sizes = draw(st.lists(st.integers(1, 5), min_size=1, max_size=3))
    cones = Cones(draw(st.integers(0, equations)), draw(st.integers(0, 2)), sizes)
    return cones, *(draw(arrays(float, cones.size, elements=ENTRIES)) for _ in range(count))


def assert_close(actual, expected):
    assert_allclose(actual, expected, rtol=1e-10, atol=1e-9)


@given(vectors(2))
def test_arrow_is_the_jordan_product_and_commutes(case):
    cones, x, y = case
    assert_close(arrow(cones._layout, x) @ y, product(cones, x, y))
    assert_close(arrow(cones._layout, y) @ x, product(cones, x, y))


@given(vectors(3, equations=0))
def test_jordan_identity_unit_and_associative_inner_product(case):
    cones, x, y, z = case
    times_x = arrow(cones._layout, x)
    times_square = arrow(cones._layout, times_x @ x)
    assert_close(times_square @ (times_x @ y), times_x @ (times_square @ y))
    assert_close(times_x @ cones._layout.identity(), x)
    assert_close((times_x @ y) @ z, (arrow(cones._layout, y) @ z) @ x)


@given(vectors(1))
def test_spectral_decomposition_rebuilds_a_vector_and_its_square(case):
    cones, x = case
    spectrum = decompose(cones._layout, x)
    assert_close(spectrum.compose(spectrum.values), x)
    assert_close(spectrum.compose(spectrum.values**2), product(cones, x, x))


@given(vectors(1))
def test_moreau_decomposition(case):
    cones, v = case
    y, x = project(cones._layout, v), project_dual(cones._layout, -v)
    assert_close(y, spectral(cones, lambda a: max(a, 0), v))
    assert_close(y - x, v)
    assert_close(product(cones, x, y), 0)
    assert_close(natural_residual(cones._layout, x, y), 0)


@given(vectors(1), st.floats(0, 3))
def test_smoothed_split_lies_on_the_central_path(case, mu):
    cones, v = case
    split = smoothed_split(cones._layout, v, mu)
    assert_close(split.plus, spectral(cones, lambda a: (a + np.hypot(a, 2 * mu)) / 2, v))
    assert_close(split.plus - split.minus, v)
    assert_close(product(cones, split.plus, split.minus), mu**2 * cones._layout.identity())
    assert_close(dense(split.plus_slope) + dense(split.minus_slope), np.eye(cones.size))


@given(vectors(1, equations=0), st.floats(0, 3))
def test_fischer_burmeister_vanishes_on_the_central_path_to_full_precision(case, mu):
    cones, v = case
    split = smoothed_split(cones._layout, v, mu)
    assert max_norm(fischer_burmeister(cones._layout, split.plus, split.minus, mu)) < 1e-12


@given(vectors(2, equations=0), st.floats(0, 3))
def test_fischer_burmeister_subtracts_the_root_in_the_cone(case, mu):
    cones, x, z = case
    root = x + z - fischer_burmeister(cones._layout, x, z, mu)
    squares = product(cones, x, x) + product(cones, z, z) + 2 * mu**2 * cones._layout.identity()
    assert_close(product(cones, root, root), squares)
    assert_close(project(cones._layout, root), root)


@given(vectors(2, equations=0), st.sampled_from([1, 2]))
def test_penalized_function_bounds_the_infeasibility(case, power):
    """Proposition 2.4 of Chen, Sun and Sun."""
    cones, x, y = case
    layout = cones._layout
    value = x - project(layout, x - y) + penalty(layout, x, y, power)
    for rows in blocks(cones):
        violation = max(np.linalg.norm(project(layout, -vector)[rows]) for vector in (x, y))
        assert np.linalg.norm(value[rows]) >= violation - 1e-9


@given(vectors(3))
def test_block_forms_equal_their_dense_matrices(case):
    cones, *parts = case
    base, first, second = (arrow(cones._layout, part) for part in parts)
    assert_close(BlockDiagonal.of(base) @ np.eye(cones.size), dense(base))
    assert_close(
        dense(add_product(base, 0.3, first, second)), dense(base) + 0.3 * dense(first) @ dense(second)
    )


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_extreme_magnitudes_neither_overflow_nor_vanish(scale):
    layout, v = Cones(nonneg=1, soc=[3])._layout, np.array([-1.0, 1.0, 3.0, 4.0])
    assert_allclose(project(layout, scale * v) / scale, [0, 3, 1.8, 2.4])
    assert_allclose(
        smoothed_split(layout, scale * v, scale).plus / scale, smoothed_split(layout, v, 1.0).plus
    )


def test_the_small_part_of_a_split_keeps_its_digits():
    split = smoothed_split(Cones(nonneg=2)._layout, np.array([-1e8, 1e8]), 1e-4)
    assert_allclose([split.plus[0], split.minus[1]], 1e-16, rtol=1e-14)


def test_natural_residual_sees_a_small_error_beside_a_huge_partner():
    layout, huge, small = Cones(nonneg=1)._layout, np.array([1e20]), np.array([1e-3])
    assert natural_residual(layout, huge, small) == natural_residual(layout, small, huge) == 1e-3
    assert max_norm(np.array([1.0, np.nan, 2.0])) == np.inf
