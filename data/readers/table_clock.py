"""The clock of a table: its column of times, its column of frame numbers, or both."""

import re
from collections.abc import Sequence

import numpy as np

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
# The time that a ROS message's sender gave it, after the name of its topic.
_HEADER_STAMP_NAME = re.compile(r".*headerstamp(secs?)?")
# These are taken for the clock only where no column has a `TIME_NAME`.
OTHER_TIME_NAME = re.compile(
    r"secs?|nanoseconds|(ros|log|receive)time|(time)?stamp(secs?)?|timesecs?"
)
# ROS splits a time into whole seconds and nanoseconds. These match a name with its unit.
_WHOLE_SECONDS_NAME = re.compile(r"(?P<stem>.*?)(secs?|seconds|s)")
_NANOSECOND_UNITS = ("ns", "nsec", "nsecs", "nanosec", "nanosecs", "nanoseconds")
_NANOSECONDS_PER_S = 1e9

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
    **dict.fromkeys(_NANOSECOND_UNITS, _NANOSECONDS_PER_S),
}
# How the name of a clock starts if it does not mark the ends of bins, and the `bin_stamp` for it.
_BIN_STAMPS = {"binstart": "start", "bincent": "center"}


def time_columns(sheet: Sheet) -> list[int]:
    """The columns that could be the table's clock, without any that only adds nanoseconds."""
    for pattern in (TIME_NAME, OTHER_TIME_NAME):
        columns = sheet.columns_named(pattern)
        fractions = {nanoseconds_column(sheet, column) for column in columns}
        if columns:
            return [column for column in columns if column not in fractions]
    return header_stamp_columns(sheet)[:1]


def header_stamp_columns(sheet: Sheet) -> list[int]:
    """The columns that have the stamps of ROS messages, without any that only adds nanoseconds."""
    columns = sheet.columns_named(_HEADER_STAMP_NAME)
    fractions = {nanoseconds_column(sheet, column) for column in columns}
    return [column for column in columns if column not in fractions]


def header_stamps_s(sheet: Sheet, column: int) -> Floats | None:
    """The stamps of the messages that a column's values came in, if the table has them."""
    name = alphanumeric(sheet.names[column])
    stamps_by_topic = {}
    for stamp_column in header_stamp_columns(sheet):
        topic, _, _ = alphanumeric(sheet.names[stamp_column]).rpartition("headerstamp")
        if name.startswith(topic):
            stamps_by_topic[topic] = stamp_column
    if not stamps_by_topic:
        return None
    closest_topic = max(stamps_by_topic, key=len)
    return TableClock(sheet, time_columns=[stamps_by_topic[closest_topic]]).times_s()


def nanoseconds_column(sheet: Sheet, column: int) -> int | None:
    """The column of nanoseconds that goes with a column of whole seconds, if there is one."""
    whole = _WHOLE_SECONDS_NAME.fullmatch(_name_with_unit(sheet, column))
    if whole is None:
        return None
    wanted = [whole["stem"] + unit for unit in _NANOSECOND_UNITS]
    for other in sheet.names:
        if _name_with_unit(sheet, other) in wanted:
            # Otherwise the two are one time in two units.
            is_split = not np.nansum(sheet.numbers(column) % 1)
            return other if is_split else None
    return None


def _name_with_unit(sheet: Sheet, column: int) -> str:
    return alphanumeric(sheet.names[column] + sheet.units[column])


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
        self._nanoseconds_column = None
        if self._time_columns:
            column = self._time_columns[0]
            self._nanoseconds_column = nanoseconds_column(sheet, column)
            states_unit = (
                sheet.units[column] in _TICKS_PER_S or self._nanoseconds_column is not None
            )
            self.is_certain = states_unit or sheet.holds_dates(column)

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
        if self._nanoseconds_column is not None:
            fractions_s = sheet.numbers(self._nanoseconds_column) / _NANOSECONDS_PER_S
            return sheet.numbers(column) + fractions_s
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
