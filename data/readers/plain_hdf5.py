"""Reads an HDF5 file that is not NWB into variables, which are surveyed like MATLAB's.

A group stands for a struct, and so does a table, whose fields are its columns. Numbered groups
such as trial_1 and trial_2 stand for a struct array, and a dataset for each unit for a cell
array. Attributes give rates, bin widths and units. PyTables keeps pickles in attributes too, which
are only text here.
"""

import re
from pathlib import Path

import h5py
import numpy as np

from data.arrays import Numbers
from data.readers import pairing
from data.readers.contents import Contents
from data.readers.hdf5 import (
    DEEPEST_GROUP,
    numeric_attribute,
    read_array,
    read_text,
    text_attribute,
)
from data.readers.matrices import survey_matrices
from data.readers.names import SPIKE_NAME, TRIAL_NAME, base_name, normalised
from data.readers.nested import BULK_NAME, Nested, as_bytes_if_exact, cell_array, flatten
from data.readers.nwb import is_nwb, survey_nwb
from data.readers.options import Reading
from data.readers.variable_clocks import ClockRole, is_clock_name, own_clocks
from data.readers.variables import UNREAD, holds_numbers

# These match normalised names of attributes.
_RATE_ATTRIBUTE = re.compile(r"(fps|fs|s?rate|(sampl(e|ing)|frame)(rate|freq(uency)?))(hz)?")
_UNIT_ATTRIBUTE = re.compile(r"units?")
_NUMBERED_NAME = re.compile(r"(?P<stem>\D*?)[-_ ]?(?P<number>\d+)")
# Voltage, which can be far larger than memory. The last word is also in "raw_counts", so it must
# stand alone.
_VOLTAGE_NAME = re.compile(r"broadband|wideband|voltage|^raw(_?data)?$", re.IGNORECASE)

# BMI3D logs a row of this table in each cycle of its task, with lengths in centimetres.
_BMI3D_TABLE = "task"
_BMI3D_MESSAGES = "task_msgs"
_BMI3D_CYCLE_TIMES = "sync_clock/timestamp"


def survey_hdf5(file: h5py.File, path: Path, reading: Reading) -> Contents:
    """List what an open HDF5 file holds, whether it is NWB or not."""
    if is_nwb(file):
        return survey_nwb(file, path, reading)
    variables = dict(flatten(_read_group(file, reading, ancestors=())))
    if _BMI3D_TABLE in file and _BMI3D_MESSAGES in file:
        _describe_bmi3d(variables)
    _add_clocks_from_rates(file, variables)
    return survey_matrices(variables, "HDF5", reading)


def _read_group(
    group: h5py.Group, reading: Reading, ancestors: tuple[h5py.Group, ...]
) -> dict[str, Nested]:
    """Read a group's members. `ancestors` are the groups around it, to which a link may lead."""
    fields = _bin_width_attributes(group)
    ancestors = (*ancestors, group)
    may_descend = len(ancestors) <= DEEPEST_GROUP
    for name in group:
        item = group.get(name)
        if isinstance(item, h5py.Dataset):
            fields.update(_read_dataset(item, name, reading))
        elif item is None:  # A link that leads nowhere.
            fields[name] = UNREAD
        elif isinstance(item, h5py.Group) and may_descend and item not in ancestors:
            fields.update(_with_units_joined(name, _read_group(item, reading, ancestors)))
    return _with_trials_joined(fields, group_name=group.name)


def _read_dataset(dataset: h5py.Dataset, name: str, reading: Reading) -> dict[str, Nested]:
    """Read a dataset, with variables for what its attributes say of it."""
    is_bulk = BULK_NAME.search(name) or _VOLTAGE_NAME.search(name)
    is_requested = name == base_name(reading.spikes or "")
    if dataset.shape is None or (is_bulk and not is_requested):
        return {name: UNREAD}

    fields = _bin_width_attributes(dataset)
    fields[name] = _as_nested(read_array(dataset))
    unit_attribute = _attribute_named(dataset, _UNIT_ATTRIBUTE)
    if unit_attribute:
        fields[f"{name}_unit"] = np.array(text_attribute(dataset, unit_attribute))
    return fields


def _as_nested(array: Numbers) -> Nested:
    """Make a struct of a table, text of strings, and a cell array of ragged rows."""
    if array.dtype.names:
        return {name: _as_nested(array[name]) for name in array.dtype.names}
    if holds_numbers(array):
        return as_bytes_if_exact(array)
    if all(isinstance(cell, bytes | str) for cell in array.flat):
        return np.array([read_text(cell) for cell in array.flat], dtype=str).reshape(array.shape)
    if array.dtype == object and all(isinstance(cell, np.ndarray) for cell in array.flat):
        return array
    return UNREAD


def _bin_width_attributes(item: h5py.HLObject) -> dict[str, Nested]:
    names = [name for name in item.attrs if pairing.is_bin_width_name(name)]
    return {name: np.array(numeric_attribute(item, name, default=0.0)) for name in names}


def _attribute_named(item: h5py.HLObject, pattern: re.Pattern[str]) -> str | None:
    return next((name for name in item.attrs if pattern.fullmatch(normalised(name))), None)


def _with_units_joined(name: str, members: dict[str, Nested]) -> dict[str, Nested]:
    """Make a cell array of a group of spikes that has a vector of times for each unit."""
    is_for_each_unit = len(members) > 1 and all(
        re.search(r"\d", member_name) and _is_vector_of_times(member)
        for member_name, member in members.items()
    )
    if not (is_for_each_unit and SPIKE_NAME.search(name.lower())):
        return {name: members}
    unit_names = sorted(members, key=_numbers_in)
    trains = [members[unit_name] for unit_name in unit_names]
    return {name: cell_array(trains, (len(trains),)), "unit_names": np.array(unit_names)}


def _is_vector_of_times(member: Nested) -> bool:
    if isinstance(member, dict) or member.ndim != 1 or not holds_numbers(member):
        return False
    return bool((member[1:] >= member[:-1]).all())


def _with_trials_joined(fields: dict[str, Nested], group_name: str) -> dict[str, Nested]:
    """Make a struct array, "trials", of the groups that are named as numbered trials."""
    trial_names = []
    for name, field in fields.items():
        numbered = _NUMBERED_NAME.fullmatch(name)
        if numbered and isinstance(field, dict):
            stem = numbered["stem"] or group_name
            if TRIAL_NAME.fullmatch(normalised(stem)):
                trial_names.append(name)
    if len(trial_names) < 2 or "trials" in fields:
        return fields

    trials = [fields[name] for name in sorted(trial_names, key=_numbers_in)]
    others = {name: field for name, field in fields.items() if name not in trial_names}
    return {**others, "trials": cell_array(trials, (len(trials),))}


def _numbers_in(name: str) -> list[int]:
    """A key that sorts "trial_2" before "trial_10"."""
    return [int(digits) for digits in re.findall(r"\d+", name)]


def _describe_bmi3d(variables: dict[str, Numbers]) -> None:
    """Add the cursor's unit, and the time of each cycle if the log has it."""
    cursor = variables.get(f"{_BMI3D_TABLE}/cursor")
    if cursor is None:
        return
    variables[f"{_BMI3D_TABLE}/cursor_unit"] = np.array("cm")

    # The frame rate is only nominal: a task starts slowly, and drops frames. But counts need bins
    # of one width, and they share their rows with the cursor in any case.
    times_s = variables.get(_BMI3D_CYCLE_TIMES)
    has_counts = f"{_BMI3D_TABLE}/spike_counts" in variables
    if times_s is not None and times_s.shape == cursor.shape[:1] and not has_counts:
        variables[f"{_BMI3D_TABLE}/time_s"] = times_s


def _add_clocks_from_rates(file: h5py.File, variables: dict[str, Numbers]) -> None:
    """Give a clock from 0 to each series that has a rate among its attributes, and no times."""
    stored = dict(variables)
    for name, value in stored.items():
        is_series = holds_numbers(value) and value.ndim in (1, 2) and value.size
        if not is_series or is_clock_name(name):
            continue
        owner = _owner_of_rate(file, name, stored)
        if owner is None or _has_own_clock(stored, name):
            continue
        rate_hz = _rate_hz(owner)
        is_own_rate = owner.name == f"/{name}"
        clock = f"{name}_time_s" if is_own_rate else f"{owner.name}/time_s".lstrip("/")
        variables[clock] = np.arange(max(value.shape)) / rate_hz


def _owner_of_rate(
    file: h5py.File, name: str, variables: dict[str, Numbers]
) -> h5py.HLObject | None:
    """The dataset, table or group whose rate is that of a variable, or None if there is none."""
    parent_path, _, _ = name.rpartition("/")
    parent = file.get(parent_path or "/")
    if isinstance(parent, h5py.Dataset):  # A table, whose rate is that of all its columns.
        return parent if _rate_hz(parent) else None
    if not isinstance(parent, h5py.Group):
        return None
    dataset = parent.get(base_name(name))
    if dataset is not None and _rate_hz(dataset):
        return dataset

    # A group's rate may be that of any one member, such as its voltage, unless all are as long.
    lengths = set()
    for member in parent.values():
        if isinstance(member, h5py.Dataset) and member.shape and holds_numbers(member):
            lengths.add(max(member.shape))
    has_bin_width = pairing.bin_width_s(variables, name) is not None
    if _rate_hz(parent) and len(lengths) == 1 and not has_bin_width:
        return parent
    return None


def _rate_hz(item: h5py.HLObject) -> float:
    """The rate that an attribute states, or 0."""
    attribute = _attribute_named(item, _RATE_ATTRIBUTE)
    if attribute is None:
        return 0.0
    return max(numeric_attribute(item, attribute, default=0.0), 0.0)


def _has_own_clock(variables: dict[str, Numbers], name: str) -> bool:
    clocks = [clock for role in ClockRole for clock in own_clocks(variables, name, role)]
    return any(variables[clock].size in variables[name].shape for clock in clocks)
