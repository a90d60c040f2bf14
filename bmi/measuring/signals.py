"""Makes a rig's command and its response, each with its own timestamps, ready for fitting."""

import math
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicHermiteSpline

from bmi.loop.timeline import interpolate
from bmi.measuring.holds import Hold, staircase
from data.arrays import Floats, Ints, Numbers
from data.axes import Axes
from data.errors import InputError
from data.naming import option
from data.readers.axes import resampled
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

# A response that comes more seldom than this probably has a clock that is not in seconds.
_LONGEST_RESPONSE_PERIOD_S = 0.5
# An axis whose range is below this share of the largest value is constant but for rounding.
_CONSTANT_SHARE = 1e-9

# A pause between two commands is a gap if it is longer than both of these. A shorter one, such as
# that of a single lost sample, is bridged.
_SHORTEST_GAP_S = 0.15
_GAP_PERIODS = 2.5
# In a step test, only a pause that is longer than this is a gap.
_LONGEST_GOAL_S = 60.0
# A gap is shortened to this, so that no time is spent on simulating it.
_SIMULATED_GAP_S = 1.0
# At the start and after a gap, the response still depends on commands that are not known. It is
# left out for this long, which trades data against the longest delay that is fitted cleanly.
_SETTLING_S = 1.5

# A commanded velocity is compared with how far the response has gone in this time. Over a shorter
# one the sensor's noise would count for more, and over a longer one the rig's drift.
VELOCITY_WINDOW_S = 0.3


class Relation(Enum):
    """This says what the response is to the command."""

    # Both are positions, or both are velocities.
    ALIKE = auto()
    VELOCITY_COMMAND = auto()
    VELOCITY_RESPONSE = auto()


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
    # The times of those samples.
    sent_times_s: Floats
    # (samples, axes), with a row for each of `response_times_s`.
    response: Floats
    response_times_s: Floats
    # The same instants for plots and tables: from the first command, with gaps at full length.
    logged_times_s: Floats
    # Whether each command is held until the next, or else runs smoothly to it.
    is_held: bool = False
    # The part of the delay that comes from holding. A held `command` is drawn this much early, so
    # that the delay is the same whichever way it is drawn.
    hold_s: float = 0.0
    relation: Relation = Relation.ALIKE
    # Whether the response is that of leadbmi's own simulated arm.
    simulated: bool = False
    # How the log was understood, what may be wrong with it, and why no delay from it is reliable.
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    doubt: str = ""
    # If the axes have been brought to one scale: for each, its own units in one of that scale.
    own_units: Floats | None = None

    @property
    def command_times_s(self) -> Floats:
        return self.step_s * np.arange(float(len(self.command)))

    @property
    def sample_count(self) -> int:
        """This is the number of samples of the response."""
        return len(self.response)

    @property
    def is_commanded(self) -> Numbers:
        """This marks the axes on which the command moves."""
        return _is_moving(self.command)

    @property
    def is_responding(self) -> Numbers:
        """This marks the axes on which the response moves."""
        return _is_moving(self.response)

    def with_axes(self, is_kept: Numbers) -> "Signals":
        return replace(
            self,
            command=self.command[:, is_kept],
            response=self.response[:, is_kept],
            own_units=None if self.own_units is None else self.own_units[is_kept],
        )

    def in_own_units(self, values: Floats) -> Floats:
        """Convert (..., axes) values from the scale of the fit."""
        return values if self.own_units is None else values * self.own_units

    def with_samples(self, rows: Ints) -> "Signals":
        """Keep only these samples of the response. The command stays whole."""
        return replace(
            self,
            response=self.response[rows],
            response_times_s=self.response_times_s[rows],
            logged_times_s=self.logged_times_s[rows],
        )


def paired(
    name: str,
    command: TimedValues,
    response: TimedValues,
    hold: Hold | None = None,
    axes: Axes | None = None,
) -> Signals:
    """Pair a command and a response that share a clock, but may differ in rate and have gaps.

    Without a `hold`, the command is taken to run smoothly through its samples. Axes on which it
    never moves are dropped from both. Known `axes` are fitted in the layout frame, where degrees
    do not drown out metres.
    """
    command_track, response_track = as_tracks(name, command, response)
    signals = on_one_clock(name, command_track, response_track, hold)
    if axes is not None:
        signals = replace(
            signals,
            command=signals.command / axes.units_per_m,
            response=signals.response / axes.units_per_m,
            own_units=axes.units_per_m,
        )
    return without_still_axes(signals)


def without_still_axes(signals: Signals) -> Signals:
    return signals.with_axes(signals.is_commanded)


def on_one_clock(
    name: str,
    command: Track,
    response: Track,
    hold: Hold | None,
    relation: Relation = Relation.ALIKE,
) -> Signals:
    """Put all the axes of both sides on the model's clock, as quantities of one kind."""
    if relation is Relation.VELOCITY_COMMAND:
        response = _recent_movement(response, name)
    if hold is not None and not hold.delay_s:
        command = _held_to_the_end(command, response.times_s[-1])
        # A goal stands for however long the next one takes.
        is_gap = np.diff(command.times_s) > max(_LONGEST_GOAL_S, _GAP_PERIODS * command.period_s)
    else:
        is_gap = np.diff(command.times_s) > max(_SHORTEST_GAP_S, _GAP_PERIODS * command.period_s)
    rows = _explainable_rows(name, command.times_s, is_gap, response.times_s)
    kept_times_s = response.times_s[rows]

    # The time of each logged command on the model's clock.
    intervals_s = np.diff(command.times_s)
    shortened_s = np.where(is_gap, np.minimum(intervals_s, _SIMULATED_GAP_S), intervals_s)
    sent_times_s = np.append(0, shortened_s.cumsum())
    step_s = _simulation_step_s(command.period_s, sent_times_s[-1], is_held=hold is not None)
    grid_s = np.arange(0, sent_times_s[-1] + step_s, step_s)
    if hold is None:
        on_grid = _smooth_curve(grid_s, sent_times_s, command.values)
    else:
        starts_s = sent_times_s - hold.unseen_s - hold.delay_s
        on_grid = staircase(grid_s, step_s, starts_s, command.values)

    return Signals(
        name=name,
        command=_like_the_response(on_grid, grid_s, relation),
        step_s=step_s,
        command_period_s=command.period_s,
        sent_times_s=sent_times_s,
        response=response.values[rows],
        response_times_s=np.interp(kept_times_s, command.times_s, sent_times_s),
        logged_times_s=kept_times_s - command.times_s[0],
        is_held=hold is not None,
        hold_s=0.0 if hold is None else hold.delay_s,
        relation=relation,
    )


def _smooth_curve(grid_s: Floats, times_s: Floats, values: Floats) -> Floats:
    """Interpolate by Catmull and Rom's spline.

    Straight lines would cut the corners of a quick movement, which the fit takes for a shorter
    lag. A spline of higher order would swing wide where jitter brings two samples close together.
    """
    slopes = np.gradient(values, axis=0) / np.gradient(times_s)[:, np.newaxis]
    return np.asarray(CubicHermiteSpline(times_s, values, slopes)(np.minimum(grid_s, times_s[-1])))


def _held_to_the_end(goals: Track, end_s: float) -> Track:
    """Repeat the last goal as long after it as goals usually last, so that its step counts too."""
    until_s = min(end_s, goals.times_s[-1] + goals.period_s)
    if until_s <= goals.times_s[-1]:
        return goals
    times_s = np.append(goals.times_s, until_s)
    return replace(goals, times_s=times_s, values=np.vstack([goals.values, goals.values[-1]]))


def _recent_movement(position: Track, name: str) -> Track:
    """Give how far a position has gone in the window before each sample."""
    movement = position.values - resampled(position, position.times_s - VELOCITY_WINDOW_S)
    return Track.from_samples(position.times_s, movement, name)


def _like_the_response(command: Floats, grid_s: Floats, relation: Relation) -> Floats:
    """Turn the command into the quantity that the response is. Neither way shifts it in time."""
    if relation is Relation.VELOCITY_RESPONSE:
        return np.asarray(np.gradient(command, grid_s[1], axis=0))
    if relation is Relation.VELOCITY_COMMAND:
        # Before the first command, the velocity is taken to have been the same.
        gone = cumulative_trapezoid(command - command[0], grid_s, axis=0, initial=0)
        earlier = interpolate(grid_s - VELOCITY_WINDOW_S, grid_s, gone)
        return np.asarray(gone - earlier + VELOCITY_WINDOW_S * command[0])
    return command


def as_tracks(name: str, command: TimedValues, response: TimedValues) -> tuple[Track, Track]:
    """Check that a delay could show, and drop samples with NaN or with a repeated timestamp."""
    command_track = Track.from_samples(*command, name)
    response_track = Track.from_samples(*response, name)
    if response_track.period_s > _LONGEST_RESPONSE_PERIOD_S:
        raise InputError(
            f"The response in {name} would come only every {response_track.period_s:g} s. If its "
            f"clock is not in seconds, give {option('time_unit')}."
        )
    if not _is_moving(command_track.values).any():
        raise InputError(f"The command in {name} never moves, so no delay shows. Log a movement.")
    return command_track, response_track


def _is_moving(values: Floats) -> Numbers:
    return np.asarray(np.ptp(values, axis=0) > _CONSTANT_SHARE * np.abs(values).max())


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


def _simulation_step_s(command_period_s: float, duration_s: float, is_held: bool) -> float:
    preferred_s = np.clip(command_period_s / 2, _SHORTEST_STEP_S, _LONGEST_STEP_S)
    if is_held:  # Longer steps would blur its edges.
        preferred_s = _SHORTEST_STEP_S
    return float(max(preferred_s, duration_s / _MOST_STEPS))
