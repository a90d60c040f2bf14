"""A pure delay, such as a display's."""

import math

import numpy as np

from arm.checks import LONGEST_DELAY_S, Floats, check_delay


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
        self._past = np.tile(value, (math.ceil(LONGEST_DELAY_S / self._sample_s) + 2, 1))

    def process(self, samples: Floats) -> Floats:
        whole, share = divmod(self._delay_s / self._sample_s, 1.0)
        line = np.concatenate([self._past, samples])
        first = len(self._past) - int(whole)
        window = line[first - 1 : first + len(samples)]
        self._past = line[len(samples) :]
        delayed: Floats = (1 - share) * window[1:] + share * window[:-1]
        return delayed
