"""Runs one controller along a repeated path over a link, without a decoder.

A trial is one lap of the path. The measures are those of Abadía et al. 2021, "Performance accuracy
and learning convergence measurement".
"""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from arm.controllers.cerebellum.control import PathCerebellum
from arm.controllers.cerebellum.laps import Lap, can_run_in_blocks, laps_in_blocks
from arm.controllers.cerebellum.network import Cerebellum
from arm.controllers.interface import Controller
from arm.controllers.servo import Servo
from arm.delays.link import Link
from arm.paths import joint_path
from arm.plants.interface import Plant
from bmi.notices import Progress, silent
from bmi.rig.settings import Rig
from data.arrays import Floats

# The paper scores each condition over 100 trials. Here they are the last ones, after any learning.
SCORED_TRIALS = 100
# Every controller runs at the paper's 500 Hz, so that they can be compared.
TICK_S = 0.002
# Paths are smooth, so one tick in this many is enough to find the torque that they need.
_TORQUE_CHECK_STRIDE = 20


@dataclass(frozen=True, eq=False)
class Following:
    """The outcome of a series of trials."""

    # The mean absolute error of the joint angles in each trial.
    errors_rad: list[float]
    # (ticks, joints): the angles in the last trial.
    angles_rad: Floats
    # (ticks, joints): the torque within the plant's limits, averaged over the scored trials.
    torque_nm: Floats
    # Whether the loop went unstable, which ended the series.
    diverged: bool
    # The time that the computation took.
    elapsed_s: float

    @property
    def mae_rad(self) -> float:
        """The mean absolute error over the scored trials, or NaN if the loop diverged."""
        if self.diverged:
            return math.nan
        return float(np.mean(self.errors_rad[-SCORED_TRIALS:]))

    @property
    def torque_variability_nm_per_ms(self) -> float:
        """The mean rate at which the averaged torque changes, or NaN if the loop diverged."""
        if self.diverged:
            return math.nan
        change_per_tick_nm = float(np.abs(np.diff(self.torque_nm, axis=0)).mean())
        return change_per_tick_nm / (1000 * TICK_S)

    def summary(self) -> dict[str, float]:
        """Return the figures that `track` reports."""
        trials = len(self.errors_rad)
        simulated_s = trials * len(self.angles_rad) * TICK_S
        return {
            "mae_rad": self.mae_rad,
            "torque_variability_nm_per_ms": self.torque_variability_nm_per_ms,
            "diverged": self.diverged,
            "trials": trials,
            "times_real_time": simulated_s / self.elapsed_s,
        }


def _references(path: Floats, controller: Controller) -> Floats:
    """Return the reference for each tick of a lap, as `ahead_s` and `preview` ask for it."""
    ahead_ticks = round(controller.ahead_s / TICK_S)
    path_ahead = np.roll(path, -ahead_ticks, axis=0)
    if controller.preview is None:
        return path_ahead
    blended = np.zeros_like(path)
    for ticks_later, weight in enumerate(controller.preview):
        blended += weight * np.roll(path_ahead, -ticks_later, axis=0)
    joints = path.shape[1] // 2
    blended[:, joints:] *= 0  # A blended reference has no velocities.
    return blended


class Follower:
    """A plant and its controller on one path. What the controller learns lasts across calls.

    `path` holds the desired joint angles and velocities at each tick of a lap.
    """

    def __init__(self, rig: Rig, plant: Plant, path: str, seed: int = 0) -> None:
        self.plant = plant
        self.path = joint_path(plant, path, TICK_S)
        self._joints = len(plant.home_rad)
        self._setup = rig.setup(TICK_S, seed, self.path)
        self.controller = rig.kind.build(plant, self._setup)

    @property
    def network(self) -> Cerebellum | None:
        """The controller's spiking network, if it has one."""
        if isinstance(self.controller, PathCerebellum):
            return self.controller.network
        return None

    @property
    def warnings(self) -> list[str]:
        """A warning if the path needs more torque than the plant has."""
        accelerations = np.gradient(self.path[:, self._joints :], TICK_S, axis=0)
        ticks = range(0, len(self.path), _TORQUE_CHECK_STRIDE)
        torques_nm = [self.plant.torque_for(self.path[tick], accelerations[tick]) for tick in ticks]
        needed_nm = np.abs(torques_nm).max(axis=0)
        limit_nm = self.plant.torque_limit_nm
        worst_joint = int((needed_nm / limit_nm).argmax())
        if needed_nm[worst_joint] > limit_nm[worst_joint]:
            return [
                f"The path needs {needed_nm[worst_joint]:.2g} N·m at joint {worst_joint}, whose "
                f"limit is {limit_nm[worst_joint]:.2g}. No controller can follow it."
            ]
        return []

    def follow(
        self,
        trials: int,
        link: Link | None = None,
        progress: Progress = silent,
        on_tick: Callable[[], None] | None = None,
    ) -> Following:
        """Start at rest on the path, and run `trials` laps or until the loop diverges.

        `link` replaces the rig's link, without the controller being told. `on_tick` is called
        after every tick.
        """
        link = link or self._setup.link
        desired_rad = self.path[:, : self._joints]
        servo = Servo(self.plant, self.controller, replace(self._setup, link=link))
        servo.reset(desired_rad[0])
        if on_tick is None and can_run_in_blocks(servo, link):
            laps = laps_in_blocks(servo, link, self.path)
        else:
            laps = self._laps_tick_by_tick(servo, on_tick)

        errors_rad: list[float] = []
        scored_torques_nm: deque[Floats] = deque(maxlen=SCORED_TRIALS)
        limit_nm = self.plant.torque_limit_nm
        started_s = time.perf_counter()
        while len(errors_rad) < trials and not servo.diverged:
            trials_done = len(errors_rad)
            progress(f"Trial {trials_done + 1}", trials_done / trials)
            lap = next(laps)
            errors_rad.append(float(np.abs(lap.angles_rad - desired_rad).mean()))
            scored_torques_nm.append(np.clip(lap.torques_nm, -limit_nm, limit_nm))
        elapsed_s = time.perf_counter() - started_s
        return Following(
            errors_rad=errors_rad,
            angles_rad=lap.angles_rad,
            torque_nm=np.mean(scored_torques_nm, axis=0),
            diverged=servo.diverged,
            elapsed_s=elapsed_s,
        )

    def _laps_tick_by_tick(self, servo: Servo, on_tick: Callable[[], None] | None) -> Iterator[Lap]:
        """Yield lap after lap, without end."""
        references = list(_references(self.path, self.controller))
        joints = self._joints
        while True:
            angles_rad = np.empty((len(references), joints))
            torques_nm = np.empty((len(references), joints))
            for tick, reference in enumerate(references):
                angles_rad[tick] = self.plant.state[:joints]
                servo.tick(reference)
                torques_nm[tick] = servo.torque_nm
                if on_tick is not None:
                    on_tick()
            yield Lap(angles_rad=angles_rad, torques_nm=torques_nm)
