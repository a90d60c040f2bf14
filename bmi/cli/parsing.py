"""Turns the text of options into the values that the library takes."""

import itertools
import math
from collections.abc import Sequence
from typing import Literal

from data.errors import InputError

_LONGEST_LIST = 10_000


def number_list(text: str, flag: str) -> list[float]:
    """`0,100,200`, or `0:500:50` with both ends included, or a mix of the two."""
    values: list[float] = []
    for item in text.split(","):
        try:
            numbers = [float(part) for part in item.split(":")]
        except ValueError:
            numbers = []
        if len(numbers) not in (1, 3) or not all(map(math.isfinite, numbers)):
            raise InputError(f"{flag} takes numbers such as 0,100,200 or 0:500:50; got {text!r}.")
        first, last, step = numbers if len(numbers) == 3 else (numbers[0], numbers[0], 1.0)
        if step <= 0 or not 0 <= (last - first) / step < _LONGEST_LIST:
            raise InputError(
                f"A range in {flag} is FIRST:LAST:STEP, rising, with at most {_LONGEST_LIST} "
                f"values; got {item!r}."
            )
        values += [first + i * step for i in range(int((last - first) / step + 1e-9) + 1)]
    return list(dict.fromkeys(values))


def whole_numbers(text: str | None, flag: str) -> list[int] | None:
    values = None if text is None else number_list(text, flag)
    if values and not all(value.is_integer() for value in values):
        raise InputError(f"{flag} takes whole numbers; got {text!r}.")
    return None if values is None else [int(value) for value in values]


def seconds(value_ms: float | None) -> float | None:
    return None if value_ms is None else value_ms / 1000


def alpha(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def lead_s(text: str | None) -> float | Literal["auto"] | None:
    try:
        return None if text is None else "auto" if text == "auto" else float(text) / 1000
    except ValueError:
        raise InputError(f"--lead-ms takes a number or auto; got {text!r}.") from None


def leads_s(text: str | None) -> list[float] | None:
    return None if text is None else [ms / 1000 for ms in number_list(text, "--leads-ms")]


def channels(text: str) -> list[tuple[int, int | None]]:
    """Channels as in any list, where `7/2` is sorted unit 2 of channel 7."""
    found: list[tuple[int, int | None]] = []
    for item in text.split(","):
        channel, slash, unit = item.partition("/")
        units: Sequence[int | None] = (whole_numbers(unit, "--channels") or []) if slash else [None]
        found += itertools.product(whole_numbers(channel, "--channels") or [], units)
    return found
