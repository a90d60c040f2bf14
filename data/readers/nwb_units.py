"""Reads the chosen units of an NWB Units table, and none of its other columns."""

import h5py
import numpy as np

from data import intervals
from data.arrays import Floats
from data.errors import InputError
from data.memory import check_size, require_memory
from data.population import POPULATION_ARRAYS, Population
from data.readers.hdf5 import has, number, text
from data.readers.options import Reading, columns_of, rows_where
from data.readers.pairing import names_by_id
from data.series import SpikeTrains


def is_units_table(group: h5py.Group) -> bool:
    return has(group, "spike_times") and has(group, "spike_times_index")


def spans_s(table: h5py.Group) -> Floats:
    return np.column_stack([table["start_time"], table["stop_time"]]).astype(float)


def invalid_times_s(file: h5py.File, reading: Reading) -> Floats:
    """With the time outside the chosen trials."""
    table = file.get("intervals/invalid_times")
    invalid_s = np.empty((0, 2)) if table is None else spans_s(table)
    if not reading.trials_where:
        return invalid_s
    if (trials := file.get("intervals/trials")) is None:
        raise InputError("The file has no table of trials. Leave out --trials-where.")
    columns = _plain_columns(trials, trials["start_time"].shape)
    chosen_s = spans_s(trials)[rows_where(columns, reading.trials_where, "--trials-where")]
    return np.vstack([invalid_s, intervals.complement(chosen_s)])


def _plain_columns(table: h5py.Group, shape: tuple[int, ...]) -> dict[str, list[str]]:
    return {
        name: [text(value) for value in table[name][...]]
        for name in table
        if has(table, name) and table[name].shape == shape and not name.endswith("_index")
    }


def read_units(table: h5py.Group, file: h5py.File, name: str, reading: Reading) -> SpikeTrains:
    places = _places(table, "spike_times")
    ids = np.asarray(table["id"]).tolist() if has(table, "id") else []
    warnings = []
    if len(set(ids)) != len(places):
        warnings += ["Unit ids repeat, so units are numbered by row."] if ids else []
        ids = list(range(len(places)))
    rows = columns_of(ids, reading.unit_ids, name)
    if reading.units_where:
        columns = _plain_columns(table, table["spike_times_index"].shape)
        matching = set(rows_where(columns, reading.units_where, "--units-where"))
        rows = [row for row in rows if row in matching]
        columns_of(rows, None, name)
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
        invalid_times_s(file, reading),
        population,
        tuple(warnings),
        number(times, "resolution", 0.0),
        unit_names=names_by_id([[text(each) for each in table["unit_name"][...]]], ids)
        if has(table, "unit_name")
        else {},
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
