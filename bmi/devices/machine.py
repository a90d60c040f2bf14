"""The state machine that decides every command to a device. It has no clock and no thread.

HOLDING --a goal, from the measured position--> APPROACHING --caught up--> FOLLOWING
APPROACHING, FOLLOWING --pause, no goal, no feedback, or a stall--> HOLDING
any of those three --a following error--> FAULT --reset--> HOLDING
any --stop--> STOPPED, for good

Positions are in each axis's own unit, and the constants in the layout frame of the `Envelope`.
"""

import math
from enum import Enum

import numpy as np

from bmi.devices.envelope import Envelope
from bmi.devices.following import Feedback, FollowingMonitor
from bmi.devices.interface import NEAR_M
from data.arrays import Floats

LOST = "The device's position has stopped. Nothing is sent until it is back."
OUTSIDE = "The device is outside its workspace. Nothing is sent until it is back inside."

# Five usual bins. A device must therefore report at over 4 Hz.
STALE_S = 0.25
# A move that the subject did not make is slow enough for an operator to react to.
GENTLE_M_PER_S = 0.05
# An approach ends this near to the goal. A decoder's jitter would keep it from coming nearer.
_CAUGHT_UP_M = 0.01
# It also lasts as long as the hold before it did, up to this, so that a hiccup costs little.
_SLOW_START_S = 0.5
# Commands start again from a new place only after this much silence. No device then takes the
# difference between two of them for a quick move.
_SILENCE_S = 0.1


class State(Enum):
    STOPPED = "stopped"
    APPROACHING = "approaching"
    FOLLOWING = "following"
    HOLDING = "holding"
    FAULT = "fault"


class CommandMachine:
    """Turns goals into commands that keep to the `envelope`.

    One thread calls `step`. Any thread, or a signal's handler, may set the three requests.
    """

    def __init__(self, envelope: Envelope, monitor: FollowingMonitor) -> None:
        self.stop_requested = False
        self.pause_requested = False
        self.reset_requested = False

        self.state = State.HOLDING
        # What is wrong with the device, for the operator. Empty if nothing is.
        self.trouble = ""
        # The same for a fault alone, until it is reset. A stop does not clear it.
        self.fault = ""
        # The latest command, or None before the first.
        self.sent_m: Floats | None = None

        self._envelope = envelope
        self._gentle_m_per_s = np.minimum(
            GENTLE_M_PER_S * envelope.axes.units_per_m, envelope.speeds_m_per_s
        )
        self._monitor = monitor
        # Whether the device has been watched, and has obeyed, ever since its commands began.
        self._is_tracked = False
        # Whether it has been seen to come to rest at the command that is being held.
        self._has_settled = False
        # When `step` was last called, a command last sent, and the command last changed.
        self._stepped_s = -math.inf
        self._sent_s = -math.inf
        self._changed_s = -math.inf
        self._held_since_s = -math.inf
        # The present approach ends between these two times.
        self._earliest_catch_up_s = -math.inf
        self._latest_catch_up_s = -math.inf

    def step(
        self,
        now_s: float,
        goal_m: Floats | None,
        feedback: Feedback | None,
        step_s: float,
        gently: bool = False,
    ) -> Floats | None:
        """Give the command to send now, or None to send nothing.

        A goal that is None or not finite asks for a hold. `step_s` is the usual time between two
        calls. A move that is made `gently` stays an approach to its end.
        """
        was_stalled = now_s - self._stepped_s > step_s + STALE_S
        self._take_requests()
        if self.state in (State.STOPPED, State.FAULT):
            return None
        if was_stalled:
            self._lose_track(self._stepped_s)
        self._stepped_s = now_s

        if feedback is None or now_s - feedback.time_s > STALE_S:
            self._lose_track(now_s)
            self.trouble = LOST
            return None
        self.trouble = ""
        if self._is_tracked and not self._obeys(feedback):
            return None

        if self.pause_requested or goal_m is None or not np.isfinite(goal_m).all():
            self._hold(now_s)
            # A device's watchdog may need the repeats. One that may be elsewhere gets none.
            return self._send(now_s, self.sent_m) if self._is_tracked else None
        if self.state is State.HOLDING:
            return self._send(now_s, self._resume(now_s, feedback))
        return self._send(now_s, self._advance(now_s, goal_m, step_s, gently))

    def delivered(self, at_s: float) -> None:
        """Say when the latest command reached the device, which is what speed is counted from."""
        self._sent_s = max(self._sent_s, at_s)

    def _take_requests(self) -> None:
        if self.stop_requested:
            self.state = State.STOPPED
        elif self.reset_requested and self.state is State.FAULT:
            self.fault = ""
            self._lose_track(since_s=-math.inf)
        self.reset_requested = False

    def _hold(self, since_s: float) -> None:
        if self.state is not State.HOLDING:
            self.state = State.HOLDING
            self._held_since_s = since_s

    def _lose_track(self, since_s: float) -> None:
        self._hold(since_s)
        self._is_tracked = False

    def _obeys(self, feedback: Feedback) -> bool:
        """Check for a following error. A device that is moved while it rests is at no fault."""
        if self._monitor.explains(feedback):
            has_had_time = feedback.time_s - self._changed_s > self._monitor.window_s
            self._has_settled = self.state is State.HOLDING and has_had_time
            return True
        self._is_tracked = False
        if not (self.state is State.HOLDING and self._has_settled):
            self.state = State.FAULT
            self.fault = self._monitor.fault(feedback)
            self.trouble = self.fault
        return False

    def _resume(self, now_s: float, feedback: Feedback) -> Floats | None:
        """Begin an approach from where the device is, or give None if it is too soon to."""
        measured_m = feedback.position_m
        if self.sent_m is not None and self._envelope.size_m(measured_m - self.sent_m) <= NEAR_M:
            start_m = self.sent_m
        elif now_s - self._changed_s <= self._monitor.window_s + STALE_S:
            return None  # It may still be on its way, and would be pulled back.
        elif now_s - self._sent_s < _SILENCE_S:
            return None
        elif self._envelope.outside_m(measured_m) > NEAR_M:
            self.trouble = OUTSIDE
            return None
        else:
            start_m = self._envelope.clip(measured_m)
            self._monitor.forget()

        self._is_tracked = True
        self._begin_approach(now_s, min(_SLOW_START_S, now_s - self._held_since_s))
        return start_m

    def _begin_approach(self, now_s: float, at_least_s: float) -> None:
        self.state = State.APPROACHING
        self._earliest_catch_up_s = now_s + at_least_s
        # By then it would have reached any goal that stood still. One that jumps about is not
        # chased for ever.
        crossing_s = math.hypot(*(np.ptp(self._envelope.bounds_m, axis=0) / self._gentle_m_per_s))
        self._latest_catch_up_s = self._earliest_catch_up_s + crossing_s

    def _advance(self, now_s: float, goal_m: Floats, step_s: float, gently: bool) -> Floats:
        """Go as far towards the goal as the speed allows in the time that has really passed."""
        assert self.sent_m is not None
        goal_m = self._envelope.clip(goal_m)
        to_goal_m = goal_m - self.sent_m
        distance_m = self._envelope.size_m(to_goal_m)
        if gently:
            self._begin_approach(now_s, _SLOW_START_S)
        has_caught_up = distance_m <= _CAUGHT_UP_M and now_s >= self._earliest_catch_up_s
        if has_caught_up or now_s >= self._latest_catch_up_s:
            self.state = State.FOLLOWING

        is_following = self.state is State.FOLLOWING
        speeds_m_per_s = self._envelope.speeds_m_per_s if is_following else self._gentle_m_per_s
        needed_s = math.hypot(*(to_goal_m / speeds_m_per_s))
        # Time that a late step has lost is not made up for with a longer move.
        available_s = min(max(0.0, now_s - self._sent_s), step_s)
        if needed_s <= available_s:
            return goal_m
        return self._envelope.clip(self.sent_m + to_goal_m * available_s / needed_s)

    def _send(self, now_s: float, command_m: Floats | None) -> Floats | None:
        if command_m is None:
            return None
        if self.sent_m is None or not np.array_equal(command_m, self.sent_m):
            self._changed_s = now_s
        self.sent_m = command_m
        self._sent_s = now_s
        self._monitor.add(now_s, command_m)
        return command_m.copy()
