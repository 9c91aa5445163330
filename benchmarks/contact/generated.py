"""One time step of rigid bodies under gravity, with more contacts than freedoms, so that W is singular."""

import itertools

import numpy as np
import scipy.sparse
from scipy.spatial import cKDTree

import conewton as cn

FIXED = -1  # In place of a body's number.


def pile(contacts, friction, decades, shake, rng):
    """Spheres jammed in an open box, with about that many contacts.

    Their masses spread over `decades`, and their velocities by `shake`.
    """
    side = max(round((contacts / 3) ** (1 / 3)), 2)
    shape = side, side, max(round(contacts / 3 / side**2), 2)
    centres = np.array(list(np.ndindex(shape)), float)
    centres += rng.uniform(-0.2, 0.2, centres.shape)
    pairs = sorted(cKDTree(centres).query_pairs(rng.uniform(1.05, 1.25)))
    found = [(a, b, (centres[a] + centres[b]) / 2, centres[a] - centres[b]) for a, b in pairs]
    for (body, centre), (axis, inward) in itertools.product(enumerate(centres), enumerate(np.eye(3))):
        if centre[axis] < 0.3:
            found.append((body, FIXED, centre - inward / 2, inward))
        if axis < 2 and centre[axis] > side - 1.3:
            found.append((body, FIXED, centre + inward / 2, -inward))
    return _problem(found, centres, [1, 1, 1, 10, 10, 10], friction, decades, shake, rng)


def stack(contacts, friction, decades, shake, rng):
    """A wall of boxes in running bond, with four contact points on each half of a box's base."""
    side = max(round((contacts / 8) ** 0.5), 2)
    places = [(layer, index) for layer in range(side + 1) for index in range(side - layer % 2)]
    numbers = {place: number for number, place in enumerate(places)}
    centres = np.array([(2 * index + layer % 2, 0, layer + 0.5) for layer, index in places])
    found = []
    for (body, (layer, index)), half in itertools.product(enumerate(places), (0, 1)):
        below = numbers.get((layer - 1, index + half - 1 + layer % 2), FIXED)
        if layer == 0 or below != FIXED:
            for x, y in itertools.product((0.02, 0.98), (-0.5, 0.5)):
                found.append((body, below, centres[body] + (half - 1 + x, y, -0.5), (0, 0, 1)))
    return _problem(found, centres, [1, 1, 1, 6, 2.4, 2.4], friction, decades, shake, rng)


def tower(boxes, top, rng, gaps=1e-6):
    """Cubes of 1 kg on four corners each, under one of `top` kg that is pushed. `gaps` are in m/s."""
    centres, masses = np.outer(np.arange(boxes) + 0.5, [0, 0, 0.1]), np.append(np.ones(boxes - 1), top)
    corners = itertools.product(range(boxes), (-0.05, 0.05), (-0.05, 0.05))
    found = [(body, body - 1, centres[body] + (x, y, -0.05), (0, 0, 1)) for body, x, y in corners]
    f, w = np.outer(masses, [0, 0, -0.02, 0, 0, 0]), np.outer(gaps * rng.random(4 * boxes), [1, 0, 0])
    f[-1, 0] = 0.002 * top / boxes
    M = scipy.sparse.diags_array(np.outer(masses, [1, 1, 1, *[1 / 600] * 3]).ravel())
    H = _jacobian(found, centres, rng).T
    return cn.FrictionContact.from_global(M, H, f.ravel(), w.ravel(), 0.6, dimension=3)


def draw(build, contacts, friction, seed):
    """Successive seeds give equal and unequal masses, at rest and shaken."""
    rng = np.random.default_rng([1991, contacts, seed])
    return build(contacts, friction, (0, 3)[seed % 2], (0, 0.1, 1)[seed % 3], rng)


def local_form(problem):
    return cn.FrictionContact(
        problem.W, problem.q, problem.mu, dimension=problem.dimension, mu_rolling=problem.mu_rolling
    )


def _jacobian(found, centres, rng):
    first, second, points, normals = map(np.array, zip(*found, strict=True))
    normals = normals / np.linalg.norm(normals, axis=1, keepdims=True)
    tangents = np.cross(normals, rng.standard_normal(normals.shape))
    tangents /= np.linalg.norm(tangents, axis=1, keepdims=True)
    frames = np.stack([normals, tangents, np.cross(normals, tangents)], axis=1)
    jacobian = 0
    for bodies, sign in ((first, 1), (second, -1)):
        moving = bodies != FIXED
        blocks = sign * np.concatenate(
            [frames, np.cross((points - centres[bodies])[:, None], frames)], axis=2
        )
        jacobian += scipy.sparse.bsr_array(
            (blocks[moving], bodies[moving], np.append(0, np.cumsum(moving))),
            (3 * len(found), 6 * len(centres)),
        ).tocsr()
    return jacobian


def _problem(found, centres, mobility, friction, decades, shake, rng):
    jacobian = _jacobian(found, centres, rng)
    masses = 1 / np.outer(10 ** -rng.uniform(0, decades, len(centres)), mobility).ravel()
    velocities = shake * rng.standard_normal((len(centres), 6)) + (rng.uniform(0, 0.6), 0, -1, 0, 0, 0)
    M, f = scipy.sparse.diags_array(masses), masses * velocities.ravel()
    return cn.FrictionContact.from_global(M, jacobian.T, f, np.zeros(3 * len(found)), friction, dimension=3)
