"""MPS and QPS files, in free or fixed format."""

from collections.abc import Callable, Iterator

from ..._problems.cone_program import ConeProgram
from ..guesses import warn
from ..lines import LineError
from .model import Model
from .program import cone_program
from .sections import read_sections


def read_mps(chunks: Callable[[], Iterator[tuple[str, range]]]) -> ConeProgram:
    """The program in the text that `chunks` gives from its start.

    Nothing marks the fixed format. Such a file reads as a free one, unless it has spaces in names, blank
    names or numbered cards; so it is tried where the free format fails.
    """
    try:
        model = read_sections(Model(), chunks(), fixed=False)
    except LineError as as_free:
        try:
            model = read_sections(Model(), chunks(), fixed=True)
        except LineError as as_fixed:
            raise (as_fixed if as_fixed.number > as_free.number else as_free) from None
    program = cone_program(model)
    for warning in model.warnings.values():
        warn(warning)
    return program
