"""Lists of rows or variables, in the user's names, for messages."""

from collections.abc import Callable

import numpy as np

from .._types import Vector

_MOST_NAMED = 6


def listed(
    kind: str, weights: Vector | None, name: Callable[[int], str], least: float, values: Vector | None = None
) -> str:
    """Those above a least weight, the heaviest first, each with its value if there are values."""
    if weights is None or not (found := np.flatnonzero(weights > least)).size:
        return ""
    heaviest = found[np.argsort(-weights[found], kind="stable")[:_MOST_NAMED]].tolist()
    shown: dict[str, str] = {}  # A file may give several rows one name.
    for index in heaviest:
        shown.setdefault(name(index), "" if values is None else f" (value {values[index]:.3g})")
    more = f" and {len(found) - len(heaviest)} more" if len(found) > len(heaviest) else ""
    return f"{kind}{'s' * (len(found) > 1)} {', '.join(map(''.join, shown.items()))}{more}"
