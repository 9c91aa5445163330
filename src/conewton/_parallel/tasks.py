"""A batch of tasks, and how a task and its outcome travel between processes."""

import pickle
import traceback
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, TypeAlias

from .interrupts import InterruptWatch

Task: TypeAlias = Callable[[], Any]

# What a running task calls to reach its batch's `on_notice` at once, from whichever process.
notifier: ContextVar[Callable[[str], None]] = ContextVar("notifier")


@dataclass(frozen=True)
class Failure:
    """The outcome of a task that raised, or that killed its workers."""

    error: Exception


class Batch:
    """Tasks and their outcomes: what each returned, a `Failure`, or None where Ctrl-C came first."""

    def __init__(
        self,
        tasks: Sequence[Task],
        *,
        on_outcome: Callable[[int, Any], None] = lambda index, outcome: None,
        on_notice: Callable[[str], None] = lambda text: None,
        was_interrupted: Callable[[Any], bool] = lambda outcome: False,
    ) -> None:
        self.tasks = tasks
        self.outcomes: list[Any] = [None] * len(tasks)
        self.interrupted = False
        self.on_notice = on_notice
        self._on_outcome = on_outcome
        self._was_interrupted = was_interrupted

    def record(self, index: int, outcome: Any) -> None:
        if outcome is not None:
            self.outcomes[index] = outcome
            self.interrupted |= self._was_interrupted(outcome)
            self._on_outcome(index, outcome)

    def finish_here(self) -> None:
        """Run in this process, in order, each task that has no outcome yet."""
        token = notifier.set(self.on_notice)
        with InterruptWatch() as watch:
            try:
                for index in [index for index, outcome in enumerate(self.outcomes) if outcome is None]:
                    if self.interrupted or watch.pressed:
                        break
                    outcome = attempt(self.tasks[index])
                    # Ctrl-C during an import or a compilation can surface as another error.
                    if not (watch.pressed and isinstance(outcome, Failure)):
                        self.record(index, outcome)
            except KeyboardInterrupt:
                self.interrupted = True
            finally:
                notifier.reset(token)
        self.interrupted |= watch.pressed


def attempt(task: Task) -> Any:
    try:
        return task()
    except Exception as error:
        # The frames would keep the failed solve's memory alive.
        traceback.clear_frames(error.__traceback__)
        return Failure(error)


def packed(value: Any) -> bytes | None:
    """The value pickled, lambdas and functions of ``__main__`` included; None if it cannot be."""
    import cloudpickle

    try:
        return cloudpickle.dumps(value)
    except Exception:
        return None


def run_packed(payload: bytes) -> Any:
    """Run a packed task in a worker. If it cannot be unpickled there, None leaves it to the caller."""
    try:
        task = pickle.loads(payload)
    except Exception:
        return None
    outcome = attempt(task)
    if not isinstance(outcome, Failure):
        return outcome
    error = outcome.error
    trace = "In the worker:\n" + "".join(traceback.format_tb(error.__traceback__))
    if isinstance(attempt(lambda: pickle.loads(packed(error) or b"")), Failure):
        error = RuntimeError(f"{type(error).__name__}: {error}")
    error.add_note(trace)
    return Failure(error)
