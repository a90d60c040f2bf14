"""A simulated user, who sees only the cursor and the target, and sees both late.

The user expects the cursor to be where they intend their hand to be. Whatever difference they
see, they take for a lasting offset, and aim off by it. They know nothing of the rig's delay or
the decoder's lead, so delay looks like an offset too, and makes them overshoot. Their aim wanders,
the more so the farther the cursor seems to be from the target.
"""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from task.arrays import Floats

_REACH_M = 0.15


@dataclass(frozen=True)
class Habits:
    """All but the visual delay come from `scripts/calibrate_user.py`."""

    visual_delay_s: float = 0.15
    planner_rate_per_s: float = 24.0215
    correction_gain: float = 0.4768
    correction_time_s: float = 0.3947
    noise_per_distance: float = 0.463
    noise_time_s: float = 0.0484


class SimulatedUser:
    """Emits a motor command. The movement that it intends follows `command_lead_s` later.

    Points in the plane are complex numbers here, which keeps the per-tick loop short and quick.
    """

    def __init__(
        self,
        centre_m: Floats,
        tick_s: float,
        command_lead_s: float,
        rng: np.random.Generator,
        habits: Habits | None = None,
    ) -> None:
        self._habits, self._tick_s, self._rng = habits or Habits(), tick_s, rng
        self._centre = centre = complex(*centre_m)
        seeing_ticks = round(self._habits.visual_delay_s / tick_s)
        self._sights = deque([(centre, centre)] * seeing_ticks)
        self._commands = deque([centre] * (seeing_ticks + round(command_lead_s / tick_s)))
        self._planner = [centre] * 3
        self._offset = self._noise = 0j
        self._watching = False

    def see(self, cursor_m: Floats, target_m: Floats) -> None:
        """What the screen shows during the coming ticks."""
        self._watching = True
        self._sights.extend(zip(_points(cursor_m), _points(target_m), strict=True))

    def move(self, ticks: int) -> Floats:
        """The command at the end of each of the next ticks."""
        habits, planner = self._habits, self._planner
        planning = -math.expm1(-self._tick_s * habits.planner_rate_per_s)
        correcting = -math.expm1(-self._tick_s / habits.correction_time_s)
        memory = math.exp(-self._tick_s / habits.noise_time_s)
        kicks = self._rng.normal(
            0, habits.noise_per_distance * math.sqrt(1 - memory**2), (ticks, 2)
        )
        path = []
        for kick in _points(kicks):
            cursor, target = self._sights.popleft() if self._watching else (self._centre,) * 2
            surprise = cursor - self._commands.popleft()
            self._offset += correcting * (habits.correction_gain * surprise - self._offset)
            self._noise = memory * self._noise + kick
            aim = target - self._offset + self._noise * abs(target - cursor) - self._centre
            aim = self._centre + aim / max(1.0, abs(aim) / _REACH_M)
            # Three lags in a row give a smooth, bell-shaped speed.
            for stage in range(3):
                aim = planner[stage] = planner[stage] + planning * (aim - planner[stage])
            self._commands.append(aim)
            path.append((aim.real, aim.imag))
        return np.array(path)


def _points(pairs: Floats) -> list[complex]:
    return [complex(x, y) for x, y in pairs.tolist()]
