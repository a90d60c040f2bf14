"""Shows running loops in the window. They have their own thread, and drawing keeps out of it."""

import math
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from bmi.loop.chain import DelayChain
from bmi.loop.runner import Runner
from bmi.runs.scenes import Scenes, workspace_of
from data.arrays import Floats
from data.errors import InputError
from data.naming import option
from data.streams.pacing import sleep_until
from task.rules import Rules
from task.scene import DisplayOptions
from task.view.window import NoDisplayError, ScreenTooSmallError, Window, open_display

Outcome = TypeVar("Outcome")

# The refresh rate of most monitors.
_FRAME_S = 1 / 60
# Drawing starts this long after a step, when its other watchers are done with it too.
_AFTER_STEP_S = 0.002
# By default a thread waits up to 5 ms for the interpreter, which is a tenth of a bin.
_SWITCH_INTERVAL_S = 0.0002


class Screen:
    """A window that has room for the decoder's workspace and for the task's targets."""

    def __init__(self, chain: DelayChain, rules: Rules | None, options: DisplayOptions) -> None:
        self.options = options
        if options.screen_m and not chain.axes.is_planar_hand:
            raise InputError(
                f"Only two axes of length can be drawn at their true size, and these are "
                f"{chain.axes.describe()}. Leave out {option('Task.screen_m')}."
            )
        try:
            self._window = Window(workspace_of(chain, rules), options)
        except ScreenTooSmallError as error:
            raise InputError(
                f"{error} Check {option('Task.screen_m')}, or lower {option('Task.distance_m')}."
            ) from None
        self._scenes: Scenes | None = None
        self._point: Callable[[Floats], None] | None = None

    def follow(self, runner: Runner | None, point: Callable[[Floats], None] | None = None) -> None:
        """Show this run, or with None nothing. `point` is told where the mouse is."""
        self._point = point
        if runner is None:
            self._scenes = None
            return
        scenes = Scenes(runner)
        runner.watchers.append(scenes.watch)
        self._scenes = scenes

    def show(self, work: Callable[[], Outcome], act: Callable[[str], None]) -> Outcome:
        """Draw until `work`, on a thread of its own, returns.

        Keys go to `act`, whose "quit" must end the work.
        """
        usual_interval_s = sys.getswitchinterval()
        sys.setswitchinterval(_SWITCH_INTERVAL_S)
        with ThreadPoolExecutor(max_workers=1) as pool:
            running = pool.submit(work)
            try:
                while not running.done():
                    self._refresh(act)
                    sleep_until(self._next_frame_s())
            finally:
                if not running.done():
                    act("quit")
                sys.setswitchinterval(usual_interval_s)
        return running.result()

    def close(self) -> None:
        self._window.close()

    def _refresh(self, act: Callable[[str], None]) -> None:
        for action in self._window.actions():
            act(action)
        # The loop's thread may replace these two at any moment.
        scenes = self._scenes
        point = self._point
        if point and self._window.pointer_m is not None:
            point(self._window.pointer_m)
        scene = scenes.now(self.options) if scenes else None
        if scene:
            self._window.draw(scene)
        else:
            self._window.clear()

    def _next_frame_s(self) -> float:
        """Frames are timed from the last step, so that each is done before the next step starts."""
        now_s = time.perf_counter()
        scenes = self._scenes
        if scenes is None or scenes.latest is None:
            return now_s + _FRAME_S
        first_s = scenes.latest.received_s + _AFTER_STEP_S
        period_s = _frame_period_s(scenes.bin_s)
        return first_s + period_s * math.ceil((now_s - first_s) / period_s)


def _frame_period_s(bin_s: float) -> float:
    """The period nearest to a monitor's that divides a bin, or is a whole number of bins."""
    frames_per_bin = bin_s / _FRAME_S
    if frames_per_bin > 1:
        return bin_s / round(frames_per_bin)
    return bin_s * round(1 / frames_per_bin)


def has_display() -> bool:
    try:
        open_display()
    except NoDisplayError:
        return False
    return True
