"""More models of the MCPLIB kind (Dirkse and Ferris 1995), with the data of their GAMS statements."""

import numpy as np

import conewton as cn

from .elementary import exp
from .entry import Entry


def munson(x):
    return [x[0] + 2 * x[1] + 3 * x[2] - 1, x[1] - x[2] + 1, x[0] + x[1] + 1]


def transport(w):
    """Dantzig's shipments from 2 plants to 3 markets, then the prices at both."""
    cost = 0.09 * np.array([[2.5, 1.7, 1.8], [2.5, 1.8, 1.4]])
    shipped, at_plant, at_market = w[:6].reshape(2, 3), w[6:8], w[8:]
    margins = at_plant[:, None] + cost - at_market
    return np.concatenate(
        [margins.ravel(), [350, 600] - shipped.sum(axis=1), shipped.sum(axis=0) - [325, 300, 275]]
    )


def economy(activities, endowments, demands, elasticities, numeraire, value):
    """Prices, activity levels and incomes. Each activity and each consumer is a row over the goods."""
    activities, endowments, demands = (np.array(part, float) for part in (activities, endowments, demands))
    shares, (count, goods) = demands / demands.sum(axis=1, keepdims=True), activities.shape

    def F(w):
        prices, levels, incomes = np.split(w, [goods, goods + count])
        excess = levels @ activities + endowments.sum(axis=0)
        for share, elasticity, income in zip(shares, elasticities, incomes, strict=True):
            wanted = np.flatnonzero(share)
            index = 1 if elasticity == 1 else share[wanted] @ prices[wanted] ** (1 - elasticity)
            excess[wanted] -= share[wanted] / prices[wanted] ** elasticity * [income / index]
        return np.concatenate([excess, -activities @ prices, incomes - endowments @ prices])

    lower = np.append(1e-5 * shares.any(axis=0), np.zeros(count + len(shares)))
    upper = np.full(len(lower), np.inf)
    lower[numeraire] = upper[numeraire] = value
    return cn.BoxComplementarity(F, lower, upper)


def scarf():
    """The goods are next year's capital, nondurables, durables, capital, and skilled and unskilled labour."""
    activities = [
        [4, 0, 4, -5.3, -2, -1],
        [4, 0, 3.5, -5, -1, -6],
        [1.6, 6, 0, -2, -2, -3],
        [1.6, 8, 0, -2, -4, -1],
        [1.6, 7, 0, -2, -1, -8],
        [0.9, 0, 0, -1, 0, 0],
        [7, 0, 0, -4, -3, -1],
        [8, 0, 0, -5, -2, -8],
    ]
    owned = [[1, 3, 5, 0.1], [2, 0.1, 0.1, 7], [1.5, 2, 6, 0.1], [1, 1, 0.1, 8], [2, 6, 0.1, 0.5]]
    demands = [
        [4, 2, 3.2, 0, 0.2, 0],
        [0.4, 4, 1, 0, 0, 0.6],
        [2, 2, 1.5, 0, 0.5, 0],
        [5, 5, 4.5, 0, 0, 0.2],
        [3, 4, 2, 0, 0, 0.2],
    ]
    return economy(activities, np.pad(owned, ((0, 0), (2, 0))), demands, [1.2, 1.6, 0.8, 0.5, 0.6], 14, 9.1)


def hansen():
    """Seven consumer goods, steel, coal, lumber, housing, capital, labour and foreign exchange."""
    activities = [
        [5, -0.9, -0.2, -1, 0, 0, 0.4, -0.2, -1, -0.5, 0, -0.5, -0.4, 0],
        [-3.5, 5, -0.5, -2, 0, 0, 1.3, -0.4, -0.1, -0.4, 0, -1.5, -0.2, 0],
        [-0.1, -0.1, 2, -2, 0, 0, 1.2, -0.2, -0.1, -0.3, 0, -1.5, -0.2, 0],
        [0, 0, -0.1, 2, 0, 0.32, 0, -0.1, -1, -0.3, -0.4, -0.1, -0.02, 0],
        [-0.7, -0.8, -0.1, -2, 4, 0, 0, 0, 0, 0, 0, -0.1, -0.4, 0],
        [0, 0, -0.8, -0.4, 0, 0.8, 1.1, -1, 0, -3, 0, -1.5, -0.3, 0],
        [0, 0, -0.4, -1.8, 0, 0, 6, -2, -0.2, -0.2, 0, -2.5, -0.1, 0],
        [0, 0, -0.1, -1.6, 0, 0, 1.8, 2, -1, -0.2, 0, -2.5, -0.1, 0],
        [0, 0, -0.1, -0.8, 0, 0, 1.2, -0.5, 2, -0.5, 0, -1.5, -0.4, 0],
        [0, 0, -0.1, -0.2, 0, 0, 0.4, -0.2, -0.2, 1, 0, -0.5, -0.4, 0],
        [0, 0, 0, 0, 0, 0, 0.9, 0, 0, 0, 0, -1, 0, 0],
        [0, 0, 0, 0, 0, 0.36, 0, 0, 0, 0, -0.4, 0, 0, 0],
    ]
    world_prices = {0: 0.5, 1: 0.4, 2: 0.8, 6: 1.2, 7: 0.6, 8: 0.7, 9: 0.4}
    for direction in (1, -1):  # Imports, then exports.
        for good, price in world_prices.items():
            trade = np.zeros(14)
            trade[[3, 11, 12]] = np.array([-0.2, -0.1, -0.02]) * (1 if good in (1, 2) else 2)
            trade[[good, 13]] = direction, -direction * price
            activities.append(trade)
    activities[19][3] = -0.2
    owned = np.pad([[2, 3, 0.6], [0.4, 2, 0.8], [0, 0, 1], [0.8, 7.5, 0.6]], ((0, 0), (10, 1)))
    demands = [[1, 2, 1, 1, 1, 3, 1], [2, 2, 1, 1, 1, 1, 2], [3, 2, 3, 1, 1, 0, 0], [1, 2, 1, 1, 1, 1, 3]]
    return economy(activities, owned, np.pad(demands, ((0, 0), (0, 7))), [1] * 4, 0, 1)


def kehoe():
    """It has three equilibria."""
    demands = [[52, 40, 4, 4], [86, 10, 2, 2], [50, 20, 29.75, 0.25], [6, 25, 0.25, 68.75]]
    return economy([[6, -1, -4, -1], [-1, 3, -1, -1]], np.diag([5, 5, 40, 40]), demands, [1] * 4, 0, 1)


def pies():
    """A linear program for coal and oil, whose demands answer to its own prices.

    The unknowns are 26 activities, the prices of 3 fuels in 2 regions, 8 balance prices, and 2 rents.
    """
    mining, drilling = [5, 6, 8, 4, 5, 7], [1, 1.5, 1.25, 1.5]
    carrying = [1, 2.5, 0.75, 2.75, 8.5, 8, 10.5, 7, 1, 1.2, 1, 1.5, 1, 1.2, 1, 1.5]
    cost = np.array([*mining, *drilling, *carrying])
    use = np.array([[1, 5, 10, 1, 5, 6, 0, 10, 0, 15], [1, 2, 3, 1, 4, 5, 0, 4, 0, 2]])
    elasticities = np.array([[-0.75, 0.1, 0.2], [0.1, -0.5, 0.2], [0.2, 0.1, -0.5]])

    def supplies(levels):
        coal, crude, light, heavy = levels[10:].reshape(4, 2, 2)
        delivered = [fuel.sum(axis=0) for fuel in (coal, light, heavy)]
        balances = [
            levels[:6].reshape(2, 3).sum(axis=1) - coal.sum(axis=1),
            levels[6:10].reshape(2, 2).sum(axis=1) - crude.sum(axis=1),
            crude.sum(axis=0) * [0.6, 0.5] - light.sum(axis=1),
            crude.sum(axis=0) * [0.4, 0.5] - heavy.sum(axis=1),
        ]
        return np.concatenate([*delivered, *balances, -use @ levels[:10]])

    matrix = np.array([supplies(unit) for unit in np.eye(26)]).T

    def F(w):
        relative = w[26:32].reshape(3, 2) / [[12], [16], [12]]
        demand = (relative ** elasticities[:, :, None]).prod(axis=1) * [[1000], [1200], [1000]]
        needs = np.concatenate([demand.ravel(), np.zeros(8), [-35000, -12000]])
        return np.concatenate([cost - w[26:] @ matrix, matrix @ w[:26] - needs])

    capacities = [300, 300, 400, 200, 300, 600, 1100, 1200, 1300, 1100]
    return cn.BoxComplementarity(
        F, [0] * 26 + [0.1] * 6 + [-np.inf] * 8 + [0] * 2, capacities + [np.inf] * 32
    )


def lubrication(size, load=2.832, speed=6.057):
    """The pressures between two elastic cylinders, then the constant in their gap. Returns a start too."""
    spacing = 5 / size
    nodes, weights = np.arange(size + 1), np.concatenate([[0.5], np.ones(size - 1), [0.5]])
    offsets = spacing * (nodes - nodes[:, None] - 0.5)
    slopes = 0.5 * (np.eye(size + 1, size) - np.eye(size + 1, size, -2))
    deflection = 2 / np.pi * (weights * offsets * np.log(np.abs(offsets))) @ slopes

    def F(w):
        pressure = np.pad(w[:size], 1)
        gap = (spacing * (nodes + 0.5) - 3) ** 2 + 1 + deflection @ w[:size] + w[size:]
        flow = np.diff(pressure) * gap**3 * exp(-0.5 * load * (pressure[1:] + pressure[:-1]))
        balance = 1 - 2 / np.pi * spacing * (weights[1:] @ w[:size])
        return np.append(speed * np.diff(gap) / spacing - np.diff(flow) / spacing**2, balance)

    places = spacing * nodes[1:] - 3
    hertz = np.where(places < -1, 0.02 * (places + 3), np.sqrt(np.maximum(1 - places**2, 0)))
    return cn.BoxComplementarity(F, [0] * size + [-np.inf], np.inf), [*hertz, 1.6]


_PIES_START = [300, 300, 400, 200, 300, 600, 1100, 1000, 1300, 1000, 0, 828, 1016, 84, 2075, 0, 0, 2358]
_PIES_START += [22, 1223, 1179, 0, 0, 830, 998, 180, 11.7, 13.7, 15.8, 16, 11.9, 12.4] + [1] * 10

ENTRIES = [
    Entry("Munson", "MCPLIB", cn.BoxComplementarity(munson, [0] * 3, np.inf), [0] * 3, solution=[1, 0, 0]),
    Entry("Transport", "Dantzig 1963", cn.BoxComplementarity(transport, [0] * 11, np.inf), [0] * 6 + [1] * 5),
    Entry("Scarf's economy", "Scarf and Hansen 1973", scarf(), [1] * 14 + [9.1, 9.2, 9.6, 10.1, 8.6]),
    Entry("Hansen's economy", "Scarf and Hansen 1973", hansen(), [1] * 44),
    Entry("Kehoe's economy", "Kehoe 1985; data not compared with the paper", kehoe(), [1] * 10),
    Entry("PIES", "Hogan 1975", pies(), _PIES_START, starts=(0, 100)),
    Entry("Lubrication", "Kostreva 1984", *lubrication(100), starts=(0, 1)),
]
