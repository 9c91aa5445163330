"""Complementarity problems over boxes."""

import numpy as np
import scipy.sparse

import conewton as cn

from .elementary import exp, times
from .entry import Entry


def laplacian(side):
    """Minus the five-point Laplacian on the inner points of the unit square, and their coordinates."""
    line = (
        scipy.sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side)) * (side + 1) ** 2
    )
    ticks = np.arange(1, side + 1) / (side + 1)
    return (
        scipy.sparse.csr_array(scipy.sparse.kronsum(line, line)),
        np.tile(ticks, side),
        np.repeat(ticks, side),
    )


def obstacle(side, *, with_jacobian=False):
    """A membrane under a unit load between two obstacles."""
    matrix, x, y = laplacian(side)
    matrix, load = matrix / (side + 1) ** 2, 1 / (side + 1) ** 2
    bumps = np.sin(9.2 * x) * np.sin(9.3 * y)
    derivative = {"jac": lambda u: matrix} if with_jacobian else {"jac_sparsity": matrix}
    return cn.BoxComplementarity(lambda u: times(matrix, u) - load, bumps**3, bumps**2 + 0.02, **derivative)


def torsion(side):
    """The stress potential of a twisted elastic-plastic bar is bounded by the distance from its edge."""
    matrix, x, y = laplacian(side)
    distance = np.minimum(np.minimum(x, 1 - x), np.minimum(y, 1 - y))
    return cn.BoxComplementarity(lambda u: times(matrix, u) - 5, -distance, distance, jac_sparsity=matrix)


def bratu(side):
    matrix, _, _ = laplacian(side)
    return cn.BoxComplementarity(lambda u: times(matrix, u) - 6 * exp(u), 0, 4, jac_sparsity=matrix)


def journal_bearing(size, eccentricity=0.8):
    """The pressure in the oil film of a long bearing, which cavitates where it would be negative."""
    spacing = 2 * np.pi / (size + 1)
    film = 1 + eccentricity * np.cos(spacing * (np.arange(size + 1) + 0.5))

    def F(pressure):
        return -np.diff(film**3 * np.diff(np.pad(pressure, 1)) / spacing - film) / spacing

    return cn.BoxComplementarity(F, np.zeros(size), np.inf, jac_sparsity=_tridiagonal(size))


def american_put(size, strike=10.0, rate=0.05, volatility=0.3, years=1.0):
    """One implicit step of the Black-Scholes equation; the value is never below the payoff."""
    index = np.arange(1, size + 1)
    payoff = np.maximum(strike - index * 4 * strike / (size + 1), 0)

    def F(value):
        padded = np.concatenate([[strike], value, [0]])
        diffusion = 0.5 * (volatility * index) ** 2 * np.diff(padded, 2)
        drift = 0.5 * rate * index * (padded[2:] - padded[:-2])
        return (value - payoff) / years - diffusion - drift + rate * value

    return cn.BoxComplementarity(F, payoff, np.inf, jac_sparsity=_tridiagonal(size))


def mathiesen(w):
    """One activity, and the prices of its product and two factors. The first price is fixed by its bounds."""
    level, product, labour, capital = w
    income = 5 * labour + 3 * capital
    return [
        labour + capital - product,
        level - 0.9 * income / product,
        5 - level - 0.1 * income / labour,
        3 - level,
    ]


def scarf_exchange(prices):
    """Three traders each own one good and want it and the next in equal amounts. Price adjustment cycles."""
    bundles = prices / (prices + np.roll(prices, -1))
    return 1 - bundles - np.roll(bundles, 1)


def river_basin(w):
    """Three polluters share two limits on emissions, whose prices are the last two unknowns."""
    output, taxes = w[:3], w[3:]
    emissions = np.array([[6.5, 5.0, 5.5], [4.583, 6.25, 3.75]]) * [0.5, 0.25, 0.75]
    marginal_cost = np.array([0.1, 0.12, 0.15]) + 2 * np.array([0.01, 0.05, 0.01]) * output
    marginal_revenue = 3 - 0.01 * (output.sum() + output)
    return np.concatenate([marginal_cost - marginal_revenue + taxes @ emissions, 100 - emissions @ output])


def _tridiagonal(size):
    return scipy.sparse.diags_array([1.0, 1.0, 1.0], offsets=[-1, 0, 1], shape=(size, size))


ENTRIES = [
    Entry(
        "Mathiesen",
        "Mathiesen 1987",
        cn.BoxComplementarity(mathiesen, [0, 6, 0, 0], [np.inf, 6, np.inf, np.inf]),
        [1] * 4,
        solution=[3, 6, 1, 5],
    ),
    Entry(
        "Scarf's exchange economy",
        "Scarf 1960",
        cn.BoxComplementarity(scarf_exchange, [1, 0, 0], [1, np.inf, np.inf]),
        [1, 2, 0.5],
        solution=[1, 1, 1],
    ),
    Entry(
        "River basin",
        "Krawczyk and Uryasev 2000",
        cn.BoxComplementarity(river_basin, np.zeros(5), np.inf),
        [0] * 5,
        solution=[21.145, 16.028, 2.726, 0.574, 0],
    ),
    Entry("Obstacle", "Dembo and Tulowitzki 1983", obstacle(15), [0] * 225, starts=(-1, 1)),
    Entry("Elastic-plastic torsion", "More and Toraldo 1991", torsion(15), [0] * 225, starts=(-1, 1)),
    Entry("Bratu with bounds", "Hoppe and Mittelmann 1989; our grid", bratu(12), [0] * 144, starts=(0, 4)),
    Entry("Journal bearing", "Cryer 1971; our data", journal_bearing(100), [0] * 100),
    Entry("American put", "Brennan and Schwartz 1977; our data", american_put(100), [0] * 100),
]
