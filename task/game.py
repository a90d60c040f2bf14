"""Plays a task against a cursor: it shows one target after another, and records each reach."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from task.arrays import Floats
from task.metrics import Reach
from task.rules import Rules
from task.status import HIT, UNDER_WAY, Status

__all__ = ["HIT", "UNDER_WAY", "Game", "Play", "Status"]


class Play(NamedTuple):
    """What happened in the task during one bin."""

    # One for each tick.
    ticks: list[Status]
    # The reaches that ended in this bin.
    finished: list[Reach]


def _no_hold_s() -> float:
    return 0.0


class Game:
    """One session of a task, centred on `centre_m`, where the cursor starts.

    A new target appears as soon as a reach ends, in an order that is drawn from `rng`.
    `draw_hold_s` is called for each reach, and sets its hold if that is longer than the rules'.
    """

    def __init__(
        self,
        rules: Rules,
        centre_m: Floats,
        tick_s: float,
        rng: np.random.Generator,
        draw_hold_s: Callable[[], float] = _no_hold_s,
    ) -> None:
        self.rules = rules
        self.places_m = rules.places_m + centre_m
        self.order = rules.order(rng)
        self._tick_s = tick_s
        self._draw_hold_s = draw_hold_s
        # The index of the present target among the places. The first reach leaves the middle one.
        self.target = 0
        self._begin_reach(centre_m)
        # Load the compiled code now, and not against a deadline.
        self.scorer.score(np.empty((0, 2)))

    def advance(self, cursor_m: Floats, interrupted: bool = False, assisted: bool = False) -> Play:
        """Play the ticks at which the cursor had these (ticks, 2) positions.

        `interrupted` says that the cursor was not under control, and marks the reaches of these
        ticks. A reach that is `assisted` at any time is not scored.
        """
        statuses: list[Status] = []
        finished: list[Reach] = []
        # The path keeps these rows, so they must be a copy that the caller cannot change.
        remaining_m = np.array(cursor_m, dtype=float, order="C")
        while len(remaining_m):
            if interrupted:
                self._interrupted = True
            if assisted:
                self._scored = False
            own_statuses = self.scorer.score(remaining_m)
            statuses += own_statuses
            if self.scorer.progress.outcome == UNDER_WAY:
                self._path_m.append(remaining_m)
                break

            # The reach has ended, and the rest of the ticks belong to the next.
            own_ticks = len(own_statuses)
            self._path_m.append(remaining_m[:own_ticks])
            finished.append(self._finished_reach())
            self._begin_reach(remaining_m[own_ticks - 1])
            remaining_m = remaining_m[own_ticks:]
        return Play(ticks=statuses, finished=finished)

    def wait(self, ticks: int) -> Play:
        """Pass ticks with the task paused. The reach goes on afterwards, and is not scored."""
        self._scored = False
        return Play(ticks=self.scorer.wait(ticks), finished=[])

    def _begin_reach(self, cursor_m: Floats) -> None:
        # Reading a log imports this module, and should not have to wait for numba.
        from task.scoring import ReachScorer

        self._origin = self.target
        self.target = next(self.order)
        self.scorer = ReachScorer.start(
            self.rules,
            target=self.target,
            target_m=self.places_m[self.target],
            hold_s=max(self.rules.hold_s, self._draw_hold_s()),
            tick_s=self._tick_s,
        )
        # Blocks of (ticks, 2) positions, beginning with the one at which the target appeared.
        self._path_m = [np.array([cursor_m])]
        self._interrupted = False
        self._scored = True

    def _finished_reach(self) -> Reach:
        progress = self.scorer.progress
        return Reach(
            origin_m=self.places_m[self._origin],
            target_m=self.places_m[self.target],
            width_m=self.rules.width_m,
            path_m=np.concatenate(self._path_m),
            duration_s=progress.ticks * self._tick_s,
            hit=progress.outcome == HIT,
            interrupted=self._interrupted,
            scored=self._scored,
        )
