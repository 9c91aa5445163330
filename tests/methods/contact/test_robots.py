"""Scenes stepped on MuJoCo's matrices, batches in compiled code, and what a control loop relies on."""

import numpy as np
import pytest

import conewton as cn
from benchmarks.contact import generated, robots
from conewton._methods.dense_contact.compiled_solve import compiled_contact
from conewton._methods.monitor import Monitor
from conewton._methods.sweeps import turns
from tests.methods.contact.test_joints import in_form, mechanism


def test_every_scene_passes_the_independent_check(capsys):
    pytest.importorskip("mujoco")
    robots.step_scenes(steps=70, seeds=1, limit=None, clock=iter(range(10**6)).__next__)
    assert "No failures" in capsys.readouterr().out


def test_the_example_holds_its_bar_by_torsion(capsys):
    pytest.importorskip("mujoco")
    from examples import robot_grasp

    robot_grasp.main()
    tilts = [int(line.split()[-2]) for line in capsys.readouterr().out.splitlines()]
    assert tilts[5] < 3 < 20 < tilts[-1]


@pytest.mark.parametrize("form", ["local", "global"])
def test_a_member_of_a_batch_is_solved_alone(form):
    problem = in_form(mechanism(0), form)
    names = [name for name in problem._data if form == "local" or name not in ("W", "q")]
    pieces = {name: getattr(problem, name) for name in reversed(names)}
    values = {
        name: np.ravel(each if isinstance(each, np.ndarray) else each.data) for name, each in pieces.items()
    }
    compiled, result = compiled_contact(problem, pieces), cn.solve(problem)
    x, y, z = np.empty_like(result.x), np.empty_like(result.y), np.empty(len(values.get("f", ())))
    for name in names:
        for wrong in (np.nan, *([-1.0] if name.startswith(("mu", "joint", "compliance")) else [])):
            spoiled = values | {name: np.append(values[name][1:], wrong)}
            assert not compiled.solve(np.concatenate([*spoiled.values()]), 1e-8, 100, x, y, z)
    packed = np.concatenate([*values.values()])
    assert not compiled.solve(packed, 1e-8, 1, x, y, z)
    assert compiled.solve(packed, 1e-8, 100, x, y, z)
    np.testing.assert_allclose(y, result.y, atol=1e-9)
    assert compiled.passes(packed, 1e-8, x, y, z)
    assert not compiled.passes(packed, 1e-8, 1.001 * x, y, z)


def test_compiled_steps_stop_at_the_first_look_at_the_clock(monkeypatch):
    monkeypatch.setattr(Monitor, "seconds_left", lambda self: 1e-12 if not self.history else -1.0)
    result = cn.solve(generated.tower(5, 1e3, np.random.default_rng(0)))
    assert (result.status, result.iterations) == ("time_limit", 1)


def test_sweeps_stop_at_the_first_look_at_the_clock(monkeypatch):
    problem, sweep = generated.tower(30, 1e3, np.random.default_rng(0)), turns.sweep
    with monkeypatch.context() as patch:
        patch.setattr(turns, "sweep", lambda *given: sweep(*given[:4], 1, *given[5:]))
        one_sweep = cn.solve(problem, max_iter=1)
    monkeypatch.setattr(Monitor, "seconds_left", lambda self: 1e-12 if len(self.history) < 2 else -1.0)
    late = cn.solve(problem)
    assert late.status == "time_limit"
    assert [entry.residual for entry in late.history] == [entry.residual for entry in one_sweep.history]
