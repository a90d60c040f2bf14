"""Refuses a regular stream whose samples plainly come at another rate than it states."""

import math
from collections import deque
from typing import NoReturn

import numpy as np

from data.arrays import Floats
from data.errors import InputError

# A rate may be off by this share. That is far more than a clock drifts, so beyond it the stream's
# samples do not span the time that the decoder was trained on.
_RATE_TOLERANCE = 0.05
# A stream is called too fast only after this long, and only once it is this far ahead of the
# tolerance, since a sender may push its first samples in a burst.
_SHORTEST_JUDGED_S = 1
_BURST_SLACK_S = 0.15
# The count begins again this long after the first timestamp, which may itself have been very late.
_SETTLING_S = 0.1
# A stream is called too slow from this many of the latest intervals between timestamps.
_JUDGED_INTERVALS = 40
# Lost samples make some intervals long, but only a slower rate makes four fifths of them so.
_SHORT_INTERVAL_RANK = _JUDGED_INTERVALS // 5


class RateCheck:
    """A `RateCheck` compares the timestamps of a stream with the rate that the stream states.

    Parameters
    ----------
    period_s : float
        The stated time between two of the timestamps that it is shown.
    samples_per_stamp : float, default 1
        How many of the stream's samples each of those stands for. Only the message uses it.
    """

    def __init__(self, period_s: float, samples_per_stamp: float = 1.0) -> None:
        self._period_s = period_s
        self._samples_per_stamp = samples_per_stamp
        self._stamp_count = 0
        self._has_settled = False
        self._first_stamp_s = math.nan
        self._first_heard_s = math.nan
        self._newest_stamp_s = math.nan
        self._intervals_s: deque[float] = deque(maxlen=_JUDGED_INTERVALS)

    def add(self, stamps_s: Floats, now_s: float) -> None:
        """Take timestamps that have just arrived, and raise `InputError` if the rate is wrong."""
        stamps_s = stamps_s[np.isfinite(stamps_s)]
        if len(stamps_s) == 0:
            return
        if self._stamp_count == 0:
            self._first_stamp_s = float(stamps_s[0])
            self._newest_stamp_s = self._first_stamp_s
            self._first_heard_s = min(self._first_stamp_s, now_s)

        intervals_s = np.diff(stamps_s, prepend=self._newest_stamp_s)
        self._intervals_s.extend(intervals_s[-_JUDGED_INTERVALS:])
        self._stamp_count += len(stamps_s)
        self._newest_stamp_s = max(self._newest_stamp_s, stamps_s.max())

        if not self._has_settled and self._newest_stamp_s > self._first_stamp_s + _SETTLING_S:
            self._has_settled = True
            self._stamp_count = 1
            self._first_stamp_s = self._newest_stamp_s
            self._first_heard_s = min(self._first_stamp_s, now_s)

        self._refuse_if_too_fast(now_s)
        self._refuse_if_too_slow()

    def _refuse_if_too_fast(self, now_s: float) -> None:
        # A sender may stamp at the stated rate and yet send faster, so both clocks are consulted.
        stamped_s = self._newest_stamp_s - self._first_stamp_s
        elapsed_s = min(stamped_s, now_s - self._first_heard_s)
        periods = self._stamp_count - 1
        most_data_s = (1 + _RATE_TOLERANCE) * elapsed_s + _BURST_SLACK_S
        if elapsed_s > _SHORTEST_JUDGED_S and periods * self._period_s > most_data_s:
            self._refuse(stamps_per_s=periods / elapsed_s)

    def _refuse_if_too_slow(self) -> None:
        if len(self._intervals_s) < _JUDGED_INTERVALS:
            return
        short_interval_s = sorted(self._intervals_s)[_SHORT_INTERVAL_RANK]
        if short_interval_s > (1 + _RATE_TOLERANCE) * self._period_s:
            self._refuse(stamps_per_s=1 / float(np.median(self._intervals_s)))

    def _refuse(self, stamps_per_s: float) -> NoReturn:
        stated_hz = self._samples_per_stamp / self._period_s
        measured_hz = self._samples_per_stamp * stamps_per_s
        # Three significant digits, which are then printed without an exponent.
        rounded_hz = float(f"{measured_hz:.3g}")
        raise InputError(
            f"The stream states a rate of {stated_hz:g} Hz, and its samples come at "
            f"{rounded_hz:g} Hz, so its bins are not the decoder's. Mend the sender's rate, or "
            "state the true one and train on such bins."
        )
