"""Takes any lead from a preview, and finds the lead that a rig needs while it runs."""

import math
from collections.abc import Callable

import numpy as np

from arm.checks import LONGEST_DELAY_S
from arm.delays.estimator import DelayEstimator
from arm.delays.predictor import StatePredictor
from arm.plants.linear import LinearSystem
from data.arrays import Floats

# Both signals are smoothed alike, so that the estimator sees the movement and not the noise.
_SMOOTHING_S = 0.25
_ESTIMATOR_RATE_PER_S = 1.5
_FOLLOWING_S = 0.5
_VELOCITY_MEMORY_S = 0.15
_COASTING_S = 0.15


def lead_weights(leads_s: Floats, wanted_s: Floats) -> Floats:
    """(wanted, leads) weights that interpolate within a preview, and hold beyond its ends."""
    return np.stack([np.interp(wanted_s, leads_s, unit) for unit in np.eye(len(leads_s))], axis=-1)


class AutoLead:
    """Measures the delay from command to displayed cursor. `lead_s` follows its lead smoothly."""

    def __init__(
        self,
        bin_s: float,
        initial_s: float,
        position_m: Floats,
        lead_for: Callable[[float], float],
    ) -> None:
        self._estimator = DelayEstimator(
            bin_s, 3 * LONGEST_DELAY_S, rate=_ESTIMATOR_RATE_PER_S, initial_s=initial_s
        )
        self._smoothing, self._following = (
            -math.expm1(-bin_s / s) for s in (_SMOOTHING_S, _FOLLOWING_S)
        )
        self._stages = np.tile(position_m, (2, 2, 1))
        self._lead_for, self.lead_s = lead_for, lead_for(initial_s)

    @property
    def delay_s(self) -> float:
        return self._estimator.delay_s

    def update(self, command_m: Floats, cursor_m: Floats) -> None:
        """Take a new command, and the cursor at the instant that it is given."""
        first, second = self._stages
        first += self._smoothing * (np.array([command_m, cursor_m]) - first)
        second += self._smoothing * (first - second)
        wanted_s = self._lead_for(self._estimator.update(*second))
        self.lead_s += self._following * (wanted_s - self.lead_s)


class Extrapolator:
    """Carries a decoder's single lead further, as a mass that coasts to a halt."""

    def __init__(self, bin_s: float) -> None:
        coasting = np.kron([[0, 1], [0, -1 / _COASTING_S]], np.eye(2))
        system = LinearSystem.continuous(coasting, np.zeros(4), step_s=bin_s)
        self._predictor = StatePredictor(system, LONGEST_DELAY_S)
        self._bin_s, self._memory = bin_s, -math.expm1(-bin_s / _VELOCITY_MEMORY_S)
        self._state: Floats | None = None

    def step(self, position_m: Floats, further_s: float) -> Floats:
        last = np.append(position_m, [0, 0]) if self._state is None else self._state
        velocity = last[2:] + self._memory * ((position_m - last[:2]) / self._bin_s - last[2:])
        self._state = np.append(position_m, velocity)
        return self._predictor.predict(self._state, min(max(further_s, 0.0), LONGEST_DELAY_S))[:2]
