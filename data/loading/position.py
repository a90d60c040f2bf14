"""Makes a clean track in metres from a file's position, without lost samples or still axes."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from data.arrays import Bools, Floats
from data.errors import InputError
from data.loading import clock_checks, clock_faults
from data.loading.lengths import Extent, choose_scale
from data.loading.lost_tracking import without_dropouts, without_unsure_points
from data.naming import option
from data.readers.options import Reading
from data.readers.track import Track
from data.series import PositionSeries

# An axis is still if its range is below this share of the largest range or value, and so is no
# more than rounding.
_STILL_SHARE = 1e-9
# The usual range of a position lies between these percentiles, of about this many samples.
_USUAL_PERCENTILES = (0.5, 99.5)
_PERCENTILE_SAMPLES = 20_000
# It is taken as no less than this share of the whole range, for a hand that nearly always rests.
_LEAST_USUAL_SHARE = 0.25


class MetricTrack(NamedTuple):
    """A cleaned position, and how it was made from the file's."""

    track: Track  # In metres, or in pixels if they have no scale.
    axes: list[int]  # The file's column for each axis that is kept.
    metres_per_unit: float | None  # None for pixels that have no scale.


def metric_track(
    position: PositionSeries,
    stamps_s: Floats | None,
    reading: Reading,
    name: str,
    notes: list[str],
    warnings: list[str],
) -> MetricTrack:
    """Clean a position whose clock is in seconds, and put it in metres.

    A position with no clock takes `stamps_s`, the timestamps of the spikes' bins. This appends to
    `notes` and `warnings`.
    """
    columns = _wanted_columns(position, reading)
    _check_analog_has_scale(position, reading, name)
    times_s = stamps_s if position.times_s is None else position.times_s
    if times_s is None or len(times_s) != len(position.values):
        raise InputError(
            f"The position in {name} has {len(position.values)} samples, and no clock of that "
            f"length. Store one timestamp for each sample, or give {option('position_rate_hz')}."
        )

    columns = _without_empty_columns(position, columns, notes)
    values = position.values
    # A position may be long, so here and below it is copied only if it has to change.
    if columns != list(range(values.shape[1])):
        values = values[:, columns]
    if position.confidence is not None:
        values = without_unsure_points(
            values, position.confidence, reading.min_confidence, warnings
        )
    values = without_dropouts(values, warnings)
    warnings.extend(clock_faults.mixed_clock_warnings(times_s, values))
    track = Track.from_samples(times_s, values, name)
    clock_checks.check_sampling(track, name)

    is_moving = _moving_axes(track, name)
    axes = np.array(columns)[is_moving].tolist()
    for column in columns:
        if column not in axes:
            notes.append(f"Position column {column} never moves and is dropped.")

    scale = choose_scale(position.unit, _extent_of(track), reading, notes, warnings)
    values = track.values if is_moving.all() else track.values[:, is_moving]
    if scale and scale != 1:
        values = values * scale
    return MetricTrack(track=replace(track, values=values), axes=axes, metres_per_unit=scale)


def _wanted_columns(position: PositionSeries, reading: Reading) -> list[int]:
    column_count = position.values.shape[1]
    if reading.position_columns is None:
        columns = list(range(column_count))
    else:
        columns = list(reading.position_columns)
    are_distinct = len(set(columns)) == len(columns)
    all_exist = all(0 <= column < column_count for column in columns)
    if not columns or not are_distinct or not all_exist:
        raise InputError(
            f"Position columns must be distinct numbers from 0 to {column_count - 1}; "
            f"got {columns}."
        )
    return columns


def _check_analog_has_scale(position: PositionSeries, reading: Reading, name: str) -> None:
    """Refuse an analog position with no scale, since a range in volts gives no hint of one."""
    scales = (reading.position_scale, reading.pixels_per_cm, reading.position_unit)
    if position.is_analog and not any(scales):
        raise InputError(
            f"The position in {name} is an analog signal in {position.unit or 'its own unit'}. "
            f"Give the centimetres in each of those as {option('position_scale')}."
        )


def _without_empty_columns(
    position: PositionSeries, columns: list[int], notes: list[str]
) -> list[int]:
    """Drop the columns that are NaN throughout. If all are, they stay for `Track` to refuse."""
    filled = []
    for column in columns:
        if np.isnan(position.values[:, column]).all():
            notes.append(f"Position column {column} is NaN throughout and is dropped.")
        else:
            filled.append(column)
    return filled or columns


def _moving_axes(track: Track, name: str) -> Bools:
    """Return whether each axis moves, and refuse a position in which none does."""
    ranges = np.ptp(track.bounds, axis=0)
    magnitude = max(ranges.max(), np.abs(track.bounds).max())
    is_moving: Bools = ranges > _STILL_SHARE * magnitude
    if not is_moving.any():
        raise InputError(
            f"The position in {name} never moves. Choose another with {option('position')}."
        )
    return is_moving


def _extent_of(track: Track) -> Extent:
    whole = np.ptp(track.bounds, axis=0).max()
    stride = max(1, len(track.values) // _PERCENTILE_SAMPLES)
    usual_bounds = np.percentile(track.values[::stride], _USUAL_PERCENTILES, axis=0)
    usual = np.ptp(usual_bounds, axis=0).max()
    return Extent(whole=float(whole), usual=float(max(usual, _LEAST_USUAL_SHARE * whole)))
