"""Turns the loop's latest frame into what the window shows at this instant."""

import math
import time
from collections import deque
from dataclasses import replace

import numpy as np

from bmi.loop.placement import planar
from bmi.loop.runner import Frame, Runner
from data.arrays import Floats
from task.game import HIT, UNDER_WAY, Game, Status
from task.scene import DisplayOptions, Marker, Scene, TargetState

_RASTER_S = 4.0
_FLASH_S = 0.3
_RECORDED_TARGET_RADIUS_M = 0.0075


class Scenes:
    """`watch` is called by the loop's thread, and `now` by the window's."""

    def __init__(self, runner: Runner) -> None:
        self._runner, decoder = runner, runner.pipeline.decoder
        bins = max(2, round(_RASTER_S / decoder.bin_s))
        self._raster = deque([np.zeros(len(decoder.unit_ids))] * bins, maxlen=bins)
        self.latest: tuple[Frame, float] | None = None
        self._ended: tuple[float, Status] | None = None

    def watch(self, frame: Frame) -> None:
        counts, pipeline = frame.bin.counts, self._runner.pipeline
        if counts is not None and pipeline.decoder.are_features:
            counts = np.maximum(pipeline.conditioned, 0)
        self._raster.append(0 * self._raster[-1] if counts is None else np.array(counts))
        for tick, status in enumerate(frame.play.ticks if frame.play else ()):
            if status.outcome != UNDER_WAY:
                self._ended = (frame.time_s + tick * self._runner.pipeline.tick_s, status)
        self.latest = (frame, time.perf_counter())

    def now(self, look: DisplayOptions) -> Scene | None:
        if self.latest is None:
            return None
        (frame, received_s), pipeline = self.latest, self._runner.pipeline
        ticks, intent_m = len(frame.step.cursor_m), frame.bin.intent_m
        tick = min(int((time.perf_counter() - received_s) / pipeline.tick_s), ticks - 1)
        game, tick = self._runner.game, min(tick + pipeline.chain.ticks_ago, ticks - 1)
        task_alone = Scene(
            pipeline.chain.cursor_now(frame.step.cursor_m[tick]),
            targets=[] if frame.paused else self._targets(frame, tick),
            cursor_width_m=game.rules.cursor_width_m if game else Scene.cursor_width_m,
        )
        if look.blind:
            return task_alone
        return replace(
            task_alone,
            skeleton_m=pipeline.chain.skeleton_m(frame.step.angles_rad[tick]),
            raster=np.array(self._raster.copy(), dtype=float),
            readings=self._readings(frame),
            ghost_m=None if intent_m is None else _along(planar(intent_m), (tick + 1) / ticks),
            ghost_name=look.ghost_name,
            score=self._score(),
            caption=look.caption,
            alert=frame.alert or "Paused. Space goes on." * frame.paused,
        )

    def _targets(self, frame: Frame, tick: int) -> list[Marker]:
        game, recorded_m = self._runner.game, frame.bin.target_m
        if game is None or frame.play is None:
            return (
                []
                if recorded_m is None
                else [Marker(planar(recorded_m), _RECORDED_TARGET_RADIUS_M)]
            )
        markers = [_marker(game, target, "idle") for target in range(len(game.places_m))]
        if ended := self._ended:
            since_s = frame.time_s + tick * self._runner.pipeline.tick_s - ended[0]
            if 0 <= since_s < _FLASH_S:
                markers.append(
                    _marker(game, ended[1].target, "hit" if ended[1].outcome == HIT else "missed")
                )
        target, held, outcome = frame.play.ticks[tick]
        if outcome == UNDER_WAY:
            waiting = math.isnan(held)
            markers.append(
                _marker(game, target, "active")
                if waiting
                else _marker(game, target, "touched", held)
            )
        return markers

    def _score(self) -> str:
        if self._runner.game is None:
            return ""
        score = self._runner.tally.summary()
        pace = f"   {score['time_to_target_s']:.2f} s per target" if score["reaches"] else ""
        return f"Score {score['hits']} / {score['reaches']}{pace}"

    def _readings(self, frame: Frame) -> list[tuple[str, str]]:
        measured = math.isfinite(frame.estimated_delay_s)
        totals, timing = self._runner.health.totals, frame.timing
        step, age = (
            "–" if math.isnan(t) else f"{1000 * t:.1f} ms"
            for t in (timing.step_s, timing.data_age_s)
        )
        return [
            ("Lead, automatic" if measured else "Lead", f"{frame.lead_s * 1000:.0f} ms"),
            *[("Measured delay", f"{frame.estimated_delay_s * 1000:.0f} ms")] * measured,
            ("Rig delay", f"{frame.delay_s * 1000:.0f} ms"),
            ("   of which display", f"{frame.buffer_s * 1000:z.0f} ms"),
            ("Delay less lead", f"{(frame.delay_s - frame.lead_s) * 1000:z.0f} ms"),
            *[("Assistance", f"{frame.assistance:.0%}")] * bool(frame.assistance),
            ("Time", f"{frame.time_s:.0f} s"),
            ("Step time", step),
            ("Data age", age),
            ("Missed deadlines", f"{totals['deadline_misses']:,}"),
            ("Late / unknown spikes", f"{totals['spikes_late']:,} / {totals['spikes_unknown']:,}"),
            *[("Samples lost", f"{totals['samples_lost']:,}")] * bool(totals["samples_lost"]),
        ]


def _marker(game: Game, target: int, state: TargetState, held: float = 0.0) -> Marker:
    return Marker(game.places_m[target], game.rules.width_m / 2, state, game.rules.square, held)


def _along(path_m: Floats, share: float) -> Floats:
    return np.asarray(path_m[0] + share * (path_m[-1] - path_m[0]))
