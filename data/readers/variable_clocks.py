"""Finds the clock of a series among the variables of a .mat, .npz or HDF5 file.

A file may have several vectors of times, some of equal length. Each series takes the one that
stands nearest in its struct, and then the one that shares its name, as hand_time does hand_pos.
"""

import re
from collections.abc import Callable
from enum import Enum
from typing import NamedTuple

import numpy as np

from data.arrays import Numbers
from data.errors import InputError
from data.naming import option
from data.readers.names import words
from data.readers.pairing import is_related, nearness
from data.readers.variables import Variables


class ClockRole(Enum):
    """What a clock is wanted for. The value is the keyword with which a user names that clock."""

    SPIKES = "spike_clock"
    POSITION = "position_clock"


class ClockChoice(NamedTuple):
    """The variable that holds a series' times."""

    name: str
    # A warning, if only its length speaks for it.
    warnings: tuple[str, ...] = ()


class _Fit(NamedTuple):
    """How well a clock suits a series. Fits are compared field by field, in this order."""

    # Whether it stands near the series, and its name mentions nothing else.
    could_be_own: bool
    nearness: float
    name_score: int


# Words for a time axis. They are found inside other words too, as in "handtimes".
_TIME_WORD = re.compile(
    r"time(?:stamp|frame|vec(?:tor)?|axis|base|cell)?s?|clock|tvec|bin(?:end|cent(?:er|re))s?"
)
# A "t" that is written on to a word, as in "post", "spikets" and "tpos".
_ATTACHED_T = re.compile(
    r"\b(?P<before>pos|hand|cursor|kin|bin|spike)ts?\b|\bt(?P<after>pos)",
)
_TIME_ABBREVIATIONS = ("t", "ts", "stamps")
# The units that a clock's name may end in, as "time_ms" does.
_TICKS_PER_S = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e3, "msec": 1e3, "us": 1e6, "ns": 1e9}
# Words that suit the clock of any series in a role: kin_time may be the clock of hand_pos.
_GENERIC_WORDS = {
    ClockRole.SPIKES: re.compile(r"bin|ends?|spikes?|counts?|neural|rates?|data"),
    ClockRole.POSITION: re.compile(
        r"pos|positions?|kin|kinematics|behaviou?r|bin|ends?|frames?|data"
    ),
}
# These allow a clock to be the position's, but do not make it likelier than a bare `time`.
_NEUTRAL_FOR_POSITION = ("bin", "data")
# A word of the series' own name counts for more than generic words, which add 1 in all.
_SHARED_WORD_SCORE = 2
# Clocks that agree this closely are copies of one clock, and need no choice between them.
_SAME_TIME_S = 1e-6


def is_clock_name(name: str) -> bool:
    """Whether a variable is named as a vector of times."""
    return _clock_qualifiers(name) is not None


def ticks_per_s(clock: str) -> float | None:
    """The ticks in a second of a clock whose name ends in a unit, or else None."""
    name_words = words(clock)
    if len(name_words) < 2:
        return None
    return _TICKS_PER_S.get(name_words[-1])


def scaled_to_seconds(times: Numbers, clock: str) -> Numbers:
    """Convert times by the unit in their clock's name. With no unit, their values are kept."""
    return times / (ticks_per_s(clock) or 1)


def own_clocks(variables: Variables, series: str, role: ClockRole) -> list[str]:
    """The clocks that could be this series' own by their place and name, whatever their length."""
    clocks = [name for name in variables if name != series and is_clock_name(name)]
    return [clock for clock in clocks if _fit(clock, series, role).could_be_own]


def choose_clock(
    variables: Variables,
    series: str,
    *,
    role: ClockRole,
    requested: str | None,
    has_right_shape: Callable[[Numbers], bool],
) -> ClockChoice | None:
    """Choose the clock of a series, among the variables that pass `has_right_shape`.

    `requested` is the name that the user gave, if any. The result is None if there is no clock.
    Raises InputError if the requested one does not fit, or different clocks fit equally well.
    """
    shaped = [name for name in variables if name != series and has_right_shape(variables[name])]
    if requested is None:
        clocks = [name for name in shaped if is_clock_name(name)]
    else:
        clocks = _requested_clocks(shaped, requested, series, role)
    if not clocks:
        return None

    fits = {clock: _fit(clock, series, role) for clock in clocks}
    best_fit = max(fits.values())
    # Where every clock belongs to something else, none of them is preferred.
    if best_fit.could_be_own:
        clocks = [clock for clock in clocks if fits[clock] == best_fit]
    chosen, *others = clocks
    rivals = [other for other in others if not _have_same_times(variables, chosen, other)]
    if rivals:
        raise InputError(
            f"{series} has equally likely clocks: {', '.join([chosen, *rivals])}. Name one, as in "
            f"{option(role.value, chosen)}"
        )

    if best_fit.could_be_own or requested:
        return ClockChoice(name=chosen)
    warning = (
        f"{series} has no clock of its own, and is read on {chosen}, which has its length. If that "
        f"is right, say so with {option(role.value, chosen)}"
    )
    return ClockChoice(name=chosen, warnings=(warning,))


def _requested_clocks(names: list[str], requested: str, series: str, role: ClockRole) -> list[str]:
    """The variable with the requested path, or else those whose paths end in it."""
    if requested in names:
        return [requested]
    matches = [name for name in names if name.endswith(f"/{requested}")]
    if not matches:
        raise InputError(
            f"No variable {requested!r} has a time for each row of {series}. "
            f"{option(role.value)} takes one of: {', '.join(names) or 'none'}."
        )
    return matches


def _clock_qualifiers(name: str) -> list[str] | None:
    """The words that say whose clock a variable is, or None if it is not named as a clock.

    "handTime_ms" gives ["hand"], "t" gives [], and "hand_pos" gives None.
    """
    name_words = words(name)
    if ticks_per_s(name) is not None:
        name_words = name_words[:-1]

    # Reduce every way of saying "time" to the separate word "t".
    phrase = " ".join(name_words).replace("bin end", "binend")
    phrase = _TIME_WORD.sub(" t ", phrase)
    phrase = _ATTACHED_T.sub(r"\g<before>\g<after> t", phrase)

    name_words = phrase.split()
    qualifiers = [word for word in name_words if word not in _TIME_ABBREVIATIONS]
    mentions_time = len(qualifiers) < len(name_words)
    return qualifiers if mentions_time else None


def _fit(clock: str, series: str, role: ClockRole) -> _Fit:
    qualifiers = _clock_qualifiers(clock) or []
    specific = [word for word in qualifiers if not _GENERIC_WORDS[role].fullmatch(word)]
    shared = [word for word in specific if word in series.lower()]
    names_something_else = len(shared) < len(specific)

    hints = qualifiers
    if role is ClockRole.POSITION:
        hints = [word for word in qualifiers if word not in _NEUTRAL_FOR_POSITION]
    name_score = _SHARED_WORD_SCORE * len(shared)
    if hints:
        name_score += 1

    return _Fit(
        could_be_own=is_related(series, clock) and not names_something_else,
        nearness=nearness(series, clock),
        name_score=name_score,
    )


def _have_same_times(variables: Variables, first: str, second: str) -> bool:
    first_s = _all_times_s(variables, first)
    second_s = _all_times_s(variables, second)
    if first_s.shape != second_s.shape:
        return False
    return np.allclose(first_s, second_s, rtol=0, atol=_SAME_TIME_S, equal_nan=True)


def _all_times_s(variables: Variables, clock: str) -> Numbers:
    """A clock's times, with the trials end to end if it has a cell for each."""
    times = variables[clock]
    if times.dtype == object:
        times = np.concatenate([np.ravel(cell) for cell in times.flat])
    return scaled_to_seconds(times, clock)
