"""Finds spikes and position among the columns of a CSV or TSV file."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from data.errors import InputError
from data.readers.contents import (
    Candidate,
    Contents,
    list_names,
    looks_like_counts,
)
from data.readers.names import TRIAL_NAME, position_rank
from data.readers.sheet import Sheet
from data.readers.spike_lists import from_list, ids_from_labels, ids_within_channels
from data.readers.table_clock import FRAME, TIME, TableClock, bare
from data.readers.table_positions import read_position, table_positions
from data.series import AnySpikes, BinnedSpikes, SpikeTrains

_UNIT = re.compile(r"(unit|neuron|cell|cluster)(id|number|no|name|label)?s?|spikeclusters?")
_CHANNEL = re.compile(r"(channel|chan|ch|electrode)(id|number|no)?")
_COUNTS = re.compile(
    r"(u|n|ch|chan|channel|unit|neuron|cell|cluster|elec|electrode|spikes?|counts?|sig|sbp)?\d+\w*"
)
_TALLY = re.compile(r"(spike)?counts?|(n|num)?spikes|n|(firing)?rate")
_ROW_NUMBER = re.compile(r"|index|idx|row|bin|sample|frame|unnamed\d*")


def _is_known(name: str) -> bool:
    plain = bare(name)
    named = (
        TIME,
        FRAME,
        _UNIT,
        _CHANNEL,
        re.compile(r"(pos(ition)?|hand|cursor)*[xyz](pos(ition)?)?"),
    )
    return any(pattern.fullmatch(plain) for pattern in named) or bool(
        re.fullmatch(r"pos|position|.+[._][xy]", name)
    )


def survey_table(path: Path) -> Contents:
    sheet = Sheet(path, _is_known)

    def find(pattern: re.Pattern[str]) -> list[int]:
        return [i for i, name in sheet.names.items() if pattern.fullmatch(bare(name))]

    clocks, trials = find(TIME), find(TRIAL_NAME)
    owners = find(_CHANNEL)[:1] + find(_UNIT)[:1] if clocks else []
    clock = TableClock(sheet, clocks, find(FRAME), path.name)
    counts = [] if owners else find(_COUNTS)
    rest = [
        i
        for i in sheet.names
        if i not in {*clocks, *trials, *owners, *counts, *find(_ROW_NUMBER), *find(FRAME)}
    ]
    if len(set(names := [sheet.names[i] for i in (*rest, *counts)])) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(f"{path.name} has two columns named {twice!r}. Rename or remove one.")
    positions = table_positions(sheet, [] if owners else rest, clock)
    moving = {
        name.rpartition("/")[2]
        for each in positions
        if each.rank or "," in each.name
        for name in each.name.split(",")
    }
    unclaimed = [
        i for i in rest if sheet.names[i] not in moving and position_rank(sheet.names[i], 1)
    ]
    doubtful = (
        [] if owners or sheet.is_tracked else [i for i in unclaimed if _holds_counts(sheet, i)]
    )
    if doubtful:
        listed = ", ".join(sheet.names[i] for i in doubtful[:8]) + ", …" * bool(doubtful[8:])
        sheet.warnings += (
            f"These columns hold whole numbers and are {'not ' * bool(counts)}taken for units: "
            f"{listed}. Names such as unit_1 leave no doubt.",
        )
        counts = counts or doubtful
        taken = {sheet.names[i] for i in counts}
        positions = [replace(p, rank=0) if p.name in taken else p for p in positions]
    spikes: list[Candidate[AnySpikes]] = []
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
    targets = [i for i in rest if re.fullmatch(r"target(pos\w*)?[xyz]", bare(sheet.names[i]))]
    name_one = f" Or name columns with --position: {list_names(positions)}." if positions else ""
    return Contents(
        format="text table",
        spikes=spikes,
        positions=positions,
        others=[sheet.names[i] for i in (*trials, *(rest if owners else ()))],
        read_targets=lambda: (
            read_position(sheet, sorted(targets, key=sheet.names.__getitem__), clock)
            if targets
            else None
        ),
        no_spikes="no spikes. Name the table with columns `unit_1, unit_2, …` of counts, or with "
        "the columns `unit` and `time`.",
        no_position="no position. Add columns `x` and `y`, or name a table of `time, x, y` with "
        f"--position FILE.{name_one}",
    )


def _holds_counts(sheet: Sheet, column: int) -> bool:
    try:
        return looks_like_counts(sheet.numbers(column)[:, None])
    except InputError:
        return False


def _read_counts(
    sheet: Sheet, columns: list[int], trials: list[int], clock: TableClock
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
    if (frames := clock.frames()) is not None and clock.times_s() is None:
        skips = np.append(0, np.cumsum(np.diff(frames) != 1))
        labels = skips if labels is None else labels * (skips[-1] + 1) + skips
    names = [sheet.names[column] for column in columns]
    ids = tuple(ids_from_labels(names))
    return BinnedSpikes(
        counts,
        clock.times_s(),
        segment_labels=labels,
        unit_ids=ids,
        unit_names=dict(zip(ids, names, strict=True)),
        warnings=(*sheet.warnings, *clock.warnings()),
        clock_is_certain=clock.is_certain,
    )


def _read_list(sheet: Sheet, owners: list[int], clock: TableClock, file_name: str) -> SpikeTrains:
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
    ids = ids_within_channels(*parts) if parts[1:] else parts[0]
    return replace(from_list(times_s[timed], ids), clock_is_certain=clock.is_certain)
