"""Reads the chosen units of an NWB Units table, and none of its other columns."""

from pathlib import Path

import h5py
import numpy as np

from data import intervals
from data.arrays import Floats
from data.errors import InputError
from data.memory import check_size, require_memory
from data.population import POPULATION_ARRAYS, Population
from data.readers.hdf5 import has, number, text
from data.readers.options import Reading, columns_of
from data.series import SpikeTrains


def is_units_table(group: h5py.Group) -> bool:
    return has(group, "spike_times") and has(group, "spike_times_index")


def spans_s(table: h5py.Group) -> Floats:
    return np.column_stack([table["start_time"], table["stop_time"]]).astype(float)


def invalid_times_s(file: h5py.File) -> Floats:
    table = file.get("intervals/invalid_times")
    return np.empty((0, 2)) if table is None else spans_s(table)


def read_units(table: h5py.Group, reading: Reading) -> SpikeTrains:
    name, places = Path(table.file.filename).name, _places(table, "spike_times")
    ids = np.asarray(table["id"]).tolist() if has(table, "id") else []
    warnings = []
    if len(set(ids)) != len(places):
        warnings += ["Unit ids repeat, so units are numbered by row."] if ids else []
        ids = list(range(len(places)))
    rows = columns_of(ids, reading.unit_ids, name)
    rows = _where(table, rows, reading.units_where) if reading.units_where else rows
    spikes = sum(places[row].stop - places[row].start for row in rows)
    check_size(name, len(rows), spikes)
    require_memory(16 * spikes, f"Reading {spikes:,} spikes", "Choose fewer with --unit-ids.")
    times = table["spike_times"]
    trains_s = [np.asarray(times[places[row]], dtype=float) for row in rows]
    for index, train_s in enumerate(trains_s):
        trains_s[index] = train_s[np.isfinite(train_s)]
    population = None
    if all(has(table, f"synthetic_{array}") for array in POPULATION_ARRAYS):
        arrays = {name.removeprefix("synthetic_"): column for name, column in table.items()}
        population = Population.from_arrays(arrays).subset(rows)
    return SpikeTrains(
        trains_s,
        tuple(ids[row] for row in rows),
        _observed_s(table, rows, warnings),
        invalid_times_s(table.file),
        population,
        tuple(warnings),
        number(times, "resolution", 0.0),
    )


def _places(table: h5py.Group, column: str) -> list[slice]:
    """Where each unit's values lie in a ragged column."""
    index = table[f"{column}_index"]
    bounds = [0, *np.ravel(index).tolist()] if index.dtype.kind in "iu" else [0, -1]
    if bounds != sorted(bounds) or bounds[-1] > len(table[column]):
        raise InputError(
            f"The index of {table.name}/{column} is not a list of rising offsets, as NWB 2.0 "
            "requires. Write the file again with a current NWB library."
        )
    return list(map(slice, bounds[:-1], bounds[1:]))


def _where(table: h5py.Group, rows: list[int], condition: str) -> list[int]:
    column, _, wanted = (part.strip() for part in condition.partition("="))
    shape = table["spike_times_index"].shape
    plain = [
        name
        for name in table
        if has(table, name) and table[name].shape == shape and not name.endswith("_index")
    ]
    if column not in plain or not wanted:
        raise InputError(
            f"--units-where takes COLUMN=VALUE, with one of the columns {', '.join(plain)}; got "
            f"{condition!r}."
        )
    values = [text(value).lower() for value in table[column][()]]
    accepted = {part.strip().lower() for part in wanted.split(",")}
    kept = [row for row in rows if {values[row], values[row].removesuffix(".0")} & accepted]
    if not kept:
        found = ", ".join(sorted(set(values))[:8])
        raise InputError(f"No unit has {column}={wanted}. Choose from values such as: {found}.")
    return kept


def _observed_s(table: h5py.Group, rows: list[int], warnings: list[str]) -> Floats | None:
    if not (has(table, "obs_intervals") and has(table, "obs_intervals_index")):
        return None
    places, values = _places(table, "obs_intervals"), np.asarray(table["obs_intervals"], float)
    distinct = {values[places[row]].tobytes(): values[places[row]] for row in rows}
    stated = [each.reshape(-1, 2) for each in distinct.values() if len(each)]
    if not stated:
        return None
    observed_s = intervals.intersect(*stated)
    shared_s, any_s = map(intervals.total_s, (observed_s, np.concatenate(stated)))
    if shared_s < 0.9 * any_s:
        warnings.append(
            f"Only {shared_s:.4g} s of {any_s:.4g} s are used: the time in which every unit was "
            "observed. Leave out briefly observed units with --unit-ids to use more."
        )
    return observed_s
