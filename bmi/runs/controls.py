"""What the operator's keys do, whether they are pressed in the window or in the terminal."""

import threading
from collections.abc import Callable
from functools import partial

import numpy as np

from arm.checks import LONGEST_DELAY_S
from bmi.devices.guard import DeviceGuard
from bmi.loop.pipeline import Pipeline
from bmi.loop.runner import Runner
from bmi.loop.velocity import HIGHEST_GAIN, LONGEST_SMOOTHING_S
from bmi.notices import tell

# What one press of a key strikes out: about the time that it takes to notice a bad spell.
STRUCK_S = 30.0
# One usual bin, which is also the usual step between leads.
_DELAY_STEP_S = 0.05
# One press changes the gain by about the least that a subject notices.
_GAIN_RATIO = 1.12
_LOWEST_GAIN = 0.01
_GAIN_DIGITS = 3
# Keeps a sum of delays from rounding to just over the longest.
_ROUNDING_S = 1e-9


def _step_lead(pipeline: Pipeline, direction: int) -> None:
    leads_s = pipeline.decoder.leads_s
    nearest = int(np.abs(leads_s - pipeline.lead_s).argmin())
    pipeline.lead_s = leads_s[np.clip(nearest + direction, 0, len(leads_s) - 1)]


def _step_delay(pipeline: Pipeline, direction: int) -> None:
    room_s = LONGEST_DELAY_S - pipeline.chain.display.delay_s
    longest_s = room_s + pipeline.buffer_s - _ROUNDING_S
    pipeline.buffer_s = np.clip(pipeline.buffer_s + direction * _DELAY_STEP_S, 0, longest_s)


def _step_gain(pipeline: Pipeline, direction: int) -> None:
    if pipeline.velocity:
        gain = float(f"{pipeline.gain * _GAIN_RATIO**direction:.{_GAIN_DIGITS}g}")
        # The floor must not raise a gain that was given below it.
        pipeline.gain = float(np.clip(gain, min(_LOWEST_GAIN, pipeline.gain), HIGHEST_GAIN))


def _step_smoothing(pipeline: Pipeline, direction: int) -> None:
    if pipeline.velocity:
        smoothing_s = round(pipeline.smoothing_s + direction * _DELAY_STEP_S, 6)
        pipeline.smoothing_s = float(np.clip(smoothing_s, 0, LONGEST_SMOOTHING_S))


def _follow_measured_delay(pipeline: Pipeline) -> None:
    pipeline.lead_s = "auto"


_ADJUSTMENTS: dict[str, Callable[[Pipeline], None]] = {
    "more-lead": partial(_step_lead, direction=1),
    "less-lead": partial(_step_lead, direction=-1),
    "more-delay": partial(_step_delay, direction=1),
    "less-delay": partial(_step_delay, direction=-1),
    "more-gain": partial(_step_gain, direction=1),
    "less-gain": partial(_step_gain, direction=-1),
    "more-smoothing": partial(_step_smoothing, direction=1),
    "less-smoothing": partial(_step_smoothing, direction=-1),
    "auto": _follow_measured_delay,
}


class OperatorControls:
    """Holds what the operator has asked for, and passes it on to the device and the present run.

    With `blind`, the lead, the delay, the gain and the smoothing cannot be changed.
    """

    def __init__(self, blind: bool, guard: DeviceGuard | None = None) -> None:
        # Stopping and pausing outlast a run, and skipping does not.
        self.stopped = threading.Event()
        self.paused = False
        self.skipped = False
        # It takes the seconds to strike out, and is set while a block of an experiment runs.
        self.on_strike: Callable[[float], None] | None = None
        self._blind = blind
        self._guard = guard
        self._runner: Runner | None = None
        self._can_skip = False

    def attach(self, runner: Runner, can_skip: bool) -> None:
        """Take over a new run, and apply what was asked for since the last."""
        self.skipped = False
        self._can_skip = can_skip
        self._runner = runner
        self._update()

    def act(self, action: str) -> None:
        """Do what a key asks for. Any thread may call this, and a signal's handler may quit."""
        if action == "quit":
            self.stopped.set()
        elif action == "pause":
            self.paused = not self.paused
        elif action == "hold":
            self.paused = True
        elif action == "continue":
            self.paused = False
        elif action == "skip":
            self._skip()
        elif action == "strike":
            self.strike(STRUCK_S)
        elif action == "reset" and self._guard:
            self._guard.reset_fault()
        self._update()

        runner = self._runner
        if runner and action in _ADJUSTMENTS and not self._blind:
            runner.post(partial(_ADJUSTMENTS[action], runner.pipeline))

    def strike(self, seconds: float) -> None:
        """Strike the last `seconds` out of the block that is under way."""
        on_strike = self.on_strike
        if on_strike and self._runner:
            self._runner.post(partial(on_strike, seconds))
        elif self._blind:
            tell(["No block is under way. Afterwards, `bmi strike` strikes out any spell."])

    @property
    def ended_run(self) -> bool:
        """Whether the operator has stopped the session, or skipped the latest run."""
        return self.stopped.is_set() or self.skipped

    def _skip(self) -> None:
        if self._can_skip:
            self.skipped = True
        elif self._blind:
            tell(["Only a block or the practice can be skipped. Stopping keeps what has been run."])

    def _update(self) -> None:
        # The device comes first, and is told directly, since the loop may be busy or not running.
        if self._guard:
            self._guard.pause(self.paused)
            if self.stopped.is_set():
                self._guard.stop()
        runner = self._runner
        if runner:
            runner.paused = self.paused
            if self.ended_run:
                runner.stop()
