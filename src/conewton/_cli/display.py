"""What the command line prints: summaries or JSON on stdout, and everything else on stderr."""

import dataclasses
import json
import math
import os
import shutil
import sys
import time
from collections.abc import Sequence
from typing import IO, Any

from .._formats.lines import escaped
from .._parallel.tasks import Failure
from .job import Report

_JSON_VERSION = 1
_BAR_WIDTH = 30
_WIDEST_NAME = 60


def describe_error(error: BaseException, path: str | None = None) -> str:
    """One line that names the file and the cause."""
    if isinstance(error, OSError) and error.strerror:
        path, cause = error.filename or path, error.strerror
    elif isinstance(error, MemoryError):
        cause = f"out of memory: {error}".removesuffix(": ")
    elif isinstance(error, ValueError | ImportError):
        cause = str(error).removeprefix(f"{path}: ")
    else:
        return f"internal error, and no fault of {path or 'the input'}: {error}"
    return cause if path is None else f"{path}: {cause}"


class Display:
    """Prints the files' outcomes in the order of the files, each as soon as it can."""

    def __init__(self, files: Sequence[str], *, as_json: bool, verbose: bool) -> None:
        self._files = files
        self._as_json = as_json
        self._stdout = sys.stdout
        self._held: dict[int, Any] = {}
        self._printed = 0
        self._finished = 0
        self._notices: set[str] = set()
        self._began = time.monotonic()
        self._has_bar = len(files) > 1 and not verbose and _is_terminal(sys.stderr)
        self._bar = ""
        self._name_width = min(max(len(escaped(name)) for name in (*files, "file")), _WIDEST_NAME)
        self._header_due = len(files) > 1 and not as_json

    def outcome(self, index: int, outcome: Report | Failure) -> None:
        if isinstance(outcome, Failure) and isinstance(outcome.error, BrokenPipeError):
            raise outcome.error  # It is the log that failed, not the file.
        self._held[index] = outcome
        self._finished += 1
        while self._printed in self._held:
            self._print_next()
        self.draw_bar()

    def notice(self, text: str) -> None:
        """Say something on stderr, once however many workers say it."""
        if text not in self._notices:
            self._notices.add(text)
            self.error(text)
            self.draw_bar()

    def error(self, text: str) -> None:
        self._write(sys.stderr, f"conewton: {escaped(text)}")

    def finish(self) -> None:
        """Print what Ctrl-C left waiting behind unfinished files."""
        while self._printed < len(self._files):
            self._print_next()

    def draw_bar(self) -> None:
        if self._has_bar:
            total, seconds = len(self._files), time.monotonic() - self._began
            filled = "#" * (_BAR_WIDTH * self._finished // total)
            text = f"[{filled:.<{_BAR_WIDTH}}] {self._finished}/{total} files, {seconds:.0f} s"
            self._bar = text[-(shutil.get_terminal_size().columns - 1) :]
            print(f"\r{self._bar}", end="", file=sys.stderr, flush=True)

    def erase_bar(self) -> None:
        if self._bar:
            print("\r" + " " * len(self._bar) + "\r", end="", file=sys.stderr, flush=True)
            self._bar = ""

    def _print_next(self) -> None:
        path, outcome = self._files[self._printed], self._held.pop(self._printed, None)
        self._printed += 1
        if isinstance(outcome, Failure):
            self.error(describe_error(outcome.error, path))
        if self._as_json:
            self._write(self._stdout, json.dumps(_record(path, outcome), allow_nan=False))
        elif isinstance(outcome, Report):
            self._write(
                self._stdout, _summary(outcome) if len(self._files) == 1 else self._row(path, outcome)
            )
        if isinstance(outcome, Report) and outcome.write_error is not None:
            self.error(describe_error(outcome.write_error))

    def _row(self, path: str, report: Report) -> str:
        result = report.result
        objective = "-" if result.objective is None else f"{result.objective:.10g}"
        rows: list[tuple[object, ...]] = [
            (
                escaped(path),
                result.status,
                objective,
                f"{result.residual:.1e}",
                result.iterations,
                f"{result.time:.3f}",
            )
        ]
        if self._header_due:
            rows.insert(0, ("file", "status", "objective", "residual", "iterations", "seconds"))
            self._header_due = False
        layout = f"{{:<{self._name_width}}}  {{:<15}} {{:>17}} {{:>9}} {{:>10}} {{:>8}}"
        return "\n".join(layout.format(*row) for row in rows)

    def _write(self, stream: IO[str], text: str) -> None:
        self.erase_bar()
        encoding = getattr(stream, "encoding", None) or "utf-8"
        print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def _is_terminal(stream: IO[str] | None) -> bool:
    return stream is not None and stream.isatty() and os.environ.get("TERM") != "dumb"


def _summary(report: Report) -> str:
    result = report.result
    # The message may hold the file's own names.
    lines = [
        f"{'problem':<11}{report.problem}",
        str(dataclasses.replace(result, message=escaped(result.message))),
    ]
    if len(result.x) and result.status != "infeasible":
        values = [f"{value:.6g}" for value in result.x]
        if result.column_names is not None:
            values = [
                f"{escaped(name)}={value}" for name, value in zip(result.column_names, values, strict=True)
            ]
        lines.append(f"{'x':<11}" + " ".join(values))
    return "\n".join(lines)


def _record(path: str, outcome: Report | Failure | None) -> dict[str, Any]:
    """The same keys for every outcome. JSON has no NaN or infinity, so they become null."""
    figures: dict[str, Any] = dict.fromkeys(["objective", "residual", "iterations", "factorizations", "time"])
    x = None
    if outcome is None:
        status, message = "interrupted", "stopped by Ctrl-C before the solve began"
    elif isinstance(outcome, Failure):
        status, message = "error", describe_error(outcome.error, path)
    else:
        status, message = outcome.result.status, outcome.result.message
        x = [value if math.isfinite(value) else None for value in outcome.result.x.tolist()]
        for name in figures:
            value = getattr(outcome.result, name)
            figures[name] = value if value is not None and math.isfinite(value) else None
    head = {"version": _JSON_VERSION, "file": path, "status": status, "success": status == "solved"}
    return {**head, "message": message, **figures, "x": x}
