"""The figures on how a loop keeps time."""

import numpy as np
import pytest

from bmi.loop.timing import Histogram


@pytest.mark.parametrize("percent", [50, 99, 100])
def test_a_percentile_is_never_understated_and_at_most_one_percent_too_high(percent):
    durations_s = np.random.default_rng(0).lognormal(np.log(1e-3), 1.0, 1000)
    histogram = Histogram()
    for duration_s in durations_s:
        histogram.add(duration_s)
    exact_ms = 1000 * np.percentile(durations_s, percent, method="inverted_cdf")
    assert exact_ms <= histogram.percentile_ms(percent) <= 1.01 * exact_ms
