"""How a call says where it is, what it chose, and what may mislead."""

import inspect
import logging
import warnings
from collections.abc import Callable, Iterable

from bmi.shadowing import PACKAGES

# What is being done, and the share of the whole job that is finished. "" ends the display.
Progress = Callable[[str, float], None]
LOG = logging.getLogger("bmi")


class InputWarning(UserWarning):
    """Something about the data or the settings may make a result misleading."""


def tell(notes: Iterable[str] = (), doubts: Iterable[str] = ()) -> None:
    """Notes go to the logger `bmi`, and doubts become warnings at the caller's own line."""
    for note in dict.fromkeys(notes):
        LOG.info(note)
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in PACKAGES:
        frame, level = frame.f_back, level + 1
    for doubt in dict.fromkeys(doubts):
        warnings.warn(doubt, InputWarning, stacklevel=level)


def silent(activity: str, share: float) -> None:
    """Report to no one."""


def part_of(progress: Progress, index: int, count: int) -> Progress:
    """Progress within one of `count` equal parts of a job."""
    return lambda activity, share: progress(activity, (index + share) / count)
