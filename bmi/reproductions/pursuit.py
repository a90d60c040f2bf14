"""Simulates smooth pursuit by information fusion control, Zhang et al. 2016, figures 2 to 8.

The eye's velocity must follow a target's, although each command acts 100 ms late. The difference
between the two velocities is the retinal slip.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import TypedDict

import numpy as np
from matplotlib.axes import Axes

from arm.controllers.fusion import FusionController, fusion_plan
from arm.plants.linear import LinearSystem
from bmi.notices import Progress
from bmi.reports.page import Picture, Section
from bmi.reports.plotting import INK, picture
from bmi.reproductions.claims import Claim, Reproduction, ReproductionSettings
from data.arrays import Floats

SOURCE = (
    "Zhang et al. (2016), Physiological Reports 4(9):e12775, with the constants of its equation "
    "32. The controller is given the whole future of the target, as in the paper."
)

# These are the paper's constants as printed, although its matrices look discretised at 1 ms.
_STEP_S = 0.01
# The state is the eye's angle and velocity, and the output is that velocity.
EYE = LinearSystem(a=[[1, 9.96e-4], [0, 0.991]], b=[4.74e-6, 9.46e-3], c=[0, 1], step_s=_STEP_S)
_DELAY_STEPS = 10
# The weight of the squared slip in the cost, where that of the squared command is 1.
_SLIP_WEIGHT = 1e4

_LAST_STEP = 550
_TIMES_S = _STEP_S * np.arange(_LAST_STEP + 1)
# The target's velocity in rad/s. The paper leaves the T of its damped cases undefined, and it is
# taken here to be the step.
_REFERENCES = {
    "Sine": 0.2 * np.pi * np.sin(np.pi * _TIMES_S),  # Figure 2.
    "Constant": np.full(len(_TIMES_S), 0.6),  # Figure 3.
    "Ramp": 0.1 * _TIMES_S,  # Figure 6.
    "Damped sine": 0.2 * np.pi * np.sin(np.pi * _TIMES_S) * np.exp(-_TIMES_S),  # Figure 7.
    "Damped cosine": 0.2 * np.pi * np.cos(np.pi * _TIMES_S) * np.exp(-_TIMES_S),  # Figure 8.
}
# The steps that are scored, 0.2 to 5.4 s: after the eye has caught up, and before the plan ends.
_SETTLED = slice(20, 541)
# With the delay, this is a preview of 300 ms, which a decoder can give.
_HORIZON_STEPS = 20


class _Scores(TypedDict):
    """How well one reference is followed. This is a row of the table "pursuit"."""

    reference: str
    # In rad/s.
    largest_slip: float
    # The least-squares slope of the eye's velocity on the target's.
    gain: float
    # The largest difference between the planned commands and those of a dense solution.
    from_least_squares: float
    # The largest difference between the eye's velocity with the whole future and with a preview.
    from_receding_horizon: float


def reproduce(settings: ReproductionSettings, progress: Progress) -> Reproduction:
    """Follow each of the paper's five targets. Nothing here is random."""
    progress("pursuit", 0.0)
    eye_velocities = {}
    rows = []
    for name, reference in _REFERENCES.items():
        plan = fusion_plan(EYE, reference, delay_steps=_DELAY_STEPS, output_weight=_SLIP_WEIGHT)
        eye_velocities[name] = plan.outputs[:, 0]
        rows.append(_score(name, eye_velocities[name], commands=plan.commands[:, 0]))
    return Reproduction(
        source=SOURCE,
        claims=list(_claims(rows)),
        sections=[Section("", [_velocities_picture(eye_velocities)])],
        tables={"pursuit": rows},
    )


def _score(name: str, eye_velocity: Floats, commands: Floats) -> _Scores:
    reference = _REFERENCES[name]
    settled_eye = eye_velocity[_SETTLED]
    settled_target = reference[_SETTLED]
    settled_with_preview = _velocity_with_preview(reference)[_SETTLED]
    return _Scores(
        reference=name,
        largest_slip=_largest_size(settled_eye - settled_target),
        gain=float(settled_eye @ settled_target / np.sum(settled_target**2)),
        from_least_squares=_largest_size(commands - _least_squares_commands(reference)),
        from_receding_horizon=_largest_size(settled_eye - settled_with_preview),
    )


def _largest_size(values: Floats | Sequence[float]) -> float:
    return float(np.abs(values).max())


def _least_squares_commands(reference: Floats) -> Floats:
    """Minimise the cost of equation 9 as one dense problem, to check the paper's recursion."""
    a, b = EYE.at(0)
    # A command first shows in the output one step after its delay.
    reachable_reference = reference[_DELAY_STEPS + 1 :]
    count = len(reachable_reference)

    # The outputs are the commands convolved with the impulse response C A^k B.
    impulse_response = np.zeros(count)
    for lag in range(count):
        impulse_response[lag] = (EYE.c @ np.linalg.matrix_power(a, lag) @ b).item()
    lags = np.subtract.outer(np.arange(count), np.arange(count))
    convolution = np.tril(impulse_response[lags])

    normal_matrix = _SLIP_WEIGHT * convolution.T @ convolution + np.eye(count)
    right_side = _SLIP_WEIGHT * convolution.T @ reachable_reference
    return np.asarray(np.linalg.solve(normal_matrix, right_side))


def _velocity_with_preview(reference: Floats) -> Floats:
    """Return the eye's velocity when the controller plans anew at each step, a short way ahead."""
    controller = FusionController(
        EYE, horizon_steps=_HORIZON_STEPS, delay_steps=_DELAY_STEPS, output_weight=_SLIP_WEIGHT
    )
    state = np.zeros(2)
    # With these zeros in front, the command at index `step` is the one that arrives at that step.
    commands = [np.zeros(1)] * _DELAY_STEPS
    velocities = []
    for step in range(len(reference)):
        _, velocity = state
        velocities.append(velocity)
        commands.append(controller.step(state, reference[step:]))
        state = EYE.advance(state, commands[step])
    return np.array(velocities)


def _claims(rows: Sequence[_Scores]) -> Iterator[Claim]:
    """Judge each claim by the worst of the five references."""
    # Figures 2, 3 and 6 to 8 show both the slip and the gain.
    slip = _largest_size([row["largest_slip"] for row in rows])
    yield Claim(
        name="slip-settles",
        paper="Slip settles soon after the 100 ms delay, for any target",
        measured=f"At most {slip:.2g} from 0.2 to 5.4 s",
        criterion="Under 0.001 on all five references",
        holds=slip < 1e-3,
    )

    gain_error = _largest_size([row["gain"] - 1 for row in rows])
    yield Claim(
        name="gain-is-one",
        paper="Pursuit has a gain of one",
        measured=f"Within {gain_error:.1g} of 1",
        criterion="Within 0.01",
        holds=gain_error < 0.01,
    )

    from_least_squares = _largest_size([row["from_least_squares"] for row in rows])
    yield Claim(
        name="matches-least-squares",
        paper="The recursion minimises equation 9",
        measured=f"Commands differ by {from_least_squares:.1g} at most",
        criterion="Under 1e-6 from a dense solution",
        holds=from_least_squares < 1e-6,
    )

    from_receding_horizon = _largest_size([row["from_receding_horizon"] for row in rows])
    yield Claim(
        name="short-preview-suffices",
        paper="Not in the paper",
        measured=f"With 300 ms of preview, the eye differs by {from_receding_horizon:.1g}",
        criterion="Under 1e-6",
        holds=from_receding_horizon < 1e-6,
    )


def _velocities_picture(eye_velocities: Mapping[str, Floats]) -> Picture:
    """Draw a column for each reference, with the two velocities above the slip."""
    columns = len(_REFERENCES)

    def draw(*panels: Axes) -> None:
        top_row = panels[:columns]
        bottom_row = panels[columns:]
        for top, bottom, name in zip(top_row, bottom_row, _REFERENCES, strict=True):
            top.plot(_TIMES_S, eye_velocities[name], label="eye")
            top.plot(_TIMES_S, _REFERENCES[name], "--", color=INK, linewidth=1, label="target")
            top.set(title=name)
            bottom.plot(_TIMES_S, eye_velocities[name] - _REFERENCES[name])
            bottom.set(xlabel="Time (s)")
        top_row[0].set(ylabel="Velocity (rad/s)")
        bottom_row[0].set(ylabel="Slip (rad/s)")
        top_row[1].legend()  # The constant target leaves room for it.

    caption = "Eye and target velocity, and their difference."
    return picture(caption, draw, rows=2, columns=columns, height_in=3.8)
