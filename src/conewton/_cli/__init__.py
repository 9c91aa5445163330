"""The command line. Nothing heavy is imported until a file is to be solved."""

import os
import sys
from collections.abc import Sequence

from .._parallel.collector import collect_rarely
from .arguments import ExitCode, parse


def main(argv: Sequence[str] | None = None) -> int:
    """Run ``conewton`` and return its exit code."""
    try:
        if argv is None:
            collect_rarely()
        words = list(sys.argv[1:] if argv is None else argv)
        # Programs that speak AMPL's protocol ask for the version with -v.
        if words == ["-v"] or ("-AMPL" in words and "--" not in words):
            from .._ampl import main as speak_ampl

            return speak_ampl(words)
        arguments = parse(words)
        if arguments.command == "compile":
            from .._precompile import compile_all

            compile_all(lambda line: print(line, flush=True))
            return 0
        from .command import solve_files

        return int(solve_files(arguments))
    except KeyboardInterrupt:
        print("conewton: interrupted", file=sys.stderr)
        return int(ExitCode.INTERRUPTED)
    except BrokenPipeError:
        # The reader has left, as `head` does. Python would complain when it flushes the rest at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return int(ExitCode.BROKEN_PIPE)
