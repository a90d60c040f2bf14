"""A lag of first or second order, which models the response of a measured rig.

Its transfer function is 1 / (1 + lag·s + (lag·s / 2ζ)²), with the damping ratio ζ. Written so,
it delays a slow signal by `lag` whatever the damping. A first-order lag has no squared term.
"""

import numpy as np

from arm.checks import Floats
from arm.delays.butterworth import cascade

# A lag that is this short is far below any sample period, and counts as none.
_NEGLIGIBLE_LAG_S = 1e-5


def lag_polynomial(lag_s: float, damping: float | None) -> list[float]:
    """Return the denominator of the transfer function, highest power of s first.

    The lag is of first order if `damping` is None.
    """
    if not lag_s > _NEGLIGIBLE_LAG_S:
        return [1.0]
    if damping is None:
        return [lag_s, 1.0]
    return [(lag_s / (2 * damping)) ** 2, lag_s, 1.0]


class Lag:
    """Applies a lag to blocks of shape (samples, axes), and keeps its state between them.

    Each input row is held for `sample_s`. Its output row is the response at the end of that time.
    """

    def __init__(self, lag_s: float, damping: float | None, sample_s: float) -> None:
        from scipy import signal

        # The coefficients of one second-order section. As they stand, they change nothing.
        numerator = np.array([1.0, 0.0, 0.0])
        denominator = np.array([1.0, 0.0, 0.0])
        polynomial = lag_polynomial(lag_s, damping)
        order = len(polynomial) - 1
        if order > 0:
            held_numerator, held_denominator, _ = signal.cont2discrete(
                ([1.0], polynomial), sample_s
            )
            # A zero-order hold responds one sample later. Dropping the numerator's leading zero
            # moves each response into the row of the input that caused it.
            numerator[:order] = held_numerator[0, 1:]
            denominator[: order + 1] = held_denominator
        self._sections = np.concatenate([numerator, denominator]).reshape(1, -1)
        self._unit_steady_state = signal.sosfilt_zi(self._sections)

    def reset(self, value: Floats) -> None:
        """Set the state as if the input had always been `value`."""
        self._state = np.multiply.outer(self._unit_steady_state, value)

    def process(self, samples: Floats) -> Floats:
        """Return the response to the next block of samples."""
        return cascade(self._sections, self._state, samples)
