"""The delay estimator and the state predictor together: figure 1 of Sargolzaei et al. 2016."""

import math

import numpy as np
from numpy.typing import ArrayLike

from arm.checks import Floats, as_vector
from arm.delays.estimator import DelayEstimator
from arm.delays.predictor import StatePredictor
from arm.plants.linear import LinearSystem, spectral_radius

# The time constant of the leaky sums that replace an open-loop model. A longer one averages
# more noise away, and remembers a model's errors for longer.
_FORGETTING_S = 0.3
# An integrator's eigenvalue of 1 must not pass for stable because of rounding.
_STABILITY_MARGIN = 1e-6


class DelayCompensator:
    """Estimates an unknown measurement delay, and predicts the present state behind it.

    At each step, call `estimate` with the late measurement, and then `record` with the command.
    A controller that was designed without delay can act on the estimated state.

    Parameters
    ----------
    system : LinearSystem
        The model of the plant, whose whole state must be measured.
    longest_s : float
        The longest delay that can be estimated, in seconds. Above 0.
    rate : float, default 5.0
        The estimator's learning rate, in 1/s if `normalised`. Above 0.
    initial_s : float, default 0.0
        The first estimate of the delay, in seconds, from 0 to `longest_s`.
    normalised : bool, default True
        Whether the learning rate is made independent of the size of the movement.

    Attributes
    ----------
    estimator : DelayEstimator
        The part that estimates the delay.
    predictor : StatePredictor
        The part that carries a measurement forward by that delay.

    Raises
    ------
    ValueError
        If a setting is out of range.

    Notes
    -----
    The estimator compares the measurements with an internal model that the commands drive
    (Sargolzaei et al. 2016, figure 1). Such a model would run away if the plant is unstable or
    varies with time. There the estimator compares two leaky sums instead: what the commands
    should have added to the state, and what was measured to be added.

    Examples
    --------
    A proportional controller follows a sine wave, although it sees the plant 10 ms late.

    >>> import bmi
    >>> import numpy as np
    >>> eye = bmi.LinearSystem.continuous(-5.0, 5.0, step_s=0.001)
    >>> compensator = bmi.DelayCompensator(eye, longest_s=0.05)
    >>> states = [np.zeros(1)] * 11
    >>> for step in range(3000):
    ...     present = compensator.estimate(states[-11])
    ...     command = 60 * (0.3 * np.sin(2 * np.pi * step / 1000) - present)
    ...     compensator.record(command)
    ...     states.append(eye.advance(states[-1], command))
    >>> round(compensator.delay_s, 3)
    0.01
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
        self._a, _ = system.at(0)
        self._runs_open_loop = (
            not system.varies and spectral_radius(self._a) < 1 - _STABILITY_MARGIN
        )
        self._leak_factor = math.exp(-system.step_s / _FORGETTING_S)
        # The two signals that the estimator compares: the model's, and its delayed counterpart.
        self._expected = np.zeros(system.states)
        self._observed = np.zeros(system.states)
        self._previous_measurement: Floats | None = None

    @property
    def delay_s(self) -> float:
        """The present estimate of the delay, in seconds."""
        return self.estimator.delay_s

    def estimate(self, measured: ArrayLike) -> Floats:
        """Update the estimate of the delay, and predict the present state.

        Parameters
        ----------
        measured : array_like of shape (states,)
            The latest measurement of the state, which is late by the unknown delay.

        Returns
        -------
        ndarray of shape (states,)
            The predicted state at this step.

        Raises
        ------
        ValueError
            If `measured` has the wrong shape.
        """
        measurement = as_vector(measured, self._system.states, "The measured state").copy()
        self._observe(measurement)
        delay_s = self.estimator.update(self._expected, self._observed)
        return self.predictor.predict(measurement, delay_s)

    def _observe(self, measurement: Floats) -> None:
        previous = self._previous_measurement
        if self._runs_open_loop:
            self._observed = measurement
            if previous is None:
                self._expected = measurement  # The model starts where the plant is.
        elif previous is not None:
            # What the plant would not have done by itself is the effect of a command.
            command_effect = measurement - self.predictor.transition(self.delay_s) @ previous
            self._observed = self._leak_factor * self._observed + command_effect
        self._previous_measurement = measurement

    def record(self, command: ArrayLike) -> None:
        """Store the command of this step, and move on to the next step.

        Parameters
        ----------
        command : array_like of shape (inputs,)
            The command that is sent to the plant.

        Raises
        ------
        ValueError
            If `command` has the wrong shape.
        """
        if self._runs_open_loop:
            carried_over = self._a @ self._expected
        else:
            carried_over = self._leak_factor * self._expected
        command_effect = self.predictor.record(command)
        self._expected = carried_over + command_effect
