"""Searches an NWB file through h5py, which opens every NWB version and loads only what is asked."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path

import h5py
import numpy as np

from data.errors import InputError
from data.extraction import Extraction, too_slow
from data.readers import nwb_series, nwb_voltage
from data.readers.axes import with_joined_axes
from data.readers.contents import (
    MOST_AXES,
    Candidate,
    Contents,
    list_names,
    looks_like_counts,
)
from data.readers.hdf5 import has, text, walk
from data.readers.names import FEATURE_NAME, SPIKE_NAME, is_velocity, position_rank
from data.readers.nwb_units import is_units_table, read_units, spans_s
from data.readers.options import Reading
from data.readers.voltage import is_fast_enough
from data.recording import Targets
from data.series import (
    SUBJECT_DETAILS,
    AnySpikes,
    BinnedSpikes,
    PositionSeries,
    SessionMetadata,
    SpikeTrains,
)

_TARGET_NAMES = ("target_pos", "target_position", "target_location")
_NOT_COUNTS = re.compile(r"power|sbp|lfp|wave|snippet|emg")
_SAMPLE_ROWS = 500


def survey_nwb(file: h5py.File, path: Path, reading: Reading) -> Contents:
    file_name = path.name
    version = text(file.attrs.get("nwb_version", file.get("nwb_version", "")))
    if not version and "session_start_time" not in file:
        raise InputError(f"{file_name} is HDF5 but not NWB. Save it as NWB, .mat, .npz or CSV.")
    found = dict(walk(file))
    groups = {name: item for name, item in found.items() if not isinstance(item, str)}
    tables = {name: group for name, group in groups.items() if is_units_table(group)}
    series = {name: group for name, group in groups.items() if nwb_series.is_series(group)}
    rates_hz = {
        name: nwb_voltage.rate_hz(group)
        for name, group in series.items()
        if _kind(group) == "ElectricalSeries" and nwb_series.width(group)
    }
    fast = {name: rate for name, rate in rates_hz.items() if is_fast_enough(rate, "power")}
    spikes: list[Candidate[AnySpikes]] = [
        Candidate(
            name,
            f"{len(table['spike_times_index'])} units, {len(table['spike_times']):,} spikes",
            (6 if name == "units" else 5) * bool(table["spike_times"].size),
            partial(read_units, table, file, file_name, reading),
        )
        for name, table in tables.items()
    ]
    spikes += [
        Candidate(
            name, _summary(group), rank, partial(nwb_series.read_counts, group, file, reading)
        )
        for name, group in series.items()
        if name not in fast and (rank := _counts_rank(name, group)) is not None
    ]
    # Voltage is taken unasked only where there is nothing else, or a feature of it is asked for.
    rank = (
        9
        if reading.feature == "power" or reading.extraction
        else int(not any(each.rank for each in spikes))
    )
    spikes += [
        Candidate(
            name,
            f"{_summary(series[name])}, {rate_hz:g} Hz",
            rank
            * (1 + is_fast_enough(rate_hz, "crossings"))
            * is_fast_enough(rate_hz, reading.feature),
            partial(nwb_voltage.read_voltage, series[name]),
        )
        for name, rate_hz in fast.items()
    ]
    counted = {candidate.name for candidate in spikes if candidate.rank}
    moving = {n: g for n, g in series.items() if _could_be_position(g) and n not in counted}
    positions = with_joined_axes(
        [
            Candidate(n, _summary(g), _rank(n, g), partial(nwb_series.read_position, g, reading))
            for n, g in moving.items()
        ],
        [name for name, group in moving.items() if nwb_series.width(group) == 1],
    )
    spikes = [replace(each, read=partial(_with_origin, each.read, file)) for each in spikes]
    listed = {*moving, *(candidate.name for candidate in spikes)}
    if "desc-test" in file_name or (not positions and any("heldout" in t for t in tables.values())):
        remedy = 'This looks like a benchmark test split; use the file with "behavior" in its name.'
    elif positions:
        remedy = (
            f"If one of these is the position, name it with --position: {list_names(positions)}."
        )
    else:
        remedy = "Use a file that holds the hand or cursor position too."
    name_one = f"If one of these holds them, name it with --spikes: {list_names(spikes)}."
    return Contents(
        format=f"NWB {version.removeprefix('NWB-')}".strip(),
        spikes=spikes,
        positions=positions,
        others=[f"{name} ({_summary(g)})" for name, g in series.items() if name not in listed],
        read_targets=partial(_read_targets, file, moving, reading),
        no_spikes="no Units table with spike times, and no binned counts. "
        + (f"Its voltage is {too_slow(max(rates_hz.values()))} " if rates_hz else "")
        + (name_one if spikes else "Use a file with sorted or thresholded spikes."),
        no_position=f"no position series. {remedy}",
        session=_session(file),
        warnings=tuple(
            f"{name} is a link to {other}, which is missing. Put that file where the link says."
            for name, other in found.items()
            if isinstance(other, str)
        ),
    )


def _with_origin(read: Callable[[], AnySpikes], file: h5py.File) -> AnySpikes:
    spikes = read()
    if isinstance(spikes, BinnedSpikes):
        spikes = replace(spikes, population=nwb_voltage.population_of(file))
    if isinstance(spikes, BinnedSpikes | SpikeTrains):
        stored = nwb_voltage.collection(file).get("extraction")
        return replace(spikes, extraction=Extraction.from_stored(stored))
    return spikes


def _session(file: h5py.File) -> SessionMetadata:
    def moment(name: str) -> datetime | None:
        with suppress(ValueError):
            stated = datetime.fromisoformat(text(file.get(name, "")))
            return stated if stated.tzinfo else stated.astimezone()
        return None

    subject = file.get("general/subject", {})
    details = {name: text(subject[name]) for name in SUBJECT_DETAILS if has(subject, name)}
    return SessionMetadata(
        moment("session_start_time"), details, moment("timestamps_reference_time")
    )


def _kind(group: h5py.Group) -> str:
    return text(group.attrs.get("neurodata_type", "series"))


def _counts_rank(name: str, group: h5py.Group) -> int | None:
    """None for a series that cannot be binned spikes."""
    own, columns = name.rpartition("/")[2].lower(), nwb_series.width(group)
    if not columns or _kind(group) in ("SpatialSeries", "SpikeEventSeries"):
        return None
    named = bool(SPIKE_NAME.search(own))
    if columns <= (1 if named else 3) or (not named and position_rank(own, 0)):
        return None
    counts = looks_like_counts(group["data"][:_SAMPLE_ROWS, : 10 * _SAMPLE_ROWS])
    if FEATURE_NAME.search(own):
        return 1
    if _NOT_COUNTS.search(own) or not named:
        return 2 * (not named and "electrodes" not in group and columns > 8) if counts else None
    return 4 if counts else 3


def _could_be_position(group: h5py.Group) -> bool:
    return 0 < nwb_series.width(group) <= MOST_AXES and "electrodes" not in group


def _rank(name: str, group: h5py.Group) -> int:
    parent, _, own = name.rpartition("/")
    container = parent.rpartition("/")[2]
    if not position_rank(container, fallback=1) or not position_rank(own, fallback=1):
        return 0  # Such as any series inside EyeTracking or CompassDirection.
    if is_velocity("", text(group["data"].attrs.get("unit", ""))):
        return 0
    inherited = position_rank(container, fallback=int(_kind(group) == "SpatialSeries"))
    # A series' own name counts for more than its container's.
    return 10 * position_rank(own, fallback=0) or inherited


def _summary(group: h5py.Group) -> str:
    data = group["data"]
    unit = text(data.attrs.get("unit", "")) or "no unit"
    return f"{_kind(group)}, {' × '.join(map(str, data.shape))}, {unit}"


def _read_targets(
    file: h5py.File, series: dict[str, h5py.Group], reading: Reading
) -> Targets | PositionSeries | None:
    trials = file.get("intervals/trials", {})
    for name in _TARGET_NAMES:
        column = trials.get(name)
        if column is None or f"{name}_index" in trials or column.dtype.kind not in "iuf":
            continue
        places, shown_s = np.asarray(column, dtype=float), spans_s(trials)
        if places.ndim == 2 and len(places) == len(shown_s):
            order = np.argsort(shown_s[:, 0])
            shown = order[np.isfinite(places[order]).all(axis=1)]
            if len(shown):
                return Targets(shown_s[shown, 0], shown_s[shown, 1], places[shown])
    for name, group in series.items():
        if name.lower().endswith(_TARGET_NAMES):
            return nwb_series.read_position(group, reading)
    return None
