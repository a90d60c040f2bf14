"""Bins a live stream that has one sample for each spike."""

import math
from collections import defaultdict

import numpy as np

from data.arrays import Floats, Ints, Numbers
from data.binning import BinGrid
from data.errors import InputError
from data.recording import MOST_SPIKES_PER_BIN
from data.streams.binners import WRONG_CLOCK_S, ClosedBin
from data.streams.channels import NO_COLUMN, ChannelMap

# A stalled stream and a quiet one look alike. Silence is taken for a stall once it has lasted for
# this many expected spikes, which Poisson neurons do with a probability of exp(−30).
_STALL_EXPECTED_SPIKES = 30
# A stream is busy if this many spikes are expected within the allowance. Poisson neurons then
# leave the allowance empty less than once in a hundred bins.
_BUSY_EXPECTED_SPIKES = 5
# The weight of the newest bin in the running mean of spikes per bin, which spans about ten bins.
_NEWEST_BIN_WEIGHT = 0.1
# Spikes this long before the open bin are ruled out by their timestamps alone. Nearer to its edge
# the grid decides, in whole nanoseconds, as it does offline.
_PLAINLY_LATE_S = 1


class EventBinner:
    """This binner counts spike events, which may arrive in any order, by their timestamps.

    Parameters
    ----------
    channels : ChannelMap
        The decoder's column for each channel or sorted unit.
    bin_s : float
        The width of a bin.
    allowance_s : float
        How long after its end a bin stays open for spikes that are on their way.
    origin_s : float or None
        The time of one edge, if the sender states it. With None, an edge falls on the first spike.
    """

    def __init__(
        self, channels: ChannelMap, bin_s: float, allowance_s: float, origin_s: float | None
    ) -> None:
        self._channels = channels
        self._bin_s = bin_s
        self._allowance_s = allowance_s
        self._origin_s = origin_s

        # There is no grid until the first spike has come.
        self._grid: BinGrid | None = None
        self._oldest_open_bin = 0
        self._counts_by_bin: defaultdict[int, Ints] = defaultdict(self._empty_counts)
        self._newest_stamp_s = -math.inf

        self._usual_spikes_per_bin = 0.0
        self._empty_bins_in_a_row = 0
        self._is_stalled = False

        self.late = 0
        self.unknown = 0
        self.lost = 0

    def _empty_counts(self) -> Ints:
        return np.zeros(len(self._channels), np.int64)

    def add(self, samples: Numbers, stamps_s: Floats, now_s: float) -> None:
        columns = self._channels.columns(samples)
        is_known = columns != NO_COLUMN
        is_plausible = self._is_plausible(stamps_s, now_s)

        binned_spikes = 0
        if is_plausible.any():
            plausible_s = stamps_s[is_plausible]
            grid = self._grid or self._start_grid(first_spike_s=float(plausible_s.min()))
            self._newest_stamp_s = max(self._newest_stamp_s, float(plausible_s.max()))
            is_usable = is_plausible & is_known
            binned_spikes = self._count(columns[is_usable], grid.index(stamps_s[is_usable]))

        self.unknown += int((~is_known).sum())
        self.late += int(is_known.sum()) - binned_spikes

    def _is_plausible(self, stamps_s: Floats, now_s: float) -> Numbers:
        """Mark the timestamps that are near enough to the present to be put on the grid."""
        if self._grid is None:
            earliest_s = now_s - WRONG_CLOCK_S
        else:
            earliest_s = self._grid.start_s(self._oldest_open_bin) - _PLAINLY_LATE_S
        return (stamps_s > earliest_s) & (stamps_s < now_s + WRONG_CLOCK_S)

    def _start_grid(self, first_spike_s: float) -> BinGrid:
        origin_s = first_spike_s if self._origin_s is None else self._origin_s
        self._grid = BinGrid(origin_s, self._bin_s)
        self._oldest_open_bin = int(self._grid.index(np.array(first_spike_s)))
        return self._grid

    def _count(self, columns: Ints, bins: Ints) -> int:
        """Add the spikes whose bins are still open to those bins, and return their number."""
        open_bins = bins[bins >= self._oldest_open_bin]
        for index in set(open_bins.tolist()):
            fired = columns[bins == index]
            self._counts_by_bin[index] += np.bincount(fired, minlength=len(self._channels))
        return len(open_bins)

    def due_s(self) -> float:
        if self._grid is None:
            return math.inf
        end_s = self._grid.start_s(self._oldest_open_bin + 1)
        due_s = end_s + self._allowance_s
        if self._is_running_behind(end_s):
            return due_s + self._bin_s
        return due_s

    def _is_running_behind(self, end_s: float) -> bool:
        """Tell whether a busy stream has sent nothing past `end_s`, and so has more on its way."""
        if self._is_stalled:
            return False
        expected_spikes = self._usual_spikes_per_bin * self._allowance_s / self._bin_s
        return expected_spikes >= _BUSY_EXPECTED_SPIKES and self._newest_stamp_s < end_s

    def close(self, now_s: float) -> ClosedBin | None:
        due_s = self.due_s()
        if self._grid is None or now_s < due_s:
            return None
        counts = self._counts_by_bin[self._oldest_open_bin]
        del self._counts_by_bin[self._oldest_open_bin]
        self._oldest_open_bin += 1
        if counts.max() > MOST_SPIKES_PER_BIN:
            raise InputError(f"One unit sent {counts.max():,} spikes in one bin. Check the sender.")

        was_stalled = self._is_stalled
        self._follow_activity(spikes=int(counts.sum()))
        end_s = self._grid.start_s(self._oldest_open_bin)
        if self._is_stalled:
            return ClosedBin(counts=None, end_s=end_s, closed_s=due_s)
        return ClosedBin(counts=counts, end_s=end_s, closed_s=due_s, after_gap=was_stalled)

    def _follow_activity(self, spikes: int) -> None:
        """Judge from one more bin whether the stream has stalled, and what is usual for it."""
        if spikes == 0:
            self._empty_bins_in_a_row += 1
            expected_spikes = self._empty_bins_in_a_row * self._usual_spikes_per_bin
            self._is_stalled = expected_spikes >= _STALL_EXPECTED_SPIKES
            return
        self._empty_bins_in_a_row = 0
        self._is_stalled = False
        if self._usual_spikes_per_bin == 0:
            self._usual_spikes_per_bin = float(spikes)
        else:
            self._usual_spikes_per_bin += (spikes - self._usual_spikes_per_bin) * _NEWEST_BIN_WEIGHT

    def waiting(self) -> int:
        return sum(int(counts.sum()) for counts in self._counts_by_bin.values())
