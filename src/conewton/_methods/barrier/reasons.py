"""How the messages of a nonlinear program begin, where it seems to have no solution."""

from collections.abc import Sequence

import numpy as np

from ..._types import Vector

LOCALLY_INFEASIBLE = "the program is locally infeasible"
DIVERGING = "the points run away"

_MOST_NAMED, _LEAST_SHARE = 6, 1e-3


def largest(kind: str, sizes: Vector, names: Sequence[str] | None) -> str:
    """The rows or variables whose sizes stand out."""
    found = np.argsort(-sizes, kind="stable")[
        : np.count_nonzero(sizes >= _LEAST_SHARE * sizes.max())
    ].tolist()
    shown = [str(index) if names is None else ascii(names[index])[1:-1] for index in found[:_MOST_NAMED]]
    more = f" and {len(found) - len(shown)} more" if len(found) > len(shown) else ""
    return f"{kind}{'s' * (len(found) > 1)} {', '.join(shown)}{more}"
