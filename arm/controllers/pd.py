"""Proportional-derivative control of the joints."""

import numpy as np

from arm.checks import Floats
from arm.controllers.interface import PAPER_LAG_S, Setup
from arm.plants.interface import Plant

# A critically damped loop keeps about 30° of phase margin when its natural frequency times its
# delay is this many radians.
_FREQUENCY_TIMES_DELAY_RAD = 0.4
# The bound over a short link, at about twice the frequency of plain PD. A stiffer arm would lag
# less, and pass on more of a decoder's noise.
_HIGHEST_FREQUENCY_RAD_PER_S = 40.0


def paper_frequency_rad_per_s(tick_s: float) -> float:
    """Return the natural frequency ω of a critically damped loop that lags by `PAPER_LAG_S`.

    Such a loop trails a slow reference by 2 / ω. A reference that is held for a tick is on average
    half a tick old when it is read, and that half tick is not counted as the controller's lag.
    """
    return 2 / (PAPER_LAG_S + tick_s / 2)


class PDController:
    """Applies stiffness · angle error + damping · velocity error, with no regard for the link.

    Unless the plant has published gains, the loop is critically damped in the home pose. Its lag
    at low frequency is damping over stiffness, so it holds in every pose, whatever the inertia.
    """

    # Of shape (joints, 2 × joints): the stiffness matrix beside the damping matrix.
    gains: Floats
    ahead_s = 0.0
    preview: Floats | None = None
    # Published gains come with torque limits of their own, which may be below the plant's.
    _torque_limit_nm: Floats | None = None

    def __init__(self, plant: Plant, setup: Setup) -> None:
        self._tune(plant, setup, paper_frequency_rad_per_s(setup.tick_s))
        if "pd" in plant.published:
            stiffness, damping, self._torque_limit_nm = plant.published["pd"]
            self.gains = np.hstack([np.diag(stiffness), np.diag(damping)])

    def _tune(self, plant: Plant, setup: Setup, frequency_rad_per_s: float) -> None:
        """Set `gains` and `lag_s` for critical damping at this natural frequency."""
        # The loop makes the late measurement trail the reference, so the plant itself trails less.
        sensor_ticks, _ = setup.link.ticks(setup.tick_s)
        self.lag_s = 2 / frequency_rad_per_s - (0.5 + sensor_ticks) * setup.tick_s

        inertia = plant.inertia(plant.home_rad)
        friction = np.diag(plant.friction_nms)
        stiffness = frequency_rad_per_s**2 * inertia
        # The joints' friction supplies part of the damping.
        damping = 2 * frequency_rad_per_s * inertia - friction
        smallest_eigenvalue = np.linalg.eigvalsh(damping)[0]
        if smallest_eigenvalue < 0:
            # Negative damping would cancel friction, which is unstable when it acts late.
            damping += friction
        self.gains = np.hstack([stiffness, damping])

    def reset(self, state: Floats) -> None:
        """Do nothing, since there is no state to forget."""

    def step(self, measured: Floats, reference: Floats) -> Floats:
        """Return the torque for this tick."""
        torque_nm: Floats = self.gains @ (reference - measured)
        if self._torque_limit_nm is None:
            return torque_nm
        return np.clip(torque_nm, -self._torque_limit_nm, self._torque_limit_nm)


class RetunedPD(PDController):
    """A critically damped PD that is as stiff as the link's delay allows."""

    def __init__(self, plant: Plant, setup: Setup) -> None:
        link = setup.link
        loop_delay_s = link.delay_s + link.swing_s + link.jitter_s + setup.tick_s
        allowed_rad_per_s = _FREQUENCY_TIMES_DELAY_RAD / loop_delay_s
        self._tune(plant, setup, min(_HIGHEST_FREQUENCY_RAD_PER_S, allowed_rad_per_s))
