"""Timestamped voltage is cut where samples were lost, and nowhere else."""

import tracemalloc

import numpy as np
import pytest

from data.readers import voltage
from data.readers.voltage import split_at_pauses

RATE_HZ = 30_000


@pytest.mark.parametrize("stated_hz", [0, RATE_HZ])
@pytest.mark.parametrize("seed", range(8))
def test_stretches_start_at_their_true_times(monkeypatch, seed, stated_hz):
    monkeypatch.setattr(voltage, "_STAMPS_PER_SCAN", 150_000)
    rng = np.random.default_rng(seed)
    true_hz = RATE_HZ * (1 + rng.uniform(-1e-4, 1e-4))
    # The second loss is at the seam between two scans.
    firsts = np.array([0, 300 * rng.integers(200, 300), 300_000, 300 * rng.integers(1200, 1400)])
    true_s = rng.uniform(0, 1e5) + np.arange(500_100) / true_hz
    for first in firsts[1:]:
        true_s[first:] += rng.choice([0.01, 0.05, rng.uniform(1, 100)])
    delays_s = rng.uniform(0, 0.001 * (seed % 3), 1667)
    delays_s[99::100] += 0.03 * (seed % 2) * (np.arange(16) != 9)
    delays_s[firsts[1:] // 300 - 1] = 0

    stretches, rate_hz = split_at_pauses(true_s + np.repeat(delays_s, 300), print, stated_hz)
    assert [each.samples for each in stretches] == np.diff(firsts, append=len(true_s)).tolist()
    np.testing.assert_allclose([each.start_s for each in stretches], true_s[firsts], 0, 2e-4)
    assert rate_hz == pytest.approx(true_hz, rel=3e-5)


def test_exact_stamps_show_a_single_lost_sample():
    stamps_s = np.delete(np.arange(60_000), 20_000) / RATE_HZ
    stretches, rate_hz = split_at_pauses(stamps_s, print)
    assert ([each.samples for each in stretches], rate_hz) == ([20_000, 39_999], RATE_HZ)


@pytest.mark.parametrize("stored", [lambda times_s: times_s.round(3), np.float32])
def test_coarsely_stored_stamps_make_no_gap(stored):
    stretches, rate_hz = split_at_pauses(stored(3000 + np.arange(300_000) / RATE_HZ), print)
    assert [each.samples for each in stretches] == [300_000]
    assert rate_hz == pytest.approx(RATE_HZ, rel=1e-4)


class LateStamps:
    """Timestamps that are made as they are read, with one push in a hundred late."""

    def __init__(self, count):
        self.count = count

    def __len__(self):
        return self.count

    def __getitem__(self, rows):
        numbers = np.arange(*rows.indices(self.count))
        return numbers / RATE_HZ + 0.03 * (numbers // 300 % 100 == 50)


def test_three_times_the_stamps_take_the_same_memory():
    def peak_bytes(count):
        tracemalloc.start()
        stretches, _ = split_at_pauses(LateStamps(count), print)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert len(stretches) == 1
        return peak

    assert peak_bytes(9_000_000) < 1.1 * peak_bytes(3_000_000)
