"""What commands say while they work. All of it goes to stderr, which leaves stdout for results."""

import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from bmi.notices import Progress

_PATIENCE_S = 2.0
_LINE_EVERY_S = 10.0


def tell(notes: Iterable[str] = (), warnings: Iterable[str] = ()) -> None:
    for line in (*notes, *(f"Warning: {warning}" for warning in warnings)):
        print(line, file=sys.stderr)


@contextmanager
def progress(activity: str, shown: bool = True) -> Iterator[Progress]:
    """Shows where the block is, once it has taken two seconds: a bar, or lines in a log."""
    latest, finished = (activity, 0.0), threading.Event()

    def update(activity: str, share: float) -> None:
        nonlocal latest
        latest = (activity, share)

    def show() -> None:
        if not shown or finished.wait(_PATIENCE_S):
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
