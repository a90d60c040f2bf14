"""Both simulated users, with any number of axes and with a target that glides."""

import numpy as np
import pytest

from task.user import SimulatedUser, UserParameters
from task.velocity_user import VelocityUser

TICK_S = 0.005
LEAD_TICKS = 40
NO_NOISE = UserParameters(noise_per_distance=0.0)


def play(user_class, targets_m, parameters=NO_NOISE):
    """Give the path of a cursor that does just what the user intends, 200 ms after its command."""
    axes = targets_m.shape[1]
    user = user_class(np.zeros(axes), TICK_S, 0.2, np.random.default_rng(0), parameters)
    cursor_m = np.zeros((len(targets_m) + LEAD_TICKS, axes))
    for first in range(0, len(targets_m), 10):
        user.see(cursor_m[first : first + 10], targets_m[first : first + 10])
        command, _ = user.move(10)
        due = first + LEAD_TICKS
        if user_class is VelocityUser:
            command = cursor_m[due - 1] + TICK_S * np.cumsum(0.3 * command[:, axes:], axis=0)
        cursor_m[due : due + 10] = command
    return cursor_m[: len(targets_m)]


@pytest.mark.parametrize("user_class", [SimulatedUser, VelocityUser])
@pytest.mark.parametrize("axes", [1, 3, 7])
def test_a_reach_in_any_direction_is_the_planar_one_turned(user_class, axes):
    direction = np.random.default_rng(axes).normal(size=axes)
    direction /= np.linalg.norm(direction)
    planar_m = play(user_class, np.tile([0.06, 0.0], (400, 1)))
    path_m = play(user_class, np.tile(0.06 * direction, (400, 1)))
    assert planar_m[-1, 0] == pytest.approx(0.06, abs=0.01)
    assert path_m == pytest.approx(np.outer(planar_m[:, 0], direction), abs=1e-6)


@pytest.mark.parametrize("axes", [1, 2, 3, 7])
def test_the_noise_of_a_push_has_the_same_total_variance_with_any_axes(axes):
    user = VelocityUser(np.zeros(axes), TICK_S, 0.2, np.random.default_rng(0))
    squares = []
    for _ in range(3000):
        user.move(10)
        squares.append(np.sum(user.state.noise**2))
    assert np.mean(squares) == pytest.approx(2 * UserParameters.noise_per_distance**2, rel=0.15)


def test_a_user_reaches_the_far_corner_of_many_axes():
    corner_m = np.full(20, 0.06)
    path_m = play(SimulatedUser, np.tile(corner_m, (1000, 1)))
    assert path_m[-1] == pytest.approx(corner_m, abs=0.005)


@pytest.mark.parametrize("ticks_per_step", [1, 10])
def test_a_gliding_target_is_followed_smoothly_and_not_at_full_push(ticks_per_step):
    ticks = np.arange(4000) // ticks_per_step * ticks_per_step
    targets_m = 0.02 * TICK_S * ticks[:, None]
    speeds_m_per_s = np.diff(play(VelocityUser, targets_m)[2000:, 0]) / TICK_S
    assert speeds_m_per_s == pytest.approx(0.02, abs=0.005)
