"""Play-out buffers, which turn a link's changing delay into a constant one by using timestamps."""

from collections import deque

import numpy as np

from arm.checks import Floats
from arm.delays.link import Channel

FEWEST_AHEAD, MOST_AHEAD = 2, 10
_DECAY_PER_TICK = 0.998


class StatePlayout:
    """Gives the state of `allowance` ticks ago, or the newest before it. `age` says which."""

    def __init__(self, channel: Channel, first: Floats, allowance: int) -> None:
        self._channel, self._allowance = channel, allowance
        self._waiting: deque[tuple[int, Floats]] = deque()
        self._stamp, self._state = 0, first
        self.newest = first

    @property
    def age(self) -> int:
        return self._channel.now - self._stamp

    def pass_on(self, message: Floats) -> Floats:
        if arrived := self._channel.send(message):
            self._waiting.extend(arrived)
            self.newest = arrived[-1][1]
        while self._waiting and self._waiting[0][0] <= self._channel.now - self._allowance:
            self._stamp, self._state = self._waiting.popleft()
        return self._state


class TorquePlayout:
    """Applies a torque `allowance` ticks after it was computed, averaged with its neighbours.

    The mean takes as many past samples as there are future ones in hand, up to 10. With fewer
    than 2, the last torque decays instead. A message is this torque, followed by a second one
    that acts as soon as it arrives, and that decays likewise once the link has fallen silent.
    """

    def __init__(self, channel: Channel, joints: int, allowance: int) -> None:
        self._channel, self._allowance, self._joints = channel, allowance, joints
        self._sums = deque(
            [np.zeros(joints)] * (allowance + MOST_AHEAD + 2), allowance + MOST_AHEAD + 2
        )
        self._stamp = self._heard = -1
        self._smooth, self._direct = np.zeros(joints), np.zeros(joints)

    def pass_on(self, message: Floats) -> Floats:
        for stamp, torques in self._channel.send(message):
            for _ in range(stamp - self._stamp):  # It stands in for any that were lost.
                self._sums.append(self._sums[-1] + torques[: self._joints])
            self._stamp, self._heard, self._direct = (
                stamp,
                self._channel.now,
                torques[self._joints :],
            )
        in_hand = self._stamp - (self._channel.now - self._allowance)
        if in_hand >= FEWEST_AHEAD:
            side = min(in_hand, MOST_AHEAD)
            last = side - in_hand - 1
            self._smooth = (self._sums[last] - self._sums[last - 2 * side - 1]) / (2 * side + 1)
        else:
            self._smooth = _DECAY_PER_TICK * self._smooth
        if self._channel.now - self._heard > self._allowance:
            self._direct = _DECAY_PER_TICK * self._direct
        return np.asarray(self._smooth + self._direct)
