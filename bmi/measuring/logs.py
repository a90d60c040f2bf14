"""Reads a rig's command and its response from a file."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from bmi.measuring.signals import Signals, TimedValues, paired
from bmi.runs.log import is_log, read_log
from data.errors import InputError
from data.loading.paths import read_path
from data.naming import option
from data.readers.contents import list_names
from data.readers.formats import open_contents
from data.readers.options import Reading

# A message offers up to this many of a file's series to choose from.
_MOST_LISTED_SERIES = 20


def read_signals(
    path: Path, command: str | None, response: str | None, reading: Reading
) -> Signals:
    """Read the two named series of a file. The log of a run needs no names."""
    if not command and not response and is_log(path):
        return _signals_of_run(path)
    if not command or not response:
        raise _missing_names_error(path, reading)
    if command == response:
        raise InputError(
            f"{option('command')} and {option('response')} name the same series. Name two."
        )
    return paired(
        path.name,
        command=_read_series(path, command, reading, named_by=option("command")),
        response=_read_series(path, response, reading, named_by=option("response")),
    )


def _signals_of_run(path: Path) -> Signals:
    """Take a run's decoded position as the command, and its cursor as the response."""
    log = read_log(path)

    # While the run was assisted or stalled, the cursor did not follow the decoder alone. Logs may
    # lack either series.
    follows_decoder = np.ones(len(log.ends_s), dtype=bool)
    for series_name in ("assistance", "stalled"):
        if series_name in log.steps:
            follows_decoder &= log.steps[series_name] == 0
    decoded_m = np.where(follows_decoder[:, np.newaxis], log.steps["decoded_pos"], np.nan)

    signals = paired(
        path.name, command=(log.ends_s, decoded_m), response=(log.ticks_s, log.cursor_m)
    )
    # A run holds each command for a bin, which delays it by half a bin on average.
    return replace(
        signals, hold_s=log.settings["bin_s"] / 2, simulated=not log.settings.get("device")
    )


def _missing_names_error(path: Path, reading: Reading) -> InputError:
    with open_contents(path, reading) as contents:
        choices = list_names(contents.positions, _MOST_LISTED_SERIES) or "no such series"
    return InputError(
        f"Name what the rig was told with {option('command')}, and what it did with "
        f"{option('response')}. {path.name} has: {choices}."
    )


def _read_series(path: Path, name: str, reading: Reading, named_by: str) -> TimedValues:
    """Read one series in its stored unit. `named_by` is the option that messages point to."""
    series = read_path(path, name, reading, named_by)
    assert series.times_s is not None
    columns = reading.position_columns
    if not columns:
        return series.times_s, series.values
    if max(columns) >= series.values.shape[1]:
        raise InputError(
            f"{name} has no column {max(columns)}. Change {option('position_columns')}."
        )
    return series.times_s, series.values[:, list(columns)]
