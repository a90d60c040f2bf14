"""Turns the text of options into the values that the library takes.

A function that accepts None, for a flag that was not given, returns None unless it says otherwise.
"""

import itertools
import math
from typing import Literal

import bmi
from data.errors import InputError

# No real list is this long, so a longer range is a mistyped step, which could fill the memory.
_LONGEST_RANGE = 10_000
# Keeps the last value of a range such as 0:0.3:0.1, where 0.3 / 0.1 rounds to just below 3.
_ROUNDING_ALLOWANCE = 1e-9


def number_list(text: str, flag: str) -> list[float]:
    """Parse `0,100,200`, or `0:500:50` with both ends included, or a mix of the two.

    A number that is repeated is kept once, at its first place. `flag` is for messages.
    """
    values: list[float] = []
    for item in text.split(","):
        match _finite_numbers(item):
            case [number]:
                values += _inclusive_range(number, number, step=1.0)
            case [first, last, step]:
                if step <= 0 or not 0 <= (last - first) / step < _LONGEST_RANGE:
                    raise InputError(
                        f"A range in {flag} is FIRST:LAST:STEP, rising, with at most "
                        f"{_LONGEST_RANGE} values; got {item!r}."
                    )
                values += _inclusive_range(first, last, step)
            case _:
                raise InputError(
                    f"{flag} takes numbers such as 0,100,200 or 0:500:50; got {text!r}."
                )
    return list(dict.fromkeys(values))


def _finite_numbers(item: str) -> list[float]:
    """Return the numbers between the colons, or none at all if any is not a finite number."""
    try:
        numbers = [float(part) for part in item.split(":")]
    except ValueError:
        return []
    return numbers if all(map(math.isfinite, numbers)) else []


def _inclusive_range(first: float, last: float, step: float) -> list[float]:
    steps = int((last - first) / step + _ROUNDING_ALLOWANCE)
    return [first + index * step for index in range(steps + 1)]


def whole_numbers(text: str, flag: str) -> list[int]:
    """Parse a list as `number_list` does, and refuse fractions."""
    values = number_list(text, flag)
    if not all(value.is_integer() for value in values):
        raise InputError(f"{flag} takes whole numbers; got {text!r}.")
    return [int(value) for value in values]


def words(text: str) -> list[str]:
    """Parse a list of names, such as `ridge,kalman`."""
    return [word.strip() for word in text.split(",")]


def axes(text: str) -> int | list[str]:
    """Parse axes that nothing else describes: their number, or their names."""
    number = number_or_word(text)
    if isinstance(number, str):
        return words(text)
    if not number.is_integer():
        raise InputError(f"--axes takes a whole number, or names; got {text!r}.")
    return int(number)


def number_or_word(text: str) -> float | str:
    """Return a number as a float, and leave a word such as "auto" for the library to check."""
    try:
        return float(text)
    except ValueError:
        return text


def ms_to_s(value_ms: float | None) -> float | None:
    """Convert milliseconds to seconds."""
    return None if value_ms is None else value_ms / 1000


def time_limit_s(seconds: float | None) -> float:
    """Return the value of `--seconds`, or infinity if it was not given."""
    return math.inf if seconds is None else seconds


def lead_s(text: str | None) -> float | Literal["auto"] | None:
    """Parse `--lead-ms` into seconds, or "auto"."""
    if text is None:
        return None
    if text == "auto":
        return "auto"
    try:
        return float(text) / 1000
    except ValueError:
        raise InputError(f"--lead-ms takes a number or auto; got {text!r}.") from None


def leads_s(text: str | None) -> list[float] | None:
    """Parse `--leads-ms` into seconds."""
    return times_s(text, "--leads-ms")


def times_s(text: str | None, flag: str) -> list[float] | None:
    """Parse a list of milliseconds into seconds."""
    if text is None:
        return None
    return [time_ms / 1000 for time_ms in number_list(text, flag)]


def workspace_m(text: str | None) -> list[float] | None:
    """Parse `--workspace-cm` into the workspace's edges in metres."""
    if text is None:
        return None
    # Each edge is parsed alone, because a list would drop the repeats in -10,10,-10,10.
    edges_cm = [number_list(edge, "--workspace-cm")[0] for edge in text.split(",")]
    return [edge_cm / 100 for edge_cm in edges_cm]


def lapses(text: str | None) -> "list[bmi.Lapse]":
    """Parse `--lapses`, which has START:SECONDS for each."""
    spells = []
    for item in text.split(",") if text else ():
        try:
            start_s, seconds = map(float, item.split(":"))
        except ValueError:
            raise InputError(
                f"--lapses takes a start and a length in seconds, as in 100:60; got {item!r}."
            ) from None
        spells.append(bmi.Lapse(start_s, seconds))
    return spells


def channels(text: str) -> list[tuple[int, int | None]]:
    """Parse `--channels` into pairs of a channel and a sorted unit, or None for a whole channel.

    Channels are written as in any list, and `7/2` is sorted unit 2 of channel 7.
    """
    pairs: list[tuple[int, int | None]] = []
    for item in text.split(","):
        channel_text, slash, unit_text = item.partition("/")
        units = whole_numbers(unit_text, "--channels") if slash else [None]
        pairs += itertools.product(whole_numbers(channel_text, "--channels"), units)
    return pairs
