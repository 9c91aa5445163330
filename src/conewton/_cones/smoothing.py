"""The smoothed projection P_mu, which splits any v into a point of the central path, and its Jacobians.

On a symmetric cone it is that of Chen, Harker, Kanzow and Smale: (a + sqrt(a^2 + 4 mu^2)) / 2 for each
spectral value a. The two parts are then P_mu(v) and P_mu(-v), and their Jordan product is mu^2 e.
"""

from typing import NamedTuple

import numpy as np

from .._types import Vector
from .cone import Split
from .layout import Layout
from .spectral import SpectralOperator, Spectrum, decompose


class SmoothedSplit(NamedTuple):
    """v = plus - minus, where plus is P_mu(v) in K and minus lies in the dual cone.

    `plus_slope` is the Jacobian of `plus` in v, and `minus_slope` is the identity less it, computed without
    cancellation. On equations plus is 0 and minus is -v.
    """

    plus: Vector
    minus: Vector
    plus_slope: SpectralOperator
    minus_slope: SpectralOperator
    vector: Vector
    mu: float

    @property
    def spectrum(self) -> Spectrum:
        return decompose(self.plus_slope.layout, self.vector)

    def mu_derivative(self) -> Vector:
        """The derivative in mu of `plus`, which is also that of `minus`."""
        spectrum = self.spectrum
        roots = np.hypot(spectrum.values, 2.0 * self.mu)
        rates = np.divide(2.0 * self.mu, roots, out=np.ones_like(roots), where=roots > 0.0)
        rates[: spectrum.layout.zero] = 0.0
        return spectrum.compose(rates)


def smoothed_split(layout: Layout, vector: Vector, mu: float) -> SmoothedSplit:
    """Split a vector. At mu = 0 this is Moreau's decomposition, with one of its generalized Jacobians."""
    (plus, minus), frames = np.empty((2, layout.size)), np.zeros(layout.frame_size)
    slopes = np.empty((2, layout.eigenvalue_count))
    layout.cones.split(vector, float(mu), Split(plus, minus, slopes[0], slopes[1], frames))
    plus_slope, minus_slope = (SpectralOperator(layout, slope, frames) for slope in slopes)
    return SmoothedSplit(plus, minus, plus_slope, minus_slope, vector.copy(), mu)
