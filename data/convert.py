"""Writes any recording that can be read as NWB, in seconds and metres."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from data.arrays import Floats
from data.assemble import metric_track
from data.load import recording_of
from data.nwb_writer import write_nwb
from data.raw import BinnedSpikes, PositionSeries, RawRecording, SpikeTrains
from data.reading import Reading
from data.recording import Recording
from data.selection import with_units
from data.source import read_source


def convert(path: Path, out: Path, reading: Reading) -> Recording:
    """Spike times stay times, and counts stay counts. Returns the recording as it was read."""
    source = read_source(path, reading)
    recording = recording_of(source, replace(reading, keep_stored_bins=True))
    spikes, position = with_units(source.spikes, recording.unit_ids, source.name), None
    if isinstance(spikes, SpikeTrains):
        if source.position:
            track, _, _ = metric_track(source.position, None, reading, source.name, [])
            position = _series(track.times_s, track.values, track.origin_s)
        if reading.split_jumps:
            spans_s = [(p.start_s, p.bin_ends_s(recording.bin_s)[-1]) for p in recording.segments]
            spikes = replace(spikes, observed_s=np.array(spans_s))
    else:
        ends_s = np.concatenate([part.bin_ends_s(recording.bin_s) for part in recording.segments])
        labels = np.asarray(recording.segment_labels)
        spikes = BinnedSpikes(recording.counts, ends_s, recording.bin_s, labels, recording.unit_ids)
        position = PositionSeries(recording.position_m, ends_s) if recording.axis_names else None
    description = " ".join([f"Converted from {source.name}.", *recording.notes])
    write_nwb(out, RawRecording(spikes, position, recording.targets, description))
    return recording


def _series(times_s: Floats, values_m: Floats, origin_s: float) -> PositionSeries:
    """Bins are counted from the first timestamp, so that stays even if its sample is missing."""
    if origin_s < times_s[0]:
        times_s, values_m = (
            np.append(origin_s, times_s),
            np.vstack([np.nan * values_m[0], values_m]),
        )
    return PositionSeries(values_m, times_s)
