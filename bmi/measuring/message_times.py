"""Chooses between the two times of a robot's messages: their stamps, and their arrivals.

A stamp says when a value was true, and an arrival adds the way to the recorder. So stamps are
better, unless they are on a clock that the other topic does not share.
"""

import math
from typing import NamedTuple

import numpy as np

from data.arrays import Floats
from data.readers.messages import MessageSeries
from data.series import PositionSeries

# A message cannot arrive before it is stamped, but for the error of clocks that are kept in step.
_EARLIEST_ARRIVAL_S = -0.005
# One that seems to take longer than this is stamped on another clock.
_LATEST_ARRIVAL_S = 0.5
# Stamps count only if this share of the messages has one, and they advance this much of the time
# that passes. A simulator may run slowly, but a stamp that was set once does not advance at all.
_LEAST_STAMPED_SHARE = 0.9
_LEAST_CLOCK_SPEED = 0.01
# A smaller difference between the two kinds of time is not worth a sentence.
_NOTABLE_S = 0.001


class ChosenTimes(NamedTuple):
    """These are the times of a command and a response on one clock."""

    command_s: Floats
    response_s: Floats
    notes: list[str]
    warnings: list[str]


class _Times(NamedTuple):
    arrivals_s: Floats
    # The arrivals stand in for stamps that are missing.
    stamps_s: Floats

    @property
    def transit_s(self) -> float:
        return float(np.nanmedian(self.arrivals_s - self.stamps_s))

    @property
    def is_on_recorders_clock(self) -> bool:
        return _EARLIEST_ARRIVAL_S < self.transit_s < _LATEST_ARRIVAL_S


def choose_times(command: PositionSeries, response: PositionSeries) -> ChosenTimes:
    """Take each side's stamps if it has sound ones, and say what the arrivals would change."""
    sides = {"command": _times_of(command), "response": _times_of(response)}
    extra_s = sides["response"].transit_s - sides["command"].transit_s
    elsewhere = [role for role, times in sides.items() if not times.is_on_recorders_clock]
    share_another_clock = len(elsewhere) == len(sides) and abs(extra_s) < _LATEST_ARRIVAL_S

    notes = []
    warnings = []
    chosen_s = {role: times.stamps_s for role, times in sides.items()}
    if elsewhere and not share_another_clock:
        for role in elsewhere:
            chosen_s[role] = sides[role].arrivals_s
            warnings.append(
                f"The {role}'s stamps are {abs(sides[role].transit_s):.3f} s off the recorder's "
                "clock, so it is timed by its arrivals, which include its way to the recorder. "
                "Keep the machines' clocks in step."
            )
    elif abs(extra_s) > _NOTABLE_S:
        notes.append(
            "Messages are timed by their headers' stamps, where they have any. By their arrivals "
            f"the delay would be {1000 * abs(extra_s):.0f} ms "
            f"{'longer' if extra_s > 0 else 'shorter'}, which is either their way to the recorder "
            "or an offset between the machines' clocks."
        )
    return ChosenTimes(chosen_s["command"], chosen_s["response"], notes, warnings)


def _times_of(series: PositionSeries) -> _Times:
    assert series.times_s is not None
    unstamped = _Times(arrivals_s=series.times_s, stamps_s=series.times_s)
    if not isinstance(series, MessageSeries) or series.stamps_s is None:
        return unstamped
    # In a table, the rows of other topics have neither values nor stamps.
    has_values = np.isfinite(series.values).any(axis=1)
    is_stamped = series.stamps_s > 0
    if is_stamped.sum() <= _LEAST_STAMPED_SHARE * has_values.sum():
        return unstamped
    stamps = np.where(is_stamped, series.stamps_s, np.nan)
    speed = np.ptp(stamps[is_stamped]) / (np.nanmax(series.times_s) - np.nanmin(series.times_s))
    if not speed > _LEAST_CLOCK_SPEED:
        return unstamped
    # A table may have its stamps in a finer unit, which shows in how fast they run.
    ticks_per_s = 1000 ** max(0, round(math.log(speed, 1000)))
    return _Times(arrivals_s=series.times_s, stamps_s=stamps / ticks_per_s)
