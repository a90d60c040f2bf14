"""Ends long work cleanly on Ctrl-C."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

# Ctrl-C, `kill`, Windows's Ctrl-Break, and the closing of the terminal.
_SIGNAL_NAMES = ("SIGINT", "SIGTERM", "SIGBREAK", "SIGHUP")


@contextmanager
def stop_on_interrupt(stop: Callable[[], None]) -> Iterator[None]:
    """Have Ctrl-C and `kill` call `stop`, so that the work ends between two steps and cleans up."""
    usual_handlers = {}
    if threading.current_thread() is threading.main_thread():  # No other may handle signals.
        for number in _signals():
            usual_handlers[number] = signal.signal(number, lambda *_: stop())
    try:
        yield
    finally:
        for number, handler in usual_handlers.items():
            signal.signal(number, handler)


def unwinding_on_interrupt() -> AbstractContextManager[None]:
    """Have `kill` raise as Ctrl-C does, so that what is open is closed."""
    return stop_on_interrupt(_raise_interrupt)


def _raise_interrupt() -> None:
    raise KeyboardInterrupt


def _signals() -> list[signal.Signals]:
    numbers = [getattr(signal, name) for name in _SIGNAL_NAMES if hasattr(signal, name)]
    return [number for number in numbers if not _is_under_nohup(number)]


def _is_under_nohup(number: signal.Signals) -> bool:
    return number.name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN
