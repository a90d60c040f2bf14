"""How a loop is keeping time, in memory that does not grow with the run."""

import math
from typing import NamedTuple

import numpy as np

from data.streams.source import Bin

_SHORTEST_S = 1e-6
_RATIO = 1.01
_CLASSES = 2000


class Timing(NamedTuple):
    """Until a step's command was ready: from its start, its bin's closing, and its bin's end."""

    step_s: float
    latency_s: float
    data_age_s: float
    deadline_missed: bool

    @classmethod
    def of(cls, found: Bin, started_s: float, finished_s: float, bin_s: float) -> "Timing":
        """What the source does not say is NaN, as is everything in a step without spikes."""
        latency_s, age_s = (
            math.nan if since_s is None else finished_s - since_s
            for since_s in (found.closed_at_s, found.ended_at_s)
        )
        if found.counts is None:
            return cls(math.nan, math.nan, math.nan, latency_s > bin_s)
        return cls(finished_s - started_s, latency_s, age_s, latency_s > bin_s)


class Histogram:
    """Durations in classes 1% wide. A percentile is rounded up to its class."""

    def __init__(self) -> None:
        self._counts = np.zeros(_CLASSES, dtype=np.int64)

    def add(self, duration_s: float) -> None:
        if math.isfinite(duration_s):
            size = math.ceil(math.log(max(duration_s, _SHORTEST_S) / _SHORTEST_S, _RATIO))
            self._counts[min(size, _CLASSES - 1)] += 1

    def percentile_ms(self, percent: float) -> float:
        reached = self._counts.cumsum()
        if not reached[-1]:
            return math.nan
        size = int(np.searchsorted(reached, percent / 100 * reached[-1]))
        return 1000 * _SHORTEST_S * _RATIO**size


class Health:
    """Totals over a run's steps."""

    def __init__(self) -> None:
        self.times = {name: Histogram() for name in ("step", "latency", "data_age")}
        names = ("steps", "steps_held", "spikes_received", "spikes_late", "spikes_unknown")
        self.totals = dict.fromkeys((*names, "deadline_misses", "samples_lost"), 0)

    def add(
        self, spikes: int | None, late: int, unknown: int, timing: Timing, lost: int = 0
    ) -> None:
        """`spikes` is None for a step in which the arm held."""
        for histogram, duration_s in zip(self.times.values(), timing, strict=False):
            histogram.add(duration_s)
        received = (spikes or 0) + late + unknown
        counts = (1, spikes is None, received, late, unknown, timing.deadline_missed, lost)
        for name, count in zip(self.totals, counts, strict=True):
            self.totals[name] += int(count)

    def summary(self) -> dict[str, float]:
        p99_ms = {f"{name}_ms_p99": times.percentile_ms(99) for name, times in self.times.items()}
        return {**self.totals, **p99_ms}
