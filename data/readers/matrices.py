"""Finds spikes, position and a clock among the variables of a .mat or .npz file."""

import re
from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from data.arrays import Floats, Numbers
from data.errors import InputError
from data.readers.axes import with_joined_axes
from data.readers.contents import (
    MOST_AXES,
    SPIKE_NAME,
    TRIAL_NAME,
    Candidate,
    Contents,
    list_names,
    looks_like_counts,
    position_rank,
)
from data.readers.spike_lists import from_cells, from_list
from data.series import BinnedSpikes, PositionSeries, SpikeTrains

_OWNERS = re.compile(r"spike(cluster|unit|id)s?|(unit|cluster)(ids?)?|clusters|units")
_CLOCK = re.compile(r"(bin|spike)?(t|ts|time|times|timestamps?)s?|binends?s?")
_WIDTH_S = {"bins": 1.0, "binms": 0.001, "binsize": 1.0, "binwidth": 1.0, "dt": 1.0}


def survey_matrices(variables: Mapping[str, Numbers], format_name: str) -> Contents:
    numeric = {name: v for name, v in variables.items() if v.dtype.kind in "biuf" and v.size}
    series = {
        name: _time_first(value)
        for name, value in numeric.items()
        if value.ndim in (1, 2) and value.size > 1 and not _is_bookkeeping(name)
    }
    spikes: list[Candidate[SpikeTrains | BinnedSpikes]] = [
        Candidate(name, _shape(v), _spikes_rank(name, v), partial(_read_counts, numeric, name))
        for name, v in series.items()
        if v.shape[1] > 1 and (SPIKE_NAME.search(_plain(name)) or looks_like_counts(v))
    ]
    spikes += _spike_times(variables, numeric)
    likely_spikes = {candidate.name for candidate in spikes if candidate.rank}
    positions = [
        Candidate(
            name,
            _shape(value),
            position_rank(name.rpartition("/")[2], fallback=int(1 < value.shape[1] <= 12)),
            partial(_read_position, variables, name),
        )
        for name, value in series.items()
        if value.shape[1] <= MOST_AXES and name not in likely_spikes
    ]
    positions = with_joined_axes(positions, [n for n, v in series.items() if v.shape[1] == 1])
    listed = {candidate.name for candidate in spikes} | {candidate.name for candidate in positions}
    target = next((n for n in series if re.fullmatch(r"targets?(pos\w*)?", _plain(n))), None)
    name_one = f"Name one with --position: {list_names(positions)}." if positions else ""
    return Contents(
        format=format_name,
        spikes=spikes,
        positions=positions,
        others=[f"{n} ({_shape(v)}, {v.dtype})" for n, v in variables.items() if n not in listed],
        read_targets=lambda: _read_position(variables, target) if target else None,
        no_spikes="no spikes. Store counts, bins × units, or a cell array of times, as `spikes`.",
        no_position=f"no position. {name_one or 'Store it, bins × axes, as `position`.'}",
    )


def _spike_times(
    variables: Mapping[str, Numbers], numeric: Mapping[str, Numbers]
) -> Iterator[Candidate[SpikeTrains]]:
    """Cell arrays, NaN-padded matrices of times, and a list of times with a list of units."""
    for name, value in variables.items():
        named = bool(SPIKE_NAME.search(name.lower()) or _CLOCK.fullmatch(_plain(name)))
        if value.dtype == object and value.ndim and max(map(len, value.flat), default=0) > 1:
            summary = f"{_shape(value)} cells, {sum(map(len, value.flat)):,} values"
            likely = 1 + named + ("time" in _plain(name)) * named
            rank = 0 if re.search("wave|wf|amp", _plain(name)) else likely
            yield Candidate(name, summary, rank, partial(from_cells, value))
        elif name in numeric and re.fullmatch(r"(spike|spk)times?s?", _plain(name)):
            owners = _vector(
                numeric, [n for n in numeric if _OWNERS.fullmatch(_plain(n))], value.size
            )
            if owners is not None:
                times = value.astype(float).ravel()
                yield Candidate(
                    name, f"{value.size:,} spikes", 3, partial(from_list, times, owners)
                )
            elif value.ndim == 2 and min(value.shape) > 1:
                trains = [column[np.isfinite(column)] for column in _time_first(value).T]
                read = partial(SpikeTrains, trains, tuple(range(len(trains))))
                yield Candidate(
                    name, f"{_shape(value)} times", 2 * bool(np.isnan(value).any()), read
                )


def _plain(name: str) -> str:
    """The last part of a name, in lower case and without underscores."""
    return name.rpartition("/")[2].lower().replace("_", "")


def _shape(value: Numbers) -> str:
    return " × ".join(map(str, value.shape)) or "one value"


def _is_bookkeeping(name: str) -> bool:
    plain = _plain(name)
    return bool(_CLOCK.fullmatch(plain) or TRIAL_NAME.fullmatch(plain) or _is_own_clock(plain))


def _is_own_clock(plain: str) -> bool:
    return bool(
        re.search(r"(pos(ition)?|hand|cursor|kin)(t|times?|timestamps?)s?$|^t(ime)?pos", plain)
    )


def _time_first(value: Numbers) -> Numbers:
    """The longer side is time."""
    matrix = value[:, None] if value.ndim == 1 else value
    return matrix.T if matrix.shape[1] > matrix.shape[0] else matrix


def _spikes_rank(name: str, matrix: Numbers) -> int:
    if SPIKE_NAME.search(_plain(name)):
        return 0 if "time" in _plain(name) else 3 if looks_like_counts(matrix) else 2
    return int(matrix.shape[1] > 3 and not position_rank(_plain(name), fallback=0))


def _vector(variables: Mapping[str, Numbers], names: list[str], length: int) -> Numbers | None:
    """The first of `names` that has one number for each row."""
    fitting = [name for name in names if np.squeeze(variables[name]).shape == (length,)]
    return np.ravel(variables[fitting[0]]) if fitting else None


def _read_counts(numeric: Mapping[str, Numbers], name: str) -> BinnedSpikes:
    counts = _time_first(numeric[name])
    clocks = [n for n in numeric if _CLOCK.fullmatch(_plain(n)) and numeric[n].size > 1]
    # A clock or a position settles which side is time where there are fewer bins than units.
    lengths = {max(v.shape) for n, v in numeric.items() if n != name and v.ndim and n in clocks}
    if counts.shape[1] in lengths and len(counts) not in lengths:
        counts = counts.T
    stamps = _vector(numeric, clocks, len(counts))
    if clocks and stamps is None:
        raise InputError(
            f"{name} has {len(counts)} bins but the clock {clocks[0]} has "
            f"{numeric[clocks[0]].size} entries. Store one timestamp, the end, for each bin."
        )
    widths_s = [
        round(float(value.item()) * _WIDTH_S[_plain(n)], 8)
        for n, value in numeric.items()
        if _plain(n) in _WIDTH_S and value.size == 1 and value.item() > 0
    ]
    labels = _vector(numeric, [n for n in numeric if TRIAL_NAME.fullmatch(_plain(n))], len(counts))
    stamps_s = None if stamps is None else stamps.astype(float)
    return BinnedSpikes(counts, stamps_s, widths_s[0] if widths_s else None, labels)


def _read_position(variables: Mapping[str, Numbers], name: str) -> PositionSeries:
    values: Floats = _time_first(variables[name]).astype(float)
    clocks = [n for n, v in variables.items() if _is_own_clock(_plain(n)) and v.dtype.kind in "iuf"]
    shared = [
        n for n, v in variables.items() if _CLOCK.fullmatch(_plain(n)) and v.dtype.kind in "iuf"
    ]
    times = _vector(variables, clocks + shared, len(values))
    units = [
        str(v.item()) for n, v in variables.items() if _plain(n) == "positionunit" and v.size == 1
    ]
    unit = units[0] if units else None
    return PositionSeries(values, None if times is None else times.astype(float), unit)
