import io
import itertools
import os
import sysconfig

import pytest
from pytest import approx

pyo = pytest.importorskip("pyomo.environ")

from pyomo.mpec import Complementarity, ComplementarityList, complements  # noqa: E402

import conewton as cn  # noqa: E402
import conewton.pyomo  # noqa: E402


def solve(model, **keywords):
    return pyo.SolverFactory("conewton").solve(model, **keywords)


def ending(results):
    return str(results.solver.termination_condition)


def market():
    """The cheap plant is at its cap, and the dear one sets the price: 3 + q = 24 / (2 + q)."""
    model = pyo.ConcreteModel()
    model.cost = pyo.Param(
        ["cheap", "dear", "idle"], initialize={"cheap": 1, "dear": 3, "idle": 9}, mutable=True
    )
    model.output = pyo.Var(model.cost.index_set(), initialize=1)
    model.price = pyo.Var(within=pyo.NonNegativeReals, initialize=1)
    model.total = pyo.Expression(expr=pyo.quicksum(model.output.values()))
    model.plants = pyo.Block()
    model.plants.profit = Complementarity(
        model.cost.index_set(),
        rule=lambda _, plant: complements(
            pyo.inequality(0, model.output[plant], 2), model.cost[plant] + model.output[plant] - model.price
        ),
    )
    model.clearing = Complementarity(expr=complements(model.total >= 12 / model.price, model.price >= 0))
    return model


def one_sided_market():
    """Pyomo's own transformation fails on a range."""
    model = market()
    model.rent = pyo.Var(model.cost.index_set())
    model.caps = ComplementarityList()
    for plant, output in model.output.items():
        loss = model.cost[plant] + output + model.rent[plant] - model.price
        model.plants.profit[plant].set_value(complements(output >= 0, loss >= 0))
        model.caps.add(complements(2 - output >= 0, model.rent[plant] >= 0))
    return model


def assert_in_equilibrium(model):
    assert [model.price.value, *model.output[:].value] == approx([4, 2, 1, 0], abs=1e-7)


def structure(model):
    text = io.StringIO()
    for component in model.component_objects():
        component.pprint(text)
    return text.getvalue()


def test_a_model_is_solved_as_it_is_and_stays_so():
    model = market()
    before = structure(model)
    results = solve(model, load_solutions=False)
    assert pyo.check_optimal_termination(results) and structure(model) == before
    model.dual, model.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    model.solutions.load_from(results)
    assert_in_equilibrium(model)
    assert [model.dual[model.clearing], model.rc[model.output["idle"]]] == approx([4, 5])
    model.cost["dear"] = 9
    assert ending(solve(model, options={"convergence_tolerance": 1e-10, "nms": "no"})) == "optimal"
    assert model.price.value == approx(6)


def test_a_model_that_pyomo_has_transformed_and_its_file(tmp_path):
    model = one_sided_market()
    pyo.TransformationFactory("mpec.nl").apply_to(model)
    model.write(str(tmp_path / "market.nl"), io_options={"symbolic_solver_labels": True})
    result = cn.solve(cn.read(tmp_path / "market.nl"))
    assert result.success and dict(zip(result.column_names, result.x, strict=True))["price"] == approx(4)
    assert ending(solve(model)) == "optimal"
    assert_in_equilibrium(model)


def test_the_command_stands_in_for_pathampl():
    command = os.path.join(sysconfig.get_path("scripts"), "conewton")
    if not os.path.exists(command):
        pytest.skip("the command conewton is not installed")
    model, solver = one_sided_market(), pyo.SolverFactory("path", executable=command)
    assert solver.available()
    assert pyo.check_optimal_termination(solver.solve(model, options={"crash_method": "none"}))
    assert_in_equilibrium(model)


SIDES = {
    "x >= 1": (lambda x: x >= 1, 1),
    "2x >= 2": (lambda x: 2 * x >= 2, 1),
    "x <= 5": (lambda x: x <= 5, -1),
    "x + 1 >= 2x - 4": (lambda x: x + 1 >= 2 * x - 4, -1),
}


@pytest.mark.parametrize("name", SIDES)
@pytest.mark.parametrize("swap", [False, True])
def test_every_way_to_write_a_condition(name, swap):
    side, sign = SIDES[name]
    for root, flipped in itertools.product((0, 3, 7), (False, True)):
        model = pyo.ConcreteModel()
        model.x = pyo.Var()
        row = sign * (model.x**3 + model.x - root**3 - root)
        parts = side(model.x), (1 - row <= 1 if flipped else row >= 0)
        model.condition = Complementarity(expr=complements(*(parts[::-1] if swap else parts)))
        assert ending(solve(model)) == "optimal"
        assert model.x.value == approx(max(root, 1) if sign > 0 else min(root, 5), abs=1e-7)


def test_equations_find_their_variables():
    """The projection of (1, 0.5, -2) on the simplex. The equation does not hold its multiplier."""
    for paired in (False, True):
        model = pyo.ConcreteModel()
        model.x, model.multiplier, model.conditions = pyo.Var(range(3)), pyo.Var(), ComplementarityList()
        for x, target in zip(model.x.values(), (1, 0.5, -2), strict=True):
            model.conditions.add(
                complements(pyo.inequality(0, x, float("inf")), x - target + model.multiplier)
            )
        total = sum(model.x.values()) == 1
        model.total = (
            Complementarity(expr=complements(total, model.multiplier))
            if paired
            else pyo.Constraint(expr=total)
        )
        assert ending(solve(model)) == "optimal"
        assert [*model.x[:].value, model.multiplier.value] == approx([0.75, 0.25, 0, 0.25], abs=1e-7)


def test_a_fixed_variable_keeps_its_condition():
    model = market()
    model.output["idle"].fix(0)
    assert ending(solve(model)) == "optimal"
    assert_in_equilibrium(model)
    model.output["idle"].fix(1)  # It would make a loss.
    results = solve(model, options={"max_iter": 80})
    assert ending(results) != "optimal" and "plants.profit[idle]" in results.solver.message


def test_a_bound_outside_the_condition_is_named():
    model = market()
    model.price.setub(3.5)
    results = solve(model)
    assert ending(results) == "noSolution" and not pyo.check_optimal_termination(results)
    assert "clearing" in results.solver.message and "holds back price" in results.solver.message


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize("power", [1, 2, 2.5])
def test_duals_are_the_derivatives_of_the_optimum(sense, power):
    def optimum(ends):
        model = pyo.ConcreteModel()
        model.x = x = pyo.Var(range(4), bounds={0: (ends[0], 9), 1: (0, 9), 2: (0, 9), 3: (0, 9)})
        model.rows = pyo.Constraint(
            range(3),
            rule={0: x[1] - x[0] >= ends[1], 1: (-9, x[1] - x[2], ends[2]), 2: x[3] + x[0] == ends[3]},
        )
        model.cost = pyo.Objective(
            expr=int(sense) * sum((i + 1) * x[i] ** power for i in range(3)) + int(sense) * x[3], sense=sense
        )
        model.dual, model.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
        assert ending(solve(model, options={"tol": 1e-10})) == "optimal"
        return model.cost(), [model.rc[x[0]], *(model.dual[row] for row in model.rows.values())]

    ends = [1, 2, 1, 5]
    value, duals = optimum(ends)
    moved = [optimum([end + 1e-4 * (i == j) for j, end in enumerate(ends)])[0] for i in range(4)]
    assert duals == approx([(each - value) / 1e-4 for each in moved], rel=1e-3)


def test_termination_conditions(capsys):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(within=pyo.NonNegativeReals, initialize=7)
    model.profit = pyo.Objective(expr=model.x, sense=pyo.maximize)
    assert ending(solve(model)) == "unbounded"
    model.budget = pyo.Constraint(expr=model.x <= -1)
    results = solve(model)
    assert ending(results) == "infeasible" and "budget" in results.solver.message and model.x.value == 7
    assert ending(solve(market(), options_string="max_iter=1", tee=True)) == "maxIterations"
    assert "residual" in capsys.readouterr().out
    assert ending(solve(market(), timelimit=0)) == "maxTimeLimit"


def test_an_objective_beside_conditions():
    """The dear plant names the cost that earns it most. At a bid b it makes q, with b + q = 12 / (2 + q)."""
    model = market()
    model.bid, dear = pyo.Var(bounds=(3, 9), initialize=3.5), model.output["dear"]
    model.plants.profit["dear"].set_value(
        complements(pyo.inequality(0, dear, 2), model.bid + dear - model.price)
    )
    model.profit = pyo.Objective(expr=(model.price - 3) * dear - dear**2 / 2, sense=pyo.maximize)
    results = solve(model)
    assert ending(results) == "optimal" and "stationary" in results.solver.message
    assert (
        24 / (2 + dear.value) ** 2 == approx(3 + dear.value) and results.problem.upper_bound == model.profit()
    )


def test_programs_that_seem_infeasible_or_unbounded():
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(initialize=2), pyo.Var(initialize=1)
    model.cost = pyo.Objective(expr=-model.x - model.y)
    model.parabola = pyo.Constraint(expr=model.y**2 <= model.x)
    results = solve(model, load_solutions=False)
    assert (ending(results), results.solver.id) == ("noSolution", 500)
    assert "run away" in results.solver.message and "variable x" in results.solver.message
    model.disc = pyo.Constraint(expr=(model.x + 3) ** 2 + model.y**2 <= 1)
    results = solve(model)
    assert (ending(results), results.solver.id) == ("noSolution", 500)
    assert "locally infeasible" in results.solver.message and "parabola" in results.solver.message


def test_refusals_use_the_names_of_the_model():
    def refusal(change):
        model = market()
        change(model)
        with pytest.raises(ValueError) as caught:
            solve(model)
        return str(caught.value)

    assert "not supported: price" in refusal(lambda model: setattr(model.price, "domain", pyo.Integers))
    assert "price would be left over" in refusal(lambda model: model.clearing.deactivate())
    assert "SOSConstraint components are not supported: one" in refusal(
        lambda model: setattr(model, "one", pyo.SOSConstraint(var=model.output, sos=1))
    )
    assert "condition odd must have exactly two" in refusal(
        lambda model: setattr(model, "odd", Complementarity(expr=complements(model.price >= 0, model.total)))
    )


def test_quadratic_programs_convex_or_not():
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(bounds=(0, 2), initialize=1.5), pyo.Var()
    model.miss = pyo.Expression(expr=(model.x - 1.1) ** 2)
    model.cost = pyo.Objective(expr=1e9 * model.miss + 3e9 * model.y * (model.y - 0.6))
    model.row = pyo.Constraint(expr=model.x + model.y <= 1)
    assert ending(solve(model)) == "optimal" and [model.x.value, model.y.value] == approx([0.8, 0.2])
    model.cost.expr = model.miss + model.y
    assert ending(solve(model)) == "unbounded"
    model.cost.expr, model.x.value = model.y**2 - 3 * model.miss, 0.5
    assert ending(solve(model)) == "optimal" and model.cost() == approx(-3.63)


def test_an_inequality_beside_an_equation_holds_too():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(initialize=-3)
    model.condition = Complementarity(expr=complements(model.x >= 1, model.x**2 == 4))
    assert ending(solve(model)) == "optimal" and model.x.value == approx(2)
