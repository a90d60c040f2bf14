"""Reads the recorded movements that an observation plays in place of its task."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from bmi.loop.timeline import interpolate
from data.arrays import Floats
from data.axes import LAYOUT_SPAN_M, METRES, PIXELS, Axes, spans_of
from data.errors import InputError
from data.loading.alignment import DEFAULT_BIN_S
from data.loading.load import read_recording
from data.loading.paths import read_path
from data.loading.position import metric_track
from data.naming import option
from data.readers.options import Reading


class _Resampled(NamedTuple):
    # The positions of each stretch without a gap.
    stretches: list[Floats]
    axes: Axes

    @property
    def bounds_m(self) -> Floats:
        path_m = np.concatenate(self.stretches)
        return np.array([path_m.min(axis=0), path_m.max(axis=0)])


def survey_movements(file: Path, reading: Reading) -> tuple[Axes, Floats]:
    """The axes of a file's movements, and the (2, axes) corners of the box that holds them."""
    resampled = _resample(file, reading, DEFAULT_BIN_S)
    return resampled.axes, resampled.bounds_m


def read_movements(file: Path, reading: Reading, bin_s: float) -> list[Floats]:
    """The (bins, axes) positions of each stretch without a gap, all centred on the origin.

    The file needs no spikes.
    """
    resampled = _resample(file, reading, bin_s)
    centre_m = resampled.bounds_m.mean(axis=0)
    return [stretch_m - centre_m for stretch_m in resampled.stretches if len(stretch_m)]


def _resample(file: Path, reading: Reading, bin_s: float) -> _Resampled:
    try:
        resampled = _on_its_own_clock(file, reading, bin_s)
    except InputError:
        resampled = _on_the_clock_of_its_spikes(file, reading, bin_s)
    # A tracker's pixels most likely stand for lengths.
    if PIXELS in resampled.axes.units and reading.position_unit is None:
        raise InputError(
            f"The movements of {file.name} are in pixels. Give {option('pixels_per_cm')}, or keep "
            f"them so with {option('position_unit', PIXELS)}."
        )
    return resampled


def _on_its_own_clock(file: Path, reading: Reading, bin_s: float) -> _Resampled:
    series = read_path(file, reading.position, reading, option("position"))
    metric = metric_track(series, None, reading, file.name, notes=[], warnings=[])
    track = metric.track
    times_s = [np.arange(start_s, stop_s, bin_s) for start_s, stop_s in track.spans_s(bin_s)]
    units = metric.scale.units
    spans = (LAYOUT_SPAN_M,) * len(units)
    if set(units) != {METRES}:
        spans = metric.spans or spans_of(track.values)
    axes = Axes(names=metric.names, units=units, spans=spans)
    return _Resampled([track.at(span_s) for span_s in times_s], axes)


def _on_the_clock_of_its_spikes(file: Path, reading: Reading, bin_s: float) -> _Resampled:
    recording = read_recording(file, reading)
    stretches = []
    for segment in recording.segments:
        bins = len(segment.position_m)
        recorded_s = recording.bin_s * np.arange(float(bins))
        wanted_s = np.arange(0.0, bins * recording.bin_s, bin_s)
        stretches.append(interpolate(wanted_s, recorded_s, segment.position_m))
    return _Resampled(stretches, recording.axes)
