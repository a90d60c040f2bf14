"""Plays the commonest closed loop in one compiled function, many times faster than stepping.

A step of the `Runner` spends most of its time in the Python between its stages. This module only
wires the stages' own kernels together, and computes nothing itself. A test shows that it gives
the same reaches as stepping. It is for reaches to still targets in a plane, and all
else is stepped.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from arm.controllers.servo import DirectLaw, follow_directly
from arm.delays.buffer import delay_through
from arm.delays.butterworth import cascade
from arm.plants.two_link import hand_position, joint_angles
from bmi.loop.chain import DelayChain, limit_commands
from bmi.loop.integrator import IntegratorState, integrate
from bmi.loop.pipeline import Pipeline
from bmi.loop.placement import Placement, to_arm_frame, to_recording_frame
from bmi.loop.runner import Runner
from bmi.sources.simulated import SimulatedSubject
from data.arrays import Floats, Ints
from data.compiled import compiled
from data.synthetic.driven import Tuning, fire_bin
from data.synthetic.noise import NoiseState, next_rate_factors
from decoders.conditioning import Conditioning
from decoders.conditioning_kernel import ConditioningState, condition
from decoders.ridge.fir import FirModel
from decoders.ridge.fir_kernel import FirState, decode_bin, fir_state
from task import user as position_user
from task import velocity_user
from task.metrics import Reach
from task.scoring import NEW_REACH, Criteria, Progress, score_ticks
from task.status import HIT, UNDER_WAY
from task.user import UserState
from task.velocity_user import VelocityUser, VelocityUserState


class _NeuronState(NamedTuple):
    """A `SimulatedSubject`'s neurons, as their kernels take them."""

    tuning: Tuning
    noise: NoiseState
    recent_commands_m: Floats


class _DecoderState(NamedTuple):
    """A ridge decoder at the leads that are read, as its kernels take it."""

    conditioning: ConditioningState
    fir: FirState


class _VelocityState(NamedTuple):
    """A `VelocityStage`, as its kernels take it."""

    position_tuning_per_m: Floats
    mean_position_m: Floats
    integrator: IntegratorState
    # The place of the command in the preview.
    lead: int


class _ChainState(NamedTuple):
    """A `DelayChain`, as its kernels take it, in the order in which a command meets them."""

    ticks_per_bin: int
    placement: Placement
    last_command_m: Floats
    filter_sections: Floats
    filter_state: Floats
    law: DirectLaw
    arm_state: Floats
    display_ring: Floats
    display_delay_ticks: float


class _Session(NamedTuple):
    """The reaches that are to be played."""

    reaches: int
    criteria: Criteria
    # The target of each reach in turn. There are spare ones, for the rest of the last bin.
    targets_m: Floats


class _Loop(NamedTuple):
    """The stages that both kinds of control have."""

    neurons: _NeuronState
    decoder: _DecoderState
    chain: _ChainState
    session: _Session


class _Record(NamedTuple):
    """What happened in a session."""

    # (ticks + 1, 2): the cursor at the start and after each tick. Later rows hold nothing.
    cursor_m: Floats
    # For each reach: the row of `cursor_m` at which it ended, and how.
    end_rows: Ints
    outcomes: Ints


def play_quickly(runner: Runner, count: int) -> list[Reach] | None:
    """Play the first `count` reaches of a runner that has not run yet, and cannot run afterwards.

    Returns None, and leaves the runner as it was, if some stage of its loop has no kernel.
    """
    pipeline = runner.pipeline
    subject = runner.source
    game = runner.game
    if game is None or not isinstance(subject, SimulatedSubject):
        return None
    if not (pipeline.chain.axes.is_planar_hand and game.rules.is_plain_reaching):
        return None
    chain = _chain_state(pipeline.chain)
    if chain is None:
        return None
    decoder = _decoder_state(pipeline)
    if decoder is None:
        return None

    # At most one further reach can end at each tick of the last bin.
    later_targets = itertools.islice(game.order, count + chain.ticks_per_bin)
    targets_m = game.places_m[[game.target, *later_targets]]
    neurons = _NeuronState(
        tuning=subject.neurons.tuning,
        noise=subject.neurons.noise,
        recent_commands_m=subject.neurons.commands_m,
    )
    session = _Session(reaches=count, criteria=game.scorer.criteria, targets_m=targets_m)
    loop = _Loop(neurons=neurons, decoder=decoder, chain=chain, session=session)
    user = subject.user
    if isinstance(user, VelocityUser):
        record = _play_velocity(
            loop, user.state, _velocity_state(pipeline), user.rng, subject.neurons.rng
        )
    else:
        record = _play_position(loop, user.state, user.rng, subject.neurons.rng)

    reaches = []
    origin_m = game.places_m[0]
    start_row = 0
    for index, end_row in enumerate(record.end_rows[:count].tolist()):
        reach = Reach(
            origin_m=origin_m,
            target_m=targets_m[index],
            width_m=game.rules.width_m,
            path_m=record.cursor_m[start_row : end_row + 1].copy(),
            duration_s=(end_row - start_row) * pipeline.tick_s,
            hit=bool(record.outcomes[index] == HIT),
        )
        reaches.append(reach)
        origin_m = reach.target_m
        start_row = end_row
    return reaches


def _decoder_state(pipeline: Pipeline) -> _DecoderState | None:
    """Gather the decoder for the kernels, if it is a ridge decoder with a fixed lead."""
    decoder = pipeline.decoder
    has_fixed_lead = math.isnan(pipeline.estimated_delay_s)
    if not isinstance(decoder.model, FirModel) or not has_fixed_lead:
        return None
    conditioning = decoder.conditioning or Conditioning.none(decoder.model.mean_counts)
    leads = [decoder.layout.lead_index(pipeline.lead_s)]
    if pipeline.velocity:
        leads = list(range(pipeline.velocity.integrator.predicted_leads))
    return _DecoderState(conditioning=conditioning.new_state(), fir=fir_state(decoder.model, leads))


def _velocity_state(pipeline: Pipeline) -> _VelocityState:
    steering = pipeline.decoder.steering
    assert steering is not None
    assert pipeline.velocity is not None
    return _VelocityState(
        position_tuning_per_m=np.ascontiguousarray(steering.position_tuning_per_m, float),
        mean_position_m=np.ascontiguousarray(steering.mean_position_m, float),
        integrator=pipeline.velocity.integrator.state,
        lead=pipeline.decoder.layout.lead_index(pipeline.lead_s),
    )


def _chain_state(chain: DelayChain) -> _ChainState | None:
    """Gather the rig for the kernels, if it is the two-link arm following one lead with no link."""
    law = chain.servo.direct_law
    if law is None or not chain.takes_a_lead or chain.rig.is_measured:
        return None
    return _ChainState(
        ticks_per_bin=chain.ticks_per_bin,
        placement=chain.placement,
        last_command_m=chain.last_command_m,
        filter_sections=chain.filter.sections,
        filter_state=chain.filter.state,
        law=law,
        arm_state=chain.plant.state,
        display_ring=chain.display.ring,
        display_delay_ticks=chain.display.delay_samples,
    )


@compiled
def _play_position(
    loop: _Loop, user: UserState, user_rng: np.random.Generator, spike_rng: np.random.Generator
) -> _Record:
    """Do what `Runner.run` does, one bin at a time, until the session's reaches have ended."""
    ticks = loop.chain.ticks_per_bin
    record = _new_record(loop)
    shown_m = np.empty((ticks, 2))
    now = 0
    reach = 0
    progress = NEW_REACH
    while reach < loop.session.reaches:
        white_noise = user_rng.standard_normal((ticks, 2))
        motor_m, goal_m = position_user.plan_movement(user, now, white_noise)
        conditioned = _fire_and_condition(loop, motor_m, goal_m, spike_rng)
        cursor_m = _advance_chain(loop.chain, decode_bin(loop.decoder.fir, conditioned), now)
        reach, progress = _advance_game(
            loop.session, record, (now, reach), progress, cursor_m, shown_m
        )
        # This movement is on the screen during the user's next bin.
        now += ticks
        position_user.remember_screen(user, now, cursor_m, shown_m)
    return record


@compiled
def _play_velocity(
    loop: _Loop,
    user: VelocityUserState,
    stage: _VelocityState,
    user_rng: np.random.Generator,
    spike_rng: np.random.Generator,
) -> _Record:
    """Do the same under velocity control."""
    ticks = loop.chain.ticks_per_bin
    record = _new_record(loop)
    shown_m = np.empty((ticks, 2))
    now = 0
    reach = 0
    progress = NEW_REACH
    while reach < loop.session.reaches:
        white_noise = user_rng.standard_normal((ticks, 2))
        motor, goal_m = velocity_user.plan_pushes(user, now, white_noise)
        conditioned = _fire_and_condition(loop, motor, goal_m, spike_rng)
        # `Steering.without_position`
        for axis in range(2):
            offset_m = stage.integrator.position_m[axis] - stage.mean_position_m[axis]
            for unit in range(len(conditioned)):
                conditioned[unit] -= offset_m * stage.position_tuning_per_m[axis, unit]
        velocities_m_per_s = decode_bin(loop.decoder.fir, conditioned).reshape(-1, 2)
        command_m = integrate(stage.integrator, velocities_m_per_s)[stage.lead]
        cursor_m = _advance_chain(loop.chain, command_m, now)
        reach, progress = _advance_game(
            loop.session, record, (now, reach), progress, cursor_m, shown_m
        )
        now += ticks
        velocity_user.remember_screen(user, now, cursor_m, shown_m)
    return record


@compiled
def _new_record(loop: _Loop) -> _Record:
    session = loop.session
    most_ticks = session.reaches * session.criteria.timeout_ticks + loop.chain.ticks_per_bin
    record = _Record(
        cursor_m=np.empty((most_ticks + 1, 2)),
        end_rows=np.zeros(len(session.targets_m), np.int64),
        outcomes=np.zeros(len(session.targets_m), np.int64),
    )
    record.cursor_m[0] = loop.chain.placement.centre_m
    return record


@compiled
def _fire_and_condition(
    loop: _Loop, command_m: Floats, goal_m: Floats, rng: np.random.Generator
) -> Floats:
    """Do what `DrivenNeurons.fire` does, and condition the counts as `Pipeline.step` does."""
    counts = fire_bin(
        tuning=loop.neurons.tuning,
        recent_m=loop.neurons.recent_commands_m,
        command_m=command_m,
        goal_m=goal_m,
        rate_factors=next_rate_factors(loop.neurons.noise, rng),
        rng=rng,
    )
    conditioned: Floats = condition(
        loop.decoder.conditioning, counts.astype(np.float64).reshape(1, -1)
    )[0]
    return conditioned


@compiled
def _advance_game(
    session: _Session,
    record: _Record,
    tick_and_reach: tuple[int, int],
    progress: Progress,
    cursor_m: Floats,
    shown_m: Floats,
) -> tuple[int, Progress]:
    """Do what `Game.advance` does, and fill `shown_m` with each tick's target.

    When a reach ends, the rest of the bin belongs to the next. Gives the reach and its progress.
    """
    now, reach = tick_and_reach
    held = np.empty(len(cursor_m))  # Only a window would read this.
    first = 0
    while first < len(cursor_m):
        target_m = session.targets_m[reach]
        ticks_before = progress.ticks
        progress = score_ticks(session.criteria, progress, target_m, cursor_m[first:], held)
        stop = first + progress.ticks - ticks_before
        for tick in range(first, stop):
            for axis in range(2):
                record.cursor_m[now + tick + 1, axis] = cursor_m[tick, axis]
                shown_m[tick, axis] = target_m[axis]
        if progress.outcome != UNDER_WAY:
            record.end_rows[reach] = now + stop
            record.outcomes[reach] = progress.outcome
            reach += 1
            progress = NEW_REACH
        first = stop
    return reach, progress


@compiled
def _advance_chain(chain: _ChainState, command_m: Floats, now: int) -> Floats:
    """Do what `DelayChain.advance` does for one command, `now` ticks in, and give the cursor."""
    placed_m = to_arm_frame(chain.placement, command_m.reshape(1, 2))
    limited_m = limit_commands(placed_m.reshape(1, 1, 2), chain.last_command_m)
    smooth_m = cascade(chain.filter_sections, chain.filter_state, limited_m)
    angles_rad = np.empty((chain.ticks_per_bin, 2))
    follow_directly(chain.law, chain.arm_state, joint_angles(smooth_m), angles_rad)
    arm_m = to_recording_frame(chain.placement, hand_position(angles_rad))
    return delay_through(chain.display_ring, now, arm_m, chain.display_delay_ticks)
