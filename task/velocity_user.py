"""The simulated user of `task.user`, with a policy for a cursor whose velocity it controls.

The policy is that of Willett et al. 2017 (J. Neural Eng. 14:016001) and 2019 (Sci. Rep. 9:8881):
it pushes towards the target from where its forward model puts the cursor, harder from further
away, and with no damping. Its sight, its planner and its motor noise are those of `task.user`.

It is told nothing of the gain, the rig or the lead. It learns from what it sees how fast a push
moves the cursor and how late, and allows for the same share of that lag as under position control.

Positions have any number of axes. A push is a vector whose length is 1 at full strength.
"""

import math
from typing import NamedTuple

import numpy as np

from task.arrays import Floats
from task.compiled import compiled
from task.user import (
    LEARNING_S,
    LONGEST_LAG_S,
    MEMORY_S,
    PLANNER_STAGES,
    Coefficients,
    Foresight,
    User,
    UserParameters,
    discretise,
)

# The push at each distance from the target, as a share of the reach. These are the defaults of the
# simulator of Willett et al. 2019.
_DISTANCE_SHARES = np.array([0.0, 0.08, 0.17, 0.33, 0.5, 1.0])
_PUSHES = np.array([0.0, 0.40, 0.68, 0.80, 0.91, 1.0])

# The user tells lags apart this finely, and revises its model this often.
_LAG_STEP_S = 0.05
# It compares movements over this long. Over less, the cursor's jitter would hide them.
_MOVEMENT_S = 0.3
# Until its squared pushes add up to more than this, it takes the cursor for slower than it seems.
# It is a tenth of one movement at full push, in s².
_PRIOR_S2 = 0.01
# A user who extrapolates judges the cursor's velocity over this long.
_SEEN_VELOCITY_S = 0.2
# A user who looks away before it has learnt the cursor's speed takes it for at least this.
_SLOWEST_IMAGINED_M_PER_S = 0.03

# Until it has seen a target move, it takes a reach to be as long as those of center-out.
_FIRST_REACH_M = 0.06
# A target glides, and makes no new reach, if it moves again this soon and by less than this. That
# allows for one that is moved only once in a bin, at up to 0.4 m/s in bins of 50 ms.
_GLIDE_S = 0.1
_GLIDE_STEP_M = 0.02

# The places in `VelocityUserState.beliefs`.
_SPEED_M_PER_S = 0
_LAG_S = 1
_REACH_M = 2


class VelocityUserState(NamedTuple):
    """A user, as the kernels take it. They update its arrays in place."""

    coefficients: Coefficients
    tick_s: float
    command_lead_s: float
    full_push_m_per_s: float
    foresight: int
    # (slots, axes) ring buffers, indexed by tick: the screen, and the integral of its own push.
    cursors_m: Floats
    targets_m: Floats
    pushed_s: Floats
    # (stages, axes): the output of each of the planner's stages.
    planner: Floats
    # (axes,) each: the error of its aim, as a share of the push, and the target that it last saw.
    noise: Floats
    last_target_m: Floats
    # (2, lags): for each lag, fading sums of push × movement, and of push².
    sums: Floats
    # The cursor's speed at full push, its lag behind the command, and the length of this reach.
    beliefs: Floats


class VelocityUser(User):
    """Emits a motor command: where it takes the cursor to be, and the velocity that it intends."""

    def __init__(
        self,
        centre_m: Floats,
        tick_s: float,
        command_lead_s: float,
        rng: np.random.Generator,
        user_parameters: UserParameters | None = None,
    ) -> None:
        parameters = user_parameters or UserParameters()
        slots = math.ceil(MEMORY_S / tick_s)
        axes = len(centre_m)
        start_m = np.array(centre_m, float)
        lag_count = round((command_lead_s + LONGEST_LAG_S) / _LAG_STEP_S) + 1
        self.state = VelocityUserState(
            coefficients=discretise(parameters, tick_s, axes),
            tick_s=tick_s,
            command_lead_s=command_lead_s,
            full_push_m_per_s=float(parameters.full_push_m_per_s),
            foresight=int(parameters.foresight),
            cursors_m=np.tile(start_m, (slots, 1)),
            targets_m=np.tile(start_m, (slots, 1)),
            pushed_s=np.zeros((slots, axes)),
            planner=np.zeros((PLANNER_STAGES, axes)),
            noise=np.zeros(axes),
            last_target_m=start_m,
            sums=np.zeros((2, lag_count)),
            beliefs=np.array([0.0, command_lead_s, _FIRST_REACH_M]),
        )
        super().__init__(rng, axes)

    def look_away(self, goal_m: Floats, ticks: int, ago_ticks: int = 0) -> None:
        """In place of `see`: head for a goal of its own, and get no feedback.

        It takes the cursor to go where its pushes should put it, so it corrects nothing.
        """
        state = self.state
        slots = len(state.cursors_m)
        last_seen = max(self._ticks_seen, self._ticks_moved) - ago_ticks - 1
        lag_ticks = round(state.beliefs[_LAG_S] / state.tick_s)
        due_ticks = np.minimum(last_seen + np.arange(ticks + 1) - lag_ticks, self._ticks_moved - 1)
        pushed_s = state.pushed_s[due_ticks % slots]
        speed_m_per_s = max(state.beliefs[_SPEED_M_PER_S], _SLOWEST_IMAGINED_M_PER_S)
        cursor_m = state.cursors_m[last_seen % slots] + speed_m_per_s * (pushed_s[1:] - pushed_s[0])
        self.see(cursor_m, np.tile(goal_m, (ticks, 1)), ago_ticks)

    def _remember(self, first_tick: int, cursor_m: Floats, target_m: Floats) -> None:
        remember_screen(self.state, first_tick, cursor_m, target_m)

    def _plan(self, first_tick: int, white_noise: Floats) -> tuple[Floats, Floats]:
        return plan_pushes(self.state, first_tick, white_noise)


@compiled
def remember_screen(
    user: VelocityUserState, first_tick: int, cursor_m: Floats, target_m: Floats
) -> None:
    """Store the (ticks, axes) positions that the screen shows from `first_tick` on."""
    for row in range(len(cursor_m)):
        slot = (first_tick + row) % len(user.cursors_m)
        for axis in range(cursor_m.shape[1]):
            user.cursors_m[slot, axis] = cursor_m[row, axis]
            user.targets_m[slot, axis] = target_m[row, axis]


@compiled
def plan_pushes(
    user: VelocityUserState, first_tick: int, white_noise: Floats
) -> tuple[Floats, Floats]:
    """Run the user for a tick for each row of (ticks, axes) standard normal numbers.

    Returns the (ticks, 2 × axes) command, which is the believed position and then the intended
    velocity, and the (ticks, axes) goal.
    """
    coefficients = user.coefficients
    ticks, axes = white_noise.shape
    pushed_s = user.pushed_s
    planner = user.planner
    noise = user.noise
    slots = len(pushed_s)
    lag_step_ticks = max(1, round(_LAG_STEP_S / user.tick_s))

    command = np.empty((ticks, 2 * axes))
    goal_m = np.empty((ticks, axes))
    for row in range(ticks):
        now = first_tick + row
        seen = now - coefficients.visual_delay_ticks
        if now % lag_step_ticks == 0:
            _learn(user, seen, lag_step_ticks)
        _foresee_cursor(user, now, command, row)

        seen_slot = seen % slots
        target_has_moved = False
        squared_distance_m2 = 0.0
        for axis in range(axes):
            goal_m[row, axis] = user.targets_m[seen_slot, axis]
            target_has_moved |= goal_m[row, axis] != user.last_target_m[axis]
            squared_distance_m2 += (goal_m[row, axis] - command[row, axis]) ** 2
        if target_has_moved:
            _notice_target(user, seen_slot)
        distance_m = math.sqrt(squared_distance_m2)
        strength = push_at(distance_m / user.beliefs[_REACH_M])

        for axis in range(axes):
            innovation = coefficients.noise_scale * white_noise[row, axis]
            noise[axis] = coefficients.noise_kept * noise[axis] + innovation
            direction = (goal_m[row, axis] - command[row, axis]) / distance_m if strength else 0.0
            push = strength * (direction + noise[axis])
            for stage in range(len(planner)):
                planner[stage, axis] += coefficients.planner_step * (push - planner[stage, axis])
                push = planner[stage, axis]
            pushed_s[now % slots, axis] = pushed_s[(now - 1) % slots, axis] + push * user.tick_s
            command[row, axes + axis] = push * user.full_push_m_per_s
    return command, goal_m


@compiled
def push_at(distance_share: float) -> float:
    """Give the strength of the push, from 0 to 1, with this share of the reach left to go."""
    for knot in range(1, len(_DISTANCE_SHARES)):
        if distance_share < _DISTANCE_SHARES[knot]:
            span = _DISTANCE_SHARES[knot] - _DISTANCE_SHARES[knot - 1]
            along = (distance_share - _DISTANCE_SHARES[knot - 1]) / span
            return float(_PUSHES[knot - 1] + along * (_PUSHES[knot] - _PUSHES[knot - 1]))
    return 1.0


@compiled
def _notice_target(user: VelocityUserState, slot: int) -> None:
    """Take the distance from the last target to the new one in this slot for the reach.

    It pursues a target that glides as it would make its first reach.
    """
    earlier = (slot - 1 - round(_GLIDE_S / user.tick_s)) % len(user.targets_m)
    was_moving = False
    squared_step_m2 = 0.0
    for axis in range(len(user.last_target_m)):
        was_moving |= user.targets_m[earlier, axis] != user.last_target_m[axis]
        squared_step_m2 += (user.targets_m[slot, axis] - user.last_target_m[axis]) ** 2
        user.last_target_m[axis] = user.targets_m[slot, axis]
    step_m = math.sqrt(squared_step_m2)
    glides = was_moving and step_m < _GLIDE_STEP_M
    user.beliefs[_REACH_M] = _FIRST_REACH_M if glides else step_m


@compiled
def _foresee_cursor(user: VelocityUserState, now: int, command: Floats, row: int) -> None:
    """Write into a row of `command` where the cursor will be once the pushes so far have acted."""
    slots = len(user.pushed_s)
    seen = now - user.coefficients.visual_delay_ticks
    learnt_lag_s = user.beliefs[_LAG_S] - user.command_lead_s
    model_lag_s = user.command_lead_s + user.coefficients.adaptation * learnt_lag_s
    last_acted = seen - round(model_lag_s / user.tick_s)
    span_ticks = round(_SEEN_VELOCITY_S / user.tick_s)

    for axis in range(len(user.last_target_m)):
        cursor_m = user.cursors_m[seen % slots, axis]
        to_come_m = 0.0
        if user.foresight == Foresight.FORWARD_MODEL:
            pending_s = user.pushed_s[(now - 1) % slots, axis]
            pending_s -= user.pushed_s[last_acted % slots, axis]
            to_come_m = user.beliefs[_SPEED_M_PER_S] * pending_s
        elif user.foresight == Foresight.EXTRAPOLATION:
            moved_m = cursor_m - user.cursors_m[(seen - span_ticks) % slots, axis]
            own_delay_ticks = now - seen + user.command_lead_s / user.tick_s
            to_come_m = moved_m * own_delay_ticks / span_ticks
        command[row, axis] = cursor_m + to_come_m


@compiled
def _learn(user: VelocityUserState, seen: int, lag_step_ticks: int) -> None:
    """Regress the cursor's movement on its own push at each lag, and believe the best fit."""
    cursors_m = user.cursors_m
    pushed_s = user.pushed_s
    sums = user.sums
    slots = len(pushed_s)
    span_ticks = round(_MOVEMENT_S / user.tick_s)
    step_s = lag_step_ticks * user.tick_s
    kept = math.exp(-step_s / LEARNING_S)
    seen_end = seen % slots
    seen_start = (seen - span_ticks) % slots

    best_fit = 0.0
    for lag in range(sums.shape[1]):
        end = (seen - lag * lag_step_ticks) % slots
        start = (end - span_ticks) % slots
        product = kept * sums[0, lag]
        square_s2 = kept * sums[1, lag]
        for axis in range(pushed_s.shape[1]):
            push_s = pushed_s[end, axis] - pushed_s[start, axis]
            product += push_s * (cursors_m[seen_end, axis] - cursors_m[seen_start, axis])
            square_s2 += push_s * push_s
        sums[0, lag] = product
        sums[1, lag] = square_s2

        speed_m_per_s = product / (square_s2 + _PRIOR_S2)
        # This is the sum of squares that the regression explains.
        fit = speed_m_per_s * product
        if product > 0 and fit > best_fit:
            best_fit = fit
            user.beliefs[_SPEED_M_PER_S] = speed_m_per_s
            user.beliefs[_LAG_S] = lag * step_s
