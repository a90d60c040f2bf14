"""Bins a live stream of voltage, with the extractor that recorded voltage goes through."""

import math
from dataclasses import replace

import numpy as np

from data.arrays import Floats, Numbers
from data.extraction import Extraction
from data.streams.binners import DRIFT_TIME_CONSTANT_S, ClosedBin
from data.streams.channels import ChannelMap
from data.streams.count_binner import CountBinner
from data.streams.rate_check import RateCheck
from data.voltage.extractor import Extractor

# Timestamps that run further ahead of the count of samples than this mean that samples were lost.
# A smaller value would notice shorter losses, and would take a chunk's jitter for one.
_JITTER_S = 0.02
# This makes `np.arange` include an end that is a whole number.
_ROUNDING_SLACK = 1e-9


class VoltageBinner:
    """This binner turns voltage into threshold crossings or spike-band power in each bin.

    The extractor cuts bins by counting samples. The timestamps only place those bins in time and
    reveal lost samples. Finished bins go through a `CountBinner`, which holds for missing ones.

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
        self._rate_hz = rate_hz
        self._microvolts_per_unit = gain
        self._stream_channels = columns
        self._bin_s = bin_s
        self._samples_per_bin = bin_s * rate_hz

        self._extractor = Extractor(replace(settings, rate_hz=rate_hz), bin_s)
        self._count_binner = CountBinner(
            kept,
            bin_s,
            samples_per_bin=1,
            allowance_s=allowance_s,
            are_features=settings.feature == "power",
        )
        self._rate_check = RateCheck(bin_s, samples_per_stamp=self._samples_per_bin)
        # The time of the extractor's sample 0.
        self._origin_s = math.nan
        self._samples_received = 0

        self.late = 0
        self.unknown = 0
        self.lost = 0

    def add(self, samples: Numbers, stamps_s: Floats, now_s: float) -> None:
        voltage_uv = self._in_microvolts(samples)
        self._check_rate(stamps_s, now_s)

        # A chunk may span lost samples, which show as a jump in its timestamps.
        jumps = np.flatnonzero(np.diff(stamps_s) > _JITTER_S) + 1
        runs = zip(np.split(voltage_uv, jumps), np.split(stamps_s, jumps), strict=True)
        for run_uv, run_stamps_s in runs:
            self._follow_clock(first_stamp_s=float(run_stamps_s[0]), sample_count=len(run_uv))
            for index, features in self._extractor.feed(run_uv):
                end_s = self._origin_s + (index + 1) * self._bin_s
                self._count_binner.add(features[np.newaxis], np.array([end_s]), now_s)
        self._collect_late_spikes()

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

    def _follow_clock(self, first_stamp_s: float, sample_count: int) -> None:
        """Reconcile the count of samples with the timestamp of the next unbroken run of them."""
        if math.isnan(self._origin_s):
            self._origin_s = first_stamp_s
        error_s = first_stamp_s - self._origin_s - self._extractor.samples / self._rate_hz

        if error_s > _JITTER_S:
            missing_samples = round(error_s * self._rate_hz)
            self._extractor.skip(missing_samples)
            self.lost += missing_samples
        elif error_s < -_JITTER_S:
            # No loss explains a timestamp that is too early, so the origin moves at once.
            self._origin_s += error_s
        else:
            duration_s = sample_count / self._rate_hz
            self._origin_s += min(1.0, duration_s / DRIFT_TIME_CONSTANT_S) * error_s

    def _collect_late_spikes(self) -> None:
        self.late += self._count_binner.late
        self._count_binner.late = 0

    def due_s(self) -> float:
        return self._count_binner.due_s()

    def close(self, now_s: float) -> ClosedBin | None:
        closed = self._count_binner.close(now_s)
        self._collect_late_spikes()
        return closed

    def waiting(self) -> int:
        return self._count_binner.waiting()
