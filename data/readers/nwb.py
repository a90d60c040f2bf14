"""Surveys an NWB file for spikes, position and targets.

It goes through h5py and not pynwb, since h5py opens every version of NWB and loads only what is
asked for. The whole file is searched, because laboratories put the same data in different places.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

import h5py
import numpy as np

from data.errors import InputError
from data.extraction import too_slow
from data.naming import option
from data.readers import nwb_series
from data.readers.axes import Position
from data.readers.contents import Candidate, Contents, list_names
from data.readers.hdf5 import find_groups, read_text
from data.readers.nwb_candidates import (
    could_be_position,
    event_candidates,
    position_candidates,
    spike_candidates,
    voltage_rates_hz,
)
from data.readers.nwb_metadata import read_session
from data.readers.nwb_tables import read_spans_s
from data.readers.nwb_units import is_units_table
from data.readers.options import Reading
from data.recording import Targets
from data.series import AnySpikes, PositionSeries

# NWB has no standard name for the targets. These are tried as trial columns, then as series.
_TARGET_NAMES = ("target_pos", "target_position", "target_location")


def is_nwb(file: h5py.File) -> bool:
    """Whether an open file has the marks of any version of NWB."""
    return bool(_version(file)) or "session_start_time" in file


def _version(file: h5py.File) -> str:
    # NWB 2 has its version in an attribute, and NWB 1 in a dataset.
    return read_text(file.attrs.get("nwb_version", file.get("nwb_version", "")))


def survey_nwb(file: h5py.File, path: Path, reading: Reading) -> Contents:
    """List what an open NWB file holds. `file` may also be the root of a Zarr store."""
    if not is_nwb(file):
        raise InputError(f"{path.name} is Zarr but not NWB. Save it as NWB, HDF5, .mat or .npz.")

    tree = find_groups(file)
    units_tables = {name: group for name, group in tree.groups.items() if is_units_table(group)}
    series = {name: group for name, group in tree.groups.items() if nwb_series.is_series(group)}
    rates_hz = voltage_rates_hz(series)
    spikes = spike_candidates(
        file=file,
        file_name=path.name,
        units_tables=units_tables,
        series=series,
        rates_hz=rates_hz,
        reading=reading,
    )

    likely_spikes = {candidate.name for candidate in spikes if candidate.rank}
    behaviour = {
        name: group
        for name, group in series.items()
        if could_be_position(group) and name not in likely_spikes
    }
    positions = position_candidates(behaviour, reading)

    listed = set(behaviour) | {candidate.name for candidate in spikes}
    others = [
        f"{name} ({nwb_series.describe(group)})"
        for name, group in series.items()
        if name not in listed
    ]
    warnings = tuple(
        f"{name} is a link to {missing}, which is missing. Put that file where the link says."
        for name, missing in tree.broken_links.items()
    )
    return Contents(
        format=f"NWB {_version(file).removeprefix('NWB-')}".strip(),
        spikes=spikes,
        positions=positions,
        others=others,
        markers=event_candidates(tree.groups),
        read_targets=partial(_read_targets, file, behaviour, reading),
        no_spikes=_no_spikes_message(spikes, rates_hz),
        no_position=_no_position_message(positions, units_tables, path.name),
        session=read_session(file),
        warnings=warnings,
    )


def _no_spikes_message(
    spikes: Sequence[Candidate[AnySpikes]], rates_hz: Mapping[str, float]
) -> str:
    sentences = ["no Units table with spike times, and no binned counts."]
    if rates_hz:
        sentences.append(f"Its voltage is {too_slow(max(rates_hz.values()))}")
    if spikes:
        sentences.append(
            f"If one of these holds them, name it with {option('spikes')}: {list_names(spikes)}."
        )
    else:
        sentences.append("Use a file with sorted or thresholded spikes.")
    return " ".join(sentences)


def _no_position_message(
    positions: Sequence[Position], units_tables: Mapping[str, h5py.Group], file_name: str
) -> str:
    # The Neural Latents Benchmark withholds the behaviour from its test files. They are known by
    # "desc-test" in their names, and all its files by a `heldout` column of the Units table.
    is_benchmark = any("heldout" in table for table in units_tables.values())
    if "desc-test" in file_name or (is_benchmark and not positions):
        remedy = 'This looks like a benchmark test split; use the file with "behavior" in its name.'
    elif positions:
        remedy = (
            f"If one of these is the position, name it with {option('position')}: "
            f"{list_names(positions)}."
        )
    else:
        remedy = "Use a file that holds the hand or cursor position too."
    return f"no position series. {remedy}"


def _read_targets(
    file: h5py.File, behaviour: Mapping[str, h5py.Group], reading: Reading
) -> Targets | PositionSeries | None:
    """Read the targets from a column of the trials table, or else from a series."""
    trials = file.get("intervals/trials", {})
    for name in _TARGET_NAMES:
        targets = _targets_of_trials(trials, name)
        if targets is not None:
            return targets
    for name, group in behaviour.items():
        if name.lower().endswith(_TARGET_NAMES):
            return nwb_series.read_position(group, reading)
    return None


def _targets_of_trials(trials: h5py.Group, column_name: str) -> Targets | None:
    """The targets in order of time, if this column has one position for each trial."""
    column = trials.get(column_name)
    # A column with an index is ragged: a trial may have several targets, of which one is the goal.
    is_ragged = f"{column_name}_index" in trials
    if column is None or is_ragged or column.dtype.kind not in "iuf":
        return None

    positions = np.asarray(column, dtype=float)
    spans_s = read_spans_s(trials)
    if positions.ndim != 2 or len(positions) != len(spans_s):
        return None

    by_start = np.argsort(spans_s[:, 0])
    has_target = np.isfinite(positions[by_start]).all(axis=1)
    rows = by_start[has_target]
    if not len(rows):
        return None
    return Targets(start_s=spans_s[rows, 0], stop_s=spans_s[rows, 1], position_m=positions[rows])
