"""Turns a live stream of voltage into bins, with the code that files go through."""

import math
from dataclasses import replace

import numpy as np

from data.arrays import Floats, Numbers
from data.extraction import Extraction
from data.streams.binners import Closed
from data.streams.channels import ChannelMap
from data.streams.count_binner import CountBinner, RateCheck
from data.voltage.extractor import Extractor

# Stamps that are further ahead of the samples than this mean that some never came.
_JITTER_S, _DRIFT_S = 0.02, 5.0


class VoltageBinner:
    """`columns` are the stream's electrodes, and `kept` those of them that the decoder reads."""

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
        self._extractor = Extractor(replace(settings, rate_hz=rate_hz), bin_s)
        self._bins = CountBinner(kept, bin_s, 1, allowance_s, settings.feature == "power")
        self._rate_hz, self._gain, self._columns, self._bin_s = rate_hz, gain, columns, bin_s
        self._origin_s, self._rate = math.nan, RateCheck(bin_s, bin_s * rate_hz)
        self._counted = 0
        self.late = self.unknown = self.lost = 0

    def add(self, samples: Numbers, stamps_s: Floats, now_s: float) -> None:
        samples = samples if self._columns is None else samples[:, self._columns]
        samples = samples if self._gain == 1 else samples * self._gain
        # The rate is judged by the stamp of one sample in each bin's worth.
        per_bin = self._bin_s * self._rate_hz
        marks = np.arange(
            math.ceil(self._counted / per_bin), (self._counted + len(samples) - 1) / per_bin + 1e-9
        )
        self._rate.add(stamps_s[(marks * per_bin - self._counted).astype(int)], now_s)
        self._counted += len(samples)
        cuts = np.flatnonzero(np.diff(stamps_s) > _JITTER_S) + 1
        for part, times_s in zip(np.split(samples, cuts), np.split(stamps_s, cuts), strict=True):
            self._follow_clock(float(times_s[0]), len(part))
            for number, row in self._extractor.feed(part):
                self._bins.add(
                    row[None], np.array([self._origin_s + (number + 1) * self._bin_s]), now_s
                )
        self._collect()

    def _follow_clock(self, stamp_s: float, count: int) -> None:
        self._origin_s = stamp_s if math.isnan(self._origin_s) else self._origin_s
        error_s = stamp_s - self._origin_s - self._extractor.samples / self._rate_hz
        if error_s > _JITTER_S:
            self._extractor.skip(missing := round(error_s * self._rate_hz))
            self.lost += missing
        else:
            share = 1.0 if error_s < -_JITTER_S else min(1.0, count / self._rate_hz / _DRIFT_S)
            self._origin_s += share * error_s

    def _collect(self) -> None:
        self.late, self._bins.late = self.late + self._bins.late, 0

    def due_s(self) -> float:
        return self._bins.due_s()

    def close(self, now_s: float) -> Closed | None:
        closed = self._bins.close(now_s)
        self._collect()
        return closed

    def waiting(self) -> int:
        return self._bins.waiting()
