"""A Butterworth low-pass filter, designed from the delay that it should add.

An analogue Butterworth filter of order n and cutoff ω delays slow signals by
1 / (ω sin(π / 2n)). The bilinear transform keeps that delay, with ω = 2 fs tan(π fc / fs) for a
digital cutoff fc at the sampling rate fs.
"""

import math

import numpy as np

from arm.checks import LONGEST_DELAY_S, Floats, SettingError, check_delay
from arm.compiled import compiled

# The order of the smoothing filter of Willett et al. 2013.
_PAPER_ORDER = 6
# Twice the paper's order leaves room to experiment, and still catches a mistyped number.
_HIGHEST_ORDER = 12
# SciPy writes a second-order section as (b0, b1, b2, a0, a1, a2), with a0 = 1.
_COEFFICIENTS_PER_SECTION = 6


def _delay_times_cutoff(order: int) -> float:
    """The product of the analogue filter's delay in s and its cutoff in rad/s."""
    if not 1 <= order <= _HIGHEST_ORDER:
        raise SettingError(f"The filter order must be from 1 to {_HIGHEST_ORDER}; got {order}.")
    return 1 / math.sin(math.pi / (2 * order))


def cutoff_for_delay_hz(delay_s: float, order: int, sample_s: float) -> float:
    """Find the cutoff that delays slow signals by `delay_s`. No delay gives the Nyquist rate."""
    half_angle_rad = math.atan2(_delay_times_cutoff(order) * sample_s, 2 * delay_s)
    return half_angle_rad / (math.pi * sample_s)


def delay_of_cutoff_s(cutoff_hz: float, order: int, sample_s: float) -> float:
    """Find the delay of slow signals at this cutoff. This inverts `cutoff_for_delay_hz`."""
    lowest_hz = cutoff_for_delay_hz(LONGEST_DELAY_S, order, sample_s)
    nyquist_hz = 0.5 / sample_s
    if not lowest_hz <= cutoff_hz < nyquist_hz:
        raise SettingError(
            f"The filter cutoff must be from {lowest_hz:.2g} Hz to below {nyquist_hz:g} Hz, half "
            f"the bin rate; got {cutoff_hz:g} Hz."
        )
    half_angle_rad = math.pi * cutoff_hz * sample_s
    return _delay_times_cutoff(order) * sample_s / (2 * math.tan(half_angle_rad))


class Butterworth:
    """Filters a signal that arrives in (samples, axes) blocks. Call `reset` before the first.

    With a `delay_s` of 0 there is no filter, and the signal passes unchanged.
    """

    def __init__(self, delay_s: float, sample_s: float, order: int = _PAPER_ORDER) -> None:
        check_delay(delay_s, "filter delay")
        self.delay_s = delay_s
        self.cutoff_hz = cutoff_for_delay_hz(delay_s, order, sample_s)
        self.sections = np.empty((0, _COEFFICIENTS_PER_SECTION))
        # The state of each section under a constant input of 1.
        self._steady_state = np.empty((0, 2))
        if delay_s:
            from scipy import signal  # It is slow to import, and many rigs have no filter.

            self.sections = signal.butter(order, self.cutoff_hz, fs=1 / sample_s, output="sos")
            self._steady_state = signal.sosfilt_zi(self.sections)

    def reset(self, value: Floats) -> None:
        """Start again as if the input had always been `value`."""
        self.state = np.multiply.outer(self._steady_state, value)

    def process(self, samples: Floats) -> Floats:
        """Take the next block of input, and return the output at the same instants."""
        if not self.delay_s:
            return samples
        return cascade(self.sections, self.state, samples)


@compiled
def cascade(sections: Floats, state: Floats, samples: Floats) -> Floats:
    """Filter (samples, axes) through second-order sections in transposed direct form II.

    `state` is (sections, 2, axes), and is updated in place. The result is that of SciPy's
    `sosfilt`, whose checks alone would take a third of a live step.
    """
    filtered = samples.copy()
    for row in range(len(filtered)):
        for axis in range(filtered.shape[1]):
            for section in range(len(sections)):
                b0, b1, b2, _, a1, a2 = sections[section]
                value = filtered[row, axis]
                output = b0 * value + state[section, 0, axis]
                state[section, 0, axis] = b1 * value - a1 * output + state[section, 1, axis]
                state[section, 1, axis] = b2 * value - a2 * output
                filtered[row, axis] = output
    return filtered
