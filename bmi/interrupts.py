"""Ends long work cleanly on Ctrl-C."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

# Ctrl-C, `kill`, and Windows's Ctrl-Break.
_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)
]


@contextmanager
def stop_on_interrupt(stop: Callable[[], None]) -> Iterator[None]:
    """Have Ctrl-C and `kill` call `stop`, so that the work ends between two steps and cleans up."""
    usual_handlers = {}
    if threading.current_thread() is threading.main_thread():  # No other may handle signals.
        for number in _SIGNALS:
            usual_handlers[number] = signal.signal(number, lambda *_: stop())
    try:
        yield
    finally:
        for number, handler in usual_handlers.items():
            signal.signal(number, handler)
