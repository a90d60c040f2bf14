"""Shows running loops in the window. They have their own thread, and drawing keeps out of it."""

import math
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from arm.plants.two_link import UPPER_M
from bmi.loop.placement import Placement
from bmi.loop.runner import Runner
from bmi.runs.scenes import Scenes
from data.arrays import Floats
from data.streams.pacing import sleep_until
from task.rules import Rules
from task.scene import DisplayOptions
from task.view.window import NoDisplayError, Window, open_display

T = TypeVar("T")
_FRAME_S = 1 / 60
_AFTER_STEP_S = 0.002


class Screen:
    def __init__(self, place: Placement, rules: Rules | None, look: DisplayOptions) -> None:
        self.look = look
        workspace_m = place.centre_m + np.outer([-1, 1], place.half_size_m)
        if rules:
            edges_m = np.add.outer([-rules.width_m, rules.width_m], rules.places_m + place.centre_m)
            workspace_m = np.vstack([workspace_m, *edges_m])
        arm_span_m = place.from_arm(np.array([[0.0, 0.0], [UPPER_M, 0.0], [-UPPER_M / 2, 0.0]]))
        self.window = Window(workspace_m, arm_span_m, look)
        self.follow(None)

    def follow(self, runner: Runner | None, point: Callable[[Floats], None] | None = None) -> None:
        """With None the window is empty. `point` is told where the mouse is, in metres."""
        self._bin_s = runner.pipeline.decoder.bin_s if runner else _FRAME_S
        self._scenes, self._point = Scenes(runner) if runner else None, point
        if runner and self._scenes:
            runner.watchers.append(self._scenes.watch)

    def show(self, work: Callable[[], T], act: Callable[[str], None]) -> T:
        """Until `work` returns. Keys go to `act`, whose "quit" must end the work."""
        # By default a thread waits up to 5 ms for the interpreter, a tenth of a bin.
        usual_switch_s = sys.getswitchinterval()
        sys.setswitchinterval(0.0002)
        with ThreadPoolExecutor(1) as pool:
            running = pool.submit(work)
            try:
                while not running.done():
                    self._refresh(act)
                    sleep_until(self._next_frame_s())
            finally:
                if not running.done():
                    act("quit")
                sys.setswitchinterval(usual_switch_s)
        return running.result()

    def close(self) -> None:
        self.window.close()

    def _next_frame_s(self) -> float:
        """Frames are timed from the last step, so that each is done before the next step starts."""
        now_s, scenes = time.perf_counter(), self._scenes
        if not (scenes and scenes.latest):
            return now_s + _FRAME_S
        first_s = scenes.latest[1] + _AFTER_STEP_S
        frames = self._bin_s / _FRAME_S
        period_s = self._bin_s / round(frames) if frames > 1 else self._bin_s * round(1 / frames)
        return first_s + period_s * math.ceil((now_s - first_s) / period_s)

    def _refresh(self, act: Callable[[str], None]) -> None:
        for action in self.window.actions():
            act(action)
        scenes, point = self._scenes, self._point
        if point and self.window.pointer_m is not None:
            point(self.window.pointer_m)
        if scene := scenes and scenes.now(self.look):
            self.window.draw(scene)
        else:
            self.window.clear()


def has_display() -> bool:
    try:
        open_display()
    except NoDisplayError:
        return False
    return True
