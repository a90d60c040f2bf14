"""Sends a run's decoded position, cursor and task markers out over Lab Streaming Layer."""

import json
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from bmi.loop.runner import Frame, Runner
from bmi.runs.settings import RunSettings
from data.arrays import Floats
from data.axes import PLANAR_HAND, Axes
from data.streams.lsl.description import add_statements
from data.streams.lsl.library import lsl
from data.streams.lsl.positions import position_outlet, statement_of
from data.streams.lsl.sender import LINGER_S
from task.status import HIT, UNDER_WAY, WRONG, Status

# What LSL takes for "the present moment" as a timestamp.
_NOW = 0.0


class Broadcast:
    """The outlets `name`-decoded, `name`-cursor, `name`-target and `name`-markers.

    A bin's cursors and targets are sent at once, each stamped with when it is displayed.
    """

    def __init__(self, name: str, bin_s: float, tick_s: float, axes: Axes = PLANAR_HAND) -> None:
        self._decoded = position_outlet(f"{name}-decoded", rate_hz=1 / bin_s, axes=axes)
        self._cursor = position_outlet(f"{name}-cursor", rate_hz=1 / tick_s, axes=axes)
        self._target = position_outlet(f"{name}-target", rate_hz=1 / tick_s, axes=axes)
        description = lsl().StreamInfo(
            name=f"{name}-markers",
            type="Markers",
            channel_count=1,
            nominal_srate=0.0,
            channel_format=lsl().cf_string,
            source_id="",
        )
        add_statements(description, statement_of(axes))
        self._markers = lsl().StreamOutlet(description)

    def follow(self, runner: Runner, observation: bool) -> None:
        """Send the frames of this run from now on."""
        self._chain = runner.pipeline.chain
        self._is_observation = observation
        self._control = runner.pipeline.decoder.control
        self._target_is_new = True
        self._is_stalled = False
        self._is_paused = False
        runner.watchers.append(self._watch)

    @contextmanager
    def marking(self, run: RunSettings) -> Iterator[None]:
        """Mark the start and the end of a run, however it ends."""
        event = "run"
        if run.observation:
            event = "observation"
        elif run.block:
            event = "block"
        details = run.block or {}
        self._mark(event, _NOW, **details)
        try:
            yield
        finally:
            self._mark(f"{event}_end", _NOW, **details)

    def close(self) -> None:
        time.sleep(LINGER_S)
        del self._decoded, self._cursor, self._target, self._markers

    def _watch(self, frame: Frame) -> None:
        now_s = lsl().local_clock()
        self._decoded.push_sample(frame.step.command_m.tolist(), now_s)
        ticks_from_now = np.arange(1, len(frame.step.cursor_m) + 1) - self._chain.ticks_ago
        shown_s = (now_s + self._chain.tick_s * ticks_from_now).tolist()
        self._cursor.push_chunk(frame.step.cursor_m, shown_s)
        self._mark_interruptions(frame)
        if frame.play and frame.targets_m is not None and not frame.paused:
            self._target.push_chunk(np.ascontiguousarray(frame.targets_m, float), shown_s)
            self._mark_reaches(frame.play.ticks, frame.targets_m, shown_s)

    def _mark_interruptions(self, frame: Frame) -> None:
        is_stalled = frame.stalled_s > 0
        if is_stalled != self._is_stalled:
            self._is_stalled = is_stalled
            self._mark("stalled" if is_stalled else "resumed", _NOW)
        if frame.paused != self._is_paused:
            self._is_paused = frame.paused
            self._target_is_new = True  # A pause hides the target.
            self._mark("paused" if frame.paused else "continued", _NOW)

    def _mark_reaches(
        self, statuses: Sequence[Status], targets_m: Floats, shown_s: Sequence[float]
    ) -> None:
        for status, target_m, at_s in zip(statuses, targets_m, shown_s, strict=True):
            if self._target_is_new:
                position_m = target_m.tolist()
                self._mark(
                    "target",
                    at_s,
                    position_m=position_m,
                    centre_m=self._chain.placement.centre_m.tolist(),
                    observation=self._is_observation,
                    control=self._control,
                )
            self._target_is_new = status.outcome != UNDER_WAY
            if status.outcome == HIT:
                self._mark("hit", at_s)
                self._mark("reward", at_s)
            elif status.outcome == WRONG:
                self._mark("wrong", at_s)
            elif status.outcome != UNDER_WAY:
                self._mark("timeout", at_s)

    def _mark(self, event: str, at_s: float, **details: object) -> None:
        self._markers.push_sample([json.dumps({"event": event, **details})], at_s)
