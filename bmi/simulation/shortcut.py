"""The commonest closed loop, with its stages' own kernels called from one compiled function.

A step of the `Runner` spends most of its time between its stages. A test shows that the reaches
here are the same, to the last spike.
"""

import itertools
import math
from typing import Any

import numpy as np

from arm.controllers.servo import follow_directly
from arm.delays.buffer import delay_through
from arm.delays.butterworth import cascade
from arm.plants.two_link import CENTRE_M, hand_position, joint_angles
from bmi.loop.chain import tame
from bmi.loop.runner import Runner
from bmi.sources.simulated import SimulatedSubject
from data.arrays import Floats, Ints
from data.compiled import compiled, vectorised
from data.population import HIGHEST_RATE_HZ
from data.synthetic.driven import drive_of
from decoders.conditioning import Conditioning, condition
from decoders.ridge.fir import FirModel
from task.metrics import Reach
from task.user import look, move_on


def play_quickly(runner: Runner, count: int) -> list[Reach] | None:
    """The first reaches of a new runner, which is then spent. None if it needs stepping."""
    pipeline, subject, game = runner.pipeline, runner.source, runner.game
    chain, model = pipeline.chain, pipeline.decoder.model
    if not (
        isinstance(subject, SimulatedSubject)
        and isinstance(model, FirModel)
        and game
        and chain.servo.direct_law
        and chain.takes_a_lead
        and not chain.rig.is_measured
        and math.isnan(pipeline.estimated_delay_s)
        and subject.neurons.population.noise is None
    ):
        return None
    user, neurons, rules = subject.user, subject.neurons, game.rules
    lead = pipeline.decoder.layout.lead_index(pipeline.lead_s)
    weights = np.ascontiguousarray(model.weights[:, :, lead].reshape(-1, 2).T)
    front = pipeline.decoder.conditioning or Conditioning.none(model.mean_counts)
    order = [0, game.target, *itertools.islice(game.order, count + chain.ticks_per_bin)]
    places_m = game.places_m[order]
    cursor_m, ends, hits = _play(
        count,
        chain.ticks_per_bin,
        (user.past, user.state, user.settings, user.rng),
        (neurons.commands_m, neurons.tuning, neurons.population.baseline_hz, neurons.rng),
        (*front.settings, front.new_state()),
        (weights, model.intercept[lead].copy(), np.tile(model.mean_counts, len(model.weights))),
        (chain.placement.centre_m, chain.placement.scale, chain.last_command_m),
        (chain.filter.sections, chain.filter.state, chain.plant.state, chain.servo.direct_law),
        (chain.display.past, chain.display.delay_s / chain.tick_s),
        (
            places_m[1:],
            (rules.width_m / 2, rules.cursor_width_m / 2, rules.square),
            game.hold_ticks,
            game.timeout_ticks,
        ),
    )
    return [
        Reach(
            places_m[n],
            places_m[n + 1],
            rules.width_m,
            cursor_m[first : last + 1].copy(),
            (last - first) * chain.tick_s,
            bool(hits[n]),
        )
        for n, (first, last) in enumerate(itertools.pairwise([0, *ends[:count].tolist()]))
    ]


@vectorised
def _decode(counts: Floats, weights: Floats, intercept: Floats, history: Floats) -> Floats:
    for index in range(len(history) - 1, len(counts) - 1, -1):
        history[index] = history[index - len(counts)]
    for unit in range(len(counts)):
        history[unit] = counts[unit]
    command_m = np.empty((1, 2))
    for axis in range(2):
        total = 0.0
        for index in range(len(history)):
            total += weights[axis, index] * history[index]
        command_m[0, axis] = total + intercept[axis]
    return command_m


@compiled
def _fire(drive: Floats, baseline_hz: Floats, tick_s: float, rng: np.random.Generator) -> Floats:
    counts = np.empty(len(baseline_hz))
    for unit in range(len(counts)):
        total_hz = 0.0
        for tick in range(len(drive)):
            rate_hz = baseline_hz[unit] * math.exp(min(drive[tick, unit], 20.0))
            total_hz += min(rate_hz, HIGHEST_RATE_HZ)
        counts[unit] = rng.poisson(total_hz * tick_s)
    return counts


@compiled
def _touches(x_m: float, y_m: float, half_m: float, cursor_m: float, square: bool) -> bool:
    if square:
        return math.hypot(max(abs(x_m) - half_m, 0), max(abs(y_m) - half_m, 0)) <= cursor_m
    return math.hypot(x_m, y_m) <= half_m + cursor_m


@compiled
def _play(
    count: int,
    ticks: int,
    user: Any,
    neurons: Any,
    conditioning: Any,
    decoder: Any,
    placement: Any,
    arm: Any,
    display: Any,
    task: Any,
) -> tuple[Floats, Ints, Ints]:
    """The cursor at every tick, the tick at which each reach ended, and whether it hit."""
    past, mind, user_parameters, user_rng = user
    commands_m, tuning, baseline_hz, spike_rng = neurons
    centre_m, scale, last_command_m = placement
    sections, filter_state, arm_state, law = arm
    places_m, shape, hold_ticks, timeout_ticks = task
    cursor_m = np.empty((count * timeout_ticks + ticks + 1, 2))
    ends, hits = np.zeros(len(places_m), np.int64), np.zeros(len(places_m), np.int64)
    angles_rad, targets_m = np.empty((ticks, 2)), np.empty((ticks, 2))
    cursor_m[0], now, reach, begun, touching = centre_m, 0, 0, 0, 0
    while reach < count:
        moved_m = (
            move_on(past, mind, now, user_rng.standard_normal((ticks, 2)), user_parameters)
            + centre_m
        )
        drive = drive_of(commands_m, moved_m[0], moved_m[1], *tuning)
        counts = _fire(drive, baseline_hz, tuning[-1], spike_rng).reshape(1, -1)
        command_m = _decode(condition(counts, *conditioning)[0], *decoder)
        placed_m = (CENTRE_M + scale * (command_m - centre_m)).reshape(1, 1, 2)
        smooth_m = cascade(sections, filter_state, tame(placed_m, last_command_m))
        follow_directly(arm_state, joint_angles(smooth_m), *law, angles_rad)  # type: ignore[call-arg]
        arm_m = centre_m + (hand_position(angles_rad) - CENTRE_M) / scale
        shown_m = delay_through(display[0], now, arm_m, display[1])
        for tick in range(ticks):
            for axis in range(2):
                cursor_m[now + tick + 1, axis] = shown_m[tick, axis]
                targets_m[tick, axis] = places_m[reach, axis]
            x_m, y_m = shown_m[tick, 0] - places_m[reach, 0], shown_m[tick, 1] - places_m[reach, 1]
            touching = touching + 1 if _touches(x_m, y_m, *shape) else 0
            if touching > hold_ticks or now + tick + 1 - begun >= timeout_ticks:
                ends[reach], hits[reach] = now + tick + 1, touching > hold_ticks
                reach, begun, touching = reach + 1, now + tick + 1, 0
        now += ticks
        look(past, now, shown_m, targets_m, centre_m)
    return cursor_m, ends, hits
