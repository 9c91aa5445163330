"""Warnings for files that can be read in two ways."""

import sys
import warnings
from contextvars import ContextVar
from types import FrameType

# The file being read. Python shows one text only once, so each warning must name its own file.
file_name: ContextVar[str] = ContextVar("file_name", default="the file")


def warn(ambiguity: str) -> None:
    """Warn about the file, from the place that called `read`."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith(__package__):
        frame, level = frame.f_back, level + 1
    warnings.warn(f"{file_name.get()}: {ambiguity}", stacklevel=level)


def warn_of_guess(ambiguity: str) -> None:
    """Say which way round a matrix was read, and how to choose."""
    warn(
        f"{ambiguity}. Confirm this reading with transposed=False (--no-transposed), "
        "or take the other with transposed=True (--transposed)"
    )
