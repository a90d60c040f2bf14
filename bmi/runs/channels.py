"""Finds the channels of an array that are silent or noisy."""

from typing import NamedTuple

import numpy as np

from data.arrays import Numbers

# One spike in ten seconds tells a decoder nothing.
_SILENT_HZ = 0.1
# Cortical units do not keep up such a mean rate, so it is most likely noise.
_NOISY_HZ = 150.0
# From one bin to the next, a neuron's Fano factor is near 1, as a Poisson process's is.
_NOISY_FANO_FACTOR = 5.0
# A feature has no natural scale, so its spread is judged against the median channel's.
_NOISY_TIMES_MEDIAN_SPREAD = 10


class ChannelFaults(NamedTuple):
    """A flag for each channel."""

    is_silent: Numbers
    is_noisy: Numbers


def channel_faults(counts: Numbers, bin_s: float, are_features: bool) -> ChannelFaults:
    """Judge each column of (bins, units) counts or features."""
    values = counts.astype(float)
    if are_features:
        spread = values.std(axis=0)
        is_noisy = spread > _NOISY_TIMES_MEDIAN_SPREAD * np.median(spread)
        return ChannelFaults(is_silent=spread == 0, is_noisy=is_noisy)
    mean_counts = values.mean(axis=0)
    rates_hz = mean_counts / bin_s
    # Differences leave out the slow variance that comes from movement.
    fast_variance = np.diff(values, axis=0).var(axis=0) / 2
    is_noisy = (fast_variance > _NOISY_FANO_FACTOR * mean_counts) | (rates_hz > _NOISY_HZ)
    return ChannelFaults(is_silent=rates_hz < _SILENT_HZ, is_noisy=is_noisy)
