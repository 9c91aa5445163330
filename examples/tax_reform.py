"""A calibrated general equilibrium in dollars, and the effect of a tax on manufacturing. Needs Pyomo.

Firms and the household have CES functions in calibrated share form, so the benchmark accounts give every
parameter but the elasticities. The conditions are Mathiesen's (1985): zero profit, market clearing, income.
"""

import pyomo.environ as pyo
from pyomo.mpec import Complementarity, complements

import conewton.pyomo

# Dollars a year, at benchmark prices of 1: what each sector pays each factor.
PAYMENTS = {
    ("farming", "labour"): 120e9,
    ("farming", "capital"): 180e9,
    ("manufacturing", "labour"): 1300e9,
    ("manufacturing", "capital"): 1100e9,
    ("services", "labour"): 5200e9,
    ("services", "capital"): 2100e9,
}
SECTORS, FACTORS = ["farming", "manufacturing", "services"], ["labour", "capital"]
SALES = {sector: sum(PAYMENTS[sector, factor] for factor in FACTORS) for sector in SECTORS}
ENDOWMENTS = {factor: sum(PAYMENTS[sector, factor] for sector in SECTORS) for factor in FACTORS}
GDP = sum(SALES.values())
FACTOR_ELASTICITY, DEMAND_ELASTICITY = 0.7, 1.5


def ces_index(values, prices, elasticity):
    """The unit cost of a bundle whose parts have these benchmark values."""
    terms = (value * price ** (1 - elasticity) for value, price in zip(values, prices, strict=True))
    return (sum(terms) / sum(values)) ** (1 / (1 - elasticity))


def economy():
    m = pyo.ConcreteModel()
    m.tax = pyo.Param(SECTORS, initialize=0, mutable=True)
    m.activity = pyo.Var(SECTORS, within=pyo.NonNegativeReals, initialize=1)
    m.price = pyo.Var(SECTORS + FACTORS, within=pyo.NonNegativeReals, initialize=1)
    m.income = pyo.Var(initialize=GDP)

    @m.Expression(SECTORS)
    def cost(m, s):
        return ces_index([PAYMENTS[s, f] for f in FACTORS], [m.price[f] for f in FACTORS], FACTOR_ELASTICITY)

    m.cpi = pyo.Expression(expr=ces_index(SALES.values(), [m.price[s] for s in SECTORS], DEMAND_ELASTICITY))
    m.welfare = pyo.Expression(expr=m.income / m.cpi)

    def zero_profit(m, s):
        return complements(m.activity[s] >= 0, SALES[s] * (1 + m.tax[s]) * m.cost[s] >= SALES[s] * m.price[s])

    def goods_market(m, s):
        demand = SALES[s] / GDP * m.welfare * (m.cpi / m.price[s]) ** DEMAND_ELASTICITY
        return complements(m.price[s] >= 0, SALES[s] * m.activity[s] >= demand)

    def factor_market(m, f):
        uses = (
            PAYMENTS[s, f] * m.activity[s] * (m.cost[s] / m.price[f]) ** FACTOR_ELASTICITY for s in SECTORS
        )
        return complements(m.price[f] >= 0, ENDOWMENTS[f] >= sum(uses))

    m.zero_profit = Complementarity(SECTORS, rule=zero_profit)
    m.goods_market = Complementarity(SECTORS, rule=goods_market)
    m.factor_market = Complementarity(FACTORS, rule=factor_market)
    m.revenue = pyo.Expression(expr=sum(m.tax[s] * SALES[s] * m.cost[s] * m.activity[s] for s in SECTORS))
    earnings = sum(ENDOWMENTS[f] * m.price[f] for f in FACTORS)
    m.budget = Complementarity(expr=complements(m.income == earnings + m.revenue, m.income))
    m.price["labour"].fix(1)  # The numeraire. By Walras's law its market clears when the others do.
    return m


def main():
    model, solver = economy(), pyo.SolverFactory("conewton", options={"pairing": "gams"})
    # With no step allowed, only a model that replicates its benchmark is optimal.
    pyo.assert_optimal_termination(solver.solve(model, options={"cumulative_iteration_limit": 0}))

    print(" tax   manufacturing   rent   revenue, $bn   welfare, $bn   marginal excess burden")
    tax = model.tax["manufacturing"]
    for rate in (0.05, 0.1, 0.2, 0.4):
        tax.set_value(rate)
        pyo.assert_optimal_termination(solver.solve(model))
        slopes = conewton.pyomo.sensitivity(model, tax)
        burden = -slopes[model.welfare, tax] / slopes[model.revenue / model.cpi, tax]
        print(
            f"{rate:4.0%} {model.activity['manufacturing'].value:15.4f} {model.price['capital'].value:6.4f} "
            f"{model.revenue() / 1e9:14.1f} {(model.welfare() - GDP) / 1e9:14.2f} {burden:24.3f}"
        )


if __name__ == "__main__":
    main()
