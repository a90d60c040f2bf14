"""Decides, tick by tick, whether the cursor touches the target and whether a reach has ended."""

import math
from typing import NamedTuple

import numpy as np

from task.arrays import Floats
from task.compiled import compiled
from task.rules import Rules
from task.status import HIT, MISSED, UNDER_WAY, Status

# This keeps rounding from adding a tick to a duration that is a whole number of them.
_ROUNDING = 1e-9


class Criteria(NamedTuple):
    """What ends a reach, with times in ticks."""

    # The radius of a round target, or half the side of a square one.
    target_radius_m: float
    square: bool
    cursor_radius_m: float
    # For a hit, the cursor must stay touching for this many ticks after the first.
    hold_ticks: int
    timeout_ticks: int


class Progress(NamedTuple):
    """How far one reach has come."""

    # The ticks since the target appeared.
    ticks: int
    # The ticks for which the cursor has now touched the target without a break.
    touching_ticks: int
    outcome: int


NEW_REACH = Progress(ticks=0, touching_ticks=0, outcome=UNDER_WAY)


def criteria_of(rules: Rules, hold_s: float, tick_s: float) -> Criteria:
    """Express the rules in ticks, for a reach whose hold is `hold_s`."""
    # Whole numbers among the rules would have the kernel compiled again for other types.
    return Criteria(
        target_radius_m=float(rules.width_m / 2),
        square=bool(rules.square),
        cursor_radius_m=float(rules.cursor_width_m / 2),
        hold_ticks=math.ceil(hold_s / tick_s - _ROUNDING),
        timeout_ticks=math.ceil(rules.timeout_s / tick_s - _ROUNDING),
    )


class ReachScorer:
    """Scores one reach from blocks of cursor positions, with a `Status` for every tick."""

    def __init__(self, criteria: Criteria, target: int, target_m: Floats) -> None:
        self.criteria = criteria
        self.progress = NEW_REACH
        self._target = target
        self._target_m = target_m
        self._off_target = Status(target=target, held=math.nan, outcome=UNDER_WAY)

    @classmethod
    def start(
        cls, rules: Rules, *, target: int, target_m: Floats, hold_s: float, tick_s: float
    ) -> "ReachScorer":
        """Make the scorer of a reach whose target has just appeared."""
        return cls(criteria_of(rules, hold_s, tick_s), target, target_m)

    def score(self, cursor_m: Floats) -> list[Status]:
        """Score these ticks. If the reach ends among them, the list stops at that tick."""
        held = np.empty(len(cursor_m))
        before = self.progress
        self.progress = score_ticks(self.criteria, before, self._target_m, cursor_m, held)
        scored_ticks = self.progress.ticks - before.ticks

        statuses = [self._off_target] * scored_ticks
        for tick, share in enumerate(held.tolist()[:scored_ticks]):
            if not math.isnan(share):
                statuses[tick] = Status(target=self._target, held=share, outcome=UNDER_WAY)
        if self.progress.outcome != UNDER_WAY:
            statuses[-1] = statuses[-1]._replace(outcome=self.progress.outcome)
        return statuses

    def wait(self, ticks: int) -> list[Status]:
        """Let ticks pass that do not count towards the time-out. Any hold must begin again."""
        self.progress = self.progress._replace(touching_ticks=0)
        return [self._off_target] * ticks


@compiled
def touches(criteria: Criteria, x_m: float, y_m: float) -> bool:
    """Tell whether the cursor overlaps a target when it is this far from the target's centre."""
    if criteria.square:
        # The vector to the cursor's centre from the nearest point of the square.
        outside_x_m = np.maximum(abs(x_m) - criteria.target_radius_m, 0.0)
        outside_y_m = np.maximum(abs(y_m) - criteria.target_radius_m, 0.0)
        return math.hypot(outside_x_m, outside_y_m) <= criteria.cursor_radius_m
    return math.hypot(x_m, y_m) <= criteria.target_radius_m + criteria.cursor_radius_m


@compiled
def score_ticks(
    criteria: Criteria, progress: Progress, target_m: Floats, cursor_m: Floats, held: Floats
) -> Progress:
    """Carry a reach through (ticks, 2) cursor positions, and stop early if it ends.

    For each tick that was scored, `held` receives the value of `Status.held`.
    """
    ticks = progress.ticks
    touching_ticks = progress.touching_ticks
    for row in range(len(cursor_m)):
        ticks += 1
        if touches(criteria, cursor_m[row, 0] - target_m[0], cursor_m[row, 1] - target_m[1]):
            held[row] = touching_ticks / max(criteria.hold_ticks, 1)
            touching_ticks += 1
        else:
            held[row] = math.nan
            touching_ticks = 0
        # A hold that is completed at the very last tick is a hit.
        if touching_ticks > criteria.hold_ticks:
            return Progress(ticks=ticks, touching_ticks=touching_ticks, outcome=HIT)
        if ticks >= criteria.timeout_ticks:
            return Progress(ticks=ticks, touching_ticks=touching_ticks, outcome=MISSED)
    return Progress(ticks=ticks, touching_ticks=touching_ticks, outcome=UNDER_WAY)
