"""Sends a run's decoded position, cursor and task markers out over Lab Streaming Layer."""

import json
import time
from typing import Any

import numpy as np

from bmi.loop.runner import Frame, Runner
from data.streams.lsl.library import lsl
from data.streams.lsl.sender import LINGER_S, position_outlet
from task.game import HIT, UNDER_WAY


class Broadcast:
    """A bin's cursor samples are sent at once, stamped with when each is displayed."""

    def __init__(self, name: str, bin_s: float, tick_s: float) -> None:
        self._decoded = position_outlet(f"{name}-decoded", 1 / bin_s)
        self._cursor = position_outlet(f"{name}-cursor", 1 / tick_s)
        info = lsl().StreamInfo(f"{name}-markers", "Markers", 1, 0.0, lsl().cf_string, "")
        self._markers = lsl().StreamOutlet(info)

    def follow(self, runner: Runner, observation: bool) -> None:
        self._chain, self._about = runner.pipeline.chain, {"observation": observation}
        self._new_target, self._stalled, self._paused = True, False, False
        runner.watchers.append(self._watch)

    def _watch(self, frame: Frame) -> None:
        now_s, chain = lsl().local_clock(), self._chain
        self._decoded.push_sample(frame.step.command_m.tolist(), now_s)
        ticks = np.arange(1, len(frame.step.cursor_m) + 1) - chain.ticks_ago
        shown_s = (now_s + chain.tick_s * ticks).tolist()
        self._cursor.push_chunk(frame.step.cursor_m, shown_s)
        if self._stalled != (frame.stalled_s > 0):
            self._stalled = not self._stalled
            self.mark("stalled" if self._stalled else "resumed")
        if self._paused != frame.paused:
            self._paused, self._new_target = frame.paused, True
            self.mark("paused" if self._paused else "continued")
        if frame.play and frame.targets_m is not None and not frame.paused:
            for status, target_m, at_s in zip(
                frame.play.ticks, frame.targets_m, shown_s, strict=True
            ):
                if self._new_target:
                    self.mark("target", at_s, position_m=target_m.tolist(), **self._about)
                self._new_target = status.outcome != UNDER_WAY
                if self._new_target:
                    for event in ("hit", "reward") if status.outcome == HIT else ("timeout",):
                        self.mark(event, at_s)

    def mark(self, event: str, at_s: float = 0.0, **details: Any) -> None:
        """By default it is stamped now."""
        self._markers.push_sample([json.dumps({"event": event, **details})], at_s)

    def close(self) -> None:
        time.sleep(LINGER_S)
        del self._decoded, self._cursor, self._markers
