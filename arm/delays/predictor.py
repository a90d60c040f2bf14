"""The state predictor of Sargolzaei et al. 2016, equation 8.

The paper writes it with G(t) = exp ∫A, which grows or vanishes with time. Stepping the model
through the delay gives the same prediction, and also holds where the A(t) do not commute.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from arm.checks import Floats, SettingError, as_vector, check_positive
from arm.compiled import compiled
from arm.plants.linear import LinearSystem


class StatePredictor:
    """Predicts the present state from a late measurement and the commands given since.

    At each step, call `predict` and then `record`. Commands before the first count as zero. The
    prediction is equation 8 of Sargolzaei et al. 2016.

    Parameters
    ----------
    system : LinearSystem
        The model of the plant.
    longest_s : float
        The longest delay to predict across, in seconds. Above 0.

    Attributes
    ----------
    step : int
        The number of commands that have been recorded.

    Raises
    ------
    ValueError
        If `longest_s` is out of range.

    Examples
    --------
    An integrator was at 1 two steps ago, and has since been told to add 2 and then 3.

    >>> import bmi
    >>> predictor = bmi.StatePredictor(bmi.LinearSystem(1.0, 1.0, step_s=0.01), longest_s=0.1)
    >>> for command in (2.0, 3.0):
    ...     _ = predictor.record(command)
    >>> predictor.predict([1.0], delay_s=0.02)
    array([6.])
    """

    def __init__(self, system: LinearSystem, longest_s: float) -> None:
        check_positive(longest_s, "longest_s")
        self.system = system
        self.longest_s = longest_s
        self.step = 0
        # Ring buffers of each past step's A, and of its B u.
        history_steps = math.ceil(longest_s / system.step_s) + 1
        first_a, _ = system.at(0)
        self._transitions = np.tile(first_a, (history_steps, 1, 1))
        self._command_effects = np.zeros((history_steps, system.states))

    def predict(self, measured: ArrayLike, delay_s: float) -> Floats:
        """Carry a late measurement forward to the present step.

        Parameters
        ----------
        measured : array_like of shape (states,)
            The state as it was `delay_s` ago.
        delay_s : float
            The age of the measurement, in seconds, from 0 to `longest_s`. It need not be a whole
            number of steps.

        Returns
        -------
        ndarray of shape (states,)
            The predicted state at this step.

        Raises
        ------
        ValueError
            If `delay_s` is out of range, or `measured` has the wrong shape.
        """
        if not 0 <= delay_s <= self.longest_s:
            raise SettingError(f"delay_s must be from 0 to {self.longest_s:g} s; got {delay_s:g}.")
        state = as_vector(measured, self.system.states, "The measured state")
        delay_steps = delay_s / self.system.step_s
        return _roll_forward(
            state, self._transitions, self._command_effects, self.step, delay_steps
        )

    def record(self, command: ArrayLike) -> Floats:
        """Store the command of this step, and move on to the next step.

        Parameters
        ----------
        command : array_like of shape (inputs,)
            The command u that is sent to the plant.

        Returns
        -------
        ndarray of shape (states,)
            B u, which is what the command adds to the next state.

        Raises
        ------
        ValueError
            If `command` has the wrong shape.
        """
        a, b = self.system.at(self.step)
        command_effect = b @ as_vector(command, self.system.inputs, "The command")
        slot = self.step % len(self._transitions)
        self._transitions[slot] = a
        self._command_effects[slot] = command_effect
        self.step += 1
        return command_effect

    def transition(self, delay_s: float) -> Floats:
        """Look up the matrix A of the step that led to a late measurement.

        Parameters
        ----------
        delay_s : float
            The age of the measurement, in seconds. One beyond `longest_s` gets the oldest A.

        Returns
        -------
        ndarray of shape (states, states)
            The matrix that carried the state before that measurement into it.
        """
        history_steps = len(self._transitions)
        steps_back = min(round(delay_s / self.system.step_s) + 1, history_steps)
        return np.asarray(self._transitions[(self.step - steps_back) % history_steps])


@compiled
def _roll_forward(
    measured: Floats, transitions: Floats, command_effects: Floats, now: int, delay_steps: float
) -> Floats:
    """Apply x ← A x + B u for each of the last `delay_steps` steps, oldest first."""
    state = measured.copy()
    next_state = np.empty_like(measured)
    for steps_back in range(math.ceil(delay_steps), 0, -1):
        slot = (now - steps_back) % len(transitions)
        # The oldest step counts only by the fraction of it that lies inside the delay.
        fraction = min(1.0, delay_steps - steps_back + 1)
        for row in range(len(state)):
            after_whole_step = command_effects[slot, row]
            for column in range(len(state)):
                after_whole_step += transitions[slot, row, column] * state[column]
            next_state[row] = state[row] + fraction * (after_whole_step - state[row])
        # Swapping the two buffers saves an allocation at each step.
        spare = state
        state = next_state
        next_state = spare
    return state
