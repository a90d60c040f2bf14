"""The exponential filters that sum up a unit's history."""

import numpy as np

from decoders.layout import Layout
from decoders.smoothing import exponential_filters, filter_histories


def test_a_spike_fades_with_each_time_constant_until_it_leaves_the_history():
    layout = Layout(bin_s=0.05, history_bins=4, lead_bins=(0,))
    # These halve, and quarter, in a bin.
    time_constants_s = layout.bin_s / np.log([2, 4])
    counts = np.zeros((10, 1))
    counts[5] = 64
    filters = exponential_filters(layout, time_constants_s)
    filtered = filter_histories(counts, rows=np.arange(4, 10), filters=filters)
    expected = [[0, 64, 32, 16, 8, 0], [0, 64, 16, 4, 1, 0]]
    np.testing.assert_allclose(filtered[:, :, 0].T, expected)
