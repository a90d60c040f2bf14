"""Reads the recorded movements that an observation plays in place of its task."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from bmi.loop.placement import planar
from bmi.loop.timeline import interpolate
from data.arrays import Floats
from data.errors import InputError
from data.loading.load import read_recording
from data.loading.paths import read_path
from data.loading.position import metric_track
from data.naming import option
from data.readers.options import Reading


class _Resampled(NamedTuple):
    # The positions of each stretch without a gap.
    stretches: list[Floats]
    in_pixels: bool


def read_movements(file: Path, reading: Reading, bin_s: float) -> list[Floats]:
    """The (bins, 2) positions of each stretch without a gap, all centred on the origin.

    The file needs no spikes.
    """
    try:
        resampled = _on_its_own_clock(file, reading, bin_s)
    except InputError:
        resampled = _on_the_clock_of_its_spikes(file, reading, bin_s)
    if resampled.in_pixels:
        raise InputError(
            f"The movements of {file.name} are in pixels. Give {option('pixels_per_cm')}."
        )
    stretches_m = [planar(stretch) for stretch in resampled.stretches if len(stretch)]
    path_m = np.concatenate(stretches_m)
    centre_m = (path_m.min(axis=0) + path_m.max(axis=0)) / 2
    return [stretch_m - centre_m for stretch_m in stretches_m]


def _on_its_own_clock(file: Path, reading: Reading, bin_s: float) -> _Resampled:
    series = read_path(file, reading.position, reading, option("position"))
    metric = metric_track(series, None, reading, file.name, notes=[], warnings=[])
    track = metric.track
    times_s = [np.arange(start_s, stop_s, bin_s) for start_s, stop_s in track.spans_s(bin_s)]
    return _Resampled(
        [track.at(span_s) for span_s in times_s], in_pixels="px" in metric.scale.units
    )


def _on_the_clock_of_its_spikes(file: Path, reading: Reading, bin_s: float) -> _Resampled:
    recording = read_recording(file, reading)
    stretches = []
    for segment in recording.segments:
        bins = len(segment.position_m)
        recorded_s = recording.bin_s * np.arange(float(bins))
        wanted_s = np.arange(0.0, bins * recording.bin_s, bin_s)
        stretches.append(interpolate(wanted_s, recorded_s, segment.position_m))
    return _Resampled(stretches, in_pixels=recording.in_pixels)
