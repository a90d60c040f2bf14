"""Drives a rig with held-out commands, and scores its cursor against the true position.

The figures are defined in docs/conventions.md. In every array here, NaN marks a sample that is not
scored.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bmi.loop.chain import DelayChain
from bmi.statistics.effective_delay import Trust, hides_peak, lag_sums, peak_lag, trust_in
from bmi.statistics.intervals import Estimate
from data.arrays import Floats, Ints
from data.recording import Recording
from decoders.dataset import consecutive_runs

# Cursor and true position are compared at this period, whatever the bin and the rig's tick.
SAMPLE_S = 0.01
# After each gap the rig starts from rest, and is scored once its delay and this much have passed.
# It is twice the PD controller's lag. A longer wait would leave less of a short trial to score.
SETTLING_S = 0.2
# The reason that is given for a delay whose correlation is cut off by gaps.
SHORT_TRIALS = "The trials are too short to show the delay."
# Keeps a time that is a whole number of samples, but for rounding, on its own sample.
_ROUNDING_SAMPLES = 1e-6
# An axis has not moved if its variance is below this share of its mean square: that is rounding.
_SMALLEST_VARIANCE_SHARE = 1e-9


def error_sums(true: Floats, predicted: Floats) -> Floats:
    """Sum what FVAF needs, over the rows without NaN.

    The result is (4, axes): the count, Σ true, Σ true² and Σ error². The sums of separate folds
    can be added and subtracted, which the jackknife relies on.
    """
    is_scored = np.isfinite(true - predicted).all(axis=1)
    scored_true = true[is_scored]
    errors = scored_true - predicted[is_scored]
    terms = np.stack([np.ones_like(scored_true), scored_true, scored_true**2, errors**2])
    return np.asarray(terms.sum(axis=1))


def mean_fvaf(sums: Floats) -> float:
    """Turn `error_sums` into FVAF, averaged over the axes. It is NaN if an axis does not move."""
    count, total, squares, squared_errors = sums
    squared_deviations = squares - total**2 / np.maximum(count, 1)
    every_axis_moves = (squared_deviations > _SMALLEST_VARIANCE_SHARE * squares).all()
    if not every_axis_moves:
        return math.nan
    return float(np.mean(1 - squared_errors / squared_deviations))


def rms_acceleration(cursor_m: Floats) -> float:
    """Compute the RMS magnitude of acceleration, in m/s², of a cursor sampled every `SAMPLE_S`."""
    acceleration = np.diff(cursor_m, 2, axis=0) / SAMPLE_S**2
    squared_magnitude = np.square(acceleration).sum(axis=1)
    if not np.isfinite(squared_magnitude).any():
        return math.nan
    return math.sqrt(np.nanmean(squared_magnitude))


def interpolate(at: Floats, known_at: Floats, values: Floats) -> Floats:
    """Interpolate each column of `values` linearly, from the times `known_at` to the times `at`."""
    return np.column_stack([np.interp(at, known_at, column) for column in values.T])


class FoldScore(NamedTuple):
    """A cursor's figures within one fold. NaN means undefined."""

    effective_delay_ms: float
    on_time_fvaf: float


@dataclass(frozen=True, eq=False)
class Score:
    """How well a cursor follows the true position."""

    # The lag at which the two correlate best. It is NaN if the cursor does not follow at all.
    effective_delay_s: Estimate
    # The FVAF of the cursor against the true position at the same instant.
    on_time_fvaf: Estimate
    # In m/s².
    rms_acceleration: float
    by_fold: list[FoldScore]
    # Whether the effective delay can be believed.
    trust: Trust


class Timeline:
    """Lays a recording's segments along one axis, sampled every `SAMPLE_S`.

    Between the segments lies more NaN than the longest lag spans, so a cross-correlation never
    pairs samples across a gap. `rows` are the bins that have a command, and `fold_of_row` gives the
    fold of each, in rising order.

    Attributes
    ----------
    true_m
        (samples, axes): the true position.
    times_s
        Each sample's time on the recording's clock.
    bin_ends_s
        The end of each of the recording's bins, on that clock.
    """

    def __init__(self, recording: Recording, rows: Ints, fold_of_row: Ints, longest_lag_s: float):
        bin_s = recording.bin_s
        self._longest_lag = math.ceil(longest_lag_s / SAMPLE_S)
        self._runs = consecutive_runs(rows)
        self.bin_ends_s = np.concatenate([part.bin_ends_s(bin_s) for part in recording.segments])

        # The cursor goes on for a bin after a segment's last command, so a gap has room for that.
        gap_samples = self._longest_lag + math.ceil(bin_s / SAMPLE_S) + 1
        axis_count = len(recording.axis_names)
        true_pieces_m = [np.full((self._longest_lag, axis_count), np.nan)]
        time_pieces_s = [np.full(self._longest_lag, np.nan)]
        bin_end_pieces = []
        length = self._longest_lag
        for segment in recording.segments:
            # Both count in samples from the end of the segment's first bin.
            bin_ends = np.arange(len(segment)) * bin_s / SAMPLE_S
            samples = np.arange(math.floor(bin_ends[-1] + _ROUNDING_SAMPLES) + 1.0)
            bin_end_pieces.append(length + bin_ends)
            true_pieces_m.append(interpolate(samples, bin_ends, segment.position_m))
            true_pieces_m.append(np.full((gap_samples, axis_count), np.nan))
            time_pieces_s.append(segment.start_s + bin_s + samples * SAMPLE_S)
            time_pieces_s.append(np.full(gap_samples, np.nan))
            length += len(samples) + gap_samples
        self.true_m = np.concatenate(true_pieces_m)
        self.times_s = np.concatenate(time_pieces_s)
        # Where each bin ends on the timeline, in samples. That need not be a whole number.
        self._bin_end_samples = np.concatenate(bin_end_pieces)
        self._mean_m = np.nanmean(self.true_m, axis=0)
        self._folds = self._fold_samples(rows, fold_of_row)

    def drive(self, chain: DelayChain, commands_m: Floats) -> Floats:
        """Play one command for each row through the chain, and return the displayed cursor.

        The cursor has the shape of `true_m`. It is all NaN if the arm diverged.
        """
        cursor_m = np.full_like(self.true_m, np.nan)
        axis_count = cursor_m.shape[1]
        settling_samples = (chain.delay_s + SETTLING_S) / SAMPLE_S
        commands_used = 0
        for first_bin, stop_bin in self._runs:
            command_count = stop_bin - first_bin
            run_commands_m = commands_m[commands_used : commands_used + command_count]
            commands_used += command_count

            # The arm starts at the first command, or at its shortest lead if it is a whole preview.
            chain.reset(run_commands_m[0].reshape(-1, axis_count)[0])
            by_tick_m = chain.advance(run_commands_m).cursor_m
            if chain.servo.diverged:
                return np.full_like(cursor_m, np.nan)

            # A bin's command is given when that bin ends.
            start = self._bin_end_samples[first_bin]
            tick_ends = start + np.arange(1.0, len(by_tick_m) + 1) * chain.tick_s / SAMPLE_S
            first_scored = math.ceil(start + settling_samples - _ROUNDING_SAMPLES)
            last_scored = int(tick_ends[-1] + _ROUNDING_SAMPLES)
            scored = np.arange(first_scored, last_scored + 1)
            cursor_m[scored] = interpolate(scored.astype(float), tick_ends, by_tick_m)
        return cursor_m

    def splice(self, cursors_m: Sequence[Floats]) -> Floats:
        """Join cursors into one, taking each fold from its own. A single cursor serves them all."""
        spliced_m = cursors_m[0].copy()
        for fold in range(1, min(len(cursors_m), len(self._folds))):
            samples = self._folds[fold]
            spliced_m[samples] = cursors_m[fold][samples]
            if cursors_m[fold] is not cursors_m[fold - 1]:
                # The jump from one cursor to another must not count as acceleration.
                spliced_m[samples.start] = np.nan
        return spliced_m

    def score(self, cursor_m: Floats) -> Score:
        """Score a cursor from `drive` over all folds, with jackknife intervals, and in each."""
        true_m = self.true_m - self._mean_m
        cursor_m = cursor_m - self._mean_m
        fold_errors = [error_sums(true_m[fold], cursor_m[fold]) for fold in self._folds]
        fold_lag_sums = [self._lag_sums(true_m, cursor_m, fold) for fold in self._folds]

        delay_s = Estimate.from_sums(_peak_lag_s, np.array(fold_lag_sums))
        trust = trust_in(true_m, cursor_m, delay_s.value, SAMPLE_S)
        if hides_peak(np.sum(fold_lag_sums, axis=0), SAMPLE_S):
            trust = trust._replace(reliable=False, reason=SHORT_TRIALS)
        if not trust.follows:
            delay_s = Estimate(value=math.nan, leave_one_out=np.full(len(self._folds), np.nan))

        by_fold = []
        for errors, sums in zip(fold_errors, fold_lag_sums, strict=True):
            delay_ms = 1000 * peak_lag(sums) * SAMPLE_S if trust.follows else math.nan
            by_fold.append(FoldScore(effective_delay_ms=delay_ms, on_time_fvaf=mean_fvaf(errors)))
        return Score(
            effective_delay_s=delay_s,
            on_time_fvaf=Estimate.from_sums(mean_fvaf, np.array(fold_errors)),
            rms_acceleration=rms_acceleration(cursor_m),
            by_fold=by_fold,
            trust=trust,
        )

    def _fold_samples(self, rows: Ints, fold_of_row: Ints) -> list[slice]:
        """Find each fold's samples: from its first command up to the next fold's first."""
        starts_a_fold = np.diff(fold_of_row, prepend=-1) > 0
        starts = np.ceil(self._bin_end_samples[rows[starts_a_fold]]).astype(int)
        stops = [*starts[1:], len(self.true_m) - self._longest_lag]
        return [slice(start, stop) for start, stop in zip(starts, stops, strict=True)]

    def _lag_sums(self, true_m: Floats, cursor_m: Floats, fold: slice) -> Floats:
        """Correlate one fold of the cursor with the true position, which may lie outside it."""
        lag = self._longest_lag
        padded_cursor_m = np.pad(cursor_m[fold], [(lag, lag), (0, 0)], constant_values=np.nan)
        return lag_sums(true_m[fold.start - lag : fold.stop + lag], padded_cursor_m, lag)


def _peak_lag_s(sums: Floats) -> float:
    return peak_lag(sums) * SAMPLE_S
