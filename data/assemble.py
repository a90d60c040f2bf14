"""Turns what a reader found into a recording, noting every choice that it makes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from data import align, checks
from data.arrays import Floats
from data.errors import InputError
from data.position import METRES_PER_UNIT, Track, choose_unit, place_targets
from data.raw import BinnedSpikes, PositionSeries, SpikeTrains
from data.recording import Recording, Targets, axis_names, check_bin_width


def assemble(
    name: str,
    spikes: SpikeTrains | BinnedSpikes,
    position: PositionSeries | None,
    targets: Targets | PositionSeries | None = None,
    *,
    bin_s: float | None = None,
    bin_stamp: str = "end",
    position_unit: str | None = None,
    position_columns: Sequence[int] | None = None,
) -> Recording:
    """Bin and align. Without `position` the recording has no axes, which is enough to replay."""
    if bin_s is not None:
        check_bin_width(bin_s)
    if bin_stamp not in align.BINS_FROM_STAMP_TO_END:
        raise InputError(f"The bin stamp must be end, center or start; got {bin_stamp!r}.")
    notes: list[str] = []
    stamps_s = None
    if isinstance(spikes, BinnedSpikes):
        stored_s = align.stored_bin_s(spikes, bin_s, name)
        stamps_s = spikes.stamps_s
        if stamps_s is None:
            stamps_s = stored_s * np.arange(1.0, len(spikes.counts) + 1)
            notes.append(f"The file has no clock; its bins are read as {stored_s * 1000:g} ms.")

    axes: list[int] = []
    track, metres_per_unit = None, 1.0
    if position is not None:
        track, axes = _moving_axes(position, stamps_s, position_columns, name, notes)
        unit, guess = choose_unit(
            position, float(np.ptp(track.values, axis=0).max()), position_unit
        )
        notes += [guess] if guess else []
        metres_per_unit = METRES_PER_UNIT[unit]
        track = Track(track.times_s, track.values * metres_per_unit)
    all_names = axis_names(position.values.shape[1]) if position else ()
    names = tuple(all_names[axis] for axis in axes)

    if isinstance(spikes, BinnedSpikes):
        assert stamps_s is not None
        merged = align.bins_to_merge(stored_s, bin_s, name)
        if merged > 1:
            notes.append(f"Every {merged} stored bins of {stored_s * 1000:g} ms are summed.")
        ends_s = stamps_s + stored_s * align.BINS_FROM_STAMP_TO_END[bin_stamp]
        segments = align.align_binned(spikes, ends_s, track, stored_s, merged, name)
        units = tuple(range(spikes.counts.shape[1]))
        recording = Recording(tuple(segments), round(stored_s * merged, 9), units, names, name)
    else:
        if spikes.counted_in_s and 0.002 < spikes.counted_in_s < 1:
            # Such times are counts in disguise, and other edges would cut through their bins.
            bin_s = round(
                spikes.counted_in_s * align.bins_to_merge(spikes.counted_in_s, bin_s, name), 9
            )
        bin_s = bin_s or align.DEFAULT_BIN_S
        segments = align.align_trains(spikes, track, bin_s, name)
        recording = Recording(
            tuple(segments),
            bin_s,
            spikes.unit_ids,
            names,
            name,
            population=spikes.population,
            warnings=(*spikes.warnings, *checks.clock_warnings(spikes, track, name)),
        )

    placed = None
    if isinstance(targets, PositionSeries):
        targets = _target_intervals(targets, stamps_s)
    if targets is not None and track is not None:
        placed = place_targets(targets, axes, track.values, metres_per_unit)
        notes += [] if placed else ["The targets lie away from the position and are left out."]
    warnings = (
        *recording.warnings,
        *(position.warnings if position else ()),
        *checks.content_warnings(recording),
    )
    return replace(recording, targets=placed, notes=tuple(notes), warnings=warnings)


def _moving_axes(
    position: PositionSeries,
    stamps_s: Floats | None,
    columns: Sequence[int] | None,
    name: str,
    notes: list[str],
) -> tuple[Track, list[int]]:
    """The chosen columns that move, and their indices."""
    width = position.values.shape[1]
    chosen = list(range(width) if columns is None else columns)
    if not chosen or len(set(chosen)) < len(chosen) or not all(0 <= c < width for c in chosen):
        raise InputError(
            f"Position columns must be distinct numbers from 0 to {width - 1}; got {chosen}."
        )
    times_s = stamps_s if position.times_s is None else position.times_s
    if times_s is None or len(times_s) != len(position.values):
        raise InputError(
            f"The position in {name} has {len(position.values)} samples, and no clock of that "
            "length. Store one timestamp for each sample, or choose another with --position."
        )
    track = Track.from_samples(times_s, position.values[:, chosen], name)
    extent = np.ptp(track.values, axis=0)
    moves = extent > 1e-9 * max(extent.max(), np.abs(track.values).max())
    if not moves.any():
        raise InputError(f"The position in {name} never moves. Choose another with --position.")
    notes += [
        f"Position column {column} never moves and is dropped."
        for column, moving in zip(chosen, moves, strict=True)
        if not moving
    ]
    axes = [column for column, moving in zip(chosen, moves, strict=True) if moving]
    return Track(track.times_s, track.values[:, moves]), axes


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
