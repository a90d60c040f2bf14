"""Runs a pipeline on a source, and hands every frame to whoever is watching."""

import math
import queue
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bmi.loop.pipeline import Pipeline, Step
from bmi.loop.tasks import Assistance
from bmi.loop.timing import Health, Timing
from bmi.rig.settings import DIVERGED
from bmi.rows import milliseconds
from data.arrays import Floats
from data.streams.source import Bin, SpikeSource
from task.game import Game, Play
from task.metrics import Tally


@dataclass(frozen=True, eq=False)
class Frame:
    """A bin, and the movement that follows it from `time_s`, counted from the run's start.

    While the task is `paused` its clock stands still. `stalled_s` is how long input has been lost.
    """

    time_s: float
    bin: Bin
    step: Step
    lead_s: float
    buffer_s: float
    delay_s: float
    estimated_delay_s: float
    diverged: bool
    timing: Timing
    play: Play | None = None
    targets_m: Floats | None = None
    assistance: float = 0.0
    paused: bool = False
    stalled_s: float = 0.0
    fault: str = ""

    @property
    def alert(self) -> str:
        return DIVERGED if self.diverged else self.fault or self.bin.alert


class Runner:
    """The source sets the pace. Other threads may call `post` and `stop`, and set `paused`.

    The task also pauses once the input has been lost for `patience_s`.
    """

    def __init__(self, pipeline: Pipeline, source: SpikeSource, game: Game | None = None) -> None:
        self.pipeline, self.source, self.game = pipeline, source, game
        self.tally, self.unscored = Tally(), 0
        self.assistance: Assistance | None = None
        self.paused, self.patience_s = False, math.inf
        self._was_paused, self._stalled_s = False, 0.0
        self.watchers: list[Callable[[Frame], None]] = []
        self.steps, self.health = 0, Health()
        self._bin_s = pipeline.decoder.bin_s
        self._changes: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._stopped = threading.Event()
        # Compiled code loads on first use, which must not happen against a deadline.
        pipeline.step(np.zeros(len(pipeline.decoder.unit_ids)))
        pipeline.reset()

    def post(self, change: Callable[[], None]) -> None:
        """Have `change` called between two steps."""
        self._changes.put(change)

    def stop(self) -> None:
        self._stopped.set()

    def run(self, seconds: float = math.inf) -> None:
        while (self.steps + 1e-9) * self._bin_s < seconds and not self._stopped.is_set():
            self.pipeline.prepare()
            found = self.source.next_bin()
            if found is None:
                return
            while not self._changes.empty():
                self._changes.get()()
            frame = self._step(found)
            for watcher in self.watchers:
                watcher(frame)

    def _step(self, found: Bin) -> Frame:
        pipeline, started_s = self.pipeline, time.perf_counter()
        fault = pipeline.chain.fault
        self._stalled_s = self._stalled_s + self._bin_s if found.counts is None or fault else 0.0
        if paused := self.paused:
            found = replace(found, counts=None)
        elif self._was_paused:
            found = replace(found, after_gap=True)
        self._was_paused, share = paused, 0.0
        paused |= self._stalled_s > self.patience_s
        if found.after_gap:
            pipeline.forget_spikes()
        if self.assistance and self.game:
            share = self.assistance.at(self.steps * self._bin_s)
            if found.counts is not None:
                pipeline.assist(share, self.game.places_m[self.game.target])
        step = pipeline.hold() if found.counts is None else pipeline.step(found.counts)
        timing = Timing.of(found, started_s, time.perf_counter(), self._bin_s)
        self.steps += 1
        counted = 0 if found.counts is None or pipeline.decoder.are_features else found.counts
        spikes = None if found.counts is None else int(np.sum(counted))
        self.health.add(spikes, found.late, found.unknown, timing, found.lost)
        play = targets_m = None
        if self.game:
            play = (
                self.game.wait(len(step.cursor_m))
                if paused
                else self.game.advance(step.cursor_m, self._stalled_s > 0, share > 0)
            )
            targets_m = self.game.places_m.take([status.target for status in play.ticks], axis=0)
            for reach in play.finished:
                if reach.scored:
                    self.tally.add(reach.row())
                self.unscored += not reach.scored
        delays_s = (
            pipeline.lead_s,
            pipeline.buffer_s,
            pipeline.delay_s,
            pipeline.estimated_delay_s,
        )
        return Frame(
            self.steps * self._bin_s,
            found,
            step,
            *delays_s,
            pipeline.diverged,
            timing,
            play,
            targets_m,
            share,
            paused,
            self._stalled_s,
            fault,
        )

    def summary(self) -> dict[str, Any]:
        return {
            "seconds": round(self.steps * self._bin_s, 6),
            "lead_ms": milliseconds(self.pipeline.lead_s),
            "rig_delay_ms": milliseconds(self.pipeline.delay_s),
            "estimated_delay_ms": 1000 * self.pipeline.estimated_delay_s,
            "diverged": self.pipeline.diverged,
            **self.health.summary(),
            **({**self.tally.summary(), "reaches_unscored": self.unscored} if self.game else {}),
        }
