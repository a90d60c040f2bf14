"""Measures how well a loop keeps time, in memory that does not grow with the run."""

import math
from typing import NamedTuple

import numpy as np

from data.streams.source import Bin

# A histogram's first bucket holds every duration up to this, which is far less than any step takes.
_SHORTEST_S = 1e-6
# Each bucket's upper edge is this many times the one before, so a percentile is right within 1%.
_BUCKET_RATIO = 1.01
# These reach about seven minutes. The last one also holds everything longer.
_BUCKET_COUNT = 2000
# The percentile that a summary gives. The rare slow steps are the ones that miss deadlines.
_REPORTED_PERCENTILE = 99


class Timing(NamedTuple):
    """How long one step's command took to be ready, measured from three moments.

    The names of the fields are columns of the run log.
    """

    # From the start of the step's computation.
    step_s: float
    # From the closing of its bin, which is when the counts could first be used.
    latency_s: float
    # From the end of its bin.
    data_age_s: float
    # Whether the latency was longer than a bin.
    deadline_missed: bool

    @classmethod
    def of(cls, found: Bin, started_s: float, finished_s: float, bin_s: float) -> "Timing":
        """Time the step for the bin `found`, from two readings of `time.perf_counter`.

        A duration is NaN if the source does not give its start, or if the bin has no counts.
        """
        latency_s = _elapsed_s(found.closed_at_s, finished_s)
        deadline_missed = latency_s > bin_s
        if found.counts is None:
            return cls(
                step_s=math.nan,
                latency_s=math.nan,
                data_age_s=math.nan,
                deadline_missed=deadline_missed,
            )
        return cls(
            step_s=finished_s - started_s,
            latency_s=latency_s,
            data_age_s=_elapsed_s(found.ended_at_s, finished_s),
            deadline_missed=deadline_missed,
        )


def _elapsed_s(start_s: float | None, end_s: float) -> float:
    return math.nan if start_s is None else end_s - start_s


class Histogram:
    """Counts durations in buckets that are evenly spaced on a log scale."""

    def __init__(self) -> None:
        self._counts = np.zeros(_BUCKET_COUNT, dtype=np.int64)

    def add(self, duration_s: float) -> None:
        """Count a duration, unless it is not finite."""
        if not math.isfinite(duration_s):
            return
        multiple_of_shortest = max(duration_s, _SHORTEST_S) / _SHORTEST_S
        bucket = math.ceil(math.log(multiple_of_shortest, _BUCKET_RATIO))
        self._counts[min(bucket, _BUCKET_COUNT - 1)] += 1

    def percentile_ms(self, percent: float) -> float:
        """Return a percentile, rounded up to its bucket's edge. It is NaN with no durations."""
        cumulative_counts = self._counts.cumsum()
        total = cumulative_counts[-1]
        if total == 0:
            return math.nan
        bucket = int(np.searchsorted(cumulative_counts, percent / 100 * total))
        return 1000 * _SHORTEST_S * _BUCKET_RATIO**bucket


class Health:
    """Accumulates the timing and the counts of a run's steps, for its summary."""

    def __init__(self) -> None:
        self.times = {"step": Histogram(), "latency": Histogram(), "data_age": Histogram()}
        # These are keys of `bmi run --json`, which docs/commands.md explains.
        self.totals = {
            "steps": 0,
            "steps_held": 0,
            "spikes_received": 0,
            "spikes_late": 0,
            "spikes_unknown": 0,
            "deadline_misses": 0,
            "samples_lost": 0,
        }

    def add(
        self, spikes: int | None, late: int, unknown: int, timing: Timing, lost: int = 0
    ) -> None:
        """Count one step.

        `spikes` is the number that were decoded, or None if the bin had no counts and the arm held
        still. `late`, `unknown` and `lost` are those of the `Bin`.
        """
        self.times["step"].add(timing.step_s)
        self.times["latency"].add(timing.latency_s)
        self.times["data_age"].add(timing.data_age_s)

        # A source may give NumPy integers, which JSON does not take.
        totals = self.totals
        totals["steps"] += 1
        if spikes is None:
            totals["steps_held"] += 1
        totals["spikes_received"] += int((spikes or 0) + late + unknown)
        totals["spikes_late"] += int(late)
        totals["spikes_unknown"] += int(unknown)
        if timing.deadline_missed:
            totals["deadline_misses"] += 1
        totals["samples_lost"] += int(lost)

    def summary(self) -> dict[str, float]:
        """Return the totals, and a high percentile of each duration in milliseconds."""
        summary: dict[str, float] = dict(self.totals)
        for name, histogram in self.times.items():
            key = f"{name}_ms_p{_REPORTED_PERCENTILE}"
            summary[key] = histogram.percentile_ms(_REPORTED_PERCENTILE)
        return summary
