"""The model of a rig: a dead time, and then a lag of first or second order.

Its transfer function is exp(−dead_time·s) / (1 + lag·s + c·(lag·s)²), with c = 1 / (2·damping)².
All axes share those dynamics, and each has a gain and an offset of its own.
"""

from typing import NamedTuple

import numpy as np
from scipy import signal

from arm.delays.lag import lag_polynomial
from bmi.loop.timeline import interpolate
from bmi.measuring.signals import Signals
from data.arrays import Floats

# Below this c the damping ratio is over 50, and the lag counts as being of first order.
_NEGLIGIBLE_SECOND_ORDER = 1e-4
# This keeps a sum of squares from being zero in a division, and is too small to change any other.
TINY_SUM_OF_SQUARES = 1e-300
# A model fits badly if it misses more than this share of the movement, noise aside.
MOST_MISFIT_SHARE = 0.01
# For a lag of order n, the coefficients of (z − 1)ᵏ · (z + 1)ⁿ⁻ᵏ, with a row for each k from n to
# 0.
_BILINEAR_TERMS = {
    1: np.array([[1.0, -1.0], [1.0, 1.0]]),
    2: np.array([[1.0, -2.0, 1.0], [1.0, 0.0, -1.0], [1.0, 2.0, 1.0]]),
}


class RigDynamics(NamedTuple):
    """These are the model's parameters, in the form and the order in which they are fitted.

    The data fix the whole delay much better than its two parts, so it is a parameter itself.
    """

    # How far the response trails a slow movement: the dead time plus the lag.
    delay_s: float
    # The share of that delay that is lag, from 0 to 1.
    lag_share: float = 0.0
    # The c of the transfer function. Unlike the damping, it is finite (0) for a first-order lag.
    second_order: float = 0.0

    @property
    def lag_s(self) -> float:
        return self.delay_s * self.lag_share

    @property
    def dead_time_s(self) -> float:
        return self.delay_s - self.lag_s

    @property
    def damping(self) -> float | None:
        """This is the lag's damping ratio, or None if the lag is of first order."""
        if self.second_order > _NEGLIGIBLE_SECOND_ORDER:
            return float(0.5 / self.second_order**0.5)
        return None

    @property
    def denominator(self) -> list[float]:
        """This is the lag's polynomial in s, with the highest power first."""
        return lag_polynomial(self.lag_s, self.damping)

    @property
    def has_lag(self) -> bool:
        return len(self.denominator) > 1

    def simulate(self, signals: Signals) -> Floats:
        """Give the model's output at the times of the response, with a gain of 1 and no offset."""
        # The rig starts at rest at the first command.
        start = signals.command[0]
        displacement = signals.command - start
        if self.has_lag:
            b, a = _bilinear(self.denominator, signals.step_s)
            displacement = signal.lfilter(b, a, displacement, axis=0)
        earlier_s = signals.response_times_s - self.dead_time_s
        return np.asarray(start + interpolate(earlier_s, signals.command_times_s, displacement))


def _bilinear(denominator: list[float], step_s: float) -> tuple[Floats, Floats]:
    """Discretise a lag by the bilinear transform, which adds no delay at low frequencies.

    SciPy's takes several times as long as the filtering, and a fit needs hundreds.
    """
    order = len(denominator) - 1
    powers = np.arange(order, -1, -1)
    terms = _BILINEAR_TERMS[order]
    return terms[-1], (np.array(denominator) * (2 / step_s) ** powers) @ terms


def gain_and_offset(output: Floats, response: Floats) -> tuple[Floats, Floats]:
    """Fit response = gain · output + offset by least squares, for each axis."""
    centred = output - output.mean(axis=0)
    sum_of_squares = np.maximum(np.square(centred).sum(axis=0), TINY_SUM_OF_SQUARES)
    gain = (centred * response).sum(axis=0) / sum_of_squares
    offset = response.mean(axis=0) - gain * output.mean(axis=0)
    return gain, offset


def residuals(dynamics: RigDynamics, signals: Signals) -> Floats:
    """Give the (samples, axes) errors of the model at its best gain and offset.

    They are in standard deviations of the response, so their mean square is the share of its
    variance that the model leaves unexplained.
    """
    output = dynamics.simulate(signals)
    gain, offset = gain_and_offset(output, signals.response)
    response_sd = np.sqrt(signals.response.var(axis=0).mean()) or 1.0
    return np.asarray((signals.response - gain * output - offset) / response_sd)


def unexplained_by_axis(dynamics: RigDynamics, signals: Signals) -> Floats:
    """Give the share of each axis's variance that the model leaves, and 1 where nothing moves."""
    output = dynamics.simulate(signals)
    gain, offset = gain_and_offset(output, signals.response)
    errors = signals.response - gain * output - offset
    shares = errors.var(axis=0) / np.maximum(signals.response.var(axis=0), TINY_SUM_OF_SQUARES)
    return np.where(signals.is_responding, shares, 1.0)


def misfit_share(dynamics: RigDynamics, signals: Signals) -> float:
    """Estimate the share of the response's variance that is neither explained nor white noise."""
    return beyond_noise(residuals(dynamics, signals))


def beyond_noise(errors: Floats) -> float:
    """Give the errors' covariance from one sample to the next, to which white noise adds none."""
    return float((errors[1:] * errors[:-1]).mean())
