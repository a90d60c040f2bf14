"""Surveys the variables of a .mat, .npz or HDF5 file for spikes, position and their clocks.

Plain matrices are ranked and read here. Cell arrays and arrays by trial are left to `cells`.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from functools import partial
from typing import NamedTuple

import numpy as np

from data.arrays import Floats, Numbers
from data.axes import MOST_AXES, SPATIAL_AXES
from data.errors import InputError
from data.naming import option
from data.readers import pairing
from data.readers.axes import Position, with_joined_axes
from data.readers.cells import cell_spike_candidates, trial_position_candidates
from data.readers.contents import Candidate, Contents, list_names, looks_like_counts, shape_of
from data.readers.event_lists import is_rising
from data.readers.names import (
    FEATURE_NAME,
    SPIKE_NAME,
    TRIAL_NAME,
    base_name,
    normalised,
    position_rank,
    suggests_position,
)
from data.readers.options import Reading
from data.readers.spike_lists import finite_times, ids_within_channels, trains_from_list
from data.readers.variable_clocks import (
    ClockRole,
    choose_clock,
    is_clock_name,
    own_clocks,
    scaled_to_seconds,
    ticks_per_s,
)
from data.readers.variables import SpikeEvidence, Variables, holds_numbers
from data.series import (
    AnySpikes,
    BinnedSpikes,
    EventTimes,
    Marker,
    PositionSeries,
    SessionMetadata,
    SpikeTrains,
)

# These match normalised names, which are in lower case and have no underscores.
_SPIKE_TIMES_NAME = re.compile(r"(spike|spk)time(stamp)?s?s?")
_UNIT_OF_SPIKE_NAME = re.compile(
    r"spike(cluster|unit|id)s?|(unit|cluster)(ids?)?|clusters|units|sortcodes?"
)
_CHANNEL_OF_SPIKE_NAME = re.compile(r"(spike)?(channel|chan|ch|electrode)(s|ids?|numbers?)?")
_TARGET_NAME = re.compile(r"targets?(pos\w*)?")
_SESSION_START_NAME = re.compile(r"sessionstart(time)?|date(time)?")

# A date such as 7/18/2012 14:05:30.2, in which either the day or the month may come first.
_SLASHED_DATE = re.compile(r"(\d\d?)/(\d\d?)/(\d{4})(?: (\d\d?):(\d\d?):(\d\d?)[.\d]*)?$")
_MONTHS = 12
# A matrix whose name says nothing is a plausible position up to this width. That leaves room for
# velocities and accelerations beside the axes, and a wider matrix is more probably neural.
_MOST_KINEMATIC_COLUMNS = 12


class _Clock(NamedTuple):
    """The time of each row of a matrix."""

    # None if the file has no clock for it.
    times_s: Floats | None = None
    # Whether the clock's name states its unit.
    is_certain: bool = False
    warnings: tuple[str, ...] = ()


def survey_matrices(variables: Variables, format_name: str, reading: Reading) -> Contents:
    """List what the variables of a file could be."""
    matrices = {
        name: _time_first(value) for name, value in variables.items() if _is_signal(name, value)
    }
    spikes = _counts_candidates(variables, matrices, reading)
    spikes += _spike_times_candidates(variables)

    likely_spikes = {candidate.name for candidate in spikes if candidate.rank}
    behaviour = {name: matrix for name, matrix in matrices.items() if name not in likely_spikes}
    continuous = _position_candidates(variables, behaviour, reading)
    by_trial = trial_position_candidates(variables, reading)
    positions = continuous + by_trial

    # How cells of spike times are read depends on whether the position comes in trials.
    trial_count = _trial_count(variables, continuous, by_trial)
    spikes += cell_spike_candidates(variables, reading, trial_count)

    listed = {candidate.name for candidate in (*spikes, *positions)}
    others = [
        f"{name} ({shape_of(value)}, {value.dtype})"
        for name, value in variables.items()
        if name not in listed
    ]
    target_name = None if trial_count else _target_name(matrices)
    return Contents(
        format=format_name,
        spikes=spikes,
        positions=positions,
        others=others,
        markers=_event_candidates(variables),
        read_targets=partial(_read_targets, variables, target_name),
        no_spikes="no spikes. Store counts, bins × units, or a cell array of times, as `spikes`.",
        no_position=_no_position_message(positions),
        session=_read_session(variables),
    )


def _event_candidates(variables: Variables) -> list[Candidate[Marker]]:
    """List the vectors that only rise, as the times of sync pulses do."""
    candidates: list[Candidate[Marker]] = []
    for name, value in variables.items():
        if holds_numbers(value) and value.ndim <= 1 and is_rising(np.ravel(value)):
            candidates.append(
                Candidate(
                    name=name,
                    summary=f"{value.size:,} times",
                    rank=0,
                    read=partial(_read_events, name, value),
                )
            )
    return candidates


def _read_events(name: str, times: Numbers) -> EventTimes:
    return EventTimes(
        times_s=scaled_to_seconds(np.ravel(times).astype(float), name),
        clock_is_certain=ticks_per_s(name) is not None,
    )


def _no_position_message(positions: Sequence[Position]) -> str:
    if not positions:
        return "no position. Store it, bins × axes, as `position`."
    return (
        f"no position. If one of these is, name it with {option('position')}: "
        f"{list_names(positions)}."
    )


def _has_several_numbers(value: Numbers) -> bool:
    return holds_numbers(value) and value.size > 1


def _is_signal(name: str, value: Numbers) -> bool:
    """Whether a variable is a vector or matrix of data, and not a clock or a list of labels."""
    if not _has_several_numbers(value) or value.ndim not in (1, 2):
        return False
    if is_clock_name(name) and _time_first(value).shape[1] == 1:
        return False
    return not (TRIAL_NAME.fullmatch(normalised(name)) or pairing.is_name_list(name))


def _time_first(value: Numbers) -> Numbers:
    """A vector or a matrix as (samples, columns), taking its longer side for time."""
    matrix = value[:, None] if value.ndim == 1 else value
    rows, columns = matrix.shape
    return matrix.T if columns > rows else matrix


def _counts_candidates(
    variables: Variables, matrices: Variables, reading: Reading
) -> list[Candidate[AnySpikes]]:
    """List the matrices that are named for spikes, hold counts, or were asked for as spikes."""
    candidates: list[Candidate[AnySpikes]] = []
    for name, matrix in matrices.items():
        if matrix.shape[1] == 1:
            continue
        is_requested = reading.spikes in (name, base_name(name))
        if is_requested or SPIKE_NAME.search(normalised(name)) or looks_like_counts(matrix):
            candidates.append(
                Candidate(
                    name=name,
                    summary=shape_of(matrix),
                    rank=_counts_evidence(normalised(name), matrix),
                    read=partial(_read_counts, variables, name, reading),
                )
            )
    return candidates


def _counts_evidence(normalised_name: str, matrix: Numbers) -> SpikeEvidence:
    if not SPIKE_NAME.search(normalised_name):
        if matrix.shape[1] > SPATIAL_AXES and not suggests_position(normalised_name):
            return SpikeEvidence.WEAK
        return SpikeEvidence.NONE
    if "time" in normalised_name:  # A padded matrix of spike times.
        return SpikeEvidence.NONE
    if looks_like_counts(matrix) and not FEATURE_NAME.search(normalised_name):
        return SpikeEvidence.STRONG
    return SpikeEvidence.FAIR


def _spike_times_candidates(variables: Variables) -> list[Candidate[AnySpikes]]:
    """List spike times that have a unit for each spike, or a NaN-padded column for each unit."""
    candidates: list[Candidate[AnySpikes]] = []
    for name, times in variables.items():
        if not (_has_several_numbers(times) and _SPIKE_TIMES_NAME.fullmatch(normalised(name))):
            continue
        unit_of_spike = _unit_of_each_spike(variables, name)
        if unit_of_spike is not None:
            candidates.append(
                Candidate(
                    name=name,
                    summary=f"{times.size:,} spikes",
                    rank=SpikeEvidence.STRONG,
                    read=partial(trains_from_list, times.astype(float).ravel(), unit_of_spike),
                )
            )
        elif times.ndim == 2 and min(times.shape) > 1:
            # Units never all fire equally often, so a matrix without padding is something else.
            is_padded = np.isnan(times).any()
            candidates.append(
                Candidate(
                    name=name,
                    summary=f"{shape_of(times)} times",
                    rank=SpikeEvidence.FAIR if is_padded else SpikeEvidence.NONE,
                    read=partial(_read_padded_times, times),
                )
            )
    return candidates


def _unit_of_each_spike(variables: Variables, name: str) -> Numbers | None:
    """An id for each of a list of spike times, from the channels or units that stand beside it."""
    spike_count = variables[name].size
    channels = _nearest_vector(variables, name, _CHANNEL_OF_SPIKE_NAME, spike_count)
    units = _nearest_vector(variables, name, _UNIT_OF_SPIKE_NAME, spike_count)
    if channels is None:
        return units
    if units is None:
        return channels
    return ids_within_channels(channels, units)


def _read_padded_times(times: Numbers) -> SpikeTrains:
    trains = [finite_times(column) for column in _time_first(times).T]
    return SpikeTrains(trains_s=trains, unit_ids=tuple(range(len(trains))))


def _position_candidates(
    variables: Variables, matrices: Variables, reading: Reading
) -> list[Position]:
    """List the matrices that are narrow enough for a position."""
    candidates: list[Position] = []
    one_column_names = []
    for name, matrix in matrices.items():
        columns = matrix.shape[1]
        if columns > MOST_AXES:
            continue
        is_plausible = 1 < columns <= _MOST_KINEMATIC_COLUMNS
        candidates.append(
            Candidate(
                name=name,
                summary=shape_of(matrix),
                rank=position_rank(base_name(name), plausible=is_plausible),
                read=partial(_read_position, variables, name, reading.position_clock),
            )
        )
        if columns == 1:
            one_column_names.append(name)
    return with_joined_axes(candidates, one_column_names)


def _trial_count(
    variables: Variables, continuous: Sequence[Position], by_trial: Sequence[Position]
) -> int | None:
    """The number of cells of the likeliest position, or None if that is not stored by trial."""
    best_continuous_rank = max((candidate.rank for candidate in continuous), default=0)
    best = max(by_trial, key=lambda candidate: candidate.rank, default=None)
    if best is None or best.rank <= best_continuous_rank:
        return None
    first_axis_name, *_ = best.name.split(",")
    return variables[first_axis_name].size


def _is_vector_of_length(length: int, value: Numbers) -> bool:
    return holds_numbers(value) and np.squeeze(value).shape == (length,)


def _nearest_vector(
    variables: Variables, series: str, name_pattern: re.Pattern[str], length: int
) -> Numbers | None:
    """The nearest variable that has such a name, and `length` numbers."""
    for name in pairing.nearest(variables, series, name_pattern.fullmatch):
        if _is_vector_of_length(length, variables[name]):
            return np.ravel(variables[name])
    return None


def _read_clock(
    variables: Variables, series: str, *, rows: int, role: ClockRole, requested: str | None
) -> _Clock:
    choice = choose_clock(
        variables,
        series,
        role=role,
        requested=requested,
        has_right_shape=partial(_is_vector_of_length, rows),
    )
    if choice is None:
        return _Clock()
    times = np.ravel(variables[choice.name]).astype(float)
    return _Clock(
        times_s=scaled_to_seconds(times, choice.name),
        is_certain=ticks_per_s(choice.name) is not None,
        warnings=choice.warnings,
    )


def _read_counts(variables: Variables, name: str, reading: Reading) -> BinnedSpikes:
    clocks = {
        clock: variables[clock]
        for clock in own_clocks(variables, name, ClockRole.SPIKES)
        if _has_several_numbers(variables[clock])
    }
    # With fewer bins than units the longer side is not time, which only a clock can show.
    counts = _time_first(variables[name])
    clock_lengths = {times.size for times in clocks.values()}
    if counts.shape[1] in clock_lengths and len(counts) not in clock_lengths:
        counts = counts.T
    bins, units = counts.shape

    # Other series' clocks are offered only on request. If the position's has a time for each
    # bin, the counts are put on it later in any case.
    offered = variables if reading.spike_clock else clocks
    clock = _read_clock(
        offered, name, rows=bins, role=ClockRole.SPIKES, requested=reading.spike_clock
    )
    if clocks and clock.times_s is None:
        misfit = next(iter(clocks))
        raise InputError(
            f"{name} has {bins} bins but the clock {misfit} has {clocks[misfit].size} entries. "
            "Store one timestamp, the end, for each bin."
        )
    return BinnedSpikes(
        counts=counts,
        stamps_s=clock.times_s,
        bin_s=pairing.bin_width_s(variables, name),
        segment_labels=_nearest_vector(variables, name, TRIAL_NAME, bins),
        clock_is_certain=clock.is_certain,
        unit_names=pairing.names_by_id(pairing.name_lists(variables, name), range(units)),
    )


def _read_position(variables: Variables, name: str, requested_clock: str | None) -> PositionSeries:
    values: Floats = _time_first(variables[name]).astype(float)
    clock = _read_clock(
        variables, name, rows=len(values), role=ClockRole.POSITION, requested=requested_clock
    )
    return PositionSeries(
        values=values,
        times_s=clock.times_s,
        unit=pairing.length_unit(variables, name),
        warnings=clock.warnings,
        clock_is_certain=clock.is_certain,
    )


def _target_name(matrices: Variables) -> str | None:
    for name in matrices:
        if _TARGET_NAME.fullmatch(normalised(name)):
            return name
    return None


def _read_targets(variables: Variables, name: str | None) -> PositionSeries | None:
    if name is None:
        return None
    try:
        return _read_position(variables, name, requested_clock=None)
    except InputError:
        # Targets are only drawn, so a doubt about their clock is not worth a refusal.
        return None


def _read_session(variables: Variables) -> SessionMetadata:
    """Take the session's start from the first variable that is named for it and holds a date."""
    for name, value in variables.items():
        if _SESSION_START_NAME.fullmatch(normalised(name)):
            with suppress(ValueError, TypeError):
                stated = pairing.only_value(value)
                if isinstance(stated, str):
                    return SessionMetadata(started=_parse_date(stated).astimezone())
    return SessionMetadata()


def _parse_date(text: str) -> datetime:
    """Parse an ISO date, or one with slashes whose day cannot be taken for its month."""
    found = _SLASHED_DATE.match(text)
    if not found:
        return datetime.fromisoformat(text)
    first, second, year, hour, minute, seconds = map(int, found.groups(default="0"))
    month, day = sorted((first, second))
    if day != month and day <= _MONTHS:
        raise ValueError(f"The day and the month of {text} could be swapped.")
    return datetime(year, month, day, hour=hour, minute=minute, second=seconds)
