"""Plays a task's rules against a cursor, tick by tick."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import repeat
from typing import NamedTuple

import numpy as np

from task.arrays import Floats
from task.metrics import Reach
from task.rules import Rules

UNDER_WAY, HIT, MISSED = 0, 1, 2


class Status(NamedTuple):
    """One tick. `held` is the share of the hold that has passed, or NaN when not touching."""

    target: int
    held: float
    outcome: int


@dataclass(frozen=True, eq=False)
class Play:
    """A status for each tick of a bin, and the reaches that ended in it."""

    ticks: list[Status]
    finished: list[Reach]


def touches(rules: Rules, x_m: float, y_m: float) -> bool:
    """Whether the cursor overlaps a target, when it is this far from the target's centre."""
    half_m, cursor_m = rules.width_m / 2, rules.cursor_width_m / 2
    if rules.square:
        return math.hypot(max(abs(x_m) - half_m, 0), max(abs(y_m) - half_m, 0)) <= cursor_m
    return math.hypot(x_m, y_m) <= half_m + cursor_m


class Game:
    """The cursor starts at `centre_m`. A new target appears as soon as a reach ends.

    `draw_hold_s` gives each reach a hold of its own, where that is longer than the rules'.
    """

    def __init__(
        self,
        rules: Rules,
        centre_m: Floats,
        tick_s: float,
        rng: np.random.Generator,
        draw_hold_s: Callable[[], float] = float,
    ):
        self.rules, self.places_m = rules, rules.places_m + centre_m
        self._tick_s, self._draw_hold_s = tick_s, draw_hold_s
        self.timeout_ticks = math.ceil(rules.timeout_s / tick_s - 1e-9)
        self.order = rules.order(rng)
        self.target = 0
        self._begin(centre_m.tolist())

    def _begin(self, cursor_m: list[float]) -> None:
        self._origin, self.target = self.target, next(self.order)
        self._place_m = self.places_m[self.target].tolist()
        self._path_m = [cursor_m]
        self._touching_ticks = 0
        self._interrupted, self._scored = False, True
        hold_s = max(self.rules.hold_s, self._draw_hold_s())
        self.hold_ticks = math.ceil(hold_s / self._tick_s - 1e-9)

    def wait(self, ticks: int) -> Play:
        """The reach under way goes on afterwards, and is not scored."""
        self._touching_ticks, self._scored = 0, False
        return Play([Status(self.target, math.nan, UNDER_WAY)] * ticks, [])

    def advance(self, cursor_m: Floats, interrupted: bool = False, assisted: bool = False) -> Play:
        """`interrupted` marks the reaches during which the cursor was not under control.

        A reach that is `assisted` at any time is not scored.
        """
        play, points_m = Play([], []), cursor_m.tolist()
        in_time = len(self._path_m) + len(points_m) <= self.timeout_ticks
        near_m = self.rules.width_m * (0.71 if self.rules.square else 0.51)
        near_m += self.rules.cursor_width_m / 2
        if in_time and min(map(math.dist, points_m, repeat(self._place_m)), default=0) > near_m:
            # Most bins pass far from the target, and need no scoring tick by tick.
            self._path_m += points_m
            self._touching_ticks, self._interrupted = 0, self._interrupted or interrupted
            self._scored &= not assisted
            return Play([Status(self.target, math.nan, UNDER_WAY)] * len(points_m), [])
        for point_m in points_m:
            self._path_m.append(point_m)
            self._interrupted |= interrupted
            self._scored &= not assisted
            offset_m = (point_m[0] - self._place_m[0], point_m[1] - self._place_m[1])
            self._touching_ticks = self._touching_ticks + 1 if touches(self.rules, *offset_m) else 0
            held_ticks, ticks = self._touching_ticks - 1, len(self._path_m) - 1
            late = MISSED if ticks >= self.timeout_ticks else UNDER_WAY
            outcome = HIT if held_ticks >= self.hold_ticks else late
            held = held_ticks / max(self.hold_ticks, 1) if self._touching_ticks else math.nan
            play.ticks.append(Status(self.target, held, outcome))
            if outcome != UNDER_WAY:
                play.finished.append(self._reach(ticks * self._tick_s, outcome == HIT))
                self._begin(point_m)
        return play

    def _reach(self, duration_s: float, hit: bool) -> Reach:
        origin_m, target_m = self.places_m[self._origin], self.places_m[self.target]
        path_m, width_m = np.array(self._path_m), self.rules.width_m
        outcome = (hit, self._interrupted, self._scored)
        return Reach(origin_m, target_m, width_m, path_m, duration_s, *outcome)
