"""Makes a clean track from a file's position: lengths in metres, no lost samples, no still axes."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from data.arrays import Bools, Floats
from data.axes import ARBITRARY, SPATIAL_AXES, usual_names
from data.errors import InputError
from data.loading import clock_checks, clock_faults
from data.loading.lengths import Scale, choose_scale, given_metres_per_unit, given_units
from data.loading.lost_tracking import without_dropouts, without_unsure_points
from data.naming import option
from data.readers.options import Reading
from data.readers.track import Track
from data.readers.unit_names import KEPT_UNITS, unit_of_each, unit_symbol
from data.series import PositionSeries

# An axis is still if its range is below this share of the largest range or value, and so is no
# more than rounding.
_STILL_SHARE = 1e-9


class MetricTrack(NamedTuple):
    """A cleaned position, and how it was made from the file's."""

    track: Track  # In the units of `scale`.
    columns: list[int]  # The file's column for each axis that is kept.
    scale: Scale
    names: tuple[str, ...]
    spans: tuple[float, ...]  # As in `Axes`. It is empty unless the file states them.


def metric_track(
    position: PositionSeries,
    stamps_s: Floats | None,
    reading: Reading,
    name: str,
    notes: list[str],
    warnings: list[str],
) -> MetricTrack:
    """Clean a position whose clock is in seconds, and put its lengths in metres.

    A position with no clock takes `stamps_s`, the timestamps of the spikes' bins. This appends to
    `notes` and `warnings`.
    """
    wanted = _wanted_columns(position, reading)
    _check_analog_has_scale(position, reading, name)
    times_s = stamps_s if position.times_s is None else position.times_s
    if times_s is None or len(times_s) != len(position.values):
        raise InputError(
            f"The position in {name} has {len(position.values)} samples, and no clock of that "
            f"length. Store one timestamp for each sample, or give {option('position_rate_hz')}."
        )

    columns = _without_empty_columns(position, wanted, notes)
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
    kept = np.array(columns)[is_moving].tolist()
    for column in columns:
        if column not in kept:
            notes.append(f"Position column {column} never moves and is dropped.")

    values = track.values if is_moving.all() else track.values[:, is_moving]
    stated = unit_of_each(position.unit, position.values.shape[1])
    stored = position.axes.subset(kept) if position.axes else None
    scale = choose_scale(
        values,
        stated=[stated[column] for column in kept],
        certain=given_units(reading, wanted, kept) or (stored.units if stored else None),
        reading=reading,
        notes=notes,
        warnings=warnings,
    )
    if (scale.factors != 1).any():
        values = values * scale.factors
    return MetricTrack(
        track=replace(track, values=values),
        columns=kept,
        scale=scale,
        names=axis_names(position, kept),
        spans=stored.spans if stored and stored.units == scale.units else (),
    )


def axis_names(series: PositionSeries, kept_columns: list[int]) -> tuple[str, ...]:
    """Name the kept columns as the file does, or else by their place in it."""
    column_count = series.values.shape[1]
    names = series.axes.names if series.axes else series.names
    if len(set(names)) != column_count or not all(names):
        if column_count > SPATIAL_AXES and len(kept_columns) <= SPATIAL_AXES:
            return usual_names(len(kept_columns))
        names = usual_names(column_count)
    return tuple(names[column] for column in kept_columns)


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
    is_given = given_metres_per_unit(reading) or reading.position_unit
    if position.is_analog and not is_given and unit_symbol(position.unit) not in KEPT_UNITS:
        raise InputError(
            f"The position in {name} is an analog signal in {position.unit or 'its own unit'}. "
            f"Give the centimetres in each of those as {option('position_scale')}, or "
            f"{option('position_unit', ARBITRARY)} if it has no length."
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
