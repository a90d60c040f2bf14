"""Prints what commands have to say. Results go to stdout, and everything else to stderr."""

import logging
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from bmi.notices import LOG, InputWarning, Progress

if TYPE_CHECKING:
    from bmi.reports.results import Result, Summary

# Work that ends sooner shows no progress, so a quick command prints its result alone.
_PROGRESS_AFTER_S = 2.0
# Without a terminal, progress is printed as lines: often enough to show life, but not fill a log.
_LINE_EVERY_S = 10.0
# As often as rich redraws its bar.
_BAR_UPDATE_EVERY_S = 0.1


class _Status(NamedTuple):
    """The latest report of progress."""

    activity: str
    # From 0 to 1.
    share_done: float


def has_terminal() -> bool:
    """Return whether a question could be seen and answered."""
    if not sys.stdin:  # The process was started with its input closed.
        return False
    return sys.stdin.isatty() and sys.stderr.isatty()


def ask_yes_or_no(question: str) -> bool:
    """Ask a question on the terminal. Any answer but yes counts as no."""
    print(f"{question} [y/N] ", end="", file=sys.stderr, flush=True)
    answer = sys.stdin.readline().strip().lower()
    return answer in ("y", "yes")


def show_summary(summary: "Summary", json: bool) -> None:
    """Print a summary as text, or as JSON."""
    from bmi.reports.results import to_json

    print(to_json(summary) if json else summary.text)


def show_result(result: "Result", out: Path) -> None:
    """Print a result's text, and where in the folder `out` its report is."""
    print(f"{result.text}\nReport: {out / 'report.html'}")


class _PlainLines(logging.Handler):
    """Prints each message bare, to whatever `sys.stderr` is at that moment.

    The progress bar replaces `sys.stderr` while it is shown, so that lines appear above it.
    """

    def emit(self, record: logging.LogRecord) -> None:
        print(record.getMessage(), file=sys.stderr)


def _print_warning(message: Warning | str, *_where: object, **_more: object) -> None:
    """Print a warning without the file and line that raised it."""
    print(f"Warning: {message}", file=sys.stderr)


@contextmanager
def notices() -> Iterator[None]:
    """Print the library's notes and warnings as plain lines, for the length of the block."""
    handler = _PlainLines()
    LOG.addHandler(handler)
    LOG.setLevel(logging.INFO)
    with warnings.catch_warnings(action="always", category=InputWarning):
        warnings.showwarning = _print_warning
        try:
            yield
        finally:
            LOG.removeHandler(handler)


@contextmanager
def progress(activity: str) -> Iterator[Progress]:
    """Show the block's progress once it has taken a while: as a bar, or as lines in a log.

    It yields the callback that the library reports to, with an activity and the share that is done.
    `activity` is shown until the first report. An empty activity ends the display for good.
    """
    # The status is replaced whole, so the display's thread never sees half an update.
    status = _Status(activity, share_done=0.0)
    finished = threading.Event()

    def latest_status() -> _Status:
        return status

    def display() -> None:
        if finished.wait(_PROGRESS_AFTER_S):
            return
        if sys.stderr.isatty():
            _show_bar(latest_status, finished)
        else:
            _show_lines(latest_status, finished)

    def end_display() -> None:
        finished.set()
        thread.join()  # The bar must be gone before the next line is printed.

    def report(activity: str, share: float) -> None:
        nonlocal status
        status = _Status(activity, share)
        if not activity:
            end_display()

    thread = threading.Thread(target=display, daemon=True)
    thread.start()
    try:
        yield report
    finally:
        end_display()


def _show_lines(latest_status: Callable[[], _Status], finished: threading.Event) -> None:
    while not finished.is_set():
        status = latest_status()
        print(f"[{status.share_done:4.0%}] {status.activity}", file=sys.stderr, flush=True)
        finished.wait(_LINE_EVERY_S)


def _show_bar(latest_status: Callable[[], _Status], finished: threading.Event) -> None:
    from rich import progress as rich
    from rich.console import Console

    bar = rich.Progress(
        rich.BarColumn(),
        rich.TaskProgressColumn(),
        rich.TimeElapsedColumn(),
        # An activity may name a file, whose brackets must not be read as markup.
        rich.TextColumn("{task.description}", markup=False),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    with bar:
        task = bar.add_task("", total=1.0)
        while not finished.wait(_BAR_UPDATE_EVERY_S):
            status = latest_status()
            bar.update(task, description=status.activity, completed=status.share_done)
