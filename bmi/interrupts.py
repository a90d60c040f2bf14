"""Ends long work cleanly on Ctrl-C."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def stop_on_interrupt(stop: Callable[[], None]) -> Iterator[None]:
    """Ctrl-C and `kill` call `stop`, so that the work ends between two steps and cleans up."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    names = ("SIGINT", "SIGTERM", "SIGBREAK") if in_main_thread else ()  # The last is Windows's.
    signals = [getattr(signal, name) for name in names if hasattr(signal, name)]
    usual = [signal.signal(number, lambda *_: stop()) for number in signals]
    try:
        yield
    finally:
        for number, handler in zip(signals, usual, strict=True):
            signal.signal(number, handler)
