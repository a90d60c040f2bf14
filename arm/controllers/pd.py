"""Proportional-derivative control of the joints, tuned from the lag that is asked for."""

import numpy as np

from arm.checks import Floats
from arm.plants.interface import Plant

PAPER_LAG_S = 0.1


class PDController:
    """torque = stiffness · (reference − angles) − damping · velocities.

    The loop is critically damped at the plant's home pose. Its lag at low frequency is damping
    over stiffness, which does not depend on inertia, so it holds across the workspace.
    """

    def __init__(self, plant: Plant, tick_s: float, lag_s: float = PAPER_LAG_S) -> None:
        self.lag_s = lag_s
        # A reference that is held for a tick is on average half a tick old when it is read.
        rate_per_s = 2 / (lag_s + tick_s / 2)
        inertia = plant.inertia(plant.home_rad)
        self.stiffness: Floats = rate_per_s**2 * inertia
        self.damping: Floats = 2 * rate_per_s * inertia - np.diag(plant.friction_nms)

    def reset(self, state: Floats) -> None:
        """There is no state to forget."""

    def step(self, measured: Floats, reference_rad: Floats) -> Floats:
        joints = len(self.stiffness)
        error = reference_rad - measured[:joints]
        torque: Floats = self.stiffness @ error - self.damping @ measured[joints:]
        return torque
