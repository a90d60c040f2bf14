"""Bins a live stream of counts or features that has a regular rate."""

from data.arrays import Floats, Numbers
from data.streams.binners import ClosedBin
from data.streams.channels import ChannelMap, channel_numbers
from data.streams.live_clock import LiveClock, Run
from data.streams.open_bins import OpenBins, spikes_in_rows
from data.streams.rate_check import RateCheck


class CountBinner:
    """This binner sums regular samples of counts into bins, or averages samples of features.

    Bins are cut by counting samples. The timestamps only place them in time, and reveal loss.

    Parameters
    ----------
    channels : ChannelMap
        The stream's channel for each of the decoder's units.
    bin_s : float
        The width of a bin.
    samples_per_bin : int
        How many of the stream's samples make a bin.
    allowance_s : float, default 0
        An incomplete bin waits for this long and for two bins more.
    are_features : bool, default False
        Whether the samples are features such as spike-band power, and not counts.
    """

    def __init__(
        self,
        channels: ChannelMap,
        bin_s: float,
        samples_per_bin: int,
        allowance_s: float = 0.0,
        are_features: bool = False,
    ) -> None:
        self._stream_channels = channel_numbers(channels)
        self._samples_per_bin = samples_per_bin
        period_s = bin_s / samples_per_bin
        self._rate_check = RateCheck(period_s)
        self._clock = LiveClock(period_s, bin_s)
        self._bins = OpenBins(
            end_s=self._end_s,
            bin_s=bin_s,
            rows_per_bin=samples_per_bin,
            allowance_s=allowance_s,
            are_features=are_features,
        )
        self._next_number = 0

        self.late = 0
        self.unknown = 0
        self.lost = 0

    def add(self, samples: Numbers, stamps_s: Floats, now_s: float) -> None:
        rows = self._bins.checked(samples[:, self._stream_channels])
        self._rate_check.add(stamps_s, now_s)
        is_usable = self._clock.accepts(stamps_s, now_s)
        if not is_usable.all():
            self.late += spikes_in_rows(rows[~is_usable])
            rows = rows[is_usable]
            stamps_s = stamps_s[is_usable]
        self._store(self._clock.add(rows, stamps_s, now_s), now_s)
        self.late += self._bins.take_late()

    def _store(self, runs: list[Run], now_s: float) -> None:
        for run in runs:
            self.lost += run.first - self._next_number
            self._next_number = run.first + len(run.samples)
            for number, row in enumerate(run.samples, run.first):
                self._bins.add(number, row, now_s)

    def _end_s(self, index: int) -> float:
        """Give the end of a bin. A sample is stamped with its end, so that is its last one's."""
        return self._clock.time_s((index + 1) * self._samples_per_bin - 1)

    def due_s(self) -> float:
        return self._bins.due_s()

    def close(self, now_s: float) -> ClosedBin | None:
        self._store(self._clock.release(now_s), now_s)
        closed = self._bins.close(now_s)
        self.late += self._bins.take_late()
        return closed

    def waiting(self) -> int:
        return self._bins.waiting() + sum(map(spikes_in_rows, self._clock.held))
