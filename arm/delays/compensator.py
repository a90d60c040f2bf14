"""The estimator and the predictor together, as in figure 1 of Sargolzaei et al. 2016."""

import math

import numpy as np
from numpy.typing import ArrayLike

from arm.checks import Floats, as_vector
from arm.delays.estimator import DelayEstimator
from arm.delays.predictor import StatePredictor
from arm.plants.linear import LinearSystem, spectral_radius

_FORGETTING_S = 0.3


class DelayCompensator:
    """Estimates an unknown delay, and the present state behind it. At each step, call `estimate`
    and then `record`. The keywords are those of `DelayEstimator`.

    The estimator compares measurements with an internal model that the commands drive. A model of
    a plant that is not stable would run away, so there the comparison is between what recent
    commands should have added to the state and what was seen to be added.
    """

    def __init__(
        self,
        system: LinearSystem,
        longest_s: float,
        *,
        rate: float = 5.0,
        initial_s: float = 0.0,
        normalised: bool = True,
    ) -> None:
        self.estimator = DelayEstimator(
            system.step_s, longest_s, rate=rate, initial_s=initial_s, normalised=normalised
        )
        self.predictor = StatePredictor(system, longest_s)
        self._system = system
        self._stable = not system.varies and spectral_radius(system.at(0)[0]) < 1 - 1e-6
        self._memory = math.exp(-system.step_s / _FORGETTING_S)
        self._expected = self._observed = np.zeros(system.states)
        self._last: Floats | None = None

    @property
    def delay_s(self) -> float:
        return self.estimator.delay_s

    def estimate(self, measured: ArrayLike) -> Floats:
        """The state now, from the latest measurement."""
        state = as_vector(measured, self._system.states, "The measured state").copy()
        if self._stable:
            self._observed = state
            self._expected = state if self._last is None else self._expected
        elif self._last is not None:
            added = state - self.predictor.transition(self.delay_s) @ self._last
            self._observed = self._memory * self._observed + added
        self._last = state
        return self.predictor.predict(state, self.estimator.update(self._expected, self._observed))

    def record(self, command: ArrayLike) -> None:
        kept = (
            self._system.at(0)[0] @ self._expected
            if self._stable
            else self._memory * self._expected
        )
        self._expected = kept + self.predictor.record(command)
