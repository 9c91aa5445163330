"""What runs in a worker process, beyond loky's own loop."""

import contextlib
import io
import os
import signal
import sys
import threading
from typing import Any

from .collector import collect_leftovers, collect_rarely
from .tasks import Failure, notifier, packed, run_packed

_busy = _stopped = False


def start(line: Any) -> None:
    signal.signal(signal.SIGINT, _interrupt)
    collect_rarely()
    if sys.stderr:
        os.dup2(2, 1)  # What native code prints must not get into the caller's output.
    notifier.set(line.send)
    line.send("")  # Tells the pool that workers can start here.
    threading.Thread(target=_listen, args=(line,), daemon=True).start()


def run(payload: bytes) -> tuple[str, bytes]:
    """What a task printed, and its pickled outcome."""
    global _busy
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        try:
            _busy = True
            outcome = None if _stopped else run_packed(payload)
            _busy = False
        except KeyboardInterrupt:
            _busy, outcome = False, None
    collect_leftovers()
    # Ctrl-C during an import or a compilation can surface as another error.
    return printed.getvalue(), packed(None if _stopped and isinstance(outcome, Failure) else outcome) or b""


def _listen(line: Any) -> None:
    """Press Ctrl-C when told to, and leave no orphan if the pool's process dies."""
    global _stopped
    with contextlib.suppress(EOFError, OSError):
        while line.recv():
            _stopped = True
            if hasattr(signal, "pthread_kill"):  # This also wakes a function that sleeps.
                signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
            else:
                signal.raise_signal(signal.SIGINT)
    os._exit(0)


def _interrupt(number: int, frame: object) -> None:
    """The terminal's Ctrl-C comes here too. Only the pool's counts, and only once."""
    global _busy
    if _stopped and _busy:
        _busy = False
        raise KeyboardInterrupt
