"""Reads the chosen units of an NWB Units table.

Only the columns that are needed are read, since a table may hold a waveform for every spike.
"""

from collections.abc import Sequence

import h5py
import numpy as np

from data import intervals
from data.arrays import Floats
from data.memory import check_size, require_memory
from data.naming import option
from data.population import POPULATION_ARRAYS, Population
from data.readers.hdf5 import has_dataset, numeric_attribute, read_text
from data.readers.nwb_tables import columns_as_text, excluded_spans_s, ragged_slices
from data.readers.options import Reading, columns_of, rows_where
from data.readers.pairing import names_by_id
from data.readers.spike_lists import finite_times
from data.series import SpikeTrains

# A float64 for each spike time, and room for one copy of it.
_BYTES_PER_SPIKE = 16
# A warning is given if the time that all units share is less than this part of the time in which
# any was observed. A higher share would warn of losses that are too small to matter.
_LEAST_SHARED_TIME = 0.9
# leadbmi stores the tuning of simulated units in columns whose names start with this.
_POPULATION_PREFIX = "synthetic_"


def is_units_table(group: h5py.Group) -> bool:
    """Whether a group has a ragged column of spike times."""
    return has_dataset(group, "spike_times") and has_dataset(group, "spike_times_index")


def read_units(table: h5py.Group, file: h5py.File, file_name: str, reading: Reading) -> SpikeTrains:
    """Read the spike times of the units that `reading` chooses."""
    warnings = []
    slices = ragged_slices(table, "spike_times")
    ids = np.asarray(table["id"]).tolist() if has_dataset(table, "id") else []
    if len(set(ids)) != len(slices):
        if ids:
            warnings.append("Unit ids repeat, so units are numbered by row.")
        ids = list(range(len(slices)))

    rows = _chosen_rows(table, ids, file_name, reading)
    trains_s = _read_trains_s(table, [slices[row] for row in rows], file_name)
    population = _read_population(table, rows)

    # A bin is of use only if every chosen unit was observed in it.
    observed_s = None
    observed_by_unit_s = _distinct_observed_spans_s(table, rows)
    if observed_by_unit_s:
        observed_s = intervals.intersect(*observed_by_unit_s)
        warnings += _lost_time_warnings(observed_s, observed_by_unit_s)

    return SpikeTrains(
        trains_s=trains_s,
        unit_ids=tuple(ids[row] for row in rows),
        observed_s=observed_s,
        invalid_s=excluded_spans_s(file, reading),
        population=population,
        warnings=tuple(warnings),
        counted_in_s=numeric_attribute(table["spike_times"], "resolution", default=0.0),
        unit_names=_read_unit_names(table, ids),
    )


def _chosen_rows(
    table: h5py.Group, ids: Sequence[int], file_name: str, reading: Reading
) -> list[int]:
    """The rows that pass both `unit_ids` and `units_where`."""
    rows = columns_of(ids, reading.unit_ids, file_name)
    if not reading.units_where:
        return rows
    columns = columns_as_text(table, table["spike_times_index"].shape)
    matching = set(rows_where(columns, reading.units_where, "units_where"))
    rows = [row for row in rows if row in matching]
    columns_of(rows, None, file_name)  # Refuses a choice that leaves no unit.
    return rows


def _read_trains_s(table: h5py.Group, slices: Sequence[slice], file_name: str) -> list[Floats]:
    spikes = sum(each.stop - each.start for each in slices)
    check_size(file_name, len(slices), spikes)
    require_memory(
        _BYTES_PER_SPIKE * spikes,
        f"Reading {spikes:,} spikes",
        f"Choose fewer with {option('unit_ids')}.",
    )
    times = table["spike_times"]
    return [finite_times(np.asarray(times[each], dtype=float)) for each in slices]


def _read_population(table: h5py.Group, rows: list[int]) -> Population | None:
    """The tuning of the chosen units, if they are simulated."""
    if not all(has_dataset(table, _POPULATION_PREFIX + array) for array in POPULATION_ARRAYS):
        return None
    arrays = {name.removeprefix(_POPULATION_PREFIX): column for name, column in table.items()}
    return Population.from_arrays(arrays).subset(rows)


def _read_unit_names(table: h5py.Group, ids: Sequence[int]) -> dict[int, str]:
    if not has_dataset(table, "unit_name"):
        return {}
    names = [read_text(name) for name in table["unit_name"][...]]
    return names_by_id([names], ids)


def _distinct_observed_spans_s(table: h5py.Group, rows: Sequence[int]) -> list[Floats]:
    """Each different list of (start, stop) that the chosen units have in `obs_intervals`.

    Units mostly repeat one list, which may have a row for every trial, so repeats are dropped.
    A unit with an empty list has not said when it was observed, and is passed over.
    """
    if not (has_dataset(table, "obs_intervals") and has_dataset(table, "obs_intervals_index")):
        return []
    slices = ragged_slices(table, "obs_intervals")
    all_spans_s = np.asarray(table["obs_intervals"], float)
    distinct = {}
    for row in rows:
        spans_s = all_spans_s[slices[row]]
        if len(spans_s):
            distinct[spans_s.tobytes()] = spans_s.reshape(-1, 2)
    return list(distinct.values())


def _lost_time_warnings(shared_spans_s: Floats, spans_by_unit_s: Sequence[Floats]) -> list[str]:
    """A warning, if units that were observed only briefly cost much of the recording."""
    shared_s = intervals.total_s(shared_spans_s)
    any_unit_s = intervals.total_s(np.concatenate(spans_by_unit_s))
    if shared_s < _LEAST_SHARED_TIME * any_unit_s:
        return [
            f"Only {shared_s:.4g} s of {any_unit_s:.4g} s are used: the time in which every unit "
            f"was observed. Leave out briefly observed units with {option('unit_ids')} to use more."
        ]
    return []
