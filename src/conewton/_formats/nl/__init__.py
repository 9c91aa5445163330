"""AMPL's .nl files, text and binary. Only `is_nl` is loaded until a file proves to be one.

No portable library serves: those of CasADi and POUNCE refuse complementarity rows, and AMPL's own has no
wheels, loads external functions as code, and ends the process on a bad file.
"""

import re
from typing import IO, Any

from ..guesses import warn
from ..lines import encoding_of

_OPENING = re.compile(
    r"(?:\s++|#[^\r\n]*+)*+[gbGB](?:\d[-+.\deE \t]*+)?(?:\s++|#[^\r\n]*+)++\d+[ \t]+\d+[ \t]+\d"
)


def is_nl(head: bytes) -> bool:
    """Whether a file that starts with these bytes is an .nl file."""
    return _OPENING.match(head.decode(encoding_of(head), "replace").replace("\xa0", " ")) is not None


def read_nl(stream: IO[bytes], stored_size: int, path: str | None = None) -> Any:
    """The problem in a seekable stream. Its names come from the .row and .col files beside `path`."""
    from .reader import as_problem, read_model

    model = read_model(stream, stored_size, path)
    if model.objective_count > 1:
        warn(f"of its {model.objective_count:,} objectives only the first was read")
    return as_problem(model)
