"""Proportional-derivative control of the joints."""

import numpy as np

from arm.checks import Floats
from arm.controllers.interface import PAPER_LAG_S, Setup
from arm.plants.interface import Plant


def paper_rate_per_s(tick_s: float) -> float:
    """The natural frequency of a critically damped loop with the paper's lag."""
    # A reference that is held for a tick is on average half a tick old when it is read.
    return 2 / (PAPER_LAG_S + tick_s / 2)


class PDController:
    """torque = stiffness · angle error + damping · velocity error, whatever the link.

    The loop is critically damped at the plant's home pose. Its lag at low frequency is damping
    over stiffness, which does not depend on inertia, so it holds across the workspace.
    """

    ahead_s = 0.0
    preview: Floats | None = None

    def __init__(self, plant: Plant, setup: Setup) -> None:
        self.lag_s = PAPER_LAG_S - setup.link.ticks(setup.tick_s)[0] * setup.tick_s
        rate_per_s, inertia = paper_rate_per_s(setup.tick_s), plant.inertia(plant.home_rad)
        damping = 2 * rate_per_s * inertia - np.diag(plant.friction_nms)
        self.gains: Floats = np.hstack([rate_per_s**2 * inertia, damping])

    def reset(self, state: Floats) -> None:
        """There is no state to forget."""

    def step(self, measured: Floats, reference: Floats) -> Floats:
        return np.asarray(self.gains @ (reference - measured))
