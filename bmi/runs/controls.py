"""What the operator's keys do, whether they are pressed in the window or in the terminal."""

import threading
from collections.abc import Callable
from functools import partial

import numpy as np

from arm.checks import LONGEST_DELAY_S
from bmi.loop.pipeline import Pipeline
from bmi.loop.runner import Runner

# One usual bin, which is also the usual step between leads.
_DELAY_STEP_S = 0.05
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


def _follow_measured_delay(pipeline: Pipeline) -> None:
    pipeline.lead_s = "auto"


_ADJUSTMENTS: dict[str, Callable[[Pipeline], None]] = {
    "more-lead": partial(_step_lead, direction=1),
    "less-lead": partial(_step_lead, direction=-1),
    "more-delay": partial(_step_delay, direction=1),
    "less-delay": partial(_step_delay, direction=-1),
    "auto": _follow_measured_delay,
}


class OperatorControls:
    """Holds what the operator has asked for, and passes it on to the run that is under way.

    With `blind`, a run can be skipped but its lead and delay cannot be changed. Otherwise it is
    the other way round.
    """

    def __init__(self, blind: bool) -> None:
        # Stopping and pausing outlast a run, and skipping does not.
        self.stopped = threading.Event()
        self.paused = False
        self.skipped = False
        self._blind = blind
        self._runner: Runner | None = None

    def attach(self, runner: Runner) -> None:
        """Take over a new run, and apply what was asked for since the last."""
        self.skipped = False
        self._runner = runner
        self._update(runner)

    def act(self, action: str) -> None:
        """Do what a key asks for. Any thread may call this."""
        if action == "quit":
            self.stopped.set()
        elif action == "skip" and self._blind:
            self.skipped = True
        elif action == "pause":
            self.paused = not self.paused
        elif action == "continue":
            self.paused = False

        runner = self._runner
        if runner is None:
            return
        self._update(runner)
        if action in _ADJUSTMENTS and not self._blind:
            runner.post(partial(_ADJUSTMENTS[action], runner.pipeline))

    @property
    def ended_run(self) -> bool:
        """Whether the operator has stopped the session, or skipped the latest run."""
        return self.stopped.is_set() or self.skipped

    def _update(self, runner: Runner) -> None:
        runner.paused = self.paused
        if self.ended_run:
            runner.stop()
