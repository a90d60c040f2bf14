"""The one way to a device: it keeps commands within limits, and watches the feedback.

This is care, and no safety system.
"""

import math
import threading
import time

import numpy as np

from arm.plants.two_link import HALF_WIDTH_M
from bmi.devices.interface import Device, Limits
from bmi.devices.kinds import open_device
from data.arrays import Floats
from data.errors import InputError
from data.naming import option
from data.streams.lsl.watching import Trail
from data.streams.pacing import sleep_until
from data.synthetic.movements import minimum_jerk

LOST = "The device's position has stopped. Its command holds until it is back."

# A reading is stamped when it is fetched, so this bounds the error of its time.
_POLL_S = 0.002
# Five usual bins. A device must therefore report at over 4 Hz.
_STALE_S = 0.25
_STARTUP_POLL_S = 0.01
# Within this distance a device has arrived, or is still at the edge of its workspace.
_NEAR_M = 0.005
# No overshoot goes this far outside the workspace: the unit or the frame must be wrong.
_ABSURD_M = 0.2
# A move that the subject did not make is slow enough for an operator to react to.
_GENTLE_M_PER_S = 0.05
_GENTLE_STEP_S = 0.02
# A soft device may never come near its command, so it is waited for no longer than this.
_SETTLING_S = 2.0
# That of the simulated arm, in the order of `Limits.workspace_m`.
_DEFAULT_WORKSPACE_M = (-HALF_WIDTH_M, HALF_WIDTH_M, -HALF_WIDTH_M, HALF_WIDTH_M)


class DeviceGuard:
    """Opens a device, waits up to `wait_s` for its position, and passes commands on to it.

    Positions are in the device's frame, and are stamped on `time.perf_counter` as they arrive.
    """

    # The lower and the upper corner of the workspace, (2, axes).
    bounds_m: Floats
    centre_m: Floats
    # The latest finite reading, and the latest command.
    position_m: Floats
    sent_m: Floats

    def __init__(self, device: Device | str, limits: Limits, wait_s: float) -> None:
        self._device = open_device(device)
        self._speed_m_per_s = limits.speed_m_per_s
        self.name = str(getattr(self._device, "name", type(self._device).__name__))
        self.trail = Trail()
        # Set this to a list, and it gets a row of time, x and y for every reading.
        self.readings: list[list[float]] | None = None
        # A device may state its workspace only with its first reading.
        self.bounds_m = np.array([[-np.inf, -np.inf], [np.inf, np.inf]])
        self._heard_s = -math.inf
        self._was_lost = False
        self._reading_error: BaseException | None = None
        self._closed = threading.Event()
        self._reader = threading.Thread(target=self._keep_reading, daemon=True)
        self._reader.start()
        try:
            self._wait_for_position(wait_s)
            self._settle_workspace(limits)
        except BaseException:
            self.close()
            raise

    @property
    def is_lost(self) -> bool:
        """Whether readings have stopped. An error in reading is raised here."""
        if self._reading_error:
            raise self._reading_error
        return time.perf_counter() - self._heard_s > _STALE_S

    def move(self, wanted_m: Floats, step_s: float) -> None:
        """Send as much of a move as the limits allow in `step_s`, or the last command again."""
        if self.is_lost:
            self._was_lost = True
        elif np.isfinite(wanted_m).all():
            # A device that was lost may have come back somewhere else.
            start_m = self._clip(self.position_m) if self._was_lost else self.sent_m
            self._was_lost = False
            displacement_m = self._clip(wanted_m) - start_m
            longest_step_m = self._speed_m_per_s * step_s
            excess = max(1.0, math.hypot(*displacement_m) / longest_step_m)
            self.sent_m = self._clip(start_m + displacement_m / excess)
        self._device.command(self.sent_m.copy())

    def bring_to(self, goal_m: Floats) -> None:
        """Move slowly along a minimum-jerk path, and wait a while for the device to arrive."""
        start_m = self.sent_m
        started_s = time.perf_counter()
        # Such a path peaks at 1.875 times its mean speed, so half the limit stays under it.
        mean_speed_m_per_s = min(_GENTLE_M_PER_S, self._speed_m_per_s / 2)
        steps = int(math.dist(start_m, goal_m) / mean_speed_m_per_s / _GENTLE_STEP_S) + 1
        shares = minimum_jerk(np.linspace(0, 1, steps + 1))
        for step, share in enumerate(shares, start=1):
            self.move(start_m + share * (goal_m - start_m), _GENTLE_STEP_S)
            sleep_until(started_s + step * _GENTLE_STEP_S)
        give_up_s = time.perf_counter() + _SETTLING_S
        while math.dist(self.position_m, goal_m) > _NEAR_M and time.perf_counter() < give_up_s:
            time.sleep(_GENTLE_STEP_S)

    def close(self) -> None:
        self._closed.set()
        self._reader.join()
        self._device.close()

    def _wait_for_position(self, wait_s: float) -> None:
        give_up_s = time.perf_counter() + wait_s
        while self.is_lost:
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
        self.bounds_m = np.reshape(edges_m, (2, 2)).T
        self.centre_m = self.bounds_m.mean(axis=0)
        self._check_inside(self.position_m, margin_m=_NEAR_M)
        self.sent_m = self._clip(self.position_m)

    def _keep_reading(self) -> None:
        try:
            while not self._closed.is_set():
                time.sleep(_POLL_S)  # On Windows, waiting on the event would take 16 ms.
                reading = self._device.position()
                if reading is not None:
                    self._take_reading(np.ravel(reading).astype(float), time.perf_counter())
        except BaseException as error:  # It is raised where the next command would be sent.
            self._reading_error = error

    def _take_reading(self, position_m: Floats, now_s: float) -> None:
        if len(position_m) != 2:
            raise InputError(
                f"The device {self.name} has {len(position_m)} axes. It must give x and y alone."
            )
        if not np.isfinite(position_m).all():
            return
        self._check_inside(position_m, margin_m=_ABSURD_M)
        self.trail.add([now_s], position_m[None])
        self.position_m = position_m
        self._heard_s = now_s
        if self.readings is not None:
            self.readings.append([now_s, *position_m])

    def _clip(self, position_m: Floats) -> Floats:
        lowest_m, highest_m = self.bounds_m
        return np.asarray(np.clip(position_m, lowest_m, highest_m))

    def _check_inside(self, position_m: Floats, margin_m: float) -> None:
        if math.dist(position_m, self._clip(position_m)) <= margin_m:
            return
        edges_cm = ",".join(f"{100 * edge_m:g}" for edge_m in self.bounds_m.T.flat)
        raise InputError(
            f"The device {self.name} is at ({position_m[0]:.3g}, {position_m[1]:.3g}), outside "
            f"its workspace of {edges_cm} cm, so no further command is sent. Check that it works "
            f"in metres, and that {option('Limits.workspace_m')} is right."
        )
