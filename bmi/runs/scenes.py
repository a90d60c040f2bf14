"""Turns the loop's latest frame into what the window shows at this instant."""

import math
import time
from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bmi.devices.machine import State
from bmi.loop.placement import planar
from bmi.loop.runner import Frame, Runner
from data.arrays import Floats, Numbers
from task.game import HIT, UNDER_WAY, Game, Status
from task.scene import DisplayOptions, Marker, Scene, TargetState

# The raster spans two or three reaches.
_RASTER_S = 4.0
# A target that has ended shows its outcome long enough to be noticed, and no longer.
_FLASH_S = 0.3
# Recordings say where their targets were, and not how large. This is the grid task's size.
_RECORDED_TARGET_RADIUS_M = 0.0075


class ReceivedFrame(NamedTuple):
    frame: Frame
    # On `time.perf_counter`.
    received_s: float


class _EndedReach(NamedTuple):
    status: Status
    # On the run's clock.
    ended_s: float


class Scenes:
    """`watch` is called by the loop's thread, and `now` by the window's."""

    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        self._pipeline = runner.pipeline
        decoder = runner.pipeline.decoder
        self.bin_s = decoder.bin_s
        raster_bins = max(2, round(_RASTER_S / decoder.bin_s))
        self._silence = np.zeros(len(decoder.unit_ids))
        self._raster: deque[Numbers] = deque([self._silence] * raster_bins, maxlen=raster_bins)
        self.latest: ReceivedFrame | None = None
        self._last_reach: _EndedReach | None = None

    def watch(self, frame: Frame) -> None:
        self._raster.append(self._raster_column(frame))
        if frame.play:
            for tick, status in enumerate(frame.play.ticks):
                if status.outcome != UNDER_WAY:
                    self._last_reach = _EndedReach(status, self._time_of(frame, tick))
        self.latest = ReceivedFrame(frame, received_s=time.perf_counter())

    def now(self, options: DisplayOptions) -> Scene | None:
        """The scene of this instant, or None before the first frame."""
        if self.latest is None:
            return None
        frame, received_s = self.latest
        chain = self._pipeline.chain
        ticks = len(frame.step.cursor_m)
        elapsed_ticks = int((time.perf_counter() - received_s) / chain.tick_s)
        tick = min(elapsed_ticks + chain.ticks_ago, ticks - 1)
        game = self._runner.game
        task_alone = Scene(
            cursor_m=chain.cursor_now(frame.step.cursor_m[tick]),
            targets=self._targets(frame, tick),
            cursor_width_m=game.rules.cursor_width_m if game else Scene.cursor_width_m,
        )
        if options.blind:
            return task_alone
        return replace(
            task_alone,
            skeleton_m=chain.skeleton_m(frame.step.angles_rad[tick]),
            raster=np.array(self._raster.copy(), dtype=float),
            readings=self._readings(frame),
            ghost_m=_intended_position(frame, share_of_bin=(tick + 1) / ticks),
            ghost_name=options.ghost_name,
            score=self._score(),
            caption=options.caption,
            alert=_alert(frame),
            has_gain=math.isfinite(frame.gain),
        )

    def _raster_column(self, frame: Frame) -> Numbers:
        if frame.bin.counts is None:
            return self._silence
        if self._pipeline.decoder.are_features:  # Their own scale is arbitrary.
            return np.asarray(np.maximum(self._pipeline.conditioned, 0))
        return np.array(frame.bin.counts)

    def _time_of(self, frame: Frame, tick: int) -> float:
        return frame.time_s + tick * self._pipeline.tick_s

    def _targets(self, frame: Frame, tick: int) -> list[Marker]:
        """In the order of drawing, so that later ones cover earlier ones."""
        if frame.paused:
            return []
        game = self._runner.game
        if game is None or frame.play is None:
            return _recorded_target(frame)
        markers = [_marker(game, target, "idle") for target in range(len(game.places_m))]

        last = self._last_reach
        if last and 0 <= self._time_of(frame, tick) - last.ended_s < _FLASH_S:
            outcome: TargetState = "hit" if last.status.outcome == HIT else "missed"
            markers.append(_marker(game, last.status.target, outcome))

        status = frame.play.ticks[tick]
        if status.outcome == UNDER_WAY and math.isnan(status.held):
            markers.append(_marker(game, status.target, "active"))
        elif status.outcome == UNDER_WAY:
            markers.append(_marker(game, status.target, "touched", held=status.held))
        return markers

    def _score(self) -> str:
        if self._runner.game is None:
            return ""
        score = self._runner.tally.summary()
        text = f"Score {score['hits']} / {score['reaches']}"
        if score["reaches"]:
            text += f"   {score['time_to_target_s']:.2f} s per target"
        return text

    def _readings(self, frame: Frame) -> list[tuple[str, str]]:
        """The label and the value of each line of the panel."""
        totals = self._runner.health.totals
        readings = {}
        if math.isfinite(frame.gain):
            readings["Gain, smoothing"] = f"{frame.gain:g}, {frame.smoothing_s * 1000:.0f} ms"
        if math.isfinite(frame.estimated_delay_s):
            readings["Lead, automatic"] = f"{frame.lead_s * 1000:.0f} ms"
            readings["Measured delay"] = f"{frame.estimated_delay_s * 1000:.0f} ms"
        else:
            readings["Lead"] = f"{frame.lead_s * 1000:.0f} ms"
        readings["Rig delay"] = f"{frame.delay_s * 1000:.0f} ms"
        readings["   of which display"] = f"{frame.buffer_s * 1000:z.0f} ms"
        readings["Delay less lead"] = f"{(frame.delay_s - frame.lead_s) * 1000:z.0f} ms"
        if frame.assistance:
            readings["Assistance"] = f"{frame.assistance:.0%}"
        readings["Time"] = f"{frame.time_s:.0f} s"
        readings["Step time"] = _duration(frame.timing.step_s)
        readings["Data age"] = _duration(frame.timing.data_age_s)
        readings["Missed deadlines"] = f"{totals['deadline_misses']:,}"
        readings["Late / unknown spikes"] = (
            f"{totals['spikes_late']:,} / {totals['spikes_unknown']:,}"
        )
        if totals["samples_lost"]:
            readings["Samples lost"] = f"{totals['samples_lost']:,}"
        return list(readings.items())


def _marker(game: Game, target: int, state: TargetState, held: float = 0.0) -> Marker:
    return Marker(
        position_m=game.places_m[target],
        radius_m=game.rules.width_m / 2,
        state=state,
        square=game.rules.square,
        held=held,
    )


def _recorded_target(frame: Frame) -> list[Marker]:
    if frame.bin.target_m is None:
        return []
    return [Marker(position_m=planar(frame.bin.target_m), radius_m=_RECORDED_TARGET_RADIUS_M)]


def _intended_position(frame: Frame, share_of_bin: float) -> Floats | None:
    if frame.bin.intent_m is None:
        return None
    path_m = planar(frame.bin.intent_m)
    return np.asarray(path_m[0] + share_of_bin * (path_m[-1] - path_m[0]))


def _alert(frame: Frame) -> str:
    if frame.device_state == State.FAULT.value:
        return f"{frame.alert} R goes on."
    if frame.alert or not frame.paused:
        return frame.alert
    if frame.bin.counts is not None:  # So the pause is not the operator's.
        return "The device is moving into place."
    if frame.stalled_s > 0:
        return "Paused until the spikes are back."
    return "Paused. Space goes on."


def _duration(seconds: float) -> str:
    return "–" if math.isnan(seconds) else f"{1000 * seconds:.1f} ms"
