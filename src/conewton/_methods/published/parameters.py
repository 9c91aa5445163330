"""Checks on the parameters of the published methods."""

import math
import numbers
from collections.abc import Callable, Collection


def require_between(
    name: str,
    value: object,
    low: float,
    high: float = math.inf,
    *,
    with_low: bool = False,
    with_high: bool = False,
    optional: bool = False,
) -> None:
    """Refuse anything but a number in the interval, whose ends are left out unless asked for."""
    if value is None and optional:
        return
    interval = f"{'[' if with_low else '('}{low:g}, {high:g}{']' if with_high else ')'}"
    message = f"{name} must be {'None or ' if optional else ''}a number in {interval}; got {value!r}"
    if not isinstance(value, numbers.Real) or isinstance(value, bool):
        raise TypeError(message)
    number = float(value)
    if not (low < number < high or (with_low and number == low) or (with_high and number == high)):
        raise ValueError(message)


def term(
    name: str, sequence: Callable[[int], float], k: int, high: float, *, with_low: bool = False
) -> float:
    """Term k of a sequence that the user gave as a function, checked to lie between 0 and `high`."""
    value = sequence(k)
    require_between(f"{name}({k})", value, 0.0, high, with_low=with_low)
    return float(value)


def require_among(name: str, value: object, choices: Collection[object]) -> None:
    """Refuse anything but one of the choices."""
    if value not in list(choices):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}")
