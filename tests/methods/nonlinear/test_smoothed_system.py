"""The smoothed system's derivatives, against differences."""

import numpy as np
import pytest
import scipy.sparse

from conewton import Cones
from conewton._cones.domains import BoxDomain, ConeDomain
from conewton._methods.smoothing.system import AffineSystem

DOMAINS = {
    "box": lambda: BoxDomain(np.tile([0.0, -np.inf, -1.0, -np.inf], 20), np.tile([np.inf, 1, 2, np.inf], 20)),
    "cones": lambda: ConeDomain(Cones(zero=30, nonneg=35, soc=[3, 12])._layout),
    "semidefinite": lambda: ConeDomain(Cones(nonneg=2, psd=[3])._layout),
}


@pytest.mark.parametrize("kind", DOMAINS)
def test_the_jacobian_its_transpose_and_the_derivative_in_mu(kind):
    domain, rng = DOMAINS[kind](), np.random.default_rng(0)
    size, mu, epsilon, h = domain.layout.size, 0.3, 0.05, 1e-6
    M = scipy.sparse.csr_array(
        rng.normal(size=(size, size)) * (rng.random((size, size)) < 0.1) + np.eye(size)
    )
    q, v, centre, rhs, other = rng.normal(size=(5, size))
    system = AffineSystem(domain, M, q)

    def residual(v, mu):
        return system.at(v, mu).regularized(epsilon, centre)

    assert system.factor(system.at(v, mu), epsilon)
    dv = system.solve(rhs)
    assert (residual(v + h * dv, mu) - residual(v - h * dv, mu)) / (2 * h) == pytest.approx(rhs, abs=1e-5)
    assert system.solve(other, transpose=True) @ rhs == pytest.approx(other @ dv)
    assert system.solve_for_x(other, transpose=True) @ rhs == pytest.approx(other @ system.solve_for_x(rhs))
    slope = (residual(v, mu + h) - residual(v, mu - h)) / (2 * h)
    assert system.mu_derivative(system.at(v, mu), epsilon) == pytest.approx(slope, abs=1e-6)
