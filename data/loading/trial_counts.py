"""Joins trials of binned counts into one matrix, with the position at the end of each bin.

A raster is a matrix whose bins are so fine that nearly all hold 0 or 1. It may be sparse, and too
large to hold whole as a dense array, so its bins are merged one trial at a time.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import issparse

from data.arrays import Floats, Numbers
from data.errors import InputError
from data.loading import alignment, clocks
from data.loading.trial_axes import TrialMatrix, fits_bins
from data.loading.trial_pairing import PairedTrial, are_on_one_clock
from data.memory import require_memory
from data.naming import option
from data.readers.options import Reading
from data.readers.pairing import names_by_id
from data.series import BinnedSpikes, Trials

# The counts are judged on about this many trials, spread evenly over the file, to stay quick.
_SAMPLE_TRIALS = 8
# A raster holds no other values, though a bin may now and then have more than one spike.
_RASTER_VALUES = (0, 1, 2, 3)
# A raster that states no bin width is taken to have the customary one, on three conditions.
_RASTER_BIN_S = 0.001
# First, the user has not given a width of up to this, which would be the raster's own.
_WIDEST_RASTER_BIN_S = 0.005
# Second, at most this share of its filled bins has several spikes, as a refractory period implies.
_MOST_MULTIPLE_SPIKE_SHARE = 0.005
# Third, the mean firing rate that results is one that neurons could have.
_LOWEST_RATE_HZ = 0.2
_HIGHEST_RATE_HZ = 200.0

# This allows for three single-precision copies of the joined counts while they are loaded.
_BYTES_PER_COUNT = 12
# A trial's last position sample is held for one more sampling period, but for no more than this
# share of a bin, so that a bin which ends just after it is kept.
_LONGEST_HOLD_BINS = 0.25
# The hold is stretched by this factor, so that rounding does not lose a bin that ends on its limit.
_HOLD_MARGIN = 1.01


class _StoredBins(NamedTuple):
    """What has been found out about the bins in which the trials are stored."""

    width_s: float
    is_raster: bool
    warnings: tuple[str, ...] = ()  # There is one if the width is a guess.


def join_counts(
    trials: Sequence[PairedTrial], spikes: Trials, reading: Reading, name: str
) -> tuple[BinnedSpikes, Floats]:
    """Return the counts of all trials, each labelled as a segment, and the position in each bin.

    The position is empty unless it is stored by trial too.
    """
    stored = _stored_bins(trials, spikes, reading, name)
    stored_per_bin = 1  # Counts that are not a raster are merged later, like any other matrix.
    if stored.is_raster:
        wanted_s = alignment.wanted_bin_s(reading, stored.width_s)
        stored_per_bin = alignment.bins_to_merge(stored.width_s, wanted_s, name)
    bin_s = alignment.merged_bin_s(stored.width_s, stored_per_bin)
    # These rows of a trial are the stored bins with which a merged bin ends.
    last_rows = slice(stored_per_bin - 1, None, stored_per_bin)

    bins_per_trial = [_bin_count(trial) // stored_per_bin for trial in trials]
    counts, spikes_left_over = _merge_counts(trials, bins_per_trial, stored_per_bin, name)
    positions = [
        _position_at_bin_ends(trial, stored.width_s, reading, name)[last_rows]
        for trial in trials
        if trial.position is not None
    ]
    if are_on_one_clock(trials):
        clocks_s = [trial.bin_stamps_s for trial in trials if trial.bin_stamps_s is not None]
        stamps_s = np.concatenate([clock_s[last_rows] for clock_s in clocks_s])
    else:
        stamps_s = bin_s * np.arange(1.0, len(counts) + 1)

    notes = [f"It has {len(trials):,} trials with spikes, and each is a segment."]
    if stored_per_bin > 1:
        notes.append(
            f"Every {stored_per_bin} stored bins of {stored.width_s * 1000:g} ms are summed."
        )
    if spikes_left_over:
        notes.append(f"{spikes_left_over:,.0f} spikes come after a trial's last whole bin.")
    joined = BinnedSpikes(
        counts=counts,
        stamps_s=stamps_s,
        bin_s=bin_s,
        segment_labels=np.repeat(np.arange(len(trials)), bins_per_trial),
        warnings=stored.warnings,
        unit_names=names_by_id(spikes.name_lists, range(counts.shape[1])),
        notes=tuple(notes),
    )
    return joined, _stack_positions(positions)


def _bin_count(trial: PairedTrial) -> int:
    return int(trial.spikes.shape[0])  # A sparse matrix has no `len`.


def _dense(matrix: TrialMatrix) -> Numbers:
    return np.asarray(matrix.toarray() if issparse(matrix) else matrix)


def _stored_bins(
    trials: Sequence[PairedTrial], spikes: Trials, reading: Reading, name: str
) -> _StoredBins:
    stride = max(1, len(trials) // _SAMPLE_TRIALS)
    sample = np.vstack([_dense(trial.spikes) for trial in trials[::stride]])
    sample = sample[np.isfinite(sample)]
    is_raster = bool(np.isin(sample, _RASTER_VALUES).all()) and reading.spike_values != "rates"
    stamps_s = _bin_clock_s(max(trials, key=_bin_count))

    states_width = stamps_s is not None or spikes.bin_s is not None
    if is_raster and not states_width and _has_millisecond_bins(sample, reading):
        warning = (
            "The file states no bin width, and its spikes look like a raster, so they are read as "
            "1 ms bins. If they are not, store their width as `bin_ms`."
        )
        return _StoredBins(width_s=_RASTER_BIN_S, is_raster=True, warnings=(warning,))

    # The stated width is converted before the timestamps are added, as they are in seconds already.
    as_stated = BinnedSpikes(counts=sample, bin_s=spikes.bin_s)
    in_seconds = clocks.spikes_in_seconds(as_stated, reading, name)
    assert isinstance(in_seconds, BinnedSpikes)
    width_s = alignment.stored_bin_s(replace(in_seconds, stamps_s=stamps_s), reading.bin_s, name)
    return _StoredBins(width_s=width_s, is_raster=is_raster)


def _bin_clock_s(trial: PairedTrial) -> Floats | None:
    """Return the timestamps of a trial's bins, or else those of a position with as many rows."""
    if trial.bin_stamps_s is not None:
        return trial.bin_stamps_s
    if trial.position is not None and len(trial.position) == _bin_count(trial):
        return trial.position_times_s
    return None


def _has_millisecond_bins(raster_values: Numbers, reading: Reading) -> bool:
    """Return whether a raster that states no width meets the conditions for `_RASTER_BIN_S`."""
    user_leaves_it_open = not reading.bin_s or reading.bin_s > _WIDEST_RASTER_BIN_S
    if not user_leaves_it_open:
        return False
    filled_bins = (raster_values > 0).sum()
    multiple_spike_bins = (raster_values > 1).sum()
    if multiple_spike_bins > _MOST_MULTIPLE_SPIKE_SHARE * filled_bins:
        return False
    mean_rate_hz = raster_values.mean() / _RASTER_BIN_S
    return bool(_LOWEST_RATE_HZ < mean_rate_hz < _HIGHEST_RATE_HZ)


def _merge_counts(
    trials: Sequence[PairedTrial], bins_per_trial: list[int], stored_per_bin: int, name: str
) -> tuple[Numbers, float]:
    """Return the merged bins of all trials, and the number of spikes that fill no whole bin."""
    bin_count = sum(bins_per_trial)
    first_trial = trials[0]
    unit_count = first_trial.spikes.shape[1]
    require_memory(
        _BYTES_PER_COUNT * bin_count * unit_count,
        job=f"Reading {name}",
        remedy=f"Widen {option('bin_s')}.",
    )
    # The counts are floats for the present, since trials may be padded with NaN.
    counts = np.empty((bin_count, unit_count), np.float32)
    spikes_left_over = 0.0
    first_row = 0
    for trial, bins in zip(trials, bins_per_trial, strict=True):
        stored = _dense(trial.spikes)
        used_rows = bins * stored_per_bin
        grouped = stored[:used_rows].reshape(-1, stored_per_bin, unit_count)
        counts[first_row : first_row + bins] = grouped.sum(axis=1)
        spikes_left_over += np.nansum(stored[used_rows:])
        first_row += bins
    return counts, spikes_left_over


def _position_at_bin_ends(trial: PairedTrial, bin_s: float, reading: Reading, name: str) -> Floats:
    """Return a trial's position at the end of each stored bin, with NaN where it is not known."""
    position = trial.position
    assert position is not None
    bin_count = _bin_count(trial)
    if not position.size:
        return np.empty((bin_count, 0))

    ends_s = trial.bin_stamps_s
    times_s = trial.position_times_s
    has_both_clocks = ends_s is not None and times_s is not None
    if reading.position_rate_hz:
        # The rate replaces both clocks, and both series are taken to start with the trial.
        ends_s = None
        times_s = np.arange(len(position)) / reading.position_rate_hz
    elif not has_both_clocks and fits_bins(len(position), bin_count):
        return position[-bin_count:]  # An extra first row is from the start of the first bin.
    if times_s is None:
        raise InputError(
            f"A trial of {name} has {bin_count} bins and {len(position)} samples of position, and "
            f"no clock for each. If both start with the trial, give {option('position_rate_hz')}."
        )
    if ends_s is None:
        ends_s = times_s[0] + bin_s * np.arange(1.0, bin_count + 1)

    period_s = (times_s[-1] - times_s[0]) / max(len(times_s) - 1, 1)
    hold_s = _HOLD_MARGIN * min(period_s, _LONGEST_HOLD_BINS * bin_s)
    is_known = (ends_s > times_s[0] - alignment.TIME_TOLERANCE_S) & (ends_s < times_s[-1] + hold_s)
    interpolated = np.column_stack([np.interp(ends_s, times_s, axis) for axis in position.T])
    return np.where(is_known[:, None], interpolated, np.nan)


def _stack_positions(positions: list[Floats]) -> Floats:
    """Lay the trials' positions end to end, with rows of NaN for a trial that has none."""
    if not positions:
        return np.empty((0, 0))
    axis_count = max(values.shape[1] for values in positions)
    filled = []
    for values in positions:
        if values.size:
            filled.append(values)
        else:
            filled.append(np.full((len(values), axis_count), np.nan))
    return np.vstack(filled)
