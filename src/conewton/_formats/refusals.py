"""Telling a refusal of the user's input from a fault of ours, which must not be blamed on a file."""

import dis
from collections.abc import Iterator
from contextlib import contextmanager

_PACKAGE = __name__.partition(".")[0] + "."


class InternalError(RuntimeError):
    """An error that says nothing about the input."""


def is_refusal(error: BaseException) -> bool:
    """Whether one of our own `raise` statements made the error. NumPy raises ValueError too."""
    trace = error.__traceback__
    while trace is not None and trace.tb_next is not None:
        trace = trace.tb_next
    if trace is None or not trace.tb_frame.f_globals.get("__name__", "").startswith(_PACKAGE):
        return False
    return dis.opname[trace.tb_frame.f_code.co_code[trace.tb_lasti]] == "RAISE_VARARGS"


@contextmanager
def concerning(place: str) -> Iterator[None]:
    """Add the file or the line to a refusal."""
    try:
        yield
    except ValueError as error:
        if not is_refusal(error):
            raise
        raise ValueError(f"{place}: {error}") from None


@contextmanager
def own_faults(*, reads_input: bool = False) -> Iterator[None]:
    """Turn into `InternalError` all but refusals, a lack of memory, and errors of the user's own files."""
    try:
        yield
    except (MemoryError, BrokenPipeError):
        raise
    except Exception as error:
        is_foreseen = isinstance(error, ValueError | ImportError) and is_refusal(error)
        if is_foreseen or (reads_input and isinstance(error, OSError)):
            raise
        raise InternalError(f"{type(error).__name__}: {error}") from error
