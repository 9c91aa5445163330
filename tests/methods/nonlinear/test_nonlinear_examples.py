"""The worked examples, checked against their own physics and economics."""

import numpy as np
import pytest
from scipy.optimize import minimize

from examples import block_stack, market_equilibrium, robust_nash


def test_the_top_block_slides_at_the_limit_of_its_friction():
    times, poses, speeds = block_stack.simulate(0.3)
    np.testing.assert_allclose(speeds[:, 0], block_stack.table_speed(times), atol=1e-7)
    np.testing.assert_allclose(np.diff(speeds[:, -1]) / block_stack.STEP, 0.2 * 9.81, rtol=1e-5)
    np.testing.assert_allclose(poses[-1, :, 1], [0.25, 0.75, 1.25, 1.75], atol=1e-7)


def test_prices_meet_only_when_the_line_has_room():
    closed, full, wide = market_equilibrium.equilibria([0, 4, 8])
    assert closed[6] == 0
    assert full[6] == pytest.approx(4)
    assert closed[5] - closed[4] > full[5] - full[4] > 1
    assert wide[4] == pytest.approx(wide[5])
    assert wide[6] < 8


def test_no_player_can_do_better():
    for rho, mixes in zip([10, 1], robust_nash.equilibria([10, 1]), strict=True):
        for costs, own, other in zip(robust_nash.COSTS, mixes, mixes[::-1], strict=True):
            best = minimize(
                lambda y, A, z, rho: y @ A @ z + rho * np.linalg.norm(z) * np.linalg.norm(y),
                np.full(3, 1 / 3),
                args=(costs, other, rho),
                bounds=[(0, 1)] * 3,
                constraints={"type": "eq", "fun": lambda y: y.sum() - 1},
                tol=1e-12,
            )
            np.testing.assert_allclose(own, best.x, atol=1e-4)


@pytest.mark.parametrize("example", [block_stack, market_equilibrium, robust_nash])
def test_the_examples_draw(example, tmp_path):
    pytest.importorskip("matplotlib")
    example.main(tmp_path / "picture.png")
    assert (tmp_path / "picture.png").read_bytes().startswith(b"\x89PNG")
