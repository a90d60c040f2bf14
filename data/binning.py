"""The one rule that puts spikes into bins: half-open, with edges in whole nanoseconds."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from data.arrays import Counts, Floats, Ints
from data.errors import InputError
from data.recording import MOST_SPIKES_PER_BIN


@dataclass(frozen=True)
class BinGrid:
    """Bin k is [origin + k·width, origin + (k + 1)·width)."""

    origin_s: float
    bin_s: float

    def index(self, times_s: Floats) -> Ints:
        """The bin that holds each time. Integers keep 0.15 s out of the bin that ends there."""
        nanoseconds = np.rint(np.clip(times_s - self.origin_s, -9e9, 9e9) * 1e9).astype(np.int64)
        return nanoseconds // round(self.bin_s * 1e9)

    def start_s(self, index: int) -> float:
        return self.origin_s + index * round(self.bin_s * 1e9) / 1e9

    def ranges_inside(self, intervals: Floats) -> Ints:
        """The [first, stop) bins that lie wholly inside each interval that holds any."""
        rounding_s = 5e-7
        first = self.index(intervals[:, 0] - rounding_s) + 1
        stop = self.index(intervals[:, 1] + rounding_s)
        return np.column_stack([first, stop])[stop > first]


def count_spikes(trains_s: Sequence[Floats], grid: BinGrid, ranges: Ints) -> list[Counts]:
    """A (bins, units) matrix for each [first, stop) range of bins."""
    lengths = ranges[:, 1] - ranges[:, 0]
    offsets = np.cumsum(lengths) - lengths
    counts = np.zeros((len(trains_s), lengths.sum()), dtype=np.int16)
    for unit, train_s in enumerate(trains_s):
        bins = grid.index(train_s)
        owner = np.searchsorted(ranges[:, 0], bins, side="right") - 1
        inside = (owner >= 0) & (bins < ranges[owner, 1])
        rows = (bins + (offsets - ranges[:, 0])[owner])[inside]
        tally = np.bincount(rows, minlength=counts.shape[1])
        if tally.max() > MOST_SPIKES_PER_BIN:
            raise InputError(
                f"One unit has {tally.max()} spikes in one bin. Check that spike times are in "
                "seconds and are not padded with a constant."
            )
        counts[unit] = tally
    return np.split(np.ascontiguousarray(counts.T), offsets[1:])


def spread_spikes(counts: Counts, starts_s: Floats, bin_s: float) -> Floats:
    """Spike times for one unit's counts, evenly spaced inside each bin, so they bin back."""
    per_bin = counts.astype(np.int64)
    bins = np.repeat(np.arange(len(per_bin)), per_bin)
    rank = np.arange(len(bins)) - (np.cumsum(per_bin) - per_bin)[bins]
    times_s: Floats = starts_s[bins] + bin_s * (rank + 0.5) / per_bin[bins]
    return times_s


class SpreadTrains(Sequence[Floats]):
    """The spike trains of a (bins, units) matrix, each made only when it is asked for."""

    def __init__(self, counts: Counts, starts_s: Floats, bin_s: float) -> None:
        self._counts, self._starts_s, self._bin_s = counts, starts_s, bin_s

    def __len__(self) -> int:
        return int(self._counts.shape[1])

    def __getitem__(self, unit: Any) -> Any:
        return spread_spikes(self._counts[:, unit], self._starts_s, self._bin_s)
