"""Reads a movement from a file that need not hold spikes."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from data.errors import InputError
from data.loading import clocks
from data.loading.finding import locate_series
from data.loading.trials import unbroken_position
from data.naming import option
from data.readers.axes import choose_position
from data.readers.contents import Contents, list_names
from data.readers.formats import open_contents
from data.readers.messages import MessageSeries
from data.readers.names import base_name, parent_name
from data.readers.options import Reading, ticks_per_second
from data.readers.unit_names import unit_of_each
from data.series import PositionSeries, Trials

# The years 2008 and 2049, in seconds since 1970.
_EARLIEST_UNIX_TIME_S = 1.2e9
_LATEST_UNIX_TIME_S = 2.5e9
# Even the goals of a step test come more often than this.
_LONGEST_STEP_S = 60.0


class NamedPath(NamedTuple):
    """A series, with the name that its file gives it."""

    # Series that were joined as axes have commas between their names.
    name: str
    series: PositionSeries


def read_path(file: Path, wanted: str | None, reading: Reading, flag: str) -> PositionSeries:
    """Read the series called `wanted`, or else the likeliest position.

    Its clock is converted to seconds, and its values stay as they are stored. `flag` is the option
    by which the user names this series, as messages should show it.
    """
    with open_contents(file, reading) as contents:
        return _read_chosen(file, contents, wanted, reading, flag).series


def read_paths(file: Path, wanted_by_flag: Mapping[str, str], reading: Reading) -> list[NamedPath]:
    """Read several series as `read_path` does. Each is a NAME in `file`, a FILE, or FILE:NAME."""
    paths = []
    with open_contents(file, reading) as contents:
        for flag, wanted in wanted_by_flag.items():
            other_file, name = locate_series(file, contents, wanted)
            if other_file is None:
                paths.append(_read_chosen(file, contents, name, reading, flag))
                continue
            with open_contents(other_file, reading) as other_contents:
                paths.append(_read_chosen(other_file, other_contents, name, reading, flag))
    return paths


def _read_chosen(
    file: Path, contents: Contents, wanted: str | None, reading: Reading, flag: str
) -> NamedPath:
    matrix_name, columns = _split_columns(wanted, contents)
    choice = choose_position(contents.positions, matrix_name, file.name, flag=flag)
    if choice is None:
        names = list_names(contents.positions) or "it has none"
        raise InputError(f"Name a series of {file.name} with {flag}: {names}.")
    series = choice.read()
    if isinstance(series, Trials):
        series = unbroken_position(series, file.name)
    if reading.time_unit is None:
        reading = replace(reading, time_unit=_unit_of_unix_time(series))
    series = clocks.position_in_seconds(series, reading)
    if series.times_s is None:
        raise InputError(
            f"{choice.name} in {file.name} has no clock. Give {option('position_rate_hz')}."
        )
    path = NamedPath(choice.name, series)
    return _with_columns(path, columns) if columns else path


def _split_columns(wanted: str | None, contents: Contents) -> tuple[str | None, list[int]]:
    """Take "hand/2,hand/0" for columns of one series, unless the file has series of those names."""
    parts = [part.strip() for part in (wanted or "").split(",")]
    parents = {parent_name(part) for part in parts}
    are_indices = all(parent_name(part) and base_name(part).isdecimal() for part in parts)
    first = "/" + parts[0].strip("/").lower()
    is_listed = any(f"/{each.name}".lower().endswith(first) for each in contents.positions)
    if len(parents) > 1 or not are_indices or is_listed:
        return wanted, []
    return parents.pop(), [int(base_name(part)) for part in parts]


def _with_columns(path: NamedPath, columns: list[int]) -> NamedPath:
    width = path.series.values.shape[1]
    if max(columns) >= width:
        raise InputError(f"{path.name} has no column {max(columns)}. Name 0 to {width - 1}.")
    units = unit_of_each(path.series.unit, width)
    picked_units = [units[column] for column in columns]
    series = replace(
        path.series,
        values=path.series.values[:, columns],
        unit=",".join(picked_units) if len(set(picked_units)) > 1 else picked_units[0] or None,
        names=(),
        axes=None,
    )
    if isinstance(series, MessageSeries):
        series = replace(series, joint_names=())
    return NamedPath(",".join(f"{path.name}/{column}" for column in columns), series)


def _unit_of_unix_time(series: PositionSeries) -> str | None:
    """The unit in which a clock would show a date of our time, if that is finer than seconds."""
    if series.times_s is None or not np.isfinite(series.times_s).any():
        return None
    ticks = np.nanmedian(series.times_s)
    for unit in ("ms", "us", "ns"):
        if _EARLIEST_UNIX_TIME_S < ticks / ticks_per_second(unit) < _LATEST_UNIX_TIME_S:
            # Nanoseconds since a machine started reach that size too, but take far larger steps.
            step_s = np.nanmedian(np.abs(np.diff(series.times_s))) / ticks_per_second(unit)
            return unit if step_s < _LONGEST_STEP_S else None
    return None
