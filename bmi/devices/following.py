"""Tells whether a device is where its recent commands put it, and if not, the likely cause."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bmi.devices.envelope import Envelope
from bmi.devices.wiring import listed, wrong_wiring
from data.arrays import Floats
from data.naming import option
from data.streams.lsl.watching import Trail

# A device may be anywhere that it was sent within this many times its delay, plus a margin for
# jitter. By then a first-order lag has covered four fifths of a step.
_WINDOW_DELAYS = 1.5
_WINDOW_MARGIN_S = 0.1
# However quick a device is, its computer and ours may stall for nearly this long.
_SHORTEST_WINDOW_S = 0.3
# The last fifth of a step, or an overshoot, is allowed for until three windows have passed.
_TRANSIENT_SHARE = 0.2
_TRANSIENT_WINDOWS = 3

# A position is frozen if it has moved by less than this share of what was asked of it.
_FROZEN_SHARE = 0.1

_FROZEN_CAUSES = "the feedback is frozen, or the device is off or blocked."
FROZEN = f"Its position does not change: {_FROZEN_CAUSES}"


class Feedback(NamedTuple):
    """A finite position from the device, and when it arrived."""

    time_s: float
    position_m: Floats


class FollowingMonitor:
    """Compares each position with the box that holds the recent commands.

    That needs no model of the device, only a bound on its delay.
    """

    def __init__(self, delay_s: float, envelope: Envelope) -> None:
        self.window_s = max(_SHORTEST_WINDOW_S, _WINDOW_DELAYS * delay_s + _WINDOW_MARGIN_S)
        self._delay_s = delay_s
        self._envelope = envelope
        self._axes = envelope.axes
        self.forget()

    def forget(self) -> None:
        """Start afresh. `add` a command before the next `explains`."""
        self._commands = Trail(len(self._axes))
        self._positions = Trail(len(self._axes))

    def add(self, time_s: float, command_m: Floats) -> None:
        self._commands.add([time_s], command_m[None])

    def explains(self, feedback: Feedback) -> bool:
        """Whether the commands and the delay account for this position."""
        self._positions.add([feedback.time_s], feedback.position_m[None])
        earlier_m = self._commands.since(feedback.time_s - _TRANSIENT_WINDOWS * self.window_s)
        moved_m = self._envelope.size_m(np.ptp(earlier_m, axis=0))
        transient_m = _TRANSIENT_SHARE * moved_m * self._axes.units_per_m
        allowed_m = self._envelope.following_errors_m + transient_m
        return math.hypot(*(self._error_m(feedback) / allowed_m)) <= 1

    def fault(self, feedback: Feedback) -> str:
        """What to tell the operator of a position that `explains` has refused."""
        error_m = self._error_m(feedback)
        worst = int(np.argmax(error_m / self._envelope.following_errors_m))
        if self._axes.are_lengths:
            how_far = f"{100 * math.hypot(*error_m):.1f} cm off its commands"
        else:
            amount = f"{error_m[worst]:.3g} {self._axes.units[worst]}"
            how_far = f"{amount} off its commands on {self._axes.names[worst]}"
        return f"The device is {how_far}. {self._cause(feedback, worst)}"

    def _error_m(self, feedback: Feedback) -> Floats:
        """How far the position is outside the recent commands, on each axis."""
        recent_m = self._commands.since(feedback.time_s - self.window_s)
        nearest_m = np.clip(feedback.position_m, recent_m.min(axis=0), recent_m.max(axis=0))
        return np.asarray(np.abs(feedback.position_m - nearest_m))

    def _cause(self, feedback: Feedback, worst_axis: int) -> str:
        error_m = self._error_m(feedback)
        recent_m = self._positions.since(feedback.time_s - self.window_s / 2)
        moved_m = np.ptp(recent_m, axis=0)
        if self._envelope.size_m(moved_m) < _FROZEN_SHARE * self._envelope.size_m(error_m):
            return FROZEN
        wiring = wrong_wiring(
            self._commands,
            times_s=np.array([feedback.time_s]),
            positions_m=feedback.position_m[None],
            longest_delay_s=self.window_s,
            envelope=self._envelope,
        )
        if wiring:
            return wiring
        if math.hypot(*(np.ptp(recent_m[-2:], axis=0) / self._envelope.following_errors_m)) > 1:
            return "Its position has jumped: it has restarted, or was knocked."
        if moved_m[worst_axis] < _FROZEN_SHARE * error_m[worst_axis]:
            return _frozen_on([self._axes.names[worst_axis]])
        tolerance = "following_error_m" if self._axes.are_lengths else "following_error"
        return (
            "It is blocked or pushed, has another scale, or is later than "
            f"{1000 * self._delay_s:.0f} ms. If it is only slow or soft, see "
            f"{option('Limits.delay_s')} and {option(f'Limits.{tolerance}')}."
        )


def frozen_axes(commands_m: Floats, positions_m: Floats, names: Sequence[str]) -> str:
    """Name the axes that have hardly moved beside what they were told, or give ""."""
    is_frozen = np.ptp(positions_m, axis=0) < _FROZEN_SHARE * np.ptp(commands_m, axis=0)
    if is_frozen.all():
        return FROZEN
    frozen = list(itertools.compress(names, is_frozen))
    return _frozen_on(frozen) if frozen else ""


def _frozen_on(names: Sequence[str]) -> str:
    return f"Its position does not change on {listed(names)}: {_FROZEN_CAUSES}"
