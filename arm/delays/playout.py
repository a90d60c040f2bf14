"""Play-out buffers, which turn a link's varying delay into a constant one.

Each message is stamped with the tick of its sending, and is used a fixed number of ticks later:
the allowance. A message that arrives sooner waits. The cerebellar controller of Abadía et al.
2021 has such a buffer at each end of its link.
"""

from collections import deque

import numpy as np

from arm.checks import Floats
from arm.delays.link import Channel, StampedMessage

# The paper's mean filter takes from 2 to 10 future torques, and as many past ones.
MIN_FUTURE_TORQUES = 2
MAX_FUTURE_TORQUES = 10
# The paper's "99.8%", read as what is left after each tick without torques. The arm then stops
# gradually when the link is cut.
_DECAY_PER_TICK = 0.998


class StatePlayout:
    """Delivers the state that was measured `allowance_ticks` ago.

    If that one has not arrived, it delivers the newest state before it. `newest` is the latest
    state that has arrived, whether or not it is due.
    """

    def __init__(self, channel: Channel, first: Floats, allowance_ticks: int) -> None:
        self._channel = channel
        self._allowance_ticks = allowance_ticks
        self._waiting: deque[StampedMessage] = deque()
        self._delivered = first
        self._delivered_tick = 0
        self.newest = first

    @property
    def age_ticks(self) -> int:
        """How long ago the state that was last delivered was measured."""
        return self._channel.now - self._delivered_tick

    def pass_on(self, message: Floats) -> Floats:
        """Send this tick's state, and return the state that is due."""
        arrived = self._channel.send(message)
        if arrived:
            self._waiting.extend(arrived)
            _, self.newest = arrived[-1]
        due_tick = self._channel.now - self._allowance_ticks
        while self._waiting:
            sent_tick, _ = self._waiting[0]
            if sent_tick > due_tick:
                break
            self._delivered_tick, self._delivered = self._waiting.popleft()
        return self._delivered


class TorquePlayout:
    """Applies each torque `allowance_ticks` after it was computed, averaged with its neighbours.

    A message holds two torques for each joint, and the plant gets their sum:

    - The buffered torque goes through the paper's mean filter ("Translation from neural activity
      to torque commands"). Its window takes the future torques that have arrived, and as many past
      ones. With too few future torques, the last output decays instead.
    - The direct torque, which is for feedback, acts as soon as it arrives. It decays once nothing
      has arrived for longer than the allowance.
    """

    def __init__(self, channel: Channel, joints: int, allowance_ticks: int) -> None:
        self._channel = channel
        self._allowance_ticks = allowance_ticks
        self._joints = joints
        # Running sums of the buffered torque, one for each tick up to the newest that has arrived.
        # The sum over any window is the difference of two of them.
        capacity = allowance_ticks + MAX_FUTURE_TORQUES + 2
        self._running_sums_nm = deque([np.zeros(joints)] * capacity, maxlen=capacity)
        self._newest_sent_tick = -1
        self._last_arrival_tick = -1
        self._filtered_nm = np.zeros(joints)
        self._direct_nm = np.zeros(joints)

    def pass_on(self, message: Floats) -> Floats:
        """Send this tick's buffered and direct torques, and return the torque on the plant."""
        for sent_tick, torques_nm in self._channel.send(message):
            self._receive(sent_tick, torques_nm)
        now = self._channel.now

        due_tick = now - self._allowance_ticks
        future_torques = self._newest_sent_tick - due_tick
        if future_torques >= MIN_FUTURE_TORQUES:
            self._filtered_nm = self._centred_mean_nm(future_torques)
        else:
            self._filtered_nm = _DECAY_PER_TICK * self._filtered_nm

        if now - self._last_arrival_tick > self._allowance_ticks:
            self._direct_nm = _DECAY_PER_TICK * self._direct_nm
        return np.asarray(self._filtered_nm + self._direct_nm)

    def _receive(self, sent_tick: int, torques_nm: Floats) -> None:
        buffered_nm = torques_nm[: self._joints]
        # This torque also stands in for any that were lost just before it.
        for _ in range(sent_tick - self._newest_sent_tick):
            self._running_sums_nm.append(self._running_sums_nm[-1] + buffered_nm)
        self._direct_nm = torques_nm[self._joints :]
        self._newest_sent_tick = sent_tick
        self._last_arrival_tick = self._channel.now

    def _centred_mean_nm(self, future_torques: int) -> Floats:
        """Average the buffered torque over a window that is centred on the one that is due."""
        half_width = min(future_torques, MAX_FUTURE_TORQUES)
        width = 2 * half_width + 1
        # Indices count back from the newest running sum, which is at -1.
        due = -1 - future_torques
        end = due + half_width
        return (self._running_sums_nm[end] - self._running_sums_nm[end - width]) / width
