"""Runs a pipeline on a source of spikes, and hands the frame of every step to its watchers."""

import math
import queue
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bmi.loop.pipeline import Pipeline, Step
from bmi.loop.tasks import Assistance
from bmi.loop.timing import Health, Timing
from bmi.rig.settings import diverged_message
from bmi.rows import milliseconds
from data.arrays import Floats
from data.streams.source import Bin, SpikeSource
from task.game import Game, Play
from task.metrics import Tally
from task.rules import Rules

# This keeps rounding from adding a step to a run that lasts a whole number of bins.
_ROUNDING_STEPS = 1e-9
# A run's length is reported to the microsecond, without the rounding error of steps × bin width.
_SECONDS_DECIMALS = 6
# A reach is scored through a hiccup, and not through a longer loss of control.
_PATIENCE_S = 0.5
# Nobody reacts to a target sooner, so a reach with less control than this says nothing.
_REACTION_S = 0.2


class Frame(NamedTuple):
    """All that watchers learn of one step: a bin, and the movement that follows it."""

    # When the bin ended and the movement begins, counted from the start of the run.
    time_s: float
    bin: Bin
    step: Step
    # The pipeline's properties of the same names, after the step.
    lead_s: float
    buffer_s: float
    delay_s: float
    estimated_delay_s: float
    diverged: bool
    timing: Timing
    # What happened in the task, and the (ticks, axes) target at each tick. None without a task.
    play: Play | None = None
    targets_m: Floats | None = None
    # The share of the way to the target by which the command was pulled.
    assistance: float = 0.0
    # Whether the task's clock stood still, on request or because control was lost for too long.
    paused: bool = False
    # How long the spikes or the device have been lost, or 0.
    stalled_s: float = 0.0
    # What is wrong with the device, if anything.
    fault: str = ""
    # The name of the device's state, or "" without a device.
    device_state: str = ""
    # The settings of velocity control, and NaN under position control.
    gain: float = math.nan
    smoothing_s: float = math.nan

    @property
    def alert(self) -> str:
        """The most serious trouble to tell the operator of, or an empty string."""
        if self.diverged:
            return diverged_message()
        return self.fault or self.bin.alert


class Runner:
    """The loop of a run. It takes a step for each bin, so the source sets the pace.

    Other threads may call `post` and `stop`, and set `paused`.
    """

    def __init__(self, pipeline: Pipeline, source: SpikeSource, game: Game | None = None) -> None:
        self.pipeline = pipeline
        self.source = source
        self.game = game

        # Settings, for the runner's owner to change.
        self.watchers: list[Callable[[Frame], None]] = []
        self.assistance: Assistance | None = None
        self.paused = False
        # Whether spikes are of no use without the device's position, as in an observation.
        self.needs_feedback = False

        # Totals over the run so far.
        self.steps = 0
        self.health = Health()
        self.tally = Tally()
        self.unscored_reaches = 0

        self._bin_s = pipeline.decoder.bin_s
        # The `Reach.row` of each scored reach, for a task's own scores.
        self._rows: list[dict[str, float]] = []
        self._was_paused = False
        self._stalled_s = 0.0
        # How long the subject has now been without control, and has had it in the present reach.
        self._uncontrolled_s = 0.0
        self._controlled_in_reach_s = 0.0
        self._posted: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._stopped = threading.Event()

        # Compiled code loads on first use, which must not happen against a deadline.
        pipeline.step(np.zeros(len(pipeline.decoder.unit_ids)))
        pipeline.reset()

    def post(self, change: Callable[[], None]) -> None:
        """Have the loop's own thread call `change` between two steps."""
        self._posted.put(change)

    def stop(self) -> None:
        """End the run after the step that is under way."""
        self._stopped.set()

    def run(self, seconds: float = math.inf) -> None:
        """Take steps until the run has lasted `seconds` in all, is stopped, or the source ends."""
        while not self._is_over(seconds):
            self.pipeline.prepare()
            spike_bin = self.source.next_bin()
            if spike_bin is None:
                return
            while not self._posted.empty():
                change = self._posted.get()
                change()
            frame = self._step(spike_bin)
            for watcher in self.watchers:
                watcher(frame)

    def summary(self) -> dict[str, Any]:
        """Give the run's figures so far, under the keys of its JSON summary."""
        summary: dict[str, Any] = {
            "seconds": round(self.steps * self._bin_s, _SECONDS_DECIMALS),
            "lead_ms": milliseconds(self.pipeline.lead_s),
            "rig_delay_ms": milliseconds(self.pipeline.delay_s),
            "estimated_delay_ms": 1000 * self.pipeline.estimated_delay_s,
            "diverged": self.pipeline.diverged,
            "control": self.pipeline.decoder.control,
            **self.health.summary(),
        }
        if self.pipeline.velocity:
            summary["velocity_gain"] = self.pipeline.gain
            summary["smoothing_ms"] = milliseconds(self.pipeline.smoothing_s)
        if self.game is not None:
            summary.update(self._task_summary(self.game.rules))
        return summary

    def _task_summary(self, rules: Rules) -> dict[str, Any]:
        """Give the task's scores. Which keys there are depends on the task alone."""
        scores: dict[str, Any] = dict(self.tally.summary())
        scores["reaches_unscored"] = self.unscored_reaches
        if rules.moves:
            scores.setdefault("tracking_error", math.nan)
            scores["tracking_lag_ms"] = 1000 * scores.pop("tracking_lag_s", math.nan)
            scores["tracking_error_mm"] = 1000 * scores.pop("tracking_error_m", math.nan)
        if rules.counts_wrong_selections:
            scores.setdefault("wrong_selections", 0)
            scores.setdefault("bit_rate_bits_per_s", math.nan)
        own_scores = rules.own_scores(self._rows)
        if own_scores:
            scores["task_scores"] = own_scores
        return scores

    def _is_over(self, seconds: float) -> bool:
        has_time_left = (self.steps + _ROUNDING_STEPS) * self._bin_s < seconds
        return not has_time_left or self._stopped.is_set()

    def _step(self, spike_bin: Bin) -> Frame:
        started_s = time.perf_counter()
        pipeline = self.pipeline
        chain = pipeline.chain
        has_spikes = spike_bin.counts is not None
        # Another thread may set this at any time, so it is read once.
        pause_requested = self.paused
        lacks_feedback = self.needs_feedback and bool(chain.fault)
        spike_bin = self._with_pause(spike_bin, pause_requested or lacks_feedback)

        assistance = self._assist(spike_bin)
        step = self._move(spike_bin)
        timing = Timing.of(spike_bin, started_s, time.perf_counter(), self._bin_s)
        self.steps += 1
        spikes = self._spike_count(spike_bin)
        self.health.add(spikes, spike_bin.late, spike_bin.unknown, timing, spike_bin.lost)

        self._time_control(has_spikes, pause_requested)
        task_paused = pause_requested
        play = None
        targets_m = None
        if self.game is not None:
            task_paused = pause_requested or self._control_is_lost()
            play = self._play(self.game, step, paused=task_paused, assisted=assistance > 0)
            targets_m = play.targets_m

        return Frame(
            time_s=self.steps * self._bin_s,
            bin=spike_bin,
            step=step,
            lead_s=pipeline.lead_s,
            buffer_s=pipeline.buffer_s,
            delay_s=pipeline.delay_s,
            estimated_delay_s=pipeline.estimated_delay_s,
            diverged=pipeline.diverged,
            timing=timing,
            play=play,
            targets_m=targets_m,
            assistance=assistance,
            paused=task_paused,
            stalled_s=self._stalled_s,
            fault=chain.fault,
            device_state=chain.device_state,
            gain=pipeline.gain,
            smoothing_s=pipeline.smoothing_s,
        )

    def _time_control(self, has_spikes: bool, pause_requested: bool) -> None:
        chain = self.pipeline.chain
        if has_spikes and not chain.fault:
            self._stalled_s = 0.0
        elif not (pause_requested and self._stalled_s):
            # A run gives up after a long stall, so a pause stops this clock while it is mended.
            self._stalled_s += self._bin_s

        if self._stalled_s == 0 and chain.is_following:
            self._uncontrolled_s = 0.0
            self._controlled_in_reach_s += self._bin_s
        else:
            self._uncontrolled_s += self._bin_s

    def _control_is_lost(self) -> bool:
        """Whether the present reach can no longer be a fair measure of the subject."""
        if self._uncontrolled_s == 0:
            return False
        has_hardly_begun = self._controlled_in_reach_s < _REACTION_S
        has_fault = bool(self.pipeline.chain.fault)
        return has_hardly_begun or has_fault or self._uncontrolled_s > _PATIENCE_S

    def _with_pause(self, spike_bin: Bin, paused: bool) -> Bin:
        """Drop the spikes of a pause, and mark the first bin after it as following a gap."""
        was_paused = self._was_paused
        self._was_paused = paused
        if paused:
            return replace(spike_bin, counts=None)
        if was_paused:
            return replace(spike_bin, after_gap=True)
        return spike_bin

    def _assist(self, spike_bin: Bin) -> float:
        """Aim the pipeline's assistance at the present target, and return its share."""
        if self.assistance is None or self.game is None:
            return 0.0
        share = self.assistance.at(self.steps * self._bin_s)
        # Without spikes the arm is to hold still, so the pull stays as it was.
        if spike_bin.counts is not None:
            self.pipeline.assist(share, self.game.target_m())
        return share

    def _move(self, spike_bin: Bin) -> Step:
        if spike_bin.after_gap:
            self.pipeline.forget_spikes()
        if spike_bin.counts is None:
            return self.pipeline.hold()
        return self.pipeline.step(spike_bin.counts)

    def _spike_count(self, spike_bin: Bin) -> int | None:
        """Count the bin's spikes. Features are not spikes, and a missing bin gives None."""
        if spike_bin.counts is None:
            return None
        if self.pipeline.decoder.are_features:
            return 0
        return int(np.asarray(spike_bin.counts).sum())

    def _play(self, game: Game, step: Step, *, paused: bool, assisted: bool) -> Play:
        """Play the task through this step's ticks, and count the reaches that end."""
        if paused:
            return game.wait(len(step.cursor_m))
        play = game.advance(step.cursor_m, interrupted=self._stalled_s > 0, assisted=assisted)
        for reach in play.finished:
            self._controlled_in_reach_s = 0.0
            if reach.scored:
                self._rows.append(reach.row())
                self.tally.add(self._rows[-1])
            else:
                self.unscored_reaches += 1
        return play
