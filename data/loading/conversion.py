"""Writes any recording that can be read as NWB, in seconds, and with its lengths in metres."""

from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from data.arrays import Floats
from data.errors import InputError
from data.loading.choosing import read_chosen
from data.loading.chosen import Chosen
from data.loading.load import recording_of
from data.loading.position import metric_track
from data.loading.selection import with_units
from data.naming import option
from data.readers.options import Reading
from data.recording import Recording
from data.series import BinnedSpikes, PositionSeries, RawRecording, SpikeTrains
from data.storage.nwb_writer import write_nwb


def convert_to_nwb(path: Path, out: Path, reading: Reading) -> Recording:
    """Write the file at `path` to `out` as NWB, and return the recording as it was read.

    Spike times stay times, beside the position at its own sampling rate. Counts stay counts, at
    their stored width unless `reading` asks for another, beside the position at each bin's end.
    """
    if reading.velocity or reading.velocity_columns:
        raise InputError(
            f"A converted file holds no velocity. Leave out {option('velocity')} and "
            f"{option('velocity_columns')}, or train on the original."
        )
    reading = replace(reading, keep_stored_bins=True)
    chosen = read_chosen(path, reading)
    recording = recording_of(chosen, reading)

    spikes = with_units(chosen.spikes, recording.unit_ids, chosen.name)
    if isinstance(spikes, SpikeTrains):
        position = _sampled_position(chosen, reading)
        if reading.split_jumps:
            # The cuts are kept as gaps in the observed time.
            spikes = replace(spikes, observed_s=_segment_spans_s(recording))
    else:
        spikes = _binned_spikes(recording)
        position = None
        if recording.axis_names:
            position = PositionSeries(values=recording.position_m, times_s=spikes.stamps_s)
    if position is not None:
        position = replace(position, axes=recording.axes)

    session = chosen.session
    if session.started is None:  # NWB requires a start time.
        session = replace(session, started=datetime.fromtimestamp(path.stat().st_mtime, UTC))
        note = f"{path.name} does not say when it was recorded, so the time it was saved is used."
        recording = replace(recording, notes=(*recording.notes, note))

    raw = RawRecording(
        spikes=spikes,
        position=position,
        targets=recording.targets,
        description=" ".join([f"Converted from {chosen.name}.", *recording.notes]),
        session=session,
    )
    write_nwb(out, raw)
    return recording


def _sampled_position(chosen: Chosen, reading: Reading) -> PositionSeries | None:
    """Return the cleaned position at its own sampling times."""
    if chosen.position is None:
        return None
    # The recording already has these notes and warnings.
    track = metric_track(chosen.position, None, reading, chosen.name, notes=[], warnings=[]).track
    times_s = track.times_s
    values = track.values
    if track.origin_s < times_s[0]:
        # Bins are counted from the first timestamp, so that stays even if its sample is missing.
        times_s = np.append(track.origin_s, times_s)
        values = np.vstack([np.nan * values[0], values])
    return PositionSeries(values=values, times_s=times_s)


def _segment_spans_s(recording: Recording) -> Floats:
    """Return the [start, stop) of each segment."""
    spans_s = []
    for segment in recording.segments:
        ends_s = segment.bin_ends_s(recording.bin_s)
        spans_s.append((segment.start_s, ends_s[-1]))
    return np.array(spans_s)


def _binned_spikes(recording: Recording) -> BinnedSpikes:
    ends_s = [segment.bin_ends_s(recording.bin_s) for segment in recording.segments]
    return BinnedSpikes(
        counts=recording.counts,
        stamps_s=np.concatenate(ends_s),
        bin_s=recording.bin_s,
        segment_labels=np.asarray(recording.segment_labels),
        unit_ids=recording.unit_ids,
        unit_names=recording.unit_names,
        population=recording.population,
        are_features=recording.are_features,
        extraction=recording.extraction,
    )
