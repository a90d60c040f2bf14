"""Turns a regular stream of counts into bins, by their timestamps on the sender's clock."""

import math
from collections import deque

import numpy as np

from data.arrays import Floats, Ints, Numbers
from data.errors import InputError
from data.recording import MOST_SPIKES_PER_BIN
from data.streams.binners import WRONG_CLOCK_S, Closed, spikes_in
from data.streams.channels import ChannelMap

# A sender's crystal drifts against the clock, and the bins' edges follow it this slowly.
_DRIFT_S = 5.0
_PATIENCE_BINS = 2
_WRONG_RATE, _RATE_SLACK_S, _JUDGED_STEPS = 0.05, 0.15, 40


class CountBinner:
    """Each sample has a slot in time, and `merged` slots make a bin. A bin with one empty is held.

    A bin waits for `allowance_s` and two bins more. Whatever comes after that is late. Features
    that are not counts are averaged.
    """

    def __init__(
        self,
        channels: ChannelMap,
        bin_s: float,
        merged: int,
        allowance_s: float = 0.0,
        are_features: bool = False,
    ) -> None:
        self._columns = [channel for channel, _ in channels.channels]
        self._bin_s, self._merged, self._period_s = bin_s, merged, bin_s / merged
        self._patience_s = allowance_s + _PATIENCE_BINS * bin_s
        self._jitter_s = max(0.75 * self._period_s, bin_s / 2)
        self._rate, self._are_features = RateCheck(self._period_s), are_features
        self._checked = _finite if are_features else _whole
        self._origin_s, self._next_slot, self._open = math.nan, 0, 0
        self._rows: dict[int, list[Numbers]] = {}
        self._filled_s: dict[int, float] = {}
        self._started = self._after_gap = False
        self.late = self.unknown = self.lost = 0

    def add(self, samples: Numbers, stamps_s: Floats, now_s: float) -> None:
        rows = self._checked(samples[:, self._columns])
        self._rate.add(stamps_s, now_s)
        for row, stamp_s in zip(rows, stamps_s.tolist(), strict=True):
            started = self._started
            slot = self._slot(stamp_s) if stamp_s < now_s + WRONG_CLOCK_S else None
            if slot is None or (index := slot // self._merged) < self._open:
                self.late += spikes_in(row)
            elif now_s > self._end_s(index) + self._patience_s and not self._started:
                # A backlog at the start is passed over, and is not time in which the run held.
                self._open, self.late = index + 1, self.late + spikes_in(row)
            else:
                self._rows.setdefault(index, []).append(row)
                self._filled_s[index], self._started = now_s, True
                self._open = self._open if started else index

    def _slot(self, stamp_s: float) -> int | None:
        """None for a sample whose slot is taken."""
        if math.isnan(self._origin_s):
            self._origin_s = stamp_s
        error_s = stamp_s - self._origin_s - self._next_slot * self._period_s
        if error_s < -self._jitter_s:
            return None
        if error_s > self._jitter_s:
            skipped = round(error_s / self._period_s)
            self.lost, self._next_slot = self.lost + skipped, self._next_slot + skipped
            error_s -= skipped * self._period_s
        self._origin_s += error_s * self._period_s / _DRIFT_S
        self._next_slot += 1
        return self._next_slot - 1

    def _end_s(self, index: int) -> float:
        return self._origin_s + ((index + 1) * self._merged - 1) * self._period_s

    def due_s(self) -> float:
        if not self._started:
            return math.inf
        passed = self._next_slot >= (self._open + 1) * self._merged
        return -math.inf if passed else self._end_s(self._open) + self._patience_s

    def close(self, now_s: float) -> Closed | None:
        if not self._started or now_s < self.due_s():
            return None
        index, rows = self._open, self._rows.pop(self._open, [])
        end_s, self._open = self._end_s(index), index + 1
        closed_s = self._filled_s.pop(index, min(now_s, end_s + self._patience_s))
        if len(rows) < self._merged:
            self.late, self._after_gap = self.late + sum(map(spikes_in, rows)), True
            return Closed(None, end_s, closed_s)
        after_gap, self._after_gap = self._after_gap, False
        merged = np.mean(rows, axis=0) if self._are_features else np.sum(rows, axis=0)
        return Closed(self._checked(merged), end_s, closed_s, after_gap)

    def waiting(self) -> int:
        return sum(spikes_in(row) for rows in self._rows.values() for row in rows)


class RateCheck:
    """Refuses a stream whose samples plainly come at another rate than it states.

    It is shown one stamp for `every` samples.
    """

    def __init__(self, period_s: float, every: float = 1.0) -> None:
        self._every = every
        self._period_s, self._count = period_s, 0
        self._first_s = self._first_heard_s = self._last_s = math.nan
        self._steps_s: deque[float] = deque(maxlen=_JUDGED_STEPS)

    def add(self, stamps_s: Floats, now_s: float) -> None:
        if not len(stamps_s := stamps_s[np.isfinite(stamps_s)]):
            return
        if not self._count:
            self._first_s = self._last_s = float(stamps_s[0])
            self._first_heard_s = min(self._first_s, now_s)
        self._steps_s.extend(np.diff(stamps_s, prepend=self._last_s)[-_JUDGED_STEPS:])
        self._count, self._last_s = self._count + len(stamps_s), max(self._last_s, stamps_s.max())
        elapsed_s = min(self._last_s - self._first_s, now_s - self._first_heard_s)
        if (
            elapsed_s > 1
            and (self._count - 1) * self._period_s > (1 + _WRONG_RATE) * elapsed_s + _RATE_SLACK_S
        ):
            self._refuse((self._count - 1) / elapsed_s)
        # Lost samples make some steps long. Only a slower rate makes nearly all of them so.
        full = len(self._steps_s) == _JUDGED_STEPS
        if full and sorted(self._steps_s)[_JUDGED_STEPS // 5] > (1 + _WRONG_RATE) * self._period_s:
            self._refuse(1 / float(np.median(self._steps_s)))

    def _refuse(self, rate_hz: float) -> None:
        raise InputError(
            f"The stream states a rate of {self._every / self._period_s:g} Hz, and its samples "
            f"come at {float(format(self._every * rate_hz, '.3g')):g} Hz, so its bins are not the "
            "decoder's. Mend the sender's rate, or state the true one and train on such bins."
        )


def _finite(values: Numbers) -> Numbers:
    if not np.isfinite(values).all():
        raise InputError("The stream sent a feature that is not a number. Mend the sender.")
    return values.astype(np.float32)


def _whole(values: Numbers) -> Ints:
    wrong = ~((values >= 0) & (values <= MOST_SPIKES_PER_BIN) & (values == np.floor(values)))
    if wrong.any():
        raise InputError(
            f"The stream sent a count of {values[wrong][0]:g}. Counts must be whole numbers "
            f"from 0 to {MOST_SPIKES_PER_BIN}, never NaN or negative: send raw spike counts, or "
            "train on such features."
        )
    return values.astype(np.int64)
