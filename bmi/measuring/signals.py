"""Makes a rig's command and its response, each with its own timestamps, ready for fitting."""

import math
from dataclasses import dataclass, replace

import numpy as np

from bmi.loop.timeline import interpolate
from data.arrays import Floats, Ints, Numbers
from data.errors import InputError
from data.naming import option
from data.readers.track import Track

# The times of a series in seconds, and its (samples, axes) values.
TimedValues = tuple[Floats, Floats]

# The model is simulated in steps of half the command's period, but within these bounds. Shorter
# steps make the fit slower, and longer ones blur a short lag.
_SHORTEST_STEP_S = 0.002
_LONGEST_STEP_S = 0.005
# These two bound the time that a fit takes. A long log gets longer steps, and a thinned response.
_MOST_STEPS = 600_000
_MOST_RESPONSE_SAMPLES = 60_000
# With fewer samples than this, each tenth of the log would have under ten.
_FEWEST_RESPONSE_SAMPLES = 100

# A command that comes more seldom than this probably has a clock that is not in seconds.
_LONGEST_COMMAND_PERIOD_S = 0.5
# An axis whose range is below this share of the largest value is constant but for rounding.
_CONSTANT_SHARE = 1e-9

# A pause between two commands is a gap if it is longer than both of these. A shorter one, such as
# that of a single lost sample, is bridged by a straight line.
_SHORTEST_GAP_S = 0.15
_SHORTEST_GAP_PERIODS = 2.5
# A gap is shortened to this, so that no time is spent on simulating it.
_SIMULATED_GAP_S = 1.0
# At the start and after a gap, the response still depends on commands that are not known. It is
# left out for this long, which trades data against the longest delay that is fitted cleanly.
_SETTLING_S = 1.5


@dataclass(frozen=True, eq=False)
class Signals:
    """This is a command on a regular grid, with the samples of the response that it can explain.

    Both are on the model's clock, which starts at the first command and has long gaps cut short.
    """

    # The name of the file or the device.
    name: str
    # (steps, axes), with a row every `step_s` from time 0.
    command: Floats
    step_s: float
    # The usual time between two samples of the command as it was logged.
    command_period_s: float
    # (samples, axes), with a row for each of `response_times_s`.
    response: Floats
    response_times_s: Floats
    # The same instants for plots and tables: from the first command, with gaps at full length.
    logged_times_s: Floats
    # The part of the delay that is known to come from holding each command until the next.
    hold_s: float = 0.0
    # Whether the response is that of leadbmi's own simulated arm.
    simulated: bool = False

    @property
    def command_times_s(self) -> Floats:
        return self.step_s * np.arange(float(len(self.command)))

    @property
    def sample_count(self) -> int:
        """This is the number of samples of the response."""
        return len(self.response)

    def with_samples(self, rows: Ints) -> "Signals":
        """Keep only these samples of the response. The command stays whole."""
        return replace(
            self,
            response=self.response[rows],
            response_times_s=self.response_times_s[rows],
            logged_times_s=self.logged_times_s[rows],
        )


def paired(name: str, command: TimedValues, response: TimedValues) -> Signals:
    """Pair a command and a response that share a clock, but may differ in rate and have gaps.

    The command is taken to run straight between its samples. Axes on which it never moves are
    dropped from both.
    """
    command_track, response_track = _as_tracks(name, command, response)
    _check_command_period(name, command_track)
    is_moving_axis = _moving_axes(name, command_track)

    intervals_s = np.diff(command_track.times_s)
    is_gap = intervals_s > max(_SHORTEST_GAP_S, _SHORTEST_GAP_PERIODS * command_track.period_s)
    rows = _explainable_rows(name, command_track.times_s, is_gap, response_track.times_s)
    kept_times_s = response_track.times_s[rows]

    # The time of each logged command on the model's clock.
    shortened_s = np.where(is_gap, np.minimum(intervals_s, _SIMULATED_GAP_S), intervals_s)
    model_times_s = np.append(0, shortened_s.cumsum())
    duration_s = model_times_s[-1]
    step_s = _simulation_step_s(command_track.period_s, duration_s)
    grid_s = np.arange(0, duration_s + step_s, step_s)

    return Signals(
        name=name,
        command=interpolate(grid_s, model_times_s, command_track.values[:, is_moving_axis]),
        step_s=step_s,
        command_period_s=command_track.period_s,
        response=response_track.values[rows][:, is_moving_axis],
        response_times_s=np.interp(kept_times_s, command_track.times_s, model_times_s),
        logged_times_s=kept_times_s - command_track.times_s[0],
    )


def _as_tracks(name: str, command: TimedValues, response: TimedValues) -> tuple[Track, Track]:
    """Check that the axes match, and drop samples with NaN or with a repeated timestamp."""
    command_times_s, command_values = command
    response_times_s, response_values = response
    command_axes = command_values.shape[1]
    response_axes = response_values.shape[1]
    if command_axes != response_axes:
        raise InputError(
            f"The command has {command_axes} axes and the response {response_axes}. Name one "
            f"series of each for every axis, or keep some with {option('position_columns')}."
        )
    command_track = Track.from_samples(command_times_s, command_values, name)
    response_track = Track.from_samples(response_times_s, response_values, name)
    return command_track, response_track


def _check_command_period(name: str, command: Track) -> None:
    if command.period_s > _LONGEST_COMMAND_PERIOD_S:
        raise InputError(
            f"The command in {name} would come only every {command.period_s:g} s. If its clock is "
            f"not in seconds, give {option('time_unit')}."
        )


def _moving_axes(name: str, command: Track) -> Numbers:
    """Mark the axes on which the command moves. There must be one."""
    ranges = np.ptp(command.values, axis=0)
    is_moving: Numbers = ranges > _CONSTANT_SHARE * np.abs(command.values).max()
    if not is_moving.any():
        raise InputError(f"The command in {name} never moves, so no delay shows. Log a movement.")
    return is_moving


def _explainable_rows(
    name: str, command_times_s: Floats, is_gap: Numbers, response_times_s: Floats
) -> Ints:
    """Find the response's samples that lie in an unbroken stretch of command, once it has settled.

    `is_gap` has an entry for each interval between two commands.
    """
    stretch_starts_s = command_times_s[np.append(True, is_gap)]
    stretch_ends_s = command_times_s[np.append(is_gap, True)]
    # For each sample, this is the last stretch that had settled by then, or −1.
    stretch = np.searchsorted(stretch_starts_s + _SETTLING_S, response_times_s) - 1
    rows = np.flatnonzero((stretch >= 0) & (response_times_s <= stretch_ends_s[stretch]))
    if len(rows) < _FEWEST_RESPONSE_SAMPLES:
        raise InputError(
            f"Only {len(rows)} samples of the response in {name} follow {_SETTLING_S:g} s of "
            "unbroken command. Log half a minute of both, on one clock."
        )
    stride = math.ceil(len(rows) / _MOST_RESPONSE_SAMPLES)
    return rows[::stride]


def _simulation_step_s(command_period_s: float, duration_s: float) -> float:
    preferred_s = np.clip(command_period_s / 2, _SHORTEST_STEP_S, _LONGEST_STEP_S)
    return float(max(preferred_s, duration_s / _MOST_STEPS))
