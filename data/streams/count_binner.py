"""Bins a live stream of counts or features that has a regular rate."""

import math

import numpy as np

from data.arrays import Floats, Ints, Numbers
from data.errors import InputError
from data.recording import MOST_SPIKES_PER_BIN
from data.streams.binners import DRIFT_TIME_CONSTANT_S, WRONG_CLOCK_S, ClosedBin, spikes_in
from data.streams.channels import ChannelMap, channel_numbers
from data.streams.rate_check import RateCheck

# An incomplete bin waits for this many bins beyond the allowance. A longer wait would save more
# delayed samples, and would move the arm on older ones.
_WAITED_BINS = 2
# A timestamp may miss its slot by this share of a period, or by half a bin if that is more. It is
# under 1, so that a single lost sample shows where a sample makes a whole bin.
_JITTER_PERIODS = 0.75


class CountBinner:
    """This binner sums regular samples of counts into bins, or averages samples of features.

    Time is cut into slots of one sample period, and each sample takes the slot that its timestamp
    points to. A bin closes as soon as the stream has passed its last slot, or else when its wait
    is over. A bin with an empty slot has no counts, so that the arm holds.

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
        self._are_features = are_features
        self._period_s = bin_s / samples_per_bin
        self._longest_wait_s = allowance_s + _WAITED_BINS * bin_s
        self._jitter_s = max(_JITTER_PERIODS * self._period_s, bin_s / 2)
        self._rate_check = RateCheck(self._period_s)

        # The time of slot 0, which the first sample sets.
        self._origin_s = math.nan
        self._next_slot = 0
        self._oldest_open_bin = 0
        self._rows_by_bin: dict[int, list[Numbers]] = {}
        self._last_arrival_s_by_bin: dict[int, float] = {}
        # Whether any sample has come in time for its bin.
        self._has_started = False
        self._is_in_gap = False

        self.late = 0
        self.unknown = 0
        self.lost = 0

    def add(self, samples: Numbers, stamps_s: Floats, now_s: float) -> None:
        rows = self._checked(samples[:, self._stream_channels])
        self._rate_check.add(stamps_s, now_s)
        for row, stamp_s in zip(rows, stamps_s.tolist(), strict=True):
            was_stored = self._store(row, stamp_s, now_s)
            if not was_stored:
                self.late += spikes_in(row)

    def _store(self, row: Numbers, stamp_s: float, now_s: float) -> bool:
        """Put one sample into its bin. Return False if it has no place in an open bin."""
        is_plausible = stamp_s < now_s + WRONG_CLOCK_S
        if not is_plausible:
            return False
        slot = self._take_slot(stamp_s)
        if slot is None:
            return False
        index = slot // self._samples_per_bin
        if index < self._oldest_open_bin:
            return False

        if not self._has_started:
            if now_s > self._deadline_s(index):
                # A backlog at the start is passed over, and is not time in which the arm held.
                self._oldest_open_bin = index + 1
                return False
            self._has_started = True
            self._oldest_open_bin = index
        self._rows_by_bin.setdefault(index, []).append(row)
        self._last_arrival_s_by_bin[index] = now_s
        return True

    def _take_slot(self, stamp_s: float) -> int | None:
        """Give a sample its slot, and count skipped slots as lost. None if its slot has passed."""
        if math.isnan(self._origin_s):
            self._origin_s = stamp_s
        error_s = stamp_s - self._origin_s - self._next_slot * self._period_s
        if error_s < -self._jitter_s:
            return None
        if error_s > self._jitter_s:
            skipped_slots = round(error_s / self._period_s)
            self.lost += skipped_slots
            self._next_slot += skipped_slots
            error_s -= skipped_slots * self._period_s

        # What is left of the error is jitter and drift. The origin follows the drift alone.
        self._origin_s += error_s * self._period_s / DRIFT_TIME_CONSTANT_S
        slot = self._next_slot
        self._next_slot += 1
        return slot

    def _end_s(self, index: int) -> float:
        """Give the end of a bin. A sample is stamped with its end, so that is its last slot."""
        last_slot = (index + 1) * self._samples_per_bin - 1
        return self._origin_s + last_slot * self._period_s

    def _deadline_s(self, index: int) -> float:
        return self._end_s(index) + self._longest_wait_s

    def due_s(self) -> float:
        if not self._has_started:
            return math.inf
        first_slot_of_next_bin = (self._oldest_open_bin + 1) * self._samples_per_bin
        if self._next_slot >= first_slot_of_next_bin:
            return -math.inf
        return self._deadline_s(self._oldest_open_bin)

    def close(self, now_s: float) -> ClosedBin | None:
        if not self._has_started or now_s < self.due_s():
            return None
        index = self._oldest_open_bin
        self._oldest_open_bin += 1
        rows = self._rows_by_bin.pop(index, [])
        end_s = self._end_s(index)
        gave_up_s = min(now_s, self._deadline_s(index))
        closed_s = self._last_arrival_s_by_bin.pop(index, gave_up_s)

        if len(rows) < self._samples_per_bin:
            self.late += _spikes_in_rows(rows)
            self._is_in_gap = True
            return ClosedBin(counts=None, end_s=end_s, closed_s=closed_s)

        after_gap = self._is_in_gap
        self._is_in_gap = False
        merged = np.mean(rows, axis=0) if self._are_features else np.sum(rows, axis=0)
        return ClosedBin(
            counts=self._checked(merged), end_s=end_s, closed_s=closed_s, after_gap=after_gap
        )

    def waiting(self) -> int:
        return sum(_spikes_in_rows(rows) for rows in self._rows_by_bin.values())

    def _checked(self, values: Numbers) -> Numbers:
        return _as_features(values) if self._are_features else _as_counts(values)


def _spikes_in_rows(rows: list[Numbers]) -> int:
    return sum(spikes_in(row) for row in rows)


def _as_features(values: Numbers) -> Numbers:
    if not np.isfinite(values).all():
        raise InputError("The stream sent a feature that is not a number. Mend the sender.")
    return values.astype(np.float32)


def _as_counts(values: Numbers) -> Ints:
    is_count = (values >= 0) & (values <= MOST_SPIKES_PER_BIN) & (values == np.floor(values))
    if not is_count.all():
        first_wrong = values[~is_count][0]
        raise InputError(
            f"The stream sent a count of {first_wrong:g}. Counts must be whole numbers "
            f"from 0 to {MOST_SPIKES_PER_BIN}, never NaN or negative: send raw spike counts, or "
            "train on such features."
        )
    return values.astype(np.int64)
