"""A simulated user, who sees only the cursor and the target, and sees both late.

After Willett et al. 2017 (J. Neural Eng. 14:016001), it has a forward model: its own recent
commands tell it where the cursor should be, both in the picture that it sees and right now. It
takes any prediction error for an offset of the cursor, and shifts its aim to cancel part of that.
Its aim is noisy, in proportion to the distance that it believes is left to the target.

It is told nothing of the rig or the lead, so at first their delay looks like an offset too, and
makes it overshoot. It learns that delay from what it sees, and allows for part of it.

Positions have any number of axes. Inside this module they are counted from the workspace's centre.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from task.arrays import Floats
from task.compiled import compiled

# The user's parameters were fitted to reaches in a plane.
_FITTED_AXES = 2
# The user aims no farther than this from the centre, so that a cursor which does not respond
# cannot drive its command without bound. The default tasks' targets lie within 0.09 m. With
# more axes than two, it grows as the diagonal of the workspace does.
_REACH_M = 0.15
# Three first-order lags in a row turn a step of the aim into a smooth, bell-shaped speed.
PLANNER_STAGES = 3
# The user remembers this much of the past, which must cover all the delays that it allows for.
MEMORY_S = 8.0

# The most lag that the user can learn, beyond the lead of its own command.
LONGEST_LAG_S = 1.0
# The time constant with which it learns the lag.
LEARNING_S = 10.0
# The mean square speed of its reaches. Dividing by it makes that time constant come true.
_MEAN_SQUARE_SPEED_M2_PER_S2 = 0.02
# The command's velocity is a central difference over this long each way. A longer span has less
# of the aim's noise in it, and blurs the reach more.
_VELOCITY_SPAN_S = 0.15


class Foresight(IntEnum):
    """How a user under velocity control allows for the delays of the loop."""

    # It adds its own pushes that have yet to act to the cursor that it sees.
    FORWARD_MODEL = 0
    # It carries the cursor that it sees on at its velocity, for as long as its own delays last.
    EXTRAPOLATION = 1
    NONE = 2


@dataclass(frozen=True)
class UserParameters:
    """How the user behaves, under either kind of control.

    All but the visual delay and the last two are fitted to the monkey of Willett et al. 2013, by
    `scripts/calibrate_user.py`.
    """

    # How late it sees the screen.
    visual_delay_s: float = 0.15
    # The reciprocal of the time constant of each of the planner's stages.
    planner_rate_per_s: float = 30.0
    # The share of a steady prediction error that it cancels, and the time constant of doing so.
    correction_gain: float = 0.621
    correction_time_s: float = 0.471
    # The standard deviation of its aim on each axis of a plane, over the distance left to the
    # target. Noise grows with the command, so any other number of axes shares the same variance.
    noise_per_distance: float = 0.575
    # The correlation time of that noise.
    noise_time_s: float = 0.042
    # The share of the learnt lag that its forward model allows for.
    adaptation: float = 0.702
    # These two are for velocity control alone. At full push it intends the peak speed of the mean
    # reach of 6 cm in `data.synthetic.movements`.
    full_push_m_per_s: float = 0.27
    foresight: Foresight = Foresight.FORWARD_MODEL


class Coefficients(NamedTuple):
    """`UserParameters` in discrete time, for one length of tick."""

    visual_delay_ticks: int
    # The share of the way to its input that each first-order lag covers in one tick.
    planner_step: float
    correction_step: float
    correction_gain: float
    # At each tick, noise becomes `noise_kept` · noise + `noise_scale` · a standard normal number.
    noise_kept: float
    noise_scale: float
    adaptation: float


def discretise(parameters: UserParameters, tick_s: float, axes: int) -> Coefficients:
    noise_per_distance = parameters.noise_per_distance * math.sqrt(_FITTED_AXES / axes)
    noise_kept = math.exp(-tick_s / parameters.noise_time_s)
    return Coefficients(
        visual_delay_ticks=round(parameters.visual_delay_s / tick_s),
        planner_step=-math.expm1(-tick_s * parameters.planner_rate_per_s),
        correction_step=-math.expm1(-tick_s / parameters.correction_time_s),
        correction_gain=float(parameters.correction_gain),
        noise_kept=noise_kept,
        # This replaces the variance that decays in a tick, so the deviation stays as stated.
        noise_scale=noise_per_distance * math.sqrt(1 - noise_kept * noise_kept),
        adaptation=float(parameters.adaptation),
    )


class UserState(NamedTuple):
    """A user, as the kernels take it. They update its arrays in place."""

    coefficients: Coefficients
    centre_m: Floats
    reach_m: float
    tick_s: float
    command_lead_s: float
    # (slots, axes) ring buffers, indexed by tick: the screen, and the user's own command.
    cursors_m: Floats
    targets_m: Floats
    commands_m: Floats
    # (stages, axes): the output of each of the planner's stages.
    planner_m: Floats
    # (axes,): the offset of the cursor that the user is cancelling.
    offset_m: Floats
    # (axes,): the error of its aim, as a share of the distance left.
    noise: Floats
    # How much later than the intended movement it has found the cursor to be. It is an array of
    # one number, since a tuple's own fields cannot be changed.
    lag_s: Floats


class User(ABC):
    """Keeps a user's sight and movement in step. A subclass has the policy of one kind of control.

    The subclass sets up its state before it calls `__init__`, which runs its kernels once.
    """

    def __init__(self, rng: np.random.Generator, axes: int) -> None:
        self.rng = rng
        self._axes = axes
        self._ticks_moved = 0
        self._ticks_seen = 0

        # Load the compiled code now, and not against a deadline.
        nothing_m = np.empty((0, axes))
        self.see(nothing_m, nothing_m)
        self.move(0)

    def see(self, cursor_m: Floats, target_m: Floats, ago_ticks: int = 0) -> None:
        """Show the user the (ticks, axes) positions on the screen during the coming ticks.

        With `ago_ticks`, they are those of that many ticks earlier.
        """
        self._ticks_seen = max(self._ticks_seen, self._ticks_moved)
        self._remember(self._ticks_seen - ago_ticks, cursor_m, target_m)
        self._ticks_seen += len(cursor_m)

    def move(self, ticks: int) -> tuple[Floats, Floats]:
        """Return the command, and the goal that it heads for, at the end of each coming tick."""
        white_noise = self.rng.standard_normal((ticks, self._axes))
        command, goal_m = self._plan(self._ticks_moved, white_noise)
        self._ticks_moved += ticks
        return command, goal_m

    @abstractmethod
    def look_away(self, goal_m: Floats, ticks: int, ago_ticks: int = 0) -> None:
        """In place of `see`: head for a goal of its own, and get no feedback."""

    @abstractmethod
    def _remember(self, first_tick: int, cursor_m: Floats, target_m: Floats) -> None:
        """Store what the screen shows from `first_tick` on."""

    @abstractmethod
    def _plan(self, first_tick: int, white_noise: Floats) -> tuple[Floats, Floats]:
        """Give the command and the goal for each row of (ticks, axes) standard normal numbers."""


class SimulatedUser(User):
    """Emits a motor command. The movement that it intends follows `command_lead_s` later."""

    def __init__(
        self,
        centre_m: Floats,
        tick_s: float,
        command_lead_s: float,
        rng: np.random.Generator,
        user_parameters: UserParameters | None = None,
    ) -> None:
        slots = math.ceil(MEMORY_S / tick_s)
        axes = len(centre_m)
        self.state = UserState(
            coefficients=discretise(user_parameters or UserParameters(), tick_s, axes),
            centre_m=np.array(centre_m, float),
            reach_m=_REACH_M * math.sqrt(max(1.0, axes / _FITTED_AXES)),
            tick_s=tick_s,
            command_lead_s=command_lead_s,
            cursors_m=np.zeros((slots, axes)),
            targets_m=np.zeros((slots, axes)),
            commands_m=np.zeros((slots, axes)),
            planner_m=np.zeros((PLANNER_STAGES, axes)),
            offset_m=np.zeros(axes),
            noise=np.zeros(axes),
            lag_s=np.zeros(1),
        )
        super().__init__(rng, axes)

    def look_away(self, goal_m: Floats, ticks: int, ago_ticks: int = 0) -> None:
        """In place of `see`: head for a goal of its own, and get no feedback.

        It takes the cursor to be where its commands should put it, so it corrects nothing.
        """
        state = self.state
        delay_ticks = round((state.command_lead_s + state.lag_s[0]) / state.tick_s)
        first_tick = max(self._ticks_seen, self._ticks_moved) - ago_ticks
        due_ticks = np.minimum(first_tick + np.arange(ticks) - delay_ticks, self._ticks_moved - 1)
        cursor_m = state.commands_m[due_ticks % len(state.commands_m)] + state.centre_m
        self.see(cursor_m, np.tile(goal_m, (ticks, 1)), ago_ticks)

    def _remember(self, first_tick: int, cursor_m: Floats, target_m: Floats) -> None:
        remember_screen(self.state, first_tick, cursor_m, target_m)

    def _plan(self, first_tick: int, white_noise: Floats) -> tuple[Floats, Floats]:
        return plan_movement(self.state, first_tick, white_noise)


@compiled
def remember_screen(user: UserState, first_tick: int, cursor_m: Floats, target_m: Floats) -> None:
    """Store the (ticks, axes) positions that the screen shows from `first_tick` on."""
    for row in range(len(cursor_m)):
        slot = (first_tick + row) % len(user.cursors_m)
        for axis in range(len(user.centre_m)):
            user.cursors_m[slot, axis] = cursor_m[row, axis] - user.centre_m[axis]
            user.targets_m[slot, axis] = target_m[row, axis] - user.centre_m[axis]


@compiled
def plan_movement(user: UserState, first_tick: int, white_noise: Floats) -> tuple[Floats, Floats]:
    """Run the user for a tick for each row of (ticks, axes) standard normal numbers.

    Returns the command and the goal at each tick, as (ticks, axes) positions.
    """
    coefficients = user.coefficients
    ticks, axes = white_noise.shape
    commands_m = user.commands_m
    planner_m = user.planner_m
    offset_m = user.offset_m
    noise = user.noise
    tick_s = user.tick_s
    slots = len(commands_m)
    span_ticks = round(_VELOCITY_SPAN_S / tick_s)
    # A decoder's lead can make the lag negative, but the cursor never precedes the command.
    shortest_lag_s = -user.command_lead_s + tick_s

    lag_s = user.lag_s[0]
    command_m = np.empty((ticks, axes))
    goal_m = np.empty((ticks, axes))
    for row in range(ticks):
        now = first_tick + row
        seen = now - coefficients.visual_delay_ticks
        seen_slot = seen % slots

        # Learn the lag, by gradient descent on the squared error between that cursor and the
        # command that should have put it there. One that is ahead along its velocity shortens it.
        due = seen - round((user.command_lead_s + lag_s) / tick_s)
        due_slot = due % slots
        earlier = (due - span_ticks) % slots
        later = min(due + span_ticks, now - 1) % slots
        ahead_m2_per_s = 0.0
        for axis in range(axes):
            moved_m = commands_m[later, axis] - commands_m[earlier, axis]
            error_m = user.cursors_m[seen_slot, axis] - commands_m[due_slot, axis]
            ahead_m2_per_s += error_m * (moved_m / (2 * _VELOCITY_SPAN_S))
        lag_s -= ahead_m2_per_s / _MEAN_SQUARE_SPEED_M2_PER_S2 * tick_s / LEARNING_S
        lag_s = min(max(lag_s, shortest_lag_s), LONGEST_LAG_S)

        model_ticks = round((user.command_lead_s + coefficients.adaptation * lag_s) / tick_s)
        cause_of_seen = (seen - model_ticks) % slots
        cause_of_now = (now - model_ticks) % slots
        distance_m = 0.0
        goal_radius_m = 0.0
        for axis in range(axes):
            # The forward model: the cursor is the command of a while ago, plus the error last seen.
            error_m = user.cursors_m[seen_slot, axis] - commands_m[cause_of_seen, axis]
            believed_cursor_m = commands_m[cause_of_now, axis] + error_m
            target_m = user.targets_m[seen_slot, axis]
            distance_m = _lengthened(distance_m, target_m - believed_cursor_m)

            # The goal is the target, shifted to cancel the part of that error which persists.
            wanted_offset_m = coefficients.correction_gain * error_m
            offset_m[axis] += coefficients.correction_step * (wanted_offset_m - offset_m[axis])
            goal_m[row, axis] = target_m - offset_m[axis]
            goal_radius_m = _lengthened(goal_radius_m, goal_m[row, axis])

        aim_radius_m = 0.0
        for axis in range(axes):
            goal_m[row, axis] = _within_reach(goal_m[row, axis], goal_radius_m, user.reach_m)
            innovation = coefficients.noise_scale * white_noise[row, axis]
            noise[axis] = coefficients.noise_kept * noise[axis] + innovation
            # This row holds the aim until the planner has smoothed it.
            command_m[row, axis] = goal_m[row, axis] + noise[axis] * distance_m
            aim_radius_m = _lengthened(aim_radius_m, command_m[row, axis])

        now_slot = now % slots
        for axis in range(axes):
            signal_m = _within_reach(command_m[row, axis], aim_radius_m, user.reach_m)
            for stage in range(len(planner_m)):
                gap_m = signal_m - planner_m[stage, axis]
                planner_m[stage, axis] += coefficients.planner_step * gap_m
                signal_m = planner_m[stage, axis]
            commands_m[now_slot, axis] = signal_m
            command_m[row, axis] = signal_m + user.centre_m[axis]
            goal_m[row, axis] += user.centre_m[axis]
    user.lag_s[0] = lag_s
    return command_m, goal_m


@compiled
def _lengthened(length: float, component: float) -> float:
    """Give the length of a vector with one more component. The first needs no square root."""
    if length == 0:
        return abs(component)
    return math.hypot(length, component)


@compiled
def _within_reach(component_m: float, radius_m: float, reach_m: float) -> float:
    """Pull one axis of a point that is out of the user's reach straight towards the centre."""
    if radius_m <= reach_m:
        return component_m
    return component_m / (radius_m / reach_m)
