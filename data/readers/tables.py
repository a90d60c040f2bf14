"""Surveys the columns of a CSV or TSV file for spikes, position and targets.

A table has one of two layouts. A list of spikes has a row for each spike, with its time and its
unit or channel. Any other table has a row for each bin or sample, with columns of counts, of
position, or of both.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from data.errors import InputError
from data.naming import option
from data.readers.axes import Position, only_on_request
from data.readers.contents import Candidate, Contents, list_names, looks_like_counts
from data.readers.names import TRIAL_NAME, alphanumeric, base_name, rules_out_position
from data.readers.sheet import Sheet
from data.readers.table_clock import (
    FRAME_NAME,
    OTHER_TIME_NAME,
    TIME_NAME,
    TableClock,
    header_stamp_columns,
    nanoseconds_column,
    time_columns,
)
from data.readers.table_positions import MARKER_NAME, position_candidates, read_position
from data.readers.table_spikes import read_counts, read_spike_list
from data.series import AnySpikes, Marker, PositionSeries

# These match a column's name without its punctuation, so "unit_id" is "unitid".
_UNIT_ID_NAME = re.compile(
    r"(unit|neuron|cell|cluster)(id|number|no|name|label)?s?|spikeclusters?",
)
_CHANNEL_ID_NAME = re.compile(r"(channel|chan|ch|electrode)(id|number|no)?")
# The counts of one unit, such as "unit_3", "ch12a" or a bare "7".
_UNIT_COUNTS_NAME = re.compile(
    r"(u|n|ch|chan|channel|unit|neuron|cell|cluster|elec|electrode|spikes?|counts?|sig|sbp)?\d+\w*"
)
# One column of counts for all units, as a table in long form has.
_SHARED_COUNTS_NAME = re.compile(r"(spike)?counts?|(n|num)?spikes|n|(firing)?rate")
# The first choice is the empty name, under which pandas and R write their row numbers.
_ROW_NUMBER_NAME = re.compile(r"|index|idx|row|bin|sample|frame|unnamed\d*")
_AXIS_NAME = re.compile(r"(pos(ition)?|hand|cursor)*[xyz](pos(ition)?)?")
_TARGET_AXIS_NAME = re.compile(r"target(pos\w*)?[xyz]")
# This one needs the punctuation, which tells "paw_x" from "index".
_PUNCTUATED_POSITION_NAME = re.compile(r"pos|position|.+[._][xy]")

# A table offers one candidate for spikes at most, so any rank above 0 has it read.
_SPIKES_RANK = 1
# A warning names this many columns at most.
_MOST_LISTED_COLUMNS = 8


@dataclass(frozen=True, kw_only=True)
class _Columns:
    """The indices of a table's columns, by what their names say that they hold."""

    times: list[int]
    frames: list[int]
    trials: list[int]
    # In a list of spikes: the channel, the unit, or both in that order. Otherwise none.
    spike_ids: list[int]
    # One column for each unit. A list of spikes has none.
    counts: list[int]
    # All others but the row numbers. The position and the targets are among these.
    remaining: list[int]

    @property
    def is_spike_list(self) -> bool:
        """Whether the table has a row for each spike."""
        return bool(self.spike_ids)


def survey_table(path: Path) -> Contents:
    """List what the columns of a text table could be."""
    sheet = Sheet(path, _is_known_name)
    columns = _classify_columns(sheet)
    clock = TableClock(sheet, time_columns=columns.times, frame_columns=columns.frames)
    _refuse_repeated_names(sheet, columns)

    if columns.is_spike_list:
        spikes = [_spike_list_candidate(sheet, columns, clock)]
        positions = []
        unused = columns.trials + columns.remaining
    else:
        positions = position_candidates(sheet, columns.remaining, clock)
        unnamed_counts = _unnamed_count_columns(sheet, columns, positions)
        if unnamed_counts:
            # They are taken for units only if no column is named as one.
            are_taken = not columns.counts
            sheet.warnings += (_unnamed_counts_warning(sheet, unnamed_counts, are_taken),)
            if are_taken:
                columns = replace(columns, counts=unnamed_counts)
                positions = only_on_request(positions, _names_of(sheet, unnamed_counts))
        spikes = [_counts_candidate(sheet, columns, clock)] if columns.counts else []
        unused = columns.trials

    return Contents(
        format="text table",
        spikes=spikes,
        positions=positions,
        others=_names_of(sheet, unused),
        read_targets=partial(_read_targets, sheet, columns, clock),
        no_spikes=(
            "no spikes. Name the table with columns `unit_1, unit_2, …` of counts, or with the "
            "columns `unit` and `time`."
        ),
        no_position=_no_position_message(positions),
        markers=_marker_candidates(sheet, columns, positions, clock),
    )


def _marker_candidates(
    sheet: Sheet, columns: _Columns, positions: Sequence[Position], clock: TableClock
) -> list[Candidate[Marker]]:
    """List the columns that are not offered as positions, so that any column can be named."""
    position_names = {position.name for position in positions}
    return [
        Candidate(
            name=name,
            summary=f"{len(sheet):,} rows",
            rank=0,
            read=partial(read_position, sheet, [column], clock),
        )
        for column, name in sheet.names.items()
        if name and name not in position_names and column not in columns.times
    ]


def _is_known_name(name: str) -> bool:
    """Whether a cell names a column that we look for, which marks its row as the header."""
    patterns = (TIME_NAME, OTHER_TIME_NAME, FRAME_NAME, _UNIT_ID_NAME, _CHANNEL_ID_NAME, _AXIS_NAME)
    letters = alphanumeric(name)
    if any(pattern.fullmatch(letters) for pattern in patterns):
        return True
    return "headerstamp" in letters or bool(_PUNCTUATED_POSITION_NAME.fullmatch(name))


def _names_of(sheet: Sheet, columns: Sequence[int]) -> list[str]:
    return [sheet.names[column] for column in columns]


def _is_index_finger(sheet: Sheet, column: int) -> bool:
    """Whether a column "index" moves to and fro by fractions, as no count of rows or time does."""
    if alphanumeric(sheet.names[column]) not in ("index", "idx"):
        return False
    try:
        values = sheet.numbers(column)
    except InputError:  # Rows may be labelled with text.
        return False
    return bool((values % 1 > 0).any() and (values[1:] < values[:-1]).any())


def _classify_columns(sheet: Sheet) -> _Columns:
    times = time_columns(sheet)
    stamps = header_stamp_columns(sheet)
    nanoseconds = [nanoseconds_column(sheet, column) for column in times + stamps]
    frames = sheet.columns_named(FRAME_NAME)
    trials = sheet.columns_named(TRIAL_NAME)
    row_numbers = sheet.columns_named(_ROW_NUMBER_NAME)
    row_numbers = [column for column in row_numbers if not _is_index_finger(sheet, column)]

    spike_ids = []
    if times:
        spike_ids += sheet.columns_named(_CHANNEL_ID_NAME)[:1]
        spike_ids += sheet.columns_named(_UNIT_ID_NAME)[:1]
    counts = [] if spike_ids else sheet.columns_named(_UNIT_COUNTS_NAME)
    counts = [column for column in counts if not MARKER_NAME.search(sheet.names[column])]

    classified = {
        *times,
        *stamps,
        *nanoseconds,
        *frames,
        *trials,
        *row_numbers,
        *spike_ids,
        *counts,
    }
    return _Columns(
        times=times,
        frames=frames,
        trials=trials,
        spike_ids=spike_ids,
        counts=counts,
        remaining=[column for column in sheet.names if column not in classified],
    )


def _refuse_repeated_names(sheet: Sheet, columns: _Columns) -> None:
    """Units and positions are told apart by their names, so no two may share one."""
    names = _names_of(sheet, columns.remaining + columns.counts)
    if len(set(names)) < len(names):
        repeated = next(name for name in names if names.count(name) > 1)
        raise InputError(
            f"{sheet.file_name} has two columns named {repeated!r}. Rename or remove one."
        )


def _spike_list_candidate(
    sheet: Sheet, columns: _Columns, clock: TableClock
) -> Candidate[AnySpikes]:
    shared_counts = _names_of(sheet, sheet.columns_named(_SHARED_COUNTS_NAME))
    if shared_counts:
        raise InputError(
            f"{sheet.file_name} has a column {shared_counts[0]!r} beside its units, so its rows "
            "are not single spikes. Give each unit a column of its own, with a row for each bin."
        )
    names = _names_of(sheet, [*columns.spike_ids, columns.times[0]])
    return Candidate(
        name=f"the columns {' and '.join(names)}",
        summary=f"{len(sheet):,} spikes",
        rank=_SPIKES_RANK,
        read=partial(read_spike_list, sheet, columns.spike_ids, clock),
    )


def _counts_candidate(sheet: Sheet, columns: _Columns, clock: TableClock) -> Candidate[AnySpikes]:
    names = _names_of(sheet, columns.counts)
    return Candidate(
        name=f"the {len(names)} columns {names[0]} to {names[-1]}",
        summary=f"{len(sheet):,} bins",
        rank=_SPIKES_RANK,
        read=partial(read_counts, sheet, columns.counts, columns.trials, clock),
    )


def _unnamed_count_columns(
    sheet: Sheet, columns: _Columns, positions: Sequence[Position]
) -> list[int]:
    """The columns of whole numbers whose names suggest neither a unit nor any other signal."""
    if sheet.is_from_tracker:
        return []
    axis_names: set[str] = set()
    for position in positions:
        is_joined = "," in position.name
        if position.rank or is_joined:
            axis_names.update(base_name(axis) for axis in position.name.split(","))

    found = []
    for column in columns.remaining:
        name = sheet.names[column]
        is_other_signal = name in axis_names or rules_out_position(name) or MARKER_NAME.search(name)
        if not is_other_signal and _holds_counts(sheet, column):
            found.append(column)
    return found


def _holds_counts(sheet: Sheet, column: int) -> bool:
    try:
        return looks_like_counts(sheet.numbers(column)[:, None])
    except InputError:  # It holds text.
        return False


def _unnamed_counts_warning(sheet: Sheet, columns: Sequence[int], are_taken: bool) -> str:
    listed = ", ".join(_names_of(sheet, columns[:_MOST_LISTED_COLUMNS]))
    if len(columns) > _MOST_LISTED_COLUMNS:
        listed += ", …"
    verdict = "taken" if are_taken else "not taken"
    return (
        f"These columns hold whole numbers and are {verdict} for units: {listed}. Names such as "
        "unit_1 leave no doubt."
    )


def _read_targets(sheet: Sheet, columns: _Columns, clock: TableClock) -> PositionSeries | None:
    named = sheet.columns_named(_TARGET_AXIS_NAME)
    axes = [column for column in named if column in columns.remaining]
    if not axes:
        return None
    axes.sort(key=lambda column: sheet.names[column])  # So that x comes before y.
    return read_position(sheet, axes, clock)


def _no_position_message(positions: Sequence[Position]) -> str:
    message = (
        "no position. Add columns `x` and `y`, or name a table of `time, x, y` with "
        f"{option('position', 'FILE')}."
    )
    if positions:
        message += f" Or name columns with {option('position')}: {list_names(positions)}."
    return message
