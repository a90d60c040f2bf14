"""Decides, tick by tick, whether the cursor touches the target and whether a reach has ended.

Positions are in the layout frame, on any number of axes.
"""

import math
from typing import NamedTuple

import numpy as np

from task.arrays import Floats, Ints
from task.compiled import compiled
from task.rules import Rules
from task.status import HIT, MISSED, UNDER_WAY, WRONG, Status

# This keeps rounding from adding a tick to a duration that is a whole number of them.
_ROUNDING = 1e-9
_NO_CHOICE = -1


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


def whole_ticks(duration_s: float, tick_s: float) -> int:
    """Count the ticks that cover a duration."""
    return math.ceil(duration_s / tick_s - _ROUNDING)


def criteria_of(rules: Rules, hold_s: float, tick_s: float) -> Criteria:
    """Express the rules in ticks, for a reach whose hold is `hold_s`.

    They are the whole of the rules only if `rules.is_plain_reaching`.
    """
    # Whole numbers among the rules would have the kernel compiled again for other types.
    return Criteria(
        target_radius_m=float(rules.width_m / 2),
        square=bool(rules.square),
        cursor_radius_m=float(rules.cursor_width_m / 2),
        hold_ticks=whole_ticks(hold_s, tick_s),
        timeout_ticks=whole_ticks(rules.timeout_s, tick_s),
    )


class ReachScorer:
    """Scores one reach from blocks of cursor positions, with a `Status` for every tick."""

    def __init__(self, criteria: Criteria, target: int, target_m: Floats) -> None:
        self.criteria = criteria
        self.progress = NEW_REACH
        self._target = target
        self._target_m = target_m
        self._off_target = Status(target=target, held=math.nan, outcome=UNDER_WAY)

    def score(self, cursor_m: Floats) -> list[Status]:
        """Score these ticks. If the reach ends among them, the list stops at that tick."""
        held = np.empty(len(cursor_m))
        before = self.progress
        self.progress = self._progress_through(cursor_m, held)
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

    def _progress_through(self, cursor_m: Floats, held: Floats) -> Progress:
        return score_ticks(self.criteria, self.progress, self._target_m, cursor_m, held)


class PursuitScorer(ReachScorer):
    """Times a trial of pursuit. It takes the cursor's offsets from the moving target.

    The trial ends as MISSED, and the game, which has the whole path, decides whether it is a hit.
    """

    def __init__(self, criteria: Criteria, axes: int) -> None:
        # No hold is ever completed, so `held` is the share of the trial spent touching unbroken.
        endless = criteria._replace(hold_ticks=criteria.timeout_ticks)
        super().__init__(endless, target=0, target_m=np.zeros(axes))


class SelectionScorer(ReachScorer):
    """Scores a reach in which a hold on any of `choices_m` selects it, rightly or wrongly."""

    def __init__(
        self, criteria: Criteria, target: int, choices_m: Floats, *, right: int, lockout_ticks: int
    ) -> None:
        super().__init__(criteria, target, choices_m[right])
        self._choices_m = choices_m
        self._right = right
        self._lockout_ticks = lockout_ticks
        self._touched = _NO_CHOICE

    def _progress_through(self, cursor_m: Floats, held: Floats) -> Progress:
        criteria = self.criteria
        ticks, touching_ticks, _ = self.progress
        held[:] = math.nan
        for row, touched in enumerate(touched_choices(criteria, self._choices_m, cursor_m)):
            ticks += 1
            if touched != self._touched:
                touching_ticks = 0
            self._touched = touched
            if touched != _NO_CHOICE and ticks > self._lockout_ticks:
                if touched == self._right:
                    held[row] = touching_ticks / max(criteria.hold_ticks, 1)
                touching_ticks += 1
            if touching_ticks > criteria.hold_ticks:
                return Progress(ticks, touching_ticks, HIT if touched == self._right else WRONG)
            if ticks >= criteria.timeout_ticks:
                return Progress(ticks, touching_ticks, MISSED)
        return Progress(ticks, touching_ticks, UNDER_WAY)


@compiled
def touches(criteria: Criteria, cursor_m: Floats, target_m: Floats) -> bool:
    """Tell whether the cursor overlaps a target, given the centres of both."""
    # The distance is taken from the nearest point of a square, or from the centre of a ball.
    half_side_m = criteria.target_radius_m if criteria.square else 0.0
    radius_m = 0.0 if criteria.square else criteria.target_radius_m
    farthest_m = radius_m + criteria.cursor_radius_m
    distance_m = 0.0
    for axis in range(len(target_m)):
        outside_m = np.maximum(abs(cursor_m[axis] - target_m[axis]) - half_side_m, 0.0)
        if outside_m > farthest_m:  # Most ticks end here, and are spared the slow `hypot`.
            return False
        distance_m = math.hypot(distance_m, outside_m)
    return distance_m <= farthest_m


@compiled
def touched_choices(criteria: Criteria, choices_m: Floats, cursor_m: Floats) -> Ints:
    """For each tick, give the nearest of the choices that the cursor touches, or `_NO_CHOICE`."""
    touched = np.full(len(cursor_m), _NO_CHOICE)
    for row in range(len(cursor_m)):
        nearest_m2 = math.inf
        for choice in range(len(choices_m)):
            if touches(criteria, cursor_m[row], choices_m[choice]):
                distance_m2 = ((cursor_m[row] - choices_m[choice]) ** 2).sum()
                if distance_m2 < nearest_m2:
                    nearest_m2 = distance_m2
                    touched[row] = choice
    return touched


@compiled
def score_ticks(
    criteria: Criteria, progress: Progress, target_m: Floats, cursor_m: Floats, held: Floats
) -> Progress:
    """Carry a reach through (ticks, axes) cursor positions, and stop early if it ends.

    For each tick that was scored, `held` receives the value of `Status.held`.
    """
    ticks = progress.ticks
    touching_ticks = progress.touching_ticks
    for row in range(len(cursor_m)):
        ticks += 1
        if touches(criteria, cursor_m[row], target_m):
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
