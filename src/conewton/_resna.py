"""`resna`: the calling convention of Hayashi's MATLAB program ReSNA."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._cones.layout import Cones
from ._derivatives.functions import real_or_nan
from ._methods.monitor import Monitor
from ._methods.published.parameters import require_among, require_between
from ._methods.published.regularized import RegularizedSmoothing
from ._problems.base import Point
from ._problems.complementarity import Complementarity
from ._types import Dense, Matrix, Vector
from ._validation import as_matrix, as_vector, flat_copy


def resna(
    FUNC: Callable[[Vector], Any],
    nabFUNC: Any = None,
    K: ArrayLike | None = None,
    el: Any = 0,
    x0: ArrayLike | None = None,
    y0: ArrayLike | None = None,
    p0: ArrayLike | None = None,
    *,
    PROGRESS: str | bool = "N",
    tole: float = 1e-8,
    tole_diff: float = 1e-8,
    eta: float = RegularizedSmoothing.eta,
    eta_bar: float = RegularizedSmoothing.eta_bar,
    rho: float = RegularizedSmoothing.rho,
    sigma: float = RegularizedSmoothing.sigma,
    kappa: float = RegularizedSmoothing.kappa,
    kappa_bar: float | None = None,
    kappa_hat: float = RegularizedSmoothing.kappa_hat,
    max_iter: int = RegularizedSmoothing._max_iter,
    seed: int | np.random.Generator | None = 0,
) -> tuple[Vector, Vector, Vector]:
    """Solve a mixed complementarity problem with the arguments of ReSNA (Hayashi 2013).

    Find x and y in K and a free p, with ``x'y = 0``, ``y = F1(x, p)`` and ``F2(x, p) = 0``. Vectors may be
    rows, columns or flat, and ``[]`` or None stands for an omitted argument.

    Parameters
    ----------
    FUNC : callable
        Maps the flat vector ``z = (x, p)`` to ``(F1, F2)``.
    nabFUNC : callable, optional
        The **transposed** Jacobian of `FUNC`, dense or sparse. Forward differences by default.
    K : array_like, optional
        The size of each cone, in any order; 1 is an inequality. Empty or 0 leaves the equations ``F(p) = 0``.
    el : int
        The length of p.
    x0, y0, p0 : array_like, optional
        The start. Each one omitted is drawn from [-1, 1].
    PROGRESS : {"N", "Y"} or bool
        Print a line for each Newton step.
    tole : float
        The bound on the 2-norm of the natural residual H_NR.
    tole_diff : float
        The step of the forward differences; for a large entry, at least 1e-12 of its size.
    eta, eta_bar, rho, sigma, kappa, kappa_bar, kappa_hat : float
        As for `RegularizedSmoothing`.
    max_iter : int
        The most Newton steps to take.
    seed : int, Generator or None
        For the random start; None draws another at each call.

    Returns
    -------
    x, y, p : ndarray
        Flat vectors.

    Raises
    ------
    RuntimeError
        If the iteration does not reach `tole`.

    Examples
    --------
    >>> import conewton as cn
    >>> def F(z):
    ...     return [z[0] - z[1], z[1] ** 3 + z[1] - 10]
    >>> x, y, p = cn.resna(F, [], [1], 1)
    >>> x.round(6), p.round(6)
    (array([2.]), array([2.]))
    """
    require_among("PROGRESS", PROGRESS, ("Y", "N", "y", "n", True, False))
    require_between("tole", tole, 0.0)
    require_between("tole_diff", tole_diff, 0.0)
    require_between("max_iter", max_iter, 0.0, with_low=True)
    method = RegularizedSmoothing(
        eta=eta,
        eta_bar=eta_bar,
        rho=rho,
        sigma=sigma,
        kappa=kappa,
        kappa_bar=kappa_bar,
        kappa_hat=kappa_hat,
        merit_tol=tole,
    )
    cones = _cones(K, el)
    free, rng = cones.zero, np.random.default_rng(seed)
    x, y, p = (
        rng.uniform(-1.0, 1.0, size) if _is_empty(given) else as_vector(given, name, size)
        for given, name, size in (
            (x0, "x0", cones.size - free),
            (y0, "y0", cones.size - free),
            (p0, "p0", free),
        )
    )
    problem = _problem(FUNC, nabFUNC, cones, tole_diff)
    system = problem._as_complementarity(Point(np.concatenate([p, x])))
    monitor = Monitor(problem, tol=tole, max_iter=int(max_iter), verbose=PROGRESS in ("Y", "y", True))
    found = []
    with np.errstate(all="ignore"):
        slack = np.concatenate([np.zeros(free), y])
        ending = monitor.run(lambda: found.append(method._iterate(system, slack, monitor)))
    if not found:
        raise RuntimeError(
            f"resna did not converge: {ending.reason or f'max_iter is {max_iter}'}; |H_NR| is "
            f"{monitor.history[-1].merit:.1e}, above tole = {tole:g}. Try another start or seed, and check "
            "that nabFUNC is the transposed Jacobian"
        )
    last = found[0]
    return last.x[free:], last.y[free:], last.x[:free]


def _is_empty(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.size == 0
    return value is None or (isinstance(value, list | tuple) and all(map(_is_empty, value)))


def _cones(K: Any, el: Any) -> Cones:
    sizes, free = (_counts(value, name) for value, name in ((K, "K"), (el, "el")))
    if len(free) > 1:
        raise ValueError(f"el must be one number, the length of p; got {el!r}")
    return Cones(zero=int(free.sum()), soc=[int(size) for size in sizes if size])


def _counts(value: Any, name: str) -> Vector:
    counts = np.zeros(0) if _is_empty(value) else as_vector(value, name)
    wrong = counts[(counts < 0.0) | (counts % 1.0 != 0.0)]
    if wrong.size:
        raise ValueError(f"{name} must hold whole numbers, 0 or more; it holds {wrong[0]:g}")
    return counts


def _problem(FUNC: Any, nabFUNC: Any, cones: Cones, tole_diff: float) -> Complementarity:
    """The same problem in (p, x), since `Cones` puts the equations first."""
    if not callable(FUNC):
        raise TypeError(f"FUNC must be callable, not {type(FUNC).__name__}")
    if not (callable(nabFUNC) or _is_empty(nabFUNC)):
        raise TypeError(f"nabFUNC must be callable, [] or None, not {type(nabFUNC).__name__}")
    size = cones.size
    ours = np.roll(np.arange(size), cones.zero)
    theirs = np.argsort(ours)

    def value(w: Vector) -> Vector:
        return flat_copy(real_or_nan(FUNC(w[theirs])), "FUNC(z)", size)[ours]

    def given_jacobian(w: Vector) -> Matrix:
        transposed = as_matrix(real_or_nan(nabFUNC(w[theirs])), "nabFUNC(z)", (size, size), finite=False)
        return transposed[ours][:, ours].T

    def differences(w: Vector) -> Dense:
        # An absolute step would be lost beside a very large entry.
        steps = (w + np.maximum(tole_diff, 1e-12 * np.abs(w))) - w
        here = value(w)
        return np.column_stack([value(w + move) - here for move in np.diag(steps)]) / steps

    return Complementarity(value, cones, given_jacobian if callable(nabFUNC) else differences)
