"""Smoothed derivatives, against closed forms and against a smoothed solution found by other means."""

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose

import conewton as cn
from benchmarks import planted

pytestmark = pytest.mark.filterwarnings("error")


def smoothed(problem, smoothing, **options):
    derivatives = cn.sensitivity(problem, cn.solve(problem, **options), smoothing=smoothing)
    assert derivatives.differentiable
    return derivatives


RAMPS = {
    "program": (lambda c: cn.ConeProgram([c], [[-1]], [0], cn.Cones(nonneg=1), [[1]]), "c"),
    "linear": (lambda c: cn.LinearComplementarity([[1]], [c]), "q"),
    "nonlinear": (lambda c: cn.Complementarity(lambda x: x + c, cn.Cones(nonneg=1)), "F"),
    "box": (lambda c: cn.BoxComplementarity(lambda x: x + c, [0], [np.inf]), "F"),
}


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e6])
@pytest.mark.parametrize("kind", RAMPS)
def test_the_ramp_becomes_the_root_of_a_quadratic(kind, unit):
    stated, name = RAMPS[kind]
    for c, k in [(0, 1e-2), (0, 1e-10), (2, 1), (-2, 1), (0.5, 1e-6), (-0.5, 1e-6), (1, 1e4)]:
        change = smoothed(stated(c * unit), k * unit**2).forward(**{name: [1]})
        assert change.x[0] == pytest.approx(0.5 * (c / np.sqrt(c * c + 4 * k) - 1), rel=1e-6)


def jordan_product(cones, x, y):
    linear, parts = cones.zero + cones.nonneg, []
    for end, size in zip(linear + np.cumsum(cones.soc), cones.soc, strict=True):
        a, b = x[end - size : end], y[end - size : end]
        parts += [[a @ b], a[0] * b[1:] + b[0] * a[1:]]
    return np.concatenate([y[: cones.zero], (x * y)[cones.zero : linear], *parts])


def central_point(value, cones, k, derivatives):
    """The problems are monotone, so whatever the start, a root inside the cones is the only one."""
    unit, start = cones._layout.identity(), 1.01 * derivatives._linearization.point
    w = scipy.optimize.root(lambda w: jordan_product(cones, w, value(w)) - k * unit, start, tol=1e-14).x
    assert_allclose(jordan_product(cones, w, value(w)), k * unit, atol=1e-12)
    assert (w[unit > 0] > 0).all()
    assert w[-3] > np.hypot(*w[-2:])
    return w


@pytest.mark.parametrize("k", [1e-3, 0.5])
def test_a_program_against_differences_of_its_central_point(k):
    rng, cones = np.random.default_rng(0), cn.Cones(1, 4, [3])
    problem = planted.program_around(rng, rng.standard_normal((8, 5)), cones, np.eye(5))[0]
    change = {name: rng.standard_normal(getattr(problem, name).shape) for name in "cAbP"}
    change["P"] += change["P"].T
    derivatives = smoothed(problem, k)

    def solution(step):
        c, A, b, P = (getattr(problem, name) + step * change[name] for name in "cAbP")
        w = central_point(
            lambda w: np.append(P @ w[:5] + c + w[5:] @ A, b - A @ w[:5]), cn.Cones(6, 4, [3]), k, derivatives
        )
        return np.concatenate([w[:5], b - A @ w[:5], w[5:]])

    expected = (solution(1e-7) - solution(-1e-7)) / 2e-7
    assert_allclose(np.concatenate(derivatives.forward(**change)), expected, rtol=1e-5, atol=1e-6)


def test_a_nonlinear_problem_is_smoothed_as_it_is_and_not_as_its_tangent():
    cones, shift = cn.Cones(1, 2, [3]), np.array([1, 2, -1, -1, 3, 0.5])

    def F(x, t=0.0):
        return x + np.tanh(x) + shift * (1 + t)

    derivatives = smoothed(cn.Complementarity(F, cones), 0.3)
    above, below = (central_point(lambda x, t=t: F(x, t), cones, 0.3, derivatives) for t in (1e-6, -1e-6))
    change = derivatives.forward(F=shift)
    assert_allclose(change.x, (above - below) / 2e-6, atol=1e-6)


def test_a_box_feels_both_of_its_bounds():
    lower, upper, k = np.array([0, 0, 0, -np.inf, -2000, 1]), np.array([1, 1, 1, 2, 0.5, 1]), 0.2
    target, rises = np.array([-1, 0.4, 3, 2, 0, 5]), np.array([1, 2, 3, 4, 5, 1])

    def solution(t):
        def root(low, high, aim):
            def force(x):
                return x + x**3 - aim + t - k / (x - low) + k / (high - x)

            return (
                low
                if low == high
                else scipy.optimize.brentq(force, max(low, -9) + 1e-9, high - 1e-9, xtol=1e-15)
            )

        return np.array([*map(root, lower + t, upper + t * rises, target)])

    derivatives = smoothed(cn.BoxComplementarity(lambda x: x + x**3 - target, lower, upper), k)
    change = {"F": np.ones(6), "lower": np.ones(6), "upper": rises}
    expected = (solution(1e-6) - solution(-1e-6)) / 2e-6
    assert_allclose(derivatives.forward(**change).x, expected, atol=1e-6)
    gradients = derivatives.reverse(x=target)
    assert sum(gradients[name] @ change[name] for name in change) == pytest.approx(target @ expected)


def test_a_semidefinite_projection_smooths_each_eigenvalue():
    # X (X + C) = k I, with C = diag(1, -2).
    problem = cn.LinearComplementarity(np.eye(3), [1, 0, -2], cn.Cones(psd=[2]))
    roots = np.sqrt(np.array([1, 4]) + 4 * 0.1)
    x = (roots - [1, -2]) / 2
    expected = [-x[0] / roots[0], (x[0] - x[1]) / 3, -x[1] / roots[1]]
    assert_allclose(smoothed(problem, 0.1).forward(q=[1, 1, 1]).x, expected)


def test_an_exponential_cone_takes_its_barrier():
    """The smoothed projection minimizes |x - target|^2 / 2 plus k times the barrier."""
    target, k, direction = np.array([1.0, 0.5, 0.3]), 0.1, np.array([0.3, -1, 0.5])

    def solution(step):
        def gradient(x):
            log = np.log(x[2] / x[1])
            barrier = np.array([1, 1 - log, -x[1] / x[2]]) / (x[1] * log - x[0]) - [0, 1 / x[1], 1 / x[2]]
            return x - target - step * direction + k * barrier

        return scipy.optimize.root(gradient, [0.2, 0.4, 1], tol=1e-14).x

    problem = cn.ConeProgram(-target, -np.eye(3), np.zeros(3), cn.Cones(exp=1), np.eye(3))
    assert_allclose(
        smoothed(problem, k).forward(c=-direction).x, (solution(1e-6) - solution(-1e-6)) / 2e-6, atol=1e-6
    )


def test_it_tends_to_the_exact_derivative():
    rng, cones = np.random.default_rng(1), cn.Cones(2, 9, [3, 4])
    problem = planted.program_around(rng, rng.standard_normal((18, 20)), cones, np.eye(20))[0]
    exact, *others = (smoothed(problem, k).reverse(x=np.ones(20))["A"] for k in (0, 1e-3, 1e-6, 1e-9))
    errors = np.array([np.abs(other - exact).max() for other in others])
    assert_allclose(errors[1:] / errors[:-1], 1e-3, rtol=0.2)


def test_redundant_rows_share_equally_and_a_linear_program_has_a_slope():
    twice = cn.LinearComplementarity(np.ones((2, 2)), [-1, -1])
    assert_allclose(smoothed(twice, 1e-6).forward(q=[-1, -1]).x, [0.5, 0.5], atol=1e-5)
    # On the segment from (1, 0) to (0, 1) the barrier's curvature is 8 k at the centre.
    flat = cn.ConeProgram([1, 1], [[1, 1], [-1, 0], [0, -1]], [1, 0, 0], cn.Cones(1, 2))
    assert_allclose(smoothed(flat, 1e-2).forward(c=[1, 0]).x, [-12.5, 12.5])


def test_without_an_interior_it_warns_and_still_smooths_the_rest():
    pinned = cn.ConeProgram([1, 0], [[1, 0], [-1, 0], [0, -1]], [0, 0, 0], cn.Cones(nonneg=3), np.eye(2))
    with pytest.warns(RuntimeWarning, match="no point is strictly inside"):
        derivatives = cn.sensitivity(pinned, cn.solve(pinned), smoothing=0.01)
    assert_allclose(derivatives.forward(c=[1, 1]).x, [0, -0.5], atol=1e-4)


def test_it_says_which_outputs_have_a_derivative():
    redundant = cn.ConeProgram([0, 0], [[1, 1], [2, 2]], [2, 4], cn.Cones(zero=2), np.eye(2))
    flat = cn.ConeProgram([1, 1], [[-1, -1], [-1, 0], [0, -1]], [-1, 0, 0], cn.Cones(nonneg=3))
    for problem, outputs in [(redundant, ("x", "y")), (flat, ("z",)), (RAMPS["linear"][0](0), ())]:
        with pytest.warns(
            RuntimeWarning, match=" and ".join(outputs) + " hold" if outputs else "multiplier$"
        ):
            assert cn.sensitivity(problem, cn.solve(problem)).differentiable_outputs == outputs
    assert smoothed(RAMPS["linear"][0](1), 0).differentiable_outputs == ("x", "y")


@pytest.mark.parametrize("smoothing", [-1, np.nan, np.inf])
def test_a_bad_smoothing_is_named(smoothing):
    with pytest.raises(ValueError, match="smoothing"):
        smoothed(RAMPS["linear"][0](1), smoothing)
