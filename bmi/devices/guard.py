"""The one way to a device. It joins the state machine to the device and to the wall clock.

This is care, and no safety system.
"""

import math
import time
from dataclasses import replace

import numpy as np

from bmi.devices.agreement import axes_from, check_agreement, check_unstated_units, stated_channels
from bmi.devices.connection import LONGEST_CLOSE_S, DeviceConnection
from bmi.devices.envelope import Envelope, check_limits_suit, workspace_of
from bmi.devices.following import Feedback, FollowingMonitor
from bmi.devices.interface import NEAR_M, Device, Limits
from bmi.devices.kinds import name_of_device, open_device
from bmi.devices.machine import STALE_S, CommandMachine, State
from bmi.notices import tell
from data.arrays import Floats
from data.axes import ARBITRARY, PIXELS, PLANAR_HAND, Axes
from data.errors import InputError
from data.naming import option
from data.streams.lsl.positions import Channels
from data.streams.lsl.watching import Trail

# A device that has not been measured may be this late. Few that are later can be controlled.
UNMEASURED_DELAY_S = 0.4

_BUSY = "The device has not taken its last command. Nothing is sent until it has."
_STARTUP_POLL_S = 0.01
# No overshoot goes this far outside the workspace: the unit or the frame must be wrong.
_ABSURD_M = 0.2
# The time between the commands of `bring_to`, which makes each a step of a millimetre.
_GENTLE_STEP_S = 0.02
# A soft device may never come near its command, so it is waited for no longer than this.
_SETTLING_S = 2.0


class DeviceGuard:
    """Opens a device, waits up to `wait_s` for its position, and passes commands on to it.

    Positions are in the device's frame, and are stamped on `time.perf_counter` as they arrive.
    `delay_s` is how late the device is known to be, unless the `limits` say.

    A device whose axes are not `axes` is refused. With None, the device's own are taken. Without
    `has_spans`, as in a probe, an axis in au or px is taken to span the workspace.
    """

    def __init__(
        self,
        device: Device | str,
        limits: Limits,
        wait_s: float,
        delay_s: float | None = None,
        axes: Axes | None = PLANAR_HAND,
        has_spans: bool = True,
    ) -> None:
        if axes is not None:
            check_limits_suit(limits, axes)
        self.name = name_of_device(device)
        # Set this to a list, and it gets a row of the time and the position for every reading.
        self.readings: list[list[float]] | None = None
        self._limits = limits
        self._axes = axes
        self._has_spans = has_spans
        # The first reading settles `envelope` and `trail`: a device may be unknown until then.
        self._checked_channels: Channels | None = None
        self._feedback = Feedback(time_s=-math.inf, position_m=np.zeros(0))
        self._device = open_device(device, axes)
        self._connection = DeviceConnection(self._device, self._take_reading)
        try:
            self._wait_for_position(wait_s)
            self._check_inside(self.position_m, margin_m=NEAR_M)
        except BaseException:
            self.close()
            raise

        # The lower and the upper corner, and the middle, in the axes' own units.
        self.bounds_m = self.envelope.bounds_m
        self.centre_m = self.envelope.centre_m
        known_delays_s = (limits.delay_s, delay_s, UNMEASURED_DELAY_S)
        self.delay_s = next(known_s for known_s in known_delays_s if known_s is not None)
        self._machine = CommandMachine(self.envelope, FollowingMonitor(self.delay_s, self.envelope))

    @property
    def position_m(self) -> Floats:
        """The latest finite reading."""
        return self._feedback.position_m

    @property
    def resumes_from_m(self) -> Floats:
        """Where an approach has got to, or else where the device is."""
        if self.state is State.APPROACHING and self._machine.sent_m is not None:
            return self._machine.sent_m
        return self.position_m

    @property
    def state(self) -> State:
        return State.STOPPED if self._machine.stop_requested else self._machine.state

    @property
    def trouble(self) -> str:
        """What was wrong with the device at the latest `move`, or an empty string."""
        if self._connection.is_busy and self.state is State.HOLDING:
            return _BUSY
        return self._machine.trouble

    @property
    def fault(self) -> str:
        """The trouble, if it is a fault, which stands until it is reset. Otherwise empty."""
        return self._machine.fault

    def move(self, goal_m: Floats | None, step_s: float, gently: bool = False) -> Floats | None:
        """Head for a goal, or with None hold. Returns the command that was sent, if any.

        `step_s` is the usual time between two calls. An error of the device's is raised here.
        """
        if goal_m is not None and goal_m.shape != self.centre_m.shape:
            raise ValueError(f"A goal must have the axes {self.envelope.axes.describe()}.")
        self._connection.check()
        feedback = None if self._connection.is_busy else self._feedback
        command_m = self._machine.step(time.perf_counter(), goal_m, feedback, step_s, gently)
        if command_m is not None:
            self._connection.send(command_m.copy())
            self._machine.delivered(self._connection.delivered_s)
        return command_m

    def bring_to(self, goal_m: Floats) -> None:
        """Move slowly, and wait a while for the device to arrive.

        It waits out a pause, and gives up at a stop or at any trouble.
        """
        goal_m = self.envelope.clip(goal_m)
        give_up_s = math.inf
        while time.perf_counter() < give_up_s:
            command_m = self.move(goal_m, _GENTLE_STEP_S, gently=True)
            if self.state is State.STOPPED or self.trouble:
                return
            if command_m is not None and np.array_equal(command_m, goal_m):
                if self.envelope.size_m(self.position_m - goal_m) <= NEAR_M:
                    return
                give_up_s = min(give_up_s, time.perf_counter() + _SETTLING_S)
            time.sleep(_GENTLE_STEP_S)

    def pause(self, paused: bool) -> None:
        """Freeze the command, or let it move again. Any thread may call this."""
        self._machine.pause_requested = paused

    def reset_fault(self) -> None:
        """Try again after a fault, from where the device then is. Any thread may call this."""
        self._machine.reset_requested = True

    def stop(self) -> None:
        """Send nothing ever again, and begin to close. A signal's handler may call this."""
        self._machine.stop_requested = True
        self._connection.begin_closing()

    def close(self) -> None:
        if not self._connection.close():
            doubt = (
                f"{self.name} did not close within {LONGEST_CLOSE_S:g} s. Check that it is still."
            )
            tell(doubts=[doubt])

    def _wait_for_position(self, wait_s: float) -> None:
        give_up_s = time.perf_counter() + wait_s
        while time.perf_counter() - self._feedback.time_s > STALE_S:
            self._connection.check()
            # A device of other axes may never listen to ours, and so never give a position.
            stated = getattr(self._device, "channels", None)
            if self._axes is not None and isinstance(stated, Channels):
                check_agreement(self.name, stated, self._axes)
            if not time.perf_counter() < give_up_s:  # Written so that a wait of NaN ends too.
                remedy = getattr(self._device, "absence", "Check that it is on.")
                raise InputError(
                    f"The device {self.name} gave no finite position in {wait_s:g} s. {remedy}"
                )
            time.sleep(_STARTUP_POLL_S)

    def _take_reading(self, position_m: Floats, now_s: float) -> None:
        stated = stated_channels(self._device, len(position_m))
        if stated != self._checked_channels:  # It is new, or has restarted as another.
            self._take_axes(stated)
        if not np.isfinite(position_m).all():
            return
        if not self._has_been_read:
            self._settle_envelope()
        self._check_inside(position_m, margin_m=_ABSURD_M)
        self.trail.add([now_s], position_m[None])
        self._feedback = Feedback(time_s=now_s, position_m=position_m)
        if self.readings is not None:
            self.readings.append([now_s, *position_m])

    @property
    def _has_been_read(self) -> bool:
        return self._feedback.time_s > -math.inf

    def _take_axes(self, stated: Channels) -> None:
        if self._axes is None:
            self._axes = axes_from(self.name, stated)
            check_limits_suit(self._limits, self._axes)
        check_agreement(self.name, stated, self._axes)
        check_unstated_units(self.name, stated, self._axes, self._limits)
        self._checked_channels = stated

    def _settle_envelope(self) -> None:
        axes = self._axes
        assert axes is not None
        stated_m = getattr(self._device, "workspace_m", None)
        bounds_m = workspace_of(self.name, axes, self._limits, stated_m)
        if not self._has_spans:
            is_arbitrary = np.isin(axes.units, [ARBITRARY, PIXELS])
            spans = np.where(is_arbitrary, np.ptp(bounds_m, axis=0), axes.spans)
            axes = replace(axes, spans=tuple(spans.tolist()))
        self.envelope = Envelope.within(bounds_m, axes, self._limits)
        self.trail = Trail(len(axes))

    def _check_inside(self, position_m: Floats, margin_m: float) -> None:
        if self.envelope.outside_m(position_m) <= margin_m:
            return
        is_in_metres = self.envelope.axes.are_lengths and self._limits.workspace is None
        units = "metres" if self.envelope.axes.are_lengths else "those units"
        workspace = option("Limits.workspace_m" if is_in_metres else "Limits.workspace")
        raise InputError(
            f"The device {self.name} is at ({', '.join(f'{value:.3g}' for value in position_m)}), "
            f"outside its workspace of {self.envelope.describe_workspace()}, so no further command "
            f"is sent. Check that it works in {units}, and that {workspace} is right."
        )
