"""Pictures of solves and of smoothing functions. They need the extra ``plot`` (Matplotlib).

Each function draws on `ax`, or on a new pyplot figure, and returns the Axes. Labels are shown as plain text.
"""

import itertools as _itertools
from collections.abc import Iterable as _Iterable
from collections.abc import Mapping as _Mapping
from collections.abc import Sequence as _Sequence
from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any

import numpy as _np

from ._extras import require as _require
from ._result import Result as _Result

if _TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["convergence", "performance_profile", "smoothing_functions"]

# Curves differ in more than colour, and one that covers another leaves gaps.
_DASHES = ("-", "--", "-.", ":")
_MARKERS = "os^Dv"
_LONGEST_LEGEND = 12
_MOST_MARKERS = 50


def convergence(
    results: _Result | _Iterable[_Result] | _Mapping[str, _Result],
    *,
    labels: _Iterable[str] | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the residual of each iterate on a logarithmic scale.

    Parameters
    ----------
    results : Result, sequence of Result, or mapping from label to Result
    labels : sequence of str, optional
        One for each result. There is no legend for more than 12.
    ax : matplotlib.axes.Axes, optional

    Notes
    -----
    A residual of exactly 0 is drawn at 1e-16, or at the least positive residual if that is smaller.

    Examples
    --------
    >>> import conewton as cn
    >>> result = cn.solve(cn.LinearComplementarity([[2, 1], [1, 2]], [-2, 1]))
    >>> cn.plot.convergence(result).get_ylabel()
    'residual'
    """
    if isinstance(results, _Mapping):
        labels, results = (results.keys() if labels is None else labels), results.values()
    solves = [results] if isinstance(results, _Result) else list(results)
    for solve in solves:
        if not isinstance(solve, _Result):
            raise TypeError(f"results must hold conewton results, not {type(solve).__name__}")
    names = None if labels is None else [labels] if isinstance(labels, str) else list(labels)
    if names is not None and len(names) != len(solves):
        raise ValueError(f"labels has {len(names)} entries, but results has {len(solves)}")

    ax = _axes(ax)
    ax.set(xlabel="iteration", ylabel="residual", yscale="log")
    curves = []
    for solve, marker in zip(solves, _itertools.cycle(_MARKERS)):
        residuals = _np.array([entry.residual for entry in solve.history], dtype=float)
        residuals[residuals == 0.0] = residuals[residuals > 0.0].min(initial=1e-16)
        steps = [entry.iteration for entry in solve.history]
        every = 1 + len(steps) // _MOST_MARKERS
        curves += ax.plot(steps, residuals, marker=marker, markersize=4, markevery=every)
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    if names and len(names) <= _LONGEST_LEGEND:
        _legend(ax, curves, names, "best")
    return ax


def performance_profile(costs: _Mapping[str, _Sequence[float]], *, ax: "Axes | None" = None) -> "Axes":
    """Plot the share of problems that each solver solves within a factor of the best (Dolan and Moré 2002).

    Parameters
    ----------
    costs : mapping from solver name to a sequence of float
        Times or counts, one for each problem in the same order. Infinity, NaN or None marks a failure.
    ax : matplotlib.axes.Axes, optional

    Notes
    -----
    Problems that every solver fails still count. Where the best cost is 0, a positive cost is drawn at the
    largest ratio.

    Examples
    --------
    >>> import conewton as cn
    >>> ax = cn.plot.performance_profile({"first": [1, 4, 2], "second": [2, 2, float("inf")]})
    >>> [round(float(line.get_ydata()[-1]), 2) for line in ax.lines]
    [1.0, 0.67]
    """
    ratios = _performance_ratios(costs)
    end = 1.25 * ratios[_np.isfinite(ratios)].max(initial=2.0)
    ax = _axes(ax)
    curves = []
    for row, dashes in zip(ratios, _itertools.cycle(_DASHES)):
        factors = _np.unique([1.0, *row[_np.isfinite(row)], end])
        shares = _np.searchsorted(_np.sort(row), factors, side="right") / len(row)
        curves += ax.step(factors, shares, where="post", linestyle=dashes)
    ax.set_xscale("log", base=2)
    ax.xaxis.set_major_formatter("{x:g}")
    ax.set(xlim=(1.0, end), ylim=(0.0, 1.02), xlabel="factor of the best cost", ylabel="share of problems")
    _legend(ax, curves, costs.keys(), "lower right")
    return ax


def smoothing_functions(mu: float = 0.5, *, ax: "Axes | None" = None) -> "Axes":
    """Plot ``max(0, a)`` and the smoothings of it that `NonmonotoneSmoothing` offers.

    Parameters
    ----------
    mu : float
        The smoothing parameter.
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> import conewton as cn
    >>> len(cn.plot.smoothing_functions(mu=0.1).lines)
    4
    """
    from ._cones.plus_functions import PLUS_FUNCTIONS
    from ._validation import as_number

    mu = as_number(mu, "mu")
    if mu <= 0.0:
        raise ValueError(f"mu must be positive; got {mu:g}")
    ax = _axes(ax)
    values = mu * _np.linspace(-4.0, 4.0, 401)
    curves = ax.plot(values, _np.maximum(values, 0.0), color="black", linewidth=1.0)
    for function, dashes in zip(PLUS_FUNCTIONS.values(), _itertools.cycle(_DASHES)):
        curves += ax.plot(values, function(mu, values).value, linestyle=dashes)
    ax.set(xlabel="$a$", ylabel=r"$\phi(\mu, a)$", title=rf"$\mu$ = {mu:g}")
    _legend(ax, curves, ["max(0, a)", *PLUS_FUNCTIONS], "upper left")
    return ax


def _performance_ratios(costs: _Mapping[str, _Sequence[float]]) -> _Any:
    """Each cost over the least for its problem, one row a solver, with infinity for a failure."""
    rows = {name: _np.array(values, dtype=float).ravel() for name, values in costs.items()}
    lengths = {name: len(row) for name, row in rows.items()}
    if len(set(lengths.values())) != 1 or 0 in lengths.values():
        raise ValueError(f"costs must list the same problems, one or more, for each solver; got {lengths}")
    for name, row in rows.items():
        if (row < 0.0).any():
            raise ValueError(f"costs[{name!r}] has a negative entry")
    table = _np.array(list(rows.values()))
    solved = _np.isfinite(table)
    best = table.min(axis=0, where=solved, initial=_np.inf)
    with _np.errstate(all="ignore"):
        ratios = _np.where(table == best, 1.0, table / best)
    largest = ratios[_np.isfinite(ratios)].max(initial=2.0)
    return _np.where(solved, _np.minimum(ratios, largest), _np.inf)


def _axes(ax: "Axes | None") -> "Axes":
    if ax is None:
        pyplot = _require("matplotlib.pyplot", extra="plot", purpose="plotting")
        ax = pyplot.subplots(layout="constrained")[1]
    ax.grid(True, alpha=0.3)
    return ax


def _legend(ax: "Axes", curves: list[_Any], names: _Iterable[object], place: _Any) -> None:
    for curve, name in zip(curves, names, strict=True):
        curve.set_label(str(name))
    # Matplotlib drops a label that starts with an underscore and typesets one with dollar signs.
    shown = [line for line in ax.lines if line in curves or not str(line.get_label()).startswith("_child")]
    legend = ax.legend(shown, ["label"] * len(shown), loc=place)
    for text, line in zip(legend.get_texts(), shown, strict=True):
        text.set(text=line.get_label(), parse_math=False, usetex=False)
