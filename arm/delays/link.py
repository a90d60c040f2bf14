"""The link between a controller and its plant.

It has two channels. The sensor channel carries states to the controller, and the motor channel
carries torques to the plant. Each takes one message at every tick.
"""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from arm.checks import Floats, SettingError, check_delay

# Slow beside a movement, so that a swing tests whether a controller can follow a drifting delay.
SWING_PERIOD_S = 10.0
# Delays are drawn in blocks, for speed. Another size would change what a seed gives.
_DRAWS_PER_BLOCK = 1000
# Keeps the link's random numbers apart from the others that come from the same seed.
_RANDOM_STREAM = 2

# The tick at which a message was sent, and the message.
StampedMessage = tuple[int, Floats]


@dataclass(frozen=True)
class Link:
    """The settings of the link between a controller and its plant.

    Parameters
    ----------
    delay_s : float, default 0.0
        The mean round trip, in seconds, from 0 to 5.
    jitter_s : float, default 0.0
        The standard deviation of the round trip, from 0 to `delay_s`. Delays are gamma
        distributed, as in Abadía et al. 2021.
    swing_s : float, default 0.0
        The amplitude of a sinusoidal swing of the round trip, from 0 to `delay_s`. Its period is
        10 s.
    loss : float, default 0.0
        The share of the messages that is lost in each direction, from 0 to 1.
    motor_share : float, default 0.5
        The share of the round trip that is spent on the way to the plant, from 0 to 1.
    """

    delay_s: float = 0.0
    jitter_s: float = 0.0
    swing_s: float = 0.0
    loss: float = 0.0
    motor_share: float = 0.5

    def __post_init__(self) -> None:
        check_delay(self.delay_s, "link delay")
        self._check_spread(self.jitter_s, "jitter")
        self._check_spread(self.swing_s, "swing")
        _check_share(self.loss, "loss")
        _check_share(self.motor_share, "motor share")

    def _check_spread(self, spread_s: float, name: str) -> None:
        if not 0 <= spread_s <= self.delay_s:
            raise SettingError(
                f"The link's {name} must be from 0 to its delay of {self.delay_s * 1000:g} ms; "
                f"got {spread_s * 1000:g} ms."
            )

    @property
    def is_ideal(self) -> bool:
        """Whether every message arrives, and at once."""
        return self.delay_s == 0 and self.loss == 0

    def ticks(self, tick_s: float) -> tuple[int, int]:
        """Return the mean delays of the sensor channel and the motor channel, in whole ticks.

        The round trip is rounded before it is split, so that their sum is as near to it as can be.
        """
        round_trip_ticks = round(self.delay_s / tick_s)
        motor_ticks = round(round_trip_ticks * self.motor_share)
        return round_trip_ticks - motor_ticks, motor_ticks

    def channels(self, tick_s: float, seed: int) -> "tuple[Channel, Channel]":
        """Return a new sensor channel and a new motor channel, with independent random delays."""
        sensor_rng, motor_rng = np.random.default_rng([seed, _RANDOM_STREAM]).spawn(2)
        sensor_ticks, motor_ticks = self.ticks(tick_s)
        sensor = Channel(self._delays(sensor_ticks, tick_s, sensor_rng))
        motor = Channel(self._delays(motor_ticks, tick_s, motor_rng))
        return sensor, motor

    def _delays(self, mean_ticks: int, tick_s: float, rng: np.random.Generator) -> Iterator[float]:
        """Yield each message's delay in one direction, in ticks. A lost message takes infinity."""
        phase_per_tick = 2 * math.pi * tick_s / SWING_PERIOD_S
        phases = phase_per_tick * np.arange(_DRAWS_PER_BLOCK)
        while True:
            delay_ticks = np.full(_DRAWS_PER_BLOCK, float(mean_ticks))
            if mean_ticks and self.swing_s:
                delay_ticks *= 1 + self.swing_s / self.delay_s * np.sin(phases)
            if mean_ticks and self.jitter_s:
                shape = self._gamma_shape(mean_ticks, tick_s)
                delay_ticks *= rng.gamma(shape, 1 / shape, _DRAWS_PER_BLOCK)
            is_lost = rng.random(_DRAWS_PER_BLOCK) < self.loss
            yield from np.where(is_lost, np.inf, np.rint(delay_ticks)).tolist()
            phases += phase_per_tick * _DRAWS_PER_BLOCK

    def _gamma_shape(self, mean_ticks: int, tick_s: float) -> float:
        """Return the shape parameter of the delay in one direction.

        The shapes of gamma variables with one scale add up. So each direction takes a share of
        the round trip's shape, (mean / standard deviation)², in proportion to its own mean.
        """
        round_trip_shape = (self.delay_s / self.jitter_s) ** 2
        return round_trip_shape * mean_ticks / sum(self.ticks(tick_s))


def _check_share(share: float, name: str) -> None:
    if not 0 <= share <= 1:
        raise SettingError(f"The link's {name} must be from 0 to 1; got {share:g}.")


class Channel:
    """Carries one message for each tick, in order: a slow message holds up those behind it.

    `delays` gives each message's delay in ticks, or infinity for one that is lost. `now` is the
    tick of the latest message.
    """

    def __init__(self, delays: Iterator[float]) -> None:
        self._delays = delays
        # The messages on their way, oldest first, and the earliest tick at which each can arrive.
        self._in_flight: deque[StampedMessage] = deque()
        self._due_ticks: deque[float] = deque()
        self.now = -1

    def send(self, message: Floats) -> list[StampedMessage]:
        """Move on by one tick and send `message`. Return all that arrives, oldest first."""
        self.now += 1
        delay_ticks = next(self._delays)
        if delay_ticks < math.inf:
            self._in_flight.append((self.now, message))
            self._due_ticks.append(self.now + delay_ticks)
        arrived = []
        while self._due_ticks and self._due_ticks[0] <= self.now:
            self._due_ticks.popleft()
            arrived.append(self._in_flight.popleft())
        return arrived


class Newest:
    """A receiver that holds the newest message of a channel. It holds `first` until one comes."""

    def __init__(self, channel: Channel, first: Floats) -> None:
        self._channel = channel
        self._message = first

    def pass_on(self, message: Floats) -> Floats:
        """Send `message`, and return the newest one that has arrived."""
        arrived = self._channel.send(message)
        if arrived:
            _, self._message = arrived[-1]
        return self._message
