"""Finds out whether a rig held each command until the next, and draws such a command.

A log may have each held command once, or repeat it in every row. It may also have mere samples of
a command that ran on between them, which look like the former until the response is examined.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bmi.loop.timeline import interpolate
from data.arrays import Floats, Numbers
from data.readers.track import Track

# Commands that come more seldom than this are the goals of a step test. They are held, but holding
# them delays no movement.
LONGEST_STREAM_PERIOD_S = 0.3

# Repeats show a hold if this share of them last as long as the median one, within a row or within
# the second share. Those of a slow movement in coarse units vary far more.
_LEAST_REGULAR_SHARE = 0.8
_REPEAT_JITTER_SHARE = 0.25
# A logger is in step with the commands if this share of them fills the same number of rows.
_LEAST_IN_STEP_SHARE = 0.95
# A coarse unit also makes most changes as small as the smallest, and those of a hold are larger.
_LEAST_CHANGE_OVER_SMALLEST = 1.5
# A longer run of missing commands is a pause, and cannot be guessed.
_MOST_LOST_IN_A_ROW = 3


class Hold(NamedTuple):
    """This says how a command was held."""

    # The mean age of the command in force, which is half its period. It is 0 for a step test.
    delay_s: float
    # How long before its first row a new command took over, on average.
    unseen_s: float = 0.0


def changes_of(values: Floats) -> Numbers:
    """Mark the rows that differ from the one before, and the first."""
    return np.append(True, (np.diff(values, axis=0) != 0).any(axis=1))


def evident_hold(command: Track) -> Hold | None:
    """Give the hold that a command shows by itself: it comes in steps, or repeats regularly."""
    if command.period_s > LONGEST_STREAM_PERIOD_S:
        return Hold(delay_s=0.0)
    first_rows = np.flatnonzero(changes_of(command.values))
    run_rows = np.diff(first_rows, append=len(command.values))
    usual_rows = np.median(run_rows)
    if usual_rows * command.period_s > LONGEST_STREAM_PERIOD_S:
        return Hold(delay_s=0.0)

    is_regular = np.abs(run_rows - usual_rows) <= max(1, _REPEAT_JITTER_SHARE * usual_rows)
    if usual_rows <= 1 or is_regular.mean() < _LEAST_REGULAR_SHARE:
        return None
    sizes = np.abs(np.diff(command.values[first_rows], axis=0)).max(axis=1)
    if not len(sizes) or np.median(sizes) < _LEAST_CHANGE_OVER_SMALLEST * sizes.min():
        return None

    durations_s = np.diff(command.times_s[first_rows])[is_regular[:-1]]
    # A logger in step with the commands sees each at once. Any other sees it half a row late.
    is_in_step = np.mean(run_rows == usual_rows) > _LEAST_IN_STEP_SHARE
    unseen_s = 0.0 if is_in_step else command.period_s / 2
    return Hold(delay_s=float(durations_s.mean() / 2), unseen_s=unseen_s)


def with_lost_commands(command: Track) -> Track | None:
    """Put a command wherever one of a regular stream is missing, or give None if none is."""
    periods = np.rint(np.diff(command.times_s) / command.period_s)
    before_loss = np.flatnonzero((periods > 1) & (periods <= _MOST_LOST_IN_A_ROW + 1))
    if not len(before_loss):
        return None
    lost_s = [
        np.linspace(command.times_s[row], command.times_s[row + 1], int(periods[row]) + 1)[1:-1]
        for row in before_loss
    ]
    times_s = np.sort(np.concatenate([command.times_s, *lost_s]))
    return replace(command, times_s=times_s, values=command.at(times_s))


def staircase(grid_s: Floats, step_s: float, times_s: Floats, values: Floats) -> Floats:
    """Hold each value from its time on, and average over a step around each time of the grid.

    The average keeps the time of a change, even if that falls between two steps.
    """
    edges_s = np.append(grid_s, grid_s[-1] + step_s) - step_s / 2
    # The first and the last value are held to beyond the grid.
    knots_s = np.concatenate([[min(edges_s[0], times_s[0])], times_s[1:], [edges_s[-1] + step_s]])
    knots_s = np.minimum(knots_s, knots_s[-1])
    areas = np.diff(knots_s)[:, np.newaxis] * (values - values[0])
    integral = np.vstack([np.zeros_like(values[0]), areas.cumsum(axis=0)])
    return np.asarray(values[0] + np.diff(interpolate(edges_s, knots_s, integral), axis=0) / step_s)
