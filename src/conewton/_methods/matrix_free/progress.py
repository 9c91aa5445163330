"""Whether an error is still falling."""

import math


class Progress:
    """`idle` counts the steps since the error last halved."""

    def __init__(self) -> None:
        self._least, self.idle = math.inf, 0

    def note(self, error: float) -> None:
        self._least, self.idle = (error, 0) if error < 0.5 * self._least else (self._least, self.idle + 1)
