import numpy as np
import pytest

from task.user import Foresight, UserParameters
from task.velocity_user import VelocityUser, push_at

TICK_S = 0.01


def steer(axes, delay_s, gain, seconds=60, **parameters):
    """Steer a pure integrator, seen late, between two targets. Gives the user and the distances."""
    parameters = UserParameters(**parameters)
    user = VelocityUser(np.zeros(axes), TICK_S, 0.0, np.random.default_rng(0), parameters)
    path_m = [np.zeros(axes)] * (1 + round(delay_s / TICK_S))
    shown = len(path_m)
    distances_m = []
    for tick in range(round(seconds / TICK_S)):
        target_m = np.full(axes, 0.06 / np.sqrt(axes)) * (1 - tick // 300 % 2)
        user.see(path_m[-shown][None], target_m[None])
        command, _ = user.move(1)
        path_m.append(path_m[-1] + gain * TICK_S * command[0, axes:])
        if tick % 300 > 200:
            distances_m.append(np.linalg.norm(path_m[-shown] - target_m))
    return user, np.mean(distances_m)


def test_the_push_is_the_published_one():
    pushes = [push_at(share) for share in (0, 0.08, 0.17, 0.33, 0.5, 1, 3)]
    assert pushes == pytest.approx([0, 0.40, 0.68, 0.80, 0.91, 1, 1])


@pytest.mark.parametrize("axes", [1, 2, 4])
@pytest.mark.parametrize(("delay_s", "gain"), [(0.1, 0.3), (0.4, 0.2)])
def test_it_learns_the_gain_and_the_delay_and_settles_on_the_target(axes, delay_s, gain):
    user, distance_m = steer(axes, delay_s, gain)
    speed_m_per_s, lag_s, _ = user.state.beliefs
    assert speed_m_per_s == pytest.approx(0.27 * gain, rel=0.1)
    assert lag_s == pytest.approx(delay_s, abs=0.051)
    assert distance_m < 0.008


def test_without_a_forward_model_it_overshoots():
    _, with_model_m = steer(2, 0.4, 0.3)
    _, without_m = steer(2, 0.4, 0.3, foresight=Foresight.NONE)
    assert without_m > 2 * with_model_m
