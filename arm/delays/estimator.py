"""The online delay estimator of Sargolzaei et al. 2016, derived from their equation 5."""

import math

import numpy as np
from numpy.typing import ArrayLike

from arm.checks import Floats, SettingError, as_vector, check_positive
from arm.compiled import compiled

_SPEED_MEMORY_S = 1.0
# Below this share of the greatest power so far, a signal counts as still.
_STILL = 1e-3


class DelayEstimator:
    """Finds how late `observed` follows `expected`, by gradient descent on their difference ζ.

    dτ/dt = −`rate` · ζ · (slope of `expected` at t − τ). If `normalised`, that is divided by the
    slope's mean square, so that `rate` is in 1/s whatever the size of the signal. The estimate
    stays within 0 and `longest_s`, and holds while nothing moves. It must start within about a
    quarter of the signal's period of the truth.

    >>> estimator = DelayEstimator(step_s=0.01, longest_s=0.5)
    >>> for t in np.arange(0, 10, 0.01):
    ...     _ = estimator.update(np.sin(3 * t), np.sin(3 * (t - 0.12)))
    >>> round(estimator.delay_s, 3)
    0.12
    """

    def __init__(
        self,
        step_s: float,
        longest_s: float,
        *,
        rate: float = 5.0,
        initial_s: float = 0.0,
        normalised: bool = True,
    ) -> None:
        for name, value in (("step_s", step_s), ("longest_s", longest_s), ("rate", rate)):
            check_positive(value, name)
        if not 0 <= initial_s <= longest_s:
            raise SettingError(f"initial_s must be from 0 to longest_s; got {initial_s:g}.")
        self._settings = (float(step_s), float(longest_s), float(rate), normalised)
        self._length = math.ceil(longest_s / step_s) + 2
        self._history: Floats | None = None
        self._count = 0
        self._state = np.array([initial_s, 0.0, 0.0])

    @property
    def delay_s(self) -> float:
        return float(self._state[0])

    def update(self, expected: ArrayLike, observed: ArrayLike) -> float:
        """Take this step's undelayed model signal and its delayed measurement. NaN is skipped."""
        if self._history is None:
            self._history = np.tile(np.ravel(expected).astype(float), (self._length, 1))
        size = self._history.shape[1]
        self._history[self._count % self._length] = as_vector(expected, size, "expected")
        _descend(
            self._state,
            self._history,
            self._count,
            as_vector(observed, size, "observed"),
            *self._settings,
        )
        self._count += 1
        return self.delay_s


@compiled
def _descend(
    state: Floats,
    history: Floats,
    now: int,
    observed: Floats,
    step_s: float,
    longest_s: float,
    rate: float,
    normalised: bool,
) -> None:
    """`state` is the delay, the slope's mean square, and the greatest value that has had."""
    whole = int(state[0] / step_s)
    share = state[0] / step_s - whole
    gradient = power = 0.0
    for axis in range(len(observed)):
        newer = history[(now - whole) % len(history), axis]
        change = newer - history[(now - whole - 1) % len(history), axis]
        gradient += (observed[axis] - (newer - share * change)) * change / step_s
        power += (change / step_s) ** 2
    if not math.isfinite(gradient + power) or power == 0:
        return
    speed = rate * gradient
    if normalised:
        state[1] += (power - state[1]) * min(1.0, step_s / _SPEED_MEMORY_S)
        state[2] = max(state[2], state[1])
        # No faster than time itself, or one onset could throw the estimate past the truth.
        speed = min(max(speed / max(state[1], power / 2, _STILL * state[2]), -1.0), 1.0)
    state[0] = min(max(state[0] - speed * step_s, 0.0), longest_s)
