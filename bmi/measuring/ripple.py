"""Looks in the response for the ripple that holding each command leaves.

A held command differs from a smooth one by a sawtooth at the rate of the commands, whose height
follows their speed. A misfit of the model has no such rhythm, so it cannot pass for one.
"""

import numpy as np

from bmi.loop.timeline import interpolate
from bmi.measuring.fit import RigFit
from bmi.measuring.model import RigDynamics, gain_and_offset
from bmi.measuring.signals import Signals

# A ripple of this many standard errors is no chance. One that should have twice as many, and has
# not, is absent.
_SIGNIFICANT_ERRORS = 5
# The ripple must reach this share of what the model predicts. Interpolating between the
# samples of a smooth command leaves a smaller one.
_LEAST_PREDICTED_SHARE = 0.3
# Above this concentration, the response is sampled at only one or two moments of each hold.
_LOCKED_CONCENTRATION = 0.8


def shows_holding(fit: RigFit, signals: Signals) -> bool | None:
    """Say whether the rig held each command, or None if the response cannot tell.

    In `signals`, the command runs smoothly through its samples.
    """
    output = fit.dynamics.simulate(signals)
    gain, offset = gain_and_offset(output, signals.response)
    errors = (signals.response - gain * output - offset).ravel()

    earlier_s = signals.response_times_s - fit.dynamics.dead_time_s
    commands_so_far = np.interp(earlier_s, signals.sent_times_s, range(len(signals.sent_times_s)))
    rhythm = np.exp(2j * np.pi * commands_so_far)
    if abs(np.mean(rhythm**2)) > _LOCKED_CONCENTRATION:
        return None

    speed = np.gradient(signals.command, signals.step_s, axis=0)
    height = (
        gain * signals.command_period_s * interpolate(earlier_s, signals.command_times_s, speed)
    )
    ripple = (height * rhythm[:, np.newaxis]).ravel()
    power = np.sum(np.abs(ripple) ** 2) / 2
    if not power > 0:
        return None
    measured = abs(ripple @ errors) / power
    standard_error = errors.std() / np.sqrt(power)

    # A lag of second order passes far less, and the slow movement may not show which it is.
    rate_hz = 1 / signals.command_period_s
    predicted = min(_ripple_size(each, rate_hz) for each in (fit.dynamics, fit.second_order))
    if measured > max(_SIGNIFICANT_ERRORS * standard_error, _LEAST_PREDICTED_SHARE * predicted):
        return True
    if predicted > 2 * _SIGNIFICANT_ERRORS * standard_error:
        return False
    return None


def _ripple_size(dynamics: RigDynamics, rate_hz: float) -> float:
    """Give what the lag passes of a sawtooth of height 1, whose fundamental has the size 1/π."""
    return float(1 / np.pi / abs(np.polyval(dynamics.denominator, 2j * np.pi * rate_hz)))
