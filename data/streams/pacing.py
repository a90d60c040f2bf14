"""Keeps loops and sources to real time."""

import gc
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from data.streams.source import Bin, SpikeSource


def sleep_until(deadline_s: float) -> None:
    """Sleep until `time.perf_counter` reaches the deadline, or not at all if it has passed."""
    time.sleep(max(0.0, deadline_s - time.perf_counter()))


@contextmanager
def frozen_heap() -> Iterator[None]:
    """Hide the objects that already exist from the garbage collector, inside the block.

    In a large process, a collection that visits all of them can stop every thread for 0.3 s.
    """
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()


class Paced:
    """This wrapper slows a source down to one bin every `bin_s`.

    Deadlines are counted from the first request, so that a late step does not shift the rest.
    """

    def __init__(self, source: SpikeSource, bin_s: float) -> None:
        self._source = source
        self._bin_s = bin_s
        self._started_s: float | None = None
        self._bins_requested = 0

    def next_bin(self) -> Bin | None:
        if self._started_s is None:
            self._started_s = time.perf_counter()
        self._bins_requested += 1
        deadline_s = self._started_s + self._bins_requested * self._bin_s
        sleep_until(deadline_s)

        source_bin = self._source.next_bin()
        if source_bin is None:
            return None
        return replace(source_bin, ended_at_s=deadline_s, closed_at_s=deadline_s)

    def close(self) -> None:
        self._source.close()
