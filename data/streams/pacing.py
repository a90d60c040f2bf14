"""Keeps loops and sources to real time."""

import gc
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from data.streams.source import Bin, SpikeSource


def sleep_until(deadline_s: float) -> None:
    time.sleep(max(0.0, deadline_s - time.perf_counter()))


@contextmanager
def frozen_heap() -> Iterator[None]:
    """The collector sees only new objects. A pass over all can stop every thread for 0.3 s."""
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()


class Paced:
    """Deadlines are counted from the first bin, so that a late step does not shift the rest."""

    def __init__(self, source: SpikeSource, bin_s: float) -> None:
        self._source, self._bin_s = source, bin_s
        self._started_s: float | None = None
        self._count = 0

    def next_bin(self) -> Bin | None:
        if self._started_s is None:
            self._started_s = time.perf_counter()
        self._count += 1
        deadline_s = self._started_s + self._count * self._bin_s
        sleep_until(deadline_s)
        found = self._source.next_bin()
        return (
            None if found is None else replace(found, ended_at_s=deadline_s, closed_at_s=deadline_s)
        )

    def close(self) -> None:
        self._source.close()
