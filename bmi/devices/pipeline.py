"""A pipeline that ends in a real device, in place of the simulated arm."""

import time
from contextlib import ExitStack, closing
from typing import Literal

import numpy as np

from bmi.devices.guard import LOST, DeviceGuard
from bmi.devices.interface import Device, Limits
from bmi.loop.chain import DelayChain, Motion
from bmi.loop.pipeline import Pipeline
from bmi.loop.placement import Placement
from bmi.loop.tasks import Task
from bmi.notices import tell
from bmi.rig.settings import Rig
from data.arrays import Floats
from data.errors import InputError
from decoders.trained import Decoder


class DeviceChain(DelayChain):
    """The middle of the decoder's workspace is that of the device's, and nothing is scaled.

    A measured rig says how late the device is, and adds no delay.
    """

    def __init__(self, guard: DeviceGuard, rig: Rig, bin_s: float, placement: Placement) -> None:
        check_rig(rig)
        super().__init__(rig, bin_s, placement)
        self._guard, self._engaged = guard, False
        self._offset_m = guard.centre_m - placement.centre_m
        self.device, self.ticks_ago = guard.name, self.ticks_per_bin

    def engage(self) -> None:
        self._guard.bring_to(self._guard.centre_m)
        self._engaged = True

    def _shown_at(self, times_s: Floats) -> Floats:
        return (
            self._guard.trail.at(times_s - self.display.delay_s + self.rig.dead_time_s)
            - self._offset_m
        )

    def cursor_now(self, foreseen_m: Floats) -> Floats:
        return np.asarray(self._shown_at(np.array([time.perf_counter()]))[0])

    def skeleton_m(self, angles_rad: Floats) -> Floats:
        return np.tile(self._guard.position_m - self._offset_m, (3, 1))

    def _follow(self, smooth_m: Floats) -> Motion:
        if self._engaged:
            self._guard.move(self.placement.from_arm(smooth_m[0]) + self._offset_m, self.bin_s)
        self.fault = LOST if self._guard.is_lost else ""
        ticks_s = time.perf_counter() - self.tick_s * np.arange(self.ticks_per_bin)[::-1]
        arm_m = self._guard.trail.at(ticks_s) - self._offset_m
        return Motion(np.zeros_like(arm_m), arm_m, self._shown_at(ticks_s))


class _DevicePipeline(Pipeline):
    def __init__(
        self,
        guard: DeviceGuard,
        decoder: Decoder,
        rig: Rig,
        lead_s: float | Literal["auto"] | None,
        task: Task | str,
    ) -> None:
        self._guard = guard
        super().__init__(decoder, rig, lead_s, task=task)

    def _new_chain(self, rig: Rig, placement: Placement, seed: int) -> DelayChain:
        return DeviceChain(self._guard, rig, self.decoder.bin_s, placement)


def check_rig(rig: Rig) -> None:
    if not rig.is_plain:
        raise InputError("A device has its own controller. Leave out --controller and --link-ms.")


def pipeline_to(
    guard: DeviceGuard | None,
    decoder: Decoder,
    rig: Rig | None,
    lead_s: float | Literal["auto"] | None,
    seed: int,
    task: Task | str,
) -> Pipeline:
    """To the device, or without one to the simulated arm."""
    if guard is None:
        return Pipeline(decoder, rig, lead_s, seed=seed, task=task)
    if decoder.lacks_a_scale:
        raise InputError(
            "The decoder's position has no scale, so it cannot move a device. Train it again "
            "with --pixels-per-cm."
        )
    return _DevicePipeline(guard, decoder, rig or Rig(), lead_s, task)


def connect(
    stack: ExitStack,
    device: Device | str | None,
    limits: Limits | None,
    wait_s: float,
    task: Task | None,
    paced: bool,
) -> DeviceGuard | None:
    """The stack closes it."""
    if device is None:
        return None
    guard = stack.enter_context(closing(DeviceGuard(device, limits or Limits(), wait_s)))
    if not paced:
        raise InputError("A device moves in real time. Leave out --fast.")
    if task and (np.abs(task.rules.places_m) > np.ptp(guard.bounds_m, axis=0) / 2).any():
        tell(doubts=["Some targets lie outside the device's workspace. Lower --distance-cm."])
    return guard
