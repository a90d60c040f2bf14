"""A Butterworth low-pass filter, designed from the delay that it should add.

An analogue Butterworth filter of order n and cutoff ω delays slow signals by
1 / (ω sin(π / 2n)). The bilinear transform keeps that delay, with ω = 2 fs tan(π fc / fs).
"""

import math

import numpy as np

from arm.checks import LONGEST_DELAY_S, Floats, SettingError, check_delay
from arm.compiled import compiled

_HIGHEST_ORDER = 12


def _delay_times_cutoff(order: int) -> float:
    if not 1 <= order <= _HIGHEST_ORDER:
        raise SettingError(f"The filter order must be from 1 to {_HIGHEST_ORDER}; got {order}.")
    return 1 / math.sin(math.pi / (2 * order))


def cutoff_for_delay_hz(delay_s: float, order: int, sample_s: float) -> float:
    return math.atan2(_delay_times_cutoff(order) * sample_s, 2 * delay_s) / (math.pi * sample_s)


def delay_of_cutoff_s(cutoff_hz: float, order: int, sample_s: float) -> float:
    lowest_hz, nyquist_hz = cutoff_for_delay_hz(LONGEST_DELAY_S, order, sample_s), 0.5 / sample_s
    if not lowest_hz <= cutoff_hz < nyquist_hz:
        raise SettingError(
            f"The filter cutoff must be from {lowest_hz:.2g} Hz to below {nyquist_hz:g} Hz, half "
            f"the bin rate; got {cutoff_hz:g} Hz."
        )
    return _delay_times_cutoff(order) * sample_s / (2 * math.tan(math.pi * cutoff_hz * sample_s))


class Butterworth:
    """Filters (samples, axes) blocks, keeping its state between them. No delay means no filter."""

    def __init__(self, delay_s: float, sample_s: float, order: int = 6) -> None:
        check_delay(delay_s, "filter delay")
        self.delay_s = delay_s
        self.cutoff_hz = cutoff_for_delay_hz(delay_s, order, sample_s)
        self.sections, self._at_rest = np.empty((0, 6)), np.empty((0, 2))
        if delay_s:
            from scipy import signal

            self.sections = signal.butter(order, self.cutoff_hz, fs=1 / sample_s, output="sos")
            self._at_rest = signal.sosfilt_zi(self.sections)

    def reset(self, value: Floats) -> None:
        """As if the input had always been `value`."""
        self.state = np.multiply.outer(self._at_rest, value)

    def process(self, samples: Floats) -> Floats:
        return cascade(self.sections, self.state, samples) if self.delay_s else samples


@compiled
def cascade(sections: Floats, state: Floats, samples: Floats) -> Floats:
    """What SciPy's `sosfilt` computes. Its checks alone would take a third of a live step."""
    filtered = samples.copy()
    for row in range(len(filtered)):
        for axis in range(filtered.shape[1]):
            for stage in range(len(sections)):
                b0, b1, b2, _, a1, a2 = sections[stage]
                value = filtered[row, axis]
                out = b0 * value + state[stage, 0, axis]
                state[stage, 0, axis] = b1 * value - a1 * out + state[stage, 1, axis]
                state[stage, 1, axis] = b2 * value - a2 * out
                filtered[row, axis] = out
    return filtered
