"""FCLIB's error measure, sharing no code with any solver."""

import numpy as np

# By the dimension and the size of a contact: each of its discs' coefficient, and its rows.
_SLIDING = ("mu", [1, 2])
_DISCS = {
    (2, 2): [("mu", [1])],
    (2, 3): [("mu", [1]), ("mu_rolling", [2])],
    (3, 3): [_SLIDING],
    (3, 4): [_SLIDING, ("mu_torsion", [3])],
    (3, 5): [_SLIDING, ("mu_rolling", [3, 4])],
    (3, 6): [_SLIDING, ("mu_torsion", [3]), ("mu_rolling", [4, 5])],
}


def contact_error(problem, reactions):
    """The error of reactions with u = (W + compliance) r + q."""
    velocities = problem.W @ reactions + problem.compliance * reactions + problem.q
    law = {
        name: getattr(problem, name) for name in ("mu", "mu_torsion", "mu_rolling", "joint_bound", "sizes")
    }
    return _natural_map(reactions, velocities, problem.dimension, **law) / (np.linalg.norm(problem.q) or 1.0)


def global_error(reactions, M, H, f, w, **law):
    """The same from the dense arguments of `from_global` in 3D, with a coefficient for each contact."""
    free, moved = (np.linalg.solve(M, forces) @ H for forces in (f, H @ reactions))
    law.pop("joints")
    return _natural_map(reactions, moved + free + w, 3, **law) / (np.linalg.norm(free + w) or 1.0)


def _natural_map(r, u, dimension, joint_bound, sizes, **coefficients):
    """|r - proj(r - u - (sum of mu |u_T|, 0))|, with a sum over the discs. A joint's set is its interval."""
    joints = len(joint_bound)
    errors = [np.clip(u[:joints], r[:joints] - joint_bound, r[:joints] + joint_bound)]
    firsts = joints + np.cumsum(sizes) - sizes
    for size in np.unique(sizes):
        rows = firsts[sizes == size, None] + np.arange(size)
        discs = [(coefficients[name][sizes == size], own) for name, own in _DISCS.get((dimension, size), [])]
        errors.append(_of_contacts(r[rows], u[rows], discs).ravel())
    return float(np.nan_to_num(np.linalg.norm(np.concatenate(errors)), nan=np.inf))


def _of_contacts(r, u, discs):
    u[:, 0] += sum(mu * np.linalg.norm(u[:, own], axis=1) for mu, own in discs)
    trial = r - u
    edges = [(mu, np.linalg.norm(trial[:, own], axis=1)) for mu, own in discs]
    # Newton's method finds the projection's height, the root of a concave, piecewise linear function.
    height = np.zeros(len(r))
    for _ in range(4):
        pull = sum((length > mu * height) * mu * length for mu, length in edges)
        stiffness = sum((length > mu * height) * mu**2 for mu, length in edges)
        height = np.maximum((trial[:, 0] + pull) / (1 + stiffness), 0)
    projection, inside = trial.copy(), trial[:, 0] >= 0
    projection[:, 0] = height
    for (mu, length), (_, own) in zip(edges, discs, strict=True):
        projection[:, own] *= np.minimum(mu * height / np.where(length > 0, length, 1), 1)[:, None]
        inside &= length <= mu * trial[:, 0]
    return np.where(inside[:, None], u, r - projection)
