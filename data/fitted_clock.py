"""Times a recorded stream of regular rate by its count of samples, and finds the ones it lost.

A sender stamps a sample when it gets round to it, so a timestamp may be late but is not early. A
sample's *lag* is its timestamp less its number times the period. A late push raises the lag for a
moment, and a lost sample raises it for good. So the clock follows the floor of the lags, as in Moon
et al. 1999 (Proc. IEEE INFOCOM, 227), and a step in that floor is a gap.

`data.streams.live_clock` does the same without seeing ahead.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from data.arrays import Floats, Ints

# A step of the floor is a loss from half a period on, and never below this, by which a sender's
# least delay may change with its load.
_SHORTEST_LOSS_S = 0.0005
# A sender that falls behind catches up within this time. Over a longer one, drift would hide loss.
_CATCH_UP_S = 10.0
# The floor may drift by this share of the time, which is more than a crystal's rate wanders.
_DRIFT = 2e-4
# The floor is the least lag of a window of samples. The window is widened until that is steady to
# this share of the shortest loss, or until it is this long.
_STEADY_SHARE = 0.25
_WIDEST_WINDOW_S = 2.0
# A window's noise is the error that this share of the windows stay below. Exponential jitter puts
# that at ten times the median, and anything more comes from rare stalls.
_NOISE_QUANTILE = 0.999
_MOST_NOISE_MEDIANS = 10
# A step must be this many times the noise, which is itself measured on few windows.
_NOISE_MARGIN = 2
# No later push can show that the last one was late. It is taken to be no longer than this.
_LAST_PUSH_S = 0.1
# A sample beside a gap is from before it, if it lies this share of the step below the later floor.
_BELOW_SHARE_OF_STEP = 0.25
# The fitted clock has a knot for this many windows, which makes it steadier than they are.
_WINDOWS_PER_KNOT = 4
# Period and gaps are fitted in turn, at most this often. Two rounds are usual.
_MOST_ROUNDS = 5

# A timestamp that falls back by more than this, and stays there, is from a clock that was reset.
_SHORTEST_RESET_S = 0.1
# A stray timestamp is earlier than this many on either side, by this many times their range.
_STRAY_NEIGHBOURS = 16
_STRAY_RANGES = 3
# Sorted samples were out of order if their steps then miss the period by less than this share on
# average. Those that only were stamped late miss it by 0.5 or more.
_SORTED_STEP_ERROR = 0.3
# A step under this share of the period is that of a sender which is catching up.
_BUNCHED_SHARE = 0.25


class FittedClock(NamedTuple):
    """When the samples of a stream were taken."""

    times_s: Floats
    # The rows that follow lost samples or a reset of the clock.
    gap_rows: Ints
    # Whether the stream keeps no steady rate, although its timestamps show no sign of being late.
    # They are then the better clock, unless each sample stands for a fixed span of time.
    wanders: bool = False


def order_taken(stamps_s: Floats, period_s: float) -> Ints | slice:
    """Index the samples in the order in which they were taken.

    Timestamps also run backwards after a late push, and sorting those would shuffle the samples.
    They are sorted only if that makes them regular.
    """
    if not (np.diff(stamps_s) < 0).any():
        return slice(None)
    order = np.argsort(stamps_s, kind="stable")
    are_new_neighbours = np.diff(order) != 1
    steps_s = np.diff(stamps_s[order])[are_new_neighbours]
    # A gap beside a moved sample counts for no more than any other irregular step.
    errors = np.minimum(np.abs(steps_s / period_s - 1), 1)
    return order if errors.mean() < _SORTED_STEP_ERROR else slice(None)


def fit_clock(stamps_s: Floats, period_s: float) -> FittedClock:
    """Fit a clock to the timestamps of a stream whose stated period is `period_s`."""
    if np.isfinite(stamps_s).sum() < 2:
        return FittedClock(times_s=stamps_s, gap_rows=np.empty(0, np.int64))
    stamps_s = _without_strays(stamps_s, period_s)
    edges = [0, *_rows_after_resets(stamps_s, period_s), len(stamps_s)]
    parts = [_fit_between_resets(stamps_s[start:stop], period_s) for start, stop in pairwise(edges)]
    first_rows = [
        start + np.append(0, part.gap_rows) for start, part in zip(edges, parts, strict=False)
    ]
    return FittedClock(
        times_s=np.concatenate([part.times_s for part in parts]),
        gap_rows=np.concatenate(first_rows)[1:],
        wanders=any(part.wanders for part in parts),
    )


def typical_period_s(stamps_s: Floats, rows_apart: int) -> float:
    """Measure the period between samples that are up to `rows_apart` apart, which evens jitter."""
    rows_apart = max(1, min(rows_apart, len(stamps_s) // 4))
    return float(np.nanmedian(stamps_s[rows_apart:] - stamps_s[:-rows_apart])) / rows_apart


def _lags_s(stamps_s: Floats, period_s: float) -> Floats:
    return stamps_s - period_s * np.arange(len(stamps_s), dtype=float)


def _without_strays(stamps_s: Floats, period_s: float) -> Floats:
    """Replace each timestamp that is missing, or is a lone early one that would sink the floor."""
    lags_s = _lags_s(stamps_s, period_s)
    is_stray = ~np.isfinite(stamps_s)
    dips_s = np.minimum(lags_s[:-2], lags_s[2:]) - lags_s[1:-1]
    rows = 1 + np.flatnonzero(dips_s > _shortest_loss_s(period_s))
    distances = np.arange(1, _STRAY_NEIGHBOURS + 1)
    around_s = lags_s.take(np.add.outer(rows, np.append(-distances, distances)), mode="clip")
    depths_s = around_s.min(axis=1) - lags_s[rows]
    is_stray[rows] |= depths_s > _STRAY_RANGES * np.ptp(around_s, axis=1)
    if not is_stray.any():
        return stamps_s

    strays = np.flatnonzero(is_stray)
    others = np.flatnonzero(~is_stray)
    mended_s = stamps_s.copy()
    mended_s[strays] = period_s * strays + np.interp(strays, others, lags_s[others])
    return mended_s


def _rows_after_resets(stamps_s: Floats, period_s: float) -> list[int]:
    """Find where the clock was set back. After a late push it only returns to its earlier floor."""
    lags_s = _lags_s(stamps_s, period_s)
    memory = max(1, round(_CATCH_UP_S / period_s))
    rows = [0]
    for row in (1 + np.flatnonzero(np.diff(stamps_s) < -_SHORTEST_RESET_S)).tolist():
        floor_s = lags_s[max(rows[-1], row - memory) : row].min()
        if lags_s[row] < floor_s - _SHORTEST_RESET_S:
            rows.append(row)
    return rows[1:]


def _shortest_loss_s(period_s: float) -> float:
    return max(period_s / 2, _SHORTEST_LOSS_S)


def _fit_between_resets(stamps_s: Floats, stated_period_s: float) -> FittedClock:
    as_stamped = FittedClock(times_s=stamps_s, gap_rows=np.empty(0, np.int64), wanders=True)
    if len(stamps_s) < 2:
        return as_stamped._replace(wanders=False)
    widest_window = max(1, round(_WIDEST_WINDOW_S / stated_period_s))
    measured_s = typical_period_s(stamps_s, widest_window)

    # Loss lengthens the measured period, and a period that is too long hides the loss. So the
    # first guess errs on the short side, though by too little to make a step.
    margin_s = _STEADY_SHARE * _shortest_loss_s(stated_period_s) / widest_window
    period_s = min(stated_period_s, measured_s) - margin_s
    if period_s <= 0:
        return as_stamped
    for _ in range(_MOST_ROUNDS):
        floor = _Floor(stamps_s, period_s)
        gap_rows = floor.rows_after_steps()
        if 2 * len(gap_rows) > len(stamps_s):
            return as_stamped  # Most steps cannot be losses. The stated rate is wrong.
        correction_s = floor.slope_s(gap_rows)
        period_s += correction_s
        if abs(correction_s) < _DRIFT * period_s / 2 or period_s <= 0:
            break

    times_s = floor.times_s(gap_rows, correction_s)
    # One early timestamp can look like a step, which the stretches on either side do not bear out.
    is_borne_out = np.diff(times_s)[gap_rows - 1] > period_s + _shortest_loss_s(period_s) / 2
    if not is_borne_out.all():
        gap_rows = gap_rows[is_borne_out]
        times_s = floor.times_s(gap_rows, correction_s)

    is_bunched = np.diff(stamps_s).min() < _BUNCHED_SHARE * period_s
    return FittedClock(
        times_s=times_s,
        gap_rows=gap_rows,
        wanders=not is_bunched and not floor.is_always_regained(),
    )


class _Floor:
    """The floor under a stream's lags, for one guess of its period."""

    def __init__(self, stamps_s: Floats, period_s: float) -> None:
        self._period_s = period_s
        self._rows = np.arange(len(stamps_s))
        self._lags_s = _lags_s(stamps_s, period_s)
        # The least lag that is still to come. No loss raises it before it has happened.
        tilted_s = self._lags_s + _DRIFT * period_s * self._rows
        horizon = max(1, round(_CATCH_UP_S / period_s))
        on_floor = np.flatnonzero(tilted_s == _least_ahead(tilted_s, horizon))
        self._ahead_s = np.repeat(self._lags_s[on_floor], np.diff(on_floor, prepend=-1))
        self._excuse_last_push()
        self._lateness_s = self._lags_s - self._ahead_s

        # Element k is how far the least lag of 2**k samples may lie above the floor.
        self._noise_s = self._noise_by_window_s()
        self._window = 2 ** (len(self._noise_s) - 1)

    def _excuse_last_push(self) -> None:
        """Take the last samples for late, unless they are later than any others have been."""
        last_push = max(1, round(_LAST_PUSH_S / self._period_s))
        floor_s = self._ahead_s[max(0, len(self._rows) - last_push - 1)]
        latest_s = (self._lags_s - self._ahead_s).max()
        if self._ahead_s[-1] - floor_s < _NOISE_MARGIN * latest_s:
            self._ahead_s[-last_push:] = floor_s

    def _noise_by_window_s(self) -> list[float]:
        steady_s = _STEADY_SHARE * _shortest_loss_s(self._period_s)
        least_s = self._lateness_s
        window_s = self._period_s
        noise_s = [_noise_s(least_s)]
        while noise_s[-1] > steady_s and 2 * window_s <= _WIDEST_WINDOW_S and len(least_s) > 1:
            least_s = np.minimum(least_s[:-1:2], least_s[1::2])
            window_s *= 2
            noise_s.append(_noise_s(least_s))
        return noise_s

    def is_always_regained(self) -> bool:
        """Whether the lags come back to the floor in each of the widest windows."""
        window = max(1, round(_WIDEST_WINDOW_S / self._period_s))
        least_s = np.minimum.reduceat(self._lateness_s, self._rows[::window])
        return bool(least_s.max() < _shortest_loss_s(self._period_s))

    def _doubt_s(self, samples: int) -> float:
        """How far above the floor the least lag of so many samples can be by jitter alone."""
        doublings = min(samples, self._window).bit_length() - 1
        return _NOISE_MARGIN * self._noise_s[doublings]

    def _least_step_s(self, samples: int) -> float:
        """The least step of the floor that is a loss, if so many samples follow it."""
        drift_s = _DRIFT * self._period_s * self._window
        return max(_shortest_loss_s(self._period_s), self._doubt_s(samples) + drift_s)

    def rows_after_steps(self) -> Ints:
        """Find the rows that follow a loss.

        The search runs backwards, since a sample that lies below the floor of later ones proves
        that something was lost between them, while one above the floor may only be late.
        """
        later_s = self._ahead_s.take(self._rows + self._window, mode="clip")
        is_below = later_s - self._lags_s > self._least_step_s(self._window)
        gap_rows = []
        stop = len(self._rows)
        for row in reversed(np.flatnonzero(is_below).tolist()):
            # The floor is taken some way on, since late samples before a step blur it.
            later = min(row + self._window, (row + 1 + stop) // 2)
            if later >= stop or later <= row:
                continue
            floor_s = self._ahead_s[later]
            step_s = floor_s - self._lags_s[row]
            if step_s > self._least_step_s(stop - later):
                is_before = self._lags_s[row:later] < floor_s - _BELOW_SHARE_OF_STEP * step_s
                stop = row + 1 + int(np.flatnonzero(is_before)[-1])
                gap_rows.append(stop)
        return np.array(gap_rows[::-1], np.int64)

    def slope_s(self, gap_rows: Ints) -> float:
        """Fit what the period lacks: one least-squares slope for the lags of all stretches."""
        # Lateness is clipped, so that a stall does not tilt the line.
        lags_s = self._ahead_s + np.minimum(self._lateness_s, self._noise_s[0])
        starts = np.append(0, gap_rows)
        lengths = np.diff(starts, append=len(lags_s))
        from_middle = self._rows - np.repeat(starts + (lengths - 1) / 2, lengths)
        from_first_s = lags_s - np.repeat(lags_s[starts], lengths)
        return float(from_middle @ from_first_s / max(from_middle @ from_middle, 1))

    def times_s(self, gap_rows: Ints, slope_s: float) -> Floats:
        """Time each sample by a line through the least lags of blocks, stretch by stretch."""
        times_s: Floats = (self._period_s + slope_s) * self._rows.astype(float)
        lags_s = self._lags_s - slope_s * self._rows
        for start, stop in pairwise([0, *gap_rows.tolist(), len(lags_s)]):
            block_count = max(1, (stop - start) // (_WINDOWS_PER_KNOT * self._window))
            edges = np.arange(block_count + 1) * (stop - start) // block_count
            middles = start + (edges[:-1] + edges[1:] - 1) / 2
            floors_s = np.minimum.reduceat(lags_s[start:stop], edges[:-1])
            # In a stall, whole blocks are late.
            lateness_s = np.minimum.reduceat(self._lateness_s[start:stop], edges[:-1])
            is_knot = lateness_s <= lateness_s.min() + self._doubt_s(self._window)
            rows = self._rows[start:stop]
            times_s[start:stop] += np.interp(rows, middles[is_knot], floors_s[is_knot])
        return times_s


def _noise_s(errors_s: Floats) -> float:
    median_s, highest_s = np.quantile(errors_s, [0.5, _NOISE_QUANTILE])
    return max(0.0, float(min(highest_s, _MOST_NOISE_MEDIANS * median_s)))


def _least_ahead(values: Floats, horizon: int) -> Floats:
    """For each value, the least of it and of the next `horizon` to 2 × `horizon` values."""
    horizon = min(horizon, len(values))
    padded = np.pad(values, (0, -len(values) % horizon), constant_values=np.inf)
    blocks = padded.reshape(-1, horizon)
    least = np.minimum.accumulate(blocks[:, ::-1], axis=1)[:, ::-1]
    least[:-1] = np.minimum(least[:-1], least[1:, :1])
    return least.ravel()[: len(values)]
