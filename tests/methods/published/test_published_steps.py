"""Each method's iterates against its paper's algorithm, restated on the full system with differences."""

import numpy as np
import pytest
from cone_reference import blocks, numerical_jacobian, product, spectral
from numpy.testing import assert_allclose

import conewton as cn
from benchmarks.papers.examples import GUI_EXAMPLES, miao_example
from benchmarks.papers.generators import chen_data, monotone_problem, standard_program, standard_start
from conewton._methods.published.broyden_inverse import BroydenInverse

norm = np.linalg.norm


def iterates(problem, method, start, count):
    """The records of the first steps, the start left out."""
    records = []
    cn.solve(problem, method=method, start=start, max_iter=count, callback=records.append)
    assert len(records) == count + 1
    return records[1:]


def longest_step(factor, accepts):
    return next(factor**power for power in range(400) if accepts(factor**power))


def plus(cones, vector, mu=0.0):
    return spectral(cones, lambda a: (a + np.hypot(a, 2 * mu)) / 2, vector)


def chen_step(H, z, gamma):
    psi, target = H(z) @ H(z), np.eye(len(z))[-1]
    d = np.linalg.solve(numerical_jacobian(H, z), gamma * min(1, psi) * target - H(z))
    step = longest_step(0.95, lambda t: norm(H(z + t * d)) ** 2 <= (1 - 0.7 * (1 - gamma) * t) * psi)
    return z + step * d, step


@pytest.mark.parametrize(
    ("theta", "power", "tau"), [(0, 1, None), (0, 1, 0.1), (0.5, 1, None), (0.1, 2, None), (2, 1, None)]
)
def test_squared_smoothing_runs_on_the_system_6_3(theta, power, tau):
    c, A, b, sizes = chen_data(10)
    cones, program = cn.Cones(soc=sizes), standard_program(c, A, b, sizes)

    def H(z):
        x, s = z[5:15], c - A.T @ z[:5]
        root = spectral(cones, lambda a: np.hypot(a, 2 * z[15]), x - s)
        penalty = product(cones, *(spectral(cones, lambda a: max(a, 0) ** power, v) for v in (x, s)))
        return np.concatenate([b - A @ x, x + s - root + theta * penalty, z[15:]])

    z, gamma, halved = np.append(np.random.default_rng(1).normal(size=15), 1.0), 0.2, tau
    while tau and gamma * norm(H(z)) + halved * np.sqrt(10) >= 1:
        gamma, halved = gamma / 2, halved / 2
    start = standard_start(program, z[5:15], z[:5])
    for record in iterates(program, cn.SquaredSmoothing(theta=theta, penalty_power=power, tau=tau), start, 4):
        z, step = chen_step(H, z, gamma)
        assert_allclose(
            [*record.x, record.mu, record.merit, record.step], [*z[5:], norm(H(z)), step], atol=1e-5
        )


def test_squared_smoothing_searches_the_line_on_a_nonlinear_problem():
    cones = cn.Cones(nonneg=1, soc=[3])
    problem = cn.Complementarity(
        lambda x: 5 * np.arctan(x - 3), cones, lambda x: np.diag(5 / (1 + (x - 3) ** 2))
    )

    def H(z):
        return np.append(z[:4] - plus(cones, z[:4] - problem.F(z[:4]), z[4]), z[4])

    z = np.array([9.0, 12.0, -4.0, 1.0, 1.0])
    records = iterates(problem, "squared", z[:4], 4)
    assert min(record.step for record in records) < 1
    for record in records:
        z, step = chen_step(H, z, 0.2)
        assert_allclose([*record.x, record.mu, record.step], [*z, step], atol=1e-3)


@pytest.mark.parametrize("kappa_hat", [1.0, 1e-5])
def test_regularized_smoothing_follows_algorithm_4_1(kappa_hat):
    cones = cn.Cones(zero=1, nonneg=1, soc=[3])
    problem = monotone_problem(cones, scale=10.0)

    def H(w, mu, epsilon):
        x, y = w[:5], np.append(0.0, w[5:])
        return np.concatenate([(x - plus(cones, x - y, mu))[1:], problem.F(x) + epsilon * x - y])

    def smoothed(w):
        return H(w, mu, epsilon)

    def search(w, d):
        now = norm(smoothed(w)) ** 2
        return longest_step(0.5, lambda t: norm(smoothed(w + t * d)) ** 2 <= (1 - 0.8 * t) * now)

    x = np.array([3.0, -2.0, 1.0, 2.0, -1.0])
    w = np.concatenate([x, problem.F(x)[1:]])
    mu = epsilon = mu0 = norm(H(w, 0, 0))
    beta0, outer = norm(smoothed(w)), 0
    method = cn.RegularizedSmoothing(kappa_bar=0.05, kappa_hat=kappa_hat)
    for record in iterates(problem, method, x, 6):
        d, beta = np.linalg.solve(numerical_jacobian(smoothed, w), -smoothed(w)), beta0 * 0.01**outer
        w = w + d * (1.0 if norm(smoothed(w + d)) <= beta else search(w, d))
        error, accurate = norm(H(w, 0, 0)), norm(smoothed(w)) <= beta
        assert_allclose([*record.x, record.merit], [*w[:5], error], rtol=1e-5, atol=1e-5)
        assert record.mu == pytest.approx(mu, rel=1e-3)
        assert record.phase == ("outer" if accurate else "inner")
        if accurate:
            outer += 1
            gap = w[:5] - np.append(0.0, w[5:])
            least = min(abs(abs(gap[rows][0]) - norm(gap[rows][1:])) for rows in blocks(cones))
            mu_bar = least * np.sqrt(kappa_hat * error) / 2 if kappa_hat * error < 0.5 else np.inf
            mu = min(0.01 * error**2, mu0 * 0.001**outer, mu_bar)
            epsilon = min(0.05 * error**2, mu0 * 0.001**outer)
    assert outer >= 2


@pytest.mark.parametrize("beta", [0.0, 0.85, lambda k: 0.9 * (k % 2)])
def test_nonmonotone_smoothing_follows_algorithm_4_1(beta):
    problem, c = miao_example("5.3"), 0.5

    def H(z):
        mu, x, y = z[0], z[1:7], np.append(0.0, z[7:])
        return np.concatenate(
            [[mu], problem.f(x) - y + c * mu * x, (plus(problem.cones, y, mu) + c * mu * y)[1:]]
        )

    def search(z, d, reference):
        return longest_step(0.3, lambda t: norm(H(z + t * d)) ** 2 <= (1 - 2e-4 * 0.98 * t) * reference)

    z = np.concatenate([[1.0], np.random.default_rng(2).uniform(-1, 1, 6), np.zeros(5)])
    G, S, tau = norm(H(z)) ** 2, 1.0, 0.02
    records = iterates(problem, cn.NonmonotoneSmoothing(c=c, beta=beta), z[1:7], 5)
    assert min(record.step for record in records) < 1
    for k, record in enumerate(records):
        memory = S * (beta(k) if callable(beta) else beta)
        d = np.linalg.solve(numerical_jacobian(H, z), tau * np.eye(12)[0] - H(z))
        z = z + search(z, d, G) * d
        psi = norm(H(z)) ** 2
        G, S, tau = (memory * G + psi) / (memory + 1), memory + 1, min(tau, 0.02 * psi)
        assert_allclose([record.mu, *record.x, record.merit], [*z[:7], np.sqrt(psi)], atol=1e-4)


@pytest.mark.parametrize(
    ("initial", "eta"),
    [
        ("identity", 0.95),
        ("jacobian", 0.95),
        (np.eye(16) + np.eye(16, k=1), 0.95),
        ("identity", lambda k: 9 / (k + 1) ** 2),
    ],
)
def test_smoothing_broyden_follows_algorithm_a(initial, eta):
    example = GUI_EXAMPLES[15]
    A, cones = np.array(example.A), cn.Cones(soc=example.sizes)

    def F(u):
        x, y, z, mu = u[:6], u[6:9], u[9:15], u[15]
        root = spectral(cones, lambda a: np.sqrt(a + 2 * mu**2), product(cones, x, x) + product(cones, z, z))
        return np.concatenate([A @ x - example.b, A.T @ y + z - example.c, x + z - root, [mu]])

    def search(u, d, k):
        now = F(u) @ F(u)
        if norm(F(u + d)) <= 0.5 * np.sqrt(now) - 0.5 * d @ d:
            return 1.0
        for t in 0.5 ** np.arange(34):
            change = F(u + t * d) - F(u)
            if -F(u) @ change >= 0.6 * change @ change:
                return t
            if abs(norm(F(u + t * d)) ** 2 - now) / t <= 0.01:
                break
        allowed = (1 + (eta(k) if callable(eta) else eta**k)) * now
        return longest_step(0.5, lambda t: norm(F(u + t * d)) ** 2 <= allowed - t**2 * (now + d @ d) / 2)

    u = np.array([*example.x, *example.y, *example.z, 1.0])
    B = (
        {"identity": np.eye(16), "jacobian": numerical_jacobian(F, u)}[initial]
        if np.isscalar(initial)
        else initial
    )
    records = iterates(example.program(), cn.SmoothingBroyden(initial=initial, eta=eta), example.start(), 15)
    for k, record in enumerate(records):
        d = np.linalg.solve(B, -F(u))
        s = search(u, d, k) * d
        B, u = B + np.outer(F(u + s) - F(u) - B @ s, s) / (s @ s), u + s
        assert_allclose([*record.x, record.merit], [*u[:6], norm(F(u))], atol=1e-4)


def test_the_factored_inverse_equals_the_updated_matrix_after_it_is_multiplied_out():
    rng, size = np.random.default_rng(0), 10
    first = B = np.eye(size) + 0.1 * rng.normal(size=(size, size))
    inverse = BroydenInverse(size, lambda rhs: np.linalg.solve(first, rhs))
    for _ in range(5 * size):
        step, noise, rhs = rng.normal(size=(3, size))
        change = 2 * step + 0.3 * noise
        inverse.update(step, change)
        B = B + np.outer(change - B @ step, step) / (step @ step)
        assert_allclose(B @ inverse.solve(rhs), rhs, atol=1e-10)


def test_an_update_that_would_be_singular_is_damped():
    inverse = BroydenInverse(2, lambda rhs: rhs)
    inverse.update(np.array([1.0, 0.0]), np.zeros(2))
    assert_allclose(inverse.solve(np.ones(2)), [10, 1])
