"""Smooth pursuit by information fusion control, Zhang et al. 2016, figures 2 to 8."""

import numpy as np
from matplotlib.axes import Axes

from arm.controllers.fusion import FusionController, fusion_plan
from arm.plants.linear import LinearSystem
from bmi.notices import Progress
from bmi.reports.page import Section
from bmi.reports.plotting import INK, picture
from bmi.reproductions.claims import Claim, Reproduction, ReproductionSettings
from data.arrays import Floats

SOURCE = (
    "Zhang et al. (2016), Physiological Reports 4(9):e12775, with the constants of its equation "
    "32. The controller is given the whole future of the target, as in the paper."
)
EYE = LinearSystem([[1, 9.96e-4], [0, 0.991]], [4.74e-6, 9.46e-3], [0, 1], step_s=0.01)
DELAY_STEPS, WEIGHT = 10, 1e4
TIMES_S = 0.01 * np.arange(551)
REFERENCES = {
    "Sine": 0.2 * np.pi * np.sin(np.pi * TIMES_S),
    "Constant": np.full(len(TIMES_S), 0.6),
    "Ramp": 0.1 * TIMES_S,
    "Damped sine": 0.2 * np.pi * np.sin(np.pi * TIMES_S) * np.exp(-TIMES_S),
    "Damped cosine": 0.2 * np.pi * np.cos(np.pi * TIMES_S) * np.exp(-TIMES_S),
}


def _least_squares(reference: Floats) -> Floats:
    """Equation 9 as one dense problem, with no recursion."""
    a, b = EYE.at(0)
    count = len(reference) - 1 - DELAY_STEPS
    pulse = np.array([(EYE.c @ np.linalg.matrix_power(a, k) @ b).item() for k in range(count)])
    effect = np.tril(pulse[np.subtract.outer(np.arange(count), np.arange(count))])
    normal = WEIGHT * effect.T @ effect + np.eye(count)
    return np.asarray(np.linalg.solve(normal, WEIGHT * effect.T @ reference[DELAY_STEPS + 1 :]))


def _receding(reference: Floats) -> Floats:
    controller = FusionController(EYE, 20, DELAY_STEPS, WEIGHT)
    state, commands, outputs = np.zeros(2), [np.zeros(1)] * DELAY_STEPS, []
    for step in range(len(reference)):
        outputs.append(state[1])
        commands.append(controller.step(state, reference[step:]))
        state = EYE.advance(state, commands[step])
    return np.array(outputs)


def reproduce(request: ReproductionSettings, progress: Progress) -> Reproduction:
    progress("pursuit", 0.0)
    plans = {name: fusion_plan(EYE, r, DELAY_STEPS, WEIGHT) for name, r in REFERENCES.items()}
    rows = []
    for name, reference in REFERENCES.items():
        eye, settled = plans[name].outputs[:, 0], slice(20, 541)
        rows.append(
            {
                "reference": name,
                "largest_slip": float(np.abs(eye - reference)[settled].max()),
                "gain": float(eye[settled] @ reference[settled] / np.sum(reference[settled] ** 2)),
                "from_least_squares": float(
                    np.abs(plans[name].commands[:, 0] - _least_squares(reference)).max()
                ),
                "from_receding_horizon": float(np.abs(eye - _receding(reference))[settled].max()),
            }
        )
    slip, dense, receding = (
        float(np.max([row[key] for row in rows]))
        for key in ("largest_slip", "from_least_squares", "from_receding_horizon")
    )
    gain = float(np.abs(np.array([row["gain"] for row in rows]) - 1).max())
    claims = [
        Claim(
            "slip-settles",
            "Slip settles soon after the 100 ms delay, for any target",
            f"At most {slip:.2g} from 0.2 to 5.4 s",
            "Under 0.001 on all five references",
            slip < 1e-3,
        ),
        Claim(
            "gain-is-one",
            "Pursuit has a gain of one",
            f"Within {gain:.1g} of 1",
            "Within 0.01",
            gain < 0.01,
        ),
        Claim(
            "matches-least-squares",
            "The recursion minimises equation 9",
            f"Commands differ by {dense:.1g} at most",
            "Under 1e-6 from a dense solution",
            dense < 1e-6,
        ),
        Claim(
            "short-preview-suffices",
            "Not in the paper",
            f"With 300 ms of preview, the eye differs by {receding:.1g}",
            "Under 1e-6",
            receding < 1e-6,
        ),
    ]

    def draw(*panels: Axes) -> None:
        for top, bottom, (name, reference) in zip(
            panels, panels[5:], REFERENCES.items(), strict=False
        ):
            top.plot(TIMES_S, plans[name].outputs, label="eye")
            top.plot(TIMES_S, reference, "--", color=INK, linewidth=1, label="target")
            top.set(title=name)
            bottom.plot(TIMES_S, plans[name].outputs[:, 0] - reference)
            bottom.set(xlabel="Time (s)")
        panels[0].set(ylabel="Velocity (rad/s)")
        panels[5].set(ylabel="Slip (rad/s)")
        panels[1].legend()

    figure = picture("Eye and target velocity, and their difference.", draw, 2, 5, 3.8)
    return Reproduction(SOURCE, claims, [Section("", [figure])], {"pursuit": rows})
