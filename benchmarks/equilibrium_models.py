"""Textbook equilibrium models through Pyomo, in their users' own units. NumPy checks every answer.

python -m benchmarks.equilibrium_models [--only economies tiny traffic power scenarios] [--cpu]
"""

import io
import logging
import statistics
import time

import numpy as np
import pyomo.environ as pyo
import scipy.sparse
from pyomo.mpec import Complementarity, complements
from pyomo.repn.plugins.nl_writer import NLWriter
from scipy.sparse.csgraph import dijkstra

import conewton as cn
import conewton.pyomo

from . import tables
from .arguments import new_parser

TOL = 1e-6  # Of each row's own size.
ELASTICITY = 0.6
PLANTS = 29


def main(argv=None):
    parser, parts = new_parser(__doc__), ["economies", "tiny", "traffic", "power", "scenarios"]
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--cpu", action="store_true", help="measure processor time instead of the wall's")
    parser.add_argument("--hours", type=int, default=3000, help="of the power market, with 30 unknowns each")
    parser.add_argument("--seeds", type=int, default=4, help="of the traffic model")
    options = parser.parse_args(argv)
    logging.getLogger("pyomo").setLevel(logging.ERROR)
    clock = time.process_time if options.cpu else time.perf_counter
    families = {}
    if "economies" in options.only:
        families |= {
            "No numeraire, accounts near 1e9": (Economy(seed, 1e9, None) for seed in range(20)),
            "No numeraire, accounts near 100": (Economy(seed, 100, None) for seed in range(20)),
            "Numeraire fixed, accounts near 1e9": (Economy(seed, 1e9, "fixed") for seed in range(40)),
            "A price index as numeraire": (Economy(seed, 100, "index") for seed in range(10)),
        }
    if "tiny" in options.only:
        families["Rows scaled by 1e-9"] = (Economy(seed, 1e-9, "fixed") for seed in range(10))
    if "traffic" in options.only:
        families["Traffic, 14,160 unknowns"] = map(Traffic, range(options.seeds))
    solve(Economy(0, 1, "fixed").model, clock)  # Loading is not timed.
    if families:
        header = ["Model", "Solved", "Optimal but wrong", "Median steps", "Median time", "Seeds that failed"]
        print(tables.table(header, [[name, *_summary(cases, clock)] for name, cases in families.items()]))
    if "power" in options.only:
        _report_power_market(options.hours, clock)
    if "scenarios" in options.only:
        _report_scenarios(clock)


def solve(model, clock):
    """Whether Pyomo says optimal, the steps and the seconds."""
    began = clock()
    results = pyo.SolverFactory("conewton").solve(model, timelimit=120)
    return pyo.check_optimal_termination(results), results.solver.iterations, clock() - began


def _summary(cases, clock):
    runs = [(*solve(case.model, clock), case.error() <= TOL) for case in cases]
    claimed, steps, seconds, right = map(np.array, zip(*runs, strict=True))
    return [
        f"{np.sum(claimed & right)} of {len(runs)}",
        np.sum(claimed & ~right),
        statistics.median_low(steps),
        tables.seconds(np.median(seconds)),
        " ".join(map(str, np.flatnonzero(~(claimed & right)))) or None,
    ]


def _values(variable):
    return np.array([each.value for each in variable.values()], float)


class Economy:
    """CES firms and a Cobb-Douglas household, calibrated to random accounts; the endowments then grow."""

    def __init__(self, seed, unit, numeraire, goods=8, factors=3):
        rng = np.random.default_rng(seed)
        self.payments = unit * rng.lognormal(0, 1, (goods, factors))
        self.model = m = pyo.ConcreteModel()
        m.growth = pyo.Param(
            range(factors), initialize=dict(enumerate(rng.uniform(0.7, 1.6, factors))), mutable=True
        )
        m.y, m.p, m.w = (pyo.Var(range(count), initialize=1) for count in (goods, goods, factors))
        m.income = pyo.Var(initialize=self.payments.sum())
        unknowns = [*m.y.values(), *m.p.values(), *m.w.values()]
        supplies, demands = self._sides(
            *(np.array([*part.values()], object) for part in (m.y, m.p, m.w, m.growth)), m.income
        )
        m.conditions = Complementarity(
            range(len(unknowns)), rule=lambda _, k: complements(unknowns[k] >= 0, supplies[k] >= demands[k])
        )
        m.budget = Complementarity(expr=complements(supplies[-1] == demands[-1], m.income))
        if numeraire == "fixed":
            m.w[0].fix(1)
        elif numeraire == "index":
            m.level = pyo.Constraint(expr=sum(m.p.values()) == goods)

    def _sides(self, y, p, w, growth, income):
        """The two sides of zero profit, of the markets for goods and factors, and of the budget."""
        sales, endowments = self.payments.sum(axis=1), self.payments.sum(axis=0) * growth
        costs = (self.payments / sales[:, None] @ w ** (1 - ELASTICITY)) ** (1 / (1 - ELASTICITY))
        hired = (y * costs**ELASTICITY) @ self.payments / w**ELASTICITY
        bought = [share * income / price for share, price in zip(sales / sales.sum(), p, strict=True)]
        return [*sales * costs, *sales * y, *endowments, income], [
            *sales * p,
            *bought,
            *hired,
            endowments @ w,
        ]

    def error(self):
        """Every price and activity is positive at an equilibrium, so the two sides are equal."""
        m = self.model
        with np.errstate(all="ignore"):
            return np.abs(
                np.divide(*self._sides(*map(_values, (m.y, m.p, m.w, m.growth)), m.income.value)) - 1
            ).max()


class Traffic:
    """Wardrop's equilibrium on a grid, in node-arc form, with the costs of the Bureau of Public Roads."""

    def __init__(self, seed, side=10, zones=30):
        rng, nodes = np.random.default_rng(seed), np.arange(side * side).reshape(side, side)
        first, second = np.append(nodes[:, :-1], nodes[:-1]), np.append(nodes[:, 1:], nodes[1:])
        self.tails, self.heads = tails, heads = (
            np.append(first, second).tolist(),
            np.append(second, first).tolist(),
        )
        self.free, self.capacity = (
            rng.integers(2, 8, len(tails)).astype(float),
            rng.uniform(4e3, 25e3, len(tails)),
        )
        self.centres, self.trips = rng.choice(nodes.size, zones, replace=False), np.zeros((nodes.size, zones))
        self.trips[self.centres] = rng.uniform(0.2, 1.8, (zones, zones)) * 72e3 * side / zones**2
        self.trips[self.centres, range(zones)] = 0
        arcs, places, goals = range(len(tails)), range(nodes.size), range(zones)
        leaving, entering = ([[a for a in arcs if ends[a] == n] for n in places] for ends in (tails, heads))
        self.model = m = pyo.ConcreteModel()
        m.x, m.time, m.flow = (
            pyo.Var(*sets, initialize=0) for sets in ((arcs, goals), (places, goals), (arcs,))
        )
        for goal in goals:
            m.time[self.centres[goal], goal].fix(0)
        delays = self._delays(np.array([*m.flow.values()], object))

        def route(m, a, s):
            return complements(m.x[a, s] >= 0, delays[a] + m.time[heads[a], s] >= m.time[tails[a], s])

        def balance(m, n, s):
            net = sum(m.x[a, s] for a in leaving[n]) - sum(m.x[a, s] for a in entering[n])
            return (
                Complementarity.Skip
                if m.time[n, s].fixed
                else complements(m.time[n, s] >= 0, net >= self.trips[n, s])
            )

        m.route, m.balance = (
            Complementarity(arcs, goals, rule=route),
            Complementarity(places, goals, rule=balance),
        )
        m.total = pyo.Constraint(arcs, rule=lambda m, a: m.flow[a] == sum(m.x[a, s] for s in goals))

    def _delays(self, flow):
        return self.free * (1 + 0.15 * (flow / self.capacity) ** 4)

    def error(self):
        """The larger of the trips that are lost, and the time spent beyond that of the shortest paths."""
        x, lost = _values(self.model.x).reshape(len(self.free), -1), self.trips.copy()
        np.subtract.at(lost, self.tails, x)
        np.add.at(lost, self.heads, x)
        lost[self.centres, range(len(self.centres))] = 0
        delays = self._delays(x.sum(axis=1))
        shortest = dijkstra(scipy.sparse.csr_matrix((delays, (self.heads, self.tails))), indices=self.centres)
        gap = delays @ x.sum(axis=1) / np.sum(shortest.T * self.trips) - 1
        return max(abs(gap), max(np.abs(lost).max(), -x.min()) / self.trips.max())


class PowerMarket:
    """Plants with capacities meet a demand that shifts between neighbouring hours. The rows are Mx + q."""

    def __init__(self, hours):
        rng = np.random.default_rng(0)
        costs, self.caps = (np.tile(rng.uniform(*ends, PLANTS), hours) for ends in ((5, 120), (100, 900)))
        slopes = scipy.sparse.diags_array(np.tile(rng.uniform(0.005, 0.05, PLANTS), hours))
        sums = scipy.sparse.csr_array(
            (np.ones(len(costs)), np.arange(len(costs)), PLANTS * np.arange(hours + 1))
        )
        response = scipy.sparse.diags_array([-5.0, 30.0, -8.0], offsets=[-1, 0, 1], shape=(hours, hours))
        self.M = M = scipy.sparse.block_array([[slopes, -sums.T], [sums, response]], format="csr")
        self.q = np.append(costs, -rng.uniform(5e3, 15e3, hours))
        self.model = m = pyo.ConcreteModel()
        m.x = pyo.Var(range(len(self.q)), initialize=0)
        x, caps = list(m.x.values()), self.caps.tolist()
        terms = [entry * x[column] for entry, column in zip(M.data.tolist(), M.indices.tolist(), strict=True)]
        self.rows = rows = [
            sum(terms[M.indptr[k] : M.indptr[k + 1]]) + q for k, q in enumerate(self.q.tolist())
        ]
        m.plants = Complementarity(
            range(len(caps)), rule=lambda _, k: complements(pyo.inequality(0, x[k], caps[k]), rows[k])
        )
        m.markets = Complementarity(
            range(len(caps), len(x)), rule=lambda _, k: complements(x[k] >= 0, rows[k] >= 0)
        )

    def as_matrix(self):
        """Each capacity gets its rent as a further unknown."""
        rents = scipy.sparse.eye_array(len(self.q), len(self.caps))
        return scipy.sparse.block_array([[self.M, rents], [-rents.T, None]], format="csr"), np.append(
            self.q, self.caps
        )

    def seconds_to_write(self, clock):
        """Of the rows alone, as plain equations: Pyomo's transformation of conditions would double them."""
        plain = pyo.ConcreteModel()
        plain.rows = pyo.Constraint(range(len(self.rows)), rule=lambda _, k: self.rows[k] == 0)
        began = clock()
        NLWriter().write(plain, io.StringIO(), linear_presolve=False, scale_model=False)
        return clock() - began

    def error(self):
        x = _values(self.model.x)
        upper = np.append(self.caps, np.full(len(x) - len(self.caps), np.inf))
        return np.abs(x - np.clip(x - self.M @ x - self.q, 0, upper)).max()


def _report_power_market(hours, clock):
    solve(PowerMarket(40).model, clock)  # Loading is not timed.
    market = PowerMarket(hours)
    writing, data, began = market.seconds_to_write(clock), market.as_matrix(), clock()
    result = cn.solve(cn.LinearComplementarity(*data))
    direct = clock() - began
    optimal, steps, seconds = solve(market.model, clock)
    columns = {
        "Unknowns": len(market.q),
        "Both solved": optimal and result.success and market.error() <= TOL,
        "Through Pyomo": f"{steps} steps, {tables.seconds(seconds)}",
        "As a LinearComplementarity": f"{result.iterations} steps, {tables.seconds(direct)}",
        "Pyomo's writer": tables.seconds(writing),
        "Time over twice the second plus the third": tables.ratio(seconds, 2 * direct + writing),
    }
    print(tables.table(list(columns), [list(columns.values())]))


def _report_scenarios(clock):
    rows = []
    for goods, factors in ((8, 3), (200, 10)):
        economy, rng = Economy(0, 1e9, "fixed", goods, factors), np.random.default_rng(1)
        first, runs = solve(economy.model, clock), []
        for _ in range(20):
            economy.model.growth.store_values(dict(enumerate(rng.uniform(0.7, 1.6, factors))))
            runs.append((*solve(economy.model, clock), economy.error() <= TOL))
        began = clock()
        conewton.pyomo.sensitivity(economy.model, economy.model.growth)
        times = first[2], statistics.median(run[2] for run in runs), clock() - began
        rows.append(
            [
                2 * goods + factors,
                f"{sum(run[0] and run[3] for run in runs)} of 20",
                *map(tables.seconds, times),
            ]
        )
    print(
        tables.table(["Unknowns", "Scenarios solved", "First solve", "Median later one", "Sensitivity"], rows)
    )


if __name__ == "__main__":
    main()
