"""Finds spikes and position among the columns of a CSV or TSV file."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from data.arrays import Floats
from data.errors import InputError
from data.readers.axes import with_joined_axes
from data.readers.contents import (
    TRIAL_NAME,
    Candidate,
    Contents,
    list_names,
    looks_like_counts,
    position_rank,
)
from data.readers.sheet import Sheet
from data.readers.spike_lists import from_list, ids_from_labels
from data.series import BinnedSpikes, PositionSeries, SpikeTrains

_TIME = re.compile(
    r"(spike|bin)?(t|ts|times?|timestamps?)|bin(end|start|cent(er|re))(time)?|seconds"
)
_UNIT = re.compile(r"(unit|neuron|cell|cluster)(id|number|no|name|label)?s?|spikeclusters?")
_CHANNEL = re.compile(r"(channel|chan|ch|electrode)(id|number|no)?")
_COUNTS = re.compile(
    r"(u|n|ch|chan|channel|unit|neuron|cell|cluster|elec|electrode|spikes?|counts?|sig)?\d+\w*"
)
_TALLY = re.compile(r"(spike)?counts?|(n|num)?spikes|n|(firing)?rate")
_ROW_NUMBER = re.compile(r"|index|idx|row|bin|sample|frame|unnamed\d*")
_SECONDS = {"s": 1, "sec": 1, "secs": 1, "seconds": 1, "ms": 1e3, "msec": 1e3, "us": 1e6, "μs": 1e6}


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name)


def _is_known(name: str) -> bool:
    plain = _plain(name)
    named = (_TIME, _UNIT, _CHANNEL, re.compile(r"(pos(ition)?|hand|cursor)*[xyz](pos(ition)?)?"))
    return any(pattern.fullmatch(plain) for pattern in named) or plain in ("pos", "position")


def survey_table(path: Path) -> Contents:
    sheet = Sheet(path, _is_known)

    def find(pattern: re.Pattern[str]) -> list[int]:
        return [i for i, name in sheet.names.items() if pattern.fullmatch(_plain(name))]

    clocks, trials = find(_TIME), find(TRIAL_NAME)
    owners = find(_CHANNEL)[:1] + find(_UNIT)[:1] if clocks else []
    clock = _Clock(sheet, clocks, path.name)
    counts = [] if owners else find(_COUNTS)
    rest = [
        i for i in sheet.names if i not in {*clocks, *trials, *owners, *counts, *find(_ROW_NUMBER)}
    ]
    if len(set(names := [sheet.names[i] for i in (*rest, *counts)])) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(f"{path.name} has two columns named {twice!r}. Rename or remove one.")
    columns = [
        Candidate(
            sheet.names[i],
            f"{len(sheet):,} rows, {sheet.units[i] or 'no unit'}",
            position_rank(sheet.names[i], fallback=int(sheet.names[i] == "x")),
            partial(_read_position, sheet, [i], clock),
        )
        for i in ([] if owners else rest)
    ]
    positions = with_joined_axes(columns, [column.name for column in columns])
    moving = {
        name for each in positions if each.rank or "," in each.name for name in each.name.split(",")
    }
    unclaimed = [
        i for i in rest if sheet.names[i] not in moving and position_rank(sheet.names[i], 1)
    ]
    doubtful = [] if owners else [i for i in unclaimed if _holds_counts(sheet, i)]
    if doubtful:
        listed = ", ".join(sheet.names[i] for i in doubtful[:8]) + ", …" * bool(doubtful[8:])
        sheet.warnings += (
            f"These columns hold whole numbers and are {'not ' * bool(counts)}taken for units: "
            f"{listed}. Names such as unit_1 leave no doubt.",
        )
        counts = counts or doubtful
        positions = [p for p in positions if p.name not in {sheet.names[i] for i in counts}]
    spikes: list[Candidate[SpikeTrains | BinnedSpikes]] = []
    if owners and (tallies := find(_TALLY)):
        raise InputError(
            f"{path.name} has a column {sheet.names[tallies[0]]!r} beside its units, so its rows "
            f"are not single spikes. Give each unit a column of its own, with a row for each bin."
        )
    if owners:
        name = " and ".join(sheet.names[i] for i in (*owners, clocks[0]))
        read_list = partial(_read_list, sheet, owners, clock, path.name)
        spikes.append(Candidate(f"the columns {name}", f"{len(sheet):,} spikes", 1, read_list))
    elif counts:
        name = f"the {len(counts)} columns {sheet.names[counts[0]]} to {sheet.names[counts[-1]]}"
        read_counts = partial(_read_counts, sheet, counts, trials, clock)
        spikes.append(Candidate(name, f"{len(sheet):,} bins", 1, read_counts))
    targets = [i for i in rest if re.fullmatch(r"target(pos\w*)?[xyz]", _plain(sheet.names[i]))]
    name_one = f" Or name columns: {list_names(positions)}." if positions else ""
    return Contents(
        format="text table",
        spikes=spikes,
        positions=positions,
        others=[sheet.names[i] for i in (*trials, *(rest if owners else ()))],
        read_targets=lambda: (
            _read_position(sheet, sorted(targets, key=sheet.names.__getitem__), clock)
            if targets
            else None
        ),
        no_spikes="no spikes. Name the table with columns `unit_1, unit_2, …` of counts, or with "
        "the columns `unit` and `time`.",
        no_position="no position. Add columns `x` and `y`, or name a table of `time, x, y` with "
        f"--position FILE.{name_one}",
    )


class _Clock:
    """The column of times, in seconds if its header states a unit."""

    def __init__(self, sheet: Sheet, columns: list[int], file_name: str) -> None:
        ends = [i for i in columns if _plain(sheet.names[i]).startswith("binend")]
        self._sheet, self._columns, self._file_name = sheet, ends or columns, file_name
        self.is_certain = bool(columns) and sheet.units[self._columns[0]] in _SECONDS

    def times_s(self) -> Floats | None:
        if not self._columns:
            return None
        sheet, (column, *others) = self._sheet, self._columns
        if others:
            raise InputError(
                f"{self._file_name} has two columns of time, {sheet.names[column]!r} and "
                f"{sheet.names[others[0]]!r}. Rename or remove the one that is not its clock."
            )
        return sheet.numbers(column) / _SECONDS.get(sheet.units[column], 1)

    def warnings(self) -> tuple[str, ...]:
        name = _plain(self._sheet.names[self._columns[0]]) if self._columns else ""
        stamp = "start" if name.startswith("binstart") else "center"
        warning = (
            f"The clock marks each bin's {stamp}. Unless the position is that at the bin's end, "
            f"give --bin-stamp {stamp}."
        )
        return (warning,) if name.startswith(("binstart", "bincent")) else ()


def _holds_counts(sheet: Sheet, column: int) -> bool:
    try:
        return looks_like_counts(sheet.numbers(column)[:, None])
    except InputError:
        return False


def _read_position(sheet: Sheet, columns: list[int], clock: _Clock) -> PositionSeries:
    values = np.column_stack([sheet.numbers(column) for column in columns])
    unit = sheet.units[columns[0]] or None
    return PositionSeries(values, clock.times_s(), unit, sheet.warnings, clock.is_certain)


def _read_counts(
    sheet: Sheet, columns: list[int], trials: list[int], clock: _Clock
) -> BinnedSpikes:
    counts = np.empty((len(sheet), len(columns)), np.float32)
    for index, column in enumerate(columns):
        counts[:, index] = sheet.numbers(column)
    labels = None
    for column in trials:
        # A label that is written only once, as in merged cells, holds until the next.
        codes = sheet.labels(column)[0]
        codes = codes[np.maximum.accumulate(np.where(codes < 0, 0, np.arange(len(codes))))]
        labels = codes if labels is None else labels * (codes.max() + 2) + codes
    return BinnedSpikes(
        counts,
        clock.times_s(),
        segment_labels=labels,
        unit_ids=tuple(ids_from_labels([sheet.names[column] for column in columns])),
        warnings=(*sheet.warnings, *clock.warnings()),
        clock_is_certain=clock.is_certain,
    )


def _read_list(sheet: Sheet, owners: list[int], clock: _Clock, file_name: str) -> SpikeTrains:
    """Where units are numbered within their channel, the id is 1000 × channel + unit."""
    times_s, parts = clock.times_s(), []
    assert times_s is not None
    timed = np.isfinite(times_s)
    for column in owners:
        codes, labels = sheet.labels(column)
        if (codes[timed] < 0).any():
            raise InputError(
                f"The spike at {times_s[timed & (codes < 0)][0]:g} in {file_name} has no "
                f"{sheet.names[column]}. Fill in that column on every row."
            )
        parts.append(np.array(ids_from_labels(labels))[codes[timed]])
    ids = parts[-1]
    if len(parts) == 2:
        pairs = parts[0] * (1000 if 0 <= ids.min() <= ids.max() < 1000 else 2**32 + 1) + ids
        ids = pairs if len(np.unique(pairs)) > len(np.unique(ids)) else ids
    return replace(from_list(times_s[timed], ids), clock_is_certain=clock.is_certain)
