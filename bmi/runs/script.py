"""The cursor of an observation, which plays by itself in a decoder's place."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from arm.controllers.interface import PAPER_LAG_S
from bmi.devices.guard import DeviceGuard
from bmi.devices.machine import GENTLE_M_PER_S, State
from bmi.devices.pipeline import pipeline_to
from bmi.loop.games import rules_in
from bmi.loop.pipeline import Pipeline
from bmi.loop.tasks import Task
from bmi.notices import tell
from bmi.rig.settings import Rig
from bmi.seeds import streams
from bmi.sources.arrays import ElectrodeArray
from bmi.sources.opening import SCRIPTED_KIND
from data.arrays import Floats, Numbers
from data.axes import PLANAR_AXES, PLANAR_HAND, Axes
from data.population import LONGEST_LEAD_S
from data.synthetic import movements
from decoders.interface import Model
from decoders.layout import Layout
from decoders.trained import Decoder
from task.game import Game
from task.rules import Pursuit, Rules

# The standard deviation of a reach's end around its target. A real hand's ends scatter too.
_END_SCATTER_M = 0.003
# The scripted cursor must never be timed out, even behind a slow device.
_TIMEOUT_S = 60.0
# Nor may it select the target that it is leaving, or one on its way. By then it has nearly arrived.
_LOCKOUT_S = 1.0
# An observed target of pursuit crosses its range in a second, about the pace of a reach.
_PURSUIT_RADII_PER_S = 2.0


@dataclass(frozen=True, eq=False)
class ScriptedCursor:
    pipeline: Pipeline
    # None while a file's movements are played.
    game: Game | None


class _Script:
    """A decoder's model, and its one stream, that takes no notice of the spikes."""

    def __init__(self, axis_count: int) -> None:
        # The position for each bin.
        self.path_m: Iterator[Floats] = itertools.repeat(np.zeros(axis_count))

    def stream(self) -> "_Script":
        return self

    def prepare(self) -> None:
        """There is nothing to do in advance."""

    def step(self, counts: Numbers) -> Floats:
        return next(self.path_m)[None]


def scripted_cursor(
    array: ElectrodeArray,
    task: Task,
    *,
    seed: int,
    guard: DeviceGuard | None,
    stretches_m: list[Floats] | None = None,
    axes: Axes = PLANAR_HAND,
    workspace_m: Floats | None = None,
) -> ScriptedCursor:
    """A cursor that plays the task, or else `stretches_m` of movement over and over.

    It plays in the middle of `workspace_m`, or without one around the origin.
    """
    script = _Script(len(axes))
    if workspace_m is None:
        workspace_m = _cube_around(task, axes, stretches_m or [])
    decoder = Decoder(
        kind=SCRIPTED_KIND,
        model=cast(Model, script),  # A pipeline asks a model for nothing but its stream.
        layout=Layout(bin_s=array.bin_s, history_bins=1, lead_bins=(0,)),
        unit_ids=array.unit_ids,
        axis_names=axes.names,
        axis_units=axes.units,
        axis_spans=axes.spans,
        workspace_m=workspace_m,
        trained_on="nothing",
        population=array.population,
        are_features=array.are_features,
        extraction=array.extraction,
    )
    # The cursor is shown late enough that a simulated observer's neurons can lead it. The arm's
    # lag and half a bin of holding are part of that delay.
    ahead_s = LONGEST_LEAD_S + array.bin_s
    buffer_s = 0.0 if guard else ahead_s - PAPER_LAG_S - array.bin_s / 2
    pipeline = pipeline_to(
        guard, decoder, rig=Rig(buffer_s=buffer_s), lead_s=0.0, seed=seed, task=task
    )
    centre_m = pipeline.chain.placement.centre_m
    if stretches_m:
        placed_m = [stretch_m + centre_m for stretch_m in stretches_m]
        script.path_m = _played_on(guard, placed_m, array.bin_s, axes)
        return ScriptedCursor(pipeline, game=None)

    order_rng, reach_rng = streams(seed).task.spawn(2)
    game = Game(
        rules=_rules_to_observe(task, pipeline),
        centre_m=centre_m,
        tick_s=pipeline.tick_s,
        rng=order_rng,
        draw_hold_s=lambda: movements.draw_hold_s(reach_rng),
        units_per_m=axes.units_per_m,
    )
    if game.rules.moves:
        script.path_m = _pursuit(game, array.bin_s, ahead_s=0.0 if guard else ahead_s)
    else:
        reaction_s = movements.SEEING_S - ahead_s
        script.path_m = _reaches(game, array.bin_s, reaction_s, reach_rng)
    return ScriptedCursor(pipeline, game)


def _rules_to_observe(task: Task, pipeline: Pipeline) -> Rules:
    """The task's rules, with the time that the cursor needs to hit every target."""
    if task.rules.moves:
        return _quickened(cast(Pursuit, rules_in(task, pipeline)))
    timeout_s = max(_TIMEOUT_S, task.rules.timeout_s)
    rules = rules_in(replace(task, timeout_s=timeout_s), pipeline)
    if rules.counts_wrong_selections:
        rules.lockout_s = max(rules.lockout_s, _LOCKOUT_S)
    return rules


def _quickened(rules: Pursuit) -> Pursuit:
    """Speed a slow target up, since a decoder learns next to nothing of velocity from it."""
    speed_m_per_s = _PURSUIT_RADII_PER_S * rules.distance_m
    if speed_m_per_s <= rules.speed_m_per_s:
        return rules
    factor = speed_m_per_s / rules.speed_m_per_s
    tell([f"The observed target moves {factor:.2g} times as fast as the task's, to train on."])
    return replace(rules, speed_m_per_s=speed_m_per_s)


def _cube_around(task: Task, axes: Axes, stretches_m: list[Floats]) -> Floats:
    """The corners of a box on the origin that holds the targets and the movements.

    It is a cube in the layout frame.
    """
    rules = task.rules_for(axes)
    half_width_m = np.abs(rules.places_m).max() + rules.width_m / 2
    for stretch_m in stretches_m:
        half_width_m = max(half_width_m, np.abs(stretch_m / axes.units_per_m).max())
    return np.outer([-1, 1], half_width_m * axes.units_per_m)


def _played_on(
    guard: DeviceGuard | None, stretches_m: list[Floats], bin_s: float, axes: Axes
) -> Iterator[Floats]:
    """The position for each bin, for ever. A device is spared every jump that is not recorded."""
    if guard is None:
        yield from itertools.cycle(np.concatenate(stretches_m))
        return
    last_m = stretches_m[0][0]
    for stretch_m in itertools.cycle(stretches_m):
        jump_m = math.hypot(*(stretch_m[0] - last_m) / axes.units_per_m)
        bridge_bins = math.ceil(jump_m / GENTLE_M_PER_S / bin_s)
        bridge_m = np.linspace(last_m, stretch_m[0], bridge_bins + 1)[1:-1]
        for position_m in itertools.chain(bridge_m, stretch_m):
            yield position_m
            # The movement waits for a device that is starting, or that has been held.
            while guard.state is not State.FOLLOWING:
                yield position_m
        last_m = stretch_m[-1]


def _pursuit(game: Game, bin_s: float, ahead_s: float) -> Iterator[Floats]:
    """The position for each bin: where the target will be when the cursor is shown."""
    for step in itertools.count():
        # It gets ahead gradually, since it starts at rest on the target.
        yield game.target_m(min(ahead_s, step * bin_s))


def _reaches(
    game: Game, bin_s: float, reaction_s: float, rng: np.random.Generator
) -> Iterator[Floats]:
    """The position for each bin: a minimum-jerk reach to each target that the game shows."""
    hand_m: Floats = game.places_m[0]
    largest_miss_m = game.rules.width_m / 3  # Well inside the target.
    axis_count = len(hand_m)
    # With more axes each misses by less, so that the whole miss is no larger than in a plane.
    miss_scale = math.sqrt(PLANAR_AXES / max(axis_count, PLANAR_AXES)) * game.units_per_m
    while True:
        target = game.target
        scatter_m = rng.normal(0, _END_SCATTER_M, axis_count)
        miss_m = miss_scale * scatter_m.clip(-largest_miss_m, largest_miss_m)
        start_m = hand_m
        displacement_m = game.places_m[target] + miss_m - start_m
        since_onset_s = -reaction_s - rng.uniform(*movements.PLANNING_S)
        duration_s = movements.draw_duration_s(displacement_m / game.units_per_m, rng)
        while game.target == target:
            since_onset_s += bin_s
            phase = np.clip(since_onset_s / duration_s, 0, 1)
            hand_m = start_m + displacement_m * movements.minimum_jerk(phase)
            yield hand_m
