"""Small problems of every kind that a layer takes, each with a differentiable solution."""

import numpy as np
import scipy.sparse

import conewton as cn
from benchmarks import planted


def program(cones, size=5, sparse=False):
    """Feasible, since b is inside the cones, and pulled far enough for some of them to bind."""
    rng = np.random.default_rng(2)
    if sparse:
        A, P = planted.banded(rng, (cones.size, size), 3), scipy.sparse.diags_array(rng.uniform(1, 2, size))
    else:
        root = rng.standard_normal((size, size))
        A, P = rng.standard_normal((cones.size, size)), np.eye(size) + root @ root.T / size
    return cn.ConeProgram(3 * rng.standard_normal(size), A, cones._layout.identity(), cones, P)


def complementarity(cones, sparse=False):
    rng = np.random.default_rng(1)
    M = planted.monotone_matrix(rng, cones.size, "banded" if sparse else "dense", symmetric=False)
    M = M + 0.5 * (scipy.sparse.eye_array(cones.size) if sparse else np.eye(cones.size))
    return cn.LinearComplementarity(M, rng.standard_normal(cones.size), cones)


def contact(form, sparse=False, **friction):
    rng = np.random.default_rng(3)
    rows = 5 if friction else 3
    H, w = rng.standard_normal((3 * rows + 1, 3 * rows)), rng.standard_normal(3 * rows)
    w[::rows] = [-4, -0.5, 6]
    stored, mu = scipy.sparse.csr_array if sparse else np.asarray, [1.5, 0.2, 0.5]
    if form == "local":
        return cn.FrictionContact(stored(H.T @ H), w, mu, **friction)
    M = np.diag(rng.uniform(1, 2, len(H)))
    return cn.FrictionContact.from_global(
        stored(M), stored(H), 0.1 * rng.standard_normal(len(H)), w, mu, **friction
    )


def mechanism():
    """A joint, a motor at its limit, and contacts with torsion, with no friction and with sliding alone."""
    rng = np.random.default_rng(4)
    H, w = rng.standard_normal((12, 10)), 2 * rng.standard_normal(10)
    w[[2, 6, 7]] = -4
    features = {
        "joints": 2,
        "joint_bound": [50, 0.01],
        "sizes": [4, 1, 3],
        "mu_torsion": 0.1,
        "compliance": 0.1,
    }
    return cn.FrictionContact.from_global(
        np.eye(12), H, rng.standard_normal(12), w, 0.4, dimension=3, **features
    )


PROBLEMS = {
    "QP": lambda: program(cn.Cones(1, 7)),
    "second-order": lambda: program(cn.Cones(1, 2, [3, 4])),
    "sparse second-order": lambda: program(cn.Cones(2, 20, [3, 4, 7]), 40, sparse=True),
    "semidefinite": lambda: program(cn.Cones(0, 1, psd=[3]), 4),
    "exponential and power": lambda: program(cn.Cones(0, 1, exp=1, power=[0.3])),
    "LCP": lambda: complementarity(cn.Cones(1, 3, [3])),
    "sparse LCP": lambda: complementarity(cn.Cones(nonneg=12), sparse=True),
    "local contact": lambda: contact("local"),
    "rolling contact": lambda: contact("local", mu_rolling=[0.1, 0.2, 0.3]),
    "global contact": lambda: contact("global"),
    "sparse global contact": lambda: contact("global", sparse=True),
    "contact with joints": mechanism,
}


def own_data(problem):
    """What a layer takes in place of each piece of the problem's data."""
    return {
        name: (value.data if scipy.sparse.issparse(value) else value).copy()
        for name, value in cn.Solver(problem)._batch()._data.items()
        if value is not None
    }


def varied(problem, count):
    """Members that differ a little in all their data."""
    rng = np.random.default_rng(0)
    return {
        name: value * rng.uniform(0.99, 1.01, (count, *value.shape))
        for name, value in own_data(problem).items()
    }
