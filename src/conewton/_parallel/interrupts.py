"""Knowing that Ctrl-C was pressed, even where a solve has turned it into a result."""

import signal
import threading
from types import FrameType
from typing import Any, Self


class InterruptWatch:
    """Within its block Ctrl-C sets `pressed`, and acts as usual; if `patient`, only from the second press."""

    def __init__(self, *, patient: bool = False) -> None:
        self._patient = patient
        self.pressed = False
        self._previous: Any = None

    def __enter__(self) -> Self:
        previous = signal.getsignal(signal.SIGINT)
        if callable(previous) and threading.current_thread() is threading.main_thread():
            self._previous = previous
            signal.signal(signal.SIGINT, self._note)
        return self

    def __exit__(self, *exception: object) -> None:
        if self._previous is not None:
            signal.signal(signal.SIGINT, self._previous)

    def _note(self, number: int, frame: FrameType | None) -> None:
        try:
            self._previous(number, frame)
        except KeyboardInterrupt:
            again, self.pressed = self.pressed, True
            if again or not self._patient:
                raise
