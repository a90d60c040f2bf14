"""Shows a running loop in the window. The loop has its own thread, so drawing never holds it."""

import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from arm.checks import LONGEST_DELAY_S
from arm.plants.two_link import UPPER_M
from bmi.loop.pipeline import Pipeline
from bmi.loop.runner import Runner
from bmi.runs.scenes import Look, Scenes
from data.arrays import Floats
from data.streams.pacing import sleep_until
from task.view.window import NoDisplayError, Window, open_display

_FRAME_S = 1 / 60
_DELAY_STEP_S = 0.05


class Screen:
    """`point` is told where the mouse is, in metres."""

    def __init__(self, runner: Runner, look: Look, point: Callable[[Floats], None] | None = None):
        self._runner, self.look, self._point = runner, look, point
        place = runner.pipeline.chain.placement
        workspace_m = place.centre_m + np.outer([-1, 1], place.half_size_m)
        if runner.game:
            edges_m = np.add.outer(
                [-runner.game.rules.width_m, runner.game.rules.width_m], runner.game.places_m
            )
            workspace_m = np.vstack([workspace_m, *edges_m])
        arm_span_m = place.from_arm(np.array([[0.0, 0.0], [UPPER_M, 0.0], [-UPPER_M / 2, 0.0]]))
        self.window = Window(workspace_m, arm_span_m, look.full_screen, look.diagnostics)
        self._scenes = Scenes(runner)
        runner.watchers.append(self._scenes.watch)

    def show(self, seconds: float) -> None:
        """Run the loop until it is this old, it ends, or the user quits."""
        # By default a thread waits up to 5 ms for the interpreter, a tenth of a bin.
        usual_switch_s = sys.getswitchinterval()
        sys.setswitchinterval(0.0002)
        with ThreadPoolExecutor(1) as pool:
            running = pool.submit(self._runner.run, seconds)
            try:
                while not running.done():
                    next_frame_s = time.perf_counter() + _FRAME_S
                    self._refresh()
                    sleep_until(next_frame_s)
            finally:
                if not running.done():
                    self._runner.stop()
                sys.setswitchinterval(usual_switch_s)
        running.result()

    def close(self) -> None:
        self.window.close()

    def _refresh(self) -> None:
        for action in self.window.actions():
            if action == "quit":
                self._runner.stop()
            else:
                self._runner.post(partial(adjust, self._runner.pipeline, action))
        if self._point and self.window.pointer_m is not None:
            self._point(self.window.pointer_m)
        if scene := self._scenes.now(self.look):
            self.window.draw(scene)


def adjust(pipeline: Pipeline, action: str) -> None:
    """One step up or down in lead or in display delay, stopping at the ends."""
    direction = 1 if action.startswith("more") else -1
    if action == "auto":
        pipeline.lead_s = "auto"
    elif action.endswith("lead"):
        leads_s = pipeline.decoder.leads_s
        index = int(np.abs(leads_s - pipeline.lead_s).argmin()) + direction
        pipeline.lead_s = leads_s[np.clip(index, 0, len(leads_s) - 1)]
    else:
        longest_s = LONGEST_DELAY_S - pipeline.chain.rig.electronics_s - 1e-9
        pipeline.buffer_s = np.clip(pipeline.buffer_s + direction * _DELAY_STEP_S, 0, longest_s)


def has_display() -> bool:
    try:
        open_display()
    except NoDisplayError:
        return False
    return True
