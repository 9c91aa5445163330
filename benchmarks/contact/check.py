"""FCLIB's error measure, sharing no code with any solver."""

import numpy as np


def contact_error(problem, reactions):
    """|r - proj(r - u - (sum of mu |u_T|, 0))| / |q|, with u = Wr + q and a sum over sliding and rolling."""
    mu = np.column_stack([problem.mu] if problem.mu_rolling is None else [problem.mu, problem.mu_rolling])
    r = reactions.reshape(len(mu), -1)
    u = (problem.W @ reactions + problem.q).reshape(r.shape)
    u[:, 0] += (mu * np.linalg.norm(u[:, 1:].reshape(*mu.shape, -1), axis=2)).sum(axis=1)
    normal, tangents = (r - u)[:, 0], (r - u)[:, 1:].reshape(*mu.shape, -1)
    lengths = np.linalg.norm(tangents, axis=2)
    # Newton's method finds the projection's height, the root of a concave, piecewise linear function.
    height = np.zeros(len(r))
    for _ in range(3):
        outside = lengths > mu * height[:, None]
        pull, stiffness = (outside * mu * lengths).sum(axis=1), (outside * mu**2).sum(axis=1)
        height = np.maximum((normal + pull) / (1 + stiffness), 0)
    shrink = np.minimum(mu * height[:, None] / np.where(lengths > 0, lengths, 1), 1)
    projection = np.column_stack([height, (shrink[..., None] * tangents).reshape(len(r), -1)])
    inside = (lengths <= mu * normal[:, None]).all(axis=1) & (normal >= 0)
    error = np.linalg.norm(np.where(inside[:, None], u, r - projection)) / (np.linalg.norm(problem.q) or 1.0)
    return float(np.nan_to_num(error, nan=np.inf))
