"""What a user's functions need to know of the solve that calls them."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any


class SolveScope:
    """A context manager around one solve. `check_time` raises once its time is up.

    `traces` holds what JAX has read from the functions. It ends with the solve, since their data may change.
    """

    def __init__(self, check_time: Callable[[], None]) -> None:
        self.check_time = check_time
        self.traces: dict[Any, Any] = {}

    def __enter__(self) -> None:
        self._token = _RUNNING.set(self)

    def __exit__(self, *_: object) -> None:
        _RUNNING.reset(self._token)


_RUNNING: ContextVar[SolveScope | None] = ContextVar("running_solve", default=None)


def check_time() -> None:
    """End the running solve if its time is up. For loops that call a user's function many times."""
    if (scope := _RUNNING.get()) is not None:
        scope.check_time()


def traces() -> dict[Any, Any]:
    """Those of the running solve. Outside one, nothing is remembered."""
    scope = _RUNNING.get()
    return {} if scope is None else scope.traces
