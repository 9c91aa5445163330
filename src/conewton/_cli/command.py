"""``conewton solve``: one task for each file, and the exit code of them all."""

import contextlib
import os
import sys
from argparse import Namespace
from functools import partial
from typing import Any

from .._formats.lines import escaped
from .._formats.refusals import InternalError, own_faults
from .._parallel.tasks import Batch, Failure
from .arguments import ExitCode
from .destinations import ConvergencePicture, check_destinations, solution_paths
from .display import Display, describe_error
from .job import Report, solve_file

_CODE_OF_STATUS = {
    "solved": ExitCode.SOLVED,
    "infeasible": ExitCode.INFEASIBLE,
    "unbounded": ExitCode.UNBOUNDED,
    "interrupted": ExitCode.INTERRUPTED,
}


def solve_files(arguments: Namespace) -> ExitCode:
    display = Display(arguments.files, as_json=arguments.json, verbose=arguments.verbose)
    try:
        picture = None if arguments.plot is None else ConvergencePicture(arguments.plot)
        with own_faults(reads_input=True):
            options = _solve_options(arguments)
        outputs = solution_paths(arguments.files, arguments.output)
        check_destinations(arguments.files, [*outputs, arguments.plot])
        job = partial(solve_file, options=options, transposed=arguments.transposed, whole_x=arguments.json)
        tasks = [partial(job, *paths) for paths in zip(arguments.files, outputs, strict=True)]
        batch = Batch(tasks, on_outcome=display.outcome, on_notice=display.notice)
        with contextlib.redirect_stdout(sys.stderr if arguments.json else sys.stdout):
            _run(batch, arguments.jobs, display)
        if picture is not None and (results := _labelled_results(arguments.files, batch.outcomes)):
            picture.write(results)
    except BrokenPipeError:
        raise
    except (OSError, ValueError, ImportError, MemoryError) as error:
        display.error(describe_error(error))
        return ExitCode.BAD_INPUT
    except InternalError as error:
        display.error(describe_error(error))
        return ExitCode.INTERNAL_ERROR
    if batch.interrupted:
        display.error("interrupted")
        return ExitCode.INTERRUPTED
    codes = set(map(_exit_code, batch.outcomes))
    return next(code for code in ExitCode if code in codes)


def _solve_options(arguments: Namespace) -> dict[str, Any]:
    options = {
        name: getattr(arguments, name) for name in ("method", "tol", "time_limit", "max_iter", "verbose")
    }
    if arguments.start is not None:
        from .._formats.read import read
        from .._result import Result

        options["start"] = read(arguments.start)
        if not isinstance(options["start"], Result):
            raise ValueError(f"{arguments.start}: --start needs a solution file, as --output writes it")
    return options


def _run(batch: Batch, jobs: int | None, display: Display) -> None:
    display.draw_bar()
    try:
        if len(batch.tasks) > 1:
            from .._parallel.pool import run_in_workers, usable_cores

            if (workers := min(len(batch.tasks), jobs or usable_cores())) > 1:
                run_in_workers(batch, workers, reuse=False)
        batch.finish_here()
    finally:
        display.erase_bar()
    display.finish()


def _labelled_results(files: list[str], outcomes: list[Any]) -> dict[str, Any]:
    names = [os.path.basename(file) for file in files]
    labels = names if len(set(names)) == len(names) else files
    pairs = zip(labels, outcomes, strict=True)
    return {escaped(label): outcome.result for label, outcome in pairs if isinstance(outcome, Report)}


def _exit_code(outcome: Report | Failure) -> ExitCode:
    if isinstance(outcome, Failure) and isinstance(outcome.error, RuntimeError):
        return ExitCode.INTERNAL_ERROR
    if isinstance(outcome, Failure) or outcome.write_error is not None:
        return ExitCode.BAD_INPUT
    return _CODE_OF_STATUS.get(outcome.result.status, ExitCode.UNSOLVED)
