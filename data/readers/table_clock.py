"""The clock of a table: its column of times, its column of frame numbers, or both."""

import re
from collections.abc import Sequence

from data.arrays import Floats
from data.errors import InputError
from data.naming import option
from data.readers.names import alphanumeric
from data.readers.sheet import Sheet

# These match a column's name without its punctuation.
TIME_NAME = re.compile(
    r"(spike|bin|date)?(t|ts|times?|timestamps?)|bin(end|start|cent(er|re))(time)?|seconds|timeframe"
)
FRAME_NAME = re.compile(r"frames?(idx|index|id|no|num|number)?")

# The "μ" is the Greek letter, into which decoding turns the micro sign.
_TICKS_PER_S = {
    "s": 1,
    "sec": 1,
    "secs": 1,
    "seconds": 1,
    "ms": 1e3,
    "msec": 1e3,
    "us": 1e6,
    "μs": 1e6,
}
# How the name of a clock starts if it does not mark the ends of bins, and the `bin_stamp` for it.
_BIN_STAMPS = {"binstart": "start", "bincent": "center"}


class TableClock:
    """Reads the time of each row of a table.

    `is_certain` says that the times are surely in seconds, because the header states their unit
    or they are dates.
    """

    def __init__(
        self,
        sheet: Sheet,
        *,
        time_columns: Sequence[int],
        frame_columns: Sequence[int] = (),
    ) -> None:
        self._sheet = sheet
        self._frame_columns = frame_columns
        # A bin is stamped with its end, so a column of ends settles which of several is the clock.
        bin_ends = [column for column in time_columns if self._name_starts_with(column, "binend")]
        self._time_columns = bin_ends or time_columns

        self.is_certain = False
        if self._time_columns:
            column = self._time_columns[0]
            self.is_certain = sheet.units[column] in _TICKS_PER_S or sheet.holds_dates(column)

    def frames(self) -> Floats | None:
        """Each row's frame number, or None if the table has none."""
        if not self._frame_columns:
            return None
        return self._sheet.numbers(self._frame_columns[0])

    def times_s(self) -> Floats | None:
        """Each row's time, or None if the table has none. Times with no unit are left as stored."""
        if not self._time_columns:
            return None
        sheet = self._sheet
        column, *others = self._time_columns
        if others:
            raise InputError(
                f"{sheet.file_name} has two columns of time, {sheet.names[column]!r} and "
                f"{sheet.names[others[0]]!r}. Rename or remove the one that is not its clock."
            )
        if sheet.holds_dates(column):
            return sheet.dates_s(column)
        return sheet.numbers(column) / _TICKS_PER_S.get(sheet.units[column], 1)

    def bin_stamp_warnings(self) -> tuple[str, ...]:
        """A warning, if the clock's name says that it marks the start or the centre of each bin."""
        if not self._time_columns:
            return ()
        for prefix, stamp in _BIN_STAMPS.items():
            if self._name_starts_with(self._time_columns[0], prefix):
                return (
                    f"The clock marks each bin's {stamp}. Unless the position is that at the "
                    f"bin's end, give {option('bin_stamp', stamp)}.",
                )
        return ()

    def _name_starts_with(self, column: int, prefix: str) -> bool:
        return alphanumeric(self._sheet.names[column]).startswith(prefix)
