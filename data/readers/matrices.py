"""Finds binned spikes, position and a clock among the variables of a .mat or .npz file."""

import re
from collections.abc import Mapping
from functools import partial

import numpy as np

from data.arrays import Floats, Numbers
from data.errors import InputError
from data.raw import BinnedSpikes, PositionSeries
from data.readers.contents import MOST_AXES, Candidate, Contents, list_names, position_rank

_SPIKES = re.compile(r"spike|spk|count|neur|unit")
_CLOCK = re.compile(r"(bin|spike)?(t|ts|time|times|timestamps?)s?|binends?s?")
_SEGMENTS = re.compile(r"(segment|trial|block)(s|ids?|index|idx|num|number|labels?)?")
_WIDTH_S = {"bins": 1.0, "binms": 0.001, "binsize": 1.0, "binwidth": 1.0, "dt": 1.0}


def survey_matrices(variables: Mapping[str, Numbers], format_name: str) -> Contents:
    numeric = {name: v for name, v in variables.items() if v.dtype.kind in "biuf" and v.size}
    series = {
        name: _time_first(value)
        for name, value in numeric.items()
        if value.ndim in (1, 2) and value.size > 1 and not _is_bookkeeping(name)
    }
    spikes = [
        Candidate(name, _shape(v), _spikes_rank(name, v), partial(_read_counts, numeric, name))
        for name, v in series.items()
        if v.shape[1] > 1 and (_SPIKES.search(_plain(name)) or _looks_like_counts(v))
    ]
    likely_spikes = {candidate.name for candidate in spikes if candidate.rank}
    positions = [
        Candidate(
            name,
            _shape(value),
            position_rank(name.rpartition("/")[2], fallback=int(value.shape[1] > 1)),
            partial(_read_position, variables, name),
        )
        for name, value in series.items()
        if value.shape[1] <= MOST_AXES and name not in likely_spikes
    ]
    listed = {candidate.name for candidate in spikes} | {candidate.name for candidate in positions}
    target = next((n for n in series if re.fullmatch(r"targets?(pos\w*)?", _plain(n))), None)
    name_one = f"Name one with --position: {list_names(positions)}." if positions else ""
    return Contents(
        format=format_name,
        spikes=spikes,
        positions=positions,
        others=[f"{n} ({_shape(v)}, {v.dtype})" for n, v in variables.items() if n not in listed],
        read_targets=lambda: _read_position(variables, target) if target else None,
        no_spikes="no matrix of spike counts. Store one, bins × units, as `spikes`.",
        no_position=f"no position. {name_one or 'Store it, bins × axes, as `position`.'}",
    )


def _plain(name: str) -> str:
    """The last part of a name, in lower case and without underscores."""
    return name.rpartition("/")[2].lower().replace("_", "")


def _shape(value: Numbers) -> str:
    return " × ".join(map(str, value.shape)) or "one value"


def _is_bookkeeping(name: str) -> bool:
    plain = _plain(name)
    return bool(_CLOCK.fullmatch(plain) or _SEGMENTS.fullmatch(plain) or _is_own_clock(plain))


def _is_own_clock(plain: str) -> bool:
    return bool(re.search(r"pos(ition)?(t|times?|timestamps?)s?$", plain))


def _time_first(value: Numbers) -> Numbers:
    """The longer side is time."""
    matrix = value[:, None] if value.ndim == 1 else value
    return matrix.T if matrix.shape[1] > matrix.shape[0] else matrix


def _looks_like_counts(matrix: Numbers) -> bool:
    sample = matrix[:: max(1, len(matrix) // 2000)].astype(float)
    sample = sample[np.isfinite(sample)]
    return bool(sample.size and sample.min() >= 0 and not (sample % 1).any())


def _spikes_rank(name: str, matrix: Numbers) -> int:
    if _SPIKES.search(_plain(name)):
        return 0 if "time" in _plain(name) else 3 if _looks_like_counts(matrix) else 2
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
    labels = _vector(numeric, [n for n in numeric if _SEGMENTS.fullmatch(_plain(n))], len(counts))
    stamps_s = None if stamps is None else stamps.astype(float)
    return BinnedSpikes(counts, stamps_s, widths_s[0] if widths_s else None, labels)


def _read_position(variables: Mapping[str, Numbers], name: str) -> PositionSeries:
    values: Floats = _time_first(variables[name]).astype(float)
    clocks = [n for n, v in variables.items() if _is_own_clock(_plain(n)) and v.dtype.kind in "iuf"]
    times = _vector(variables, clocks, len(values))
    units = [
        str(v.item()) for n, v in variables.items() if _plain(n) == "positionunit" and v.size == 1
    ]
    unit = units[0] if units else None
    return PositionSeries(values, None if times is None else times.astype(float), unit)
