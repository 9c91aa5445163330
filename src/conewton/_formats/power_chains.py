"""A power cone of any size as a chain of those with three rows, linked by new variables."""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from .._types import Sparse, Vector
from .assembly import Blocks, Domain


class LongPowerCone(NamedTuple):
    """``prod(p ** weights) >= norm(u)`` for the entries (p, u) from `start`; if `dual`, for p / weights."""

    start: int
    size: int
    weights: Vector
    dual: bool


def chained(cones: list[LongPowerCone], entries: int) -> tuple[Sparse, Blocks]:
    """Rows and their blocks that say the same. The columns are the `entries` and then the new variables."""
    terms: list[tuple[int, float]] = []
    blocks: list[tuple[Domain, int]] = []
    exponents: list[float] = []
    for start, size, weights, dual in cones:
        factors = [(start + k, 1.0 / weight if dual else 1.0) for k, weight in enumerate(weights)]
        bounded = [(entry, 1.0) for entry in range(start + len(weights), start + size)]
        if len(bounded) > 1:
            terms += [(entries, 1.0), *bounded]
            blocks.append((Domain.QUADRATIC, 1 + len(bounded)))
            bounded, entries = [(entries, 1.0)], entries + 1
        # Link k is at most the weighted mean of the first k + 2 factors.
        links = [(entries + k, 1.0) for k in range(len(weights) - 2)]
        entries += len(links)
        for triple in zip(factors[:1] + links, factors[1:], links + bounded, strict=True):
            terms += triple
            blocks.append((Domain.POWER, 3))
        sums = np.cumsum(weights)
        exponents += (sums[:-1] / sums[1:]).tolist()
    columns, values = zip(*terms, strict=True)
    rows = scipy.sparse.csr_array((values, columns, np.arange(len(terms) + 1)), shape=(len(terms), entries))
    domains, sizes = np.array(blocks, np.int64).T
    return rows, Blocks(domains, sizes, np.array(exponents))
