"""A pure delay, such as a display's."""

import math

import numpy as np

from arm.checks import LONGEST_DELAY_S, Floats, check_delay
from arm.compiled import compiled


class DelayBuffer:
    """Delays (samples, axes) blocks, interpolating between samples. `delay_s` may be changed."""

    def __init__(self, delay_s: float, sample_s: float) -> None:
        self._sample_s = sample_s
        self.delay_s = delay_s

    @property
    def delay_s(self) -> float:
        return self._delay_s

    @delay_s.setter
    def delay_s(self, delay_s: float) -> None:
        check_delay(delay_s, "buffer delay")
        self._delay_s = delay_s

    def reset(self, value: Floats) -> None:
        """As if the input had always been `value`."""
        self.past = np.tile(value, (math.ceil(LONGEST_DELAY_S / self._sample_s) + 2, 1))
        self._written = 0

    def process(self, samples: Floats) -> Floats:
        delayed = delay_through(self.past, self._written, samples, self._delay_s / self._sample_s)
        self._written += len(samples)
        return delayed


@compiled
def delay_through(ring: Floats, written: int, samples: Floats, delay: float) -> Floats:
    delayed, whole = np.empty_like(samples), int(delay)
    for row in range(len(samples)):
        now = written + row
        for axis in range(samples.shape[1]):
            ring[now % len(ring), axis] = samples[row, axis]
            newer = ring[(now - whole) % len(ring), axis]
            older = ring[(now - whole - 1) % len(ring), axis]
            delayed[row, axis] = newer + (delay - whole) * (older - newer)
    return delayed
