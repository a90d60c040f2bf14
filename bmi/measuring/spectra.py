"""A rig's frequency response: that of the fitted model, and that of the data without any model."""

from typing import NamedTuple

import numpy as np
from scipy import signal

from bmi.measuring.model import RigDynamics
from bmi.measuring.signals import Signals
from data.arrays import Floats

# The band that is shown reaches a little beyond the probe's 0.2 to 3 Hz on each side.
_LOWEST_HZ = 0.1
_HIGHEST_HZ = 8
_CURVE_POINTS = 200

# Welch's method averages over windows of this length, which resolves 0.125 Hz.
_WINDOW_S = 8
# A short log gets shorter windows, so that this many fit. With one, the coherence is always 1.
_FEWEST_WINDOWS = 3
# A frequency counts as measured if the response is this coherent with the command there, and the
# command has this share of its highest power. At the others, the ratio is mostly noise.
_LEAST_COHERENCE = 0.9
_LEAST_POWER_SHARE = 1e-3


class FrequencyResponse(NamedTuple):
    """This says how a rig passes on a sine of each frequency."""

    frequencies_hz: Floats
    # The amplitude of the response over that of the command. It is 1 for a slow movement.
    gain: Floats
    # The phase delay: how long the response trails the command.
    delay_s: Floats


def model_response(dynamics: RigDynamics) -> FrequencyResponse:
    """Evaluate the model's transfer function across the band."""
    frequencies_hz = np.geomspace(_LOWEST_HZ, _HIGHEST_HZ, _CURVE_POINTS)
    lag_transfer = 1 / np.polyval(dynamics.denominator, 2j * np.pi * frequencies_hz)
    lag_phase_rad = np.unwrap(np.angle(lag_transfer))
    return FrequencyResponse(
        frequencies_hz=frequencies_hz,
        gain=np.abs(lag_transfer),
        delay_s=dynamics.dead_time_s - lag_phase_rad / (2 * np.pi * frequencies_hz),
    )


def measured_response(signals: Signals, fitted_gain: float, delay_s: float) -> FrequencyResponse:
    """Estimate the first axis's response as the cross-spectrum over the command's spectrum.

    The response is divided by that axis's `fitted_gain`. The fitted `delay_s` only helps to unwrap
    the phase.
    """
    times_s = signals.response_times_s
    grid_s = np.arange(times_s[0], times_s[-1], signals.step_s)
    command = np.interp(grid_s, signals.command_times_s, signals.command[:, 0])
    response = np.interp(grid_s, times_s, signals.response[:, 0]) / fitted_gain

    rate_hz = 1 / signals.step_s
    window_samples = min(len(command) // _FEWEST_WINDOWS, round(_WINDOW_S / signals.step_s))
    frequencies_hz, power = signal.welch(command, fs=rate_hz, nperseg=window_samples)
    _, cross_power = signal.csd(command, response, fs=rate_hz, nperseg=window_samples)
    _, coherence = signal.coherence(command, response, fs=rate_hz, nperseg=window_samples)

    is_in_band = (frequencies_hz > _LOWEST_HZ) & (frequencies_hz < _HIGHEST_HZ)
    is_excited = power > _LEAST_POWER_SHARE * power.max()
    is_measured = is_in_band & is_excited & (coherence > _LEAST_COHERENCE)
    frequencies_hz = frequencies_hz[is_measured]
    transfer = cross_power[is_measured] / power[is_measured]

    # With the fitted delay taken out, the phase turns too little between two of these scattered
    # frequencies for a whole turn to be missed.
    without_delay = transfer * np.exp(2j * np.pi * frequencies_hz * delay_s)
    remaining_phase_rad = np.unwrap(np.angle(without_delay))
    return FrequencyResponse(
        frequencies_hz=frequencies_hz,
        gain=np.abs(transfer),
        delay_s=delay_s - remaining_phase_rad / (2 * np.pi * frequencies_hz),
    )
