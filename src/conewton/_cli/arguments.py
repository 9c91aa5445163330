"""The options and the exit codes."""

import argparse
import math
from collections.abc import Callable
from enum import IntEnum
from typing import NoReturn

from .. import __version__


class ExitCode(IntEnum):
    """In order of precedence: with several files, the first that applies to any of them is returned."""

    INTERRUPTED = 130
    BROKEN_PIPE = 141
    INTERNAL_ERROR = 70  # EX_SOFTWARE of sysexits.h.
    BAD_INPUT = 2
    UNSOLVED = 1
    INFEASIBLE = 3
    UNBOUNDED = 4
    SOLVED = 0


_METHODS = ("default", "lemke", "squared", "regularized", "nonmonotone", "broyden")

_FORMATS = """\
Solve the problem in each FILE: CBF, MPS, QPS, sparse SDPA, a MAT file (SeDuMi,
QP, LP or LCP layout), FCLIB or AMPL .nl, plain or gzipped."""
_COMPILE = """\
Compile the numerical kernels into the cache, so that no later solve waits for
them. This takes a few minutes. NUMBA_CACHE_DIR chooses the cache's folder."""
_EXIT_CODES = """\
exit codes (with several files, the first that applies):
  130  stopped by Ctrl-C
   70  an error in conewton itself
    2  a bad file or option, a missing extra, or too little memory
    1  no answer: inaccurate, stalled, or out of iterations or time
    3  infeasible, with a certificate
    4  unbounded, with a certificate
    0  solved"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(ExitCode.BAD_INPUT, f"conewton: {message} (see {self.prog} --help)\n")


def parse(words: list[str]) -> argparse.Namespace:
    parser = _Parser(
        prog="conewton",
        description="Solve cone programs, complementarity and frictional contact problems.",
        epilog="Run conewton solve --help for the options. AMPL and Pyomo call: conewton STUB -AMPL",
    )
    parser.add_argument("--version", action="version", version=f"conewton {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    solve = commands.add_parser(
        "solve",
        help="solve problem files",
        description=_FORMATS,
        epilog=_EXIT_CODES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    _add_options(solve)
    solve.set_defaults(command="solve")
    commands.add_parser("compile", help="build every kernel ahead of time", description=_COMPILE)
    if words[:1] != ["solve"]:
        return parser.parse_args(words)
    # Only a parser without subcommands can take files both before and after options.
    arguments = solve.parse_args(words[1:]) if "--" in words else solve.parse_intermixed_args(words[1:])
    if arguments.method == "default":
        arguments.method = None
    return arguments


def _add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help="a problem file")
    add("--method", choices=_METHODS, metavar="NAME", help=f"one of {', '.join(_METHODS)}")
    add(
        "--tol",
        type=_number(float, "a positive number", math.ulp(0.0)),
        default=1e-8,
        help="the bound on the residual (default: 1e-8)",
    )
    add(
        "--time-limit",
        type=_number(float, "a number of seconds, 0 or more", 0),
        metavar="SECONDS",
        help="for each solve, reading aside",
    )
    add(
        "--max-iter",
        type=_number(int, "a whole number, 0 or more", 0),
        metavar="N",
        help="the most iterations of each solve",
    )
    add(
        "--transposed",
        action=argparse.BooleanOptionalAction,
        help="how to read a matrix that fits either way round (default: not transposed, with a warning)",
    )
    add("--start", metavar="FILE", help="start from a solution file")
    add(
        "-o",
        "--output",
        metavar="PATH",
        help="write the solution file; for several problems, a folder of them",
    )
    add(
        "--plot", metavar="FILE", help="draw the convergence history (.png, .pdf, .svg); needs the extra plot"
    )
    add("--json", action="store_true", help="print one line of JSON for each file, in place of the summary")
    add("-v", "--verbose", action="store_true", help="print each iteration (to stderr with --json)")
    add(
        "-j",
        "--jobs",
        type=_number(int, "a whole number, 1 or more", 1),
        metavar="N",
        help="the files to solve at a time (default: one a core)",
    )
    add("--version", action="version", version=f"conewton {__version__}")


def _number(kind: Callable[[str], float], expected: str, least: float) -> Callable[[str], float]:
    def convert(text: str) -> float:
        try:
            if least <= (value := kind(text)) < math.inf:
                return value
        except ValueError:
            pass
        raise argparse.ArgumentTypeError(f"expected {expected}; got {text!r}")

    return convert
