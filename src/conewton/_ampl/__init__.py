"""AMPL's solver protocol: ``conewton STUB -AMPL [name=value ...]`` reads STUB.nl and writes STUB.sol."""

import os
import sys
from collections.abc import Sequence

from .. import __version__
from .._formats.lines import escaped
from .._formats.refusals import InternalError, concerning, own_faults
from .options import parse_words, read_options, split_arguments, split_words

_BAD_INPUT, _INTERNAL_ERROR = 2, 70


def main(argv: Sequence[str]) -> int:
    """The exit code is 0 whenever STUB.sol is written, for that file tells how the solve ended."""
    words = [word for word in argv if word != "-AMPL"]
    if words == ["-v"]:
        print(f"conewton {__version__}")
        return 0
    try:
        if not words:
            raise ValueError("give the name of an .nl file, as in: conewton STUB -AMPL")
        preset = split_words(os.environ.get("conewton_options", ""))  # noqa: SIM112
        with own_faults(reads_input=True):
            _solve(words[0], preset + split_arguments(words[1:]))
    except InternalError as error:
        print(f"conewton: internal error, and no fault of the model: {escaped(str(error))}", file=sys.stderr)
        return _INTERNAL_ERROR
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
    if options.version:
        print(f"conewton {__version__}")
    objective = 0 if options.objno is None else options.objno - 1
    path = name if name.lower().endswith(".nl") and not os.path.exists(f"{name}.nl") else f"{name}.nl"
    target = f"{path[:-3]}.sol"
    with open(path, "rb") as file, concerning(path):
        check_writable(target)
        model = read_model(file, os.fstat(file.fileno()).st_size, path, objective)
        if objective >= max(model.objective_count, 1):
            raise ValueError(f"objno is {options.objno}, but there are {model.objective_count} objectives")
        with own_faults():
            outcome = solve_model(model, options)
    with replacing(target) as output:
        output.write(sol_text(model, outcome, objective).encode("ascii", "backslashreplace"))
    print(outcome.message.encode("ascii", "backslashreplace").decode())
