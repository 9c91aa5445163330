"""Generated economies in currency units, and traffic on a grid.

python -m benchmarks.collection.markets [--seeds 4]
"""

import argparse
import time

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra

import conewton as cn
from conewton._problems.box_complementarity import SideRows

from .. import tables

NUMERAIRES = ("none", "wage", "index")


class Economy:
    """Sectors that hire labour and capital at a constant elasticity, and one household. Labour then grows.

    The unknowns are the activity levels, the goods' prices, the wage, the rent and the income.
    """

    def __init__(self, sectors, unit, seed):
        rng = np.random.default_rng(seed)
        self.sales, self.share = unit * rng.lognormal(0.0, 1.0, sectors), rng.uniform(0.2, 0.8, sectors)
        self.elasticity, growth = rng.choice([0.5, 0.8, 1.5], sectors), rng.uniform(1.1, 2.0)
        self.endowments = np.array([growth * self.share @ self.sales, (1 - self.share) @ self.sales])
        self.start = np.append(np.ones(2 * sectors + 2), self.sales.sum())

    def sides(self, x):
        """What is paid or supplied in each row, and what is earned or demanded."""
        (levels, prices), factors, income = np.split(x[:-3], 2), x[-3:-1], x[-1]
        shares, power = np.array([self.share, 1 - self.share]), 1 - self.elasticity
        cost = (shares * factors[:, None] ** power).sum(axis=0) ** (1 / power)
        hired = (shares * (cost / factors[:, None]) ** self.elasticity) @ (self.sales * levels)
        bought = self.sales / self.sales.sum() * income / prices
        return (
            np.concatenate([self.sales * cost, self.sales * levels, self.endowments, [income]]),
            np.concatenate([self.sales * prices, bought, hired, [self.endowments @ factors]]),
        )

    def problem(self, numeraire):
        lower, upper = np.append(np.zeros(len(self.start) - 1), -np.inf), np.full(len(self.start), np.inf)
        if numeraire == "wage":
            lower[-3] = upper[-3] = 1.0
        problem = cn.BoxComplementarity(lambda x: np.subtract(*self.sides(x)), lower, upper)
        if numeraire == "index":  # As a file states it.
            row, two = sp.csr_array(np.append(np.zeros(len(lower) - 3), [1, 1, 0])[None]), np.array([2.0])
            problem._side_rows = SideRows(lambda x: row @ x, lambda x: row, two, two, ["index"])
        return problem

    def error(self, x):
        """Every market clears at the solution, so this is the largest relative imbalance."""
        return np.abs(np.divide(*self.sides(x)) - 1).max()


class Traffic:
    """Wardrop's equilibrium in node-arc form, with the delays of the Bureau of Public Roads.

    The unknowns are each arc's flow to each zone, each node's time to each zone, and each arc's total flow.
    """

    def __init__(self, side, zones, seed):
        rng, nodes = np.random.default_rng(seed), side * side
        self.tails, self.heads = np.transpose(
            [
                (i * side + j, (i + a) * side + j + b)
                for i, j in np.ndindex(side, side)
                for a, b in ((0, 1), (1, 0), (0, -1), (-1, 0))
                if 0 <= i + a < side and 0 <= j + b < side
            ]
        )
        arcs = len(self.tails)
        self.free, self.capacity = rng.integers(2, 8, arcs).astype(float), rng.uniform(4000, 25000, arcs)
        self.centres, self.trips = rng.choice(nodes, zones, replace=False), np.zeros((nodes, zones))
        self.trips[self.centres] = rng.uniform(0.2, 1.8, (zones, zones)) * 72000 * side / zones**2
        self.trips[self.centres, range(zones)] = 0
        ends = sp.eye_array(nodes, format="csr")
        self._moving = np.ones((nodes, zones), bool)
        self._moving[self.centres, range(zones)] = False
        leaving = sp.kron((ends[self.tails] - ends[self.heads]).T, sp.eye_array(zones), format="csr")
        self._leaving, self._total = (
            leaving[self._moving.ravel()],
            sp.kron(sp.eye_array(arcs), np.ones((1, zones))),
        )
        self.start = np.zeros(sum(self._leaving.shape) + arcs)

    def delays(self, flow):
        return self.free * (1 + 0.15 * (flow / self.capacity) ** 4)

    def problem(self):
        leaving, total, trips = self._leaving, sp.csr_array(self._total), self.trips[self._moving]
        total.eliminate_zeros()
        arcs, parts = len(self.free), np.cumsum(leaving.shape[::-1])
        pattern = [[None, -leaving.T, total.T], [leaving, None, None], [-total, None, sp.eye_array(arcs)]]
        matrix = sp.block_array(pattern, format="csr")
        matrix.eliminate_zeros()
        places = np.flatnonzero(matrix.indices[: matrix.indptr[parts[0]]] >= parts[1])

        def F(w):
            x, times, flow = np.split(w, parts)
            return np.concatenate(
                [self.delays(flow) @ total - times @ leaving, leaving @ x - trips, flow - total @ x]
            )

        def jac(w):
            slopes, jacobian = 0.6 * self.free * w[-arcs:] ** 3 / self.capacity**4, matrix.copy()
            jacobian.data[places] = slopes[matrix.indices[places] - parts[1]]
            return jacobian

        return cn.BoxComplementarity(F, np.append(np.zeros(parts[1]), np.full(arcs, -np.inf)), np.inf, jac)

    def error(self, w):
        """The relative gap between the time spent and that on shortest paths, or the share of lost trips."""
        x = w[: self._leaving.shape[1]]
        flow = self._total @ x
        shortest = dijkstra(
            sp.csr_matrix((self.delays(flow), (self.heads, self.tails))), indices=self.centres
        )
        lost = np.maximum(self.trips[self._moving] - self._leaving @ x, 0).max() / self.trips.max()
        return max(abs(flow @ self.delays(flow) / (shortest.T * self.trips).sum() - 1), lost)


def _row(name, cases):
    began, solved, wrong, steps = time.process_time(), 0, 0, []
    for model, problem in cases:
        result = cn.solve(problem, start=model.start)
        right = result.success and model.error(result.x) <= 1e-5
        solved, wrong = solved + right, wrong + (result.success and not right)
        steps.append(result.iterations)
    return [name, f"{solved} of {len(steps)}", wrong, max(steps), tables.seconds(time.process_time() - began)]


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "--seeds", type=int, default=4, help="of the traffic; the economies get five times as many"
    )
    seeds, rows = parser.parse_args(argv).seeds, []
    for numeraire in NUMERAIRES:
        for unit in (1e2, 1e9):
            models = [Economy(2 + 3 * (seed % 5), unit, seed) for seed in range(5 * seeds)]
            name = f"Economy, accounts near {unit:g}, numeraire: {numeraire}"
            rows.append(_row(name, ((model, model.problem(numeraire)) for model in models)))
    grids = (Traffic(10, 30, seed) for seed in range(seeds))
    rows.append(_row("Traffic, 14,130 unknowns", ((model, model.problem()) for model in grids)))
    print(tables.table(["Model", "Solved", "Wrong", "Most steps", "Processor time"], rows))


if __name__ == "__main__":
    main()
