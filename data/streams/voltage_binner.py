"""Bins a live stream of voltage, with the extractor that recorded voltage goes through."""

import math
from dataclasses import replace

import numpy as np

from data.arrays import Floats, Numbers
from data.extraction import Extraction
from data.streams.binners import ClosedBin
from data.streams.channels import ChannelMap, channel_numbers
from data.streams.live_clock import LiveClock, Run
from data.streams.open_bins import OpenBins
from data.streams.rate_check import RateCheck
from data.voltage.extractor import Extractor

# This makes `np.arange` include an end that is a whole number.
_ROUNDING_SLACK = 1e-9


class VoltageBinner:
    """This binner turns voltage into threshold crossings or spike-band power in each bin.

    The extractor cuts bins by counting samples. The timestamps only place those bins in time and
    reveal lost samples.

    Parameters
    ----------
    settings : Extraction
        The decoder's feature, with the noise that sets each electrode's threshold.
    rate_hz : float
        The stream's sampling rate.
    gain : float
        The microvolts in one of the stream's units.
    columns : list of int or None
        The stream's channel for each electrode of `settings`. None takes all, in order.
    kept : ChannelMap
        The electrodes, among those, that the decoder reads.
    bin_s : float
        The width of a bin.
    allowance_s : float
        A bin waits for its samples for this long and for two bins more.
    """

    def __init__(
        self,
        settings: Extraction,
        rate_hz: float,
        gain: float,
        columns: list[int] | None,
        kept: ChannelMap,
        bin_s: float,
        allowance_s: float,
    ) -> None:
        self._microvolts_per_unit = gain
        self._stream_channels = columns
        self._kept_electrodes = channel_numbers(kept)
        self._samples_per_bin = bin_s * rate_hz

        self._extractor = Extractor(replace(settings, rate_hz=rate_hz), bin_s)
        self._clock = LiveClock(1 / rate_hz, bin_s)
        self._bins = OpenBins(
            end_s=self._end_s,
            bin_s=bin_s,
            rows_per_bin=1,
            allowance_s=allowance_s,
            are_features=settings.feature == "power",
        )
        self._rate_check = RateCheck(bin_s, samples_per_stamp=self._samples_per_bin)
        self._samples_received = 0

        self.late = 0
        self.unknown = 0
        self.lost = 0

    def add(self, samples: Numbers, stamps_s: Floats, now_s: float) -> None:
        voltage_uv = self._in_microvolts(samples)
        self._check_rate(stamps_s, now_s)
        is_usable = self._clock.accepts(stamps_s, now_s)
        if not is_usable.all():
            voltage_uv = voltage_uv[is_usable]
            stamps_s = stamps_s[is_usable]
        self._extract(self._clock.add(voltage_uv, stamps_s, now_s), now_s)
        self.late += self._bins.take_late()

    def _extract(self, runs: list[Run], now_s: float) -> None:
        for run in runs:
            lost_samples = run.first - self._extractor.samples
            if lost_samples:
                self._extractor.skip(lost_samples)
                self.lost += lost_samples
            for index, features in self._extractor.feed(run.samples):
                self._bins.add(index, self._bins.checked(features[self._kept_electrodes]), now_s)

    def _end_s(self, index: int) -> float:
        return self._clock.time_s((index + 1) * self._samples_per_bin)

    def _in_microvolts(self, samples: Numbers) -> Numbers:
        """Pick the decoder's electrodes and scale them, with no copy if neither is needed."""
        if self._stream_channels is not None:
            samples = samples[:, self._stream_channels]
        if self._microvolts_per_unit != 1:
            samples = samples * self._microvolts_per_unit
        return samples

    def _check_rate(self, stamps_s: Floats, now_s: float) -> None:
        """Show the rate check one timestamp for each bin's worth of samples."""
        first_sample = self._samples_received
        last_sample = first_sample + len(stamps_s) - 1
        bins_begun = np.arange(
            math.ceil(first_sample / self._samples_per_bin),
            last_sample / self._samples_per_bin + _ROUNDING_SLACK,
        )
        rows = (bins_begun * self._samples_per_bin - first_sample).astype(int)
        self._rate_check.add(stamps_s[rows], now_s)
        self._samples_received += len(stamps_s)

    def due_s(self) -> float:
        return self._bins.due_s()

    def close(self, now_s: float) -> ClosedBin | None:
        self._extract(self._clock.release(now_s), now_s)
        closed = self._bins.close(now_s)
        self.late += self._bins.take_late()
        return closed

    def waiting(self) -> int:
        return self._bins.waiting()
