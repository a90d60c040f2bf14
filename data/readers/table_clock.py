"""The clock of a table: its column of times, or of frame numbers."""

import re

from data.arrays import Floats
from data.errors import InputError
from data.readers.sheet import Sheet

TIME = re.compile(
    r"(spike|bin|date)?(t|ts|times?|timestamps?)|bin(end|start|cent(er|re))(time)?|seconds|timeframe"
)
FRAME = re.compile(r"frames?(idx|index|id|no|num|number)?")
_SECONDS = {"s": 1, "sec": 1, "secs": 1, "seconds": 1, "ms": 1e3, "msec": 1e3, "us": 1e6, "μs": 1e6}


def bare(name: str) -> str:
    return re.sub(r"[\W_]", "", name)


class TableClock:
    """Times are in seconds if the header states a unit, or they are dates."""

    def __init__(self, sheet: Sheet, times: list[int], frames: list[int], file_name: str) -> None:
        ends = [i for i in times if bare(sheet.names[i]).startswith("binend")]
        self._sheet, self._columns, self._file_name = sheet, ends or times, file_name
        self._frames = frames
        first = self._columns[:1]
        self.is_certain = any(sheet.units[i] in _SECONDS or sheet.holds_dates(i) for i in first)

    def frames(self) -> Floats | None:
        return self._sheet.numbers(self._frames[0]) if self._frames else None

    def times_s(self) -> Floats | None:
        if not self._columns:
            return None
        sheet, (column, *others) = self._sheet, self._columns
        if others:
            raise InputError(
                f"{self._file_name} has two columns of time, {sheet.names[column]!r} and "
                f"{sheet.names[others[0]]!r}. Rename or remove the one that is not its clock."
            )
        if sheet.holds_dates(column):
            return sheet.dates_s(column)
        return sheet.numbers(column) / _SECONDS.get(sheet.units[column], 1)

    def warnings(self) -> tuple[str, ...]:
        name = bare(self._sheet.names[self._columns[0]]) if self._columns else ""
        stamp = "start" if name.startswith("binstart") else "center"
        warning = (
            f"The clock marks each bin's {stamp}. Unless the position is that at the bin's end, "
            f"give --bin-stamp {stamp}."
        )
        return (warning,) if name.startswith(("binstart", "bincent")) else ()
