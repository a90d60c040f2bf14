"""What the simulated user learns from a cursor that is its own command, late or displaced."""

import numpy as np
import pytest

from task.user import SimulatedUser, UserParameters

TICK_S = 0.005
BIN_TICKS = 10
LEAD_S = 0.2
NOISELESS = UserParameters(noise_per_distance=0.0)


def play(targets_m, lag_s=0.0, offset_m=(0.0, 0.0)):
    """Show a target for each tick. Return the user, and its last command."""
    user = SimulatedUser(np.zeros(2), TICK_S, LEAD_S, np.random.default_rng(0), NOISELESS)
    delay_ticks = round((LEAD_S + lag_s) / TICK_S)
    cursor_m = np.tile(offset_m, (len(targets_m) + delay_ticks, 1))
    for first in range(0, len(targets_m), BIN_TICKS):
        ticks = np.arange(first, first + BIN_TICKS)
        user.see(cursor_m[ticks], targets_m[ticks])
        command_m, _ = user.move(BIN_TICKS)
        cursor_m[ticks + delay_ticks] += command_m
    return user, command_m[-1]


def test_the_user_cancels_its_share_of_a_steady_offset():
    target_m = np.array([0.05, 0.0])
    offset_m = np.array([0.01, -0.02])
    _, command_m = play(np.tile(target_m, (2000, 1)), offset_m=offset_m)
    expected_m = target_m - NOISELESS.correction_gain * offset_m
    np.testing.assert_allclose(command_m, expected_m, atol=1e-6)


@pytest.mark.parametrize("lag_s", [-0.1, 0.15])
def test_the_user_learns_how_late_the_cursor_is(lag_s):
    # Two minutes of reaches to and fro, with one in each second.
    ends_m = np.tile([[0.05, 0.0], [-0.05, 0.0]], (60, 1))
    user, _ = play(np.repeat(ends_m, round(1 / TICK_S), axis=0), lag_s=lag_s)
    assert user.state.lag_s[0] == pytest.approx(lag_s, abs=TICK_S)
