"""What an .nl file says, before it becomes a problem."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from ..._types import Integers, Vector
from ..lines import escaped
from .functions import Functions


class Range(NamedTuple):
    lower: Vector
    upper: Vector


class Pairs(NamedTuple):
    """Each of these rows, less its offset, is complementary to a variable within the `stated` range.

    The variable's own bounds may be tighter. They must hold too, but they give the row no freedom.
    """

    rows: Integers
    variables: Integers
    offsets: Vector
    stated: Range


@dataclass(frozen=True)
class Model:
    """`rows` and `objective` are quantities of `functions`. `sense` is 1 to minimize and -1 to maximize."""

    functions: Functions
    bounds: Range
    start: Vector
    rows: Integers
    ranges: Range
    pairs: Pairs
    objective: int | None
    sense: float
    # The words of the first line, which a solution file repeats.
    options: tuple[str, ...] = ()
    objective_count: int = 0  # In the file.
    row_names: tuple[str, ...] | None = None
    column_names: tuple[str, ...] | None = None

    def row_name(self, row: int) -> str:
        """As the file has it, or as AMPL calls a row without a name."""
        return self.row_names[row] if self.row_names else f"_scon[{row + 1}]"

    def column_name(self, column: int) -> str:
        return self.column_names[column] if self.column_names else f"_svar[{column + 1}]"

    def has_varying_objective(self) -> bool:
        pointers = self.functions.pattern.pointers
        return self.objective is not None and pointers[self.objective + 1] > pointers[self.objective]


def listed(names: Iterable[str]) -> str:
    """A few names, safe to print."""
    names = list(dict.fromkeys(names))
    more = f" and {len(names) - 3:,} more" if len(names) > 3 else ""
    return ", ".join(escaped(name)[:80] for name in names[:3]) + more
