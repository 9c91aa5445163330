"""What an .nl file says, before it becomes a problem."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..._types import Integers, Vector
from ..lines import escaped
from .functions import Functions

_MOST_LISTED, _LONGEST_LISTED = 3, 80  # Names, and characters of each: a message should fit a few lines.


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


class Names(Sequence[str]):
    """Each is made when a message asks for it. Pyomo takes longer over all names than a solve does."""

    def __init__(self, indices: range | Integers, name_of: Callable[[int], str]) -> None:
        self._indices, self._name_of = indices, name_of

    def __len__(self) -> int:
        return len(self._indices)

    def __getitem__(self, index: Any) -> Any:
        chosen: Any = self._indices[index]
        return list(map(self._name_of, chosen)) if isinstance(index, slice) else self._name_of(chosen)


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
    row_names: Sequence[str] | None = None
    column_names: Sequence[str] | None = None
    # By row, the fixed variable of a Pyomo condition, beside which that row is an equation or an inequality.
    fixed_partners: Mapping[int, Any] = field(default_factory=dict)

    def row_name(self, row: int) -> str:
        """As the file has it, or as AMPL calls a row without a name."""
        return self.row_names[row] if self.row_names else f"_scon[{row + 1}]"

    def column_name(self, column: int) -> str:
        return self.column_names[column] if self.column_names else f"_svar[{column + 1}]"

    def origin_name(self, origin: int) -> str:
        """The name of a row or, after the rows, of a variable's bound."""
        rows = len(self.rows)
        return self.row_name(origin) if origin < rows else f"bound of {self.column_name(origin - rows)}"

    def origin_names(self, origins: Integers) -> Sequence[str]:
        """For a problem's rows. A result lists them only if they come from files."""
        names = Names(origins, self.origin_name)
        return tuple(names) if tuple in (type(self.row_names), type(self.column_names)) else names

    def has_affine_conditions(self) -> bool:
        """Whether the rows are linear and the objective is at most quadratic, as they are written."""
        degrees = self.functions.degrees()
        is_quadratic = self.objective is None or degrees[self.objective] <= 2.0
        return bool(is_quadratic and degrees[self.rows].max(initial=0.0) <= 1.0)

    def has_varying_objective(self) -> bool:
        pointers = self.functions.pattern.pointers
        return self.objective is not None and pointers[self.objective + 1] > pointers[self.objective]


def listed(names: Iterable[str]) -> str:
    """A few names, safe to print."""
    names = list(dict.fromkeys(names))
    more = f" and {len(names) - _MOST_LISTED:,} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(escaped(name)[:_LONGEST_LISTED] for name in names[:_MOST_LISTED]) + more
