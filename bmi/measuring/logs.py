"""Reads a rig's command and its response from a file."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from bmi.measuring.fit import fit_dynamics
from bmi.measuring.holds import Hold
from bmi.measuring.interpretation import Interpretation, Side, interpret
from bmi.measuring.message_times import choose_times
from bmi.measuring.signals import Signals, paired
from bmi.runs.log import is_log, read_log
from data.arrays import Floats
from data.errors import InputError
from data.loading.paths import NamedPath, read_paths
from data.naming import option
from data.readers.contents import list_names
from data.readers.formats import open_contents
from data.readers.messages import MessageSeries
from data.readers.names import is_per_time, is_velocity, suggests_position
from data.readers.options import Reading

# A message offers up to this many of a file's series to choose from.
_MOST_LISTED_SERIES = 20
# Messages may overtake each other by this much. A clock that goes further back has restarted.
_LONGEST_OVERTAKING_S = 0.5


def read_signals(
    path: Path, command: str | None, response: str | None, reading: Reading
) -> Interpretation:
    """Read and interpret the two named series of a file. The log of a run needs no names."""
    if not command and not response and is_log(path):
        signals = _signals_of_run(path)
        return Interpretation(signals, fit_dynamics(signals))
    if not command or not response:
        raise _missing_names_error(path, reading)
    if command == response:
        raise InputError(
            f"{option('command')} and {option('response')} name the same series. Name two."
        )

    wanted = {option("command"): command, option("response"): response}
    commanded, measured = read_paths(path, wanted, reading)
    times = choose_times(commanded.series, measured.series)
    command_columns, response_columns = _paired_columns(commanded, measured, reading)
    command_side = _side(commanded, times.command_s, command_columns)
    signals, fit = interpret(
        path.name, command_side, _side(measured, times.response_s, response_columns)
    )

    notes = [*times.notes, *signals.notes]
    if command_side.are_waypoints:
        notes.append("The delay counts from when each point of a trajectory is due.")
    warnings = (*times.warnings, *signals.warnings)
    return Interpretation(replace(signals, notes=tuple(notes), warnings=warnings), fit)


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

    # A run holds each command for a bin, which delays it by half a bin on average.
    signals = paired(
        path.name,
        command=(log.ends_s, decoded_m),
        response=(log.ticks_s, log.cursor_m),
        hold=Hold(delay_s=log.settings["bin_s"] / 2),
        axes=log.axes,
    )
    return replace(signals, simulated=not log.settings.get("device"))


def _missing_names_error(path: Path, reading: Reading) -> InputError:
    with open_contents(path, reading) as contents:
        choices = list_names(contents.positions, _MOST_LISTED_SERIES) or "no such series"
    return InputError(
        f"Name what the rig was told with {option('command')}, and what it did with "
        f"{option('response')}. {path.name} has: {choices}."
    )


def _joint_names(path: NamedPath) -> tuple[str, ...]:
    return path.series.joint_names if isinstance(path.series, MessageSeries) else ()


def _paired_columns(
    command: NamedPath, response: NamedPath, reading: Reading
) -> tuple[list[int], list[int]]:
    """Choose each side's columns, so that joints of one name stand in the same place."""
    command_columns = _kept_columns(command, reading)
    command_joints = _joint_names(command)
    response_joints = _joint_names(response)
    if not set(command_joints) & set(response_joints):
        response_columns = _kept_columns(response, reading)
        if len(command_columns) != len(response_columns):
            raise InputError(
                f"The command has {len(command_columns)} axes and the response "
                f"{len(response_columns)}. Name one series of each for every axis, or keep some "
                f"with {option('position_columns')}. The command has "
                f"{','.join(_axis_names(command))}; the response {','.join(_axis_names(response))}."
            )
        return command_columns, response_columns

    joints = [command_joints[column] for column in command_columns]
    missing = [joint for joint in joints if joint not in response_joints]
    if missing:
        raise InputError(
            f"{response.name} lacks the commanded joints {', '.join(missing)}. Name another topic, "
            f"or keep some of the command's joints with {option('position_columns')}."
        )
    return command_columns, [response_joints.index(joint) for joint in joints]


def _kept_columns(path: NamedPath, reading: Reading) -> list[int]:
    width = path.series.values.shape[1]
    columns = list(reading.position_columns or range(width))
    if max(columns) >= width:
        raise InputError(
            f"{path.name} has no column {max(columns)}. Change {option('position_columns')}."
        )
    return columns


def _side(path: NamedPath, times_s: Floats, columns: list[int]) -> Side:
    """Take a series' own rows, in order of time. Those of other topics have no values."""
    series = path.series
    values = series.values[:, columns]
    rows = np.flatnonzero(np.isfinite(times_s) & np.isfinite(values).all(axis=1))
    setbacks_s = np.maximum.accumulate(times_s[rows]) - times_s[rows]
    if (setbacks_s < _LONGEST_OVERTAKING_S).all():
        rows = rows[np.argsort(times_s[rows], kind="stable")]

    axis_names = _axis_names(path)
    return Side(
        times_s=times_s[rows],
        values=values[rows],
        axis_names=tuple(axis_names[column] for column in columns),
        is_velocity=is_per_time(series.unit or "") or _is_named_velocity(axis_names[columns[0]]),
        are_waypoints=isinstance(series, MessageSeries) and series.are_waypoints,
    )


def _axis_names(path: NamedPath) -> list[str]:
    width = path.series.values.shape[1]
    joined = path.name.split(",")
    if len(joined) == width:
        return joined
    return [f"{path.name}/{label}" for label in _joint_names(path) or range(width)]


def _is_named_velocity(name: str) -> bool:
    """The last part of a name that says either decides, as in "/cmd_vel/linear/x"."""
    for part in reversed(name.replace(".", "/").split("/")):
        if is_velocity(part) or part in ("twist", "linear", "angular"):
            return True
        if suggests_position(part):
            return False
    return False
