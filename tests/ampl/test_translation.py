"""Pyomo's expressions on the tape, and a translation that outlives changes of the model."""

import copy
import gc
import pickle
import weakref

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from pytest import approx

pyo = pytest.importorskip("pyomo.environ")

from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression  # noqa: E402
from pyomo.mpec import Complementarity, complements  # noqa: E402

import conewton.pyomo  # noqa: E402, F401
from conewton._ampl.from_pyomo.memory import Memory  # noqa: E402
from conewton._kkt.general import GeneralSystem  # noqa: E402

OPERATIONS = [
    lambda a, b, c: a + b - c,
    lambda a, b, c: -a * b,
    lambda a, b, c: a / (1 + b**2),
    lambda a, b, c: (2 + pyo.sin(a)) ** pyo.cos(b),
    lambda a, b, c: pyo.log(2 + pyo.tanh(a)) + pyo.sqrt(1 + abs(b)),
    lambda a, b, c: MinExpression((a, b, c)) + MaxExpression((a, 0.3)),
    lambda a, b, c: pyo.Expr_if(a <= 0.41, b, c),
    lambda a, b, c: pyo.Expr_if(pyo.inequality(-0.53, a, 0.77, strict=True), b, c),
    lambda a, b, c: pyo.quicksum([3 * a, b, np.int64(2), c]),
]


def solve(model, **options):
    results = pyo.SolverFactory("conewton").solve(model, options=options)
    return str(results.solver.termination_condition)


@settings(max_examples=60, derandomize=True, deadline=None, phases=[Phase.generate])
@given(st.lists(st.tuples(*[st.integers(0, 99)] * 5), min_size=1, max_size=7))
def test_the_tape_has_the_values_of_pyomo(recipe):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(3), initialize={0: 0.7, 1: -1.3, 2: 0.2})
    model.p = pyo.Param(range(3), initialize={0: 0, 1: 1, 2: 2.5}, mutable=True)
    model.named, model.rows = pyo.Expression(pyo.Any), pyo.ConstraintList()
    model.x[2].fix()
    terms = [*model.x.values(), *model.p.values(), model.x[0] ** model.p[0], model.x[1] ** model.p[1]]
    for operation, is_named, *operands in recipe:
        term = OPERATIONS[operation % len(OPERATIONS)](*(terms[-1 - k % len(terms)] for k in operands))
        if is_named % 2:
            model.named[len(terms)] = term
            term = model.named[len(terms)]
        terms.append(term)
        model.rows.add(term + 5.5 * model.x[0] + 7.5 * model.x[1] <= 0)
    for value in (0, 2):
        model.p[0] = value
        found = Memory.of(model).instance(model).model
        bodies = found.functions.values(found.start)[found.rows]
        assert bodies == approx([row() for row in model.rows.values()], rel=1e-12)


def test_a_deep_expression_and_a_term_with_a_zero_share():
    model = pyo.ConcreteModel()
    model.x, model.unused = pyo.Var(initialize=0.3), pyo.Var()
    model.share = pyo.Param(initialize=0, mutable=True)
    term = model.x
    for _ in range(3000):
        term = pyo.cos(term)
    model.row = pyo.Constraint(expr=model.x == term + model.share * pyo.log(model.unused / model.share))
    assert solve(model) == "optimal" and model.x.value == approx(0.7390851332) and model.unused.value is None


def market(linear=False):
    model = pyo.ConcreteModel()
    model.cost = pyo.Param(range(3), initialize={0: 1, 1: 3, 2: 9}, mutable=True)
    model.cap, model.tax = pyo.Param(initialize=2, mutable=True), pyo.Param(initialize=0, mutable=True)
    model.q, model.p, model.imports = pyo.Var(range(3), initialize=1), pyo.Var(initialize=1), pyo.Var()
    model.imports.fix(0)
    model.demand = pyo.Expression(expr=7 - model.p if linear else 12 / model.p)
    model.run = Complementarity(
        range(3),
        rule=lambda m, k: complements(
            pyo.inequality(0, m.q[k], m.cap), m.cost[k] + m.q[k] - m.p + m.tax * m.p
        ),
    )
    model.sell = Complementarity(
        expr=complements(model.p >= 0, sum(model.q.values()) + model.imports >= model.demand)
    )
    return model


def free_imports(model):
    model.imports.unfix()
    model.trade = pyo.Constraint(expr=model.imports == 0.2 * model.p)


CHANGES = {
    "a parameter": lambda m: m.cost[1].set_value(2),
    "a parameter that was 0": lambda m: m.tax.set_value(0.2),
    "a condition's bound": lambda m: m.cap.set_value(1.5),
    "a bound that vanishes": lambda m: m.cap.set_value(np.inf),
    "a fixed value": lambda m: m.imports.fix(0.5),
    "fixing": lambda m: m.q[0].fix(0.5),
    "unfixing and a new row": free_imports,
    "a bound": lambda m: m.p.setub(3.5),
    "a domain": lambda m: setattr(m.q[0], "domain", pyo.UnitInterval),
    "deactivation": lambda m: (
        m.run[1].deactivate(),
        m.add_component("flat", pyo.Constraint(expr=m.q[1] == 0)),
    ),
    "a named expression": lambda m: m.demand.set_value(20 / m.p),
    "a condition": lambda m: m.run[2].set_value(complements(m.q[2] >= 0, 2 * m.q[2] + 1 >= m.p)),
}


@pytest.mark.parametrize("linear", [False, True])
@pytest.mark.parametrize("name", CHANGES)
def test_a_second_solve_is_that_of_a_fresh_model(name, linear):
    used, fresh = market(linear), market(linear)
    assert solve(used, pairing="gams") == "optimal" and used.p.value == approx(4)
    for model in (used, fresh):
        CHANGES[name](model)
        assert solve(model, pairing="gams") == "optimal"
    assert used.p.value != approx(4, rel=1e-3)
    assert [used.p.value, *used.q[:].value] == approx([fresh.p.value, *fresh.q[:].value], abs=1e-7)


@pytest.mark.parametrize("power", [2, 4])
def test_a_program_follows_its_changes(power):
    model = pyo.ConcreteModel()
    model.x, model.most = pyo.Var(bounds=(-5, 9)), pyo.Param(initialize=1, mutable=True)
    model.miss = pyo.Objective(expr=(model.x - 3) ** power)
    model.row = pyo.Constraint(expr=model.x <= model.most)
    for change, answer in [
        (lambda: None, 1),
        (lambda: model.most.set_value(2), 2),
        (lambda: model.row.set_value(2 * model.x <= model.most), 1),
        (lambda: model.miss.set_value((model.x + 7) ** power), -5),
        (lambda: setattr(model.miss, "sense", pyo.maximize), 1),
        (lambda: model.most.set_value(np.inf), 9),
    ]:
        change()
        assert solve(model) == "optimal" and model.x.value == approx(answer, abs=1e-6)


def test_new_parameters_reuse_the_translation_and_the_analysis(monkeypatch):
    model, analyses, analyse = market(), [], GeneralSystem.__init__
    monkeypatch.setattr(
        GeneralSystem, "__init__", lambda *given, **named: analyses.append(analyse(*given, **named))
    )
    assert solve(model) == "optimal" and analyses
    analyses.clear()
    monkeypatch.setattr("conewton._ampl.from_pyomo.memory.Translation", None)
    model.cost[1], model.cap.value = 9, 2.0
    assert solve(model) == "optimal" and model.p.value == approx(6) and not analyses


def test_what_is_kept_goes_with_the_model_and_not_with_its_copies():
    model = pyo.ConcreteModel()
    model.x, model.a = pyo.Var(), pyo.Param(initialize=1, mutable=True)
    model.row = pyo.Constraint(expr=model.x == model.a)
    solve(model)
    assert b"conewton._" not in pickle.dumps(model)
    for other in (model.clone(), copy.deepcopy(model), pickle.loads(pickle.dumps(model))):
        other.a = 2
        assert solve(other) == "optimal" and (other.x.value, model.x.value) == approx((2, 1))
    alive = weakref.ref(model)
    del model
    gc.collect()
    assert alive() is None


@pytest.mark.parametrize("linear", [False, True])
def test_gams_pairing_is_named_where_it_is_the_cure(linear):
    for change, words, price in [
        (lambda m: m.q[0].fix(0), "run[0], the row of the fixed variable q[0]", 5 if linear else 6),
        (lambda m: m.p.setub(3.5), "holds back p bind", 3.5),
    ]:
        model = market(linear)
        change(model)
        results = pyo.SolverFactory("conewton").solve(model)
        assert not pyo.check_optimal_termination(results)
        assert 'pairing="gams" solves' in results.solver.message and words in results.solver.message
        assert solve(model, pairing="gams") == "optimal" and model.p.value == approx(price)


def test_under_gams_pairing_a_bare_variable_brings_its_bounds():
    model = pyo.ConcreteModel()
    model.x, model.rent = pyo.Var(bounds=(0, None)), pyo.Var()
    model.supply = Complementarity(expr=complements(model.x, model.x + model.rent >= 5))
    model.limit = Complementarity(expr=complements(2 - model.x >= 0, model.rent >= 0))
    with pytest.raises(ValueError, match='pairing="gams" would use those of x'):
        solve(model)
    assert solve(model, pairing="gams") == "optimal" and (model.x.value, model.rent.value) == approx((2, 3))
    model.x.fix(1)  # It drops its own row, and not that of the rent.
    assert solve(model, pairing="gams") == "optimal" and model.rent.value == approx(0, abs=1e-8)


def test_an_outage_overrides_a_least_output_and_leaves_the_other_rows():
    model = market()
    model.q[0].setlb(1)
    model.rent = pyo.Var()
    model.limit = Complementarity(expr=complements(model.q[0] <= 5, model.rent >= 0))
    model.demand.set_value(12 / model.p + model.rent)
    model.q[0].fix(0, skip_validation=True)
    assert solve(model, pairing="gams") == "optimal"
    assert (model.p.value, model.rent.value) == approx((6, 0), abs=1e-7)


def test_refusals_name_the_part():
    from pyomo.dae import ContinuousSet, DerivativeVar

    def refusal(change):
        model = market()
        change(model)
        with pytest.raises(ValueError) as caught:
            solve(model)
        return str(caught.value)

    def continuous_time(m):
        m.t = ContinuousSet(bounds=(0, 1))
        m.stock = pyo.Var(m.t)
        m.flow = DerivativeVar(m.stock)

    def external(m):
        m.f = pyo.ExternalFunction(lambda p: 12 / p)
        m.demand.set_value(m.f(m.p))

    assert "DerivativeVar components are not supported: flow" in refusal(continuous_time)
    assert "external functions are not supported: f" in refusal(external)
    assert "sell holds" in refusal(lambda m: m.demand.set_value(m.p / m.tax))
    assert "no value, or NaN, in imports" in refusal(lambda m: m.imports.fix(None))
    assert "a side of run[0]" in refusal(lambda m: m.cap.set_value(np.nan))
    assert "imports is fixed at 0, outside its bounds" in refusal(lambda m: m.imports.setlb(1))
    assert "fixing q[0] drops it" in refusal(lambda m: m.q[0].fix(3))


def test_a_linear_model_with_many_solutions_stays_near_its_start_and_says_so():
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(initialize=30), pyo.Var(initialize=40)
    model.first = Complementarity(expr=complements(model.x >= 0, model.x >= model.y))
    model.second = Complementarity(expr=complements(model.y >= 0, model.y >= model.x))
    assert "not be locally unique" in pyo.SolverFactory("conewton").solve(model).solver.message
    assert model.x.value == approx(model.y.value) and 25 < model.x.value < 45


def test_a_second_solve_with_an_objective_and_conditions_starts_on_its_branch():
    model = pyo.ConcreteModel()
    model.x, model.y, model.goal = pyo.Var(), pyo.Var(), pyo.Param(initialize=2, mutable=True)
    model.either = Complementarity(expr=complements(model.x >= 0, model.y >= 0))
    model.miss = pyo.Objective(expr=(model.x - 1) ** 2 + (model.y - model.goal) ** 2)
    assert solve(model) == "optimal"
    first = model.miss()
    assert solve(model) == "optimal" and model.miss() == approx(first)
