"""The one way to a device. It joins the state machine to the device and to the wall clock.

This is care, and no safety system.
"""

import math
import time

import numpy as np

from arm.plants.two_link import HALF_WIDTH_M
from bmi.devices.connection import LONGEST_CLOSE_S, DeviceConnection
from bmi.devices.following import Feedback, FollowingMonitor
from bmi.devices.interface import Device, Limits
from bmi.devices.kinds import name_of_device, open_device
from bmi.devices.machine import NEAR_M, STALE_S, CommandMachine, State
from bmi.notices import tell
from data.arrays import Floats
from data.errors import InputError
from data.naming import option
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
# That of the simulated arm, in the order of `Limits.workspace_m`.
_DEFAULT_WORKSPACE_M = (-HALF_WIDTH_M, HALF_WIDTH_M, -HALF_WIDTH_M, HALF_WIDTH_M)


class DeviceGuard:
    """Opens a device, waits up to `wait_s` for its position, and passes commands on to it.

    Positions are in the device's frame, and are stamped on `time.perf_counter` as they arrive.
    `delay_s` is how late the device is known to be, unless the `limits` say.
    """

    def __init__(
        self, device: Device | str, limits: Limits, wait_s: float, delay_s: float | None = None
    ) -> None:
        self.name = name_of_device(device)
        self.trail = Trail()
        # Set this to a list, and it gets a row of time, x and y for every reading.
        self.readings: list[list[float]] | None = None
        # The lower and the upper corner. A device may state them only with its first reading.
        self.bounds_m: Floats = np.array([[-np.inf, -np.inf], [np.inf, np.inf]])
        self._feedback = Feedback(time_s=-math.inf, position_m=np.zeros(2))
        self._device = open_device(device)
        self._connection = DeviceConnection(self._device, self._take_reading)
        try:
            self._wait_for_position(wait_s)
            self._settle_workspace(limits)
        except BaseException:
            self.close()
            raise

        self.centre_m: Floats = self.bounds_m.mean(axis=0)
        known_delays_s = (limits.delay_s, delay_s, UNMEASURED_DELAY_S)
        self.delay_s = next(known_s for known_s in known_delays_s if known_s is not None)
        monitor = FollowingMonitor(
            delay_s=self.delay_s,
            tolerance_m=limits.following_error_m,
            centre_m=self.centre_m,
        )
        self.speed_m_per_s = limits.speed_m_per_s
        self._machine = CommandMachine(self.bounds_m, limits.speed_m_per_s, monitor)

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
        give_up_s = math.inf
        while time.perf_counter() < give_up_s:
            command_m = self.move(goal_m, _GENTLE_STEP_S, gently=True)
            if self.state is State.STOPPED or self.trouble:
                return
            if command_m is not None and np.allclose(command_m, goal_m):
                if math.dist(self.position_m, goal_m) <= NEAR_M:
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
            if not time.perf_counter() < give_up_s:  # Written so that a wait of NaN ends too.
                remedy = getattr(self._device, "absence", "Check that it is on.")
                raise InputError(
                    f"The device {self.name} gave no finite position in {wait_s:g} s. {remedy}"
                )
            time.sleep(_STARTUP_POLL_S)

    def _settle_workspace(self, limits: Limits) -> None:
        edges_m = limits.workspace_m
        if edges_m is None:
            stated_m = getattr(self._device, "workspace_m", None)
            edges_m = Limits(workspace_m=stated_m).workspace_m  # This checks them.
        if edges_m is None:
            edges_m = _DEFAULT_WORKSPACE_M
        self.bounds_m = np.reshape(edges_m, (2, 2)).T.astype(float)
        self._check_inside(self.position_m, margin_m=NEAR_M)

    def _take_reading(self, position_m: Floats, now_s: float) -> None:
        if len(position_m) != 2:
            raise InputError(
                f"The device {self.name} has {len(position_m)} axes. It must give x and y alone."
            )
        if not np.isfinite(position_m).all():
            return
        self._check_inside(position_m, margin_m=_ABSURD_M)
        self.trail.add([now_s], position_m[None])
        self._feedback = Feedback(time_s=now_s, position_m=position_m)
        if self.readings is not None:
            self.readings.append([now_s, *position_m])

    def _check_inside(self, position_m: Floats, margin_m: float) -> None:
        lowest_m, highest_m = self.bounds_m
        if math.dist(position_m, np.clip(position_m, lowest_m, highest_m)) <= margin_m:
            return
        edges_cm = ",".join(f"{100 * edge_m:g}" for edge_m in self.bounds_m.T.flat)
        raise InputError(
            f"The device {self.name} is at ({position_m[0]:.3g}, {position_m[1]:.3g}), outside "
            f"its workspace of {edges_cm} cm, so no further command is sent. Check that it works "
            f"in metres, and that {option('Limits.workspace_m')} is right."
        )
