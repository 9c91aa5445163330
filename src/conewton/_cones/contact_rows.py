"""Which rows of a contact problem belong together."""

from functools import cache
from typing import Annotated, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._jit import Compiled
from .._types import Integers

Table: TypeAlias = Annotated[NDArray[np.int64], np.int64, 2]

# The coefficients, in the order of their rows.
FRICTIONS = ("mu", "mu_torsion", "mu_rolling")
# By the dimension of space and the size of a contact, how many rows each of them has.
WIDTHS = {
    2: {1: (0, 0, 0), 2: (1, 0, 0), 3: (1, 0, 1)},
    3: {1: (0, 0, 0), 3: (2, 0, 0), 4: (2, 1, 0), 5: (2, 0, 2), 6: (2, 1, 2)},
}


class ContactRows(Compiled):
    """The rows come in *groups*: one for each joint, and then one for each contact.

    A contact has a normal row and up to three *discs* of one or two rows, whose radius is a coefficient times
    the normal reaction. A joint's row is a disc whose radius is its bound. The *parameters* are the bounds,
    and then each coefficient in `frictions` for every contact. With `padded`, each group takes `height` rows.
    """

    dimension: int
    joints: int
    height: int  # Of the largest group.
    size: int
    groups: Table  # The first row, the number of rows and the first disc of each; then `size`, 0 and the end.
    discs: Table  # The first row, the number of rows and the parameter of each.
    sizes: Integers
    frictions: tuple[str, ...]

    def __init__(
        self, dimension: int, joints: int, sizes: Integers, frictions: tuple[str, ...], padded: bool = False
    ) -> None:
        self.dimension, self.joints, self.sizes, self.frictions = dimension, joints, sizes, frictions
        self.height = height = int(sizes.max(initial=1))
        widths, own = _widths(dimension)[sizes], np.arange(joints)
        self.groups = groups = np.zeros((joints + len(sizes) + 1, 3), np.int64)
        groups[:joints, 1], groups[joints:-1, 1] = 1, sizes
        groups[1:, 0] = height * np.arange(1, len(groups)) if padded else np.cumsum(groups[:-1, 1])
        contacts, kinds = np.nonzero(widths)
        groups[:, 2] = np.searchsorted(np.append(own, joints + contacts), np.arange(len(groups)))
        self.size = groups[-1, 0]
        self.discs = discs = np.ones((joints + len(kinds), 3), np.int64)
        discs[:joints, 0], discs[:joints, 2] = groups[:joints, 0], own
        before = np.cumsum(widths, axis=1) - widths
        ranks = np.cumsum([name in frictions for name in FRICTIONS]) - 1
        discs[joints:, 0] = groups[joints + contacts, 0] + 1 + before[contacts, kinds]
        discs[joints:, 1] = widths[contacts, kinds]
        discs[joints:, 2] = joints + ranks[kinds] * len(sizes) + contacts

    def __reduce__(self) -> Any:
        is_padded = self.size > self.joints + self.sizes.sum()
        return ContactRows, (self.dimension, self.joints, self.sizes, self.frictions, is_padded)

    @property
    def parameter_count(self) -> int:
        return self.joints + len(self.frictions) * len(self.sizes)

    def padded(self) -> tuple["ContactRows", Integers]:
        """The rows in groups of one height, and the place of each row among them."""
        firsts, counts = self.groups[:-1, 0], self.groups[:-1, 1]
        if self.size == self.height * len(firsts):
            return self, np.arange(self.size)
        places = np.arange(self.size) + np.repeat(self.height * np.arange(len(firsts)) - firsts, counts)
        return ContactRows(self.dimension, self.joints, self.sizes, self.frictions, padded=True), places


@cache
def _widths(dimension: int) -> Table:
    return np.array([WIDTHS[dimension].get(size, (0, 0, 0)) for size in range(max(WIDTHS[dimension]) + 1)])
