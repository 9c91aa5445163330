"""Seeded models with a large matrix variable, as CVXPY users write them and from arrays."""

from typing import Any

import numpy as np
import scipy.sparse

import conewton as cn

_CLUSTERS, _PENALTY = 4, 0.1


def triangle(matrix: np.ndarray) -> np.ndarray:
    rows, columns = np.tril_indices(len(matrix))
    return matrix[rows, columns] * np.where(rows == columns, 1.0, np.sqrt(2.0))


def compiled(model: Any) -> cn.ConeProgram:
    """The program that CVXPY hands to a solver."""
    from conewton.cvxpy import ConeNewton

    data = model.get_problem_data(ConeNewton())[0]
    sizes = data["dims"]
    cones = cn.Cones(sizes.zero, sizes.nonneg, sizes.soc, sizes.psd, sizes.exp, sizes.p3d)
    return cn.ConeProgram(data["c"], data["A"], data["b"], cones, data.get("P"))


def spoilt_correlations(order: int, seed: int = 0) -> np.ndarray:
    """The correlations of five factors, with noise that makes them indefinite."""
    rng = np.random.default_rng(seed)
    loadings, noise = rng.normal(size=(order, 5)), np.triu(rng.uniform(-0.3, 0.3, (order, order)), 1)
    covariance = loadings @ loadings.T + np.diag(rng.uniform(0.5, 2.0, order))
    deviations = np.sqrt(covariance.diagonal())
    return np.clip(covariance / np.outer(deviations, deviations) + noise + noise.T, -1.0, 1.0)


def sample_covariance(order: int, seed: int = 0) -> np.ndarray:
    """Of five samples a variable, from a precision matrix with about four neighbours a variable."""
    rng = np.random.default_rng(seed)
    edges = np.triu(rng.uniform(-1.0, 1.0, (order, order)) * (rng.random((order, order)) < 4.0 / order), 1)
    precision = edges + edges.T
    precision += (0.3 - np.linalg.eigvalsh(precision)[0]) * np.eye(order)
    return np.cov(rng.multivariate_normal(np.zeros(order), np.linalg.inv(precision), 5 * order).T)


def squared_distances(order: int, seed: int = 0) -> np.ndarray:
    """Between the points of Gaussian clusters that overlap a little."""
    rng = np.random.default_rng(seed)
    points = 3.0 * np.eye(_CLUSTERS)[np.arange(order) % _CLUSTERS] + rng.normal(size=(order, _CLUSTERS))
    return ((points[:, None] - points) ** 2).sum(axis=2)


def correlation_by_squares(order: int, seed: int = 0) -> cn.ConeProgram:
    import cvxpy as cp

    X = cp.Variable((order, order), PSD=True)
    objective = cp.sum_squares(X - spoilt_correlations(order, seed))
    return compiled(cp.Problem(cp.Minimize(objective), [cp.diag(X) == 1]))


def correlation_by_norm(order: int, seed: int = 0) -> cn.ConeProgram:
    import cvxpy as cp

    X = cp.Variable((order, order), symmetric=True)
    objective = cp.norm(X - spoilt_correlations(order, seed), "fro")
    return compiled(cp.Problem(cp.Minimize(objective), [cp.diag(X) == 1, X >> 0]))


def correlation_from_arrays(order: int, seed: int = 0) -> cn.ConeProgram:
    target = triangle(spoilt_correlations(order, seed))
    eye = scipy.sparse.eye_array(len(target), format="csr")
    A = scipy.sparse.vstack([eye[np.flatnonzero(triangle(np.eye(order)))], -eye])
    b = np.append(np.ones(order), np.zeros(len(target)))
    return cn.ConeProgram(-target, A, b, cn.Cones(order, psd=[order]), eye, target @ target / 2.0)


def graphical_lasso(order: int, seed: int = 0) -> cn.ConeProgram:
    import cvxpy as cp

    X = cp.Variable((order, order), PSD=True)
    loss = cp.sum(cp.multiply(sample_covariance(order, seed), X)) - cp.log_det(X)
    return compiled(cp.Problem(cp.Minimize(loss + _PENALTY * cp.sum(cp.abs(X)))))


def graphical_lasso_from_arrays(order: int, seed: int = 0) -> cn.ConeProgram:
    """The variables are the triangles of X, of a bound on |X|, and of L, and then the logarithms of diag(L).

    The determinant of X is at least that of a lower triangle L if [X, L; L', diag(L)] is semidefinite.
    """
    (i, j), each = np.tril_indices(order), np.arange(order)
    size, diagonal = len(i), np.flatnonzero(i == j)
    X, bound, L, logarithms = (
        scipy.sparse.eye_array(height, 3 * size + order, k=at * size, format="csr")
        for at, height in enumerate((size, size, size, order))
    )

    def placed(rows: Any, places: np.ndarray, height: int) -> Any:
        return scipy.sparse.eye_array(height, format="csc")[:, places] @ rows

    lower = np.concatenate([i, order + j, order + each])
    places = lower * (lower + 1) // 2 + np.concatenate([j, i, order + each])
    block = placed(scipy.sparse.vstack([X, np.sqrt(2.0) * L, L[diagonal]]), places, order * (2 * order + 1))
    triples = placed(
        scipy.sparse.vstack([logarithms, L[diagonal]]), np.append(3 * each, 3 * each + 2), 3 * order
    )
    A = -scipy.sparse.vstack([bound - X, bound + X, block, triples])
    b = np.append(np.zeros(A.shape[0] - 3 * order), np.tile([0.0, 1.0, 0.0], order))
    costs = triangle(sample_covariance(order, seed)), _PENALTY * triangle(np.ones((order, order)))
    c = np.concatenate([*costs, np.zeros(size), -np.ones(order)])
    return cn.ConeProgram(c, A, b, cn.Cones(0, 2 * size, psd=[2 * order], exp=order))


def clustering(order: int, seed: int = 0) -> cn.ConeProgram:
    """The doubly nonnegative relaxation of k-means (Peng and Wei 2007)."""
    import cvxpy as cp

    X = cp.Variable((order, order), PSD=True)
    constraints = [X >= 0, cp.sum(X, axis=1) == 1, cp.trace(X) == _CLUSTERS]
    objective = cp.sum(cp.multiply(squared_distances(order, seed), X))
    return compiled(cp.Problem(cp.Minimize(objective), constraints))


def clustering_from_arrays(order: int, seed: int = 0) -> cn.ConeProgram:
    rows, columns = np.tril_indices(order)
    size, eye = len(rows), scipy.sparse.eye_array(len(rows), format="csr")
    weights, places = np.where(rows == columns, 0.5, np.sqrt(0.5)), np.arange(size)
    sums = scipy.sparse.csr_array((np.tile(weights, 2), (np.append(rows, columns), np.tile(places, 2))))
    A = scipy.sparse.vstack([sums, triangle(np.eye(order))[None], -eye[rows != columns], -eye])
    b = np.concatenate([np.ones(order), [_CLUSTERS], np.zeros(2 * size - order)])
    cones = cn.Cones(order + 1, size - order, psd=[order])
    return cn.ConeProgram(triangle(squared_distances(order, seed)), A, b, cones)
