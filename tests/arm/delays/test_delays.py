import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from arm.checks import SettingError
from arm.delays.buffer import DelayBuffer
from arm.delays.butterworth import Butterworth, delay_of_cutoff_s


@given(st.floats(0.02, 1), st.integers(1, 8), st.sampled_from([0.01, 0.02, 0.05]))
def test_a_ramp_comes_out_late_by_the_delay_that_was_asked_for(delay_s, order, sample_s):
    ramp = np.arange(0, 100, sample_s)[:, None]
    for element in (Butterworth(delay_s, sample_s, order), DelayBuffer(delay_s, sample_s)):
        element.reset(np.zeros(1))
        assert (ramp - element.process(ramp))[-1, 0] == pytest.approx(delay_s, abs=1e-6)


def test_the_papers_cutoffs_and_delays():
    assert [round(Butterworth(d, 0.05).cutoff_hz, 2) for d in (0.1, 0.2)] == [4.89, 2.86]
    assert [round(1000 * delay_of_cutoff_s(hz, 6, 0.05)) for hz in (3.0, 1.6)] == [190, 376]


def test_the_filter_equals_scipys_in_any_size_of_block():
    samples = np.random.default_rng(0).normal(size=(200, 2))
    ours = Butterworth(0.2, 0.05)
    ours.reset(np.zeros(2))
    filtered = np.vstack([ours.process(block) for block in np.split(samples, [1, 2, 50])])
    expected = signal.lfilter(*signal.butter(6, ours.cutoff_hz, fs=20), samples, axis=0)
    np.testing.assert_allclose(filtered, expected, atol=1e-10)


@pytest.mark.parametrize("kind", [Butterworth, DelayBuffer])
def test_an_element_starts_at_rest(kind):
    element = kind(0.2, 0.05)
    element.reset(np.array([3.0, -1.0]))
    np.testing.assert_allclose(element.process(np.tile([3.0, -1.0], (9, 1))), [[3, -1]] * 9)


def test_a_longer_buffer_shows_the_real_past():
    buffer, ramp = DelayBuffer(0.0, 0.01), np.arange(100.0)[:, None]
    buffer.reset(np.zeros(1))
    buffer.process(ramp[:60])
    buffer.delay_s = 0.3
    np.testing.assert_allclose(buffer.process(ramp[60:]), ramp[30:70])


@pytest.mark.parametrize("delay_s", [-0.1, np.nan, 60])
@pytest.mark.parametrize("kind", [Butterworth, DelayBuffer])
def test_an_impossible_delay_is_refused(kind, delay_s):
    with pytest.raises(SettingError, match="from 0 to 5000 ms"):
        kind(delay_s, 0.05)
