"""Regular live streams, with no network: jitter is not loss, and loss is not missed."""

from types import SimpleNamespace

import numpy as np
import pytest

from data.extraction import Extraction
from data.streams.channels import whole_channels
from data.streams.count_binner import CountBinner
from data.streams.live_clock import LiveClock
from data.streams.voltage_binner import VoltageBinner
from data.voltage.extractor import Extractor, calibrated

BIN_S = 0.05
START_S = 1000.0


def pushes(rate_hz, per_push, delays_s, lost=(), drift=0.0):
    """Yield each push's sample numbers, timestamps and time of arrival.

    As liblsl does, this stamps the last sample when it is pushed, and the others by the rate.
    """
    pushed_s = 0.0
    for push, delay_s in enumerate(delays_s):
        numbers = push * per_push + np.arange(per_push)
        pushed_s = max(pushed_s + 1e-5, START_S + numbers[-1] * (1 + drift) / rate_hz + delay_s)
        if push not in lost:
            yield numbers, pushed_s - (numbers[-1] - numbers) / rate_hz, pushed_s + 0.0003


def played(binner, samples, stream):
    """The counts of each bin, or None where the arm held."""
    bins = []
    for numbers, stamps_s, now_s in stream:
        while closed := binner.close(now_s - 1e-6):
            bins.append(closed.counts)
        binner.add(samples[numbers], stamps_s, now_s)
    while closed := binner.close(now_s):
        bins.append(closed.counts)
    return bins


def held(bins):
    return [index for index, counts in enumerate(bins) if counts is None]


@pytest.fixture(scope="module")
def voltage():
    samples = np.random.default_rng(0).normal(0, 10, (150_000, 4)).astype(np.float32)
    settings = calibrated(Extraction("crossings", 30_000, 3.0), samples[:6000])

    def new_binner():
        return VoltageBinner(settings, 30_000, 1.0, None, whole_channels(range(4)), BIN_S, 0.01)

    offline = [row for _, row in Extractor(settings, BIN_S).feed(samples)]
    return SimpleNamespace(samples=samples, new_binner=new_binner, offline=offline)


@pytest.mark.parametrize("late_s", [0.01, 0.03, 0.09])
@pytest.mark.parametrize("first_late", [0, 50, 54])
def test_a_late_push_of_voltage_loses_nothing_and_does_not_hold(voltage, late_s, first_late):
    binner = voltage.new_binner()
    delays_s = late_s * (np.arange(500) % 100 == first_late)
    bins = played(binner, voltage.samples, pushes(30_000, 300, delays_s))
    assert (binner.lost, binner.late) == (0, 0)
    np.testing.assert_array_equal(bins, voltage.offline)


def test_a_stall_holds_the_arm_and_is_not_called_loss(voltage):
    binner = voltage.new_binner()
    bins = played(binner, voltage.samples, pushes(30_000, 300, 0.98 * (np.arange(500) == 200)))
    assert (binner.lost, held(bins)) == (0, [*range(40, 57)])
    np.testing.assert_array_equal(bins[57:], voltage.offline[57:])


def test_a_stall_at_the_very_start_is_no_wrong_rate(voltage):
    binner = voltage.new_binner()
    bins = played(binner, voltage.samples, pushes(30_000, 300, 0.6 * (np.arange(500) == 0)))
    assert binner.lost == 0
    np.testing.assert_array_equal(bins[-80:], voltage.offline[-80:])


def test_one_lost_push_of_voltage_makes_a_gap_within_a_second(voltage):
    binner = voltage.new_binner()
    bins = played(binner, voltage.samples, pushes(30_000, 300, np.zeros(500), lost=[260]))
    assert (binner.lost, len(bins)) == (300, 100)
    assert held(bins)
    assert set(held(bins)) <= set(range(52, 74))


@pytest.mark.parametrize(("rate_hz", "per_push"), [(20, 1), (100, 1), (1000, 10)])
def test_late_pushes_of_counts_lose_nothing_and_do_not_hold(rate_hz, per_push):
    counts = np.random.default_rng(0).poisson(1, (10 * rate_hz, 3))
    delays_s = 0.07 * (np.arange(len(counts) // per_push) % 37 == 9)
    binner = CountBinner(whole_channels(range(3)), BIN_S, rate_hz // 20, 0.01)
    bins = played(binner, counts, pushes(rate_hz, per_push, delays_s))
    assert (binner.lost, binner.late) == (0, 0)
    np.testing.assert_array_equal(bins, counts.reshape(200, -1, 3).sum(axis=1))


def test_samples_that_are_sent_again_do_not_move_the_arm():
    counts = np.ones((100, 1), int)
    stream = list(pushes(20, 1, np.zeros(100)))
    again = [(numbers, stamps_s, stream[59][2]) for numbers, stamps_s, _ in stream[20:24]]
    binner = CountBinner(whole_channels([0]), BIN_S, 1, 0.01)
    bins = played(binner, counts, stream[:60] + again + stream[60:])
    assert (len(bins), held(bins), binner.late, binner.lost) == (100, [], 4, 0)


@pytest.mark.parametrize("seed", range(30))
def test_each_sample_gets_its_true_time_whatever_the_jitter_drift_and_loss(seed):
    rng = np.random.default_rng(seed)
    rate_hz, per_push = [(20, 1), (100, 1), (100, 2), (1000, 10), (30_000, 300)][seed % 5]
    push_s = per_push / rate_hz
    push_count = round(20 / push_s)
    drift = rng.uniform(-2e-4, 2e-4)
    delays_s = rng.uniform(0, rng.uniform(0, 0.4) * push_s, push_count)
    # A late push right beside a loss could be on either side of it, so they are kept apart.
    delays_s[(np.arange(2, 20, 4) / push_s).astype(int)] += rng.uniform(0, 0.3, 5)
    lost = set()
    for start_s in rng.choice([4, 8, 12, 16], rng.integers(4), replace=False):
        first = round((start_s + rng.uniform(-0.5, 0)) / push_s)
        lost.update(range(first, first + round(rng.uniform(0.05, 1) / push_s)))

    clock = LiveClock(1 / rate_hz, BIN_S)
    errors_s = []
    next_number = 0
    gap_count = 0
    for numbers, stamps_s, now_s in pushes(rate_hz, per_push, delays_s, lost, drift):
        assert clock.accepts(stamps_s, now_s).all()
        for run in clock.release(now_s) + clock.add(numbers, stamps_s, now_s):
            gap_count += run.first != next_number
            next_number = run.first + len(run.samples)
            true_s = START_S + run.samples[[0, -1]] * (1 + drift) / rate_hz
            errors_s += [
                clock.time_s(run.first) - true_s[0],
                clock.time_s(next_number - 1) - true_s[1],
            ]
    assert not clock.held
    assert gap_count == sum(push - 1 not in lost for push in lost)
    assert np.abs(errors_s).max() < push_s / 2
    assert np.median(np.abs(errors_s)) < push_s / 20
