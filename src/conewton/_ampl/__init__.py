"""AMPL's solver protocol: ``conewton STUB -AMPL [name=value ...]`` reads STUB.nl and writes STUB.sol."""

import os
import sys
from collections.abc import Sequence

from .. import __version__
from .._formats.lines import escaped
from .options import parse_words, read_options, split_words

_BAD_INPUT = 2


def main(argv: Sequence[str]) -> int:
    """The exit code is 0 whenever STUB.sol is written, for that file tells how the solve ended."""
    words = [word for word in argv if word != "-AMPL"]
    if words == ["-v"]:
        print(f"conewton {__version__}")
        return 0
    try:
        if not words:
            raise ValueError("give the name of an .nl file, as in: conewton STUB -AMPL")
        _solve(words[0], [*split_words(os.environ.get("conewton_options", "")), *words[1:]])  # noqa: SIM112
    except (ValueError, MemoryError) as error:
        print(f"conewton: {escaped(str(error))}", file=sys.stderr)
        return _BAD_INPUT
    except OSError as error:
        print(f"conewton: {escaped(f'{error.filename}: {error.strerror}')}", file=sys.stderr)
        return _BAD_INPUT
    return 0


def _solve(name: str, words: list[str]) -> None:
    from .._formats.nl.reader import read_model
    from .._formats.output import check_writable, replacing
    from .outcome import solve_model
    from .sol import sol_text

    options = read_options(parse_words(words))
    path = name if name.lower().endswith(".nl") and not os.path.exists(f"{name}.nl") else f"{name}.nl"
    target = f"{path[:-3]}.sol"
    with open(path, "rb") as file:
        check_writable(target)
        try:
            model = read_model(file, os.fstat(file.fileno()).st_size, path)
            outcome = solve_model(model, options)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None
    with replacing(target) as output:
        output.write(sol_text(model, outcome).encode("ascii", "backslashreplace"))
    print(outcome.message.encode("ascii", "backslashreplace").decode())
