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

# A command is of one frequency if this share of its velocity's power lies in one line. A triangle
# wave, whose corners do show a delay, has 81% there.
_ONE_LINE_SHARE = 0.9
# A line reaches this share of its frequency each way, and at least over the Hann window's own peak.
_LINE_WIDTH_SHARE = 0.1
_LINE_WIDTH_BINS = 2.5
# Power under this many times the median is taken for noise, which exceeds it once in 1,000 bins.
_NOISE_OVER_MEDIAN = 10


class FrequencyResponse(NamedTuple):
    """This says how a rig passes on a sine of each frequency."""

    frequencies_hz: Floats
    # The amplitude of the response over that of the command. It is 1 for a slow movement.
    gain: Floats
    # The phase delay: how long the response trails the command.
    delay_s: Floats


def only_frequency_hz(signals: Signals) -> float | None:
    """Give the command's frequency if all its axes move at a single one, as in a circle."""
    frequencies_hz, power = signal.periodogram(
        signals.command, fs=1 / signals.step_s, window="hann", axis=0
    )
    power = power.sum(axis=1)
    highest_hz = max(_HIGHEST_HZ, 2 * frequencies_hz[power.argmax()])
    if signals.hold_s:
        # Holding adds lines above half the rate of the commands.
        highest_hz = min(highest_hz, 1 / (4 * signals.hold_s))
    resolution_hz = frequencies_hz[1]
    is_in_band = frequencies_hz < highest_hz
    frequencies_hz = frequencies_hz[is_in_band]
    power = power[is_in_band]

    # A delay shows in a movement as far as that is quick.
    above_noise = np.maximum(power - _NOISE_OVER_MEDIAN * np.median(power), 0)
    velocity_power = above_noise * frequencies_hz**2
    peak_hz = frequencies_hz[velocity_power.argmax()]
    width_hz = max(_LINE_WIDTH_SHARE * peak_hz, _LINE_WIDTH_BINS * resolution_hz)
    line_power = velocity_power[np.abs(frequencies_hz - peak_hz) < width_hz].sum()
    return float(peak_hz) if line_power > _ONE_LINE_SHARE * velocity_power.sum() else None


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
