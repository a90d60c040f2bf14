"""A pipeline that ends in a real device, in place of the simulated arm."""

import time
from typing import Any, Literal

import numpy as np

from bmi.devices.agreement import check_agreement
from bmi.devices.guard import DeviceGuard
from bmi.devices.machine import State
from bmi.loop.chain import DelayChain, Motion
from bmi.loop.pipeline import Pipeline
from bmi.loop.placement import Placement
from bmi.loop.tasks import Task
from bmi.notices import tell
from bmi.rig.settings import Rig
from data.arrays import Floats
from data.axes import METRES, Axes
from data.errors import InputError
from data.naming import option
from data.streams.lsl.positions import Channels
from decoders.trained import Decoder

# A lead in seconds, "auto" to follow the measured delay, or None for the advised one.
Lead = float | Literal["auto"] | None
# The window draws a shoulder, an elbow and a hand.
_SKELETON_POINTS = 3
# A recording's noise and overshoot take it a little past the ends of a device of the same range.
_LEAST_REACHED_SHARE = 0.8


class DeviceChain(DelayChain):
    """A delay chain that sends its smoothed command to a device, and shows the device's position.

    On a length, the middle of the decoder's workspace is put on that of the device's. On any other
    axis a value means the same on both, as an angle or a flexion does. Nothing is scaled.
    A measured rig says how late the device is, and adds no delay.
    """

    def __init__(
        self, guard: DeviceGuard, rig: Rig, bin_s: float, placement: Placement, axes: Axes
    ) -> None:
        check_rig(rig)
        super().__init__(rig, bin_s, placement, axes=axes)
        self._guard = guard
        # Until then steps only warm up the compiled code, and must not move the device.
        self._is_engaged = False
        self._has_goal = False
        is_length = np.array(axes.units) == METRES
        # From the decoder's frame to the device's.
        self._offset_m = np.where(is_length, guard.centre_m - placement.centre_m, 0.0)
        self.device = guard.name
        self.fastest_m_per_s = float((guard.envelope.speeds_m_per_s / axes.units_per_m).min())
        # A simulated arm's step covers the coming bin, and a device's the one that has passed.
        self.ticks_ago = self.ticks_per_bin

    @property
    def workspace_m(self) -> Floats:
        return self._guard.bounds_m - self._offset_m

    def standstill_m(self) -> Floats | None:
        if not self._is_engaged or self._guard.state is State.FOLLOWING:
            return None
        return self._guard.resumes_from_m - self._offset_m

    def engage(self) -> None:
        self._guard.bring_to(self.placement.centre_m + self._offset_m)
        self._is_engaged = True

    def advance(self, commands_m: Floats) -> Motion:
        self._has_goal = self.has_input and bool(np.isfinite(commands_m).all())
        return super().advance(commands_m)

    def cursor_now(self, foreseen_m: Floats) -> Floats:
        now_s = np.array([time.perf_counter()])
        return np.asarray(self._cursor_at(now_s)[0])

    def skeleton_m(self, angles_rad: Floats) -> Floats:
        """A device's joints are unknown, so all of them are drawn at its hand."""
        hand_m = self._guard.position_m - self._offset_m
        return np.tile(hand_m, (_SKELETON_POINTS, 1))

    def _follow(self, smooth_m: Floats) -> Motion:
        if self._is_engaged:
            goal_m = self.placement.from_arm(smooth_m[0]) + self._offset_m
            self._guard.move(goal_m if self._has_goal else None, self.bin_s)
            self.fault = self._guard.trouble
            self.device_state = self._guard.state.value
            self.is_following = self._guard.state is State.FOLLOWING
        ticks_before_now = np.arange(self.ticks_per_bin)[::-1]
        ticks_s = time.perf_counter() - self.tick_s * ticks_before_now
        arm_m = self._guard.trail.at(ticks_s) - self._offset_m
        return Motion(
            angles_rad=np.zeros_like(arm_m), arm_m=arm_m, cursor_m=self._cursor_at(ticks_s)
        )

    def _cursor_at(self, times_s: Floats) -> Floats:
        # The display's delay includes a measured rig's dead time, which the device has spent.
        measured_at_s = times_s - self.display.delay_s + self.rig.dead_time_s
        return self._guard.trail.at(measured_at_s) - self._offset_m


class _DevicePipeline(Pipeline):
    def __init__(self, guard: DeviceGuard, decoder: Decoder, **keywords: Any) -> None:
        self._guard = guard
        super().__init__(decoder, **keywords)

    def _new_chain(self, rig: Rig, placement: Placement, seed: int) -> DelayChain:
        return DeviceChain(self._guard, rig, self.decoder.bin_s, placement, self.decoder.axes)


def check_rig(rig: Rig) -> None:
    """Refuse a rig with parts that only a simulated arm can have."""
    if not rig.is_plain:
        raise InputError(
            f"A device has its own controller. Leave out {option('Rig.controller')} and "
            f"{option('Rig.link_s')}."
        )


def pipeline_to(
    guard: DeviceGuard | None,
    decoder: Decoder,
    *,
    rig: Rig | None,
    lead_s: Lead,
    seed: int,
    task: Task | str,
    gain: float | None = None,
    smoothing_s: float | None = None,
) -> Pipeline:
    """A pipeline to the guarded device, or without one to the simulated arm."""
    if guard is None:
        return Pipeline(
            decoder, rig, lead_s, seed=seed, task=task, gain=gain, smoothing_s=smoothing_s
        )
    if decoder.lacks_a_scale:
        raise InputError(
            "The decoder's position has no scale, so it cannot move a device. Train it again "
            f"with {option('pixels_per_cm')}."
        )
    guarded = guard.envelope.axes
    check_agreement(guard.name, Channels(guarded.names, guarded.units), decoder.axes)
    _check_ranges(guard, decoder)
    return _DevicePipeline(
        guard, decoder, rig=rig, lead_s=lead_s, task=task, gain=gain, smoothing_s=smoothing_s
    )


def _check_ranges(guard: DeviceGuard, decoder: Decoder) -> None:
    """An axis with no length is not moved onto the device's range, so the two must overlap."""
    axes = decoder.axes
    for axis in np.flatnonzero(np.array(axes.units) != METRES):
        low, high = decoder.workspace_m[:, axis]
        lowest, highest = guard.bounds_m[:, axis]
        ranges = (
            f"{axes.names[axis]} goes from {low:.3g} to {high:.3g} {axes.units[axis]}, and on "
            f"{guard.name} from {lowest:.3g} to {highest:.3g}."
        )
        if not lowest < (low + high) / 2 < highest:
            raise InputError(
                f"{ranges} A value must mean the same on both, so nothing is sent. Check its zero, "
                f"its unit and {option('Limits.workspace')}."
            )
        reached = min(high, highest) - max(low, lowest)
        if reached < _LEAST_REACHED_SHARE * min(high - low, axes.spans[axis]):
            tell(doubts=[f"{ranges} Commands stop at the device's ends."])
