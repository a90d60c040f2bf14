"""Puts spikes and position on one grid of bins, cut into segments wherever either is missing."""

from dataclasses import replace

import numpy as np

from data import intervals
from data.arrays import Floats
from data.binning import BinGrid, count_spikes
from data.errors import InputError
from data.memory import check_size, require_memory
from data.readers.track import Track, check_forward
from data.recording import Segment, as_counts, as_features, check_bin_width, label_runs
from data.series import BinnedSpikes, SpikeTrains

DEFAULT_BIN_S = 0.05
BINS_FROM_STAMP_TO_END = {"end": 0.0, "center": 0.5, "start": 1.0}


def spike_span_s(spikes: SpikeTrains, name: str) -> tuple[float, float]:
    """The times of the first and the last spike."""
    fired = [train for train in spikes.trains_s if len(train)]
    if not fired:
        raise InputError(f"{name} has no spikes. Check that it was exported after spike sorting.")
    return min(float(train.min()) for train in fired), max(float(train.max()) for train in fired)


def align_trains(
    spikes: SpikeTrains, track: Track | None, bin_s: float, name: str
) -> list[Segment]:
    """Bin spike times on a grid that has an edge at the first position sample."""
    first_s, last_s = spike_span_s(spikes, name)
    observed_s = spikes.observed_s
    if observed_s is None:
        # Without the file's word, time outside the spikes is unobserved, not silent.
        observed_s = np.array([[first_s - bin_s + 1e-6, last_s + bin_s]])
    spans_s = track.spans_s(bin_s) if track else intervals.ALWAYS
    usable_s = intervals.intersect(observed_s, spans_s, intervals.complement(spikes.invalid_s))
    stated = spikes.observed_s is not None and len(usable_s)
    origin_s = track.origin_s if track else usable_s[0, 0] if stated else 0.0
    grid = BinGrid(float(origin_s), bin_s)
    ranges = grid.ranges_inside(usable_s)
    if not len(ranges):
        raise InputError(
            f"{name} has no bin with both spikes and position: spikes run from {first_s:g} to "
            f"{last_s:g} s, position from {spans_s[0, 0]:g} to {spans_s[-1, 1]:g} s. Put both "
            "on one clock, give --time-unit or --spike-time-unit if it is not in seconds, and "
            "check that the observed intervals cover them."
        )
    bins = int(np.diff(ranges).sum())
    check_size(name, len(spikes.trains_s), seconds=bins * bin_s)
    require_memory(
        bins * (4 * len(spikes.trains_s) + 64),
        f"Counting {len(spikes.trains_s):,} units in {bins:,} bins",
        "Widen --bin-ms, or choose fewer units with --unit-ids.",
    )
    segments = []
    for counts, first in zip(
        count_spikes(spikes.trains_s, grid, ranges), ranges[:, 0], strict=True
    ):
        start_s = grid.start_s(int(first))
        ends_s = start_s + bin_s * np.arange(1.0, len(counts) + 1)
        segments.append(Segment(counts, _sample(track, ends_s), start_s))
    return segments


def stored_bin_s(spikes: BinnedSpikes, asked_s: float | None, name: str) -> float:
    """The width of a pre-binned file's own bins."""
    width_s = spikes.bin_s
    if spikes.stamps_s is not None and (len(spikes.stamps_s) > 1 or width_s is None):
        steps_s = np.diff(spikes.stamps_s)
        steps_s = steps_s[steps_s > 0]
        if not len(steps_s):
            raise InputError(f"The clock of {name} never advances. Mend it or leave it out.")
        # The mean of the regular steps cancels jitter, which the median alone would keep.
        typical_s = np.percentile(steps_s, 50, method="lower")
        clock_s = round(float(steps_s[np.abs(steps_s / typical_s - 1) < 0.25].mean()), 6)
        if abs(clock_s / max(round(clock_s, 3), 1e-3) - 1) < 0.002:
            clock_s = round(clock_s, 3)
        if width_s is not None and abs(clock_s / width_s - 1) > 0.02:
            raise InputError(
                f"{name} states bins of {width_s:g} s, but its clock steps by {clock_s:g} s. "
                "Store both in seconds, give --time-unit, or leave one out."
            )
        width_s = width_s or clock_s
    if width_s is None:
        if asked_s is None:
            raise InputError(f"{name} has no clock or bin width. Give the width with --bin-ms.")
        return asked_s
    if not 0.001 <= width_s < 1:
        raise InputError(
            f"{name} would have bins of {width_s:g} s. If its clock is not in seconds, give its "
            "--time-unit: ms, us, or a sampling rate such as 30000hz."
        )
    return width_s


def bins_to_merge(stored_s: float, asked_s: float | None, name: str) -> int:
    """How many stored bins make one: as asked, or else as near to 50 ms as gives round leads."""
    if asked_s is None:
        most = max(1, int(DEFAULT_BIN_S / stored_s + 1e-6))
        rounded = [n for n in range(1, most + 1) if round(n * stored_s * 1e6) % 5000 == 0]
        return max(rounded, default=most)
    check_bin_width(asked_s)
    ratio = asked_s / stored_s
    if round(ratio) < 1 or abs(ratio - round(ratio)) > 1e-3:
        raise InputError(
            f"{name} is already in bins of {stored_s * 1000:g} ms, which cannot make bins of "
            f"{asked_s * 1000:g} ms. Use a multiple of {stored_s * 1000:g} ms."
        )
    return round(ratio)


def align_binned(
    spikes: BinnedSpikes,
    ends_s: Floats,
    track: Track | None,
    stored_s: float,
    merged: int,
    name: str,
) -> list[Segment]:
    """Cut pre-binned counts at NaN rows, jumps of the clock and changes of trial."""
    check_forward(ends_s[np.isfinite(ends_s)], name)
    observed = np.isfinite(ends_s) & np.isfinite(spikes.counts).all(axis=1)
    if track:
        observed &= track.covers(ends_s - stored_s, ends_s, stored_s)
    for start_s, stop_s in intervals.merge(spikes.invalid_s):
        observed &= (ends_s <= start_s + 1e-6) | (ends_s - stored_s >= stop_s - 1e-6)
    breaks = np.abs(np.diff(ends_s) / stored_s - 1) > 0.5
    breaks |= observed[1:] != observed[:-1]
    if spikes.segment_labels is not None:
        breaks |= spikes.segment_labels[1:] != spikes.segment_labels[:-1]
    segments = []
    for start, stop in label_runs(np.append(0, breaks.cumsum()), len(ends_s)):
        stop -= (stop - start) % merged
        if observed[start] and stop > start:
            label = f"The spike matrix of {name}"
            check, merge = (as_features, np.mean) if spikes.are_features else (as_counts, np.sum)
            counts = check(spikes.counts[start:stop], label)
            counts = check(merge(counts.reshape(-1, merged, counts.shape[1]), axis=1), label)
            position = _sample(track, ends_s[start:stop][merged - 1 :: merged])
            segments.append(Segment(counts, position, float(ends_s[start]) - stored_s))
    if not segments:
        raise InputError(
            f"{name} has no bin with both spikes and position. Check that both are in seconds "
            "on one clock (--time-unit), and that no unit (--unit-ids) or axis "
            "(--position-columns) is NaN throughout."
        )
    return segments


def _sample(track: Track | None, times_s: Floats) -> Floats:
    return track.at(times_s) if track else np.empty((len(times_s), 0))


def without_repeats(spikes: BinnedSpikes) -> BinnedSpikes:
    """A bin whose timestamp repeats is the same bin written twice."""
    if spikes.stamps_s is None or (fresh := np.diff(spikes.stamps_s, prepend=np.nan) != 0).all():
        return spikes
    labels = None if spikes.segment_labels is None else spikes.segment_labels[fresh]
    warning = f"{(~fresh).sum():,} bins repeat the timestamp before them, and are left out."
    return replace(
        spikes,
        counts=spikes.counts[fresh],
        stamps_s=spikes.stamps_s[fresh],
        segment_labels=labels,
        warnings=(*spikes.warnings, warning),
    )
