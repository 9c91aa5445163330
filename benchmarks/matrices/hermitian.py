"""Seeded models with a Hermitian variable, each also in its dual form, as CVXPY users write them."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import minimum_spanning_tree, shortest_path
from scipy.spatial import Delaunay

import conewton as cn

from .models import compiled

# Those of the IEEE case: 179 pairs of its 118 buses are joined, and 54 buses have a generator.
_LINES_A_BUS, _GENERATORS_A_BUS = 179 / 118, 54 / 118
_VOLTAGES = (0.94, 1.06)


def _random_hermitian(order: int, seed: int) -> np.ndarray:
    matrix = np.random.default_rng(seed).normal(size=(order, order, 2)) @ [1.0, 1.0j]
    return matrix + matrix.conj().T


def phase_cut(order: int, seed: int = 0) -> cn.ConeProgram:
    """The relaxation of a quadratic form in unit phases (Waldspurger, d'Aspremont and Mallat 2015)."""
    import cvxpy as cp

    X = cp.Variable((order, order), hermitian=True)
    objective = cp.real(cp.sum(cp.multiply(_random_hermitian(order, seed).conj(), X)))
    return compiled(cp.Problem(cp.Minimize(objective), [X >> 0, cp.diag(X) == 1]))


def phase_cut_dual(order: int, seed: int = 0) -> cn.ConeProgram:
    """Its least value is minus that of `phase_cut`."""
    import cvxpy as cp

    y = cp.Variable(order)
    return compiled(cp.Problem(cp.Minimize(-cp.sum(y)), [_random_hermitian(order, seed) - cp.diag(y) >> 0]))


class Network(NamedTuple):
    """Per unit of 100 MVA."""

    ends: np.ndarray
    admittances: np.ndarray  # In series, of each line.
    loads: np.ndarray
    generators: list[int]
    capacities: np.ndarray
    prices: np.ndarray  # Dollars an hour for each unit, and for its square.


def network(buses: int, seed: int = 0) -> Network:
    """A generated planar network, not the IEEE case: a spanning tree, and lines between neighbours."""
    rng = np.random.default_rng(seed)
    places = rng.random((buses, 2))
    triangles = Delaunay(places).simplices
    pairs = np.unique(np.sort([triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()], axis=0), axis=1)
    lengths = np.linalg.norm(places[pairs[0]] - places[pairs[1]], axis=1)
    tree = minimum_spanning_tree(scipy.sparse.csr_array((lengths, tuple(pairs)), (buses, buses))).toarray()
    ranks = np.where(tree[tuple(pairs)] > 0.0, 0.0, lengths * rng.uniform(0.3, 1.0, len(lengths)))
    ends = pairs[:, np.argsort(ranks, kind="stable")[: round(_LINES_A_BUS * buses)]]
    impedances = rng.uniform(0.02, 0.12, ends.shape[1]) * (rng.uniform(0.1, 0.35, ends.shape[1]) + 1.0j)
    loads = rng.uniform(0.0, 0.7, buses) * (1.0 + 1.0j * rng.uniform(0.1, 0.5, buses))
    # Each generator goes to the bus that is furthest from the others, which keeps the voltages within limits.
    graph = scipy.sparse.csr_array((np.abs(impedances), tuple(ends)), (buses, buses))
    distances, generators = shortest_path(graph, directed=False), [0]
    while len(generators) < round(_GENERATORS_A_BUS * buses):
        generators.append(int(distances[generators].min(axis=0).argmax()))
    prices = rng.uniform([[2000.0], [100.0]], [[4000.0], [1000.0]], (2, len(generators)))
    return Network(ends, 1.0 / impedances, loads, generators, rng.uniform(1.0, 3.0, len(generators)), prices)


def power_flow_model(buses: int, seed: int = 0) -> Any:
    """The relaxation of optimal power flow in W = VV* (Lavaei and Low 2012), with limits on the lines."""
    import cvxpy as cp

    grid = network(buses, seed)
    W, count = cp.Variable((buses, buses), hermitian=True), len(grid.generators)
    active, reactive, eye = (
        cp.Variable(count),
        cp.Variable(count),
        scipy.sparse.eye_array(buses, format="csc"),
    )
    voltages, sent = cp.real(cp.diag(W)), 0.0
    constraints = [W >> 0, voltages >= _VOLTAGES[0] ** 2, voltages <= _VOLTAGES[1] ** 2]
    for near, far in (grid.ends, grid.ends[::-1]):
        flows = cp.multiply(grid.admittances.conj(), W[near, near] - W[near, far])
        sent += eye[:, near] @ flows
        constraints.append(cp.abs(flows) <= 2.5)
    constraints += [
        eye[:, grid.generators] @ active - grid.loads.real == cp.real(sent),
        eye[:, grid.generators] @ reactive - grid.loads.imag == cp.imag(sent),
        *(active >= 0.0, active <= grid.capacities, cp.abs(reactive) <= 0.6 * grid.capacities),
    ]
    return cp.Problem(cp.Minimize(grid.prices[0] @ active + grid.prices[1] @ cp.square(active)), constraints)


def power_flow(buses: int, seed: int = 0) -> cn.ConeProgram:
    return compiled(power_flow_model(buses, seed))
