"""A simulated user, who sees only the cursor and the target, and sees both late.

After Willett et al. 2017 (J. Neural Eng. 14:016001), it has a forward model: from its own recent
commands it knows where the cursor should be, both in what it sees and right now. Whatever
difference it sees, it takes for an offset, and aims off by it. Its aim wanders, the more so the
farther it believes the cursor to be from the target.

It is told nothing of the rig or the lead, so at first their delay looks like an offset too, and
makes it overshoot. It learns that delay from what it sees, and allows for part of it.
"""

import math
from dataclasses import astuple, dataclass

import numpy as np
from numpy.typing import NDArray

from task.arrays import Floats
from task.compiled import compiled

Points = NDArray[np.complex128]
_REACH_M = 0.15
_LONGEST_LAG_S = 1.0
_RING_S = 8.0
_LEARNING_S = 10.0
# The mean square speed of its reaches, which makes that learning time come true.
_USUAL_SPEED_SQUARED = 0.02
_SPEED_SPAN_S = 0.15


@dataclass(frozen=True)
class UserParameters:
    """All but the visual delay come from `scripts/calibrate_user.py`."""

    visual_delay_s: float = 0.15
    planner_rate_per_s: float = 30.0
    correction_gain: float = 0.621
    correction_time_s: float = 0.471
    noise_per_distance: float = 0.575
    noise_time_s: float = 0.042
    adaptation: float = 0.702


class SimulatedUser:
    """Emits a motor command. The movement that it intends follows `command_lead_s` later.

    Points in the plane are complex numbers here, counted from the centre.
    """

    def __init__(
        self,
        centre_m: Floats,
        tick_s: float,
        command_lead_s: float,
        rng: np.random.Generator,
        user_parameters: UserParameters | None = None,
    ) -> None:
        self._centre_m, self.rng = centre_m, rng
        self.settings = (tick_s, command_lead_s, *astuple(user_parameters or UserParameters()))
        # Rings of the cursor, the target and the command at each tick.
        self.past: Points = np.zeros((3, math.ceil(_RING_S / tick_s)), complex)
        # The planner's three stages, the offset, the noise, and the lag that has been learnt.
        self.state: Points = np.zeros(6, complex)
        self._moved = self._seen = 0
        self.see(*np.empty((2, 0, 2)))  # Compiled code must not load against a deadline.
        self.move(0)

    def see(self, cursor_m: Floats, target_m: Floats, ago_ticks: int = 0) -> None:
        """What the screen shows during the coming ticks, or showed that long before them."""
        self._seen = max(self._seen, self._moved)
        look(self.past, self._seen - ago_ticks, cursor_m, target_m, self._centre_m)
        self._seen += len(cursor_m)

    def move(self, ticks: int) -> tuple[Floats, Floats]:
        """The command, and where it is heading, at the end of each of the next ticks."""
        kicks = self.rng.standard_normal((ticks, 2))
        both_m = move_on(self.past, self.state, self._moved, kicks, self.settings) + self._centre_m
        self._moved += ticks
        return both_m[0], both_m[1]


@compiled
def look(past: Points, first: int, cursor_m: Floats, target_m: Floats, centre_m: Floats) -> None:
    for row in range(len(cursor_m)):
        tick, centre = (first + row) % past.shape[1], complex(centre_m[0], centre_m[1])
        past[0, tick] = complex(cursor_m[row, 0], cursor_m[row, 1]) - centre
        past[1, tick] = complex(target_m[row, 0], target_m[row, 1]) - centre


@compiled
def move_on(
    past: Points, state: Points, first: int, kicks: Floats, settings: tuple[float, ...]
) -> Floats:
    tick_s, lead_s, seeing_s, rate_per_s, gain, correction_s, wander, noise_s, adaptation = settings
    cursors, targets, commands = past[0], past[1], past[2]
    planning, correcting = -math.expm1(-tick_s * rate_per_s), -math.expm1(-tick_s / correction_s)
    memory, size, span = math.exp(-tick_s / noise_s), len(commands), round(_SPEED_SPAN_S / tick_s)
    offset, noise, lag_s = state[3], state[4], state[5].real
    moved_m = np.empty((2, len(kicks), 2))
    for row in range(len(kicks)):
        now = first + row
        then = now - round(seeing_s / tick_s)
        cursor, target = cursors[then % size], targets[then % size]

        due = then - round((lead_s + lag_s) / tick_s)
        earlier, later = commands[(due - span) % size], commands[min(due + span, now - 1) % size]
        speed = (later - earlier) / (2 * _SPEED_SPAN_S)
        ahead = ((cursor - commands[due % size]) * speed.conjugate()).real / _USUAL_SPEED_SQUARED
        lag_s = min(max(lag_s - ahead * tick_s / _LEARNING_S, -lead_s + tick_s), _LONGEST_LAG_S)

        allowed = round((lead_s + adaptation * lag_s) / tick_s)
        surprise = cursor - commands[(then - allowed) % size]
        believed = commands[(now - allowed) % size] + surprise
        offset += correcting * (gain * surprise - offset)
        kick = complex(kicks[row, 0], kicks[row, 1])
        noise = memory * noise + wander * math.sqrt(1 - memory**2) * kick
        goal = (target - offset) / max(1.0, abs(target - offset) / _REACH_M)
        aim = goal + noise * abs(target - believed)
        aim /= max(1.0, abs(aim) / _REACH_M)
        # Three lags in a row give a smooth, bell-shaped speed.
        for stage in range(3):
            aim = state[stage] = state[stage] + planning * (aim - state[stage])
        commands[now % size] = aim
        moved_m[0, row, 0], moved_m[0, row, 1] = aim.real, aim.imag
        moved_m[1, row, 0], moved_m[1, row, 1] = goal.real, goal.imag
    state[3], state[4], state[5] = offset, noise, lag_s
    return moved_m
