"""How a call says where it is, what it chose, and what may mislead."""

import inspect
import logging
import queue
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial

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


class Courier:
    """Runs errands in order, on a thread of its own. A terminal can block for any time."""

    def __init__(self) -> None:
        # None tells the thread to end.
        self._errands: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._error: Exception | None = None
        self._thread = threading.Thread(target=self._run_errands, daemon=True)
        self._thread.start()

    def send(self, errand: Callable[[], None]) -> None:
        self._errands.put(errand)

    def check(self) -> None:
        """Raise what an errand has raised, such as a warning that the user has made an error."""
        error = self._error
        if error:
            self._error = None
            raise error

    def close(self) -> None:
        """Wait for the errands that are left."""
        self._errands.put(None)
        self._thread.join()

    def _run_errands(self) -> None:
        for errand in iter(self._errands.get, None):
            try:
                errand()
            except Exception as error:
                self._error = self._error or error


# Each thread has its own, so the courier's own messages go straight out.
_courier: ContextVar[Courier | None] = ContextVar("courier", default=None)


@contextmanager
def without_waiting() -> Iterator[Courier]:
    """Inside the block, this thread's `tell` and `later` return at once."""
    courier = Courier()
    token = _courier.set(courier)
    try:
        yield courier
    finally:
        _courier.reset(token)
        courier.close()
    courier.check()


def later(errand: Callable[[], None]) -> None:
    """Do something slow: in the background inside `without_waiting`, and otherwise now."""
    courier = _courier.get()
    if courier:
        courier.send(errand)
    else:
        errand()


def tell(notes: Iterable[str] = (), doubts: Iterable[str] = ()) -> None:
    """Send notes to the logger `bmi`, and raise doubts as warnings. Repeats are left out."""
    later(partial(_tell_now, list(notes), list(doubts)))


def _tell_now(notes: list[str], doubts: list[str]) -> None:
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
