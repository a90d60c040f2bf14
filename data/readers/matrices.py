"""Finds spikes, position and a clock among the variables of a .mat or .npz file."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from functools import partial

import numpy as np

from data.arrays import Floats, Numbers
from data.errors import InputError
from data.readers import pairing
from data.readers.axes import Position, with_joined_axes
from data.readers.cells import cell_spikes, trial_positions
from data.readers.contents import (
    MOST_AXES,
    Candidate,
    Contents,
    list_names,
    looks_like_counts,
    shape_of,
)
from data.readers.names import FEATURE_NAME, SPIKE_NAME, TRIAL_NAME, own, plain, position_rank
from data.readers.options import Reading
from data.readers.pairing import Variables
from data.readers.spike_lists import from_list, ids_within_channels
from data.series import AnySpikes, BinnedSpikes, PositionSeries, SessionMetadata, SpikeTrains

_OWNERS = re.compile(r"spike(cluster|unit|id)s?|(unit|cluster)(ids?)?|clusters|units|sortcodes?")
_CHANNELS = re.compile(r"(spike)?(channel|chan|ch|electrode)(s|ids?|numbers?)?")
_STARTED = re.compile(r"sessionstart(time)?|date(time)?")


def survey_matrices(variables: Variables, format_name: str, reading: Reading) -> Contents:
    series = {
        name: _time_first(value)
        for name, value in variables.items()
        if _is_numeric(value) and value.ndim in (1, 2) and not _is_bookkeeping(name, value)
    }
    counted: list[Candidate[AnySpikes]] = [
        Candidate(
            name,
            shape_of(v),
            _spikes_rank(name, v),
            partial(_read_counts, variables, name, reading),
        )
        for name, v in series.items()
        if v.shape[1] > 1
        and (
            SPIKE_NAME.search(plain(name))
            or looks_like_counts(v)
            or reading.spikes in (name, own(name))
        )
    ]
    counted += _spike_lists(variables)
    likely_spikes = {candidate.name for candidate in counted if candidate.rank}
    positions: list[Position] = [
        Candidate(
            name,
            shape_of(value),
            position_rank(own(name), fallback=int(1 < value.shape[1] <= 12)),
            partial(_read_position, variables, name, reading.position_clock),
        )
        for name, value in series.items()
        if value.shape[1] <= MOST_AXES and name not in likely_spikes
    ]
    positions = with_joined_axes(positions, [n for n, v in series.items() if v.shape[1] == 1])
    by_trial = trial_positions(variables, reading)
    best = max([*positions, *by_trial], key=lambda each: each.rank, default=None)
    trials = variables[best.name.split(",")[0]].size if best in by_trial and best.rank else None
    spikes = [*counted, *cell_spikes(variables, reading, trials)]
    positions += by_trial
    listed = {candidate.name for candidate in (*spikes, *positions)}
    target = next((n for n in series if re.fullmatch(r"targets?(pos\w*)?", plain(n))), None)
    name_one = f"If one of these is, name it with --position: {list_names(positions)}."
    return Contents(
        format=format_name,
        spikes=spikes,
        positions=positions,
        others=[f"{n} ({shape_of(v)}, {v.dtype})" for n, v in variables.items() if n not in listed],
        read_targets=lambda: _read_targets(variables, target) if target and not trials else None,
        no_spikes="no spikes. Store counts, bins × units, or a cell array of times, as `spikes`.",
        no_position="no position. "
        + (name_one if positions else "Store it, bins × axes, as `position`."),
        session=_session(variables),
    )


def _session(variables: Variables) -> SessionMetadata:
    for name in filter(lambda name: _STARTED.fullmatch(plain(name)), variables):
        with suppress(ValueError, TypeError):
            return SessionMetadata(_date(pairing.single(variables[name])).astimezone())
    return SessionMetadata()


def _date(text: str) -> datetime:
    """ISO, or with slashes where the day cannot be taken for the month."""
    if not (
        found := re.match(r"(\d\d?)/(\d\d?)/(\d{4})(?: (\d\d?):(\d\d?):(\d\d?)[.\d]*)?$", text)
    ):
        return datetime.fromisoformat(text)
    first, second, year, hour, minute, seconds = (int(part or 0) for part in found.groups())
    if first != second and max(first, second) <= 12:
        raise ValueError(text)
    return datetime(year, min(first, second), max(first, second), hour, minute, seconds)


def _spike_lists(variables: Variables) -> Iterator[Candidate[SpikeTrains]]:
    """NaN-padded matrices of times, and a list of times with a list of units."""
    for name, value in variables.items():
        if not (_is_numeric(value) and re.fullmatch(r"(spike|spk)time(stamp)?s?s?", plain(name))):
            continue
        channels, units = (_beside(variables, name, p, value.size) for p in (_CHANNELS, _OWNERS))
        if owners := [each for each in (channels, units) if each is not None]:
            ids = ids_within_channels(*owners) if owners[1:] else owners[0]
            read = partial(from_list, value.astype(float).ravel(), ids)
            yield Candidate(name, f"{value.size:,} spikes", 3, read)
        elif value.ndim == 2 and min(value.shape) > 1:
            trains = [column[np.isfinite(column)] for column in _time_first(value).T]
            read = partial(SpikeTrains, trains, tuple(range(len(trains))))
            yield Candidate(name, f"{shape_of(value)} times", 2 * bool(np.isnan(value).any()), read)


def _is_numeric(value: Numbers) -> bool:
    return value.dtype.kind in "biuf" and value.size > 1


def _is_bookkeeping(name: str, value: Numbers) -> bool:
    is_clock = pairing.clock_stem(name) is not None and _time_first(value).shape[1] == 1
    return is_clock or bool(TRIAL_NAME.fullmatch(plain(name))) or pairing.is_name_list(name)


def _time_first(value: Numbers) -> Numbers:
    """The longer side is time."""
    matrix = value[:, None] if value.ndim == 1 else value
    return matrix.T if matrix.shape[1] > matrix.shape[0] else matrix


def _spikes_rank(name: str, matrix: Numbers) -> int:
    if SPIKE_NAME.search(plain(name)):
        counts = looks_like_counts(matrix) and not FEATURE_NAME.search(plain(name))
        return 0 if "time" in plain(name) else 3 if counts else 2
    return int(matrix.shape[1] > 3 and not position_rank(plain(name), fallback=0))


def _has_length(length: int, value: Numbers) -> bool:
    return value.dtype.kind in "biuf" and np.squeeze(value).shape == (length,)


def _beside(
    variables: Variables, series: str, named: re.Pattern[str], length: int
) -> Numbers | None:
    """The nearest variable of such a name that has one number for each row."""
    found = (variables[name] for name in pairing.nearest(variables, series, named.fullmatch))
    return next((np.ravel(value) for value in found if _has_length(length, value)), None)


def _clock(
    variables: Variables, series: str, length: int, flag: str, asked: str | None
) -> tuple[Floats | None, bool, tuple[str, ...]]:
    """Its times, whether they are certain to be seconds, and any doubts."""
    name, doubts = pairing.clock_of(variables, series, partial(_has_length, length), flag, asked)
    if name is None:
        return None, False, ()
    ticks = pairing.ticks_per_s(name)
    return np.ravel(variables[name]).astype(float) / (ticks or 1), ticks is not None, doubts


def _read_counts(variables: Variables, name: str, reading: Reading) -> BinnedSpikes:
    counts, flag = _time_first(variables[name]), "--spike-clock"
    clocks = [n for n in pairing.own_clocks(variables, name, flag) if _is_numeric(variables[n])]
    # A clock settles which side is time where there are fewer bins than units.
    lengths = {variables[clock].size for clock in clocks}
    if counts.shape[1] in lengths and len(counts) not in lengths:
        counts = counts.T
    # Not the position's: that is shared anyway, if it has a time for each bin.
    offered = variables if reading.spike_clock else {clock: variables[clock] for clock in clocks}
    stamps_s, certain, _ = _clock(offered, name, len(counts), flag, reading.spike_clock)
    if clocks and stamps_s is None:
        raise InputError(
            f"{name} has {len(counts)} bins but the clock {clocks[0]} has "
            f"{variables[clocks[0]].size} entries. Store one timestamp, the end, for each bin."
        )
    return BinnedSpikes(
        counts,
        stamps_s,
        pairing.bin_width_s(variables, name),
        _beside(variables, name, TRIAL_NAME, len(counts)),
        clock_is_certain=certain,
        unit_names=pairing.names_by_id(pairing.name_lists(variables, name), range(counts.shape[1])),
    )


def _read_position(variables: Variables, name: str, clock: str | None) -> PositionSeries:
    values: Floats = _time_first(variables[name]).astype(float)
    times_s, certain, doubts = _clock(variables, name, len(values), "--position-clock", clock)
    return PositionSeries(values, times_s, pairing.length_unit(variables, name), doubts, certain)


def _read_targets(variables: Variables, name: str) -> PositionSeries | None:
    with suppress(InputError):  # Targets are only for show, and not worth a question.
        return _read_position(variables, name, None)
    return None
