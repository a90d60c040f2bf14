"""Predicts how a user would do with a decoder, from its held-out predictions alone.

The method is that of Willett et al. 2019 (Sci. Rep. 9:8881). No neurons are simulated: the decoder
is taken for a linear response to the user's intention, plus its own held-out errors, replayed as
they came. Where the targets of training are known, a velocity decoder also responds to the vector
to the target. Units that plan make it look stronger in quick reaches than it is under a slow
cursor.

The rig is taken for a pure delay and a critically damped lag. A reach then costs about a
tenth of a millisecond. Everything here is in the layout frame. A task's wrong selections are not
played, so its targets count as plain reaches.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bmi.loop.chain import DelayChain
from bmi.loop.integrator import Integrator, IntegratorState, integrate
from data.arrays import Floats, Ints
from data.compiled import compiled
from data.population import LONGEST_LEAD_S
from decoders.layout import Layout
from decoders.rehearsal import HeldOutPredictions
from task import user as position_user
from task import velocity_user
from task.rules import Rules
from task.scoring import NEW_REACH, Criteria, Progress, criteria_of, score_ticks
from task.status import HIT, UNDER_WAY
from task.tracking import relative_error
from task.user import SimulatedUser, UserParameters, UserState
from task.velocity_user import VelocityUser, VelocityUserState

# Finer bins are averaged into steps of about this, so that they cost no more time.
_STEP_S = 0.05
# The user and the task run at about this tick, which is within the time of the user's noise.
_TICK_S = 0.025
# The response is fitted at the bins that are about this far apart, and no further back than this.
_TAP_SPACING_S = 0.05
_LONGEST_PAST_S = 1.0
# Neighbouring taps of a smooth path are nearly collinear. This penalty, as a share of each one's
# sum of squares, keeps their weights from alternating, which would amplify a user's noise.
_PENALTY_SHARE = 1e-3
# The ring of recent commands, and that of the display, each reach back further than any tap or rig.
_RING_S = 8.0
# The first reaches are not counted, since the user is still learning the cursor.
_PRACTICE_REACHES = 5
# Every prediction has the same targets and motor noise, so that only the settings differ.
_SEED = 0
# The motor noise repeats after this many ticks, a prime, so not together with the errors.
_NOISE_TICKS = 20_011
# A moving target is followed for about as long as the usual number of reaches takes, and scored
# after the time that the practice reaches take.
_PURSUIT_S = 300.0
_PURSUIT_PRACTICE_S = 10.0


class RigDelays(NamedTuple):
    """A rig's delay from command to cursor, less the hold of a bin, as the sum of two parts."""

    lag_s: float
    dead_time_s: float

    @classmethod
    def of(cls, chain: DelayChain) -> "RigDelays":
        dead_time_s = chain.input_s + chain.display.delay_s
        return cls(lag_s=chain.delay_s - chain.bin_s / 2 - dead_time_s, dead_time_s=dead_time_s)


class Performance(NamedTuple):
    """What a simulated user achieves. A time-out counts with its whole length."""

    # These two are NaN in pursuit.
    success_rate: float
    time_to_target_s: float
    # In pursuit alone: the mean over trials of the RMS error over the target's RMS excursion.
    tracking_error: float = math.nan


@dataclass(frozen=True, eq=False)
class Surrogate:
    """A stand-in for a decoder, at some of its leads."""

    bin_s: float
    step_s: float
    # (taps,): how long before the output the user's command was given.
    tap_delays_s: Floats
    # (taps, leads) each: to the intention, and to the vector to the target.
    response: Floats
    target_response: Floats
    # (steps, leads, axes)
    errors: Floats

    @classmethod
    def of(cls, held_out: HeldOutPredictions, outputs: Floats, layout: Layout) -> "Surrogate":
        """Regress (rows, leads, axes) held-out outputs on the true path around each row."""
        assert held_out.path_m is not None
        spacing_bins = max(1, round(_TAP_SPACING_S / layout.bin_s))
        past_bins = min(layout.history_bins - 1, round(_LONGEST_PAST_S / layout.bin_s))
        # What a decoder foresees beyond the user's own command counts as error.
        ahead_bins = min(layout.lead_bins[-1], int(LONGEST_LEAD_S / layout.bin_s + 1e-9))
        taps = np.arange(ahead_bins, -past_bins - 1, -spacing_bins)

        path = held_out.path_m
        mean = path[held_out.rows].mean(axis=0)
        at_taps = path[np.add.outer(held_out.rows, taps)] - mean
        to_target_at_taps_m = np.zeros_like(at_taps)
        if held_out.to_target_m is not None:
            past_bins_of_rows = np.add.outer(held_out.rows, taps[taps <= 0])
            to_target_at_taps_m[:, taps <= 0] = held_out.to_target_m[past_bins_of_rows]
        regressors = np.hstack([at_taps, to_target_at_taps_m])
        centred = outputs - mean
        # The axes share their coefficients, so each axis of a row is one more observation.
        design = regressors.transpose(0, 2, 1).reshape(-1, regressors.shape[1])
        observed = centred.transpose(0, 2, 1).reshape(len(design), -1)
        gram = design.T @ design
        penalty = _PENALTY_SHARE * np.diag(gram.diagonal())
        coefficients = np.linalg.lstsq(gram + penalty, design.T @ observed, rcond=None)[0]
        errors = centred - np.einsum("rta,tl->rla", regressors, coefficients)

        bins_per_step = max(1, round(_STEP_S / layout.bin_s))
        steps = len(errors) // bins_per_step
        by_step = errors[: steps * bins_per_step].reshape(steps, bins_per_step, *errors.shape[1:])
        return cls(
            bin_s=layout.bin_s,
            step_s=bins_per_step * layout.bin_s,
            tap_delays_s=LONGEST_LEAD_S - taps * layout.bin_s,
            response=coefficients[: len(taps)].copy(),
            target_response=coefficients[len(taps) :].copy(),
            errors=np.ascontiguousarray(by_step.mean(axis=1)),
        )


class _World(NamedTuple):
    """All but the user, as the kernels take it. They update the last six arrays in place."""

    ticks_per_step: int
    tap_ticks: Ints
    command_lead_ticks: int
    response: Floats
    target_response: Floats
    errors: Floats
    white_noise: Floats
    # The share of the way that each of the lag's two stages covers in a tick.
    lag_step: float
    dead_ticks: int
    criteria: Criteria
    targets_m: Floats
    # (ticks, axes): a target that moves. It has no rows if the targets are still.
    path_m: Floats
    # Rings, indexed by tick. The user's command has the position first, and its intention last.
    commands: Floats
    goals_m: Floats
    hand_m: Floats
    # (stages, axes)
    lag_m: Floats
    # (reaches, 2): how each ended, and its length in ticks.
    outcomes: Ints
    # (ticks, axes): the cursor beside `path_m`.
    pursuer_m: Floats


class Trial:
    """Plays a task with a surrogate, behind one rig. Each call starts afresh."""

    def __init__(self, surrogate: Surrogate, rig: RigDelays, rules: Rules) -> None:
        self._surrogate = surrogate
        self._rig = rig
        self._rules = rules
        self._ticks_per_step = max(1, round(surrogate.step_s / _TICK_S))
        self._tick_s = surrogate.step_s / self._ticks_per_step
        self._rng = np.random.default_rng(_SEED)
        self._axes = surrogate.errors.shape[-1]
        self._white_noise = self._rng.standard_normal((_NOISE_TICKS, self._axes))
        self._path_m = np.empty((0, self._axes))
        if rules.moves:
            steps = round(_PURSUIT_S / surrogate.step_s)
            times_s = self._tick_s * np.arange(1.0, steps * self._ticks_per_step + 1)
            self._path_m = np.ascontiguousarray(rules.path(np.random.default_rng(_SEED))(times_s))

    def with_position(self, user_parameters: UserParameters, reaches: int) -> Performance:
        """Play with the surrogate's first lead as the command."""
        centre_m = np.zeros(self._axes)
        user = SimulatedUser(centre_m, self._tick_s, LONGEST_LEAD_S, self._rng, user_parameters)
        world = self._new_world(reaches, command_columns=self._axes)
        _play_position(world, user.state)
        return self._performance(world)

    def with_velocity(
        self, integrator: Integrator, lead: int, user_parameters: UserParameters, reaches: int
    ) -> Performance:
        """Play through a fresh integrator, with the lead at this place in its preview."""
        centre_m = np.zeros(self._axes)
        user = VelocityUser(centre_m, self._tick_s, LONGEST_LEAD_S, self._rng, user_parameters)
        world = self._new_world(reaches, command_columns=2 * self._axes)
        _play_velocity(world, user.state, integrator.state, lead)
        return self._performance(world)

    def _new_world(self, reaches: int, command_columns: int) -> _World:
        surrogate = self._surrogate
        tick_s = self._tick_s
        order = self._rules.order(np.random.default_rng(_SEED))
        targets = [next(order) for _ in range(_PRACTICE_REACHES + reaches)]
        # Averaging bins into a step, and holding it, add delay that the real loop does not have.
        dead_time_s = self._rig.dead_time_s - (surrogate.step_s - surrogate.bin_s) / 2
        dead_ticks = max(0, math.floor(dead_time_s / tick_s))
        # The rest of the delay goes to the lag. A stage with the step k delays by tick · (1/k − 1).
        lag_s = max(0.0, self._rig.lag_s + dead_time_s - dead_ticks * tick_s)
        slots = math.ceil(_RING_S / tick_s)
        return _World(
            ticks_per_step=self._ticks_per_step,
            tap_ticks=np.rint(surrogate.tap_delays_s / tick_s).astype(np.int64),
            command_lead_ticks=round(LONGEST_LEAD_S / tick_s),
            response=surrogate.response,
            target_response=surrogate.target_response,
            errors=surrogate.errors,
            white_noise=self._white_noise,
            lag_step=tick_s / (tick_s + lag_s / 2),
            dead_ticks=dead_ticks,
            criteria=criteria_of(self._rules, self._rules.hold_s, tick_s),
            targets_m=self._rules.places_m[targets],
            path_m=self._path_m,
            commands=np.zeros((slots, command_columns)),
            goals_m=np.zeros((slots, self._axes)),
            hand_m=np.zeros((slots, self._axes)),
            lag_m=np.zeros((2, self._axes)),
            outcomes=np.zeros((len(targets), 2), np.int64),
            pursuer_m=np.zeros_like(self._path_m),
        )

    def _performance(self, world: _World) -> Performance:
        if self._rules.moves:
            return Performance(math.nan, math.nan, tracking_error=self._tracking_error(world))
        outcomes, ticks = world.outcomes[_PRACTICE_REACHES:].T
        return Performance(
            success_rate=float(np.mean(outcomes == HIT)),
            time_to_target_s=float(ticks.mean() * self._tick_s),
        )

    def _tracking_error(self, world: _World) -> float:
        """Score pursuit as a game does: in each trial, against the excursion within that trial."""
        trial_ticks = round(self._rules.timeout_s / self._tick_s)
        practice_ticks = round(_PURSUIT_PRACTICE_S / self._tick_s)
        errors = []
        for stop in range(practice_ticks + trial_ticks, len(world.path_m) + 1, trial_ticks):
            trial = slice(stop - trial_ticks, stop)
            errors.append(relative_error(world.pursuer_m[trial], world.path_m[trial]))
        return float(np.mean(errors))


@compiled
def _play_position(world: _World, user: UserState) -> None:
    now = 0
    reach = 0
    progress = NEW_REACH
    while reach < len(world.targets_m):
        aim_m, goal_m = position_user.plan_movement(user, now, _motor_noise(world, now))
        cursor_m = _display(world, now, _decode(world, now, aim_m, goal_m)[0])
        reach, progress, shown_m = _score(world, now, reach, progress, cursor_m)
        now += world.ticks_per_step
        position_user.remember_screen(user, now, cursor_m, shown_m)


@compiled
def _play_velocity(
    world: _World, user: VelocityUserState, integrator: IntegratorState, lead: int
) -> None:
    now = 0
    reach = 0
    progress = NEW_REACH
    while reach < len(world.targets_m):
        command, goal_m = velocity_user.plan_pushes(user, now, _motor_noise(world, now))
        preview_m = integrate(integrator, _decode(world, now, command, goal_m))
        cursor_m = _display(world, now, preview_m[lead])
        reach, progress, shown_m = _score(world, now, reach, progress, cursor_m)
        now += world.ticks_per_step
        velocity_user.remember_screen(user, now, cursor_m, shown_m)


@compiled
def _motor_noise(world: _World, now: int) -> Floats:
    first = now % (len(world.white_noise) - world.ticks_per_step)
    return world.white_noise[first : first + world.ticks_per_step]


@compiled
def _decode(world: _World, now: int, command: Floats, goal_m: Floats) -> Floats:
    """Remember a step's commands and goals, and give the (leads, axes) output at its end."""
    commands = world.commands
    slots, columns = commands.shape
    axes = goal_m.shape[1]
    for tick in range(len(command)):
        slot = (now + tick) % slots
        for column in range(columns):
            commands[slot, column] = command[tick, column]
        for axis in range(axes):
            world.goals_m[slot, axis] = goal_m[tick, axis]

    last = now + len(command) - 1
    output = world.errors[now // world.ticks_per_step % len(world.errors)].copy()
    for tap in range(len(world.tap_ticks)):
        slot = (last - world.tap_ticks[tap]) % slots
        # The movement follows its command later, but a goal is known at once.
        goal_slot = (slot + world.command_lead_ticks) % slots
        for axis in range(axes):
            intended = commands[slot, columns - axes + axis]
            to_target_m = world.goals_m[goal_slot, axis] - commands[slot, axis]
            for lead in range(len(output)):
                output[lead, axis] += world.response[tap, lead] * intended
                output[lead, axis] += world.target_response[tap, lead] * to_target_m
    return np.asarray(output)


@compiled
def _display(world: _World, now: int, command_m: Floats) -> Floats:
    """Hold a command for a step, and give the (ticks, axes) cursor."""
    slots, axes = world.hand_m.shape
    cursor_m = np.empty((world.ticks_per_step, axes))
    for tick in range(world.ticks_per_step):
        for axis in range(axes):
            signal_m = command_m[axis]
            for stage in range(len(world.lag_m)):
                world.lag_m[stage, axis] += world.lag_step * (signal_m - world.lag_m[stage, axis])
                signal_m = world.lag_m[stage, axis]
            world.hand_m[(now + tick) % slots, axis] = signal_m
            cursor_m[tick, axis] = world.hand_m[(now + tick - world.dead_ticks) % slots, axis]
    return cursor_m


@compiled
def _score(
    world: _World, now: int, reach: int, progress: Progress, cursor_m: Floats
) -> tuple[int, Progress, Floats]:
    """Score a step. Gives the reach and its progress after it, and the target at each tick.

    Once a reach has ended, the next begins with the next step. The end of a moving target's path
    ends all the reaches.
    """
    if len(world.path_m):
        stop = now + len(cursor_m)
        world.pursuer_m[now:stop] = cursor_m
        is_over = stop >= len(world.path_m)
        return len(world.targets_m) if is_over else reach, progress, world.path_m[now:stop]

    target_m = world.targets_m[reach]
    shown_m = np.empty_like(cursor_m)
    for tick in range(len(shown_m)):
        for axis in range(len(target_m)):
            shown_m[tick, axis] = target_m[axis]
    progress = score_ticks(world.criteria, progress, target_m, cursor_m, np.empty(len(cursor_m)))
    if progress.outcome == UNDER_WAY:
        return reach, progress, shown_m
    world.outcomes[reach, 0] = progress.outcome
    world.outcomes[reach, 1] = progress.ticks
    return reach + 1, NEW_REACH, shown_m
