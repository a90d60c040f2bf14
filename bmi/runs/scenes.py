"""Turns the loop's latest frame into what the window shows at this instant."""

import math
import time
from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from arm.plants.two_link import UPPER_M, TwoLinkArm
from bmi.devices.machine import State
from bmi.loop.chain import DelayChain
from bmi.loop.runner import Frame, Runner
from data.arrays import Floats, Numbers
from data.axes import METRES, SPATIAL_AXES, Axes
from data.streams.source import for_axes
from task.game import HIT, UNDER_WAY, WRONG, Game, Status
from task.metrics import Scores
from task.rules import Rules
from task.scene import DisplayOptions, Marker, Scene, ShownAxis, TargetState, ViewKind, Workspace

# The raster spans two or three reaches.
_RASTER_S = 4.0
# A target that has ended shows its outcome long enough to be noticed, and no longer.
_FLASH_S = 0.3
# Recordings say where their targets were, and not how large. This is the grid task's size.
_RECORDED_TARGET_RADIUS_M = 0.0075
# The shoulder, and how far the elbow swings to each side of it, in the arm's frame.
_ARM_SPAN_M = np.array([[0.0, 0.0], [UPPER_M, 0.0], [-UPPER_M / 2, 0.0]])
_CM_PER_M = 100


def workspace_of(chain: DelayChain, rules: Rules | None) -> Workspace:
    """Make room for the decoder's workspace, the task's targets, and any arm that is drawn."""
    placement = chain.placement
    units_per_m = chain.axes.units_per_m
    points_m = placement.centre_m + np.outer([-1, 1], placement.half_size_m)
    edges_m = None
    if rules:
        targets_m = placement.centre_m + units_per_m * rules.places_m
        width_m = units_per_m * rules.width_m
        points_m = np.vstack([points_m, targets_m - width_m, targets_m + width_m])
        edges_m = np.vstack([targets_m - width_m / 2, targets_m + width_m / 2])
    # Of a device, and of any other plant, only the hand is drawn.
    has_links = isinstance(chain.plant, TwoLinkArm) and not chain.device
    return Workspace(
        view=_view_kind(chain.axes),
        axes=[_shown_axis(chain.axes, column) for column in range(len(chain.axes))],
        points_m=points_m,
        arm_span_m=placement.from_arm(_ARM_SPAN_M) if has_links else None,
        edges_m=edges_m,
    )


def _view_kind(axes: Axes) -> ViewKind:
    if axes.is_planar_hand:
        return "plane"
    if axes.are_lengths and len(axes) == SPATIAL_AXES:
        return "space"
    return "sliders"


def _shown_axis(axes: Axes, column: int) -> ShownAxis:
    name = axes.names[column]
    if axes.units[column] == METRES:
        return ShownAxis(name, unit="cm", shown_per_unit=_CM_PER_M, units_per_m=1.0)
    units_per_m = float(axes.units_per_m[column])
    return ShownAxis(name, unit=axes.units[column], shown_per_unit=1.0, units_per_m=units_per_m)


class ReceivedFrame(NamedTuple):
    frame: Frame
    # On `time.perf_counter`.
    received_s: float


class _EndedReach(NamedTuple):
    outcome: Marker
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
        frame = frame._replace(bin=for_axes(frame.bin, len(self._pipeline.chain.axes)))
        self._raster.append(self._raster_column(frame))
        game = self._runner.game
        if game and frame.play and not game.rules.moves:
            for tick, status in enumerate(frame.play.ticks):
                if status.outcome != UNDER_WAY:
                    outcome = _outcome_marker(game, status, frame.step.cursor_m[tick])
                    self._last_reach = _EndedReach(outcome, self._time_of(frame, tick))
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
        markers = [_marker(game, game.places_m[place], "idle") for place in game.rules.idle_places]

        last = self._last_reach
        if last and 0 <= self._time_of(frame, tick) - last.ended_s < _FLASH_S:
            markers.append(last.outcome)

        status = frame.play.ticks[tick]
        target_m = frame.play.targets_m[tick]
        # A moving target goes on from one trial into the next.
        if status.outcome != UNDER_WAY and not game.rules.moves:
            return markers
        if math.isnan(status.held):
            return [*markers, _marker(game, target_m, "active")]
        held = 0.0 if game.rules.moves else status.held
        return [*markers, _marker(game, target_m, "touched", held=held)]

    def _score(self) -> str:
        game = self._runner.game
        if game is None:
            return ""
        score = self._runner.tally.summary()
        if game.rules.moves:
            return _pursuit_score(score)
        text = f"Score {score['hits']} / {score['reaches']}"
        if "bit_rate_bits_per_s" in score:
            text += f"   {score['wrong_selections']} wrong"
            text += f"   {score['bit_rate_bits_per_s']:.2f} bits/s"
        elif score["reaches"]:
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


def _marker(game: Game, position_m: Floats, state: TargetState, held: float = 0.0) -> Marker:
    return Marker(
        position_m=position_m,
        radius_m=game.rules.width_m / 2,
        state=state,
        square=game.rules.square,
        held=held,
    )


def _outcome_marker(game: Game, status: Status, cursor_m: Floats) -> Marker:
    """Mark the target of a reach that has ended, or the one that was selected in its place."""
    if status.outcome == WRONG:
        choices_m = game.places_m[list(game.rules.idle_places)]
        distances_m = np.linalg.norm((choices_m - cursor_m) / game.units_per_m, axis=1)
        return _marker(game, choices_m[distances_m.argmin()], "missed")
    return _marker(game, game.places_m[status.target], "hit" if status.outcome == HIT else "missed")


def _pursuit_score(score: Scores) -> str:
    if "tracking_error" not in score:
        return "Follow the target"
    text = f"Tracking error {score['tracking_error']:.2f}"
    if math.isfinite(score["tracking_lag_s"]):
        text += f"   lag {1000 * score['tracking_lag_s']:z.0f} ms"
    return text


def _recorded_target(frame: Frame) -> list[Marker]:
    if frame.bin.target_m is None:
        return []
    return [Marker(position_m=frame.bin.target_m, radius_m=_RECORDED_TARGET_RADIUS_M)]


def _intended_position(frame: Frame, share_of_bin: float) -> Floats | None:
    if frame.bin.intent_m is None:
        return None
    path_m = frame.bin.intent_m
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
