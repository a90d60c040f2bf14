"""A pure delay, such as that of a display."""

import math

import numpy as np

from arm.checks import LONGEST_DELAY_S, Floats, check_delay
from arm.compiled import compiled

# Beyond the longest delay, the ring holds the present sample and one more to interpolate from.
_SPARE_SAMPLES = 2


class DelayBuffer:
    """Delays a signal that arrives in (samples, axes) blocks. Call `reset` before the first.

    A delay that is not a whole number of samples is interpolated linearly. The buffer always
    remembers the longest delay allowed, so `delay_s` may be changed while it runs.
    """

    def __init__(self, delay_s: float, sample_s: float) -> None:
        self._sample_s = sample_s
        self.delay_s = delay_s

    @property
    def delay_s(self) -> float:
        """The delay that the buffer adds."""
        return self._delay_s

    @delay_s.setter
    def delay_s(self, delay_s: float) -> None:
        check_delay(delay_s, "buffer delay")
        self._delay_s = delay_s

    @property
    def delay_samples(self) -> float:
        """The delay as a number of samples, which need not be whole."""
        return self._delay_s / self._sample_s

    def reset(self, value: Floats) -> None:
        """Start again as if the input had always been `value`."""
        length = math.ceil(LONGEST_DELAY_S / self._sample_s) + _SPARE_SAMPLES
        self.ring = np.tile(value, (length, 1))
        self._written = 0

    def process(self, samples: Floats) -> Floats:
        """Take the next block of input, and return the output at the same instants."""
        delayed = delay_through(self.ring, self._written, samples, self.delay_samples)
        self._written += len(samples)
        return delayed


@compiled
def delay_through(ring: Floats, written: int, samples: Floats, delay_samples: float) -> Floats:
    """Write `samples` into a ring buffer, and read the delayed signal back from it.

    `written` counts the samples that went into the ring before these.
    """
    whole = int(delay_samples)
    fraction = delay_samples - whole
    delayed = np.empty_like(samples)
    for row in range(len(samples)):
        now = written + row
        for axis in range(samples.shape[1]):
            ring[now % len(ring), axis] = samples[row, axis]
            newer = ring[(now - whole) % len(ring), axis]
            older = ring[(now - whole - 1) % len(ring), axis]
            delayed[row, axis] = newer + fraction * (older - newer)
    return delayed
