"""How a call says where it is, what it chose, and what may mislead."""

import inspect
import logging
import warnings
from collections.abc import Callable, Iterable

from bmi.shadowing import PACKAGES

# Takes what is being done, and the share of the whole job that is finished. "" ends the display.
Progress = Callable[[str, float], None]
LOG = logging.getLogger("bmi")


class InputWarning(UserWarning):
    """Something about the data or the settings may make a result misleading.

    Examples
    --------
    A script that must not go on past a doubtful result can make these warnings errors.

    >>> import warnings
    >>> import bmi
    >>> _ = bmi.observe("sim", "watched.nwb", seconds=10, paced=False)
    >>> with warnings.catch_warnings(action="error", category=bmi.InputWarning):
    ...     bmi.report("watched.nwb")
    Traceback (most recent call last):
    bmi.notices.InputWarning: This is an observation: the cursor played by itself, ...
    """


def tell(notes: Iterable[str] = (), doubts: Iterable[str] = ()) -> None:
    """Send notes to the logger `bmi`, and raise doubts as warnings. Repeats are left out."""
    for note in dict.fromkeys(notes):
        LOG.info(note)
    stack_level = _level_of_users_code()
    for doubt in dict.fromkeys(doubts):
        warnings.warn(doubt, InputWarning, stacklevel=stack_level)


def _level_of_users_code() -> int:
    """The `stacklevel` with which this function's caller would point at the user's own line."""
    frame = inspect.currentframe()
    level = 0
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in PACKAGES:
        frame = frame.f_back
        level += 1
    return level


def silent(activity: str, share: float) -> None:
    """Report progress to no one."""


def part_of(progress: Progress, index: int, count: int) -> Progress:
    """Progress within one of `count` equal parts of a job."""

    def report(activity: str, share: float) -> None:
        progress(activity, (index + share) / count)

    return report
