"""Reads an NWB TimeSeries, as position or as binned counts."""

import json
from dataclasses import replace
from typing import NamedTuple

import h5py
import numpy as np

from data.arrays import Floats, Numbers
from data.axes import Axes
from data.errors import InputError
from data.naming import option
from data.readers.hdf5 import has_dataset, numeric_attribute, read_array, read_text, text_attribute
from data.readers.nwb_tables import excluded_spans_s
from data.readers.options import Reading
from data.readers.pairing import names_by_id
from data.series import AXES_KEY, BINNED_DESCRIPTION, RUN_DESCRIPTION, BinnedSpikes, PositionSeries

# Some public files seem to hold the period in `rate`. No movement is sampled as slowly as this.
_SLOWEST_RATE_HZ = 1
# The series of a run's log that do not come from the decoder.
_UNDECODED_SERIES = ("hand_pos", "target_pos")
_DECODED_POSITION_WARNING = (
    "This position is a decoder's own output in a logged run. It follows from the spikes whatever "
    "the subject meant, so accuracy on it says little."
)


class _Clock(NamedTuple):
    """The time of each sample of a series."""

    times_s: Floats
    # Whether they were computed from a start and a rate, for want of timestamps.
    from_rate: bool
    warnings: tuple[str, ...] = ()


def is_series(group: h5py.Group) -> bool:
    """Whether a group has data and a clock, as a TimeSeries of any subtype or extension has."""
    if not has_dataset(group, "data"):
        return False
    return has_dataset(group, "timestamps") or has_dataset(group, "starting_time")


def neurodata_type(group: h5py.Group) -> str:
    """A series' NWB type, such as "SpatialSeries"."""
    return text_attribute(group, "neurodata_type", default="series")


def describe(group: h5py.Group) -> str:
    """A series' type, shape and unit, as `inspect` lists them."""
    data = group["data"]
    shape = " × ".join(map(str, data.shape))
    unit = text_attribute(data, "unit") or "no unit"
    return f"{neurodata_type(group)}, {shape}, {unit}"


def column_count(group: h5py.Group) -> int:
    """The number of values in each sample, or 0 if the data are not a table of numbers."""
    data = group["data"]
    if data.ndim not in (1, 2) or data.dtype.kind not in "biuf" or not data.size:
        return 0
    if data.ndim == 1:
        return 1
    rows, columns = data.shape
    return int(rows if _is_transposed(group) else columns)


def starting_time_s(group: h5py.Group) -> float:
    """The time of the first sample of a series that has a rate and no timestamps."""
    return float(np.ravel(group["starting_time"])[0])


def stated_rate_hz(group: h5py.Group) -> float:
    """The rate of a series that has no timestamps, or 0 if it states none."""
    return numeric_attribute(group["starting_time"], "rate", default=0.0)


def read_position(group: h5py.Group, reading: Reading) -> PositionSeries:
    """Read a series as a position, in the unit that it states."""
    values = _read_values(group, float)
    clock = _read_clock(group, len(values), reading.position_rate_hz)

    warnings = clock.warnings
    description = read_text(group.file.get("session_description", ""))
    if description.startswith(RUN_DESCRIPTION) and not group.name.endswith(_UNDECODED_SERIES):
        warnings += (_DECODED_POSITION_WARNING,)
    return PositionSeries(
        values=values,
        times_s=clock.times_s,
        unit=text_attribute(group["data"], "unit") or None,
        warnings=warnings,
        # A rate is in hertz, whereas timestamps are sometimes written in ms or in samples.
        clock_is_certain=clock.from_rate,
        from_rate=clock.from_rate,
        axes=_stored_axes(group, column_count=values.shape[1]),
    )


def _stored_axes(group: h5py.Group, column_count: int) -> Axes | None:
    """The axes that leadbmi wrote with a position. Other writers put free text in `comments`."""
    try:
        axes = Axes.from_stored(json.loads(text_attribute(group, "comments"))[AXES_KEY])
    except (KeyError, TypeError, ValueError):
        return None
    return axes if len(axes) == column_count else None


def read_counts(group: h5py.Group, file: h5py.File, reading: Reading) -> BinnedSpikes:
    """Read a series as a (bins, units) matrix of counts or features."""
    counts = _read_values(group, dtype=None)
    clock = _read_clock(group, len(counts), given_rate_hz=None)
    if len(clock.times_s) != len(counts):
        raise InputError(
            f"{group.name} has {len(counts)} bins and {len(clock.times_s)} timestamps. Store one "
            "timestamp, the end, for each bin."
        )
    spikes = BinnedSpikes(
        counts=counts,
        stamps_s=clock.times_s,
        invalid_s=excluded_spans_s(file, reading),
        warnings=clock.warnings,
        clock_is_certain=clock.from_rate,
        from_rate=clock.from_rate,
    )
    if text_attribute(group, "description") == BINNED_DESCRIPTION:
        return _with_converted_details(spikes, group)
    return spikes


def _with_converted_details(spikes: BinnedSpikes, group: h5py.Group) -> BinnedSpikes:
    """Add what `convert` stores with counts: JSON in `comments`, and segments in `control`."""
    details = json.loads(read_text(group.attrs["comments"]))
    segment_labels = np.asarray(group["control"])
    unit_ids = tuple(details["unit_ids"])
    return replace(
        spikes,
        bin_s=details["bin_s"],
        segment_labels=segment_labels,
        unit_ids=unit_ids,
        # Version 1 of the format has neither of these keys.
        unit_names=names_by_id([details.get("unit_names", ())], unit_ids),
        are_features=details.get("are_features", False),
    )


def _is_transposed(group: h5py.Group) -> bool:
    """Whether time is on the second axis, where MATLAB's column order leaves it in some files."""
    shape = group["data"].shape
    stamps = group["timestamps"].size if has_dataset(group, "timestamps") else 0
    if len(shape) != 2 or not stamps:
        return False
    rows, columns = shape
    return bool(columns == stamps and rows != stamps)


def _read_values(group: h5py.Group, dtype: type | None) -> Numbers:
    """Read the data as (samples, columns), with NWB's `conversion` and `offset` applied."""
    data = group["data"]
    stored = read_array(data, dtype)
    values = stored.T if _is_transposed(group) else stored.reshape(len(stored), -1)

    conversion = numeric_attribute(data, "conversion", default=1.0)
    offset = numeric_attribute(data, "offset", default=0.0)
    if conversion == 1 and offset == 0:
        return values  # Counts keep their compact integer type.
    return values * conversion + offset


def _read_clock(group: h5py.Group, samples: int, given_rate_hz: float | None) -> _Clock:
    """Read the timestamps, or compute them from the rate that the user or the file gives."""
    if has_dataset(group, "timestamps"):
        return _Clock(times_s=read_array(group["timestamps"], float).ravel(), from_rate=False)

    rate_hz = given_rate_hz or stated_rate_hz(group)
    if rate_hz <= 0:
        raise InputError(
            f"{group.name} has neither timestamps nor a usable rate. For position, give it with "
            f"{option('position_rate_hz')}."
        )
    start_s = starting_time_s(group)
    if rate_hz >= _SLOWEST_RATE_HZ:
        return _Clock(times_s=start_s + np.arange(samples) / rate_hz, from_rate=True)

    period_s = rate_hz
    warning = (
        f"{group.name} has a rate of {rate_hz:g} Hz, which looks like its period, so it is read "
        f"as {1 / period_s:g} Hz. For position, {option('position_rate_hz')} overrides this."
    )
    times_s = start_s + np.arange(samples) * period_s
    return _Clock(times_s=times_s, from_rate=True, warnings=(warning,))
