"""Ranks the tables and series of an NWB file as candidates for spikes, position and events."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from enum import IntEnum
from functools import partial

import h5py

from data.axes import MOST_AXES, SPATIAL_AXES
from data.extraction import is_fast_enough
from data.readers import nwb_series, nwb_voltage
from data.readers.axes import Position, with_joined_axes
from data.readers.contents import Candidate, looks_like_counts
from data.readers.hdf5 import has_dataset, read_array, text_attribute
from data.readers.names import (
    FEATURE_NAME,
    SPIKE_NAME,
    PositionRank,
    base_name,
    is_per_time,
    parent_name,
    position_rank,
    rules_out_position,
    suggests_position,
)
from data.readers.nwb_metadata import read_extraction, read_population
from data.readers.nwb_units import read_units
from data.readers.options import Reading
from data.readers.voltage import asks_for_voltage
from data.series import AnySpikes, BinnedSpikes, EventTimes, Marker, SpikeTrains

# Signals whose names may mention spikes, as "spike_waveforms" does, but which are not counts.
_NOT_COUNTS_NAME = re.compile(r"power|sbp|lfp|wave|snippet|emg")
# Series of these types hold a position and spike waveforms.
_NOT_COUNTS_TYPES = ("SpatialSeries", "SpikeEventSeries")
# Only this corner of each series is read to see whether it holds counts, to keep a survey quick.
_SAMPLE_ROWS = 500
_SAMPLE_COLUMNS = 5000
# Whole numbers under a name that says nothing are taken for counts only if they have more columns
# than this. A lower limit would accept smaller arrays, but also task states and digital inputs.
_MOST_COLUMNS_OF_TASK_STATE = 8
# This exceeds every PositionRank, so that a series' own name outranks any name of a container.
_OWN_NAME_WEIGHT = 10
# Where TimeIntervals, an EventsTable and the Events of the extension ndx-events keep their times.
_EVENT_TIME_COLUMNS = ("start_time", "timestamp", "timestamps")


class _SpikeRank(IntEnum):
    """The order of preference among an NWB file's sources of spikes."""

    ONLY_ON_REQUEST = 0
    LAST_RESORT_VOLTAGE = 1
    FEATURES = 2
    UNNAMED_COUNTS = 3
    NAMED_RATES = 4  # Named for spikes, but not whole numbers.
    NAMED_COUNTS = 5
    OTHER_UNITS_TABLE = 6
    MAIN_UNITS_TABLE = 7
    REQUESTED_SLOW_VOLTAGE = 8  # Fast enough for spike-band power, but not for crossings.
    REQUESTED_WIDEBAND_VOLTAGE = 9


def voltage_rates_hz(series: Mapping[str, h5py.Group]) -> dict[str, float]:
    """The sampling rate of each ElectricalSeries that has data."""
    return {
        name: nwb_voltage.sampling_rate_hz(group)
        for name, group in series.items()
        if nwb_series.neurodata_type(group) == "ElectricalSeries" and nwb_series.column_count(group)
    }


def spike_candidates(
    *,
    file: h5py.File,
    file_name: str,
    units_tables: Mapping[str, h5py.Group],
    series: Mapping[str, h5py.Group],
    rates_hz: Mapping[str, float],
    reading: Reading,
) -> list[Candidate[AnySpikes]]:
    """List the Units tables, then the series of binned counts, then the series of voltage."""
    # A slower ElectricalSeries is no use as voltage, but it may hold binned counts.
    fast_rates_hz = {name: rate for name, rate in rates_hz.items() if is_fast_enough(rate, "power")}
    candidates: list[Candidate[AnySpikes]] = []

    for name, table in units_tables.items():
        units = len(table["spike_times_index"])
        spikes = len(table["spike_times"])
        candidates.append(
            Candidate(
                name=name,
                summary=f"{units} units, {spikes:,} spikes",
                rank=_units_table_rank(name, table),
                read=partial(read_units, table, file, file_name, reading),
            )
        )

    for name, group in series.items():
        rank = None if name in fast_rates_hz else _counts_rank(name, group)
        if rank is not None:
            candidates.append(
                Candidate(
                    name=name,
                    summary=nwb_series.describe(group),
                    rank=rank,
                    read=partial(nwb_series.read_counts, group, file, reading),
                )
            )

    has_likely_spikes = any(candidate.rank for candidate in candidates)
    for name, rate_hz in fast_rates_hz.items():
        candidates.append(
            Candidate(
                name=name,
                summary=f"{nwb_series.describe(series[name])}, {rate_hz:g} Hz",
                rank=_voltage_rank(rate_hz, reading, has_likely_spikes),
                read=partial(nwb_voltage.read_voltage, series[name]),
            )
        )

    return [replace(each, read=partial(_with_provenance, each.read, file)) for each in candidates]


def _with_provenance(read: Callable[[], AnySpikes], file: h5py.File) -> AnySpikes:
    """Read spikes, and add what a file that leadbmi wrote says of how they were made."""
    spikes = read()
    # A Units table has the simulated population in its own columns, and counts have not.
    if isinstance(spikes, BinnedSpikes):
        spikes = replace(spikes, population=read_population(file))
    if isinstance(spikes, BinnedSpikes | SpikeTrains):
        return replace(spikes, extraction=read_extraction(file))
    return spikes


def _units_table_rank(name: str, table: h5py.Group) -> _SpikeRank:
    if not table["spike_times"].size:
        return _SpikeRank.ONLY_ON_REQUEST
    if name == "units":  # NWB's standard place for it.
        return _SpikeRank.MAIN_UNITS_TABLE
    return _SpikeRank.OTHER_UNITS_TABLE


def _counts_rank(path: str, group: h5py.Group) -> _SpikeRank | None:
    """Rank a series as binned spikes. None means that it is not offered even on request."""
    name = base_name(path).lower()
    columns = nwb_series.column_count(group)
    if columns < 2 or nwb_series.neurodata_type(group) in _NOT_COUNTS_TYPES:
        return None
    is_named = bool(SPIKE_NAME.search(name))
    if not is_named and (columns <= SPATIAL_AXES or suggests_position(name)):
        return None

    holds_counts = looks_like_counts(group["data"][:_SAMPLE_ROWS, :_SAMPLE_COLUMNS])
    if FEATURE_NAME.search(name):
        return _SpikeRank.FEATURES
    if is_named and not _NOT_COUNTS_NAME.search(name):
        return _SpikeRank.NAMED_COUNTS if holds_counts else _SpikeRank.NAMED_RATES
    if not holds_counts:
        return None
    # Whole numbers that are tied to electrodes may be a converter's raw readings.
    if is_named or "electrodes" in group or columns <= _MOST_COLUMNS_OF_TASK_STATE:
        return _SpikeRank.ONLY_ON_REQUEST
    return _SpikeRank.UNNAMED_COUNTS


def _voltage_rank(rate_hz: float, reading: Reading, has_likely_spikes: bool) -> _SpikeRank:
    """Voltage comes first if a feature of it is asked for. Otherwise it is the last resort."""
    if not is_fast_enough(rate_hz, reading.feature):
        return _SpikeRank.ONLY_ON_REQUEST
    if asks_for_voltage(reading):
        if is_fast_enough(rate_hz, "crossings"):
            return _SpikeRank.REQUESTED_WIDEBAND_VOLTAGE
        return _SpikeRank.REQUESTED_SLOW_VOLTAGE
    if has_likely_spikes:
        return _SpikeRank.ONLY_ON_REQUEST
    return _SpikeRank.LAST_RESORT_VOLTAGE


def could_be_position(group: h5py.Group) -> bool:
    """Whether a series is narrow enough for a position, and does not come from electrodes."""
    return 0 < nwb_series.column_count(group) <= MOST_AXES and "electrodes" not in group


def position_candidates(series: Mapping[str, h5py.Group], reading: Reading) -> list[Position]:
    """List each of these series as a position, after any that are joined from single axes."""
    candidates: list[Position] = [
        Candidate(
            name=name,
            summary=nwb_series.describe(group),
            rank=_position_rank(name, group),
            read=partial(nwb_series.read_position, group, reading),
        )
        for name, group in series.items()
    ]
    one_column = [name for name, group in series.items() if nwb_series.column_count(group) == 1]
    return with_joined_axes(candidates, one_column)


def _position_rank(path: str, group: h5py.Group) -> int:
    """Rank a series as the position by its own name, or else by its container's and its type."""
    name = base_name(path)
    container = base_name(parent_name(path))
    # A container such as EyeTracking or CompassDirection rules out every series inside it.
    if rules_out_position(container) or rules_out_position(name):
        return PositionRank.ONLY_ON_REQUEST
    if is_per_time(text_attribute(group["data"], "unit")):
        return PositionRank.ONLY_ON_REQUEST
    if suggests_position(name):
        return _OWN_NAME_WEIGHT * position_rank(name)
    is_spatial = nwb_series.neurodata_type(group) == "SpatialSeries"
    return position_rank(container, plausible=is_spatial)


def event_candidates(groups: Mapping[str, h5py.Group]) -> list[Candidate[Marker]]:
    """List the starts of each table of intervals, and events that have times and no data."""
    candidates: list[Candidate[Marker]] = []
    for name, group in groups.items():
        columns = [column for column in _EVENT_TIME_COLUMNS if has_dataset(group, column)]
        if columns and not has_dataset(group, "data"):
            times = group[columns[0]]
            candidates.append(
                Candidate(
                    name=name,
                    summary=f"{times.size:,} events",
                    rank=0,
                    read=partial(_read_events, times),
                )
            )
    return candidates


def _read_events(times: h5py.Dataset) -> EventTimes:
    return EventTimes(times_s=read_array(times, float).ravel())
