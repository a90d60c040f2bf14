"""One controller following a repeated path over a link, with no BMI in sight."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from arm.controllers.cerebellum.control import PathCerebellum
from arm.controllers.cerebellum.laps import laps_in_blocks, suits_blocks
from arm.controllers.cerebellum.network import Cerebellum
from arm.controllers.interface import Controller
from arm.controllers.servo import Servo
from arm.delays.link import Link
from arm.paths import joint_path
from arm.plants.interface import Plant
from bmi.notices import Progress, silent
from bmi.rig.settings import Rig
from data.arrays import Floats

SCORED_TRIALS = 100
TICK_S = 0.002


@dataclass(frozen=True, eq=False)
class Following:
    """Each trial's mean absolute joint error, the last trial's angles, and the mean torque."""

    errors_rad: list[float]
    angles_rad: Floats
    torque_nm: Floats
    diverged: bool
    elapsed_s: float

    @property
    def mae_rad(self) -> float:
        return math.nan if self.diverged else float(np.mean(self.errors_rad[-SCORED_TRIALS:]))

    @property
    def torque_variability_nm_per_ms(self) -> float:
        change_nm = float(np.abs(np.diff(self.torque_nm, axis=0)).mean())
        return math.nan if self.diverged else change_nm / (1000 * TICK_S)

    def summary(self) -> dict[str, Any]:
        return {
            "mae_rad": self.mae_rad,
            "torque_variability_nm_per_ms": self.torque_variability_nm_per_ms,
            "diverged": self.diverged,
            "trials": len(self.errors_rad),
            "times_real_time": len(self.errors_rad)
            * len(self.angles_rad)
            * TICK_S
            / self.elapsed_s,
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


class Follower:
    """A plant and its controller on one path. What the controller learns lasts across calls."""

    def __init__(self, rig: Rig, plant: Plant, path: str, seed: int = 0) -> None:
        self.plant, self.path = plant, joint_path(plant, path, TICK_S)
        self._setup = rig.setup(TICK_S, seed, self.path)
        self.controller = rig.kind.build(plant, self._setup)

    @property
    def network(self) -> Cerebellum | None:
        return self.controller.network if isinstance(self.controller, PathCerebellum) else None

    @property
    def warnings(self) -> list[str]:
        joints, every = len(self.plant.home_rad), 20
        changes = np.gradient(self.path[:, joints:], TICK_S, axis=0)[::every]
        needed_nm = np.abs([*map(self.plant.torque_for, self.path[::every], changes)]).max(axis=0)
        joint = int((needed_nm / self.plant.torque_limit_nm).argmax())
        warning = (
            f"The path needs {needed_nm[joint]:.2g} N·m at joint {joint}, whose limit is "
            f"{self.plant.torque_limit_nm[joint]:.2g}. No controller can follow it."
        )
        return [warning] if needed_nm[joint] > self.plant.torque_limit_nm[joint] else []

    def follow(
        self,
        trials: int,
        link: Link | None = None,
        progress: Progress = silent,
        on_tick: Callable[[], None] | None = None,
    ) -> Following:
        """From rest, lap after lap, over another `link` if given. A loop that diverges ends."""
        link, joints = link or self._setup.link, len(self.plant.home_rad)
        servo = Servo(self.plant, self.controller, replace(self._setup, link=link))
        servo.reset(self.path[0, :joints])
        quick = suits_blocks(servo, link) and not on_tick
        laps = laps_in_blocks(servo, link, self.path) if quick else self._laps(servo, on_tick)
        errors_rad: list[float] = []
        torques_nm: deque[Floats] = deque(maxlen=SCORED_TRIALS)
        limit_nm, started_s = self.plant.torque_limit_nm, time.perf_counter()
        while len(errors_rad) < trials and not servo.diverged:
            progress(f"Trial {len(errors_rad) + 1}", len(errors_rad) / trials)
            angles_rad, torque_nm = next(laps)
            errors_rad.append(float(np.abs(angles_rad - self.path[:, :joints]).mean()))
            torques_nm.append(np.clip(torque_nm, -limit_nm, limit_nm))
        elapsed_s = time.perf_counter() - started_s
        return Following(
            errors_rad, angles_rad, np.mean(torques_nm, axis=0), servo.diverged, elapsed_s
        )

    def _laps(
        self, servo: Servo, on_tick: Callable[[], None] | None
    ) -> Iterator[tuple[Floats, Floats]]:
        """Each lap's angles before each tick, and its torques."""
        given, joints = list(references(self.path, self.controller, TICK_S)), len(servo.torque_nm)
        while True:
            angles_rad, torque_nm = np.empty((2, len(given), joints))
            for tick, reference in enumerate(given):
                angles_rad[tick] = self.plant.state[:joints]
                servo.tick(reference)
                torque_nm[tick] = servo.torque_nm
                if on_tick:
                    on_tick()
            yield angles_rad, torque_nm
