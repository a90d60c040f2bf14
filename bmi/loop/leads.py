"""Takes any lead from a preview, and finds the lead that a rig needs while it runs."""

import math
from collections.abc import Callable

import numpy as np

from arm.checks import LONGEST_DELAY_S
from arm.delays.estimator import DelayEstimator
from arm.delays.predictor import StatePredictor
from arm.plants.linear import LinearSystem
from data.arrays import Floats

# The time constant of each of two low-pass stages before the delay estimator, so that it sees the
# movement and not the decoder's noise. Both signals are smoothed alike, which keeps their delay.
_SMOOTHING_S = 0.25
# The estimator's learning rate. A higher one follows a change sooner, and wanders more.
_ESTIMATOR_RATE_PER_S = 1.5
# The estimator's range. A rig has several stages, each of which may have the longest delay.
_LONGEST_ESTIMATE_S = 3 * LONGEST_DELAY_S
# The time constant with which the lead glides to a new value, so that the cursor does not jump.
_GLIDE_S = 0.5
# The time constant over which an extrapolated velocity is averaged: less noise against more lag.
_VELOCITY_SMOOTHING_S = 0.15
# The time constant with which that velocity is taken to die away. It bounds the overshoot.
_COASTING_S = 0.15


def lead_weights(leads_s: Floats, wanted_s: Floats) -> Floats:
    """Compute (wanted, leads) weights that interpolate linearly between a preview's leads.

    A wanted lead beyond either end of the preview gets that end.
    """
    one_hot_previews = np.eye(len(leads_s))
    columns = [np.interp(wanted_s, leads_s, one_hot) for one_hot in one_hot_previews]
    return np.stack(columns, axis=-1)


def nearest_lead_s(leads_s: Floats, wanted_s: float) -> float:
    return float(leads_s[np.abs(leads_s - wanted_s).argmin()])


class AutoLead:
    """Measures the delay from command to displayed cursor, and keeps `lead_s` suited to it.

    The estimate starts at `initial_s`, with both signals at rest at `position_m`. `lead_for` maps a
    delay to the lead for it.
    """

    def __init__(
        self,
        bin_s: float,
        initial_s: float,
        position_m: Floats,
        lead_for: Callable[[float], float],
    ) -> None:
        self._estimator = DelayEstimator(
            bin_s, _LONGEST_ESTIMATE_S, rate=_ESTIMATOR_RATE_PER_S, initial_s=initial_s
        )
        self._smoothing_gain = _low_pass_gain(bin_s, _SMOOTHING_S)
        self._glide_gain = _low_pass_gain(bin_s, _GLIDE_S)
        # Each stage has one row for the command and one for the cursor.
        self._smoothed_once_m = np.tile(position_m, (2, 1))
        self._smoothed_twice_m = np.tile(position_m, (2, 1))
        self._lead_for = lead_for
        self.lead_s = lead_for(initial_s)

    @property
    def delay_s(self) -> float:
        """The present estimate of the delay."""
        return self._estimator.delay_s

    def update(self, command_m: Floats, cursor_m: Floats) -> None:
        """Take a new command, and the cursor at the instant that it is given."""
        once_m = self._smoothed_once_m
        twice_m = self._smoothed_twice_m
        once_m += self._smoothing_gain * (np.array([command_m, cursor_m]) - once_m)
        twice_m += self._smoothing_gain * (once_m - twice_m)
        smooth_command_m, smooth_cursor_m = twice_m
        delay_s = self._estimator.update(smooth_command_m, smooth_cursor_m)
        self.lead_s += self._glide_gain * (self._lead_for(delay_s) - self.lead_s)


class Extrapolator:
    """Predicts beyond a decoder's single lead, taking the hand for a mass that coasts to a halt."""

    def __init__(self, bin_s: float, axes: int = 2) -> None:
        # The state is the position on each axis and then the velocity on each, and nothing drives
        # it.
        one_axis = np.array([[0, 1], [0, -1 / _COASTING_S]])
        all_axes = np.kron(one_axis, np.eye(axes))
        system = LinearSystem.continuous(all_axes, np.zeros(2 * axes), step_s=bin_s)
        self._predictor = StatePredictor(system, LONGEST_DELAY_S)
        self._bin_s = bin_s
        self._velocity_gain = _low_pass_gain(bin_s, _VELOCITY_SMOOTHING_S)
        self._last_position_m: Floats | None = None
        self._velocity_m_per_s: Floats = np.zeros(axes)

    def step(self, position_m: Floats, further_s: float) -> Floats:
        """Take this bin's decoded position, and return the one expected `further_s` later."""
        if self._last_position_m is None:
            self._last_position_m = position_m
        measured_m_per_s = (position_m - self._last_position_m) / self._bin_s
        self._velocity_m_per_s += self._velocity_gain * (measured_m_per_s - self._velocity_m_per_s)
        self._last_position_m = np.array(position_m, dtype=float)

        state = np.append(position_m, self._velocity_m_per_s)
        horizon_s = min(max(further_s, 0.0), LONGEST_DELAY_S)
        return self._predictor.predict(state, horizon_s)[: len(position_m)]


def _low_pass_gain(step_s: float, time_constant_s: float) -> float:
    """Return the share of the gap to its input that a first-order low-pass closes in a step."""
    return -math.expm1(-step_s / time_constant_s)
