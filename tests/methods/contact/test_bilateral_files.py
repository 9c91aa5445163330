"""FCLIB's bilateral rows are solved as joints, and the result has the rows of the eliminated form."""

import numpy as np
import pytest

import conewton as cn
from benchmarks.contact.check import contact_error

pytest.importorskip("h5py")

from tests.formats.test_fclib import constrained, matrix, read


def chain(folder, links):
    """Point masses in the plane on a floor, each tied to the next by a rod."""
    rng = np.random.default_rng(0)
    rods = np.column_stack([np.ones(links - 1), rng.uniform(-0.5, 0.5, links - 1)])
    G = np.repeat(np.eye(links, links - 1) - np.eye(links, links - 1, -1), 2, axis=0) * np.tile(
        rods.T, (links, 1)
    )
    fields = {"spacedim": [2], "vectors/mu": np.full(links, 0.3), "vectors/b": np.zeros(links - 1)}
    fields |= {"vectors/f": rng.normal([0, -1], 1, (links, 2)).ravel(), "vectors/w": np.zeros(2 * links)}
    fields |= (
        matrix("M", np.eye(2 * links))
        | matrix("H", np.kron(np.eye(links), [[0, 1], [1, 0]]))
        | matrix("G", G)
    )
    return read(folder, fields, "fclib_global")


@pytest.mark.parametrize("links", [4, 80])
def test_a_chain(tmp_path, links):
    problem = chain(tmp_path, links)
    result = cn.solve(problem)
    assert (result.status, result.history[-1].phase) == ("solved", "joints")
    assert (len(result.x), len(result.y), result.z) == (2 * links, 2 * links, None)
    assert contact_error(problem, result.x) <= 1e-8
    problem.mu = np.zeros(links)
    assert contact_error(problem, cn.solve(problem).x) <= 1e-8


@pytest.mark.parametrize(("s", "multiplier"), [(0.3, [0.1, 0]), (0.1, [0, 0.1])])
def test_an_equation_keeps_its_two_contacts(tmp_path, s, multiplier):
    result = cn.solve(constrained(tmp_path, [[0], [1], [0]], [[0]], [s]))
    assert (result.status, result.history[-1].phase) == ("solved", "joints")
    assert result.x == pytest.approx([1, -s, 0, multiplier[0], 0, 0, multiplier[1], 0, 0], abs=1e-7)
