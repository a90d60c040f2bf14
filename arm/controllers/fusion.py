"""Information fusion control (Zhang et al. 2016): linear-quadratic tracking with an input delay.

The paper's backward recursion carries the information matrix P and the estimate x̂. This one
carries P and the information vector P·x̂. P is then never inverted, so the identity that the
paper's equation 21 adds to make it invertible is not needed.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from arm.checks import Floats, SettingError, as_cost_matrix, as_vector, check_steps
from arm.controllers.delayed_lqr import CANNOT_STABILISE, CommandQueue
from arm.plants.linear import LinearSystem, spectral_radius

# A pole on the unit circle is allowed, as when only a velocity is tracked and position is left
# to drift. This keeps rounding from making such a pole look unstable.
_UNIT_CIRCLE_TOLERANCE = 1e-9


class FusionPlan(NamedTuple):
    """The optimal commands for a whole reference, and the outputs that they lead to.

    Attributes
    ----------
    commands : ndarray of shape (steps - 1 - delay_steps, inputs)
        Row k is the command to give at step k.
    outputs : ndarray of shape (steps, outputs)
        The system's output at each row of the reference.
    """

    commands: Floats
    outputs: Floats


class _CostWeights(NamedTuple):
    """The matrices of the cost in equation 9."""

    output: Floats  # M, on the tracking error.
    control: Floats  # N, on the command.
    final: Floats  # S, on the tracking error at the last step.


class _Stage(NamedTuple):
    """The optimal law at one step, which is equation 29.

    The input that acts during the step is `feedforward` @ (the next step's P·x̂) − `feedback` @ x.
    """

    feedback: Floats
    feedforward: Floats
    closed_loop: Floats  # A − B @ feedback.


def _solve_stages(system: LinearSystem, steps: int, weights: _CostWeights) -> list[_Stage]:
    """Run the Riccati recursion of equations 25 and 26 backwards. Return the stages in order."""
    c = system.c
    information = c.T @ weights.final @ c
    stages = []
    for step in reversed(range(steps)):
        a, b = system.at(step)
        # The information overflows if the system cannot be stabilised, which is reported below.
        with np.errstate(over="ignore", invalid="ignore"):
            feedforward = np.linalg.solve(weights.control + b.T @ information @ b, b.T)
            feedback = feedforward @ information @ a
            closed_loop = a - b @ feedback
            later_cost = closed_loop.T @ information @ closed_loop
            control_cost = feedback.T @ weights.control @ feedback
            output_cost = c.T @ weights.output @ c
            information = later_cost + control_cost + output_cost
        if not np.isfinite(information).all():
            raise SettingError(CANNOT_STABILISE)
        stage = _Stage(
            feedback=feedback,
            feedforward=np.asarray(feedforward, dtype=float),
            closed_loop=closed_loop,
        )
        stages.append(stage)
    stages.reverse()
    return stages


def _information_vectors(
    c: Floats, stages: list[_Stage], reference: Floats, weights: _CostWeights
) -> list[Floats]:
    """Run equation 27 backwards. Element k of the result is P·x̂ at step k + 1."""
    vector = c.T @ weights.final @ reference[-1]
    vectors = [vector]
    for step in reversed(range(1, len(stages))):
        stage = stages[step]
        vector = stage.closed_loop.T @ vector + c.T @ weights.output @ reference[step]
        vectors.append(vector)
    vectors.reverse()
    return vectors


def _as_reference(values: ArrayLike, outputs: int) -> Floats:
    """Return a reference as a checked array of shape (steps, outputs)."""
    reference = np.asarray(values, dtype=float)
    if reference.ndim == 1:
        reference = reference[:, np.newaxis]
    fits = reference.shape[1:] == (outputs,) and len(reference) > 0
    if not fits or not np.isfinite(reference).all():
        raise SettingError(
            f"The reference must be finite, with shape (steps, {outputs}); got {reference.shape}."
        )
    return reference


def _as_cost_weights(
    system: LinearSystem,
    output_weight: ArrayLike,
    control_weight: ArrayLike,
    final_weight: ArrayLike | None = None,
) -> _CostWeights:
    outputs = len(system.c)
    output = as_cost_matrix(output_weight, outputs, "output_weight", definite=False)
    final = output
    if final_weight is not None:
        final = as_cost_matrix(final_weight, outputs, "final_weight", definite=False)
    control = as_cost_matrix(control_weight, system.inputs, "control_weight", definite=True)
    return _CostWeights(output=output, control=control, final=final)


def fusion_plan(
    system: LinearSystem,
    reference: ArrayLike,
    delay_steps: int = 0,
    output_weight: ArrayLike = 1.0,
    control_weight: ArrayLike = 1.0,
    *,
    final_weight: ArrayLike | None = None,
    initial_state: ArrayLike | None = None,
) -> FusionPlan:
    """Plan the commands that best track a reference which is known from start to end.

    They minimise the weighted squares of the tracking error and of the commands, which is
    equation 9 of Zhang et al. 2016.

    Parameters
    ----------
    system : LinearSystem
        The plant, which may vary with time.
    reference : array_like of shape (steps, outputs)
        The desired output at each step, from step 0. A vector will do for one output.
    delay_steps : int, default 0
        The steps that a command takes to reach the plant. Until the first arrives, the input is 0.
    output_weight : float or array_like of shape (outputs, outputs), default 1.0
        The cost M of the tracking error, which is symmetric and positive semidefinite. A number is
        that multiple of the identity.
    control_weight : float or array_like of shape (inputs, inputs), default 1.0
        The cost N of the commands, which is symmetric and positive definite.
    final_weight : float or array_like of shape (outputs, outputs), optional
        The cost S of the error at the last step. By default it is `output_weight`.
    initial_state : array_like of shape (states,), optional
        The state at step 0. By default it is zero.

    Returns
    -------
    FusionPlan
        A named tuple. Row k of its `commands` is to be given at step k. Its `outputs` have a row
        for each row of the reference.

    Raises
    ------
    ValueError
        If a setting is out of range or has the wrong shape, or the system cannot be stabilised.

    Examples
    --------
    A mass follows a sine wave closely, although every command is 100 ms late.

    >>> import bmi
    >>> import numpy as np
    >>> mass = bmi.LinearSystem.continuous([[0, 1], [0, 0]], [0, 1], c=[1, 0], step_s=0.01)
    >>> path = np.sin(np.linspace(0, 6, 300))
    >>> plan = bmi.fusion_plan(mass, path, delay_steps=10, control_weight=1e-5)
    >>> bool(np.abs(plan.outputs[100:250, 0] - path[100:250]).max() < 0.001)
    True
    """
    check_steps(delay_steps, "delay_steps")
    desired = _as_reference(reference, len(system.c))
    weights = _as_cost_weights(system, output_weight, control_weight, final_weight)
    stages = _solve_stages(system, len(desired) - 1, weights)
    information_vectors = _information_vectors(system.c, stages, desired, weights)

    if initial_state is None:
        initial_state = np.zeros(system.states)
    state = as_vector(initial_state, system.states, "initial_state")
    states = [state]
    # Equations 29 and 30. Row k is the input that acts at step k, so it was sent earlier.
    inputs = np.zeros((len(stages), system.inputs))
    for step, stage in enumerate(stages):
        if step >= delay_steps:
            inputs[step] = stage.feedforward @ information_vectors[step] - stage.feedback @ state
        state = system.advance(state, inputs[step], step)
        states.append(state)
    return FusionPlan(commands=inputs[delay_steps:], outputs=np.array(states) @ system.c.T)


class FusionController:
    """Information fusion control in a receding horizon, for a reference that is predicted online.

    Each step gives the first command of the `fusion_plan` for the next `horizon_steps`. That
    command is linear in the reference and the state, so its gains are computed once.

    Parameters
    ----------
    system : LinearSystem
        The plant, with constant A and B. Its whole state must be measured.
    horizon_steps : int
        The length of each plan, counted from the arrival of its first command. 1 or more.
    delay_steps : int, default 0
        The steps that a command takes to reach the plant. 0 or more.
    output_weight : float or array_like of shape (outputs, outputs), default 1.0
        The cost of the tracking error, which is symmetric and positive semidefinite. A number is
        that multiple of the identity.
    control_weight : float or array_like of shape (inputs, inputs), default 1.0
        The cost of the commands, which is symmetric and positive definite.

    Attributes
    ----------
    preview_gains : ndarray of shape (horizon_steps, inputs, outputs)
        Element i is the gain on the reference ``delay_steps + i + 1`` steps ahead.
    feedback : ndarray of shape (inputs, states)
        The gain on the state that is predicted for the command's arrival. It is subtracted.

    Raises
    ------
    ValueError
        If a setting is out of range, the system varies with time, or the loop would be unstable.

    Examples
    --------
    A mass is brought to a target 1 m away.

    >>> import bmi
    >>> mass = bmi.LinearSystem.continuous([[0, 1], [0, 0]], [0, 1], c=[1, 0], step_s=0.01)
    >>> controller = bmi.FusionController(mass, horizon_steps=50, control_weight=1e-5)
    >>> state = [0.0, 0.0]
    >>> for _ in range(100):
    ...     state = mass.advance(state, controller.step(state, preview=[1.0]))
    >>> round(float(state[0]), 3)
    1.0
    """

    def __init__(
        self,
        system: LinearSystem,
        horizon_steps: int,
        delay_steps: int = 0,
        output_weight: ArrayLike = 1.0,
        control_weight: ArrayLike = 1.0,
    ) -> None:
        a, b = system.constant("Receding-horizon fusion control")
        check_steps(horizon_steps, "horizon_steps", minimum=1)
        self._queue = CommandQueue(a, b, delay_steps)
        self._delay_steps = delay_steps
        weights = _as_cost_weights(system, output_weight, control_weight)
        first_stage, *later_stages = _solve_stages(system, horizon_steps, weights)
        if spectral_radius(first_stage.closed_loop) > 1 + _UNIT_CIRCLE_TOLERANCE:
            raise SettingError(f"{CANNOT_STABILISE} A longer horizon may help.")

        # Unrolling equation 27 shows how each later row of the reference enters the first command.
        gains_on_information = [first_stage.feedforward]
        for stage in later_stages:
            gains_on_information.append(gains_on_information[-1] @ stage.closed_loop.T)
        self.preview_gains: Floats = np.array(gains_on_information) @ system.c.T @ weights.output
        self.feedback = first_stage.feedback

    def step(self, state: ArrayLike, preview: ArrayLike) -> Floats:
        """Compute this step's command, and remember it until it has taken effect.

        Parameters
        ----------
        state : array_like of shape (states,)
            The state at this step.
        preview : array_like of shape (steps, outputs)
            Row i is the reference i steps from now. The last row stands for all later ones.

        Returns
        -------
        ndarray of shape (inputs,)
            The command to send.

        Raises
        ------
        ValueError
            If `state` or `preview` has the wrong shape, or `preview` is not finite.
        """
        horizon_steps, _, outputs = self.preview_gains.shape
        reference = _as_reference(preview, outputs)
        steps_ahead = self._delay_steps + 1 + np.arange(horizon_steps)
        rows = np.minimum(steps_ahead, len(reference) - 1)
        # Sum over the horizon (h) and the outputs (o), for each input (i).
        command = np.einsum("hio,ho->i", self.preview_gains, reference[rows])
        command -= self.feedback @ self._queue.estimate(state)
        self._queue.record(command)
        return np.asarray(command)
