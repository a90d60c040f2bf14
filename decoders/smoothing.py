"""Causal exponential filters, which sum up each unit's history in a few numbers."""

from collections.abc import Sequence

import numpy as np

from data.arrays import Floats, Ints, Numbers
from decoders.layout import Layout

# Histories are copied out for this many rows at a time, which bounds the memory that they take.
_CHUNK_ROWS = 1024


def exponential_filters(layout: Layout, time_constants_s: Sequence[float]) -> Floats:
    """Return (filters, lags) weights exp(−age / time constant), cut off at the history."""
    ages_s = layout.bin_s * np.arange(layout.history_bins)
    return np.asarray(np.exp(-ages_s / np.array(time_constants_s)[:, None]))


def filter_histories(values: Numbers, rows: Ints, filters: Floats, dtype: type = float) -> Numbers:
    """Pass the history of each row through each filter, and return (rows, filters, units).

    `values` is (bins, units), and every row must have its whole history in it.
    """
    lags = np.arange(filters.shape[1])
    filtered: Numbers = np.empty((len(rows), len(filters), values.shape[1]), dtype)
    for start in range(0, len(rows), _CHUNK_ROWS):
        chunk = slice(start, start + _CHUNK_ROWS)
        histories = values[np.subtract.outer(rows[chunk], lags)]  # (rows, lags, units)
        filtered[chunk] = filters.astype(dtype) @ histories
    return filtered
