"""The figures on how a loop keeps time."""

import numpy as np
import pytest

from bmi import Bin
from bmi.loop.timing import Histogram, Timing


@pytest.mark.parametrize("percent", [50, 99, 100])
def test_a_percentile_is_never_understated_and_at_most_one_percent_too_high(percent):
    durations_s = np.random.default_rng(0).lognormal(np.log(1e-3), 1.0, 1000)
    histogram = Histogram()
    for duration_s in durations_s:
        histogram.add(duration_s)
    exact_ms = 1000 * np.percentile(durations_s, percent, method="inverted_cdf")
    assert exact_ms <= histogram.percentile_ms(percent) <= 1.01 * exact_ms


@pytest.mark.parametrize(("waited_s", "is_missed"), [(0.048, False), (0.0495, True)])
def test_the_deadline_is_counted_from_the_closing_of_the_bin(waited_s, is_missed):
    found = Bin(np.zeros(3), closed_at_s=10.0)
    started_s = found.closed_at_s + waited_s
    timing = Timing.of(found, started_s, finished_s=started_s + 0.001, bin_s=0.05)
    assert timing.latency_s == pytest.approx(waited_s + 0.001)
    assert timing.deadline_missed == is_missed
