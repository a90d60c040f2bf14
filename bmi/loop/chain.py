"""The delay chain from a command to the cursor: smoothing, controller, arm and display buffer."""

import math
from typing import NamedTuple

import numpy as np

from arm.delays.buffer import DelayBuffer
from arm.delays.butterworth import Butterworth
from arm.delays.lag import Lag
from arm.plants.sliders import Sliders
from arm.plants.two_link import HALF_WIDTH_M, TwoLinkArm, skeleton
from bmi.loop.leads import lead_weights, nearest_lead_s
from bmi.loop.placement import Placement
from bmi.rig.settings import Rig
from data.arrays import Floats
from data.axes import METRES, Axes
from data.compiled import compiled

# Commands are limited to this on each axis. It is far outside the arm's reach, yet small enough
# for the filter to forget within a few seconds.
_LARGEST_COMMAND_M = 1.0
# This keeps rounding from adding a tick to a bin that is a whole number of them.
_ROUNDING = 1e-9
# A plant's home is rounded to a picometre, so that the two-link arm's own shift is exactly zero.
_HOME_DECIMALS = 12
# A skeleton is a shoulder, an elbow and a hand.
_SKELETON_POINTS = 3
_CRITICAL_DAMPING = 1.0


class Motion(NamedTuple):
    """How the rig moved, with a row for the end of each tick, in the recording's frame."""

    # (ticks, joints)
    angles_rad: Floats
    # (ticks, axes): the hand, and the cursor that shows it after the display's delay.
    arm_m: Floats
    cursor_m: Floats


class _CachedBlend(NamedTuple):
    """The result of `DelayChain.blend`, with the delay that it was computed for."""

    delay_s: float
    weights: Floats


class DelayChain:
    """Moves a simulated rig. It takes one command for each bin, or many with the same result.

    Most controllers follow the position at one lead. One that reads the whole preview gets
    previews as its commands, and needs their `leads_s`. `seed` is for a link's jitter and loss.
    `axes` are those that `placement` was made for, and by default are lengths.
    """

    # A chain that ends in a real device sets these five: the device's name, ...
    device: str | None = None
    # ... a message while something is wrong with it, ...
    fault = ""
    # ... the name of its state, and whether that lets the subject move it freely, ...
    device_state = ""
    is_following = True
    # ... and how late the ticks of a `Motion` are, since a device's future cannot be simulated.
    ticks_ago = 0

    # The delay before the decoder: that of the filter which made features from voltage.
    input_s = 0.0
    # False while the spikes are missing. A simulated arm then settles at the last command, and a
    # device stops where it is.
    has_input = True
    # The limit on the speed of a command, in the layout frame. Only a device has one.
    fastest_m_per_s = math.inf

    def __init__(
        self,
        rig: Rig,
        bin_s: float,
        placement: Placement,
        leads_s: Floats | None = None,
        seed: int = 0,
        axes: Axes | None = None,
    ) -> None:
        self.axes = axes or Axes.of(len(placement.centre_m), METRES)
        self.rig = rig
        self.bin_s = bin_s
        self.placement = placement
        self.takes_a_lead = rig.takes_a_lead
        self.ticks_per_bin = math.ceil(bin_s / rig.kind.longest_tick_s - _ROUNDING)
        self.tick_s = bin_s / self.ticks_per_bin

        self.filter = Butterworth(rig.filter_delay_s(bin_s), bin_s, rig.filter_order)

        self.plant = rig.new_plant(self.axes)
        # Commands are placed around a fixed home, and the plant's own may lie elsewhere.
        home_m = self.plant.hand_at(self.plant.home_rad[None])[0]
        self._home_shift_m = np.round(home_m - placement.home_m, _HOME_DECIMALS)
        self._is_shifted = bool(self._home_shift_m.any())
        self.servo = rig.servo(self.plant, self.tick_s, seed)
        # In a measured rig, a lag takes the place of the controller and the arm. So it does for
        # plain PD on sliders, where it is the same response, and far quicker than ticking them.
        self._lag: Lag | None = None
        self._lag_s = 0.0
        if rig.is_measured:
            self._lag_s = rig.lag_s or 0.0
            self._lag = Lag(self._lag_s, rig.damping, self.tick_s)
        elif rig.is_plain and isinstance(self.plant, Sliders):
            self._lag_s = self.servo.controller.lag_s
            self._lag = Lag(self._lag_s, _CRITICAL_DAMPING, self.tick_s)

        # One buffer holds every pure delay. This part of it cannot be changed during a run.
        self.fixed_s = rig.electronics_s + rig.dead_time_s
        self.display = DelayBuffer(rig.buffer_s + self.fixed_s, self.tick_s)

        # A command that is one position is treated as a preview with a single lead.
        self._leads_s = np.zeros(1)
        if leads_s is not None and not rig.takes_a_lead:
            self._leads_s = leads_s
        self._cached_blend: _CachedBlend | None = None
        self.reset(placement.centre_m)

    @property
    def delay_s(self) -> float:
        """The whole delay of a slow movement, from the spikes to the cursor."""
        # A command is held for a bin, so on average it is half a bin old.
        hold_s = self.bin_s / 2
        arm_lag_s = self.servo.controller.lag_s if self._lag is None else self._lag_s
        return self.input_s + hold_s + self.filter.delay_s + arm_lag_s + self.display.delay_s

    @property
    def fixed_lead_s(self) -> float | None:
        """The lead nearest to what a controller of whole previews blends. Otherwise it is None."""
        if self.takes_a_lead:
            return None
        return nearest_lead_s(self._leads_s, float(self.blend().mean(axis=0) @ self._leads_s))

    @property
    def workspace_m(self) -> Floats:
        """The lower and the upper corner of where the hand can go, in the recording's frame."""
        placement = self.placement
        # An axis with no length, such as a finger's flexion, has no room beyond what was recorded.
        is_length = np.array(self.axes.units) == METRES
        half_size_m = np.where(is_length, HALF_WIDTH_M / placement.scale, placement.half_size_m)
        return np.asarray(placement.centre_m + np.outer([-1, 1], half_size_m))

    def standstill_m(self) -> Floats | None:
        """Give where a device stands while the subject may not move it. Otherwise it is None."""
        return None

    def forget_commands(self, position_m: Floats) -> None:
        """Leave the filter as if every command had been this position. The arm is not touched."""
        self.last_command_m[:] = self.placement.to_arm(position_m)
        self.filter.reset(self.last_command_m.ravel())

    def engage(self) -> None:
        """Get ready for a run that is about to start. Only a real device has anything to do."""

    def cursor_now(self, foreseen_m: Floats) -> Floats:
        """Give the cursor at this instant. A simulated one is just where `advance` foresaw."""
        return foreseen_m

    def reset(self, position_m: Floats) -> None:
        """Come to rest at this position, or as near to it as the arm reaches."""
        angles_rad = self._angles_at(self.placement.to_arm(position_m)[None])
        hand_m = self._hand_at(angles_rad)
        # (leads, axes), in the arm's frame: what stands in for a command that is not finite.
        self.last_command_m = np.tile(hand_m, (len(self._leads_s), 1))
        self.filter.reset(self.last_command_m.ravel())
        self.servo.reset(angles_rad[0])
        if self._lag is not None:
            self._lag.reset(hand_m[0])
        self.display.reset(self.placement.from_arm(hand_m[0]))

    def advance(self, commands_m: Floats) -> Motion:
        """Follow (bins, axes) or (bins, leads, axes) commands, each from the start of its bin."""
        placed_m = self.placement.to_arm(commands_m).reshape(len(commands_m), -1, len(self.axes))
        limited_m = limit_commands(placed_m, self.last_command_m)
        return self._follow(self.filter.process(limited_m))

    def blend(self) -> Floats:
        """Give the (ticks, leads) weights that turn a preview into the reference of each tick.

        This is for a controller that reads the preview. It is shown the path as far ahead as the
        filter, the controller itself and the display will delay it.
        """
        controller = self.servo.controller
        assert controller.preview is not None
        delay_s = self.filter.delay_s + controller.ahead_s + self.display.delay_s
        if self._cached_blend is None or self._cached_blend.delay_s != delay_s:
            # (ticks of the bin, taps of the controller): how far past the bin's start each looks.
            taps = np.arange(len(controller.preview))
            ticks_ahead = np.add.outer(np.arange(self.ticks_per_bin), taps)
            by_tap = lead_weights(self._leads_s, delay_s + self.tick_s * ticks_ahead)
            weights = np.einsum("p,tpl->tl", controller.preview, by_tap)
            self._cached_blend = _CachedBlend(delay_s=delay_s, weights=weights)
        return self._cached_blend.weights

    def skeleton_m(self, angles_rad: Floats) -> Floats:
        """Give the shoulder, elbow and hand to draw. For another plant, all three are the hand."""
        if isinstance(self.plant, TwoLinkArm):
            return self.placement.from_arm(skeleton(angles_rad))
        poses_rad = np.tile(angles_rad, (_SKELETON_POINTS, 1))
        return self.placement.from_arm(self._hand_at(poses_rad))

    def _follow(self, smooth_m: Floats) -> Motion:
        """Move by filtered (bins, leads × axes) commands in the arm's frame, and show the hand."""
        if self._lag is None:
            angles_rad = self._run_servo(smooth_m)
            hand_m = self._hand_at(angles_rad)
        else:
            held_m = np.repeat(smooth_m, self.ticks_per_bin, axis=0)
            hand_m = self._lag.process(held_m)
            angles_rad = self._angles_at(hand_m)
        arm_m = self.placement.from_arm(hand_m)
        return Motion(angles_rad=angles_rad, arm_m=arm_m, cursor_m=self.display.process(arm_m))

    def _run_servo(self, smooth_m: Floats) -> Floats:
        if self.takes_a_lead:
            return self.servo.follow(self._angles_at(smooth_m), self.ticks_per_bin)
        previews_m = smooth_m.reshape(len(smooth_m), -1, len(self.axes))
        references_m = (self.blend() @ previews_m).reshape(-1, len(self.axes))
        return self.servo.follow(self._angles_at(references_m), ticks_each=1)

    def _angles_at(self, hand_m: Floats) -> Floats:
        if self._is_shifted:
            hand_m = hand_m + self._home_shift_m
        return self.plant.angles_at(hand_m)

    def _hand_at(self, angles_rad: Floats) -> Floats:
        hand_m = self.plant.hand_at(angles_rad)
        if self._is_shifted:
            hand_m = hand_m - self._home_shift_m
        return hand_m


@compiled
def limit_commands(commands_m: Floats, last_m: Floats) -> Floats:
    """Make (bins, leads, axes) commands safe to filter, and return them as (bins, leads × axes).

    A command that is not finite repeats the one before, and a huge one is shrunk along its own
    direction. `last_m` holds the latest (leads, axes) command, and is updated in place.
    """
    leads, axes = last_m.shape
    limited_m = np.empty((len(commands_m), last_m.size))
    for row in range(len(commands_m)):
        for lead in range(leads):
            is_finite = True
            largest_m = _LARGEST_COMMAND_M
            for axis in range(axes):
                is_finite &= math.isfinite(commands_m[row, lead, axis])
                largest_m = max(largest_m, abs(commands_m[row, lead, axis]))
            excess = largest_m / _LARGEST_COMMAND_M
            for axis in range(axes):
                if is_finite:
                    last_m[lead, axis] = commands_m[row, lead, axis] / excess
                limited_m[row, axes * lead + axis] = last_m[lead, axis]
    return limited_m
