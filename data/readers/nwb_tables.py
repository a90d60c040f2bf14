"""Reads the columns of NWB's tables, and the time that its tables of intervals leave out."""

from itertools import pairwise

import h5py
import numpy as np

from data import intervals
from data.arrays import Floats
from data.errors import InputError
from data.naming import option
from data.readers.hdf5 import has_dataset, read_text
from data.readers.options import Reading, rows_where


def read_spans_s(table: h5py.Group) -> Floats:
    """The (start, stop) of each row of a table of intervals, such as the trials."""
    return np.column_stack([table["start_time"], table["stop_time"]]).astype(float)


def excluded_spans_s(file: h5py.File, reading: Reading) -> Floats:
    """The spans that must not be used: the file's invalid times, and all but the chosen trials."""
    invalid_times = file.get("intervals/invalid_times")
    invalid_s = np.empty((0, 2)) if invalid_times is None else read_spans_s(invalid_times)
    if not reading.trials_where:
        return invalid_s

    trials = file.get("intervals/trials")
    if trials is None:
        raise InputError(f"The file has no table of trials. Leave out {option('trials_where')}.")
    columns = columns_as_text(trials, trials["start_time"].shape)
    trial_spans_s = read_spans_s(trials)
    chosen_rows = rows_where(columns, reading.trials_where, "trials_where")
    return np.vstack([invalid_s, intervals.complement(trial_spans_s[chosen_rows])])


def columns_as_text(table: h5py.Group, shape: tuple[int, ...]) -> dict[str, list[str]]:
    """The columns that have one value for each row, which is to say that they have `shape`."""
    columns = {}
    for name in table:
        is_index = name.endswith("_index")
        if has_dataset(table, name) and table[name].shape == shape and not is_index:
            columns[name] = [read_text(value) for value in table[name][...]]
    return columns


def ragged_slices(table: h5py.Group, column: str) -> list[slice]:
    """Where each row's values lie in a ragged column.

    NWB stores the values of all rows end to end, and the offset of each row's end in an index.
    """
    index = table[f"{column}_index"]
    if index.dtype.kind in "iu":
        offsets = [0, *np.ravel(index).tolist()]
        if offsets == sorted(offsets) and offsets[-1] <= len(table[column]):
            return [slice(start, stop) for start, stop in pairwise(offsets)]
    raise InputError(
        f"The index of {table.name}/{column} is not a list of rising offsets, as NWB 2.0 "
        "requires. Write the file again with a current NWB library."
    )
