"""The metrics of reaches, of pursuit and of selection, and the one that compares conditions.

Those of reaches are defined in Willett et al. 2013, section 2.6, with Fitts throughput added.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple, NotRequired, TypedDict, cast

import numpy as np

from task import tracking
from task.arrays import Floats

# A step of under a nanometre is the rounding error of a cursor at rest, and has no direction.
_STILL_M = 1e-9
# Times are reported to the nanosecond, which removes the rounding error of ticks × tick length.
_TIME_DECIMALS = 9


@dataclass(frozen=True, eq=False)
class Reach:
    """One trial: the cursor's movement from the appearance of a target to its end.

    Positions are in each axis's own unit. The width and the metrics are in the layout frame.
    """

    # The centre of the target before this one, or where a moving target began the trial.
    origin_m: Floats
    # The centre of the target, at the end if it moves, and its diameter or side.
    target_m: Floats
    width_m: float
    # (ticks + 1, axes): the cursor when the target appeared, and then after every tick.
    path_m: Floats
    duration_s: float
    # In pursuit, whether the cursor kept closer to the target than any cursor at rest could.
    hit: bool
    # Whether the cursor was out of the subject's control for part of the reach.
    interrupted: bool = False
    # A reach that was assisted or paused is logged, but is left out of the results.
    scored: bool = True
    # For each axis, its units in a metre of the layout. Lengths need none.
    units_per_m: Floats | None = None
    # A moving target's position for each row of `path_m`.
    target_path_m: Floats | None = None
    # In a task that counts wrong selections: how many targets there are, and whether this was one.
    choices: int = 0
    wrong: bool = False

    @property
    def distance_m(self) -> float:
        """The distance between the centres of the two targets."""
        return math.dist(self._laid_out(self.origin_m), self._laid_out(self.target_m))

    @property
    def path_length(self) -> float:
        """The distance travelled, over the distance between the two targets."""
        first_m, *others_m = self._steps_m.T
        # Axis by axis is several times quicker than along the short side.
        travelled_m = float(reduce(np.hypot, others_m, np.abs(first_m)).sum())
        return _ratio(travelled_m, self.distance_m)

    @property
    def path_reversals(self) -> int:
        """The changes of direction along the line between the two targets. A pause is not one."""
        line_m = self._laid_out(self.target_m - self.origin_m)
        along_line_m = self._steps_m @ line_m / (self.distance_m or 1.0)
        moving_m = along_line_m[np.abs(along_line_m) > _STILL_M]
        forwards = moving_m > 0
        return int(np.count_nonzero(forwards[1:] != forwards[:-1]))

    @property
    def difficulty_bits(self) -> float:
        """Fitts's index of difficulty, in its Shannon form."""
        return math.log2(1 + self.distance_m / self.width_m)

    def row(self) -> dict[str, float]:
        """Give the metrics as a table's row. A time-out has its whole time, and no path metrics.

        Pursuit adds `tracking_error`, `tracking_lag_s` and `tracking_error_m`, which is NaN
        without lengths. A task that counts wrong selections adds `wrong` and `choices`.
        """
        is_still = self.target_path_m is None
        arrived = self.hit and is_still
        row = {
            "time_to_target_s": round(self.duration_s, _TIME_DECIMALS),
            "path_length": self.path_length if arrived else math.nan,
            "path_reversals": self.path_reversals if arrived else math.nan,
            "difficulty_bits": self.difficulty_bits if is_still else math.nan,
            "hit": self.hit,
            "interrupted": self.interrupted,
        }
        if self.target_path_m is not None:
            row.update(self._tracking_metrics(self.target_path_m))
        if self.choices:
            row.update(wrong=self.wrong, choices=self.choices)
        return row

    def _tracking_metrics(self, target_path_m: Floats) -> dict[str, float]:
        cursor_m = self._laid_out(self.path_m)
        target_m = self._laid_out(target_path_m)
        tick_s = self.duration_s / (len(cursor_m) - 1)
        are_lengths = self.units_per_m is None or bool(np.all(self.units_per_m == 1))
        error_m = tracking.rms_distance(cursor_m, target_m)
        return {
            "tracking_error": tracking.relative_error(cursor_m, target_m),
            "tracking_lag_s": round(tracking.lag_s(cursor_m, target_m, tick_s), _TIME_DECIMALS),
            "tracking_error_m": error_m if are_lengths else math.nan,
        }

    @property
    def _steps_m(self) -> Floats:
        return self._laid_out(np.diff(self.path_m, axis=0))

    def _laid_out(self, positions_m: Floats) -> Floats:
        return positions_m if self.units_per_m is None else positions_m / self.units_per_m


class Scores(TypedDict):
    """The results of a set of reaches. A mean over no reaches is NaN."""

    # Counts.
    reaches: float
    hits: float
    reaches_interrupted: float
    # Means over all reaches. Pursuit has no time to target, path metrics or throughput.
    success_rate: float
    time_to_target_s: float
    # Means over the hits.
    path_length: float
    path_reversals: float
    # The summed difficulty of the hits, over the time of all reaches.
    throughput_bits_per_s: float
    # In pursuit: means over the trials, and for the lag over those that have one.
    tracking_error: NotRequired[float]
    tracking_lag_s: NotRequired[float]
    tracking_error_m: NotRequired[float]
    # With wrong selections: their number, and log2(choices - 1) × max(hits - wrong, 0) / time.
    wrong_selections: NotRequired[float]
    bit_rate_bits_per_s: NotRequired[float]


# The metrics of a row that are averaged over the rows in which they are not NaN.
_AVERAGED = (
    "path_length",
    "path_reversals",
    "tracking_error",
    "tracking_lag_s",
    "tracking_error_m",
)


class Tally:
    """Keeps running totals over reaches, each of which is given as its `Reach.row`."""

    def __init__(self, rows: Iterable[Mapping[str, float]] = ()) -> None:
        self._reaches = 0
        self._interrupted: float = 0
        self._time_s: float = 0
        self._hits: float = 0
        self._difficulty_bits: float = 0
        self._wrong = 0
        self._choices = 0
        self._is_pursuit = False
        self._sums: dict[str, float] = defaultdict(float)
        self._counts: dict[str, int] = defaultdict(int)
        for row in rows:
            self.add(row)

    def add(self, row: Mapping[str, float]) -> None:
        """Count one more reach."""
        self._reaches += 1
        self._time_s += row["time_to_target_s"]
        self._interrupted += row["interrupted"]
        if row["hit"]:
            self._hits += row["hit"]
            self._difficulty_bits += _number(row, "difficulty_bits")
        for key in _AVERAGED:
            value = _number(row, key)
            if not math.isnan(value):
                self._sums[key] += value
                self._counts[key] += 1
        if not math.isnan(_number(row, "tracking_error")):
            self._is_pursuit = True
        if _number(row, "choices") > 0:
            self._choices = int(row["choices"])
            self._wrong += bool(row["wrong"])

    def summary(self) -> Scores:
        """Give the results of the reaches so far."""
        scores = Scores(
            reaches=self._reaches,
            hits=self._hits,
            reaches_interrupted=self._interrupted,
            success_rate=_ratio(self._hits, self._reaches),
            time_to_target_s=_ratio(self._time_s, self._reaches),
            path_length=self._mean("path_length"),
            path_reversals=self._mean("path_reversals"),
            throughput_bits_per_s=_ratio(self._difficulty_bits, self._time_s),
        )
        if self._is_pursuit:
            scores["time_to_target_s"] = math.nan
            scores["throughput_bits_per_s"] = math.nan
            scores["tracking_error"] = self._mean("tracking_error")
            scores["tracking_lag_s"] = self._mean("tracking_lag_s")
            scores["tracking_error_m"] = self._mean("tracking_error_m")
        if self._choices:
            # One of the choices is taken to be a key that deletes, which each error costs.
            bits = math.log2(self._choices - 1) * max(self._hits - self._wrong, 0)
            scores["wrong_selections"] = self._wrong
            scores["bit_rate_bits_per_s"] = _ratio(bits, self._time_s)
        return scores

    def _mean(self, key: str) -> float:
        return _ratio(self._sums[key], self._counts[key])


class Metric(NamedTuple):
    """The score by which a task's conditions are compared."""

    # Its key in `Scores`, its name in a sentence, and its unit, which may be empty.
    key: str
    name: str
    unit: str
    higher_is_better: bool

    def of(self, rows: Iterable[Mapping[str, float]]) -> float:
        """Score reaches, each of which is given as its `Reach.row`. Without any it is NaN."""
        return cast(float, Tally(rows).summary().get(self.key, math.nan))


TIME_TO_TARGET = Metric("time_to_target_s", "time to target", "s", higher_is_better=False)
TRACKING_ERROR = Metric("tracking_error", "tracking error", "", higher_is_better=False)
SUCCESS_RATE = Metric("success_rate", "success rate", "", higher_is_better=True)
BIT_RATE = Metric("bit_rate_bits_per_s", "bit rate", "bits/s", higher_is_better=True)


def _number(row: Mapping[str, float], key: str) -> float:
    """Read a metric that a row may lack, or that a stored row may hold as None."""
    value = row.get(key)
    return math.nan if value is None else value


def _ratio(numerator: float, denominator: float) -> float:
    return numerator / denominator if denominator else math.nan
