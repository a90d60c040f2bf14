"""Voltage to features, against SciPy and planted spikes."""

import tracemalloc
from unittest.mock import MagicMock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import bmi
from data.extraction import Extraction
from data.series import SpikeTrains, Stretch, Voltage
from data.streams.channels import ChannelMap
from data.streams.lsl.survey import _calibrate
from data.streams.voltage_binner import VoltageBinner
from data.synthetic.voltage import voltage_of
from data.voltage.extractor import Extractor, calibrated
from data.voltage.recorded import bin_voltage

RATE_HZ = 30_000
NOISE = np.random.default_rng(0).normal(300, 10, (6000, 11)).astype(np.float32)


def settings(feature="crossings", reference=False, rate_hz=RATE_HZ):
    return calibrated(Extraction(feature, rate_hz, 2.5, reference), NOISE)


def held(samples, rate_hz=RATE_HZ):
    return Voltage(
        [Stretch(0.0, len(samples), lambda a, b: samples[a:b])], rate_hz, [*"abcdefghijk"]
    )


@pytest.mark.parametrize("reference", [False, True])
def test_the_filter_and_the_power_are_scipys(reference):
    centred = NOISE.astype(float) - NOISE[0]
    centred -= reference * centred.mean(axis=1, keepdims=True)
    expected = signal.sosfilt(
        signal.butter(3, [300, 1000], "bandpass", fs=RATE_HZ, output="sos"), centred, axis=0
    )
    made = settings("power", reference)
    np.testing.assert_allclose(Extractor(made, 0.05).filter(NOISE), expected, atol=1e-4)
    power = [row for _, row in Extractor(made, 0.05).feed(NOISE)]
    np.testing.assert_allclose(power, np.abs(expected).reshape(4, -1, 11).mean(axis=1), rtol=1e-5)
    delay = signal.group_delay(signal.sos2tf(made.sections), [548.0], fs=RATE_HZ)[1][0] / RATE_HZ
    assert made.delay_s == pytest.approx(delay, rel=0.01)


@given(
    st.lists(st.integers(0, 6000), max_size=12),
    st.sampled_from(["crossings", "power"]),
    st.booleans(),
)
def test_any_chunking_gives_the_features_of_one_pass(cuts, feature, reference):
    made = settings(feature, reference, 24414.0625)
    whole, chunked = Extractor(made, 0.01), Extractor(made, 0.01)
    rows = [row for block in np.split(NOISE, sorted(cuts)) for _, row in chunked.feed(block)]
    assert np.array_equal(rows, [row for _, row in whole.feed(NOISE)])
    assert np.sum(rows) > 0


def test_spikes_in_noise_and_hum_are_found():
    rng = np.random.default_rng(0)
    trains_s = [np.cumsum(0.002 + rng.exponential(0.04, 200)) for _ in range(11)]
    trains_s = [train[train < 4.99] for train in trains_s]
    voltage = voltage_of(SpikeTrains(trains_s, tuple(range(11))), 5, 0)
    counts = bin_voltage(voltage, Extraction("crossings", RATE_HZ), 0.001, "a").counts
    bins = [np.add.outer((1000 * train).astype(int), [-1, 0, 1]) for train in trains_s]
    found = sum(counts[near, unit].any(axis=1).sum() for unit, near in enumerate(bins))
    planted = sum(map(len, trains_s))
    assert found > 0.97 * planted
    assert counts.sum() - found < 0.03 * planted


def test_thresholds_stay_fixed_and_faulty_channels_are_named():
    samples = np.random.default_rng(0).normal(0, 10, (60_000, 11)).astype(np.float32)
    samples[30_000:] *= 3
    samples[:, 1], samples[40_000:45_000, 2] = 7, 8191
    found = bin_voltage(held(samples), Extraction("crossings", RATE_HZ, 4.5, True), 0.05, "a")
    assert found.counts[:20, 0].sum() < 5 < 500 < found.counts[20:, 0].sum()
    assert [w.split(". ")[0][-1] for w in found.warnings] == ["b", "c"]
    assert ("flat" in found.warnings[0], "saturated" in found.warnings[1]) == (True, True)
    samples[50_000, 3] = np.nan
    with pytest.raises(bmi.InputError, match="not numbers"):
        bin_voltage(held(samples), found.extraction, 0.05, "a")


@pytest.mark.parametrize(
    ("noise_uv", "odd_s"), [(0, 0.3), (0, 1.0), (50, 0.8), (50, 0.07), (300, 2.5)]
)
def test_an_odd_start_sets_no_threshold_and_is_left_out(noise_uv, odd_s):
    rng = np.random.default_rng(0)
    samples = rng.normal(0, 10, (120_000, 11)).astype(np.float32)
    samples[300::600] -= 200
    unset = Extraction("crossings", 15_000)
    clean = bin_voltage(held(samples, 15_000), unset, 0.05, "a")
    odd_samples = round(odd_s * 15_000)
    samples[:odd_samples] = rng.normal(0, noise_uv, (odd_samples, 11))
    odd = bin_voltage(held(samples, 15_000), unset, 0.05, "a")

    np.testing.assert_allclose(odd.extraction.noise_uv, clean.extraction.noise_uv, rtol=0.03)
    assert odd_s <= odd.invalid_s[0, 1] < odd_s + 0.21
    is_used = odd.stamps_s > odd.invalid_s[0, 1]
    assert odd.counts[is_used].sum() == pytest.approx(clean.counts[is_used].sum(), rel=0.01)
    assert (len(clean.warnings), np.ptp(clean.invalid_s)) == (0, 0)
    assert "left out" in odd.warnings[-1]


@pytest.mark.parametrize("gain", [0, 5])
def test_an_odd_first_second_of_a_live_stream_sets_no_threshold(gain):
    samples = np.random.default_rng(0).normal(0, 10, (3 * RATE_HZ, 11)).astype(np.float32)
    unset = Extraction("crossings", RATE_HZ)
    clean_uv = calibrated(unset, samples).noise_uv
    samples[:RATE_HZ] *= gain
    inlet = MagicMock()
    inlet.pull_chunk.side_effect = [(each, each[:, 0]) for each in np.split(samples, 12)]
    found = _calibrate(inlet, info=MagicMock(), columns=None, settings=unset, wait_s=0)
    np.testing.assert_allclose(found.noise_uv, clean_uv, rtol=0.04)


def test_ten_times_the_length_takes_the_same_memory():
    def peak_bytes(seconds):
        stretch = Stretch(0.0, seconds * RATE_HZ, lambda a, b: np.resize(NOISE, (b - a, 11)))
        tracemalloc.start()
        bin_voltage(Voltage([stretch], RATE_HZ, [*"abcdefghijk"]), settings(), 0.05, "a")
        return (tracemalloc.get_traced_memory()[1], tracemalloc.stop())[0]

    peak_bytes(1)  # This one loads the compiled code.
    assert peak_bytes(100) < 1.1 * peak_bytes(10)


def test_live_voltage_counts_lost_samples_and_holds_their_bins():
    kept = ChannelMap([(0, None), (3, None)])
    binner = VoltageBinner(made := settings(), RATE_HZ, 1.0, None, kept, 0.05, 0.01)
    samples, rows = np.tile(NOISE, (10, 1)), []
    for first in range(0, 60_000, 300):
        stamps_s = 100 + np.arange(first, first + 300) / RATE_HZ
        if not 30_600 <= first < 32_400:
            binner.add(samples[first : first + 300], stamps_s, stamps_s[-1])
        while closed := binner.close(stamps_s[-1]):
            rows.append(closed.counts)
    assert ([i for i, row in enumerate(rows) if row is None], binner.lost) == ([20, 21], 1800)
    assert np.array_equal(
        rows[:20], bin_voltage(held(samples), made, 0.05, "a").counts[:20, [0, 3]]
    )
