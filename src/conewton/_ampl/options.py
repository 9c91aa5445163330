"""Options as AMPL and Pyomo pass them: ours, and those that a script written for PATH may still hold."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from .._formats.lines import encoding_of, quoted

_MEANINGS = {
    "tol": "tol",
    "convergence_tolerance": "tol",
    "max_iter": "max_iter",
    "major_iteration_limit": "max_iter",
    "cumulative_iteration_limit": "max_iter",
    "time_limit": "time_limit",
    "pairing": "pairing",
    "objno": "objno",
    "version": "version",
    "verbose": "verbose",
    "output": "verbose",
    "outlev": "verbose",
    "optfile": "optfile",
}
# The first words of PATH's other options, which tune steps that conewton does not take.
_PATH_FAMILIES = (
    "chen crash debug domain factorization functimes gradient interrupt lemke logfile lusol merit "
    "minor nms output preprocess proximal qp restart return sideineq sqwarn statusfile timing wantsol"
)
_SWITCHES = {"yes": True, "true": True, "on": True, "no": False, "false": False, "off": False}
_PAIRINGS = "stated", "gams"
_LARGEST_FILE = 2**20
# A command line may give a file's name with spaces and, once the shell has read it, without quotes.
_FILE_ARGUMENT = re.compile(r"(opt|log|status)file=[^=\"']*", re.IGNORECASE)


@dataclass
class Options:
    """`solve` takes the `settings` as they are."""

    settings: dict[str, Any] = field(default_factory=dict)
    ignored: list[str] = field(default_factory=list)
    pairing: str = "stated"
    objno: int | None = None  # AMPL's number of the objective, from 1; 0 for none.
    version: bool = False


def split_words(text: str) -> list[str]:
    """Words apart by spaces or commas. Quotes keep a word whole, and a backslash is no escape."""
    return [re.sub("[\"']", "", word) for word in re.findall(r"""(?:"[^"]*"|'[^']*'|[^\s,])+""", text)]


def split_arguments(arguments: Iterable[str]) -> list[str]:
    """Each argument may hold several options, as AMPL's variable does."""
    parts = ([each] if _FILE_ARGUMENT.fullmatch(each) else split_words(each) for each in arguments)
    return [word for words in parts for word in words]


def parse_words(words: Iterable[str]) -> list[tuple[str, str]]:
    """Names with their values, from any of ``name=value``, ``name = value`` and ``name value``."""
    parts: list[str] = []
    for word in words:
        is_switch = word.lower() == "version" and not len(parts) % 2
        parts += [word, "yes"] if is_switch else filter(None, word.split("=", 1))
    if len(parts) % 2:
        raise ValueError(f"each option needs a name and a value, but the last word is {quoted(parts[-1])}")
    return list(zip(parts[::2], parts[1::2], strict=True))


def read_options(given: Iterable[tuple[str, Any]]) -> Options:
    """Check the options. Of two values for one option the later counts."""
    options = Options()
    for name, value in given:
        in_file = _meaning(name) == "optfile"
        for key, setting in _file_options(str(value)) if in_file else [(name, value)]:
            if (meaning := _meaning(key)) is None or meaning == "optfile":
                options.ignored += [] if key in options.ignored else [key]
            elif setting is not None and meaning in ("pairing", "objno", "version"):
                setattr(options, meaning, _checked(key, meaning, setting))
            elif setting is not None:
                options.settings[meaning] = _checked(key, meaning, setting)
    return options


def _meaning(name: str) -> str | None:
    """None for an option that has no effect. As in PATH, three letters of each word are enough."""
    words = name.lower().split("_")

    def fits(word: str, whole: str) -> bool:
        return word in (whole, whole[:3])

    for known, meaning in _MEANINGS.items():
        if len(wholes := known.split("_")) == len(words) and all(map(fits, words, wholes)):
            return meaning
    if not re.fullmatch(r"\w{1,60}", name) or not any(
        fits(words[0], first) for first in _PATH_FAMILIES.split()
    ):
        raise ValueError(
            f"{quoted(name)} is no option; there are tol, max_iter, time_limit, verbose, pairing, objno, "
            "version, and those of PATH"
        )
    return None


def _checked(name: str, meaning: str, value: Any) -> Any:
    if meaning == "pairing":
        if str(value).lower() not in _PAIRINGS:
            raise ValueError(f"{name} must be {' or '.join(_PAIRINGS)}; got {quoted(str(value))}")
        return str(value).lower()
    if meaning in ("verbose", "version") and str(value).lower() in _SWITCHES:
        return _SWITCHES[str(value).lower()]
    try:
        number = float(value.lower().replace("d", "e") if isinstance(value, str) else value)
    except (TypeError, ValueError):
        number = math.nan
    if meaning == "tol":
        wanted, fits = "a positive number", 0.0 < number < math.inf
    elif meaning in ("max_iter", "objno"):
        wanted, fits = "a whole number, 0 or more", number >= 0.0 and number.is_integer()
    else:
        wanted, fits = (
            "a number of seconds, 0 or more" if meaning == "time_limit" else "yes or no",
            number >= 0.0,
        )
    if not fits:
        raise ValueError(f"{name} must be {wanted}; got {quoted(str(value))}")
    return int(number) if meaning == "objno" else number


def _file_options(path: str) -> list[tuple[str, str]]:
    """PATH's file has an option on each line, and comments after * or #."""
    with open(path, "rb") as file:
        data = file.read(_LARGEST_FILE + 1)
    if len(data) > _LARGEST_FILE:
        raise ValueError(f"{path}: an option file has at most {_LARGEST_FILE:,} bytes")
    text = re.sub(r"[*#][^\r\n]*|[;\x1a]", " ", data.decode(encoding_of(data), "replace"))
    return parse_words(split_words(text))
