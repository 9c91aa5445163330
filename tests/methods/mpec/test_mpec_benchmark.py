"""The benchmark's checker refuses what it should."""

import numpy as np
import pytest
from nl_files import nl_text

from benchmarks.mpec.check import TOLERANCE, judge

# Minimize x1 - x0, with x0 complementary to the row x1.
TEXT = nl_text(2, 1, 1, "C0|n0|O0 0|n0|r|5 1 1|b|2 0|3|J0 1|1 1|G0 2|0 -1|1 1", (1, 2))


@pytest.mark.parametrize(
    ("text", "x", "is_feasible", "is_stationary"),
    [
        (TEXT.replace("0 -1", "0 1"), [0, 0], True, True),
        (TEXT, [0, 0], True, False),  # The multipliers have opposite signs.
        (TEXT, [2, 0], True, False),
        (TEXT, [1e-3, 1e-3], False, False),
        (TEXT, [0, -1], False, False),
    ],
)
def test_verdicts(text, x, is_feasible, is_stationary):
    verdict = judge(text, np.array(x, float), np.ones(1))
    assert (verdict.infeasibility <= TOLERANCE, verdict.stationarity <= TOLERANCE) == (
        is_feasible,
        is_stationary,
    )
