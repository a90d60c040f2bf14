"""Writes any recording that can be read as NWB, in seconds and metres."""

from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from data.arrays import Floats
from data.loading.choosing import read_chosen
from data.loading.load import recording_of
from data.loading.position import metric_track
from data.loading.selection import with_units
from data.readers.options import Reading
from data.recording import Recording
from data.series import BinnedSpikes, PositionSeries, RawRecording, SpikeTrains
from data.storage.nwb_writer import write_nwb


def convert_to_nwb(path: Path, out: Path, reading: Reading) -> Recording:
    """Spike times stay times, and counts stay counts. Returns the recording as it was read."""
    reading = replace(reading, keep_stored_bins=True)
    recording = recording_of(chosen := read_chosen(path, reading), reading)
    spikes, position = with_units(chosen.spikes, recording.unit_ids, chosen.name), None
    if isinstance(spikes, SpikeTrains):
        if chosen.position:
            track = metric_track(chosen.position, None, reading, chosen.name, [], []).track
            position = _series(track.times_s, track.values, track.origin_s)
        if reading.split_jumps:
            spans_s = [(p.start_s, p.bin_ends_s(recording.bin_s)[-1]) for p in recording.segments]
            spikes = replace(spikes, observed_s=np.array(spans_s))
    else:
        ends_s = np.concatenate([part.bin_ends_s(recording.bin_s) for part in recording.segments])
        labels = np.asarray(recording.segment_labels)
        spikes = BinnedSpikes(
            recording.counts,
            ends_s,
            recording.bin_s,
            labels,
            recording.unit_ids,
            unit_names=recording.unit_names,
            population=recording.population,
            are_features=recording.are_features,
            extraction=recording.extraction,
        )
        position = PositionSeries(recording.position_m, ends_s) if recording.axis_names else None
    position = position and replace(position, unit="px" if recording.in_pixels else "m")
    session = chosen.session
    if session.started is None:
        session = replace(session, started=datetime.fromtimestamp(path.stat().st_mtime, UTC))
        note = f"{path.name} does not say when it was recorded, so the time it was saved is used."
        recording = replace(recording, notes=(*recording.notes, note))
    description = " ".join([f"Converted from {chosen.name}.", *recording.notes])
    write_nwb(out, RawRecording(spikes, position, recording.targets, description, session))
    return recording


def _series(times_s: Floats, values_m: Floats, origin_s: float) -> PositionSeries:
    """Bins are counted from the first timestamp, so that stays even if its sample is missing."""
    if origin_s < times_s[0]:
        times_s, values_m = (
            np.append(origin_s, times_s),
            np.vstack([np.nan * values_m[0], values_m]),
        )
    return PositionSeries(values_m, times_s)
