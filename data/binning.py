"""Counts spikes in bins, and turns counts back into spike times.

Files and live streams share one rule: a bin is half-open, and its edges are whole nanoseconds.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from data.arrays import Counts, Floats, Ints
from data.errors import InputError
from data.recording import MOST_SPIKES_PER_BIN

_NS_PER_S = 1e9
# An int64 holds 9.2e18 ns, so times that are further than this from the origin are clipped.
_FURTHEST_S = 9e9
# An interval that misses a bin's edge by less than this was meant to reach it, and was rounded.
_EDGE_TOLERANCE_S = 5e-7


@dataclass(frozen=True)
class BinGrid:
    """A grid of equal bins, in which bin k is [origin + k·width, origin + (k + 1)·width)."""

    origin_s: float  # The start of bin 0.
    bin_s: float  # The width of a bin.

    @property
    def _bin_ns(self) -> int:
        return round(self.bin_s * _NS_PER_S)

    def index(self, times_s: Floats) -> Ints:
        """Return the number of the bin that holds each time.

        The division is done in integers. In floating point, 0.15 / 0.05 is just under 3, which
        would put a spike at 0.15 s into the bin that ends there.
        """
        elapsed_s = np.clip(times_s - self.origin_s, -_FURTHEST_S, _FURTHEST_S)
        elapsed_ns = np.rint(elapsed_s * _NS_PER_S).astype(np.int64)
        return elapsed_ns // self._bin_ns

    def start_s(self, index: int) -> float:
        """Return the time at which a bin starts."""
        return self.origin_s + index * self._bin_ns / _NS_PER_S

    def ranges_inside(self, intervals: Floats) -> Ints:
        """Return a [first, stop) row for the bins that lie wholly inside each interval.

        An interval that holds no whole bin gets no row.
        """
        first = self.index(intervals[:, 0] - _EDGE_TOLERANCE_S) + 1
        stop = self.index(intervals[:, 1] + _EDGE_TOLERANCE_S)
        return np.column_stack([first, stop])[stop > first]


def count_spikes(trains_s: Sequence[Floats], grid: BinGrid, ranges: Ints) -> list[Counts]:
    """Return a (bins, units) matrix of counts for each [first, stop) row of `ranges`.

    The ranges must be in order and must not overlap. Spikes outside them are left out.
    """
    first_bins = ranges[:, 0]
    stop_bins = ranges[:, 1]
    lengths = stop_bins - first_bins
    # The ranges are laid end to end in one matrix, so that each train is counted in one pass.
    first_rows = np.cumsum(lengths) - lengths
    bin_to_row = first_rows - first_bins
    row_count = lengths.sum()

    counts = np.zeros((len(trains_s), row_count), dtype=np.int16)
    for unit, train_s in enumerate(trains_s):
        bins = grid.index(train_s)
        range_of_spike = np.searchsorted(first_bins, bins, side="right") - 1
        is_inside = (range_of_spike >= 0) & (bins < stop_bins[range_of_spike])
        rows = bins + bin_to_row[range_of_spike]
        unit_counts = np.bincount(rows[is_inside], minlength=row_count)
        if unit_counts.max() > MOST_SPIKES_PER_BIN:
            raise InputError(
                f"One unit has {unit_counts.max()} spikes in one bin. Check that spike times are "
                "in seconds and are not padded with a constant."
            )
        counts[unit] = unit_counts
    return np.split(np.ascontiguousarray(counts.T), first_rows[1:])


def spread_spikes(counts: Counts, starts_s: Floats, bin_s: float) -> Floats:
    """Make up spike times for one unit's counts, evenly spaced inside each bin.

    No time falls on an edge, so binning them again gives the same counts.
    """
    per_bin = counts.astype(np.int64)
    spikes_before_bin = np.cumsum(per_bin) - per_bin
    bin_of_spike = np.repeat(np.arange(len(per_bin)), per_bin)
    place_in_bin = np.arange(len(bin_of_spike)) - spikes_before_bin[bin_of_spike]
    times_s: Floats = starts_s[bin_of_spike] + bin_s * (place_in_bin + 0.5) / per_bin[bin_of_spike]
    return times_s


class SpreadTrains(Sequence[Floats]):
    """The spike trains that `spread_spikes` makes of a (bins, units) matrix.

    Each train is made when it is asked for, so that only one is in memory at a time.
    """

    def __init__(self, counts: Counts, starts_s: Floats, bin_s: float) -> None:
        self._counts = counts
        self._starts_s = starts_s
        self._bin_s = bin_s

    def __len__(self) -> int:
        return int(self._counts.shape[1])

    # `Sequence` also declares slices, which are not supported here; hence the loose types.
    def __getitem__(self, unit: Any) -> Any:
        return spread_spikes(self._counts[:, unit], self._starts_s, self._bin_s)
