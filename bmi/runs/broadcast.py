"""Sends a run's decoded position, cursor and task markers out over Lab Streaming Layer."""

import json
import time
from typing import Any

import numpy as np

from bmi.loop.runner import Frame, Runner
from data.streams.lsl.library import lsl
from data.streams.lsl.sender import LINGER_S
from task.game import HIT, UNDER_WAY


class Broadcast:
    """A bin's cursor samples are sent at once, stamped with when each will be displayed."""

    def __init__(self, name: str, runner: Runner) -> None:
        self._runner, pipeline = runner, runner.pipeline
        self._decoded = _position_outlet(f"{name}-decoded", 1 / pipeline.decoder.bin_s)
        self._cursor = _position_outlet(f"{name}-cursor", 1 / pipeline.tick_s)
        info = lsl().StreamInfo(f"{name}-markers", "Markers", 1, 0.0, lsl().cf_string, "")
        self._markers = lsl().StreamOutlet(info)
        self._new_target, self._holding = True, False

    def watch(self, frame: Frame) -> None:
        now_s, tick_s = lsl().local_clock(), self._runner.pipeline.tick_s
        self._decoded.push_sample(frame.step.command_m.tolist(), now_s)
        shown_s = (now_s + tick_s * np.arange(1, len(frame.step.cursor_m) + 1)).tolist()
        self._cursor.push_chunk(frame.step.cursor_m, shown_s)
        if self._holding != (frame.bin.counts is None):
            self._holding = not self._holding
            self._mark(now_s, event="stalled" if self._holding else "resumed")
        if frame.play and frame.targets_m is not None:
            for status, target_m, at_s in zip(
                frame.play.ticks, frame.targets_m, shown_s, strict=True
            ):
                if self._new_target:
                    self._mark(at_s, event="target", position_m=target_m.tolist())
                self._new_target = status.outcome != UNDER_WAY
                if self._new_target:
                    self._mark(at_s, event="hit" if status.outcome == HIT else "timeout")

    def _mark(self, at_s: float, **marker: Any) -> None:
        self._markers.push_sample([json.dumps(marker)], at_s)

    def close(self) -> None:
        time.sleep(LINGER_S)
        del self._decoded, self._cursor, self._markers


def _position_outlet(name: str, rate_hz: float) -> Any:
    info = lsl().StreamInfo(name, "Position", 2, rate_hz, lsl().cf_double64, "")
    info.set_channel_labels(["x", "y"])
    info.set_channel_units(["meters", "meters"])
    return lsl().StreamOutlet(info, max_buffered=30)
