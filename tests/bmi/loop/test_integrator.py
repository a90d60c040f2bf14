"""The integrator against closed forms, in several numbers of axes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from bmi.loop.integrator import Integrator
from decoders.steering import Steering

BIN_S = 0.05
LEADS_S = np.arange(11) * BIN_S
TYPICAL_M_PER_S = 0.3


def integrator(axes=2, half_width_m=100.0, scale=None, leads_s=LEADS_S, **keywords):
    steering = Steering(
        position_tuning_per_m=np.zeros((axes, 1)),
        mean_position_m=np.zeros(axes),
        scale=np.eye(axes) if scale is None else scale,
        peak_speed_m_per_s=TYPICAL_M_PER_S,
        movement_m=0.1,
    )
    walls_m = np.outer([-1, 1], np.full(axes, half_width_m))
    return Integrator(steering, bin_s=BIN_S, leads_s=leads_s, walls_m=walls_m, **keywords)


def push(stage, velocity_m_per_s, seconds):
    for _ in range(round(seconds / BIN_S)):
        preview_m = stage.step(np.tile(velocity_m_per_s, (len(LEADS_S), 1)))
    return preview_m


@pytest.mark.parametrize("axes", [1, 2, 3, 7])
@pytest.mark.parametrize("smoothing_s", [0.0, 0.2])
def test_it_is_the_integral_of_the_scaled_and_smoothed_velocity(axes, smoothing_s):
    rng = np.random.default_rng(axes)
    scale = np.eye(axes) + rng.normal(0, 0.1, (axes, axes))
    stage = integrator(axes, scale=scale)
    stage.tune(0.4, smoothing_s)
    # Too slow and too brief for any of it to be taken for a bias.
    decoded = rng.normal(0, 0.01, (40, len(LEADS_S), axes))
    previews_m = np.array([stage.step(each) for each in decoded])

    kept = np.exp(-BIN_S / smoothing_s) if smoothing_s else 0
    smooth = 0.4 * lfilter([1 - kept], [1, -kept], decoded @ scale, axis=0)
    position_m = BIN_S * smooth[:, 0].cumsum(axis=0)
    np.testing.assert_allclose(previews_m[:, 0], position_m, atol=1e-12)
    # Velocities are followed to 200 ms, and that one is then held.
    ahead_m = BIN_S * smooth[:, 1:5].sum(axis=1) + 0.3 * smooth[:, 4]
    np.testing.assert_allclose(previews_m[:, -1], position_m + ahead_m, atol=1e-12)


def test_uneven_leads_extrapolate_a_steady_velocity_exactly():
    leads_s = np.array([0.1, 0.15, 0.4])
    preview_m = integrator(leads_s=leads_s).step(np.full((3, 2), 0.1))
    np.testing.assert_allclose(preview_m[:, 0] - preview_m[0, 0], 0.1 * (leads_s - 0.1))


def test_a_long_push_against_a_wall_winds_nothing_up():
    stage = integrator(half_width_m=0.1)
    stage.tune(0.3, 0.0)
    assert (push(stage, [0.3, 0], seconds=60)[:, 0] == 0.1).all()
    # At rest it stays at the wall, so the push was not taken for a bias.
    assert push(stage, [0, 0], seconds=5)[0, 0] > 0.095
    start_m = stage.state.position_m[0]
    assert push(stage, [-0.3, 0], seconds=0.5)[0, 0] == pytest.approx(start_m - 0.045, abs=0.005)


@pytest.mark.parametrize("axes", [1, 2, 5])
def test_a_bias_is_removed_from_movements_and_from_rest(axes):
    rng = np.random.default_rng(0)
    bias = np.zeros(axes)
    bias[0] = TYPICAL_M_PER_S / 3
    for reach_m_per_s in (TYPICAL_M_PER_S, 0.0):
        stage = integrator(axes)
        for _ in range(150):
            direction = rng.normal(size=axes)
            direction *= reach_m_per_s / np.linalg.norm(direction)
            for velocity in (direction, 0 * direction, -direction):
                push(stage, velocity + bias + rng.normal(0, 0.02, axes), seconds=0.5)
        np.testing.assert_allclose(stage.state.bias_m_per_s[0], bias, atol=0.025)


def test_no_bias_is_invented():
    rng = np.random.default_rng(1)
    stage = integrator()
    sizes = []
    for _ in range(300):
        angle = rng.uniform(0, 2 * np.pi)
        reach = TYPICAL_M_PER_S * np.array([np.cos(angle), np.sin(angle)])
        for velocity in (reach, 0 * reach, -reach, 0 * reach):
            push(stage, velocity, seconds=0.5)
            sizes.append(np.linalg.norm(stage.state.bias_m_per_s[0]))
    assert np.mean(sizes) < 0.05 * TYPICAL_M_PER_S


@given(
    st.lists(st.floats(allow_nan=True, allow_infinity=True, width=32), min_size=3, max_size=60),
    st.floats(0.05, 2),
)
def test_no_input_moves_it_faster_than_the_rig_or_through_a_wall(values, gain):
    stage = integrator(3, half_width_m=0.1, fastest_m_per_s=0.2)
    stage.tune(gain, 0.0)
    before_m = np.zeros(3)
    for velocity in np.resize(values, (len(values) // 3, 3)):
        preview_m = stage.step(np.tile(velocity, (len(LEADS_S), 1)))
        assert (np.abs(preview_m) <= 0.1).all()
        assert np.linalg.norm(preview_m[0] - before_m) <= 0.2 * BIN_S * (1 + 1e-9)
        before_m = preview_m[0]
