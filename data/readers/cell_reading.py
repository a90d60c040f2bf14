"""Reads a cell array or a 3-D array, as matrices by trial or as spike times."""

import re
from collections.abc import Collection
from dataclasses import replace
from functools import partial

import numpy as np

from data.arrays import Floats, Numbers
from data.errors import InputError
from data.readers import pairing
from data.readers.names import base_name
from data.readers.spike_lists import train_of, trains_from_cells
from data.readers.variable_clocks import ClockRole, choose_clock, scaled_to_seconds
from data.readers.variables import (
    Cell,
    Variables,
    is_3d_array,
    is_cell_array,
    is_empty,
    numeric_cells,
)
from data.series import SpikeTrains, Trials

# A struct array with an element for each unit, as in "units/times".
_STRUCT_OF_UNITS = re.compile(r"(unit|neuron|cluster)s?/")
# Two sparse units may fire one after the other by chance, so it takes more to suggest trials.
_FEWEST_CONSECUTIVE_TRIALS = 3


def read_trials(
    variables: Variables, name: str, role: ClockRole, requested_clock: str | None
) -> Trials:
    """Read counts or position that have a matrix for each trial, or one 3-D array of them all."""
    value = variables[name]
    parts: Numbers | list[Cell]
    if is_3d_array(value):
        parts = value
        # Which axis counts the trials is not known until spikes and position are compared.
        possible_trial_counts = value.shape
    else:
        parts = list(value.flat)
        possible_trial_counts = (len(parts),)

    clock = choose_clock(
        variables,
        name,
        role=role,
        requested=requested_clock,
        has_right_shape=partial(_could_time_trials, value, parts),
    )
    # A clock that belongs to another series is not borrowed.
    clocks_s = None
    if clock is not None and not clock.warnings:
        clocks_s = _read_trial_clocks_s(variables, clock.name)

    return Trials(
        parts=parts,
        clocks=clocks_s,
        bin_s=pairing.bin_width_s(variables, name),
        unit=pairing.length_unit(variables, name),
        fields=_trial_fields(variables, name, possible_trial_counts),
        name_lists=pairing.name_lists(variables, name),
    )


def _could_time_trials(value: Numbers, parts: "Numbers | list[Cell]", clock: Numbers) -> bool:
    """Whether `clock` has a vector of times for each trial, or one vector that suits them all."""
    if is_cell_array(clock):
        if clock.size != len(parts) or not numeric_cells(clock):
            return False
        pairs = zip(clock.flat, parts, strict=True)
        return all(is_empty(part) or times.size in part.shape for times, part in pairs)

    if clock.ndim != 1 or clock.dtype.kind not in "iuf":
        return False
    if not (np.diff(clock) > 0).all():
        return False
    matrices = [value] if is_3d_array(value) else numeric_cells(value)
    return all(clock.size in matrix.shape for matrix in matrices)


def _read_trial_clocks_s(variables: Variables, clock: str) -> list[Floats]:
    """The times of each trial, or one vector if all trials share it."""
    stored = variables[clock]
    vectors = list(stored.flat) if is_cell_array(stored) else [stored]
    return [scaled_to_seconds(np.ravel(times), clock) for times in vectors]


def _trial_fields(
    variables: Variables, series: str, trial_counts: Collection[int]
) -> dict[str, list[str]]:
    """The variables that have one value for each trial, as text, for `trials_where` to test."""
    fields = {}
    # The nearest come last, so that they replace any others of the same name.
    for name in sorted(variables, key=partial(pairing.nearness, series)):
        value = variables[name]
        if not value.ndim or value.size not in trial_counts:
            continue
        if all(np.prod(np.shape(item)) <= 1 for item in value.flat):
            fields[base_name(name)] = [pairing.as_text(item) for item in value.flat]
    return fields


def read_spike_times(
    variables: Variables, name: str, grid: Numbers, trial_count: int | None
) -> SpikeTrains | Trials:
    """Read a grid of vectors of spike times, whose sides may count units, channels or trials.

    `trial_count` is the number of trials if the position is stored by trial, and otherwise None.
    """
    name_lists = pairing.name_lists(variables, name)
    trials = _as_trials_by_units(name, grid, trial_count)
    if trials is None:
        spikes = _continuous_trains(name, grid)
        return replace(spikes, unit_names=pairing.names_by_id(name_lists, spikes.ids))

    parts = []
    for trial in trials:
        parts.append([train_of(cell) for cell in trial])
    return Trials(
        parts=parts,
        bin_s=pairing.bin_width_s(variables, name),
        are_times=True,
        fields=_trial_fields(variables, name, [len(trials)]),
        name_lists=name_lists,
    )


def _as_trials_by_units(name: str, grid: Numbers, trial_count: int | None) -> Numbers | None:
    """The grid with a row for each of the position's trials, or None if it has no such side."""
    if not trial_count or _has_cell_for_each_unit(name, grid):
        return None
    table = grid.reshape(len(grid), -1)
    rows, columns = table.shape
    if rows == trial_count:
        return table
    if columns == trial_count:
        return table.T
    if grid.size == trial_count:  # One unit, whose trials are laid out in a grid.
        return grid.reshape(-1, 1)
    return None


def _continuous_trains(name: str, grid: Numbers) -> SpikeTrains:
    """Make one train for each unit, from times that are all on the session's clock."""
    table = grid.reshape(len(grid), -1)
    for trials_by_units in (table, table.T):
        if _rows_follow_each_other(trials_by_units):
            trains = [_joined_train(unit) for unit in trials_by_units.T]
            note = (
                f"The {len(trials_by_units)} entries of {name} follow each other in time, as "
                "trials do."
            )
            return SpikeTrains(trains_s=trains, unit_ids=tuple(range(len(trains))), notes=(note,))

    # Trials that overlap in time would be mistaken for units.
    if "trial" in name.lower() and not _has_cell_for_each_unit(name, grid):
        raise InputError(
            f"The spike times of {name} seem to be counted from each trial, and the position "
            "is not stored by trial. Add each trial's start to them, or store it by trial too."
        )
    return trains_from_cells(grid)


def _has_cell_for_each_unit(name: str, grid: Numbers) -> bool:
    return grid.ndim == 1 and bool(_STRUCT_OF_UNITS.search(name.lower()))


def _joined_train(cells: Numbers) -> Floats:
    return np.concatenate([train_of(cell) for cell in cells])


def _rows_follow_each_other(table: Numbers) -> bool:
    """Whether the spikes of different rows never overlap in time. Those of units would."""
    spans = []
    for row in table:
        times = _joined_train(row)
        if times.size > 1:
            spans.append((times.min(), times.max()))
    if len(spans) < _FEWEST_CONSECUTIVE_TRIALS:
        return False
    firsts, lasts = np.array(spans).T
    order = np.argsort(firsts)
    return bool((firsts[order[1:]] >= lasts[order[:-1]]).all())
