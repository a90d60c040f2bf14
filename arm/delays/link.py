"""The link between a controller and its plant: one channel for states, and one for torques."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from arm.checks import Floats, SettingError, check_delay

SWING_PERIOD_S = 10.0
_BLOCK = 1000


@dataclass(frozen=True)
class Link:
    """The round trip is `delay_s` on average, of which `motor_share` is on the way to the plant.

    It swings by ±`swing_s` every 10 s, and is gamma distributed with a standard deviation of
    `jitter_s`. A share `loss` of the messages is lost in each direction.
    """

    delay_s: float = 0.0
    jitter_s: float = 0.0
    swing_s: float = 0.0
    loss: float = 0.0
    motor_share: float = 0.5

    def __post_init__(self) -> None:
        check_delay(self.delay_s, "link delay")
        for name, spread_s in (("jitter", self.jitter_s), ("swing", self.swing_s)):
            if not 0 <= spread_s <= self.delay_s:
                raise SettingError(
                    f"The link's {name} must be from 0 to its delay of {self.delay_s * 1000:g} ms; "
                    f"got {spread_s * 1000:g} ms."
                )
        for name, share in (("loss", self.loss), ("motor share", self.motor_share)):
            if not 0 <= share <= 1:
                raise SettingError(f"The link's {name} must be from 0 to 1; got {share:g}.")

    @property
    def is_ideal(self) -> bool:
        return not (self.delay_s or self.loss)

    def ticks(self, tick_s: float) -> tuple[int, int]:
        """The mean sensor and motor delays, whose sum is the nearest to the round trip."""
        both = round(self.delay_s / tick_s)
        motor = round(both * self.motor_share)
        return both - motor, motor

    def channels(self, tick_s: float, seed: int) -> "tuple[Channel, Channel]":
        """For states, and for torques."""
        rngs = np.random.default_rng([seed, 2]).spawn(2)
        sensor, motor = (
            Channel(self._delays(t, tick_s, r))
            for t, r in zip(self.ticks(tick_s), rngs, strict=True)
        )
        return sensor, motor

    def _delays(self, mean: int, tick_s: float, rng: np.random.Generator) -> Iterator[float]:
        """In ticks, for one message after another. Infinity is a lost message."""
        phases = 2 * math.pi * tick_s / SWING_PERIOD_S * np.arange(_BLOCK)
        while True:
            ticks = np.full(_BLOCK, float(mean))
            if mean and self.swing_s:
                ticks *= 1 + self.swing_s / self.delay_s * np.sin(phases)
            if mean and self.jitter_s:
                # The two directions' shapes add up to that of the round trip.
                shape = (self.delay_s / self.jitter_s) ** 2 * mean / sum(self.ticks(tick_s))
                ticks *= rng.gamma(shape, 1 / shape, _BLOCK)
            yield from np.where(rng.random(_BLOCK) < self.loss, np.inf, np.rint(ticks)).tolist()
            phases += 2 * math.pi * tick_s / SWING_PERIOD_S * _BLOCK


class Channel:
    """Carries one message per tick, in order: a slow message holds up those behind it."""

    def __init__(self, delays: Iterator[float]) -> None:
        self._delays = delays
        self._in_flight: deque[tuple[float, int, Floats]] = deque()
        self.now = -1

    def send(self, message: Floats) -> list[tuple[int, Floats]]:
        """Move on by a tick. Returns what arrives in it, each with the tick of its sending."""
        self.now += 1
        if (delay := next(self._delays)) < math.inf:
            self._in_flight.append((self.now + delay, self.now, message))
        arrived = []
        while self._in_flight and self._in_flight[0][0] <= self.now:
            arrived.append(self._in_flight.popleft()[1:])
        return arrived


class Newest:
    """The far end of a channel, which keeps to the last message until another comes."""

    def __init__(self, channel: Channel, first: Floats) -> None:
        self._channel, self._message = channel, first

    def pass_on(self, message: Floats) -> Floats:
        if arrived := self._channel.send(message):
            self._message = arrived[-1][1]
        return self._message
