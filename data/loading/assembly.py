"""Turns what a reader found into a recording, noting every choice that it makes."""

from dataclasses import replace
from typing import cast

import numpy as np

from data.arrays import Floats
from data.errors import InputError
from data.loading import alignment, checks, clock_faults, clocks
from data.loading.lengths import place_targets
from data.loading.position import metric_track
from data.loading.rates import as_spike_counts
from data.loading.seams import split_at_seams
from data.loading.selection import without_slow_units
from data.memory import check_size
from data.readers.options import Reading
from data.readers.track import Track
from data.recording import Recording, Targets, axis_names, check_bin_width
from data.series import BinnedSpikes, PositionSeries, SpikeTrains


def assemble(
    name: str,
    spikes: SpikeTrains | BinnedSpikes,
    position: PositionSeries | None,
    targets: Targets | PositionSeries | None,
    reading: Reading,
) -> Recording:
    """Bin and align. Without `position` the recording has no axes, which is enough to replay."""
    if reading.bin_s is not None:
        check_bin_width(reading.bin_s)
    if reading.bin_stamp not in alignment.BINS_FROM_STAMP_TO_END:
        raise InputError(f"The bin stamp must be end, center or start; got {reading.bin_stamp!r}.")
    notes, doubts = list(spikes.notes), list[str]()
    stamps_s = None
    if isinstance(spikes, BinnedSpikes):
        spikes = _clocked(spikes, position, reading.bin_s, name, notes)
        stamps_s = spikes.stamps_s
    track, axes, metres_per_unit = None, list[int](), cast(float | None, 1.0)
    if position is not None:
        track, axes, metres_per_unit = metric_track(
            position, stamps_s, reading, name, notes, doubts
        )
        doubts += clock_faults.disagreements(spikes, position, track, reading)
    if isinstance(spikes, BinnedSpikes):
        recording = _from_counts(spikes, track, reading, name, notes)
    else:
        recording = _from_trains(spikes, track, reading.bin_s, name)
    placed = None
    if isinstance(targets, PositionSeries):
        targets = _target_intervals(targets, stamps_s)
    if targets is not None and track is not None:
        placed = place_targets(targets, axes, track.bounds, metres_per_unit or 1.0)
        notes += [] if placed else ["The targets lie away from the position and are left out."]
    all_names = axis_names(position.values.shape[1]) if position else ()
    names = (
        axis_names(len(axes)) if len(all_names) > 3 >= len(axes) else [all_names[a] for a in axes]
    )
    recording = replace(
        recording,
        axis_names=tuple(names),
        targets=placed,
        notes=tuple(notes),
        unit_names=spikes.unit_names,
        in_pixels=metres_per_unit is None,
        population=spikes.population,
        are_features=isinstance(spikes, BinnedSpikes) and spikes.are_features,
        extraction=spikes.extraction,
    )
    if reading.min_rate_hz:
        recording = without_slow_units(recording, reading.min_rate_hz)
    if reading.split_jumps:
        recording = split_at_seams(recording, mixed=isinstance(spikes, SpikeTrains))
    warnings = (
        *recording.warnings,
        *(position.warnings if position else ()),
        *doubts,
        *checks.content_warnings(recording),
    )
    return replace(recording, warnings=tuple(dict.fromkeys(warnings)))


def _clocked(
    spikes: BinnedSpikes,
    position: PositionSeries | None,
    asked_s: float | None,
    name: str,
    notes: list[str],
) -> BinnedSpikes:
    """With both a width and stamps. Counts with no clock share that of a position row for row."""
    shared_s = position.times_s if position and len(position.values) == len(spikes.counts) else None
    spikes = replace(spikes, stamps_s=shared_s if spikes.stamps_s is None else spikes.stamps_s)
    stored_s, stamps_s = alignment.stored_bin_s(spikes, asked_s, name), spikes.stamps_s
    check_size(name, spikes.counts.shape[1], seconds=len(spikes.counts) * stored_s)
    if stamps_s is None:
        stamps_s = stored_s * np.arange(1.0, len(spikes.counts) + 1)
        notes.append(f"The file has no clock; its bins are read as {stored_s * 1000:g} ms from 0.")
    return replace(spikes, stamps_s=stamps_s, bin_s=stored_s)


def _from_counts(
    spikes: BinnedSpikes, track: Track | None, reading: Reading, name: str, notes: list[str]
) -> Recording:
    stored_s = spikes.bin_s
    assert stored_s is not None
    spikes = as_spike_counts(
        alignment.without_repeats(spikes), stored_s, reading.spike_values, name
    )
    assert spikes.stamps_s is not None
    asked_s = reading.bin_s or (stored_s if reading.keep_stored_bins else None)
    merged = alignment.bins_to_merge(stored_s, asked_s, name)
    if spikes.are_features:
        notes.append("They are features and not counts, so each decoder scales them as it trains.")
    if merged > 1:
        how = "averaged" if spikes.are_features else "summed"
        notes.append(f"Every {merged} stored bins of {stored_s * 1000:g} ms are {how}.")
    ends_s = spikes.stamps_s + stored_s * alignment.BINS_FROM_STAMP_TO_END[reading.bin_stamp]
    segments = alignment.align_binned(spikes, ends_s, track, stored_s, merged, name)
    if merged == 1 and (unused := len(ends_s) - sum(map(len, segments))):
        notes.append(f"{unused:,} of {len(ends_s):,} bins lack counts or position, and are gaps.")
        missed = np.nansum(spikes.counts, dtype=float) - sum(s.counts.sum() for s in segments)
        if missed and not spikes.are_features:
            notes.append(f"They hold {missed:,.0f} spikes.")
    bin_s = round(stored_s * merged, 9)
    return Recording(tuple(segments), bin_s, spikes.ids, (), name, warnings=spikes.warnings)


def _from_trains(
    spikes: SpikeTrains, track: Track | None, bin_s: float | None, name: str
) -> Recording:
    if spikes.counted_in_s and 0.002 < spikes.counted_in_s < 1:
        # Such times are counts in disguise, and other edges would cut through their bins.
        merged = alignment.bins_to_merge(spikes.counted_in_s, bin_s, name)
        bin_s = round(spikes.counted_in_s * merged, 9)
    bin_s = bin_s or alignment.DEFAULT_BIN_S
    warnings = (
        *spikes.warnings,
        *clocks.check_spike_clock(spikes, track, name),
        *clock_faults.spike_time_warnings(spikes, bin_s),
    )
    segments = tuple(alignment.align_trains(spikes, track, bin_s, name))
    return Recording(segments, bin_s, spikes.ids, (), name, warnings=warnings)


def _target_intervals(series: PositionSeries, stamps_s: Floats | None) -> Targets | None:
    """A sampled target position as intervals. NaN means that no target is shown."""
    times_s = stamps_s if series.times_s is None else series.times_s
    if times_s is None or len(times_s) != len(series.values) or not len(times_s):
        return None
    starts = np.flatnonzero(np.append(True, (np.diff(series.values, axis=0) != 0).any(axis=1)))
    stops = np.append(starts[1:], len(times_s) - 1)
    shown = np.isfinite(series.values[starts]).all(axis=1)
    starts, stops = starts[shown], stops[shown]
    return Targets(times_s[starts], times_s[stops], series.values[starts]) if len(starts) else None
