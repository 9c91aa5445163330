"""After `Solver.prepare` nothing compiles, loads or is imported, whatever the status."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from numba.core import event

import conewton as cn
from benchmarks import control


def program_ticks(first, rng):
    """Nearby data, data in far units, contradicting bounds, a ray, another pattern, and the first again."""
    data = {name: getattr(first, name) for name in ("P", "A", "b", "c")}
    rows = 10.0 ** rng.uniform(-6, 6, len(first.b))
    rows[first.cones.zero + first.cones.nonneg :] = 1.0
    columns, bounds = 10.0 ** rng.uniform(-4, 4, len(first.c)), slice(first.cones.zero, first.cones.zero + 24)
    contradicting, free = first.b.copy(), first.b.copy()
    contradicting[bounds], free[bounds] = -1.0, np.inf
    yield from (
        {"c": first.c * (1 + 10.0**power * rng.standard_normal(len(first.c)))} for power in (-3, 0, 2)
    )
    yield {
        "A": rows[:, None] * first.A * columns,
        "b": rows * first.b,
        "P": columns[:, None] * first.P * columns,
    }
    yield data | {"b": contradicting}
    yield data | {"b": free, "P": None, "c": -np.ones(len(first.c))}
    yield data | {"A": scipy.sparse.csc_array(first.A + 1e-3 * np.eye(*first.A.shape))}
    yield data | {"c": 1e-14 * first.c}
    yield data


def complementarity_ticks(first, rng):
    size = len(first.q)
    yield from ({"q": scale * rng.standard_normal(size)} for scale in (1.0, 1e9))
    yield from ({"M": rng.standard_normal((size, size))} for _ in range(4))
    yield {"M": -np.eye(size), "q": -np.ones(size)}


def contact_ticks(first, rng):
    yield from ({"f": scale * rng.standard_normal(len(first.f))} for scale in (1.0, 1e-9, 1e9))
    yield from ({"H": rng.standard_normal(first.H.shape), "mu": mu} for mu in (0.0, 0.5, 3.0))
    yield {"w": -np.ones(len(first.w)), "M": np.diag(10.0 ** rng.uniform(-3, 3, len(first.f)))}


def loops(rng):
    M, H = np.eye(8) + 0.1, rng.standard_normal((8, 18))
    return {
        "cones": (control.program(0, pyramids=False), program_ticks),
        "pyramids": (control.program(0, pyramids=True), program_ticks),
        "complementarity": (cn.LinearComplementarity(M, -np.ones(8)), complementarity_ticks),
        "contact": (
            cn.FrictionContact.from_global(M, H, np.ones(8), np.zeros(18), np.full(6, 0.5)),
            contact_ticks,
        ),
    }


def run_loop(name):
    """In a process of its own: print the statuses, and all that was loaded on the way."""
    rng, loads = np.random.default_rng(0), []
    problem, ticks = loops(rng)[name]
    solver, updates = cn.Solver(problem, max_iter=300), list(ticks(problem, rng))
    solver.prepare()
    modules, statuses = set(sys.modules), set()
    with event.install_timer("numba:compiler_lock", loads.append):
        for update in [{}, *updates]:
            solver.update(**update)
            statuses.add(solver.solve().status.value)
    print(sorted(statuses), loads, sorted(set(sys.modules) - modules), sep="\n")


@pytest.mark.parametrize(
    ("name", "statuses"),
    [
        ("cones", ["solved", "infeasible", "unbounded"]),
        ("pyramids", ["solved", "infeasible", "unbounded"]),
        ("complementarity", ["solved", "infeasible"]),
        ("contact", ["solved"]),
    ],
)
def test_nothing_loads_in_the_loop(name, statuses):
    code = f"import sys; sys.path.append('tests'); import test_prepare; test_prepare.run_loop({name!r})"
    output = subprocess.check_output([sys.executable, "-c", code], cwd=Path(__file__).parents[1], text=True)
    seen, loads, imports = output.splitlines()
    assert (loads, imports) == ("[]", "[]")
    assert all(status in seen for status in statuses), seen


def test_preparing_is_silent_and_keeps_the_start(capsys):
    problem, seen = control.program(0, pyramids=False), []
    solver = cn.Solver(problem, verbose=True, callback=seen.append)
    solver.prepare()
    assert not seen and not capsys.readouterr().out
    assert solver.solve().iterations == cn.solve(problem).iterations == len(seen) - 1
