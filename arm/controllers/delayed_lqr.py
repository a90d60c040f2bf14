"""The linear-quadratic regulator under a delay of whole steps.

This is equations 4 to 10 of Li, "Toward neuronal implementations of delayed optimal control".
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_discrete_are

from arm.checks import Floats, SettingError, as_cost_matrix, as_vector, check_steps
from arm.plants.linear import LinearSystem, spectral_radius

CANNOT_STABILISE = (
    "The system cannot be stabilised with these weights: an unstable mode is out of the input's "
    "reach, or has no cost. Check B and the weights."
)
# A pole on the unit circle must not pass for stable because of rounding.
_STABILITY_MARGIN = 1e-12


class CommandQueue:
    """Keeps the commands that have not reached the plant yet, and predicts where they lead.

    The augmented state is the measured state followed by those commands, newest first. For a
    delay of d steps, `prediction_matrix` is [Aᵈ, B, AB, ..., Aᵈ⁻¹B], and maps it to the state
    d steps later.
    """

    def __init__(self, a: Floats, b: Floats, delay_steps: int) -> None:
        check_steps(delay_steps, "delay_steps")
        self._states, self._inputs = b.shape
        command_blocks = []
        power_of_a = np.eye(len(a))
        for _ in range(delay_steps):
            command_blocks.append(power_of_a @ b)
            power_of_a = power_of_a @ a
        self.prediction_matrix = np.hstack([power_of_a, *command_blocks])
        self._augmented_state = np.zeros(self.prediction_matrix.shape[1])

    def estimate(self, measured: ArrayLike) -> Floats:
        """Return the state that the plant will be in when a command given now reaches it."""
        self._augmented_state[: self._states] = as_vector(measured, self._states, "The state")
        return np.asarray(self.prediction_matrix @ self._augmented_state)

    def record(self, command: Floats) -> None:
        """Put this step's command at the front of the queue, and drop the oldest."""
        queue = self._augmented_state[self._states :]
        if len(queue) > 0:
            queue[self._inputs :] = queue[: -self._inputs]
            queue[: self._inputs] = command


def lqr_gain(a: Floats, b: Floats, state_weight: ArrayLike, control_weight: ArrayLike) -> Floats:
    """Return the gain K of the optimal law u = −K x, for a system without delay."""
    q = as_cost_matrix(state_weight, len(a), "state_weight", definite=False)
    r = as_cost_matrix(control_weight, b.shape[1], "control_weight", definite=True)
    try:
        cost_to_go = solve_discrete_are(a, b, q, r)
        gain = np.linalg.solve(r + b.T @ cost_to_go @ b, b.T @ cost_to_go @ a)
    except ValueError as error:  # NumPy's LinAlgError is one too.
        raise SettingError(CANNOT_STABILISE) from error
    if spectral_radius(a - b @ gain) >= 1 - _STABILITY_MARGIN:
        raise SettingError(CANNOT_STABILISE)
    return np.asarray(gain)


class DelayedLQR:
    """The optimal regulator of a linear system whose sensing and acting are delayed.

    It minimises Σ xᵀQx + uᵀRu, which is equation 4 of Li's "Toward neuronal implementations of
    delayed optimal control".

    Parameters
    ----------
    system : LinearSystem
        The plant, with constant A and B. Its whole state must be measured.
    delay_steps : int
        The steps that sensing and acting take together. 0 or more.
    state_weight : float or array_like of shape (states, states), default 1.0
        Q, which is symmetric and positive semidefinite. A number is that multiple of the identity.
    control_weight : float or array_like of shape (inputs, inputs), default 1.0
        R, which is symmetric and positive definite.

    Attributes
    ----------
    gains : ndarray of shape (inputs, states + delay_steps * inputs)
        The command is `gains` times the state followed by the commands that are still on their
        way, newest first. This is the paper's equation 10.

    Raises
    ------
    ValueError
        If a setting is out of range, or the system varies with time or cannot be stabilised.

    Notes
    -----
    The paper solves a Riccati equation for the augmented state. The undelayed gain times the
    predicted state is the same controller, and its Riccati equation does not grow with the delay.

    Examples
    --------
    >>> import bmi
    >>> controller = bmi.DelayedLQR(bmi.Muscle().linearised(), delay_steps=2)
    >>> controller.gains.round(3)
    array([[-0.046, -0.58 , -0.352]])
    >>> controller.step([1.0]).round(3)
    array([-0.046])
    """

    def __init__(
        self,
        system: LinearSystem,
        delay_steps: int,
        state_weight: ArrayLike = 1.0,
        control_weight: ArrayLike = 1.0,
    ) -> None:
        a, b = system.constant("Delayed LQR")
        self._undelayed_gain = lqr_gain(a, b, state_weight, control_weight)
        self._queue = CommandQueue(a, b, delay_steps)
        self.gains: Floats = -self._undelayed_gain @ self._queue.prediction_matrix

    def step(self, state: ArrayLike) -> Floats:
        """Compute this step's command, and remember it until it has taken effect.

        Parameters
        ----------
        state : array_like of shape (states,)
            The latest measurement of the state.

        Returns
        -------
        ndarray of shape (inputs,)
            The command to send.

        Raises
        ------
        ValueError
            If `state` has the wrong shape.
        """
        command: Floats = -self._undelayed_gain @ self._queue.estimate(state)
        self._queue.record(command)
        return command
