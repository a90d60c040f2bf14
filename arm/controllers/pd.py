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

    Unless the plant has published gains, the loop is critically damped at its home pose. Its lag
    at low frequency is damping over stiffness, which does not depend on inertia.
    """

    gains: Floats
    ahead_s = 0.0
    preview: Floats | None = None

    def __init__(self, plant: Plant, setup: Setup) -> None:
        self._limit_nm: Floats | None = None
        self._tune(plant, setup, paper_rate_per_s(setup.tick_s))
        if "pd" in plant.published:
            stiffness, damping, self._limit_nm = plant.published["pd"]
            self.gains = np.hstack([np.diag(stiffness), np.diag(damping)])

    def _tune(self, plant: Plant, setup: Setup, rate_per_s: float) -> None:
        self.lag_s = 2 / rate_per_s - (0.5 + setup.link.ticks(setup.tick_s)[0]) * setup.tick_s
        inertia, friction = plant.inertia(plant.home_rad), np.diag(plant.friction_nms)
        damping = 2 * rate_per_s * inertia - friction
        if np.linalg.eigvalsh(damping)[0] < 0:  # Cancelling friction late would be unstable.
            damping += friction
        self.gains = np.hstack([rate_per_s**2 * inertia, damping])

    def reset(self, state: Floats) -> None:
        """There is no state to forget."""

    def step(self, measured: Floats, reference: Floats) -> Floats:
        torque_nm: Floats = self.gains @ (reference - measured)
        return (
            torque_nm
            if self._limit_nm is None
            else np.clip(torque_nm, -self._limit_nm, self._limit_nm)
        )


class RetunedPD(PDController):
    """As stiff as the link's delay allows, with about 30° of phase margin, up to 40 rad/s."""

    def __init__(self, plant: Plant, setup: Setup) -> None:
        link, self._limit_nm = setup.link, None
        self._tune(
            plant,
            setup,
            min(40.0, 0.4 / (link.delay_s + link.swing_s + link.jitter_s + setup.tick_s)),
        )
