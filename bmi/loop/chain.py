"""The delay chain: smoothing, a controller, the arm and the display buffer."""

import math
from dataclasses import dataclass

import numpy as np

from arm.delays.buffer import DelayBuffer
from arm.delays.butterworth import Butterworth
from arm.delays.lag import Lag
from arm.plants.two_link import CENTRE_M, TwoLinkArm, skeleton
from bmi.loop.leads import lead_weights
from bmi.loop.placement import Placement
from bmi.rig.settings import Rig
from data.arrays import Floats
from data.compiled import compiled

# Far outside the arm's reach, yet small enough for the filter to forget within a few seconds.
_WILDEST_COMMAND_M = 1.0


@dataclass(frozen=True, eq=False)
class Motion:
    """One row for the end of each tick. Positions are in the recording's own frame."""

    angles_rad: Floats
    arm_m: Floats
    cursor_m: Floats


class DelayChain:
    """Takes one command for each bin, or many at once with the same result.

    A rig that takes no lead gets whole previews as its commands, and needs their `leads_s`.
    """

    # A real device has a name and may have a fault, and its ticks can only be those of the past.
    device: str | None = None
    fault, ticks_ago = "", 0
    # The delay of the filter that made features from voltage.
    input_s = 0.0

    def __init__(
        self,
        rig: Rig,
        bin_s: float,
        placement: Placement,
        leads_s: Floats | None = None,
        seed: int = 0,
    ) -> None:
        self.rig, self.bin_s, self.placement = rig, bin_s, placement
        self.takes_a_lead = rig.takes_a_lead
        self.ticks_per_bin = math.ceil(bin_s / rig.kind.longest_tick_s - 1e-9)
        self.tick_s = bin_s / self.ticks_per_bin
        self.filter = Butterworth(rig.filter_delay_s(bin_s), bin_s, rig.filter_order)
        self.plant = rig.new_plant()
        # Commands are placed around the two-link arm's home, and another plant's lies elsewhere.
        self._shift_m = np.round(self.plant.hand_at(self.plant.home_rad[None])[0] - CENTRE_M, 12)
        self._shifted = bool(self._shift_m.any())
        self.servo = rig.servo(self.plant, self.tick_s, seed)
        self._lag = Lag(rig.lag_s or 0.0, rig.damping, self.tick_s) if rig.is_measured else None
        self.fixed_s = rig.electronics_s + rig.dead_time_s
        self.display = DelayBuffer(rig.buffer_s + self.fixed_s, self.tick_s)
        self._leads_s = np.zeros(1) if rig.takes_a_lead or leads_s is None else leads_s
        self._blend: tuple[float, Floats] | None = None
        self.reset(placement.centre_m)

    @property
    def delay_s(self) -> float:
        """The delay of a slow movement. Holding each command for a bin adds half a bin."""
        lag_s = (self.rig.lag_s or 0.0) if self._lag else self.servo.controller.lag_s
        return self.input_s + self.bin_s / 2 + self.filter.delay_s + lag_s + self.display.delay_s

    def engage(self) -> None:
        """A run is about to start."""

    def cursor_now(self, foreseen_m: Floats) -> Floats:
        return foreseen_m

    def blend(self) -> Floats:
        """(ticks, leads): each tick's reference from a preview, allowing for the delay to come."""
        controller = self.servo.controller
        assert controller.preview is not None
        later_s = self.filter.delay_s + controller.ahead_s + self.display.delay_s
        if self._blend is None or self._blend[0] != later_s:
            ticks = np.add.outer(np.arange(self.ticks_per_bin), np.arange(len(controller.preview)))
            weights = lead_weights(self._leads_s, later_s + self.tick_s * ticks)
            self._blend = (later_s, np.einsum("p,tpl->tl", controller.preview, weights))
        return self._blend[1]

    def _angles(self, hand_m: Floats) -> Floats:
        return self.plant.angles_at(hand_m + self._shift_m if self._shifted else hand_m)

    def _hand(self, angles_rad: Floats) -> Floats:
        hand_m = self.plant.hand_at(angles_rad)
        return hand_m - self._shift_m if self._shifted else hand_m

    def skeleton_m(self, angles_rad: Floats) -> Floats:
        """Shoulder, elbow and hand. Of another plant, only the hand is known."""
        if isinstance(self.plant, TwoLinkArm):
            return self.placement.from_arm(skeleton(angles_rad))
        return self.placement.from_arm(self._hand(np.tile(angles_rad, (3, 1))))

    def reset(self, position_m: Floats) -> None:
        """At rest at this position, or as near to it as the arm reaches."""
        angles_rad = self._angles(self.placement.to_arm(position_m)[None])
        self.last_command_m = np.tile(self._hand(angles_rad), (len(self._leads_s), 1))
        self.filter.reset(self.last_command_m.ravel())
        self.servo.reset(angles_rad[0])
        if self._lag:
            self._lag.reset(self.last_command_m[0])
        self.display.reset(self.placement.from_arm(self.last_command_m[0]))

    def advance(self, commands_m: Floats) -> Motion:
        """Follow (bins, 2) or (bins, leads, 2) commands, each from the start of its bin."""
        placed_m = self.placement.to_arm(commands_m).reshape(len(commands_m), -1, 2)
        return self._follow(self.filter.process(tame(placed_m, self.last_command_m)))

    def _follow(self, smooth_m: Floats) -> Motion:
        if self._lag:
            hand_m = self._lag.process(np.repeat(smooth_m, self.ticks_per_bin, axis=0))
            arm_m = self.placement.from_arm(hand_m)
            return Motion(self._angles(hand_m), arm_m, self.display.process(arm_m))
        if self.takes_a_lead:
            angles_rad = self.servo.follow(self._angles(smooth_m), self.ticks_per_bin)
        else:
            by_tick_m = self.blend() @ smooth_m.reshape(len(smooth_m), -1, 2)
            angles_rad = self.servo.follow(self._angles(by_tick_m.reshape(-1, 2)), 1)
        arm_m = self.placement.from_arm(self._hand(angles_rad))
        return Motion(angles_rad, arm_m, self.display.process(arm_m))


@compiled
def tame(commands_m: Floats, last_m: Floats) -> Floats:
    """A command that is not a number repeats the one before, so that the filter stays finite."""
    tamed_m = np.empty((len(commands_m), last_m.size))
    for row in range(len(commands_m)):
        for lead in range(len(last_m)):
            x, y = commands_m[row, lead]
            if math.isfinite(x) and math.isfinite(y):
                excess = max(abs(x), abs(y), _WILDEST_COMMAND_M) / _WILDEST_COMMAND_M
                last_m[lead, 0], last_m[lead, 1] = x / excess, y / excess
            tamed_m[row, 2 * lead], tamed_m[row, 2 * lead + 1] = last_m[lead, 0], last_m[lead, 1]
    return tamed_m
