"""The delay chain: smoothing, a controller, the arm and the display buffer."""

import math
from dataclasses import dataclass

import numpy as np

from arm.compiled import compiled
from arm.controllers.kinds import controller_kind
from arm.delays.buffer import DelayBuffer
from arm.delays.butterworth import Butterworth
from arm.plants.two_link import TwoLinkArm, hand_position, joint_angles
from arm.servo import Servo
from bmi.loop.placement import Placement
from bmi.rig import Rig
from data.arrays import Floats

_LONGEST_TICK_S = 0.005
# Far outside the arm's reach, yet small enough for the filter to forget within a few seconds.
_WILDEST_COMMAND_M = 1.0


@dataclass(frozen=True, eq=False)
class Motion:
    """One row for the end of each tick. Positions are in the recording's own frame."""

    angles_rad: Floats
    arm_m: Floats
    cursor_m: Floats


class DelayChain:
    """Takes one command for each bin, or many at once with the same result."""

    def __init__(self, rig: Rig, bin_s: float, placement: Placement) -> None:
        self.rig, self.bin_s, self.placement = rig, bin_s, placement
        self.ticks_per_bin = math.ceil(bin_s / _LONGEST_TICK_S - 1e-9)
        self.tick_s = bin_s / self.ticks_per_bin
        plant = TwoLinkArm()
        self.filter = Butterworth(rig.filter_delay_s(bin_s), bin_s, rig.filter_order)
        self.servo = Servo(plant, controller_kind(rig.controller)(plant, self.tick_s), self.tick_s)
        self.display = DelayBuffer(rig.buffer_s + rig.electronics_s, self.tick_s)
        self.reset(placement.centre_m)

    @property
    def delay_s(self) -> float:
        """The delay of a slow movement. Holding each command for a bin adds half a bin."""
        lag_s = self.servo.controller.lag_s
        return self.bin_s / 2 + self.filter.delay_s + lag_s + self.display.delay_s

    def reset(self, position_m: Floats) -> None:
        """At rest at this position, or as near to it as the arm reaches."""
        angles_rad = joint_angles(self.placement.to_arm(position_m)[None])
        self._last_command_m = hand_position(angles_rad)[0]
        self.filter.reset(self._last_command_m)
        self.servo.reset(angles_rad[0])
        self.display.reset(self.placement.from_arm(self._last_command_m))

    def advance(self, commands_m: Floats) -> Motion:
        """Follow (bins, 2) commands, each for the bin that starts when it is given."""
        smooth_m = self.filter.process(
            _tame(self.placement.to_arm(commands_m), self._last_command_m)
        )
        references_rad = joint_angles(smooth_m)
        angles_rad = self.servo.follow(references_rad, self.ticks_per_bin)
        arm_m = self.placement.from_arm(hand_position(angles_rad))
        return Motion(angles_rad, arm_m, self.display.process(arm_m))


@compiled
def _tame(commands_m: Floats, last_m: Floats) -> Floats:
    """A command that is not a number repeats the one before, so that the filter stays finite."""
    tamed_m = np.empty((len(commands_m), 2))
    for row in range(len(commands_m)):
        x, y = commands_m[row]
        if math.isfinite(x) and math.isfinite(y):
            excess = max(abs(x), abs(y), _WILDEST_COMMAND_M) / _WILDEST_COMMAND_M
            last_m[0], last_m[1] = x / excess, y / excess
        tamed_m[row, 0], tamed_m[row, 1] = last_m[0], last_m[1]
    return tamed_m
