import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from arm.delays.link import Channel, Link, Newest
from bmi import PID, DelayCompensator, DelayEstimator, LinearSystem, StatePredictor
from bmi.reproductions.vor import Trial, simulate_reflex


@given(st.integers(0, 10_000), st.integers(0, 10))
def test_the_predictor_is_exact_on_a_varying_system_long_after_its_memory_wraps(seed, delay):
    rng = np.random.default_rng(seed)
    a, other, b = rng.normal(0, 0.4, (3, 3, 3))
    system = LinearSystem(lambda t: a * np.cos(t) + other * np.sin(t), lambda t: b * t, step_s=1.0)
    predictor, states = StatePredictor(system, longest_s=10.0), [rng.normal(size=3)]
    for step, command in enumerate(rng.normal(size=(40, 3))):
        predictor.record(command)
        states.append(system.advance(states[-1], command, step))
    np.testing.assert_allclose(predictor.predict(states[-1 - delay], delay), states[-1], atol=1e-9)
    with pytest.raises(ValueError, match="delay_s must be from 0"):
        predictor.predict(states[0], -1)


@pytest.mark.parametrize("delay_s", [0.004, 0.025])
def test_the_predictor_crosses_a_delay_that_is_no_whole_number_of_steps(delay_s):
    speed = 3.0
    integrator = LinearSystem.continuous(0.0, 1.0, step_s=0.01)
    predictor = StatePredictor(integrator, longest_s=0.1)
    for _ in range(5):
        predictor.record(speed)
    assert predictor.predict([1.0], delay_s) == pytest.approx(1 + speed * delay_s)


@pytest.mark.parametrize("size", [1e-3, 1e3])
def test_the_estimate_converges_at_any_scale_and_holds_while_nothing_moves(size):
    estimator = DelayEstimator(0.005, 0.3)
    for t in np.arange(0, 5, 0.005):
        estimator.update(size * np.sin(4 * t), size * np.sin(4 * (t - 0.0873)))
    assert estimator.delay_s == pytest.approx(0.0873, abs=1e-4)
    noise = np.random.default_rng(0).normal(size=300)
    estimates_s = [estimator.update(0.0, value) for value in [*noise, np.nan]]
    assert np.ptp(estimates_s[100:]) == 0


@pytest.mark.parametrize("varying", [False, True])
def test_an_unstable_plant_is_held_under_a_delay_that_is_not_quite_known(varying):
    a = (lambda t: [[0, 1], [9 + 3 * np.sin(t), 0]]) if varying else [[0, 1], [9, 0]]
    pendulum = LinearSystem.continuous(a, [0, 1], step_s=0.005)
    compensator, law = (
        DelayCompensator(pendulum, 0.2, initial_s=0.06),
        PID([[60, 12]], step_s=0.005),
    )
    states = [np.zeros(2)] * 17
    for step in range(1200):
        command = law.step([0.1 * np.sin(0.025 * step), 0] - compensator.estimate(states[-17]))
        compensator.record(command)
        states.append(pendulum.advance(states[-1], command, step))
    assert compensator.delay_s == pytest.approx(0.08, abs=0.001)
    assert np.abs(states)[:, 0].max() < 0.2


def test_the_reflexs_figures():
    plain, steady = simulate_reflex(Trial(compensated=False)), simulate_reflex(Trial())
    assert plain.diverged
    assert len(plain.eye_rad) < 400
    assert steady.rms_rad == pytest.approx(0.0056, abs=1e-4)
    assert steady.delay_error_ms < 1
    assert simulate_reflex(Trial(swing_s=0.004)).delay_error_ms < 2


def ages(link, tick_s=0.001):
    """Each direction's delay for every message that arrived."""
    found = []
    for channel in link.channels(tick_s, seed=0):
        arrivals = [(sent, channel.now) for _ in range(20_000) for sent, _ in channel.send(None)]
        assert arrivals == sorted(arrivals)
        found.append(np.diff(arrivals)[:, 0] * tick_s)
    return found


def test_a_link_has_the_delay_swing_and_loss_that_it_states():
    sensor, motor = ages(Link(0.1, motor_share=0.2, loss=0.1))
    assert (set(sensor), set(motor)) == ({0.08}, {0.02})
    assert len(sensor) / 20_000 == pytest.approx(0.9, abs=0.01)
    sensor, _ = ages(Link(0.1, swing_s=0.04))
    assert (sensor.min(), sensor.max()) == pytest.approx((0.03, 0.07))


def test_jitter_is_gamma_distributed_and_keeps_messages_in_order():
    link = Link(0.1, jitter_s=0.02)
    draws = link._delays(50, 0.001, np.random.default_rng(0))
    round_trips_ms = np.reshape([next(draws) for _ in range(20_000)], (-1, 2)).sum(axis=1)
    assert (round_trips_ms.mean(), round_trips_ms.std()) == pytest.approx((100, 20), abs=0.6)
    assert ages(link)[0].mean() > 0.05


def test_of_messages_that_arrive_together_the_receiver_keeps_the_newest():
    # The first three messages all arrive at tick 2, and the fourth is lost.
    receiver = Newest(Channel(iter([2, 1, 0, np.inf])), first=-1)
    assert [receiver.pass_on(tick) for tick in range(4)] == [-1, -1, 2, 2]
