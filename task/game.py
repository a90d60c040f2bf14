"""Plays a task against a cursor: it shows one target after another, and records each reach."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from task.arrays import Floats
from task.metrics import Reach
from task.rules import MIDDLE, Rules
from task.status import HIT, UNDER_WAY, WRONG, Status
from task.tracking import relative_error

if TYPE_CHECKING:
    from task.scoring import ReachScorer

__all__ = ["HIT", "UNDER_WAY", "WRONG", "Game", "Play", "Status"]


class Play(NamedTuple):
    """What happened in the task during one bin."""

    # One for each tick.
    ticks: list[Status]
    # The reaches that ended in this bin.
    finished: list[Reach]
    # (ticks, axes): the target at each tick, still or moving, in the axes' own units.
    targets_m: Floats


def _no_hold_s() -> float:
    return 0.0


class Game:
    """One session of a task, centred on `centre_m`, where the cursor starts.

    It takes and gives positions in the axes' own units, of which `units_per_m` make a metre of the
    rules. A new target appears as soon as a reach ends. Their order, or the path of a moving one,
    is drawn from `rng`. `draw_hold_s` is called for each reach, and sets its hold if that is
    longer than the rules'.
    """

    def __init__(
        self,
        rules: Rules,
        centre_m: Floats,
        tick_s: float,
        rng: np.random.Generator,
        draw_hold_s: Callable[[], float] = _no_hold_s,
        *,
        units_per_m: Floats | None = None,
    ) -> None:
        axes = len(centre_m)
        if rules.places_m.shape[1] != axes:
            raise ValueError(f"The rules are for {rules.places_m.shape[1]} axes, and not {axes}.")
        self.rules = rules
        self.units_per_m = np.ones(axes) if units_per_m is None else units_per_m
        self.places_m = rules.places_m * self.units_per_m + centre_m
        self.order = rules.order(rng)
        self._target_path = rules.path(rng) if rules.moves else None
        self._laid_out_places_m = self.places_m / self.units_per_m
        self._tick_s = tick_s
        self._draw_hold_s = draw_hold_s
        # The ticks of the reaches that have ended. Pauses do not count.
        self._earlier_ticks = 0
        # The index of the present target among the places. The first reach leaves the middle one.
        self.target = MIDDLE
        self._begin_reach(centre_m)
        # Load the compiled code now, and not against a deadline.
        self.scorer.score(np.empty((0, axes)))

    def target_m(self, ahead_s: float = 0.0) -> Floats:
        """Give the present target's position, for a moving one as it will be in `ahead_s`."""
        ticks = self.scorer.progress.ticks + ahead_s / self._tick_s
        position_m: Floats = self._targets_m(np.array([ticks]))[0]
        return position_m

    def advance(self, cursor_m: Floats, interrupted: bool = False, assisted: bool = False) -> Play:
        """Play the ticks at which the cursor had these (ticks, axes) positions.

        `interrupted` says that the cursor was not under control, and marks the reaches of these
        ticks. A reach that is `assisted` at any time is not scored.
        """
        # The path keeps these rows, so they must be a copy that the caller cannot change.
        remaining_m = np.array(cursor_m, dtype=float, order="C")
        play = Play(ticks=[], finished=[], targets_m=np.empty_like(remaining_m))
        while len(remaining_m):
            if interrupted:
                self._interrupted = True
            if assisted:
                self._scored = False
            statuses = self._score(remaining_m, targets_m=play.targets_m[len(play.ticks) :])
            play.ticks.extend(statuses)
            if self.scorer.progress.outcome == UNDER_WAY:
                self._path_m.append(remaining_m)
                break

            # The reach has ended, and the rest of the ticks belong to the next.
            own_ticks = len(statuses)
            self._path_m.append(remaining_m[:own_ticks])
            reach = self._finished_reach()
            play.finished.append(reach)
            if reach.hit:  # In pursuit that is known only from the whole path.
                play.ticks[-1] = play.ticks[-1]._replace(outcome=HIT)
            self._earlier_ticks += self.scorer.progress.ticks
            self._begin_reach(remaining_m[own_ticks - 1])
            remaining_m = remaining_m[own_ticks:]
        return play

    def wait(self, ticks: int) -> Play:
        """Pass ticks with the task paused. The reach goes on afterwards, and is not scored."""
        self._scored = False
        targets_m = np.tile(self.target_m(), (ticks, 1))
        return Play(ticks=self.scorer.wait(ticks), finished=[], targets_m=targets_m)

    def _score(self, cursor_m: Floats, targets_m: Floats) -> list[Status]:
        """Score ticks until the reach ends, and fill `targets_m` with its target."""
        if self._target_path is None:
            targets_m[:] = self.places_m[self.target]
            return self.scorer.score(cursor_m / self.units_per_m)
        ticks = self.scorer.progress.ticks + np.arange(1, len(cursor_m) + 1)
        targets_m[:] = self._targets_m(ticks.astype(float))
        return self.scorer.score((cursor_m - targets_m) / self.units_per_m)

    def _targets_m(self, ticks: Floats) -> Floats:
        """Give the target's positions, this many ticks into the present reach."""
        if self._target_path is None:
            return np.tile(self.places_m[self.target], (len(ticks), 1))
        laid_out_m = self._target_path((self._earlier_ticks + ticks) * self._tick_s)
        positions_m: Floats = self.places_m[MIDDLE] + laid_out_m * self.units_per_m
        return positions_m

    def _begin_reach(self, cursor_m: Floats) -> None:
        self._origin = self.target
        self.target = next(self.order)
        self.scorer = self._new_scorer()
        # Blocks of (ticks, axes) positions, beginning with the one at which the target appeared.
        self._path_m = [np.array([cursor_m])]
        self._interrupted = False
        self._scored = True

    def _new_scorer(self) -> "ReachScorer":
        # Reading a log imports this module, and should not have to wait for numba.
        from task import scoring

        rules = self.rules
        hold_s = max(rules.hold_s, self._draw_hold_s())
        criteria = scoring.criteria_of(rules, hold_s, self._tick_s)
        if rules.moves:
            return scoring.PursuitScorer(criteria, axes=len(self.units_per_m))
        if rules.counts_wrong_selections:
            return scoring.SelectionScorer(
                criteria,
                self.target,
                choices_m=self._laid_out_places_m[list(rules.idle_places)],
                right=rules.idle_places.index(self.target),
                lockout_ticks=scoring.whole_ticks(rules.lockout_s, self._tick_s),
            )
        return scoring.ReachScorer(criteria, self.target, self._laid_out_places_m[self.target])

    def _finished_reach(self) -> Reach:
        rules = self.rules
        progress = self.scorer.progress
        path_m = np.concatenate(self._path_m)
        origin_m = self.places_m[self._origin]
        target_m = self.places_m[self.target]
        hit = progress.outcome == HIT
        target_path_m = None
        if rules.moves:
            target_path_m = self._targets_m(np.arange(len(path_m), dtype=float))
            origin_m = target_path_m[0]
            target_m = target_path_m[-1]
            hit = relative_error(path_m / self.units_per_m, target_path_m / self.units_per_m) < 1
        return Reach(
            origin_m=origin_m,
            target_m=target_m,
            width_m=rules.width_m,
            path_m=path_m,
            duration_s=progress.ticks * self._tick_s,
            hit=hit,
            interrupted=self._interrupted,
            scored=self._scored,
            units_per_m=self.units_per_m,
            target_path_m=target_path_m,
            choices=len(rules.idle_places) if rules.counts_wrong_selections else 0,
            wrong=progress.outcome == WRONG,
        )
