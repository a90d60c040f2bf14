"""Works out what a log's two series mean: wraps, velocities, holds, and which axis follows which.

The names and the look of the series suggest a first reading. Another is taken only if the first
fits badly and it fits far better.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bmi.measuring.first_guess import likeliest_order
from bmi.measuring.fit import RigFit, fit_dynamics
from bmi.measuring.holds import Hold, evident_hold, with_lost_commands
from bmi.measuring.model import MOST_MISFIT_SHARE, misfit_share, unexplained_by_axis
from bmi.measuring.ripple import shows_holding
from bmi.measuring.signals import (
    VELOCITY_WINDOW_S,
    Relation,
    Signals,
    as_tracks,
    on_one_clock,
    without_still_axes,
)
from bmi.measuring.wraps import unwrapped
from data.arrays import Floats, Ints
from data.naming import option
from data.readers.track import Track

# One reading beats another on an axis if it leaves under half as much unexplained, and if the
# difference is at least this share of the variance, which rounding cannot make.
_CLEAR_ERROR_RATIO = 0.5
_LEAST_IMPROVEMENT = 0.002
# A reading that is not the likeliest must also fit: it may miss this share, noise aside.
_MOST_ALTERNATIVE_MISFIT = 0.05

# Where the response cannot tell, commands on a clock of their own count as held if they are this
# far apart, and no more frequent than the response. A logger of a smooth command would be quicker.
_SHORTEST_PRESUMED_HOLD_S = 0.015
_PERIOD_TOLERANCE = 0.9
# Commands this far apart look so different held and smooth that the better fit settles it.
_SHORTEST_PLAIN_HOLD_S = 0.1

_RELATION_NOTES = {
    Relation.VELOCITY_COMMAND: (
        "The command is taken as a velocity and the response as a position, so the fit compares "
        f"how far each has gone in the last {VELOCITY_WINDOW_S:g} s."
    ),
    Relation.VELOCITY_RESPONSE: (
        "The response is taken as a velocity, so it is compared with the command's rate of change."
    ),
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Side:
    """This is the command or the response, as it was logged."""

    times_s: Floats
    # (samples, axes).
    values: Floats
    # What messages call each axis.
    axis_names: tuple[str, ...]
    # Whether its name or its unit says that it is a velocity.
    is_velocity: bool = False
    # Whether it is a plan, which the rig is meant to pass through without holding anything.
    are_waypoints: bool = False


class Interpretation(NamedTuple):
    """This is a log as it is understood, with the fit that bears that out."""

    signals: Signals
    fit: RigFit


@dataclass(frozen=True, eq=False, kw_only=True)
class _Reading:
    """This is one way to understand a log."""

    command: Track
    response: Track
    relation: Relation
    # "command", "response", both or neither.
    unwrapped_sides: tuple[str, ...]


@dataclass(frozen=True, eq=False, kw_only=True)
class _Attempt:
    """This is how a reading fared."""

    reading: _Reading
    # For each axis of the command, the response's axis that follows it. `signals` has that order.
    order: Ints
    signals: Signals
    fit: RigFit

    @property
    def misfit_share(self) -> float:
        return misfit_share(self.fit.dynamics, self.signals)

    @property
    def unexplained(self) -> Floats:
        return unexplained_by_axis(self.fit.dynamics, self.signals)

    def beats(self, other: "_Attempt") -> bool:
        """Whether it is clearly better on some axis, and clearly worse on none."""
        is_better = _is_clearly_lower(self.unexplained, than=other.unexplained)
        return is_better and not _is_clearly_lower(other.unexplained, than=self.unexplained)

    def refitted(self, hold: Hold | None, command: Track | None = None) -> "_Attempt":
        """Fit the same reading with another hold, and perhaps another command."""
        reading = replace(self.reading, command=command or self.reading.command)
        signals = on_one_clock(
            self.signals.name, reading.command, reading.response, hold, reading.relation
        )
        return _fitted(reading, signals, self.order)


def interpret(name: str, command: Side, response: Side) -> Interpretation:
    """Pair the two sides of a log in the way that they are meant, and note what that way is."""
    command_track, response_track = as_tracks(
        name, (command.times_s, command.values), (response.times_s, response.values)
    )
    hold = None if command.are_waypoints else evident_hold(command_track)
    first, *others = _readings(command_track, response_track, _named_relation(command, response))

    best = _attempt(name, first, hold)
    for reading in others:
        if best.misfit_share < MOST_MISFIT_SHARE:
            break
        attempt = _attempt(name, reading, hold)
        if attempt.beats(best) and attempt.misfit_share < _MOST_ALTERNATIVE_MISFIT:
            best = attempt

    notes = _notes_on(best.reading)
    if hold is None and not command.are_waypoints:
        best, hold_notes = _with_hidden_hold(best)
        notes += hold_notes
    elif hold is not None and command_track.period_s > _SHORTEST_PLAIN_HOLD_S:
        # What look like steps may be sparse samples of a slow movement.
        smooth = best.refitted(hold=None)
        best = smooth if smooth.beats(best) else best

    signals, warnings = _without_idle_axes(best, command, response)
    if best.reading.relation is not first.relation:
        warnings.append(_renaming_warning(best.reading.relation))
    doubt = _describe_order(best, command, response)
    signals = replace(signals, notes=tuple(notes), warnings=tuple(warnings), doubt=doubt)
    return Interpretation(signals, best.fit)


def _named_relation(command: Side, response: Side) -> Relation:
    if command.is_velocity == response.is_velocity:
        return Relation.ALIKE
    return Relation.VELOCITY_COMMAND if command.is_velocity else Relation.VELOCITY_RESPONSE


def _readings(command: Track, response: Track, named: Relation) -> list[_Reading]:
    """List the ways to read a log, from the likeliest on."""
    relations = [named, *(relation for relation in Relation if relation is not named)]
    return [
        _Reading(
            command=command_track,
            response=response_track,
            relation=relation,
            unwrapped_sides=command_role + response_role,
        )
        for relation in relations
        for command_track, command_role in _with_and_without_wraps(command, "command")
        for response_track, response_role in _with_and_without_wraps(response, "response")
    ]


def _with_and_without_wraps(track: Track, role: str) -> list[tuple[Track, tuple[str, ...]]]:
    """A jump from end to end may be real, so the track as it was logged stays a choice."""
    values = unwrapped(track.values)
    if values is None:
        return [(track, ())]
    return [(replace(track, values=values), (role,)), (track, ())]


def _attempt(name: str, reading: _Reading, hold: Hold | None) -> _Attempt:
    """Fit a reading with its axes as they were named, and in another order if one looks better."""
    signals = on_one_clock(name, reading.command, reading.response, hold, reading.relation)
    named_order = np.arange(signals.response.shape[1])
    as_named = _fitted(reading, signals, named_order)
    order = likeliest_order(signals)
    if np.array_equal(order, named_order):
        return as_named
    reordered = _fitted(reading, signals, order)
    return reordered if reordered.beats(as_named) else as_named


def _fitted(reading: _Reading, signals: Signals, order: Ints) -> _Attempt:
    signals = replace(signals, response=signals.response[:, order])
    return _Attempt(reading=reading, order=order, signals=signals, fit=fit_dynamics(signals))


def _is_clearly_lower(unexplained: Floats, than: Floats) -> bool:
    is_lower = unexplained < np.minimum(_CLEAR_ERROR_RATIO * than, than - _LEAST_IMPROVEMENT)
    return bool(is_lower.any())


def _with_hidden_hold(smooth: _Attempt) -> tuple[_Attempt, list[str]]:
    """Fit again with each command held, if the response or the log's layout says that it was."""
    reading = smooth.reading
    period_s = reading.command.period_s
    if period_s > _SHORTEST_PLAIN_HOLD_S:
        held = _held(smooth)
        if held.beats(smooth):
            return held, []
    if reading.relation is Relation.ALIKE:
        is_held = shows_holding(smooth.fit, smooth.signals)
        if is_held is not None:
            return (_held(smooth) if is_held else smooth), []

    unknown = "The response does not show whether the rig holds each command until the next."
    if _is_presumably_held(reading.command, reading.response):
        assumption = "It is taken to, since the commands are logged on a clock of their own."
        return _held(smooth), [f"{unknown} {assumption}"]
    if period_s < _SHORTEST_PRESUMED_HOLD_S:
        return smooth, []
    remedy = (
        f"If it does, {500 * period_s:.0f} ms of the delay comes from that: take them off "
        "dead_time_ms in rig.toml, or log the response more often than the command."
    )
    return smooth, [f"{unknown} {remedy}"]


def _held(smooth: _Attempt) -> _Attempt:
    """A missing command either never reached the rig, or only missed the log. Both are tried."""
    command = smooth.reading.command
    hold = Hold(delay_s=command.period_s / 2)
    attempts = [smooth.refitted(hold)]
    completed = with_lost_commands(command)
    if completed is not None:
        attempts.append(smooth.refitted(hold, completed))
    return min(attempts, key=lambda attempt: attempt.unexplained.sum())


def _is_presumably_held(command: Track, response: Track) -> bool:
    period_s = command.period_s
    if period_s < max(_SHORTEST_PRESUMED_HOLD_S, _PERIOD_TOLERANCE * response.period_s):
        return False
    is_as_frequent = _PERIOD_TOLERANCE * period_s < response.period_s
    shares_rows = is_as_frequent and np.isin(command.times_s, response.times_s).mean() > 1 / 2
    return not shares_rows


def _notes_on(reading: _Reading) -> list[str]:
    notes = [f"The {role} wraps around, and was unwrapped." for role in reading.unwrapped_sides]
    if reading.relation in _RELATION_NOTES:
        notes.append(_RELATION_NOTES[reading.relation])
    return notes


def _renaming_warning(relation: Relation) -> str:
    finding = {
        Relation.ALIKE: "neither side is the rate of change of the other",
        Relation.VELOCITY_COMMAND: "the command is a velocity and the response a position",
        Relation.VELOCITY_RESPONSE: "the command is a position and the response a velocity",
    }[relation]
    return f"The fit shows that {finding}, though their names do not say so. Check the names."


def _without_idle_axes(
    attempt: _Attempt, command: Side, response: Side
) -> tuple[Signals, list[str]]:
    """Drop the axes that are not commanded to move, and warn of any that are and do not."""
    signals = attempt.signals
    is_idle = signals.is_commanded & ~signals.is_responding
    # If nothing responds, the findings say so.
    if not (signals.is_commanded & signals.is_responding).any() or not is_idle.any():
        return without_still_axes(signals), []
    warnings = [
        f"{command.axis_names[axis]} moves and {response.axis_names[attempt.order[axis]]} never "
        "does, so the two are left out."
        for axis in np.flatnonzero(is_idle)
    ]
    return without_still_axes(signals.with_axes(~is_idle)), warnings


def _describe_order(attempt: _Attempt, command: Side, response: Side) -> str:
    """Name the axes that follow another than their own command, or give ""."""
    is_active = attempt.signals.is_commanded & attempt.signals.is_responding
    pairs = [
        f"{response.axis_names[follower]} follows {command.axis_names[axis]}"
        for axis, follower in enumerate(attempt.order)
        if follower != axis and is_active[axis]
    ]
    if not pairs:
        return ""
    in_order = ",".join(response.axis_names[follower] for follower in attempt.order)
    return (
        f"Axes are swapped: {', and '.join(pairs)}. The delay is that of these pairs. If only the "
        f"log has them in another order, name those of {option('response')} as {in_order}; if the "
        "rig has, mend it."
    )
