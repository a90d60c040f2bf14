"""Optimal control under a delay of whole steps: equations 4 to 10 of Li's delayed LQR."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_discrete_are

from arm.checks import Floats, SettingError, as_vector, as_weight, check_steps
from arm.plants.linear import LinearSystem, spectral_radius

CANNOT_STABILISE = (
    "The system cannot be stabilised with these weights: an unstable mode is out of the input's "
    "reach, or has no cost. Check B and the weights."
)


class CommandQueue:
    """The commands that are still on their way, newest first, and the state that they lead to."""

    def __init__(self, a: Floats, b: Floats, delay_steps: int) -> None:
        check_steps(delay_steps, "delay_steps")
        self._states, self._inputs = b.shape
        blocks, power = [], np.eye(len(a))
        for _ in range(delay_steps):
            blocks.append(power @ b)
            power = power @ a
        self.lookahead = np.hstack([power, *blocks])
        self._augmented = np.zeros(self.lookahead.shape[1])

    def predict(self, state: ArrayLike) -> Floats:
        """The state when a command that is given now arrives."""
        self._augmented[: self._states] = as_vector(state, self._states, "The state")
        return np.asarray(self.lookahead @ self._augmented)

    def record(self, command: Floats) -> None:
        queue = self._augmented[self._states :]
        if len(queue):
            queue[self._inputs :] = queue[: -self._inputs]
            queue[: self._inputs] = command


def lqr_gain(a: Floats, b: Floats, state_weight: ArrayLike, control_weight: ArrayLike) -> Floats:
    """K of u = −K x without delay."""
    q = as_weight(state_weight, len(a), "state_weight", definite=False)
    r = as_weight(control_weight, b.shape[1], "control_weight", definite=True)
    try:
        cost = solve_discrete_are(a, b, q, r)
        gain = np.linalg.solve(r + b.T @ cost @ b, b.T @ cost @ a)
    except ValueError as error:
        raise SettingError(CANNOT_STABILISE) from error
    if spectral_radius(a - b @ gain) >= 1 - 1e-12:
        raise SettingError(CANNOT_STABILISE)
    return np.asarray(gain)


class DelayedLQR:
    """Minimises Σ xᵀQx + uᵀRu when sensing and acting take `delay_steps` together.

    The command is `gains` times the state followed by the commands on their way, newest first.
    That equals the undelayed gain times the predicted state, so the Riccati equation stays small.

    >>> DelayedLQR(LinearSystem(0.60653, 4.64165, step_s=0.01), delay_steps=2).gains.round(3)
    array([[-0.046, -0.58 , -0.352]])
    """

    def __init__(
        self,
        system: LinearSystem,
        delay_steps: int,
        state_weight: ArrayLike = 1.0,
        control_weight: ArrayLike = 1.0,
    ) -> None:
        a, b = system.constant("Delayed LQR")
        self._gain = lqr_gain(a, b, state_weight, control_weight)
        self._queue = CommandQueue(a, b, delay_steps)
        self.gains: Floats = -self._gain @ self._queue.lookahead

    def step(self, state: ArrayLike) -> Floats:
        command: Floats = -self._gain @ self._queue.predict(state)
        self._queue.record(command)
        return command
