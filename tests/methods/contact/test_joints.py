"""Joints, contacts of several sizes, torsion and compliance, by the dense stages and by the sparse ones."""

import dataclasses
import pickle

import numpy as np
import pytest
import scipy.sparse

import conewton as cn
from benchmarks.contact import generated
from benchmarks.contact.check import contact_error
from conewton._methods import routes
from conewton._problems.base import Point
from conewton._termination.choice import criterion_for

LAW = ("mu", "mu_torsion", "mu_rolling", "joints", "joint_bound", "sizes", "compliance", "dimension")


@pytest.fixture(params=["dense", "sweeps", "path", "smoothing"])
def stages(request, monkeypatch):
    """Leaves a problem to one kind of step."""
    route, kind = routes.ROUTES["FrictionContact"], request.param
    steps = route.steps[:4]
    if kind != "dense":
        opening, turns = route.steps[4:]
        kept = [each._replace(applies=None) for each in turns.stages if kind in each.name]
        steps = opening, turns._replace(stages=tuple(kept))
        if kind != "sweeps":
            monkeypatch.setattr("conewton._methods.sweeps.turns.Turns.sweep", lambda *_: None)
    monkeypatch.setitem(routes.ROUTES, "FrictionContact", route._replace(steps=steps))


def mechanism(seed, dimension=3, freedoms=40):
    """The arguments of `from_global`, with every kind of row. The last two joints repeat the first."""
    rng = np.random.default_rng(seed)
    sizes = rng.permutation([1, 3, 4, 5, 6, 1, 6] if dimension == 3 else [1, 2, 3, 2, 3])
    H, root = rng.standard_normal((freedoms, 6 + sizes.sum())), rng.standard_normal((freedoms, freedoms))
    H[:, 4:6] = H[:, :1] * [1, -2]
    w = np.zeros(H.shape[1])
    w[6 + np.cumsum(sizes) - sizes] = rng.uniform(-4, 1, len(sizes))
    names = ("mu", "mu_rolling", "mu_torsion")[:dimension]
    return {
        "M": np.eye(freedoms) + root @ root.T / freedoms,
        "H": H,
        "f": rng.standard_normal(freedoms),
        "w": w,
        **{name: rng.uniform(0.1, 0.6, len(sizes)) for name in names},
        "joints": 6,
        "joint_bound": np.array([np.inf, 0.02, 5, 0, np.inf, np.inf]),
        "sizes": sizes,
        "compliance": np.append(np.zeros(6), rng.choice([0, 3.0], sizes.sum())),
        "dimension": dimension,
    }


def in_form(data, form):
    if form == "global":
        return cn.FrictionContact.from_global(**data)
    pushes = np.linalg.solve(data["M"], data["H"]).T
    law = {name: data[name] for name in LAW if name in data}
    return cn.FrictionContact(pushes @ data["H"], pushes @ data["f"] + data["w"], **law)


@pytest.mark.parametrize(
    ("q", "options", "reactions"),
    [
        ([3, -2], {"joints": 2}, [-3, 2]),
        ([3, -2, 0.5, 7], {"joints": 4, "joint_bound": [1, 1, 1, 0]}, [-1, 1, -0.5, 0]),
        ([-1, 2], {"sizes": 1}, [1, 0]),
        ([-1, 3, 4, 2], {"mu_torsion": 0.1}, [1, -0.3, -0.4, -0.1]),
        ([-1, 0, 0, 0.05], {"mu_torsion": 0.1, "mu_rolling": 9, "sizes": [4]}, [1, 0, 0, -0.05]),
        ([-1, 3, 4, -2, 8, 6], {"mu_torsion": 0.1, "mu_rolling": 0.2}, [1, -0.3, -0.4, 0.1, -0.16, -0.12]),
        ([-1, -2, 3], {"sizes": [1, 2]}, [1, 2, -1]),
        ([4, -2, 3], {"joints": 1, "compliance": [3, 1, 0]}, [-1, 1, -0.5]),
    ],
)
def test_closed_forms(q, options, reactions, stages):
    result = cn.solve(cn.FrictionContact(np.eye(len(q)), q, 0.5, **options))
    assert result.success
    np.testing.assert_allclose(result.x, reactions, atol=1e-7)
    np.testing.assert_allclose(result.y, q + result.x * np.add(1, options.get("compliance", 0)), atol=1e-12)


@pytest.mark.parametrize("form", ["local", "global"])
@pytest.mark.parametrize("dimension", [2, 3])
def test_mechanisms_with_redundant_joints(dimension, form, stages):
    for seed in range(3):
        problem = pickle.loads(pickle.dumps(in_form(mechanism(seed, dimension), form)))
        result = cn.solve(problem, tol=1e-7)
        assert result.success
        assert contact_error(problem, result.x) <= 1e-7


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_residual_is_at_least_the_independent_one(dimension):
    rng, problem = np.random.default_rng(0), in_form(mechanism(0, dimension), "local")
    for r in 0.1 * rng.standard_normal((50, len(problem.q))):
        assert criterion_for(problem).assess(Point(r)).residual >= (1 - 1e-12) * contact_error(problem, r)


def in_units(data, rows, masses=1.0, speeds=1.0):
    """With each row's velocity, every mass and every speed multiplied. Reactions get the factor returned."""
    normals = data["joints"] + np.cumsum(data["sizes"]) - data["sizes"]
    factor, last = masses * speeds / rows, normals + data["sizes"] - 1
    discs = {
        "mu": np.minimum(normals + 1, last),
        "mu_torsion": np.minimum(normals + 3, last),
        "mu_rolling": last,
    }
    return factor, data | {
        "M": masses * data["M"],
        "H": data["H"] * rows,
        "f": masses * speeds * data["f"],
        "w": speeds * rows * data["w"],
        "joint_bound": data["joint_bound"] * factor[: data["joints"]],
        "compliance": data["compliance"] * rows**2 / masses,
        **{name: data[name] * factor[own] / factor[normals] for name, own in discs.items()},
    }


@pytest.mark.parametrize("form", ["local", "global"])
@pytest.mark.parametrize("unit", [1e-12, 1e12])
@pytest.mark.parametrize("what", ["masses", "speeds", "contact", "joint", "turning"])
def test_units_change_no_verdict(what, unit, form):
    data = mechanism(1)
    right = cn.solve(in_form(data, form), tol=1e-13).x
    normals = 6 + np.cumsum(data["sizes"]) - data["sizes"]
    first = max(normals[data["sizes"] == 6], key=lambda row: right[row])
    changed = {
        "contact": slice(first, first + 6),
        "joint": slice(2, 3),
        "turning": slice(first + 3, first + 6),
    }
    rows, wrong = np.ones(len(right)), right.copy()
    rows[changed.get(what, [])] = unit
    wrong[changed.get(what, slice(None))] *= 1.01
    factor, restated = in_units(data, rows, **({} if what in changed else {what: unit}))
    problem = in_form(restated, form)
    result = cn.solve(problem)
    assert result.success
    np.testing.assert_allclose(data["H"] @ (result.x / factor), data["H"] @ right, atol=1e-4)
    assert not cn.solve(problem, start=factor * wrong, max_iter=0).success


def test_a_grasp_that_is_too_tight_needs_compliance():
    squeezed = np.eye(1), [[1, -1]], [0], [-0.1, -0.1], 0.5
    assert cn.solve(cn.FrictionContact.from_global(*squeezed, sizes=1)).status == "stalled"
    soft = cn.solve(cn.FrictionContact.from_global(*squeezed, sizes=1, compliance=1e-3))
    np.testing.assert_allclose(soft.x, [100, 100], rtol=1e-7)


def test_joints_that_contradict_each_other_are_not_solved():
    assert cn.solve(cn.FrictionContact(np.ones((2, 2)), [1, 1.001], [], joints=2)).status == "stalled"


@pytest.mark.parametrize("boxes", [5, 30])
@pytest.mark.parametrize("top", [1e3, 1e6])
def test_a_heavy_top_costs_few_steps(boxes, top):
    problem = generated.tower(boxes, top, np.random.default_rng(0))
    result = cn.solve(problem, tol=1e-6, max_iter=100)
    assert result.success
    assert contact_error(problem, result.x) <= 1e-6
    assert result.factorizations < 60


@pytest.mark.parametrize("form", ["local", "global"])
@pytest.mark.parametrize("name", ["mu", "mu_torsion", "mu_rolling", "joint_bound", "compliance"])
def test_updates_assignments_and_writes(name, form):
    data = mechanism(2)
    fresh = in_form(data | {name: 0.3 * data[name]}, form)
    solver, assigned, written = cn.Solver(in_form(data, form)), in_form(data, form), in_form(data, form)
    assert contact_error(fresh, solver.solve().x) > 1e-5
    solver.update(**{name: 0.3 * data[name]})
    setattr(assigned, name, list(0.3 * data[name]))
    getattr(written, name)[:] *= 0.3
    for result in (solver.solve(), cn.solve(assigned), cn.solve(written)):
        assert contact_error(fresh, result.x) <= 1e-8


@pytest.mark.parametrize("freedoms", [40, 140])
@pytest.mark.parametrize("name", ["M", "H", "f", "w"])
@pytest.mark.parametrize("how", ["assign", "write"])
def test_changed_bodies_leave_nothing_stale(how, name, freedoms):
    data = mechanism(2, freedoms=freedoms)
    problem, fresh = in_form(data, "global"), in_form(data | {name: 2 * data[name]}, "local")
    solver = cn.Solver(problem)
    assert contact_error(problem, solver.solve().x) <= 1e-8
    if how == "assign":
        setattr(problem, name, 2 * data[name])
    else:
        (getattr(problem, name).data if name in "MH" else getattr(problem, name))[:] *= 2
    assert contact_error(fresh, solver.solve().x) <= 1e-8
    np.testing.assert_allclose(problem.q, fresh.q, atol=1e-10)
    np.testing.assert_allclose(problem.W.toarray(), fresh.W, atol=1e-10)


@pytest.mark.parametrize(
    "name", ["mu_rolling", "mu_torsion", "joint_bound", "M", "f", "joints", "sizes", "dimension"]
)
def test_what_a_problem_lacks_or_keeps_cannot_be_assigned(name):
    with pytest.raises(AttributeError, match=f"{name} of this FrictionContact cannot be replaced"):
        setattr(cn.FrictionContact(np.eye(3), [-1, 0, 0], 0.5), name, 1)


@pytest.mark.parametrize(
    ("name", "value"),
    [("mu_rolling", None), ("M", np.eye(3)), ("M", np.zeros((40, 40))), ("f", [1]), ("compliance", -1)],
)
def test_bad_assignments_are_refused(name, value):
    problem = in_form(mechanism(0), "global")
    setattr(problem, name, value)
    with pytest.raises((TypeError, ValueError), match=name):
        cn.solve(problem)


def test_dense_bodies_still_show_sparse_attributes():
    data = mechanism(0)
    problem = in_form(data, "global")
    assert all(map(scipy.sparse.issparse, (problem.M, problem.H, problem.W)))
    np.testing.assert_array_equal(problem.H.toarray(), data["H"])
    assert not hasattr(in_form(data, "local"), "M")


def test_a_start_follows_labels_of_several_sizes():
    law = {"mu": 9, "mu_torsion": 9, "mu_rolling": 9, "joints": 1}
    result = cn.solve(cn.FrictionContact(np.eye(9), -np.arange(1, 10), sizes=[4, 1, 3], **law))
    problem = cn.FrictionContact(np.eye(12), np.ones(12), sizes=[3, 1, 6, 1], **law)
    start = problem.start_from(pickle.loads(pickle.dumps(result)), list("abc"), list("cdab"))
    assert start == pytest.approx([1, 7, 8, 9, 0, 2, 3, 4, 0, 0, 0, 6])
    with pytest.raises(ValueError, match="does not tell the sizes"):
        problem.start_from(dataclasses.replace(result), list("abc"), list("cdab"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"joints": 7}, "joints must be a whole number from 0 to the 6 rows"),
        ({"joints": 1.5}, "joints must be"),
        ({"joints": 1}, "q has 5 entries after the joints"),
        ({"joints": 3, "joint_bound": -1}, r"joint_bound\[0\] is -1"),
        ({"joints": 3, "joint_bound": [1, np.nan, 1]}, r"joint_bound\[1\] is NaN"),
        ({"joints": 3, "joint_bound": [1, 1]}, "joint_bound has 2 entries; expected 3"),
        ({"sizes": [3, 1]}, "joints and sizes add up to 4"),
        ({"sizes": [4, 2], "dimension": 3}, r"sizes\[1\] is 2; in 3D it must be one of 1, 3, 4, 5, 6"),
        ({"sizes": [1, 5]}, r"sizes\[1\] is 5, which in 3D needs mu_rolling"),
        ({"sizes": [3, 3], "mu_rolling": [1, 1, 1]}, "mu_rolling has 3 entries; expected 2"),
        ({"sizes": 0}, r"sizes\[0\] is 0"),
        ({"mu_torsion": 0.1, "dimension": 2}, "mu_torsion needs dimension=3"),
        ({"dimension": 3, "compliance": [1, 2]}, "compliance has 2 entries; expected 6"),
        ({"dimension": 3, "compliance": np.inf}, "compliance.* must be finite"),
    ],
)
def test_bad_rows(options, message):
    with pytest.raises(ValueError, match=message):
        cn.FrictionContact(np.eye(6), np.ones(6), 0.5, **options)


def test_a_published_method_takes_compliance_and_refuses_joints():
    problem = cn.FrictionContact(np.eye(2), [-2, 3], 0.5, compliance=1)
    np.testing.assert_allclose(cn.solve(problem, method="regularized").x, [1, -0.5], atol=1e-6)
    with pytest.raises(ValueError, match="joints"):
        cn.solve(cn.FrictionContact(np.eye(3), [1, -2, 3], 0.5, joints=1), method="regularized")


@pytest.mark.parametrize("limit", [0, 1, 2, 9])
def test_limits_end_a_compiled_solve_with_its_best_point(limit):
    problem = generated.tower(5, 1e3, np.random.default_rng(0))
    seen = []
    result, watched = (cn.solve(problem, max_iter=limit, callback=each) for each in (None, seen.append))
    assert (result.status, result.iterations, len(seen)) == ("iteration_limit", limit, limit + 1)
    assert result.residual == watched.residual == min(entry.residual for entry in result.history)
    assert criterion_for(problem).assess(Point(result.x)).residual == pytest.approx(result.residual)
    assert cn.solve(problem, time_limit=0).iterations == 0
