"""One controller following a repeated path over a link, with no BMI in sight."""

import math
import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from arm.controllers.interface import Controller
from arm.paths import PERIOD_S, joint_path
from arm.servo import Servo
from bmi.analysis.progress import Progress, silent
from data.arrays import Floats

SCORED_TRIALS = 100


@dataclass(frozen=True, eq=False)
class Following:
    """Each trial's mean absolute joint error, and the last trial's angles and path."""

    errors_rad: list[float]
    torque_variability_nm: list[float]
    angles_rad: Floats
    diverged: bool
    elapsed_s: float

    @property
    def mae_rad(self) -> float:
        return math.nan if self.diverged else float(np.mean(self.errors_rad[-SCORED_TRIALS:]))

    def summary(self) -> dict[str, Any]:
        variability_nm = float(np.mean(self.torque_variability_nm[-SCORED_TRIALS:]))
        return {
            "mae_rad": self.mae_rad,
            "torque_variability_nm": math.nan if self.diverged else variability_nm,
            "diverged": self.diverged,
            "trials": len(self.errors_rad),
            "times_real_time": len(self.errors_rad) * PERIOD_S / self.elapsed_s,
        }


def references(path: Floats, controller: Controller, tick_s: float) -> Floats:
    """What the controller is given at each tick of a periodic path."""
    ahead = np.roll(path, -round(controller.ahead_s / tick_s), axis=0)
    if controller.preview is None:
        return ahead
    blended = sum(
        weight * np.roll(ahead, -i, axis=0) for i, weight in enumerate(controller.preview)
    )
    return np.asarray(blended * (np.arange(path.shape[1]) < path.shape[1] // 2))


def follow_path(
    servo: Servo, name: str, tick_s: float, trials: int, progress: Progress = silent
) -> Following:
    """From rest at the path's start, lap after lap. A loop that diverges ends there."""
    path = joint_path(servo.plant, name, tick_s)
    joints, limit_nm = path.shape[1] // 2, servo.plant.torque_limit_nm
    given = list(references(path, servo.controller, tick_s))
    angles_rad, torques_nm = np.empty((2, len(path), joints))
    errors_rad, variability_nm = [], []
    servo.reset(path[0, :joints])
    started_s = time.perf_counter()
    for trial in range(trials):
        progress(f"Trial {trial + 1}", trial / trials)
        for tick, reference in enumerate(given):
            angles_rad[tick] = servo.plant.state[:joints]
            servo.tick(reference)
            torques_nm[tick] = servo.torque_nm
        errors_rad.append(float(np.abs(angles_rad - path[:, :joints]).mean()))
        variability_nm.append(
            float(np.abs(np.diff(np.clip(torques_nm, -limit_nm, limit_nm), axis=0)).mean())
        )
        if servo.diverged:
            break
    return Following(
        errors_rad, variability_nm, angles_rad, servo.diverged, time.perf_counter() - started_s
    )
