"""The positions in a table, which may be a tracker's: several body parts, of several animals."""

import re
from functools import partial

import numpy as np

from data.arrays import Numbers
from data.readers.axes import Position, with_joined_axes
from data.readers.contents import Candidate
from data.readers.names import position_rank
from data.readers.sheet import Sheet
from data.readers.table_clock import TableClock, bare
from data.series import PositionSeries

_TRACK = re.compile(r"(track|animal|individual|identity|subject)(s|id|idx|name)?")
_CLOCKS = ("time", "t", "timestamp")
_CONFIDENCE = ("likelihood", "score", "confidence", "conf", "probability", "prob")


def table_positions(sheet: Sheet, columns: list[int], clock: TableClock) -> list[Position]:
    tracks = [i for i in columns if _TRACK.fullmatch(bare(sheet.names[i]))]
    found: list[Position] = [
        Candidate(
            prefix + sheet.names[i],
            f"{len(sheet):,} rows, {sheet.units[i] or 'no unit'}",
            position_rank(sheet.names[i].rpartition("/")[2], fallback=int(sheet.names[i] == "x")),
            partial(read_position, sheet, [i], clock, rows),
        )
        for prefix, rows in _animals(sheet, tracks, clock).items()
        for i in columns
        if i not in tracks
    ]
    return with_joined_axes(found, [each.name for each in found], any_name=True)


def _animals(sheet: Sheet, tracks: list[int], clock: TableClock) -> dict[str, Numbers | None]:
    """Tracks that never share an instant are pieces of one animal's."""
    if not tracks:
        return {"": None}
    codes, labels = sheet.labels(tracks[0])
    times = clock.times_s() if clock.frames() is None else clock.frames()
    if len(labels) < 2 or times is None or len(np.unique(times)) == len(times):
        return {"": None}
    return {f"{label.removesuffix('.0')}/": codes == code for code, label in enumerate(labels)}


def read_position(
    sheet: Sheet, columns: list[int], clock: TableClock, rows: Numbers | None = None
) -> PositionSeries:
    stem = bare(re.sub(r"(^[xyz]|[xyz]$)", "", sheet.names[columns[0]]))
    by_name = {bare(name): column for column, name in sheet.names.items()}
    names = [start + word for start in (stem, "") for word in _CONFIDENCE]
    sure = next((sheet.numbers(by_name[name]) for name in names if name in by_name), None)
    if own := [by_name[name] for end in _CLOCKS if (name := stem + end) in by_name and stem]:
        clock = TableClock(sheet, own[:1], [], "The table")
    values = np.column_stack([sheet.numbers(column) for column in columns])
    kept = slice(None) if rows is None else rows
    times_s, frames, confidence = (
        None if each is None else each[kept] for each in (clock.times_s(), clock.frames(), sure)
    )
    unit = sheet.units[columns[0]] or ("px" if sheet.is_tracked else None)
    return PositionSeries(
        values[kept], times_s, unit, sheet.warnings, clock.is_certain, False, frames, confidence
    )
