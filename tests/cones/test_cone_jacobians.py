from functools import partial

import numpy as np
import pytest
from cone_reference import dense, numerical_jacobian, spectral
from numpy.testing import assert_allclose

from conewton import Cones
from conewton._cones.fischer_burmeister import fischer_burmeister, fischer_burmeister_slopes
from conewton._cones.jordan import project
from conewton._cones.penalty import penalty, penalty_slope
from conewton._cones.plus_functions import polynomial, smoothed_projection, softplus, square_root
from conewton._cones.smoothing import smoothed_split

CONES = Cones(zero=1, nonneg=1, soc=[1, 2, 4])
LAYOUT = CONES._layout
SMOOTH_POINTS = {
    "inside": [0.3, 0.7, 0.4, 2.0, 1.0, 2.0, 0.3, -0.4, 0.1],
    "outside": [-0.3, -0.7, -0.4, 0.2, -1.0, 0.1, 0.3, -0.4, 1.2],
    "polar": [0.3, -0.1, -2.0, -2.0, 1.0, -2.0, 0.3, -0.4, 0.1],
    "axis": [1.0, 0.2, 0.1, 0.2, 0.0, 0.1, 0.0, 0.0, 0.0],
    "negative axis": [1.0, -0.2, -0.1, -0.2, 0.0, -0.1, 0.0, 0.0, 0.0],
    "beside the axis": [1.0, 0.2, 0.1, 0.2, 1e-13, 0.1, 1e-14, 0.0, -1e-15],
}
# The projection has a kink at these, and its smoothings have none.
KINKS = {
    "tip": [0.0] * 9,
    "boundary": [0.0, 0.0, 0.0, 1.0, -1.0, 0.5, 0.3, -0.4, 0.0],
    "polar boundary": [0.0, 0.0, 0.0, -1.0, 1.0, -0.5, 0.3, 0.0, 0.4],
}
POINTS = {name: np.array(point) for name, point in (SMOOTH_POINTS | KINKS).items()}
MU = 0.3


def phi_p(p, a):
    if a >= MU / (p - 1):
        return a
    return 0.0 if a <= -MU else MU / (p - 1) * ((p - 1) * (a + MU) / (p * MU)) ** p


FUNCTIONS = {
    "sqrt": (square_root, lambda a: (np.sqrt(a**2 + 4 * MU**2) + a) / 2),
    "softplus": (softplus, lambda a: MU * np.log(np.exp(a / MU) + 1)),
    "phi_3": (polynomial, lambda a: a if a >= MU else 0.0 if a <= -MU else (a + MU) ** 2 / (4 * MU)),
    "p = 3.5": (partial(polynomial, p=3.5), partial(phi_p, 3.5)),
}


def assert_derivative(actual, function, point):
    expected = numerical_jacobian(function, np.atleast_1d(point), step=1e-7)
    assert_allclose(np.reshape(actual, expected.shape), expected, atol=2e-6)


@pytest.mark.parametrize("name", POINTS)
def test_smoothed_split(name):
    v = POINTS[name]
    split = smoothed_split(LAYOUT, v, MU)
    assert_derivative(dense(split.plus_slope), lambda v: smoothed_split(LAYOUT, v, MU).plus, v)
    assert_derivative(-dense(split.minus_slope), lambda v: smoothed_split(LAYOUT, v, MU).minus, v)
    assert_derivative(split.mu_derivative(), lambda mu: smoothed_split(LAYOUT, v, mu[0]).plus, MU)


@pytest.mark.parametrize("name", SMOOTH_POINTS)
def test_projection(name):
    v = POINTS[name]
    assert_derivative(dense(smoothed_split(LAYOUT, v, 0.0).plus_slope), partial(project, LAYOUT), v)


@pytest.mark.parametrize("name", KINKS)
def test_the_projections_slope_at_a_kink_is_the_limit_of_the_smoothed_ones(name):
    limit, smoothed = (dense(smoothed_split(LAYOUT, POINTS[name], mu).plus_slope) for mu in (0.0, 1e-9))
    assert_allclose(limit, smoothed, atol=1e-6)


@pytest.mark.parametrize("kind", FUNCTIONS)
@pytest.mark.parametrize("name", POINTS)
def test_plus_functions(name, kind):
    v, (function, formula) = POINTS[name], FUNCTIONS[kind]
    value, slope, mu_derivative = smoothed_projection(LAYOUT, v, MU, function)
    assert_allclose(value, spectral(CONES, formula, v), atol=1e-14)
    assert_derivative(dense(slope), lambda v: smoothed_projection(LAYOUT, v, MU, function).value, v)
    assert_derivative(mu_derivative, lambda mu: smoothed_projection(LAYOUT, v, mu[0], function).value, MU)


@pytest.mark.parametrize("kind", FUNCTIONS)
def test_plus_functions_reach_their_limit_without_overflow(kind):
    values = np.array([-1e100, -1.0, 1.0, 1e100])
    value, slope, mu_derivative = FUNCTIONS[kind][0](1e-250, values)
    assert_allclose([value, slope, mu_derivative], [[0, 0, 1, 1e100], [0, 0, 1, 1], [0] * 4], atol=1e-200)


@pytest.mark.parametrize("other", POINTS)
@pytest.mark.parametrize("name", POINTS)
def test_fischer_burmeister(name, other):
    layout, x, z = LAYOUT.with_equations(-1), POINTS[name][1:], POINTS[other][1:]
    slopes = fischer_burmeister_slopes(layout, x, z, MU)
    scaled = np.column_stack([dense(slopes.in_x), dense(slopes.in_z), slopes.in_mu])
    assert_derivative(
        np.linalg.solve(dense(slopes.scale), scaled),
        lambda u: fischer_burmeister(layout, u[:8], u[8:16], u[16]),
        np.concatenate([x, z, [MU]]),
    )


@pytest.mark.parametrize("other", POINTS)
@pytest.mark.parametrize(
    ("name", "power"), [(name, 1) for name in SMOOTH_POINTS] + [(name, 2) for name in POINTS]
)
def test_penalty(name, power, other):
    x, y = POINTS[name], POINTS[other]
    first, second = penalty_slope(LAYOUT, x, y, power)
    assert_derivative(dense(first) @ dense(second), lambda x: penalty(LAYOUT, x, y, power), x)


def test_the_penalized_function_has_a_negative_determinant_in_example_3_4():
    """Chen, Sun and Sun's (3.13), for F(x) = x + (2, 4, 8). The natural function contributes the identity."""
    layout, x = Cones(soc=[3])._layout, np.array([2.0, -4.0, 0.0])
    y = x + np.array([2.0, 4.0, 8.0])
    slopes = (penalty_slope(layout, x, y, 1), penalty_slope(layout, y, x, 1))
    jacobian = np.eye(3) + sum(dense(first) @ dense(second) for first, second in slopes)
    assert_allclose(4 * jacobian, [[22, -21, 24], [-18, 25, -6], [18, -12, 28]])
    assert np.linalg.det(jacobian) == pytest.approx(-29 / 16)
