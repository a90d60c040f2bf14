"""Information fusion control, Zhang et al. 2016: linear-quadratic tracking with an input delay.

The recursion carries P and P·x̂ in place of the paper's P and x̂. P is then never inverted, and
the identity that equation 21 adds to make it invertible is not needed.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from arm.checks import Floats, SettingError, as_vector, as_weight, check_steps
from arm.controllers.delayed_lqr import CANNOT_STABILISE, CommandQueue
from arm.plants.linear import LinearSystem, spectral_radius


class FusionPlan(NamedTuple):
    """`commands[k]` is given at step k. `outputs` has a row for each row of the reference."""

    commands: Floats
    outputs: Floats


class _Stage(NamedTuple):
    """The command that acts at a step is `pull` @ (the next step's P·x̂) − `feedback` @ x."""

    feedback: Floats
    pull: Floats
    closed_loop: Floats


def _stages(
    system: LinearSystem, steps: int, output: Floats, control: Floats, final: Floats
) -> list[_Stage]:
    """Equations 25, 26 and 29, from the last step back."""
    c, stages = system.c, []
    information = c.T @ final @ c
    for step in reversed(range(steps)):
        a, b = system.at(step)
        with np.errstate(over="ignore", invalid="ignore"):
            pull = np.linalg.solve(control + b.T @ information @ b, b.T)
            feedback = pull @ information @ a
            closed = a - b @ feedback
            information = (
                closed.T @ information @ closed + feedback.T @ control @ feedback + c.T @ output @ c
            )
        if not np.isfinite(information).all():
            raise SettingError(CANNOT_STABILISE)
        stages.append(_Stage(feedback, np.asarray(pull, dtype=float), closed))
    return stages[::-1]


def _rows(reference: ArrayLike, outputs: int) -> Floats:
    rows = np.asarray(reference, dtype=float)
    rows = rows[:, None] if rows.ndim == 1 else rows
    if rows.shape[1:] != (outputs,) or not len(rows) or not np.isfinite(rows).all():
        raise SettingError(
            f"The reference must be finite, with shape (steps, {outputs}); got {rows.shape}."
        )
    return rows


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
    """The commands that minimise equation 9 for a whole reference, which starts at step 0."""
    check_steps(delay_steps, "delay_steps")
    wanted, c = _rows(reference, len(system.c)), system.c
    output = as_weight(output_weight, len(c), "output_weight", definite=False)
    final = (
        output if final_weight is None else as_weight(final_weight, len(c), "final_weight", False)
    )
    control = as_weight(control_weight, system.inputs, "control_weight", definite=True)
    stages = _stages(system, len(wanted) - 1, output, control, final)
    aims = [c.T @ final @ wanted[-1]]
    for stage, row in zip(stages[:0:-1], wanted[-2:0:-1], strict=True):
        aims.append(stage.closed_loop.T @ aims[-1] + c.T @ output @ row)  # Equation 27.
    start = np.zeros(system.states) if initial_state is None else initial_state
    states, acting = (
        [as_vector(start, system.states, "initial_state")],
        np.zeros((len(stages), system.inputs)),
    )
    for step, (stage, aim) in enumerate(zip(stages, reversed(aims), strict=False)):
        if step >= delay_steps:
            acting[step] = stage.pull @ aim - stage.feedback @ states[-1]
        states.append(system.advance(states[-1], acting[step], step))
    return FusionPlan(acting[delay_steps:], np.array(states) @ c.T)


class FusionController:
    """The same plan, made afresh at every step over `horizon_steps` of a predicted reference.

    Only its first command is used, and that is linear: `preview_gains[i]` times the reference
    `delay_steps` + i + 1 steps ahead, less `feedback` times the predicted state.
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
        check_steps(horizon_steps, "horizon_steps", least=1)
        self._queue, self._delay_steps = CommandQueue(a, b, delay_steps), delay_steps
        output = as_weight(output_weight, len(system.c), "output_weight", definite=False)
        control = as_weight(control_weight, system.inputs, "control_weight", definite=True)
        first, *later = _stages(system, horizon_steps, output, control, output)
        if spectral_radius(first.closed_loop) > 1 + 1e-9:
            raise SettingError(f"{CANNOT_STABILISE} A longer horizon may help.")
        pulls = [first.pull]
        for stage in later:
            pulls.append(pulls[-1] @ stage.closed_loop.T)
        self.feedback = first.feedback
        self.preview_gains: Floats = np.array(pulls) @ system.c.T @ output

    def step(self, state: ArrayLike, preview: ArrayLike) -> Floats:
        """`preview[i]` is the reference i steps from now. Its last row stands for later ones."""
        rows = _rows(preview, self.preview_gains.shape[2])
        ahead = np.minimum(
            self._delay_steps + 1 + np.arange(len(self.preview_gains)), len(rows) - 1
        )
        command = np.einsum("hio,ho->i", self.preview_gains, rows[ahead])
        command -= self.feedback @ self._queue.predict(state)
        self._queue.record(command)
        return np.asarray(command)
