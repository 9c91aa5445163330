"""The work on one file, in this process or in a worker: read, solve, write."""

import dataclasses
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from .._formats.lines import escaped
from .._formats.refusals import own_faults
from .._parallel.collector import collect_leftovers
from .._parallel.tasks import notifier

if TYPE_CHECKING:
    from .._result import Result

# A summary shows x up to this size.
_SHORT_VECTOR = 10

_COMPILING = "compiling the numerical kernels; this takes up to a minute, and later runs reuse them"


@dataclasses.dataclass(frozen=True)
class Report:
    """A result without its long vectors, and the error if its solution file could not be written."""

    problem: str
    result: "Result"
    write_error: OSError | None = None


def solve_file(
    path: str, output: str | None, options: dict[str, Any], *, transposed: bool | None, whole_x: bool
) -> Report:
    collect_leftovers()
    with own_faults():
        from .._formats.read import read
        from .._formats.solution import write_solution
        from .._result import Result

    with _compilation_notice(notifier.get()):
        with own_faults(reads_input=True), _warnings_as_notices(notifier.get()):
            problem = read(path, transposed=transposed)
        if isinstance(problem, Result):
            raise ValueError("this is a solution, not a problem; pass it with --start")
        if options["verbose"]:
            print(f"{escaped(path)}: {_describe(problem)}")
        with own_faults():
            from .._solve import solve

            result = solve(problem, **options)
    write_error = None
    if output is not None:
        try:
            write_solution(output, result)
        except OSError as error:
            write_error = error
    none, short = result.x[:0].copy(), len(result.x) <= _SHORT_VECTOR
    names = result.column_names if short else None
    brief = dataclasses.replace(
        result, x=result.x if whole_x or short else none, y=none, z=None, row_names=None, column_names=names
    )
    return Report(_describe(problem), brief, write_error)


def _describe(problem: object) -> str:
    return repr(problem).strip("<>").replace(":", " with", 1)


@contextmanager
def _warnings_as_notices(notify: Callable[[str], object]) -> Iterator[None]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield
    for warning in caught:
        notify(f"warning: {warning.message}")


@contextmanager
def _compilation_notice(notify: Callable[[str], object]) -> Iterator[None]:
    """Numba raises this event only when it finds no compiled kernel in its cache."""
    from numba.core import event

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, started: object) -> None:
            notify(_COMPILING)

        def on_end(self, ended: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
