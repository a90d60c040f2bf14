"""Applies `sync`, `position_offset_s` and `keep` to the series that were read from a file."""

from contextlib import ExitStack
from dataclasses import dataclass, replace

import numpy as np

from data.arrays import Floats
from data.errors import InputError
from data.loading import alignment, clocks, masks, two_clocks
from data.loading.chosen import Chosen
from data.loading.finding import Found, locate_series
from data.loading.markers import FoundMarker, OpenFile, read_marker
from data.loading.pulse_matching import ClockMap
from data.naming import option
from data.readers.options import Reading
from data.recording import label_runs
from data.series import BinnedSpikes, PositionSeries, SpikeTrains


@dataclass(frozen=True, eq=False, kw_only=True)
class Markers:
    """The series that `sync` and `keep` name, as they are stored."""

    # The pulses on the clock of the spikes, and on that of the position.
    pulses: tuple[FoundMarker, FoundMarker] | None = None
    mask: FoundMarker | None = None
    # Whether the mask is in the position's file, and the spikes are in another.
    mask_is_beside_position: bool = False


def read_markers(
    spikes_file: OpenFile, movements: list[Found], reading: Reading, open_files: ExitStack
) -> Markers:
    """Read the pulses and the mask. `movements` are the position and the velocity, if any."""
    position_file = spikes_file
    if movements:
        position_file = OpenFile(movements[0].path, movements[0].contents)

    pulses = None
    if reading.sync is not None and movements:
        if any(not found.path.samefile(position_file.path) for found in movements):
            raise InputError(
                f"{option('sync')} aligns one file with the spikes, and the position and the "
                f"velocity are in two. Leave out {option('velocity')}."
            )
        spikes_name, position_name = reading.sync.split(",")
        pulses = (
            read_marker(spikes_name, spikes_file, reading, open_files, "sync"),
            read_marker(position_name, position_file, reading, open_files, "sync"),
        )
    if reading.keep is None:
        return Markers(pulses=pulses)

    mask_file = spikes_file
    if not _offers(spikes_file, reading.keep) and _offers(position_file, reading.keep):
        mask_file = position_file
    mask = read_marker(reading.keep, mask_file, reading, open_files, "keep")
    is_apart = not mask.path.samefile(spikes_file.path)
    return Markers(
        pulses=pulses,
        mask=mask,
        mask_is_beside_position=is_apart and mask.path.samefile(position_file.path),
    )


def _offers(file: OpenFile, wanted: str) -> bool:
    """Whether a name is that of a series in a file, or leads from there to another file."""
    if locate_series(file.path, file.contents, wanted).other_file is not None:
        return True
    candidates = (*file.contents.markers, *file.contents.positions)
    return any(f"/{each.name}".lower().endswith(f"/{wanted.lower()}") for each in candidates)


def retimed(chosen: Chosen, markers: Markers, reading: Reading, is_by_trial: bool) -> Chosen:
    """Put the movement on the spikes' clock, and leave out what the mask does not keep."""
    if not (markers.pulses or markers.mask or reading.position_offset_s):
        return chosen
    if is_by_trial and (markers.pulses or markers.mask):
        raise InputError(
            f"{chosen.name} is stored by trial, and {option('sync')} and {option('keep')} need one "
            f"clock through it. See {option('position_offset_s')} and {option('trials_where')}."
        )

    chosen = _with_clocks(chosen, reading)
    movement = chosen.position or chosen.velocity
    mask = _timed_mask(chosen, markers, reading)
    if movement is not None and (markers.pulses or reading.position_offset_s):
        aligned = _alignment(chosen, movement, markers, reading)
        if mask is not None and _follows_position(mask, movement, chosen, markers):
            mask = two_clocks.moved(mask, aligned.clock_map)
        chosen = _moved(chosen, aligned, is_by_trial)

    if mask is None or markers.mask is None:
        return chosen
    return replace(chosen, spikes=masks.masked(chosen.spikes, mask, markers.mask.label, reading))


def counted_from(chosen: Chosen, zero_s: float) -> Chosen:
    """Count spike times, and all that goes with them, from another zero."""
    spikes = chosen.spikes
    if not zero_s or not isinstance(spikes, SpikeTrains):
        return chosen
    earlier = ClockMap(anchor_s=0.0, offset_s=-zero_s)

    def moved(series: PositionSeries | None) -> PositionSeries | None:
        return None if series is None else two_clocks.moved(series, earlier)

    spikes = replace(
        spikes,
        trains_s=[train_s - zero_s for train_s in spikes.trains_s],
        observed_s=None if spikes.observed_s is None else spikes.observed_s - zero_s,
        invalid_s=spikes.invalid_s - zero_s,
    )
    return replace(
        chosen,
        spikes=spikes,
        position=moved(chosen.position),
        velocity=moved(chosen.velocity),
        targets=two_clocks.moved_targets(chosen.targets, earlier),
    )


def _stamps_s(spikes: SpikeTrains | BinnedSpikes) -> Floats | None:
    return spikes.stamps_s if isinstance(spikes, BinnedSpikes) else None


def _with_clocks(chosen: Chosen, reading: Reading) -> Chosen:
    """Give times of their own to series that are paired row by row, so that one can move."""
    spikes = chosen.spikes
    if isinstance(spikes, BinnedSpikes):
        movement = chosen.position or chosen.velocity
        spikes = alignment.with_clock(spikes, movement, reading.bin_s, chosen.name)
    stamps_s = _stamps_s(spikes)

    def timed(series: PositionSeries | None) -> PositionSeries | None:
        if series is None or series.times_s is not None:
            return series
        if stamps_s is None or len(stamps_s) != len(series.values):
            raise InputError(
                f"The position in {chosen.name} has no clock. Store one timestamp for each "
                f"sample, or give {option('position_rate_hz')}."
            )
        return replace(series, times_s=stamps_s)

    return replace(
        chosen, spikes=spikes, position=timed(chosen.position), velocity=timed(chosen.velocity)
    )


def _timed_mask(chosen: Chosen, markers: Markers, reading: Reading) -> PositionSeries | None:
    """The mask with its clock in seconds. If it has none, it takes one that has its length."""
    if markers.mask is None:
        return None
    mask = masks.as_mask(markers.mask.series, markers.mask.label)
    if mask.times_s is not None and not reading.position_rate_hz:
        return clocks.position_in_seconds(mask, reading)

    movement = chosen.position or chosen.velocity
    other_clocks_s = [_stamps_s(chosen.spikes), movement.times_s if movement else None]
    if markers.mask_is_beside_position:
        other_clocks_s.reverse()
    for times_s in other_clocks_s:
        if times_s is not None and len(times_s) == len(mask.values):
            return replace(mask, times_s=times_s)
    if mask.times_s is not None:
        return clocks.position_in_seconds(mask, replace(reading, position_rate_hz=None))
    raise InputError(
        f"{markers.mask.label} has {len(mask.values):,} samples and no clock. Store one for each "
        "bin or each position, or store their times."
    )


def _follows_position(
    mask: PositionSeries, movement: PositionSeries, chosen: Chosen, markers: Markers
) -> bool:
    """Whether a mask is on the position's clock: by its file, or else by its very times."""

    def has_times(times_s: Floats | None) -> bool:
        if times_s is None or mask.times_s is None:
            return False
        return np.array_equal(mask.times_s, times_s, equal_nan=True)

    if markers.mask_is_beside_position:
        return True
    return has_times(movement.times_s) and not has_times(_stamps_s(chosen.spikes))


def _alignment(
    chosen: Chosen, movement: PositionSeries, markers: Markers, reading: Reading
) -> two_clocks.Alignment:
    if markers.pulses is None:
        return two_clocks.by_offset(reading.position_offset_s)
    assert movement.times_s is not None
    on_spikes, on_position = markers.pulses
    return two_clocks.by_pulses(
        on_spikes,
        _on_frame_clock(on_position, movement, reading),
        bin_stamps_s=_stamps_s(chosen.spikes),
        position_times_s=movement.times_s,
        reading=reading,
    )


def _on_frame_clock(pulses: FoundMarker, movement: PositionSeries, reading: Reading) -> FoundMarker:
    """Let a line that is sampled with the position share the clock that the user's rate gave it."""
    line = pulses.series
    if not (reading.position_rate_hz and isinstance(line, PositionSeries)):
        return pulses
    if len(line.values) != len(movement.values):
        return pulses
    return replace(pulses, series=replace(line, times_s=None))


def _moved(chosen: Chosen, aligned: two_clocks.Alignment, is_by_trial: bool) -> Chosen:
    spikes = chosen.spikes
    trial_starts_s = _trial_starts_s(chosen, is_by_trial)

    def moved(series: PositionSeries | None) -> PositionSeries | None:
        if series is None:
            return None
        after = two_clocks.moved(series, aligned.clock_map)
        if trial_starts_s is None:
            return after
        return two_clocks.within_own_trials(series, after, trial_starts_s)

    told = replace(
        spikes,
        notes=(*spikes.notes, aligned.note),
        warnings=(*spikes.warnings, *aligned.warnings),
    )
    return replace(
        chosen,
        spikes=told,
        position=moved(chosen.position),
        velocity=moved(chosen.velocity),
        targets=two_clocks.moved_targets(chosen.targets, aligned.clock_map),
    )


def _trial_starts_s(chosen: Chosen, is_by_trial: bool) -> Floats | None:
    """When each trial starts, if spikes and movement were laid end to end by trial together."""
    spikes = chosen.spikes
    if isinstance(spikes, SpikeTrains):
        if not is_by_trial or spikes.observed_s is None:
            return None
        return spikes.observed_s[:, 0] - alignment.TIME_TOLERANCE_S

    movement = chosen.position or chosen.velocity
    labels = spikes.segment_labels
    if labels is None or movement is None or movement.times_s is None:
        return None
    assert spikes.stamps_s is not None
    if not np.array_equal(movement.times_s, spikes.stamps_s, equal_nan=True):
        return None
    first_bins = [start for start, _ in label_runs(labels, len(labels))]
    return spikes.stamps_s[first_bins] - alignment.TIME_TOLERANCE_S
