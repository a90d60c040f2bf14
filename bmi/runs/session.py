"""The runs of one sitting, with the window, the outlets and the operator's keys that they share."""

import math
import sys
import threading
from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from arm.checks import LONGEST_DELAY_S
from bmi.interrupts import stop_on_interrupt
from bmi.loop.games import new_game
from bmi.loop.pipeline import Pipeline
from bmi.loop.recalibration import Recalibrator
from bmi.loop.runner import Frame, Runner
from bmi.loop.tasks import Assistance, Task
from bmi.rows import Row
from bmi.runs.broadcast import Broadcast
from bmi.runs.recorder import logging_to
from bmi.runs.subject import Subject
from bmi.seeds import streams
from bmi.sources.feed import OpenSource
from data.errors import InputError
from data.streams.pacing import Paced, frozen_heap
from task.game import Game
from task.scene import DisplayOptions

if TYPE_CHECKING:
    from bmi.runs.screen import Screen

T = TypeVar("T")
Watcher = Callable[[Frame], None]
_DELAY_STEP_S = 0.05


@dataclass(frozen=True)
class RunSettings:
    """One run. One that `may_wait` stands still during a refit.

    `game` replaces the task's usual one. The task pauses after `patience_s` without input. `block`
    says which block of an experiment it is.
    """

    task: Task | None
    seconds: float = math.inf
    seed: int = 0
    log: Path | None = None
    real_time: bool = True
    recalibrate: bool = False
    may_wait: bool = False
    subject: Subject = field(default_factory=Subject)
    assistance: Assistance | None = None
    observation: bool = False
    game: Game | None = None
    patience_s: float = math.inf
    block: Row | None = None

    def check(self, feed: OpenSource) -> None:
        if self.recalibrate and not (self.task and feed.closed_loop):
            raise InputError(
                "Recalibration takes the intention from the targets, so it needs a task, and "
                "spikes that react to it. A replay's do not: use a live stream, or --source sim."
            )
        if self.assistance and not self.task:
            raise InputError("Assistance pulls the cursor to a target. Name a --task.")

    def about(self, feed: OpenSource) -> dict[str, Any]:
        return {
            "caption": feed.caption,
            "closed_loop": feed.closed_loop and not self.observation,
            "task": self.task and self.task.kind,
            "task_settings": self.task and asdict(self.task),
            "source": feed.name,
            "simulated": feed.simulated,
            "seed": self.seed,
            "recalibrate": self.recalibrate,
            "subject": self.subject.details(),
            "observation": self.observation,
            **({"block": self.block} if self.block else {}),
        }


class Session:
    """There is a window if there is a `look`. It is laid out for this pipeline and task."""

    def __init__(
        self, pipeline: Pipeline, task: Task | None, look: DisplayOptions | None, outlet: str | None
    ):
        self.stopped, self.paused, self.skipped = threading.Event(), False, False
        self.screen: Screen | None = None
        self._runner: Runner | None = None
        self._blind = not look or look.blind
        bin_s = pipeline.decoder.bin_s
        self._broadcast = Broadcast(outlet, bin_s, pipeline.tick_s) if outlet else None
        if look:
            from bmi.runs import screen

            self.screen = screen.Screen(
                pipeline.chain.placement, task.rules if task else None, look
            )

    def hold(self, work: Callable[[], T]) -> T:
        """Does the work while the window is drawn, and Ctrl-C means "quit"."""
        with stop_on_interrupt(partial(self.act, "quit")):
            return self.screen.show(work, self.act) if self.screen else work()

    def act(self, action: str) -> None:
        """What a key asks for. Any thread may call it."""
        runner = self._runner
        if action == "quit":
            self.stopped.set()
        self.skipped |= action == "skip" and self._blind
        self.paused = {"pause": not self.paused, "continue": False}.get(action, self.paused)
        if runner:
            runner.paused = self.paused
            if self.stopped.is_set() or self.skipped:
                runner.stop()
            elif not self._blind and action.startswith(("more", "less", "auto")):
                runner.post(partial(_adjust, runner.pipeline, action))

    def play(
        self,
        pipeline: Pipeline,
        feed: OpenSource,
        part: RunSettings,
        watchers: Iterable[Watcher] = (),
        until: Callable[[Frame], bool] | None = None,
    ) -> dict[str, Any]:
        """Returns the run's summary. Closing the source is left to whoever opened it."""
        paced = part.real_time and not feed.live
        source = Paced(feed.source, pipeline.decoder.bin_s) if paced else feed.source
        game = part.game
        if part.task and not game:
            game = new_game(part.task, pipeline, streams(part.seed).task)
        runner, about, recalibrator = Runner(pipeline, source, game), part.about(feed), None
        about["device"] = pipeline.chain.device
        runner.assistance, runner.patience_s = part.assistance, part.patience_s
        with ExitStack() as stack:
            if part.recalibrate:
                recalibrator = Recalibrator(pipeline, real_time=feed.live or not part.may_wait)
                runner.watchers.append(stack.enter_context(closing(recalibrator)).watch)
            if self._broadcast:
                self._broadcast.follow(runner, part.observation)
            runner.watchers += [*filter(None, [feed.watch]), *watchers]
            if until:
                runner.watchers.append(lambda frame: runner.stop() if until(frame) else None)
            if part.log:
                stack.enter_context(logging_to(part.log, runner, about, feed.population))
            if self.screen:
                self.screen.follow(runner, feed.point)
                stack.callback(self.screen.follow, None)
            self._runner, self.skipped = runner, False
            self.act("")  # What was asked for between two runs.
            if paced or feed.live:
                stack.enter_context(frozen_heap())
            pipeline.chain.engage()
            feed.catch_up(part.seconds)
            if self._broadcast:
                event = "observation" if part.observation else "block" if part.block else "run"
                self._broadcast.mark(event, **part.block or {})
                stack.callback(self._broadcast.mark, f"{event}_end", **part.block or {})
            runner.run(math.inf if feed.live else part.seconds)
        return about | runner.summary() | (recalibrator.summary() if recalibrator else {})

    def close(self) -> None:
        if self.screen:
            self.screen.close()
        if self._broadcast:
            self._broadcast.close()


def _adjust(pipeline: Pipeline, action: str) -> None:
    """One step up or down in lead or in display delay, stopping at the ends."""
    direction = 1 if action.startswith("more") else -1
    if action == "auto":
        pipeline.lead_s = "auto"
    elif action.endswith("lead"):
        leads_s = pipeline.decoder.leads_s
        index = int(np.abs(leads_s - pipeline.lead_s).argmin()) + direction
        pipeline.lead_s = leads_s[np.clip(index, 0, len(leads_s) - 1)]
    else:
        longest_s = LONGEST_DELAY_S - pipeline.chain.display.delay_s + pipeline.buffer_s - 1e-9
        pipeline.buffer_s = np.clip(pipeline.buffer_s + direction * _DELAY_STEP_S, 0, longest_s)


def require_display() -> None:
    from bmi.runs.screen import has_display

    if sys.platform == "darwin" and threading.current_thread() is not threading.main_thread():
        raise InputError("macOS opens windows on the main thread only. Call leadbmi from there.")
    if not has_display():
        raise InputError("There is no display to open a window on. Run with --headless.")
