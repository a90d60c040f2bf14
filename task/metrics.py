"""Reach metrics, as defined in Willett et al. 2013, section 2.6, and Fitts throughput."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TypedDict

import numpy as np

from task.arrays import Floats

# A step of under a nanometre is the rounding error of a cursor at rest, and has no direction.
_STILL_M = 1e-9
# Times are reported to the nanosecond, which removes the rounding error of ticks × tick length.
_TIME_DECIMALS = 9


@dataclass(frozen=True, eq=False)
class Reach:
    """The cursor's movement from the appearance of a target to its hit or its time-out."""

    # The centre of the target before this one.
    origin_m: Floats
    # The centre of the target, and its diameter or side.
    target_m: Floats
    width_m: float
    # (ticks + 1, 2): the cursor when the target appeared, and then after every tick.
    path_m: Floats
    duration_s: float
    hit: bool
    # Whether the cursor was out of the subject's control for part of the reach.
    interrupted: bool = False
    # A reach that was assisted or paused is logged, but is left out of the results.
    scored: bool = True

    @property
    def distance_m(self) -> float:
        """The distance between the centres of the two targets."""
        return math.dist(self.origin_m, self.target_m)

    @property
    def path_length(self) -> float:
        """The distance travelled, over the distance between the two targets."""
        steps_m = np.diff(self.path_m, axis=0)
        travelled_m = float(np.hypot(*steps_m.T).sum())
        return travelled_m / self.distance_m

    @property
    def path_reversals(self) -> int:
        """The changes of direction along the line between the two targets. A pause is not one."""
        steps_m = np.diff(self.path_m, axis=0)
        along_line_m = steps_m @ (self.target_m - self.origin_m) / self.distance_m
        moving_m = along_line_m[np.abs(along_line_m) > _STILL_M]
        forwards = moving_m > 0
        return int(np.count_nonzero(forwards[1:] != forwards[:-1]))

    @property
    def difficulty_bits(self) -> float:
        """Fitts's index of difficulty, in its Shannon form."""
        return math.log2(1 + self.distance_m / self.width_m)

    def row(self) -> dict[str, float]:
        """Give the metrics as a table's row. A time-out has its whole time, and no path metrics."""
        return {
            "time_to_target_s": round(self.duration_s, _TIME_DECIMALS),
            "path_length": self.path_length if self.hit else math.nan,
            "path_reversals": self.path_reversals if self.hit else math.nan,
            "difficulty_bits": self.difficulty_bits,
            "hit": self.hit,
            "interrupted": self.interrupted,
        }


class Scores(TypedDict):
    """The results of a set of reaches. A mean over no reaches is NaN."""

    # Counts.
    reaches: float
    hits: float
    reaches_interrupted: float
    # Means over all reaches.
    success_rate: float
    time_to_target_s: float
    # Means over the hits.
    path_length: float
    path_reversals: float
    # The summed difficulty of the hits, over the time of all reaches.
    throughput_bits_per_s: float


class Tally:
    """Keeps running totals over reaches, each of which is given as its `Reach.row`."""

    def __init__(self, rows: Iterable[Mapping[str, float]] = ()) -> None:
        # Totals over all reaches.
        self._reaches = 0
        self._interrupted: float = 0
        self._time_s: float = 0
        # Totals over the hits.
        self._hits: float = 0
        self._path_length: float = 0
        self._path_reversals: float = 0
        self._difficulty_bits: float = 0
        for row in rows:
            self.add(row)

    def add(self, row: Mapping[str, float]) -> None:
        """Count one more reach."""
        self._reaches += 1
        self._time_s += row["time_to_target_s"]
        self._interrupted += row["interrupted"]
        if row["hit"]:
            self._hits += row["hit"]
            self._path_length += row["path_length"]
            self._path_reversals += row["path_reversals"]
            self._difficulty_bits += row["difficulty_bits"]

    def summary(self) -> Scores:
        """Give the results of the reaches so far."""
        return Scores(
            reaches=self._reaches,
            hits=self._hits,
            reaches_interrupted=self._interrupted,
            success_rate=_ratio(self._hits, self._reaches),
            time_to_target_s=_ratio(self._time_s, self._reaches),
            path_length=_ratio(self._path_length, self._hits),
            path_reversals=_ratio(self._path_reversals, self._hits),
            throughput_bits_per_s=_ratio(self._difficulty_bits, self._time_s),
        )


def _ratio(numerator: float, denominator: float) -> float:
    return numerator / denominator if denominator else math.nan
