"""The one way to a device: it keeps commands within limits, and watches the feedback.

This is care, and no safety system.
"""

import math
import threading
import time

import numpy as np

from arm.plants.two_link import HALF_WIDTH_M
from bmi.devices.interface import Device, Limits
from bmi.devices.lsl import LslDevice
from data.arrays import Floats
from data.errors import InputError
from data.streams.lsl.watching import Trail
from data.streams.pacing import sleep_until
from data.synthetic.movements import minimum_jerk

_POLL_S, _STALE_S = 0.002, 0.25
_NEAR_M, _ABSURD_M = 0.005, 0.2
_GENTLE_M_PER_S, _GENTLE_STEP_S, _SETTLING_S = 0.05, 0.02, 2.0
LOST = "The device's position has stopped. Its command holds until it is back."


class DeviceGuard:
    """Positions are in the device's frame, and stamped on `time.perf_counter` as they arrive."""

    def __init__(self, device: Device | str, limits: Limits, wait_s: float) -> None:
        if isinstance(device, str):
            kind, _, name = device.partition(":")
            if kind != "lsl" or not name:
                raise InputError(f"--device must be lsl:NAME; got {device!r}.")
            device = LslDevice(name)
        self._device, self._speed_m_per_s = device, limits.speed_m_per_s
        self.name = str(getattr(device, "name", type(device).__name__))
        self.trail, self.heard_s = Trail(), -math.inf
        self.readings: list[list[float]] | None = None
        self._error: BaseException | None = None
        self._closed, self._was_lost = threading.Event(), False
        self.bounds_m: Floats = np.array([[-np.inf] * 2, [np.inf] * 2])
        self._thread = threading.Thread(target=self._listen, daemon=True)
        self._thread.start()
        try:
            self._start(limits, wait_s)
        except BaseException:
            self.close()
            raise

    def _start(self, limits: Limits, wait_s: float) -> None:
        give_up_s = time.perf_counter() + wait_s
        while self.is_lost:
            if not time.perf_counter() < give_up_s:
                absence = getattr(self._device, "absence", "Check that it is on.")
                raise InputError(
                    f"The device {self.name} gave no finite position in {wait_s:g} s. {absence}"
                )
            time.sleep(0.01)
        stated = (
            getattr(self._device, "workspace_m", None)
            if limits.workspace_m is None
            else limits.workspace_m
        )
        edges = Limits(stated).workspace_m
        self.bounds_m = np.reshape(
            [-HALF_WIDTH_M, HALF_WIDTH_M] * 2 if edges is None else edges, (2, 2)
        ).T
        self.centre_m: Floats = self.bounds_m.mean(axis=0)
        self._check_inside(self.position_m, _NEAR_M)
        self.sent_m = self._inside(self.position_m)

    def _listen(self) -> None:
        try:
            while not self._closed.is_set():
                time.sleep(_POLL_S)  # On Windows, waiting on the event would take 16 ms.
                if (reading := self._device.position()) is not None:
                    self._take(np.ravel(reading).astype(float), time.perf_counter())
        except BaseException as error:  # It is raised where the next command would be sent.
            self._error = error

    def _take(self, position_m: Floats, now_s: float) -> None:
        if len(position_m) != 2:
            raise InputError(
                f"The device {self.name} has {len(position_m)} axes. It must give x and y alone."
            )
        if np.isfinite(position_m).all():
            self._check_inside(position_m, _ABSURD_M)
            self.trail.add([now_s], position_m[None])
            self.position_m, self.heard_s = position_m, now_s
            if self.readings is not None:
                self.readings.append([now_s, *position_m])

    def _inside(self, position_m: Floats) -> Floats:
        return np.asarray(np.clip(position_m, *self.bounds_m))

    def _check_inside(self, position_m: Floats, margin_m: float) -> None:
        if math.dist(position_m, self._inside(position_m)) > margin_m:
            edges = ",".join(f"{100 * edge_m:g}" for edge_m in self.bounds_m.T.flat)
            raise InputError(
                f"The device {self.name} is at ({position_m[0]:.3g}, {position_m[1]:.3g}), outside "
                f"its workspace of {edges} cm, so no further command is sent. Check that it works "
                "in metres, and that --workspace-cm is right."
            )

    @property
    def is_lost(self) -> bool:
        if self._error:
            raise self._error
        return time.perf_counter() - self.heard_s > _STALE_S

    def move(self, wanted_m: Floats, step_s: float) -> None:
        """Sends what the limits allow in a step of this length, or the last command again."""
        if self.is_lost:
            self._was_lost = True
        elif np.isfinite(wanted_m).all():
            # It may have come back somewhere else.
            start_m = self._inside(self.position_m) if self._was_lost else self.sent_m
            way_m, self._was_lost = self._inside(wanted_m) - start_m, False
            excess = max(1.0, math.hypot(*way_m) / (self._speed_m_per_s * step_s))
            self.sent_m = self._inside(start_m + way_m / excess)
        self._device.command(self.sent_m.copy())

    def bring_to(self, place_m: Floats) -> None:
        """Slowly, and then waits a while for it to arrive."""
        start_m, started_s = self.sent_m, time.perf_counter()
        speed_m_per_s = min(_GENTLE_M_PER_S, self._speed_m_per_s / 2)
        steps = int(math.dist(start_m, place_m) / speed_m_per_s / _GENTLE_STEP_S) + 1
        for step, share in enumerate(minimum_jerk(np.linspace(0, 1, steps + 1)), 1):
            self.move(start_m + share * (place_m - start_m), _GENTLE_STEP_S)
            sleep_until(started_s + step * _GENTLE_STEP_S)
        give_up_s = time.perf_counter() + _SETTLING_S
        while math.dist(self.position_m, place_m) > _NEAR_M and time.perf_counter() < give_up_s:
            time.sleep(_GENTLE_STEP_S)

    def close(self) -> None:
        self._closed.set()
        self._thread.join()
        self._device.close()
