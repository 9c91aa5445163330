"""Complementarity problems over the nonnegative orthant."""

import numpy as np

import conewton as cn

from .elementary import arctan, exp
from .entry import Entry


def kojima_shindo(x):
    a, b, c, d = x
    return [
        3 * a**2 + 2 * a * b + 2 * b**2 + c + 3 * d - 6,
        2 * a**2 + a + b**2 + 10 * c + 2 * d - 2,
        3 * a**2 + a * b + 2 * b**2 + 2 * c + 9 * d - 9,
        a**2 + 3 * b**2 + 2 * c + 3 * d - 3,
    ]


def josephy(x):
    a, b, c, d = x
    return [
        3 * a**2 + 2 * a * b + 2 * b**2 + c + 3 * d - 6,
        2 * a**2 + a + b**2 + 3 * c + 2 * d - 2,
        3 * a**2 + a * b + 2 * b**2 + 2 * c + 3 * d - 1,
        a**2 + 3 * b**2 + 2 * c + 3 * d - 3,
    ]


def billups(x):
    return (x - 1) ** 2 - 1.01


def cournot(costs, powers, capacity, elasticity):
    """Marginal cost less marginal revenue of each firm, at the price (5000 / total) ** (1 / elasticity)."""
    costs, powers = np.array(costs), np.array(powers)

    def F(output):
        total = output.sum()
        price = (5000 / total) ** (1 / elasticity)
        return costs + (output / capacity) ** (1 / powers) - price + output * price / (elasticity * total)

    return F


def mathiesen_modified(x):
    a, b, c, d = x
    return [-b + c + d, a - (4.5 * c + 2.7 * d) / (b + 1), 5 - a - (0.5 * c + 0.3 * d) / (c + 1), 3 - a]


def watson(x):
    """The gradient of exp(|x - (-1, 0, 1, 2, 3)|^2)."""
    shifted = x - np.arange(-1, 4)
    return 2 * shifted * exp(shifted @ shifted)


def yamashita_fukushima(x):
    return (x - 1) ** 3 - 1


def murty(size):
    matrix = np.eye(size) + 2 * np.triu(np.ones((size, size)), 1)
    return lambda x: matrix @ x - 1


def fathi(size):
    factor = np.eye(size) + 2 * np.tril(np.ones((size, size)), -1)
    return lambda x: factor @ (factor.T @ x) - 1


def ahn(x):
    padded = np.pad(x, 1)
    return 4 * x + padded[:-2] - 2 * padded[2:] - 1


def bimatrix_game(size):
    """Both players' losses are positive, so a solution, normalized, is a Nash equilibrium."""
    first, second = np.random.default_rng(1964).uniform(1, 10, (2, size, size))
    return lambda x: np.concatenate([first @ x[size:], second.T @ x[:size]]) - 1


def harker_pang(size):
    """A positive semidefinite and a skew matrix, plus a diagonal of arctangents."""
    rng = np.random.default_rng(1990)
    factor, skew = rng.uniform(-5, 5, (2, size, size))
    matrix = factor.T @ factor + np.triu(skew, 1) - np.triu(skew, 1).T
    weights, shift = rng.uniform(0, 4, size), rng.uniform(-500, 500, size)
    return lambda x: weights * arctan(x) + matrix @ x + shift


def hansen_koopmans():
    """A capital stock that reproduces itself under optimal growth: 10 activities, 2 goods, 2 resources.

    The unknowns are the activity levels, then the prices of the capital goods and of the resources.
    """
    used = np.array([[2, 2, 2, 2, 2, 2, 2, 2, 2, 2], [3, 3, 2, 2, 1, 1, 1, 0.5, 1, 0.5]])
    left = np.array(
        [[1.5, 1.5, 1.5, 1.5, 1.5, 1.5, 4, 3, 1.5, 1.5], [2.7, 2.7, 1.8, 1.8, 0.9, 0.9, 0.9, 0.4, 2, 1.5]]
    )
    needed = np.array([[1, 1, 1, 1, 1, 1, 1, 1, 1, 1], [0.5, 1.5, 1.5, 0.5, 0.5, 1.5, 1.5, 0.5, 0.5, 1.5]])
    consumed = np.zeros((3, 10))
    consumed[0, :2], consumed[1, 2:4], consumed[2, 4:6] = (1, 2.5), (2.5, 1), (2, 3)
    discount, power, resources = 0.7, 0.2, np.array([0.8, 0.8])

    def F(w):
        levels, capital, rents = w[:10], w[10:12], w[12:]
        goods = consumed @ levels
        marginal_utility = consumed.T @ (power * goods.prod() ** power / goods)
        loss = (used - discount * left).T @ capital + needed.T @ rents - marginal_utility
        return np.concatenate([loss, (left - used) @ levels, resources - needed @ levels])

    return F


def braess(w):
    """The flows on the three routes of Braess's network, and the travel time of its 6 drivers."""
    routes = np.array([[1, 0, 0, 1, 0], [0, 1, 0, 0, 1], [1, 0, 1, 0, 1]])
    times = np.array([0, 50, 10, 50, 0]) + np.array([10, 1, 1, 1, 10]) * (w[:3] @ routes)
    return np.append(routes @ times - w[3], w[:3].sum() - 6)


def grid_traffic(side):
    """Link flows and times to the far corner of a grid, with quartic congestion and elastic demand."""
    nodes = np.arange(side * side).reshape(side, side)
    tails = np.concatenate([nodes[:, :-1].ravel(), nodes[:-1].ravel()])
    heads = np.concatenate([nodes[:, 1:].ravel(), nodes[1:].ravel()])
    incidence = (np.eye(side * side)[tails] - np.eye(side * side)[heads])[:, :-1]
    rng = np.random.default_rng(1952)
    free, capacity = rng.uniform(1, 4, len(tails)), rng.uniform(3, 10, len(tails))
    demand = rng.uniform(2, 8, side * side - 1)

    def F(w):
        flows, times = w[: len(tails)], w[len(tails) :]
        delays = free * (1 + 0.15 * (flows / capacity) ** 4)
        return np.concatenate([delays - incidence @ times, incidence.T @ flows - demand * exp(-0.05 * times)])

    return F


def spatial_prices(w):
    """Shipments from 2 plants to 3 markets with constant-elasticity demand, then the prices at both."""
    cost = 0.09 * np.array([[2.5, 1.7, 1.8], [2.5, 1.8, 1.4]])
    shipped, at_plant, at_market = w[:6].reshape(2, 3), w[6:8], w[8:]
    demand = np.array([325, 300, 275]) * (np.array([1.225, 1.153, 1.126]) / at_market) ** np.array(
        [1.5, 1.2, 2]
    )
    margins = at_plant[:, None] + cost - at_market
    return np.concatenate([margins.ravel(), [325, 575] - shipped.sum(axis=1), shipped.sum(axis=0) - demand])


def _entry(name, source, function, start, **details):
    return Entry(name, source, cn.Complementarity(function, cn.Cones(nonneg=len(start))), start, **details)


_FIVE_FIRMS = cournot([10, 8, 6, 4, 2], [1.2, 1.1, 1.0, 0.9, 0.8], 5, 1.1)
_TEN_FIRMS = cournot(
    [5, 3, 8, 5, 1, 3, 7, 4, 6, 3], [1.2, 1, 0.9, 0.6, 1.5, 1, 0.7, 1.1, 0.95, 0.75], 0.1, 1.2
)

ENTRIES = [
    _entry("Kojima-Shindo", "Kojima and Shindo 1986", kojima_shindo, [0] * 4),
    _entry("Josephy", "Josephy 1979", josephy, [0] * 4, solution=[6**0.5 / 2, 0, 0, 0.5]),
    _entry("Billups", "Billups 1995", billups, [0], solution=[1 + 1.01**0.5]),
    _entry(
        "Nash-Cournot, 5 firms",
        "Murphy, Sherali and Soyster 1982",
        _FIVE_FIRMS,
        [10] * 5,
        starts=(0, 100),
        solution=[36.9325, 41.8181, 43.7066, 42.6592, 39.1790],
    ),
    _entry(
        "Nash-Cournot, 10 firms",
        "Harker 1988",
        _TEN_FIRMS,
        [1] * 10,
        solution=[7.4415, 4.0978, 2.5906, 0.9354, 17.9490, 4.0978, 1.3047, 5.5901, 3.2222, 1.6771],
    ),
    _entry("Mathiesen, modified", "Jiang and Qi 1997", mathiesen_modified, [1] * 4),
    _entry(
        "Hansen-Koopmans",
        "Hansen and Koopmans 1972; data not compared with the paper",
        hansen_koopmans(),
        [0.3] * 10 + [0] * 4,
        starts=(0, 1),
    ),
    _entry("Watson", "Watson 1979", watson, [0] * 5, starts=(0, 5), solution=[0, 0, 1, 2, 3]),
    _entry("Yamashita-Fukushima", "Yamashita and Fukushima 1995", yamashita_fukushima, [1], solution=[2]),
    _entry("Murty", "Murty 1988", murty(32), [0] * 32, solution=[0] * 31 + [1]),
    _entry("Fathi", "Fathi 1979", fathi(32), [0] * 32, solution=[1] + [0] * 31),
    _entry("Ahn", "Ahn 1983", ahn, [0] * 30),
    _entry("Bimatrix game", "Lemke and Howson 1964; our data", bimatrix_game(5), [1] * 10),
    _entry("Harker-Pang", "Harker and Pang 1990; our data", harker_pang(20), [0] * 20),
    _entry("Braess", "Braess 1968", braess, [1] * 4, solution=[2, 2, 2, 92]),
    _entry("Traffic on a grid", "Wardrop 1952; our data", grid_traffic(4), [1] * 39),
    _entry(
        "Spatial prices", "Samuelson 1952; Dantzig's 1963 distances, our demand", spatial_prices, [1] * 11
    ),
]
