"""Compiled classes, which read Python's objects in place, and the kernels' own primitives."""

import math
import time

import numpy as np
import pytest

import conewton as cn
from benchmarks import planted
from conewton._jit import Compiled, compile_seconds, kernel, layouts, number_of, rank_of
from conewton._jit.pipelines import KernelCompiler
from conewton._linalg.vectors import max_norm
from conewton._types import Dense, Indices, Vector


class Part(Compiled):
    vector: Vector
    table: Dense
    calls: int

    def __init__(self):
        self.vector, self.table = np.arange(4.0), np.arange(6.0).reshape(2, 3)

    @kernel(reorder=True)
    def add(self, amount):
        self.calls += 1
        self.vector[1] += amount
        return self.table[1, 2] + len(self.vector)


class PythonPart(Part):
    interpreted = True


class Owner(Compiled):
    part: Part
    is_positive: bool
    total: float
    numbers: Indices

    def __init__(self, part):
        self.part, self.numbers = part, np.arange(3, dtype=np.uint32)

    @kernel(reorder=True)
    def repeat(self, times):
        for _ in range(times):
            self.total += self.part.add(2.0) + self.numbers[2]
        self.is_positive = self.total > 0.0
        return self.part.calls


@pytest.mark.parametrize("part", [Part, PythonPart])
def test_methods_do_the_same_compiled_and_interpreted(part):
    owner = Owner(part())
    assert (owner._numba_type_ is None) == part.interpreted
    assert (owner.repeat(2), owner.total, owner.is_positive) == (2, 22.0, True)
    assert owner.part.vector.tolist() == [0.0, 5.0, 2.0, 3.0]


@kernel(reorder=True)
def extremes(a, b):
    return max(a, b), min(a, b), max(a, b, 1), number_of(max(rank_of(abs(a)), rank_of(abs(b))))


@pytest.mark.parametrize("pair", [(2.0, -3.0), (math.nan, 0.5), (0.5, math.nan), (-math.inf, 0.0)])
def test_the_primitives_agree_with_python(pair):
    np.testing.assert_array_equal(extremes(*pair), extremes.py_func(*pair))
    assert max_norm(np.array(pair)) == (math.inf if np.isnan(pair).any() else max(map(abs, pair)))


def test_compiling_does_not_count_against_the_time_limit(monkeypatch):
    problem, clock, now = planted.banded_program(20), time.perf_counter, [0.0]
    cn.solve(problem)
    fresh = kernel()(lambda: 1)

    compile_extra = KernelCompiler.compile_extra

    def slowly(self, function):
        now[0] += 1000.0
        return compile_extra(self, function)

    monkeypatch.setattr(KernelCompiler, "compile_extra", slowly)
    monkeypatch.setattr(time, "perf_counter", lambda: clock() + now[0])
    before = compile_seconds()
    result = cn.solve(
        problem, time_limit=500.0, callback=lambda entry: fresh._numba_type_.dispatcher.compile(()) and None
    )
    assert result.success and result.time > 1000.0 and compile_seconds() > before + 1000.0


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("vector", np.arange(4)),
        ("vector", np.arange(8.0)[::2]),
        ("vector", [1.0]),
        ("table", np.zeros((2, 3)).T),
        ("table", np.zeros(6)),
        ("calls", -1),
    ],
)
def test_the_suite_refuses_a_field_that_kernels_would_misread(field, value):
    with pytest.raises(TypeError, match=f"Part.{field} is a"):
        setattr(Part(), field, value)


def test_the_suite_refuses_a_part_of_another_class_than_was_compiled():
    owner = Owner(Part())
    owner.repeat(1)
    with pytest.raises(TypeError, match="was compiled as"):
        owner.part = PythonPart()


@pytest.mark.parametrize("name", ["DATA", "SHAPE"])
def test_another_layout_of_arrays_is_refused(monkeypatch, name):
    monkeypatch.setattr(layouts, name, getattr(layouts, name) + layouts.WORD)
    with pytest.raises(ImportError, match="cannot read arrays"):
        layouts.check_platform()


def test_another_layout_of_slots_is_refused():
    with pytest.raises(ImportError, match="cannot read the slots"):
        layouts.check_slots(Part, {"vector": Part._offsets["table"]})
