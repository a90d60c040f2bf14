"""Puts spikes and position on one grid of bins, cut into segments wherever either is missing."""

from dataclasses import replace

import numpy as np

from data import intervals
from data.arrays import Bools, Floats, Numbers
from data.binning import BinGrid, count_spikes
from data.errors import InputError
from data.memory import check_size, require_memory
from data.naming import option
from data.readers.options import Reading
from data.readers.track import Track, check_forward
from data.recording import (
    NARROWEST_BIN_S,
    WIDEST_BIN_S,
    Segment,
    as_counts,
    as_features,
    check_bin_width,
    label_runs,
)
from data.series import BinnedSpikes, PositionSeries, SpikeTrains

# The bin width of Willett et al. 2013.
DEFAULT_BIN_S = 0.05
# For each value of `bin_stamp`, how many bins lie between a bin's timestamp and its end.
BINS_FROM_STAMP_TO_END = {"end": 0.0, "center": 0.5, "start": 1.0}
# Stored times that differ by no more than this are the same time, rounded differently.
TIME_TOLERANCE_S = 1e-6

# Counting spikes takes two int16 copies of the counts, and room for eight doubles in each bin for
# its time, its position and intermediate results.
_BYTES_PER_COUNT = 4
_BYTES_PER_BIN = 64

# A step of a clock within this share of the median step is jitter, and not a gap.
_JITTER_SHARE = 0.25
# A measured bin width within this share of a whole number of milliseconds is taken to be that.
_WHOLE_MS_SHARE = 0.002
# A stated bin width may differ from the measured one by this share, as a nominal rate does from a
# true one. A wrong unit differs by far more.
_STATED_WIDTH_SHARE = 0.02
# A step between timestamps that is off by over half a bin is nearer to another number of bins.
_GAP_BINS = 0.5

# Leads are whole bins, so a width that is a multiple of 5 ms gives leads that are round numbers.
_ROUND_WIDTH_US = 5000
# This keeps a quotient such as 4.999999999 from being rounded down.
_QUOTIENT_TOLERANCE = 1e-6
# A width that is asked for may miss a whole number of stored bins by this much of one.
_MULTIPLE_TOLERANCE = 1e-3


def spike_span_s(spikes: SpikeTrains, name: str) -> tuple[float, float]:
    """Return the times of the first and the last spike of any unit."""
    trains_s = [train_s for train_s in spikes.trains_s if len(train_s)]
    if not trains_s:
        raise InputError(f"{name} has no spikes. Check that it was exported after spike sorting.")
    first_s = min(float(train_s.min()) for train_s in trains_s)
    last_s = max(float(train_s.max()) for train_s in trains_s)
    return first_s, last_s


def align_trains(
    spikes: SpikeTrains, track: Track | None, bin_s: float, name: str
) -> list[Segment]:
    """Bin spike times, with a segment for each span in which spikes and position were observed."""
    first_s, last_s = spike_span_s(spikes, name)
    observed_s = spikes.observed_s
    if observed_s is None:
        # Time outside the spikes is then taken as unobserved, not as silent. These margins just
        # admit the bins that hold the first spike and the last.
        observed_s = np.array([[first_s - bin_s + TIME_TOLERANCE_S, last_s + bin_s]])
    tracked_s = track.spans_s(bin_s) if track else intervals.ALWAYS
    usable_s = intervals.intersect(observed_s, tracked_s, intervals.complement(spikes.invalid_s))

    grid = BinGrid(origin_s=_grid_origin_s(spikes, track, usable_s), bin_s=bin_s)
    ranges = grid.ranges_inside(usable_s)
    if not len(ranges):
        raise InputError(
            f"{name} has no bin with both spikes and position: spikes run from {first_s:g} to "
            f"{last_s:g} s, position from {tracked_s[0, 0]:g} to {tracked_s[-1, 1]:g} s. Put both "
            f"on one clock, give {option('time_unit')} or {option('spike_time_unit')} if it is "
            "not in seconds, and check that the observed intervals cover them."
        )
    bin_count = int(np.diff(ranges).sum())
    unit_count = len(spikes.trains_s)
    check_size(name, unit_count, seconds=bin_count * bin_s)
    require_memory(
        bin_count * (_BYTES_PER_COUNT * unit_count + _BYTES_PER_BIN),
        job=f"Counting {unit_count:,} units in {bin_count:,} bins",
        remedy=f"Widen {option('bin_s')}, or choose fewer units with {option('unit_ids')}.",
    )

    counts_by_range = count_spikes(spikes.trains_s, grid, ranges)
    segments = []
    for counts, first_bin in zip(counts_by_range, ranges[:, 0], strict=True):
        start_s = grid.start_s(int(first_bin))
        ends_s = start_s + bin_s * np.arange(1.0, len(counts) + 1)
        position_m = _position_at(track, ends_s)
        segments.append(Segment(counts=counts, position_m=position_m, start_s=start_s))
    return segments


def _grid_origin_s(spikes: SpikeTrains, track: Track | None, usable_s: Floats) -> float:
    """Return the time of the first position sample, or else the stated start of observation."""
    if track:
        return float(track.origin_s)
    if spikes.observed_s is not None and len(usable_s):
        return float(usable_s[0, 0])
    return 0.0


def _position_at(track: Track | None, times_s: Floats) -> Floats:
    """Return the (times, axes) position, which has no axes if there is no track."""
    if track is None:
        return np.empty((len(times_s), 0))
    return track.at(times_s)


def check_bin_options(reading: Reading) -> None:
    """Refuse a bin width or a stamp that is out of range."""
    if reading.bin_s is not None:
        check_bin_width(reading.bin_s)
    if reading.bin_stamp not in BINS_FROM_STAMP_TO_END:
        raise InputError(f"The bin stamp must be end, center or start; got {reading.bin_stamp!r}.")


def with_clock(
    spikes: BinnedSpikes,
    position: PositionSeries | None,
    asked_s: float | None,
    name: str,
) -> BinnedSpikes:
    """Return the counts with both a bin width and timestamps, whichever the file left out.

    Counts with no clock take that of a position with as many rows, or else start at 0.
    """
    bin_count = len(spikes.counts)
    if spikes.stamps_s is None and position is not None and len(position.values) == bin_count:
        spikes = replace(spikes, stamps_s=position.times_s)
    stored_s = stored_bin_s(spikes, asked_s, name)
    check_size(name, units=spikes.counts.shape[1], seconds=bin_count * stored_s)

    stamps_s = spikes.stamps_s
    if stamps_s is None:
        stamps_s = stored_s * np.arange(1.0, bin_count + 1)
        note = f"The file has no clock; its bins are read as {stored_s * 1000:g} ms from 0."
        spikes = replace(spikes, notes=(*spikes.notes, note))
    return replace(spikes, stamps_s=stamps_s, bin_s=stored_s)


def stored_bin_s(spikes: BinnedSpikes, asked_s: float | None, name: str) -> float:
    """Return the width of a file's own bins.

    That is the width that it states, or else the step of its clock, or else the user's `asked_s`.
    """
    width_s = spikes.bin_s
    # A single timestamp cannot contradict a stated width.
    if spikes.stamps_s is not None and (len(spikes.stamps_s) > 1 or width_s is None):
        step_s = _clock_step_s(spikes.stamps_s, name)
        if width_s is not None and abs(step_s / width_s - 1) > _STATED_WIDTH_SHARE:
            raise InputError(
                f"{name} states bins of {width_s:g} s, but its clock steps by {step_s:g} s. "
                f"Store both in seconds, give {option('time_unit')}, or leave one out."
            )
        width_s = width_s or step_s

    if width_s is None:
        if asked_s is None:
            raise InputError(
                f"{name} has no clock or bin width. Give the width with {option('bin_s')}."
            )
        return asked_s
    # A step of exactly 1 is refused too, as that is what a clock of row numbers has.
    if not NARROWEST_BIN_S <= width_s < WIDEST_BIN_S:
        raise InputError(
            f"{name} would have bins of {width_s:g} s. If its clock is not in seconds, give its "
            f"{option('time_unit')}: ms, us, or a sampling rate such as 30000hz."
        )
    return width_s


def _clock_step_s(stamps_s: Floats, name: str) -> float:
    """Return the regular step of a clock that may jitter and have gaps, to the microsecond."""
    steps_s = np.diff(stamps_s)
    steps_s = steps_s[steps_s > 0]
    if not len(steps_s):
        raise InputError(f"The clock of {name} never advances. Mend it or leave it out.")
    # The mean of the regular steps cancels jitter, which the median alone would keep.
    median_s = np.percentile(steps_s, 50, method="lower")
    is_regular = np.abs(steps_s / median_s - 1) < _JITTER_SHARE
    step_s = round(float(steps_s[is_regular].mean()), 6)

    whole_ms_step_s = round(step_s, 3)
    if abs(step_s / max(whole_ms_step_s, NARROWEST_BIN_S) - 1) < _WHOLE_MS_SHARE:
        return whole_ms_step_s
    return step_s


def wanted_bin_s(reading: Reading, stored_s: float) -> float | None:
    """Return the width that stored bins are to be merged to, or None for the default."""
    if reading.bin_s:
        return reading.bin_s
    return stored_s if reading.keep_stored_bins else None


def bins_to_merge(stored_s: float, asked_s: float | None, name: str) -> int:
    """Return how many stored bins make one bin of the width that is asked for.

    If none is asked for, the bins come as near to the default as they can without exceeding it,
    and a multiple of 5 ms is preferred.
    """
    if asked_s is None:
        most = max(1, int(DEFAULT_BIN_S / stored_s + _QUOTIENT_TOLERANCE))
        for count in range(most, 0, -1):
            width_us = round(count * stored_s * 1e6)
            if width_us % _ROUND_WIDTH_US == 0:
                return count
        return most

    check_bin_width(asked_s)
    ratio = asked_s / stored_s
    count = round(ratio)
    if count < 1 or abs(ratio - count) > _MULTIPLE_TOLERANCE:
        raise InputError(
            f"{name} is already in bins of {stored_s * 1000:g} ms, which cannot make bins of "
            f"{asked_s * 1000:g} ms. Use a multiple of {stored_s * 1000:g} ms."
        )
    return count


def merged_bin_s(stored_s: float, stored_per_bin: int) -> float:
    """Return the width of merged bins, in the whole nanoseconds that `BinGrid` counts in."""
    return round(stored_s * stored_per_bin, 9)


def without_repeats(spikes: BinnedSpikes) -> BinnedSpikes:
    """Drop each bin that repeats the timestamp before it, as the same bin written twice."""
    if spikes.stamps_s is None:
        return spikes
    is_new = np.diff(spikes.stamps_s, prepend=np.nan) != 0
    if is_new.all():
        return spikes
    labels = None if spikes.segment_labels is None else spikes.segment_labels[is_new]
    warning = f"{(~is_new).sum():,} bins repeat the timestamp before them, and are left out."
    return replace(
        spikes,
        counts=spikes.counts[is_new],
        stamps_s=spikes.stamps_s[is_new],
        segment_labels=labels,
        warnings=(*spikes.warnings, warning),
    )


def align_binned(
    spikes: BinnedSpikes,
    *,
    ends_s: Floats,
    track: Track | None,
    stored_s: float,
    stored_per_bin: int,
    bridged_s: float,
    name: str,
) -> list[Segment]:
    """Cut stored bins into segments, and merge every `stored_per_bin` of them into one.

    The stored bins are `stored_s` wide and end at `ends_s`. A segment stops at a bin that is not
    usable, at a jump of the clock, and at a change of trial. A dropout of the position for up to
    `bridged_s` is bridged.
    """
    check_forward(ends_s[np.isfinite(ends_s)], name)
    is_usable = _usable_bins(spikes, ends_s, track, stored_s, bridged_s)
    # Element k says whether there is a cut between bins k and k + 1.
    is_cut = np.abs(np.diff(ends_s) / stored_s - 1) > _GAP_BINS
    is_cut |= is_usable[1:] != is_usable[:-1]
    if spikes.segment_labels is not None:
        is_cut |= spikes.segment_labels[1:] != spikes.segment_labels[:-1]
    run_of_bin = np.append(0, is_cut.cumsum())

    segments = []
    for start, run_stop in label_runs(run_of_bin, len(ends_s)):
        left_over = (run_stop - start) % stored_per_bin
        stop = run_stop - left_over
        if not is_usable[start] or stop == start:
            continue
        merged_ends_s = ends_s[start + stored_per_bin - 1 : stop : stored_per_bin]
        segment = Segment(
            counts=_merge_rows(spikes, slice(start, stop), stored_per_bin, name),
            position_m=_position_at(track, merged_ends_s),
            start_s=float(ends_s[start]) - stored_s,
        )
        segments.append(segment)
    if not segments:
        raise InputError(
            f"{name} has no bin with both spikes and position. Check that both are in seconds "
            f"on one clock ({option('time_unit')}), and that no unit ({option('unit_ids')}) or "
            f"axis ({option('position_columns')}) is NaN throughout."
        )
    return segments


def _usable_bins(
    spikes: BinnedSpikes, ends_s: Floats, track: Track | None, stored_s: float, bridged_s: float
) -> Bools:
    """Return whether each bin has a time, counts and position, and is in no invalid interval."""
    starts_s = ends_s - stored_s
    is_usable: Bools = np.isfinite(ends_s) & np.isfinite(spikes.counts).all(axis=1)
    if track:
        is_usable &= track.covers(starts_s, ends_s, stored_s, bridged_s)
    for invalid_from_s, invalid_to_s in intervals.merge(spikes.invalid_s):
        is_before = ends_s <= invalid_from_s + TIME_TOLERANCE_S
        is_after = starts_s >= invalid_to_s - TIME_TOLERANCE_S
        is_usable &= is_before | is_after
    return is_usable


def _merge_rows(spikes: BinnedSpikes, rows: slice, stored_per_bin: int, name: str) -> Numbers:
    """Sum the counts, or average the features, of every `stored_per_bin` of these rows."""
    label = f"The spike matrix of {name}"
    grouped_shape = (-1, stored_per_bin, spikes.counts.shape[1])
    if spikes.are_features:
        features = as_features(spikes.counts[rows], label)
        return as_features(features.reshape(grouped_shape).mean(axis=1), label)
    counts = as_counts(spikes.counts[rows], label)
    # The sums are checked too, since they may be too large for int16.
    return as_counts(counts.reshape(grouped_shape).sum(axis=1), label)
