"""Turns the spikes and position that were read into a recording, noting every choice made."""

from dataclasses import replace

import numpy as np

from data.axes import PIXELS
from data.loading import alignment, checks, clock_checks, clock_faults
from data.loading import velocity as velocities
from data.loading.position import MetricTrack, metric_track
from data.loading.rates import as_spike_counts
from data.loading.seams import split_at_seams
from data.loading.selection import without_slow_units
from data.loading.targets import as_intervals, place_targets
from data.readers.options import Reading
from data.readers.track import Track
from data.recording import WIDEST_BIN_S, Recording, Segment, Targets
from data.series import BinnedSpikes, PositionSeries, SpikeTrains

# A stated resolution of spike times up to this is the tick of a clock. A coarser one is the width
# of the bins that they were counted in.
_COARSEST_TICK_S = 0.002


def assemble(
    name: str,
    spikes: SpikeTrains | BinnedSpikes,
    position: PositionSeries | None,
    targets: Targets | PositionSeries | None,
    reading: Reading,
    velocity: PositionSeries | None = None,
) -> Recording:
    """Bin and align spikes, position, velocity and targets whose clocks are all in seconds.

    With no position or velocity the recording has no axes, which is enough to replay its spikes.
    """
    alignment.check_bin_options(reading)
    stamps_s = None
    if isinstance(spikes, BinnedSpikes):
        spikes = alignment.with_clock(spikes, position or velocity, reading.bin_s, name)
        stamps_s = spikes.stamps_s
    # The steps below append to these two lists.
    notes = list(spikes.notes)
    position_warnings = list(position.warnings) if position else []

    metric = None
    track = None
    names: tuple[str, ...] = ()
    units: tuple[str, ...] = ()
    if position is not None:
        metric = metric_track(
            position, stamps_s, reading, name, notes=notes, warnings=position_warnings
        )
        track = metric.track
        names = metric.names
        units = metric.scale.units
        position_warnings += clock_faults.disagreements(spikes, position, track, reading)
    if velocity is not None:
        position_warnings += velocity.warnings
        columns = metric.columns if metric else None
        wanted = velocities.velocity_track(velocity, stamps_s, reading, name, position, columns)
        if metric is None:
            track, units = velocities.alone(wanted, reading, notes)
            names = wanted.names
        else:
            track = velocities.beside_position(wanted, metric, notes, position_warnings)

    if isinstance(spikes, BinnedSpikes):
        recording = _from_counts(spikes, track, reading, name, notes)
    else:
        recording = _from_trains(spikes, track, reading.bin_s, name)

    if velocity is not None:
        recording = velocities.taken_apart(recording, has_position=metric is not None)
    if isinstance(targets, PositionSeries):
        targets = as_intervals(targets, stamps_s)
    if metric is not None:
        placed = _placed_targets(targets, metric, notes)
        recording = replace(recording, targets=placed, axis_spans=metric.spans)
    recording = replace(
        recording,
        axis_names=names,
        axis_units=units,
        in_pixels=set(units) == {PIXELS},
        notes=tuple(notes),
        unit_names=spikes.unit_names,
        population=spikes.population,
        extraction=spikes.extraction,
    )

    if reading.min_rate_hz:
        recording = without_slow_units(recording, reading.min_rate_hz)
    if reading.split_jumps:
        # Our own grid takes no account of trials, so the bin at a seam has spikes of both.
        recording = split_at_seams(recording, drop_seam_bins=isinstance(spikes, SpikeTrains))

    warnings = [*recording.warnings, *position_warnings, *checks.content_warnings(recording)]
    distinct_warnings = tuple(dict.fromkeys(warnings))
    return replace(recording, warnings=distinct_warnings)


def _from_counts(
    spikes: BinnedSpikes, track: Track | None, reading: Reading, name: str, notes: list[str]
) -> Recording:
    """Make a recording, with its axes yet to be named, from the result of `with_clock`."""
    stored_s = spikes.bin_s
    assert stored_s is not None
    spikes = alignment.without_repeats(spikes)
    spikes = as_spike_counts(spikes, stored_s, reading.spike_values, name)
    assert spikes.stamps_s is not None

    wanted_s = alignment.wanted_bin_s(reading, stored_s)
    stored_per_bin = alignment.bins_to_merge(stored_s, wanted_s, name)
    if spikes.are_features:
        notes.append("They are features and not counts, so each decoder scales them as it trains.")
    if stored_per_bin > 1:
        how = "averaged" if spikes.are_features else "summed"
        notes.append(f"Every {stored_per_bin} stored bins of {stored_s * 1000:g} ms are {how}.")

    stamp_to_end_s = stored_s * alignment.BINS_FROM_STAMP_TO_END[reading.bin_stamp]
    segments = alignment.align_binned(
        spikes,
        ends_s=spikes.stamps_s + stamp_to_end_s,
        track=track,
        stored_s=stored_s,
        stored_per_bin=stored_per_bin,
        bridged_s=_bridged_dropout_s(stored_s, stored_per_bin, reading),
        name=name,
    )
    if stored_per_bin == 1:
        notes.extend(_notes_on_unused_bins(spikes, segments))
    return Recording(
        segments=tuple(segments),
        bin_s=alignment.merged_bin_s(stored_s, stored_per_bin),
        unit_ids=spikes.ids,
        axis_names=(),
        name=name,
        warnings=spikes.warnings,
        are_features=spikes.are_features,
    )


def _bridged_dropout_s(stored_s: float, stored_per_bin: int, reading: Reading) -> float:
    """The longest dropout of the position that is no gap: one bin, as the bins will be used."""
    if reading.keep_stored_bins and not reading.bin_s:
        return max(stored_s, alignment.DEFAULT_BIN_S)
    return stored_s * stored_per_bin


def _notes_on_unused_bins(spikes: BinnedSpikes, segments: list[Segment]) -> list[str]:
    """Account for the stored bins, and their spikes, that are in no segment."""
    stored_count = len(spikes.counts)
    unused_count = stored_count - sum(len(segment) for segment in segments)
    if not unused_count:
        return []
    notes = [f"{unused_count:,} of {stored_count:,} bins lack counts or position, and are gaps."]
    used_spikes = sum(segment.counts.sum() for segment in segments)
    unused_spikes = np.nansum(spikes.counts, dtype=float) - used_spikes
    if unused_spikes and not spikes.are_features:
        notes.append(f"They hold {unused_spikes:,.0f} spikes.")
    return notes


def _from_trains(
    spikes: SpikeTrains, track: Track | None, asked_s: float | None, name: str
) -> Recording:
    """Make a recording, with its axes yet to be named, from spike times."""
    resolution_s = spikes.counted_in_s
    if resolution_s and _COARSEST_TICK_S < resolution_s < WIDEST_BIN_S:
        # These times were made up from counts, and any other width would cut through their bins.
        stored_per_bin = alignment.bins_to_merge(resolution_s, asked_s, name)
        bin_s = alignment.merged_bin_s(resolution_s, stored_per_bin)
    else:
        bin_s = asked_s or alignment.DEFAULT_BIN_S
    warnings = (
        *spikes.warnings,
        *clock_checks.check_spike_clock(spikes, track, name),
        *clock_faults.spike_time_warnings(spikes, bin_s),
    )
    return Recording(
        segments=tuple(alignment.align_trains(spikes, track, bin_s, name)),
        bin_s=bin_s,
        unit_ids=spikes.ids,
        axis_names=(),
        name=name,
        warnings=warnings,
    )


def _placed_targets(
    targets: Targets | None, metric: MetricTrack, notes: list[str]
) -> Targets | None:
    if targets is None:
        return None
    placed = place_targets(targets, metric)
    if placed is None:
        notes.append("The targets lie away from the position and are left out.")
    return placed
