"""`conewton.pyomo.sensitivity`, against central differences of solves."""

import pytest
from pytest import approx

pyo = pytest.importorskip("pyomo.environ")

from pyomo.mpec import Complementarity, complements  # noqa: E402

from conewton.pyomo import sensitivity  # noqa: E402
from examples.tax_reform import SECTORS, economy, main  # noqa: E402


def solved(model, **options):
    pyo.assert_optimal_termination(pyo.SolverFactory("conewton").solve(model, options=options))
    return model


def assert_as_differences(model, params, terms, **options):
    derivatives = sensitivity(solved(model, **options), params)
    exact = [[derivatives[term, param] for term in terms] for param in params]
    for param, row in zip(params, exact, strict=True):
        middle, values = param.value, []
        for step in (1e-3, -1e-3, 0):
            param.set_value(middle + step)
            solved(model, **options)
            values.append([pyo.value(term) for term in terms])
        for slope, above, below, value in zip(row, *values, strict=True):
            assert slope == approx((above - below) / 2e-3, rel=1e-4, abs=1e-4 * abs(value) + 1e-5)


@pytest.mark.parametrize("numeraire", ["fixed, as in GAMS", "fixed", "an index"])
def test_an_economy_in_dollars(numeraire):
    model, options = economy(), {"pairing": "gams"} if "GAMS" in numeraire else {}
    model.tax["services"], level = 0.2, model.price["labour"]
    if numeraire == "an index":
        model.price["labour"].unfix()
        model.level = level = pyo.Param(initialize=1, mutable=True)
        model.numeraire = pyo.Constraint(expr=model.cpi == level)
    terms = [model.price["capital"], model.income, model.welfare, model.revenue, *model.activity.values()]
    assert_as_differences(model, [model.tax["farming"], model.tax["services"], level], terms, **options)


def test_bounds_that_are_parameters():
    model = pyo.ConcreteModel()
    model.cap, model.ceiling = (pyo.Param(initialize=value, mutable=True) for value in (2, 3.5))
    model.q, model.p = pyo.Var(range(2)), pyo.Var(bounds=(0, model.ceiling), initialize=1)
    model.run = Complementarity(
        range(2),
        rule=lambda m, k: complements(pyo.inequality(0, m.q[k], m.cap**2 / 2), 1 + 2 * k + m.q[k] - m.p),
    )
    model.sell = Complementarity(expr=complements(model.p >= 0, model.q[0] + model.q[1] >= 12 / model.p))
    assert_as_differences(model, [model.cap, model.ceiling], [model.p, *model.q.values()], pairing="gams")


@pytest.mark.parametrize("power", [2, 4])
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_a_program(power, sense):
    model = pyo.ConcreteModel()
    model.a = a = pyo.Param(range(5), initialize=dict(enumerate([1.5, 2, 3, 0.8, 0.4])), mutable=True)
    model.x = x = pyo.Var(range(4), bounds={0: (None, None), 1: (0, None), 2: (2 * a[3], 9), 3: (-9, 9)})
    misses = a[0] * (x[0] - 3) ** power + (x[1] - a[0]) ** 2 + x[2] ** 2 + (x[3] - x[0]) ** 2
    model.cost = pyo.Objective(expr=int(sense) * misses, sense=sense)
    model.budget = pyo.Constraint(expr=a[1] * x[0] + x[1] + x[2] <= 2 * a[2])
    model.link = pyo.Constraint(expr=x[3] - x[1] == a[4])
    assert_as_differences(model, list(a.values()), [*x.values(), model.cost], tol=1e-10)


def test_the_ways_to_look_up_and_to_go_wrong():
    model = economy()
    model.tax["farming"] = 0.3
    with pytest.raises(ValueError, match="solve it first"):
        sensitivity(model, model.tax)
    derivatives, tax = sensitivity(solved(model), model.tax), model.tax["farming"]
    assert (
        derivatives[tax][model.income]
        == derivatives[model.income][tax]
        == derivatives[model.income, tax]
        != 0
    )
    assert len(derivatives[model.income]) == len(SECTORS) and derivatives[model.price["labour"], tax] == 0
    with pytest.raises(KeyError, match="income is not among the params"):
        derivatives[tax, model.income]
    with pytest.raises(TypeError, match="mutable Params or fixed variables; got income"):
        sensitivity(model, [model.income])


def test_an_extra_equation_that_a_parameter_would_break():
    model = pyo.ConcreteModel()
    model.x, model.a = pyo.Var(), pyo.Param(initialize=1, mutable=True)
    model.own = Complementarity(expr=complements(model.x >= 0, model.x >= model.a))
    model.extra = pyo.Constraint(expr=model.x == 1)
    with pytest.warns(RuntimeWarning) as caught:
        sensitivity(solved(model), model.a)
    assert any("extra cannot go on holding" in str(warning.message) for warning in caught)


def test_the_example_replicates_its_benchmark_and_finds_a_rising_burden(capsys):
    main()
    burdens = [float(line.split()[-1]) for line in capsys.readouterr().out.splitlines()[1:]]
    assert len(burdens) == 4 and burdens == sorted(burdens) and 0 < burdens[0] < 0.1
