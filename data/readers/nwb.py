"""Reads NWB through h5py, which opens files of every NWB version and loads only what is asked."""

from functools import partial

import h5py
import numpy as np

from data import intervals
from data.arrays import Floats
from data.errors import InputError
from data.neurons import POPULATION_ARRAYS, Population
from data.raw import RUN_DESCRIPTION, PositionSeries, SpikeTrains
from data.readers.contents import MOST_AXES, Candidate, Contents, list_names, position_rank
from data.recording import Targets

_CIRCULAR = (
    "This position is a decoder's own output in a logged run. It follows from the spikes whatever "
    "the subject meant, so accuracy on it says little."
)
_TARGET_NAMES = ("target_pos", "target_position", "target_location")


def survey_nwb(file: h5py.File, file_name: str) -> Contents:
    version = _text(file.attrs.get("nwb_version", file.get("nwb_version", "")))
    if not version and "session_start_time" not in file:
        raise InputError(f"{file_name} is HDF5 but not NWB. Save it as NWB, .mat or .npz.")
    groups = _groups(file)
    tables = {name: group for name, group in groups.items() if _is_units_table(group)}
    series = {name: group for name, group in groups.items() if _is_series(group)}
    spikes = [
        Candidate(
            name,
            f"{len(table['spike_times_index'])} units, {len(table['spike_times']):,} spikes",
            2 if name == "units" else 1,
            partial(_read_units, table),
        )
        for name, table in tables.items()
    ]
    positions = [
        Candidate(name, _summary(group), _rank(name, group), partial(_read_series, group))
        for name, group in series.items()
        if _could_be_position(group)
    ]
    listed = {candidate.name for candidate in positions}
    if "desc-test" in file_name or any("heldout" in table for table in tables.values()):
        remedy = 'This looks like a benchmark test split; use the file with "behavior" in its name.'
    elif positions:
        remedy = (
            f"If one of these is the position, name it with --position: {list_names(positions)}."
        )
    else:
        remedy = "Use a file that holds the hand or cursor position too."
    return Contents(
        format=f"NWB {version.removeprefix('NWB-')}".strip(),
        spikes=spikes,
        positions=positions,
        others=[f"{name} ({_summary(g)})" for name, g in series.items() if name not in listed],
        read_targets=partial(_read_targets, file, series),
        no_spikes="no Units table with spike times. Use a file with sorted or thresholded spikes.",
        no_position=f"no position series. {remedy}",
    )


def _text(value: object) -> str:
    if isinstance(value, h5py.Dataset):
        value = value[()]
    if isinstance(value, np.ndarray):
        value = value.flat[0] if value.size else ""
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _number(dataset: h5py.Dataset, attribute: str, default: float) -> float:
    """A numeric attribute. Some converters write NaN where they mean that there is none."""
    stored = np.ravel(dataset.attrs.get(attribute, default))[0]
    # Through text, so that a float32 0.001 becomes 0.001 and not 0.0010000000475.
    value = float(str(stored))
    return value if np.isfinite(value) else default


def _groups(file: h5py.File) -> dict[str, h5py.Group]:
    names: list[str] = []
    file.visit(names.append)
    found = {name: file[name] for name in names if not name.startswith("specifications")}
    return {name: item for name, item in found.items() if isinstance(item, h5py.Group)}


def _has(group: h5py.Group, name: str) -> bool:
    return isinstance(group.get(name), h5py.Dataset)


def _is_units_table(group: h5py.Group) -> bool:
    return _has(group, "spike_times") and _has(group, "spike_times_index")


def _is_series(group: h5py.Group) -> bool:
    return _has(group, "data") and (_has(group, "timestamps") or _has(group, "starting_time"))


def _could_be_position(group: h5py.Group) -> bool:
    data = group["data"]
    narrow = data.ndim == 1 or (data.ndim == 2 and 0 < data.shape[1] <= MOST_AXES)
    return narrow and data.dtype.kind in "iuf" and "electrodes" not in group


def _rank(name: str, group: h5py.Group) -> int:
    parent, _, own = name.rpartition("/")
    if not position_rank(parent.rpartition("/")[2], fallback=1):
        return 0  # Such as any series inside EyeTracking or CompassDirection.
    spatial = _text(group.attrs.get("neurodata_type", "")) == "SpatialSeries"
    return position_rank(own, fallback=int(spatial))


def _summary(group: h5py.Group) -> str:
    data = group["data"]
    kind = _text(group.attrs.get("neurodata_type", "series"))
    unit = _text(data.attrs.get("unit", "")) or "no unit"
    return f"{kind}, {' × '.join(map(str, data.shape))}, {unit}"


def _read_series(group: h5py.Group) -> PositionSeries:
    data = group["data"]
    values = np.asarray(data, dtype=float)
    values = values[:, None] if values.ndim == 1 else values
    values = values * _number(data, "conversion", 1.0) + _number(data, "offset", 0.0)
    if _has(group, "timestamps"):
        times_s = np.asarray(group["timestamps"], dtype=float).ravel()
    else:
        rate_hz = _number(group["starting_time"], "rate", 0.0)
        if rate_hz < 1:
            raise InputError(
                f"{group.name} has a rate of {rate_hz:g} Hz, too low for movement. If that is "
                "the sampling period, store its inverse as the rate."
            )
        times_s = float(np.ravel(group["starting_time"])[0]) + np.arange(len(values)) / rate_hz
    logged = _text(group.file.get("session_description", "")).startswith(RUN_DESCRIPTION)
    circular = logged and not group.name.endswith(("hand_pos", "target_pos"))
    warnings = (_CIRCULAR,) if circular else ()
    return PositionSeries(values, times_s, _text(data.attrs.get("unit", "")) or None, warnings)


def _ragged(table: h5py.Group, column: str) -> list[Floats]:
    ends = np.asarray(table[f"{column}_index"])
    values = np.asarray(table[column], dtype=float)
    if ends.dtype.kind not in "iu" or (np.diff(ends.astype(np.int64)) < 0).any():
        raise InputError(
            f"The index of {table.name}/{column} is not a list of rising offsets, as NWB 2.0 "
            "requires. Write the file again with a current NWB library."
        )
    return np.split(values, ends.astype(np.int64))[:-1]


def _read_units(table: h5py.Group) -> SpikeTrains:
    trains_s = [np.ravel(train[np.isfinite(train)]) for train in _ragged(table, "spike_times")]
    ids = np.asarray(table["id"]).tolist() if _has(table, "id") else range(len(trains_s))
    observed_s, warnings = None, []
    if _has(table, "obs_intervals") and _has(table, "obs_intervals_index"):
        stated = [rows.reshape(-1, 2) for rows in _ragged(table, "obs_intervals") if len(rows)]
        if stated:
            observed_s = intervals.intersect(*stated)
            shared_s, any_s = map(intervals.total_s, (observed_s, np.concatenate(stated)))
            if shared_s < 0.9 * any_s:
                warnings.append(
                    f"Only {shared_s:.4g} s of {any_s:.4g} s are used: the time in which every "
                    "unit was observed. Leave briefly observed units out of the file to use more."
                )
    invalid = table.file.get("intervals/invalid_times")
    invalid_s = np.empty((0, 2)) if invalid is None else _spans_s(invalid)
    population = None
    if all(_has(table, f"synthetic_{name}") for name in POPULATION_ARRAYS):
        population = Population(*(np.asarray(table[f"synthetic_{n}"]) for n in POPULATION_ARRAYS))
    resolution_s = _number(table["spike_times"], "resolution", 0.0)
    return SpikeTrains(
        trains_s, tuple(ids), observed_s, invalid_s, population, tuple(warnings), resolution_s
    )


def _spans_s(table: h5py.Group) -> Floats:
    return np.column_stack([table["start_time"], table["stop_time"]]).astype(float)


def _read_targets(
    file: h5py.File, series: dict[str, h5py.Group]
) -> Targets | PositionSeries | None:
    trials = file.get("intervals/trials", {})
    for name in _TARGET_NAMES:
        column = trials.get(name)
        if column is None or f"{name}_index" in trials or column.dtype.kind not in "iuf":
            continue
        places, spans_s = np.asarray(column, dtype=float), _spans_s(trials)
        if places.ndim == 2 and len(places) == len(spans_s):
            order = np.argsort(spans_s[:, 0])
            shown = order[np.isfinite(places[order]).all(axis=1)]
            if len(shown):
                return Targets(spans_s[shown, 0], spans_s[shown, 1], places[shown])
    for name, group in series.items():
        if name.lower().endswith(_TARGET_NAMES) and _could_be_position(group):
            return _read_series(group)
    return None
