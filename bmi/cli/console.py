"""What commands say. Results go to stdout, and everything else to stderr."""

import logging
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from bmi.notices import LOG, InputWarning, Progress

if TYPE_CHECKING:
    from bmi.reports.results import Result, Summary

_PATIENCE_S = 2.0
_LINE_EVERY_S = 10.0


def has_terminal() -> bool:
    """Whether a question could be seen and answered."""
    return bool(sys.stdin and sys.stdin.isatty() and sys.stderr.isatty())


def show_summary(summary: "Summary", json: bool) -> None:
    from bmi.reports.results import to_json

    print(to_json(summary) if json else summary.text)


def show_result(result: "Result", out: Path) -> None:
    print(f"{result.text}\nReport: {out / 'report.html'}")


@contextmanager
def notices() -> Iterator[None]:
    """The library's notes and warnings become plain lines."""
    handler = logging.Handler()
    handler.emit = lambda record: print(record.getMessage(), file=sys.stderr)  # type: ignore[method-assign]
    LOG.addHandler(handler)
    LOG.setLevel(logging.INFO)
    with warnings.catch_warnings(action="always", category=InputWarning):
        warnings.showwarning = lambda text, *_, **__: print(f"Warning: {text}", file=sys.stderr)
        try:
            yield
        finally:
            LOG.removeHandler(handler)


@contextmanager
def progress(activity: str) -> Iterator[Progress]:
    """Shows where the block is, once it has taken two seconds: a bar, or lines in a log."""
    latest, finished = (activity, 0.0), threading.Event()

    def update(activity: str, share: float) -> None:
        nonlocal latest
        latest = (activity, share)
        if not activity:
            finished.set()
            thread.join()  # The bar must be gone before the next line is printed.

    def show() -> None:
        if finished.wait(_PATIENCE_S):
            return
        (_show_bar if sys.stderr.isatty() else _show_lines)(lambda: latest, finished)

    thread = threading.Thread(target=show, daemon=True)
    thread.start()
    try:
        yield update
    finally:
        finished.set()
        thread.join()


def _show_lines(latest: Callable[[], tuple[str, float]], finished: threading.Event) -> None:
    while not finished.is_set():
        activity, share = latest()
        print(f"[{share:4.0%}] {activity}", file=sys.stderr, flush=True)
        finished.wait(_LINE_EVERY_S)


def _show_bar(latest: Callable[[], tuple[str, float]], finished: threading.Event) -> None:
    from rich import progress as rich
    from rich.console import Console

    label = rich.TextColumn("{task.description}", markup=False)
    columns = (rich.BarColumn(), rich.TaskProgressColumn(), rich.TimeElapsedColumn(), label)
    console = Console(stderr=True)
    with rich.Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=1.0)
        while not finished.wait(0.1):
            activity, share = latest()
            bar.update(task, description=activity, completed=share)
