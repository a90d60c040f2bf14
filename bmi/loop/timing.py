"""Percentiles of a loop's timings, in memory that does not grow with the run."""

import math

import numpy as np

_SHORTEST_S = 1e-6
_RATIO = 1.01
_CLASSES = 2000


class Timings:
    """A histogram whose classes are 1% wide. A percentile is rounded up to its class."""

    def __init__(self) -> None:
        self._counts = np.zeros(_CLASSES, dtype=np.int64)

    def add(self, duration_s: float) -> None:
        size = math.ceil(math.log(max(duration_s, _SHORTEST_S) / _SHORTEST_S, _RATIO))
        self._counts[min(size, _CLASSES - 1)] += 1

    def percentile_ms(self, percent: float) -> float:
        reached = self._counts.cumsum()
        if not reached[-1]:
            return math.nan
        size = int(np.searchsorted(reached, percent / 100 * reached[-1]))
        return 1000 * _SHORTEST_S * _RATIO**size
