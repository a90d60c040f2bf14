"""A lag of first or second order: 1 / (1 + lag·s + (lag·s / 2ζ)²), whose slow delay is `lag`."""

import numpy as np

from arm.checks import Floats
from arm.delays.butterworth import cascade

_NEGLIGIBLE_S = 1e-5


def lag_polynomial(lag_s: float, damping: float | None) -> list[float]:
    """The denominator, highest power first. Without a `damping` it is of first order."""
    second = [] if damping is None else [(lag_s / (2 * damping)) ** 2]
    return [*second, lag_s, 1.0] if lag_s > _NEGLIGIBLE_S else [1.0]


class Lag:
    """Each (samples, axes) row is held for `sample_s`, and the output is that at its end."""

    def __init__(self, lag_s: float, damping: float | None, sample_s: float) -> None:
        from scipy import signal

        self._sections = np.array([[1.0, 0, 0, 1, 0, 0]])
        if len(polynomial := lag_polynomial(lag_s, damping)) > 1:
            above, below, _ = signal.cont2discrete(([1.0], polynomial), sample_s)
            self._sections[0, : len(below) - 1] = above[0, 1:]
            self._sections[0, 3 : 3 + len(below)] = below
        self._at_rest = signal.sosfilt_zi(self._sections)

    def reset(self, value: Floats) -> None:
        self._state = np.multiply.outer(self._at_rest, value)

    def process(self, samples: Floats) -> Floats:
        return cascade(self._sections, self._state, samples)
