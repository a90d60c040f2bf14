"""Tells whether a device is where its recent commands put it, and if not, the likely cause."""

import math
from typing import NamedTuple

import numpy as np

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
# Wrong axes are named if putting them right leaves less than this share of the error.
_EXPLAINED_SHARE = 0.6
# The delays at which each wiring is tried lie this far apart.
_DELAY_STEP_S = 0.01
# More readings than this would only make a diagnosis slower.
_MOST_READINGS = 200

FROZEN = "Its position does not change: the feedback is frozen, or the device is off or blocked."
# Each wrong wiring, with the matrix that undoes it.
_WIRINGS = {
    "x is mirrored": np.diag([-1.0, 1.0]),
    "y is mirrored": np.diag([1.0, -1.0]),
    "x and y are swapped": np.array([[0.0, 1.0], [1.0, 0.0]]),
    "x and y are both mirrored": -np.eye(2),
}


class Feedback(NamedTuple):
    """A finite position from the device, and when it arrived."""

    time_s: float
    position_m: Floats


class FollowingMonitor:
    """Compares each position with the rectangle that holds the recent commands.

    That needs no model of the device, only a bound on its delay. `centre_m` is the middle of its
    workspace.
    """

    def __init__(self, delay_s: float, tolerance_m: float, centre_m: Floats) -> None:
        self.window_s = max(_SHORTEST_WINDOW_S, _WINDOW_DELAYS * delay_s + _WINDOW_MARGIN_S)
        self._delay_s = delay_s
        self._tolerance_m = tolerance_m
        self._centre_m = centre_m
        self.forget()

    def forget(self) -> None:
        """Start afresh. `add` a command before the next `explains`."""
        self._commands = Trail()
        self._positions = Trail()

    def add(self, time_s: float, command_m: Floats) -> None:
        self._commands.add([time_s], command_m[None])

    def explains(self, feedback: Feedback) -> bool:
        """Whether the commands and the delay account for this position."""
        self._positions.add([feedback.time_s], feedback.position_m[None])
        earlier_m = self._commands.since(feedback.time_s - _TRANSIENT_WINDOWS * self.window_s)
        return self._error_m(feedback) <= self._tolerance_m + _TRANSIENT_SHARE * _span_m(earlier_m)

    def fault(self, feedback: Feedback) -> str:
        """What to tell the operator of a position that `explains` has refused."""
        error_cm = 100 * self._error_m(feedback)
        return f"The device is {error_cm:.1f} cm off its commands. {self._cause(feedback)}"

    def _error_m(self, feedback: Feedback) -> float:
        recent_m = self._commands.since(feedback.time_s - self.window_s)
        nearest_m = np.clip(feedback.position_m, recent_m.min(axis=0), recent_m.max(axis=0))
        return math.dist(feedback.position_m, nearest_m)

    def _cause(self, feedback: Feedback) -> str:
        recent_m = self._positions.since(feedback.time_s - self.window_s / 2)
        if _span_m(recent_m) < _FROZEN_SHARE * self._error_m(feedback):
            return FROZEN
        wiring = wrong_wiring(
            self._commands,
            times_s=np.array([feedback.time_s]),
            positions_m=feedback.position_m[None],
            longest_delay_s=self.window_s,
            centre_m=self._centre_m,
        )
        if wiring:
            return wiring
        if _span_m(recent_m[-2:]) > self._tolerance_m:
            return "Its position has jumped: it has restarted, or was knocked."
        return (
            "It is blocked or pushed, has another scale, or is later than "
            f"{1000 * self._delay_s:.0f} ms. If it is only slow or soft, see "
            f"{option('Limits.delay_s')} and {option('Limits.following_error_m')}."
        )


def is_frozen(commands_m: Floats, positions_m: Floats) -> bool:
    """Whether a device has hardly moved, beside what it was told."""
    return _span_m(positions_m) < _FROZEN_SHARE * _span_m(commands_m)


def wrong_wiring(
    commands: Trail,
    *,
    times_s: Floats,
    positions_m: Floats,
    longest_delay_s: float,
    centre_m: Floats,
) -> str:
    """Name the mirrored or swapped axes that would explain these positions, or give ""."""
    stride = math.ceil(len(times_s) / _MOST_READINGS)
    positions_m = positions_m[::stride]
    delays_s = np.arange(0, longest_delay_s, _DELAY_STEP_S)
    # (delays, readings, 2)
    expected_m = np.array([commands.at(times_s[::stride] - delay_s) for delay_s in delays_s])

    def misfit_m(matrix: Floats, about_m: Floats) -> float:
        errors_m = expected_m - ((positions_m - about_m) @ matrix + about_m)
        return float(np.linalg.norm(errors_m, axis=2).mean(axis=1).min())

    origin_m = np.zeros(2)
    misfits_m = {
        name: min(misfit_m(matrix, origin_m), misfit_m(matrix, centre_m))
        for name, matrix in _WIRINGS.items()
    }
    bound_m = _EXPLAINED_SHARE * misfit_m(np.eye(2), origin_m)
    # A short, straight move cannot tell some wirings apart, so all that fit are named.
    fitting = [
        name for name in sorted(misfits_m, key=misfits_m.__getitem__) if misfits_m[name] < bound_m
    ]
    if not fitting:
        return ""
    return f"It looks as if {', or '.join(fitting)}. Check its axes."


def _span_m(positions_m: Floats) -> float:
    """The diagonal of the rectangle that holds the positions."""
    return math.hypot(*np.ptp(positions_m, axis=0))
