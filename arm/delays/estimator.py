"""The online delay estimator of Sargolzaei et al. 2016, derived from their equation 5."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from arm.checks import Floats, SettingError, as_vector, check_positive
from arm.compiled import compiled

# The slope's power is averaged over this time. A longer one steadies the step size through a
# cycle of movement, and follows a change of vigour more slowly.
_POWER_AVERAGING_S = 1.0
# The power that normalises a step is at least this share of its peak so far. Otherwise the noise
# on a signal that has come to rest would be magnified.
_POWER_FLOOR_SHARE = 1e-3
# In seconds per second. With a faster estimate, one onset could throw it past the truth.
_FASTEST_CHANGE = 1.0

# The elements of the estimator's state, which the kernel updates in place.
_DELAY_S = 0
_MEAN_POWER = 1  # The running mean square of the expected signal's slope.
_PEAK_POWER = 2  # The greatest value which that mean has had.


class _Settings(NamedTuple):
    """The parameters of `DelayEstimator` that its kernel needs."""

    step_s: float
    longest_s: float
    rate: float
    normalised: bool


class DelayEstimator:
    """Estimates how late one signal follows another, while both are running.

    Parameters
    ----------
    step_s : float
        The time between calls of `update`, in seconds. Above 0.
    longest_s : float
        The longest delay that can be estimated, in seconds. Above 0.
    rate : float, default 5.0
        The learning rate η. Above 0.
    initial_s : float, default 0.0
        The first estimate, in seconds, from 0 to `longest_s`. It must lie within about a quarter
        of the signal's period of the true delay.
    normalised : bool, default True
        Whether each step is divided by the mean square of the signal's slope. `rate` is then in
        1/s, whatever the size of the signal.

    Raises
    ------
    ValueError
        If a setting is out of range.

    Notes
    -----
    The estimate τ descends the gradient of the squared residual
    ζ = observed(t) − expected(t − τ), after equation 5 of Sargolzaei et al. 2016:

        dτ/dt = −η · ζ · (the slope of `expected` at t − τ)

    It stays between 0 and `longest_s`, and holds while the signal does not move.

    Examples
    --------
    >>> import bmi
    >>> import numpy as np
    >>> estimator = bmi.DelayEstimator(step_s=0.01, longest_s=0.5)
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
        check_positive(step_s, "step_s")
        check_positive(longest_s, "longest_s")
        check_positive(rate, "rate")
        if not 0 <= initial_s <= longest_s:
            raise SettingError(f"initial_s must be from 0 to longest_s; got {initial_s:g}.")
        self._settings = _Settings(
            step_s=float(step_s),
            longest_s=float(longest_s),
            rate=float(rate),
            normalised=normalised,
        )
        # One more row for the present step, and one to interpolate beyond the longest delay.
        self._history_steps = math.ceil(longest_s / step_s) + 2
        # A ring buffer of the expected signal. It is made once the signal's size is known.
        self._history: Floats | None = None
        self._step = 0
        self._state = np.array([initial_s, 0.0, 0.0])

    @property
    def delay_s(self) -> float:
        """The present estimate of the delay, in seconds."""
        return float(self._state[_DELAY_S])

    def update(self, expected: ArrayLike, observed: ArrayLike) -> float:
        """Take one step's samples of the two signals, and improve the estimate.

        Parameters
        ----------
        expected : float or array_like of shape (axes,)
            The undelayed signal, such as the output of a model.
        observed : float or array_like of shape (axes,)
            Its delayed measurement. A step that involves NaN leaves the estimate as it is.

        Returns
        -------
        float
            The new estimate of the delay, in seconds.

        Raises
        ------
        ValueError
            If a sample differs in size from the first `expected`.
        """
        if self._history is None:
            first_sample = np.ravel(expected).astype(float)
            self._history = np.tile(first_sample, (self._history_steps, 1))
        axes = self._history.shape[1]
        self._history[self._step % self._history_steps] = as_vector(expected, axes, "expected")
        observed_sample = as_vector(observed, axes, "observed")
        # Unpacked, because numba takes a microsecond to recognise a named tuple at each call.
        _descend(self._state, self._history, self._step, observed_sample, *self._settings)
        self._step += 1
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
    """Take one gradient step on `state`, in place. `history` holds steps up to `now`."""
    whole_steps = int(state[_DELAY_S] / step_s)
    fraction = state[_DELAY_S] / step_s - whole_steps

    # Sum residual × slope, and slope², over the axes at the estimated delay.
    gradient = 0.0
    power = 0.0
    for axis in range(len(observed)):
        newer = history[(now - whole_steps) % len(history), axis]
        older = history[(now - whole_steps - 1) % len(history), axis]
        change = newer - older
        residual = observed[axis] - (newer - fraction * change)
        gradient += residual * change / step_s
        power += (change / step_s) ** 2
    if not math.isfinite(gradient + power) or power == 0:
        return

    descent = rate * gradient
    if normalised:
        averaging_weight = min(1.0, step_s / _POWER_AVERAGING_S)
        state[_MEAN_POWER] += (power - state[_MEAN_POWER]) * averaging_weight
        state[_PEAK_POWER] = max(state[_PEAK_POWER], state[_MEAN_POWER])
        # At the onset of a movement the mean lags behind, so the present power bounds it too.
        normaliser = max(state[_MEAN_POWER], power / 2, _POWER_FLOOR_SHARE * state[_PEAK_POWER])
        descent = min(max(descent / normaliser, -_FASTEST_CHANGE), _FASTEST_CHANGE)
    delay_s = state[_DELAY_S] - descent * step_s
    state[_DELAY_S] = min(max(delay_s, 0.0), longest_s)
