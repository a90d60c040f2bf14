"""Drives a rig with held-out commands, and scores its cursor against the true position."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bmi.loop.chain import DelayChain
from bmi.statistics.effective_delay import Trust, lag_sums, peak_lag, trust_in
from bmi.statistics.intervals import Estimate
from data.arrays import Floats, Ints
from data.recording import Recording
from decoders.dataset import consecutive_runs

SAMPLE_S = 0.01
# After each gap the rig starts from rest, and is scored once its delay and this much have passed.
SETTLING_S = 0.2


def error_sums(true: Floats, predicted: Floats) -> Floats:
    """n, Σx, Σx² and the sum of squared errors for each axis, over rows without NaN."""
    seen = np.isfinite(true - predicted).all(axis=1)
    true, predicted = true[seen], predicted[seen]
    return np.asarray(
        np.stack([np.ones_like(true), true, true**2, (true - predicted) ** 2]).sum(axis=1)
    )


def mean_fvaf(sums: Floats) -> float:
    count, total, squares, errors = sums
    spread = squares - total**2 / np.maximum(count, 1)
    return float(np.mean(1 - errors / spread)) if (spread > 1e-9 * squares).all() else math.nan


def rms_acceleration(cursor_m: Floats) -> float:
    """Of the acceleration's magnitude, in m/s², for a cursor sampled every `SAMPLE_S`."""
    squares = np.square(np.diff(cursor_m, 2, axis=0) / SAMPLE_S**2).sum(axis=1)
    return math.sqrt(np.nanmean(squares)) if np.isfinite(squares).any() else math.nan


@dataclass(frozen=True, eq=False)
class Score:
    effective_delay_s: Estimate
    on_time_fvaf: Estimate
    rms_acceleration: float
    by_fold: list[dict[str, float]]
    trust: Trust


class Timeline:
    """A recording's segments sampled every 10 ms, with more NaN between them than any lag spans."""

    def __init__(self, recording: Recording, rows: Ints, fold_of_row: Ints, longest_lag_s: float):
        self._bin_s, self._lags = recording.bin_s, math.ceil(longest_lag_s / SAMPLE_S)
        self._runs = consecutive_runs(rows)
        gap_samples = self._lags + math.ceil(recording.bin_s / SAMPLE_S) + 1
        true_m, times_s, bin_ends, length = [], [], [], self._lags
        for segment in recording.segments:
            ends = np.arange(len(segment)) * recording.bin_s / SAMPLE_S
            samples = np.arange(math.floor(ends[-1] + 1e-6) + 1.0)
            bin_ends.append(length + ends)
            true_m.append((length, interpolate(samples, ends, segment.position_m[:, :2])))
            times_s.append(segment.start_s + recording.bin_s + samples * SAMPLE_S)
            length += len(samples) + gap_samples
        self._bin_ends = np.concatenate(bin_ends)
        self.bin_ends_s = np.concatenate([s.bin_ends_s(self._bin_s) for s in recording.segments])
        self.true_m = np.full((length, true_m[0][1].shape[1]), np.nan)
        self.times_s = np.full(length, np.nan)
        for (first, values), stamps_s in zip(true_m, times_s, strict=True):
            self.true_m[first : first + len(values)] = values
            self.times_s[first : first + len(values)] = stamps_s
        self._mean_m = np.nanmean(self.true_m, axis=0)
        firsts = np.ceil(self._bin_ends[rows[np.diff(fold_of_row, prepend=-1) > 0]]).astype(int)
        self._folds = list(zip(firsts, [*firsts[1:], length - self._lags], strict=True))

    def drive(self, chain: DelayChain, commands_m: Floats) -> Floats:
        """The cursor for one command per row. NaN where not scored; all NaN if it diverged."""
        cursor_m = np.full_like(self.true_m, np.nan)
        settling = (chain.delay_s + SETTLING_S) / SAMPLE_S
        used = 0
        for first, stop in self._runs:
            commands = commands_m[used : (used := used + stop - first)]
            chain.reset(commands[0].reshape(-1, 2)[0])
            shown_m = chain.advance(commands).cursor_m[:, : cursor_m.shape[1]]
            if chain.servo.diverged:
                return np.full_like(cursor_m, np.nan)
            start = self._bin_ends[first]
            ticks = start + np.arange(1.0, len(shown_m) + 1) * chain.tick_s / SAMPLE_S
            samples = np.arange(math.ceil(start + settling - 1e-6), int(ticks[-1] + 1e-6) + 1)
            cursor_m[samples] = interpolate(samples.astype(float), ticks, shown_m)
        return cursor_m

    def splice(self, cursors_m: Sequence[Floats]) -> Floats:
        """Each fold from its own cursor. A sample is left out where two different ones meet."""
        spliced_m = cursors_m[0].copy()
        for (first, stop), before_m, own_m in zip(
            self._folds[1:], cursors_m, cursors_m[1:], strict=False
        ):
            spliced_m[first:stop] = own_m[first:stop]
            spliced_m[first] += 0.0 if own_m is before_m else np.nan
        return spliced_m

    def score(self, cursor_m: Floats) -> Score:
        true_m, cursor_m, lags = self.true_m - self._mean_m, cursor_m - self._mean_m, self._lags
        errors, correlations = [], []
        for first, stop in self._folds:
            errors.append(error_sums(true_m[first:stop], cursor_m[first:stop]))
            shown_m = np.pad(cursor_m[first:stop], [(lags, lags), (0, 0)], constant_values=np.nan)
            correlations.append(lag_sums(true_m[first - lags : stop + lags], shown_m, lags))
        delay_s = Estimate.from_sums(lambda sums: peak_lag(sums) * SAMPLE_S, np.array(correlations))
        trust = trust_in(true_m, cursor_m, delay_s.value, SAMPLE_S)
        return Score(
            delay_s if trust.follows else Estimate(math.nan, math.nan * delay_s.leave_one_out),
            Estimate.from_sums(mean_fvaf, np.array(errors)),
            rms_acceleration(cursor_m),
            [
                {
                    "effective_delay_ms": 1000 * peak_lag(lagged) * SAMPLE_S
                    if trust.follows
                    else math.nan,
                    "on_time_fvaf": mean_fvaf(sums),
                }
                for lagged, sums in zip(correlations, errors, strict=True)
            ],
            trust,
        )


def interpolate(at: Floats, known_at: Floats, values: Floats) -> Floats:
    return np.column_stack([np.interp(at, known_at, axis) for axis in values.T])
