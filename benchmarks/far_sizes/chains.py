"""Linear programs whose solution grows along a chain, with optima in closed form."""

from collections.abc import Iterator

import numpy as np

import conewton as cn

# The growth in a period, and in all of them together.
FACTORS, TOTALS = (1.1, 1.5, 2.0, 10.0), (1e5, 1e7, 1e9, 1e12)


def chains() -> Iterator[tuple[str, cn.ConeProgram, float]]:
    """Each program with its name and optimum."""
    for factor in FACTORS:
        for total in TOTALS:
            periods = round(np.log(total) / np.log(factor))
            for build in (_debt, _savings, _ledger, _consumption, _two_sectors):
                yield f"{build.__name__[1:]} by {factor:g} to {total:g}", *build(factor, periods)


def _steps(factor: float, periods: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows x[k] - factor x[k - 1], and the first and last unit vectors."""
    identity = np.eye(periods + 1)
    return identity - factor * np.eye(periods + 1, k=-1), identity[0], identity[-1]


def _debt(factor: float, periods: int) -> tuple[cn.ConeProgram, float]:
    """The least final value of a debt of at least 1."""
    steps, first, last = _steps(factor, periods)
    return cn.ConeProgram(last, -steps, -first, cn.Cones(nonneg=periods + 1)), factor**periods


def _savings(factor: float, periods: int) -> tuple[cn.ConeProgram, float]:
    """The most that a stock of 1 can become."""
    steps, first, last = _steps(factor, periods)
    A, b = np.vstack([steps, -np.eye(periods + 1)]), np.append(first, 0 * first)
    return cn.ConeProgram(-last, A, b, cn.Cones(nonneg=len(b))), -(factor**periods)


def _ledger(factor: float, periods: int) -> tuple[cn.ConeProgram, float]:
    """The least sum of balances, with a fee of at least 1 added in each period."""
    steps, first, _ = _steps(factor, periods)
    identity, ones = np.eye(periods + 1), np.ones(periods + 1)
    A, b = np.block([[steps, -identity], [0 * identity, -identity]]), np.append(0 * first, -ones)
    optimum = np.sum((factor ** np.arange(1, periods + 2) - 1) / (factor - 1))
    return cn.ConeProgram(np.append(ones, 0 * ones), A, b, cn.Cones(periods + 1, periods + 1)), optimum


def _consumption(factor: float, periods: int) -> tuple[cn.ConeProgram, float]:
    """The most that can be consumed from a growing stock: all of it, at the end."""
    steps, first, _ = _steps(factor, periods)
    size = periods + 1
    A, b = (
        np.vstack([np.hstack([steps, np.eye(size)]), -np.eye(2 * size)]),
        np.append(first, np.zeros(2 * size)),
    )
    return cn.ConeProgram(np.repeat([0, -1], size), A, b, cn.Cones(size, 2 * size)), -(factor**periods)


def _two_sectors(factor: float, periods: int) -> tuple[cn.ConeProgram, float]:
    """Wealth is split in each period between the growing asset and cash."""
    steps, first, last = _steps(factor, periods)
    size = periods + 1
    A = np.vstack([np.hstack([steps, _steps(1.0, periods)[0]]), -np.eye(2 * size)])
    b = np.append(first, np.zeros(2 * size))
    return cn.ConeProgram(-np.tile(last, 2), A, b, cn.Cones(nonneg=3 * size)), -(factor**periods)
