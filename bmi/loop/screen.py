"""Shows a running loop in the window. The loop has its own thread, so drawing never holds it."""

import sys
import time
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np

from arm.checks import LONGEST_DELAY_S
from arm.plants.two_link import UPPER_M, skeleton
from bmi.loop.pipeline import Pipeline
from bmi.loop.placement import planar
from bmi.loop.runner import Frame, Runner
from data.arrays import Floats
from data.streams.pacing import sleep_until
from task.scene import Marker, Scene
from task.view.window import Window

_FRAME_S = 1 / 60
_RASTER_S = 4.0
_DELAY_STEP_S = 0.05
_RECORDED_TARGET_RADIUS_M = 0.0075


@dataclass(frozen=True)
class Look:
    caption: str
    ghost_name: str = "Recorded hand"
    full_screen: bool = False
    diagnostics: bool = True


class Screen:
    def __init__(self, runner: Runner, look: Look) -> None:
        self._runner, self.look = runner, look
        pipeline = runner.pipeline
        self._placement = place = pipeline.chain.placement
        workspace_m = place.centre_m + np.outer([-1, 1], place.half_size_m)
        arm_span_m = place.from_arm(np.array([[0.0, 0.0], [UPPER_M, 0.0], [-UPPER_M / 2, 0.0]]))
        self.window = Window(workspace_m, arm_span_m, look.full_screen, look.diagnostics)
        bins = max(2, round(_RASTER_S / pipeline.decoder.bin_s))
        self._raster = deque([np.zeros(len(pipeline.decoder.unit_ids))] * bins, maxlen=bins)
        self._latest: tuple[Frame, float] | None = None
        runner.watchers.append(self._watch)

    def _watch(self, frame: Frame) -> None:
        self._raster.append(frame.bin.counts)
        self._latest = (frame, time.perf_counter())

    def show(self) -> None:
        """Run the loop until it ends or the user quits."""
        # By default a thread waits up to 5 ms for the interpreter, a tenth of a bin.
        usual_switch_s = sys.getswitchinterval()
        sys.setswitchinterval(0.0002)
        with ThreadPoolExecutor(1) as pool:
            running = pool.submit(self._runner.run)
            try:
                while not running.done():
                    next_frame_s = time.perf_counter() + _FRAME_S
                    self._refresh()
                    sleep_until(next_frame_s)
            finally:
                self._runner.stop()
                self.window.close()
                sys.setswitchinterval(usual_switch_s)
        running.result()

    def _refresh(self) -> None:
        for action in self.window.actions():
            if action == "quit":
                self._runner.stop()
            else:
                self._runner.post(partial(adjust, self._runner.pipeline, action))
        if self._latest is not None:
            frame, received_s = self._latest
            self.window.draw(self._scene(frame, time.perf_counter() - received_s))

    def _scene(self, frame: Frame, elapsed_s: float) -> Scene:
        ticks = len(frame.step.cursor_m)
        tick = min(int(elapsed_s / self._runner.pipeline.tick_s), ticks - 1)
        intent_m, target_m = frame.bin.intent_m, frame.bin.target_m
        return Scene(
            cursor_m=frame.step.cursor_m[tick],
            skeleton_m=self._placement.from_arm(skeleton(frame.step.angles_rad[tick])),
            raster=np.array(self._raster.copy(), dtype=float),
            readings=self._readings(frame),
            ghost_m=None if intent_m is None else _along(planar(intent_m), (tick + 1) / ticks),
            ghost_name=self.look.ghost_name,
            targets=[]
            if target_m is None
            else [Marker(planar(target_m), _RECORDED_TARGET_RADIUS_M)],
            caption=self.look.caption,
        )

    def _readings(self, frame: Frame) -> list[tuple[str, str]]:
        return [
            ("Lead", f"{frame.lead_s * 1000:.0f} ms"),
            ("Rig delay", f"{frame.delay_s * 1000:.0f} ms"),
            ("   of which display", f"{frame.buffer_s * 1000:z.0f} ms"),
            ("Delay less lead", f"{(frame.delay_s - frame.lead_s) * 1000:z.0f} ms"),
            ("Time", f"{frame.time_s:.0f} s"),
        ]


def adjust(pipeline: Pipeline, action: str) -> None:
    """One step up or down in lead or in display delay, stopping at the ends."""
    direction = 1 if action.startswith("more") else -1
    if action.endswith("lead"):
        leads_s = pipeline.decoder.leads_s
        index = int(np.abs(leads_s - pipeline.lead_s).argmin()) + direction
        pipeline.lead_s = leads_s[np.clip(index, 0, len(leads_s) - 1)]
    else:
        longest_s = LONGEST_DELAY_S - pipeline.chain.rig.electronics_s - 1e-9
        pipeline.buffer_s = np.clip(pipeline.buffer_s + direction * _DELAY_STEP_S, 0, longest_s)


def _along(path_m: Floats, share: float) -> Floats:
    shares = np.linspace(0, 1, len(path_m))
    return np.array([np.interp(share, shares, axis) for axis in path_m.T])
