"""Reach metrics, as defined in Willett et al. 2013, section 2.6, and Fitts throughput."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TypedDict

import numpy as np

from task.arrays import Floats

_STILL_M = 1e-9


@dataclass(frozen=True, eq=False)
class Reach:
    """From the appearance of a target to its hit or time-out. `origin_m` is the target before."""

    origin_m: Floats
    target_m: Floats
    width_m: float
    path_m: Floats
    duration_s: float
    hit: bool
    interrupted: bool = False
    scored: bool = True

    @property
    def distance_m(self) -> float:
        return math.dist(self.origin_m, self.target_m)

    @property
    def path_length(self) -> float:
        """The distance travelled, over the distance between the two targets."""
        return float(np.hypot(*np.diff(self.path_m, axis=0).T).sum()) / self.distance_m

    @property
    def path_reversals(self) -> int:
        """Changes of direction along the line between the two targets. A pause is not one."""
        steps_m = np.diff(self.path_m, axis=0) @ (self.target_m - self.origin_m) / self.distance_m
        forwards = steps_m[np.abs(steps_m) > _STILL_M] > 0
        return int(np.count_nonzero(forwards[1:] != forwards[:-1]))

    @property
    def difficulty_bits(self) -> float:
        return math.log2(1 + self.distance_m / self.width_m)

    def row(self) -> dict[str, float]:
        """A reach that timed out counts its whole time, and has no path metrics."""
        return {
            "time_to_target_s": round(self.duration_s, 9),
            "path_length": self.path_length if self.hit else math.nan,
            "path_reversals": self.path_reversals if self.hit else math.nan,
            "difficulty_bits": self.difficulty_bits,
            "hit": self.hit,
            "interrupted": self.interrupted,
        }


class Scores(TypedDict):
    reaches: float
    hits: float
    reaches_interrupted: float
    success_rate: float
    time_to_target_s: float
    path_length: float
    path_reversals: float
    throughput_bits_per_s: float


class Tally:
    """Running means over the rows of reaches."""

    def __init__(self, rows: Iterable[Mapping[str, float]] = ()) -> None:
        self._sums: defaultdict[str, float] = defaultdict(int)
        for row in rows:
            self.add(row)

    def add(self, row: Mapping[str, float]) -> None:
        self._sums["reaches"] += 1
        on_success = ("hit", "path_length", "path_reversals", "difficulty_bits")
        for name in ("time_to_target_s", "interrupted", *(on_success if row["hit"] else ())):
            self._sums[name] += row[name]

    def summary(self) -> Scores:
        """Throughput is the difficulty of the hits over the time of all reaches."""
        sums = self._sums

        def ratio(total: str, count: str) -> float:
            return sums[total] / sums[count] if sums[count] else math.nan

        return {
            "reaches": sums["reaches"],
            "hits": sums["hit"],
            "reaches_interrupted": sums["interrupted"],
            "success_rate": ratio("hit", "reaches"),
            "time_to_target_s": ratio("time_to_target_s", "reaches"),
            "path_length": ratio("path_length", "hit"),
            "path_reversals": ratio("path_reversals", "hit"),
            "throughput_bits_per_s": ratio("difficulty_bits", "time_to_target_s"),
        }
