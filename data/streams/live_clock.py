"""Times a live stream of regular rate by its count of samples, and finds the ones it loses.

A timestamp that is ahead of the count belongs to a late push, or follows lost samples. Only what
comes next tells which: a late sender catches up, while after a loss the timestamps stay ahead.
`data.fitted_clock` does the same for a file. Nothing here knows how the samples travel.
"""

import math
import statistics
from collections import deque
from typing import NamedTuple

import numpy as np

from data.arrays import Floats, Numbers
from data.streams.binners import WRONG_CLOCK_S

# Samples pass at once if their timestamps are ahead by less than this share of a period, or by half
# a bin if that is more. It is under 1, so that a single lost sample shows where it is a whole bin.
_JITTER_PERIODS = 0.75
# Others are held back until the sender catches up. If it gains nothing in this long, or in this
# many bins if that is longer, samples were lost. With bins of 50 ms or more, that is known before
# their wait is over.
_CATCH_UP_S = 0.1
_CATCH_UP_BINS = 2

# The clock is set by the least late push of each span of this length, with at least so many pushes.
_SPAN_S = 0.5
_PUSHES_PER_SPAN = 5
# The drift is the median correction of this many spans, and is known once there are so few.
_REMEMBERED_SPANS = 9
_FEWEST_SPANS = 3
# A correction is a loss, too short to have been held back, if it exceeds the drift by this many
# times the corrections' median deviation, and by more than load changes a sender's least delay.
_LOSS_DEVIATIONS = 10
_SHORTEST_LOSS_S = 0.004


class Run(NamedTuple):
    """Samples with no loss between them."""

    # The number of the first, counted from the stream's start with all lost samples.
    first: int
    samples: Numbers


class LiveClock:
    """A `LiveClock` numbers the samples of a stream as they arrive, and says when each was taken.

    Parameters
    ----------
    period_s : float
        The stated time from one sample to the next.
    bin_s : float
        The width of the bins that the samples go into, which sets how much jitter is let pass.
    """

    def __init__(self, period_s: float, bin_s: float) -> None:
        self._period_s = period_s
        self._jitter_s = max(_JITTER_PERIODS * period_s, bin_s / 2)
        self._catch_up_s = max(_CATCH_UP_S, _CATCH_UP_BINS * bin_s)
        # The time of sample 0, which the first push sets.
        self._origin_s = math.nan
        self._next_number = 0
        self._newest_stamp_s = -math.inf

        # The samples that are held back, with the timestamp and the time of arrival of each.
        self._held_chunks: deque[Numbers] = deque()
        self._held_stamps_s: Floats = np.empty(0)
        self._held_arrivals_s: Floats = np.empty(0)

        self._span_start = 0
        self._span_lateness_s: list[float] = []
        self._corrections_s: deque[float] = deque(maxlen=_REMEMBERED_SPANS)

    def time_s(self, number: float) -> float:
        """Tell when a sample was or will be taken, on the clock of the timestamps."""
        return self._origin_s + number * self._period_s

    @property
    def held(self) -> tuple[Numbers, ...]:
        """The chunks that are not yet known to be late or to follow a loss."""
        return tuple(self._held_chunks)

    def accepts(self, stamps_s: Floats, now_s: float) -> Numbers:
        """Tell which timestamps are usable: not NaN, not in the future, and not long past."""
        oldest_s = -math.inf
        if not math.isnan(self._origin_s):
            oldest_s = self.time_s(self._next_number) - self._catch_up_s
        return (stamps_s > oldest_s) & (stamps_s < now_s + WRONG_CLOCK_S)

    def add(self, samples: Numbers, stamps_s: Floats, now_s: float) -> list[Run]:
        """Take samples that `accepts` has passed, and give all whose numbers are now known."""
        if not len(samples):
            return []
        if math.isnan(self._origin_s):
            self._origin_s = float((stamps_s - self._period_s * np.arange(len(stamps_s))).min())
        # The usual push is on time, and needs only its last timestamp looked at.
        last_number = self._next_number + len(samples) - 1
        if not self._held_chunks and stamps_s[-1] - self.time_s(last_number) <= self._jitter_s:
            return [self._numbered(samples, float(stamps_s[-1]))]

        self._held_chunks.append(samples)
        self._held_stamps_s = np.append(self._held_stamps_s, stamps_s)
        self._held_arrivals_s = np.append(self._held_arrivals_s, np.full(len(samples), now_s))
        return self._release_on_time() + self.release(now_s)

    def release(self, now_s: float) -> list[Run]:
        """Give the held samples whose sender has had its time to catch up, as following a loss."""
        runs = []
        while self._held_chunks and self._held_arrivals_s[0] <= now_s - self._catch_up_s:
            lateness_s = self._held_lateness_s()
            is_old = self._held_arrivals_s <= now_s - self._catch_up_s
            least_s = lateness_s.min()
            is_catching_up = least_s < lateness_s[is_old].min() - self._jitter_s
            if is_catching_up:
                break
            self._skip(least_s)
            runs += self._release_on_time()
        return runs

    def _held_lateness_s(self) -> Floats:
        numbers = self._next_number + np.arange(len(self._held_stamps_s))
        return self._held_stamps_s - self._origin_s - self._period_s * numbers

    def _release_on_time(self) -> list[Run]:
        """Give the held samples up to the last that is on time, since none before it was lost."""
        on_time = np.flatnonzero(self._held_lateness_s() <= self._jitter_s)
        if not len(on_time):
            return []
        count = int(on_time[-1]) + 1
        last_stamp_s = float(self._held_stamps_s[count - 1])
        self._held_stamps_s = self._held_stamps_s[count:]
        self._held_arrivals_s = self._held_arrivals_s[count:]

        chunks = []
        while count:
            chunk = self._held_chunks.popleft()
            if len(chunk) > count:
                self._held_chunks.appendleft(chunk[count:])
            chunks.append(chunk[:count])
            count -= len(chunks[-1])
        return [self._numbered(np.concatenate(chunks), last_stamp_s)]

    def _skip(self, lost_s: float) -> None:
        """Pass over the numbers of lost samples, and begin a new span."""
        self._next_number += round(lost_s / self._period_s)
        self._start_span()

    def _start_span(self) -> None:
        self._span_start = self._next_number
        self._span_lateness_s = []

    def _numbered(self, samples: Numbers, last_stamp_s: float) -> Run:
        run = Run(self._next_number, samples)
        self._next_number += len(samples)
        # A sample that was pushed out of order would seem early.
        if last_stamp_s > self._newest_stamp_s:
            self._newest_stamp_s = last_stamp_s
            self._follow(last_stamp_s - self.time_s(self._next_number - 1))
        return run

    def _follow(self, lateness_s: float) -> None:
        """Keep the clock on the least late pushes, given how late the newest one is."""
        if lateness_s < -self._jitter_s:
            # No timestamp is early, so the pushes that set the clock were late.
            self._origin_s += lateness_s
            self._start_span()
            return
        self._span_lateness_s.append(lateness_s)
        span_s = (self._next_number - self._span_start) * self._period_s
        if span_s < _SPAN_S or len(self._span_lateness_s) < _PUSHES_PER_SPAN:
            return

        correction_s = min(self._span_lateness_s)
        lost_s = self._short_loss_s(correction_s)
        self._corrections_s.append(correction_s - lost_s)
        self._origin_s += correction_s - lost_s
        self._skip(lost_s)

    def _short_loss_s(self, correction_s: float) -> float:
        """The part of a span's correction that neither drift nor jitter explains, or 0."""
        if len(self._corrections_s) < _FEWEST_SPANS:
            return 0.0
        drift_s = statistics.median(self._corrections_s)
        deviation_s = statistics.median(abs(each - drift_s) for each in self._corrections_s)
        # If one early timestamp pulled the clock back, this correction only undoes that.
        step_s = correction_s - drift_s + min(0.0, self._corrections_s[-1] - drift_s)
        least_s = max(
            _LOSS_DEVIATIONS * deviation_s, _JITTER_PERIODS * self._period_s, _SHORTEST_LOSS_S
        )
        if step_s < least_s:
            return 0.0
        return round(step_s / self._period_s) * self._period_s
